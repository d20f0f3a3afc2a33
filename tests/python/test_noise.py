"""Noise, against closed forms. The seeds are fixed, and a statistical bound is four errors and the promised 1%."""

import signal
from pathlib import Path

import numpy as np
import pytest
import skewflow
from program import checkpoints, files, finish, run, start, wait_for
from scipy import integrate, special, stats


def noisy(equations, state=None, noise=("xi",), **more):
    state = state or dict.fromkeys(equations, 0)
    return {"noise": dict.fromkeys(noise, "white"), "state": state, "equations": equations} | more


BROWNIAN = noisy({"x": "xi", "area": "x"})
DOUBLE_WELL = noisy({"x": "x - x^3 + s*xi"}, parameters={"s": 1}, outputs={"square": "x^2"})


def assert_mean(values, expected, scale=None):
    values = np.ravel(values)
    allowed = 4 * values.std() / np.sqrt(values.size) + 0.01 * abs(expected if scale is None else scale)
    assert values.mean() == pytest.approx(expected, abs=allowed)


def message(model, command=skewflow.integrate, **options):
    with pytest.raises(skewflow.InputError) as error:
        command(model, **options)
    return str(error.value)


@pytest.mark.parametrize("step", [0.1, 24])
def test_brownian_motion_and_its_area_have_their_joint_law(step):
    result = skewflow.integrate(BROWNIAN, time=4 * step, step=step, save_every=step, samples=40000)
    w = np.diff(result.x) / np.sqrt(step)
    h = (np.diff(result.area) / step - result.x.values[:, :-1]) / np.sqrt(step) - w / 2
    normals = np.c_[w, np.sqrt(12) * h]
    assert np.cov(normals.T) == pytest.approx(np.eye(8), abs=0.03)
    assert stats.kstest(normals.ravel(), "norm").pvalue > 1e-3


def test_a_long_path_has_no_memory():
    w = np.diff(skewflow.integrate(BROWNIAN, time=2**17, step=1, save_every=1).x)
    assert stats.kstest(w, "norm").pvalue > 1e-3
    correlations = np.fft.irfft(abs(np.fft.rfft(w)) ** 2)[1 : w.size // 2] / w.size**0.5
    assert abs(correlations).max() < 5.5


def test_a_path_depends_on_the_seed_the_name_and_the_sample_alone():
    def path(model=BROWNIAN, **options):
        return skewflow.integrate(model, **{"time": 6.4, "step": 0.1, "samples": 3, "seed": 5} | options).x.values

    usual = path()
    assert len(set(usual)) == 3
    assert path(step=0.1 / 64) == pytest.approx(usual, abs=1e-10)
    assert path(step=6.4) == pytest.approx(usual, abs=1e-10)
    assert path(step=None) == pytest.approx(usual, abs=1e-10)
    assert path(time=12.8, save_every=0.8)[:, 8] == pytest.approx(usual, abs=1e-10)
    assert path(save_every=0.37)[:, -1] == pytest.approx(usual, abs=1e-10)
    assert path(start=1000) == pytest.approx(usual, abs=1e-9)
    assert path(samples=40)[:3].tolist() == usual.tolist()
    assert path(samples=None, set={"sample": 2}) == usual[2]
    assert path(noisy({"y": "eta", "x": "xi"}, noise=("eta", "xi"))) == pytest.approx(usual, abs=1e-10)
    assert abs(path(seed=6) - usual).min() > 1e-3


def test_each_member_may_have_its_own_times():
    result = skewflow.integrate(BROWNIAN | {"parameters": {"T": 1}}, time="T", sweep={"T": [0.3, 5]}, samples=20000)
    assert result.x.var("sample").values == pytest.approx([0.3, 5], rel=0.04)


def test_the_members_of_a_family_have_noises_of_their_own():
    model = noisy({"x[i in 1..40]": "xi[i]"}, noise=("xi[i in 1..40]",))
    result = skewflow.integrate(model, time=1, step=0.25, samples=5000)
    assert np.cov([result[f"x_{i}"] for i in range(1, 41)]) == pytest.approx(np.eye(40), abs=0.08)


@pytest.mark.parametrize(("rate", "size", "origin"), [(1, 1, 0), (1e3, 1e-9, 0), (1e-2, 1, 1e6)])
def test_the_variance_of_ornstein_and_uhlenbeck_holds_in_any_units(rate, size, origin):
    model = noisy({"x": "-k*(x - c) + s*sqrt(2*k)*xi"}, {"x": "c"}, parameters={"k": 1, "s": 1, "c": 0})
    result = skewflow.averages(model, time=3000 / rate, samples=64, set={"k": rate, "s": size, "c": origin})
    assert_mean(result.x_std**2 + (result.x_mean - origin) ** 2, size**2)


def test_a_weakly_damped_oscillator_has_its_temperature():
    model = noisy({"x": "v", "v": "-x - 0.01*v + sqrt(0.02)*xi"})
    assert_mean(skewflow.averages(model, time=3e4, samples=128).x_std ** 2, 1)


def test_the_double_well_has_its_exponent_and_its_moment():
    result = skewflow.lyapunov(DOUBLE_WELL, samples=400)
    assert_mean(result.exponents, -1.680395)
    assert result.exponents.std() / np.sqrt((result.errors**2).mean()) == pytest.approx(1, abs=0.2)
    assert_mean(skewflow.averages(DOUBLE_WELL, samples=200).square_mean, 2.680395 / 3)


@pytest.mark.parametrize(("calculus", "exponent"), [("ito", -0.3), ("stratonovich", 0.2)])
def test_the_calculus_decides_on_geometric_brownian_motion(calculus, exponent):
    model = noisy({"x": "0.2*x + x*xi", "w": "xi"}, {"x": 1, "w": 0}, calculus=calculus)
    for options, error in [({}, 0.01), ({"method": "euler", "step": 2**-14}, 0.1), ({"method": "heun"}, 0.01)]:
        result = skewflow.integrate(model, time=4, samples=50, **options)
        assert np.log(result.x).values == pytest.approx(4 * exponent + result.w, abs=error)


def test_a_random_potential_has_its_exponent():
    model = noisy({"x": "v", "v": "xi*x"}, calculus="ito")
    exact = 0.75 ** (1 / 3) * np.sqrt(np.pi) / special.gamma(1 / 6)
    assert_mean(skewflow.lyapunov(model, samples=400).exponents[:, 0], exact)


def test_a_square_root_diffusion_has_its_mean():
    model = noisy({"x": "1 - x + sqrt(max(x, 0))*xi"}, {"x": 1}, calculus="ito")
    result = skewflow.averages(model, time=200, samples=200)
    assert_mean(result.x_mean, 1, scale=0.7)


@pytest.mark.parametrize("options", [{}, {"step": 0.05}])
def test_a_neuron_fires_at_siegerts_rate(options):
    period = np.sqrt(np.pi) * integrate.quad(lambda u: special.erfcx(-u), -0.8 / 0.3, 0.2 / 0.3)[0]
    result = skewflow.integrate("noisy-neuron", time=2000, samples=64, **options)
    assert_mean(result.spike_count / 2000, 1 / period)
    spikes = skewflow.section("noisy-neuron", event="spike", time=50, **options)
    assert spikes.v.dropna("crossing").values == pytest.approx(1, abs=1e-9)


def test_first_passages_follow_the_reflection_principle():
    model = noisy({"x": "xi"}, events={"exit": {"when": "x > 1", "stop": True}})
    assert_mean(skewflow.integrate(model, time=1, samples=100000).exit_count, special.erfc(0.5**0.5), scale=0)


def test_a_perfect_integrator_fires_at_the_rate_of_its_drift():
    model = noisy({"v": "1 + xi"}, events={"spike": {"when": "v > 1", "set": {"v": 0}}})
    assert_mean(skewflow.integrate(model, time=2e4, samples=8).spike_count / 2e4, 1, scale=0.3)


def test_a_drift_that_jumps_has_its_stationary_law():
    result = skewflow.averages(noisy({"x": "-sign(x) + xi"}), time=500, samples=64)
    assert_mean(result.x_std**2 + result.x_mean**2, 0.5)


@pytest.mark.parametrize("method", [None, "cayley4", "gauss4"])
def test_a_dephasing_qubit_stays_on_its_sphere(method):
    model = {
        "kind": "matrix",
        "calculus": "stratonovich",
        "generator": [["-0.5i*xi", "-1i"], ["-1i", "0.5i*xi"]],
        "initial": [[1], [0]],
        "noise": {"xi": "white"},
        "outputs": {"z": "abs(Y[1,1])^2 - abs(Y[2,1])^2"},
    }
    result = skewflow.integrate(model, time=3, samples=20000, method=method)
    assert result.defect.max() < 1e-12
    # Bloch's equations give z'' + z'/2 + 4 z = 0.
    w = np.sqrt(4 - 1 / 16)
    assert_mean(result.z, np.exp(-0.75) * (np.cos(3 * w) + np.sin(3 * w) / (4 * w)), scale=0.5)


def test_itos_matrix_equation_has_the_mean_of_its_drift():
    model = {
        "kind": "matrix",
        "calculus": "ito",
        "generator": [[0, "1 + xi"], ["-1 - xi", 0]],
        "noise": {"xi": "white"},
    }
    assert_mean(skewflow.integrate(model, time=1, samples=20000).Y_1_1, np.cos(1))


def test_kubos_oscillator_and_a_shaken_top_keep_their_invariants():
    kubo = {
        "kind": "hamiltonian",
        "calculus": "stratonovich",
        "hamiltonian": "(1 + xi)*(p^2 + q^2)/2",
        "noise": {"xi": "white"},
        "coordinates": {"q": 1},
        "momenta": {"p": 0},
    }
    result = skewflow.integrate(kubo, time=2, samples=10000)
    assert result.energy_drift.max() < 1e-12
    assert_mean(result.q, np.exp(-1) * np.cos(2), scale=0.7)
    top = {
        "kind": "poisson",
        "calculus": "stratonovich",
        "hamiltonian": "(x^2 + y^2/2 + z^2/3)/2 + xi*x + eta*y",
        "structure": [[0, "-z", "y"], ["z", 0, "-x"], ["-y", "x", 0]],
        "noise": {"xi": "white", "eta": "white"},
        "state": {"x": 1, "y": 1, "z": 1},
        "invariants": {"casimir": "x^2 + y^2 + z^2"},
    }
    assert skewflow.integrate(top, time=20, samples=8).casimir_drift.max() < 1e-11


def test_a_shaken_pendulum_gains_energy_at_the_rate_of_its_noise():
    model = {
        "kind": "hamiltonian",
        "hamiltonian": "p^2/2 - cos(q) - q*xi",
        "noise": {"xi": "white"},
        "coordinates": {"q": 0},
        "momenta": {"p": 0},
        "outputs": {"h": "p^2/2 - cos(q)"},
    }
    assert_mean(skewflow.integrate(model, time=8, samples=40000).h, 3)


def test_random_maps_have_their_exponents():
    fibonacci = {
        "kind": "map",
        "noise": {"u": "uniform"},
        "state": {"f": 0, "before": 0},
        "equations": {"f": "before + if(u < 0.5, f, -f)", "before": "f"},
    }
    assert_mean(skewflow.lyapunov(fibonacci, samples=100).exponents[:, 0], 0.1239756, scale=0)
    # Thouless's formula for weak disorder.
    anderson = skewflow.lyapunov("anderson", set={"disorder": 0.4}, samples=200)
    assert_mean(anderson.exponents[:, 0], 0.4**2 / (24 * (4 - 0.5**2)))
    steps = {"kind": "map", "noise": {"z": "normal"}, "state": {"x": 0}, "equations": {"x": "z"}}
    assert stats.kstest(skewflow.integrate(steps, time=50000, save_every=1).x[1:], "norm").pvalue > 1e-3


@pytest.mark.parametrize(
    ("model", "method", "order"),
    [
        (noisy({"x": "x - x^3 + xi"}), "rk38", 1.5),
        (noisy({"x": "x - x^3 + xi"}), "euler", 1),
        (noisy({"x": "-x + cos(x)*xi"}, calculus="ito"), "euler", 0.5),
        (noisy({"x": "y*xi", "y": "eta"}, noise=("xi", "eta"), calculus="ito"), "rk38", 0.5),
    ],
)
def test_converge_shows_the_strong_order(model, method, order):
    rows = skewflow.converge(model, time=1, methods=[method], steps=[2**-6, 2**-8], samples=1000)
    assert np.ravel(rows.order)[-1] == pytest.approx(order, abs=0.15)


def test_basins_of_weak_noise_are_the_wells():
    result = skewflow.basins(DOUBLE_WELL, set={"s": 0.05}, random={"x": (-2, 2)}, samples=200, time=200)
    wells = [set(result.attractor.values[sign * result.x.values > 0.3]) for sign in (1, -1)]
    assert sorted(wells, key=min) == [{1}, {2}]


def test_the_check_passes_a_good_run_and_notices_a_long_step():
    assert "they agree" in skewflow.report(skewflow.lyapunov(DOUBLE_WELL, samples=16, check=True))["check"]
    with pytest.warns(RuntimeWarning, match="check.*shorten"):
        skewflow.averages(noisy({"x": "-x + xi"}), time=1e5, method="euler", step=1, samples=4, check=True)


def test_an_interrupted_run_goes_on_along_the_same_paths():
    command = "averages noisy-neuron --sweep current=0.5:1.5:4 --samples 8 --time 3000 --threads 1"
    run(f"{command} -o whole.zarr")
    process = start(f"{command} --checkpoint-every 0.01 -o s.zarr")
    wait_for(lambda: checkpoints("s.zarr"), process)
    process.send_signal(signal.SIGKILL)
    finish(process, -signal.SIGKILL)
    run(f"{command} -o s.zarr")
    assert files("s.zarr") == files("whole.zarr")
    assert "seed" in run(f"{command} --seed 1 -o s.zarr", code=2)
    assert Path("s.zarr/sample").exists()


@pytest.mark.parametrize(
    ("model", "command", "options", "words"),
    [
        (noisy({"x": "sin(xi)"}), "integrate", {}, "must enter linearly"),
        (noisy({"x": "xi*eta"}, noise=("xi", "eta")), "integrate", {}, "must enter linearly"),
        (noisy({"x": "if(xi > 0, 1, 0)"}), "integrate", {}, "must enter linearly"),
        (noisy({"x": "x*xi"}), "integrate", {}, 'calculus = "ito"'),
        (noisy({"x": "(1 + (x > 0))*xi"}, calculus="ito"), "integrate", {}, "amplitude of a noise jumps"),
        (noisy({"x": "xi"}, outputs={"v": "rate(x)"}), "integrate", {}, "no value at a single time"),
        (noisy({"x": "xi"}, {"x": "xi"}), "integrate", {}, "`random` draws"),
        (noisy({"x": "xi"}, kind="map"), "integrate", {}, '"normal" or "uniform"'),
        (DOUBLE_WELL, "integrate", {"time": -1}, "cannot run backward"),
        (DOUBLE_WELL, "integrate", {"method": "taylor"}, "not built for noise"),
        (DOUBLE_WELL, "lyapunov", {"regime": True}, "with noise no orbit rests"),
        (DOUBLE_WELL, "section", {"maxima": "x"}, "maximum in every interval"),
        (DOUBLE_WELL, "equilibria", {}, "equilibria cannot be used"),
        (DOUBLE_WELL, "converge", {"steps": [0.1, 0.03]}, "powers of two"),
    ],
)
def test_what_has_no_meaning_is_refused_by_name(model, command, options, words):
    assert words in message(model, getattr(skewflow, command), **options)
