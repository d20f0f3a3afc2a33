"""Delay equations, against closed forms and the method of steps."""

import signal

import mpmath
import numpy as np
import pytest
import skewflow
from program import checkpoints, files, finish, run, start, wait_for
from scipy import integrate, special

LINEAR = {"parameters": {"a": 1, "tau": 1}, "state": {"x": 1}, "equations": {"x": "-a*x(t - tau)"}}


def series(t, tau, a=1):
    """The solution of LINEAR."""
    if tau == 0:
        return np.exp(-a * t)
    with mpmath.workdps(60):
        terms = range(min(int(t / tau) + 2, 150))
        return float(sum((-a * max(t - (k - 1) * mpmath.mpf(tau), 0)) ** k / mpmath.factorial(k) for k in terms))


def by_steps(slope, history, start, end, grain):
    """Every kink lies on a multiple of `grain`, which is at most the shortest delay. `slope` gets the past."""
    pieces = []

    def past(t, within):
        """`within` is a time in the same piece, which decides on the side of a jump."""
        return history(t) if within < 0 else pieces[int(within / grain)](t)

    y = start
    for k in range(round(end / grain)):
        solution = integrate.solve_ivp(
            lambda t, y, k=k: slope(t, y, lambda delay: past(t - delay, (k + 0.5) * grain - delay)),
            (k * grain, (k + 1) * grain),
            y,
            method="DOP853",
            rtol=1e-13,
            atol=1e-14,
            max_step=grain / 8,
            dense_output=True,
        )
        pieces.append(solution.sol)
        y = solution.y[:, -1]
    return y


def message(model, command=skewflow.integrate, **options):
    with pytest.raises(skewflow.InputError) as error:
        command(model, **options)
    return str(error.value)


def test_a_sweep_down_to_zero_is_right_and_stays_quick():
    delays = [0, 1e-12, 1e-6, 1e-3, 0.03, 0.3, 1, 2.7, 20]
    result = skewflow.integrate(LINEAR, time=8, sweep={"tau": delays}, statistics=True)
    assert result.x.values == pytest.approx([series(8, tau) for tau in delays], rel=1e-7)
    assert result.steps.max() < 100
    assert skewflow.integrate(LINEAR, time=8, set={"tau": 0.03}).x == result.x[4]


def test_saves_leave_a_member_independent_of_its_neighbours():
    def first(delays):
        return skewflow.integrate(LINEAR, time=0.65, save_every=0.04, sweep={"tau": delays}).x.values[0].tolist()

    assert first([1e-3]) == first([1e-3, 1, 0.04])


def test_each_member_may_have_its_own_times():
    result = skewflow.integrate(LINEAR, time="3*tau", sweep={"tau": [0.5, 1]})
    assert result.x.values == pytest.approx([series(1.5, 0.5), series(3, 1)], rel=1e-7)
    result = skewflow.lyapunov(LINEAR, time="500*tau", step="tau/20", sweep={"tau": [0.5, 1]}, exponents=1)
    assert np.ravel(result.exponents) == pytest.approx(special.lambertw([-0.5, -1]).real / [0.5, 1], abs=1e-3)


TWO_DELAYS = {
    "state": {"x": 0.5, "y": -1},
    "history": {"x": "cos(3*t)"},
    "define": {"product": "x*y"},
    "equations": {"x": "y - sin(x(t - 1))", "y": "-x + 0.3*delay(product, 0.75) + cos(t)"},
}


def two_delays(end):
    def slope(t, y, past):
        return [y[1] - np.sin(past(1)[0]), -y[0] + 0.3 * np.prod(past(0.75)) + np.cos(t)]

    return by_steps(slope, lambda t: [np.cos(3 * t), -1], [0.5, -1], end, 0.25)


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({}, 2e-8),
        ({"tolerance": 1e-12}, 1e-11),
        ({"save_every": 0.01}, 2e-8),
        ({"precision": "single"}, 1e-4),
        ({"method": "rk4"}, 1e-6),
        ({"method": "radau5"}, 1e-6),
    ],
)
def test_kinks_of_two_delays_and_a_jump_at_the_start_cost_no_accuracy(options, error):
    result = skewflow.integrate(TWO_DELAYS, time=8, **options)
    assert [np.ravel(result.x)[-1], np.ravel(result.y)[-1]] == pytest.approx(two_delays(8), abs=error)


@pytest.mark.parametrize(("method", "order"), [("heun", 2), ("rk4", 4), ("gauss6", 6)])
def test_methods_keep_their_order_with_steps_that_divide_no_delay(method, order):
    exact = two_delays(8)[0]
    steps = [8 / 75, 8 / 300] if order < 6 else [8 / 51, 8 / 204]
    errors = [abs(skewflow.integrate(TWO_DELAYS, time=8, method=method, step=h).x.item() - exact) for h in steps]
    assert np.log2(errors[0] / errors[1]) / 2 > order - 0.5


def test_a_history_may_jump_and_hide_a_pulse():
    model = {
        "state": {"x": 0},
        "history": {"x": "(t > -7.3) + exp(-((t + 4)/0.05)^2)"},
        "equations": {"x": "x(t - 10)"},
    }
    assert skewflow.integrate(model, time=10).x == pytest.approx(7.3 + 0.05 * np.sqrt(np.pi), abs=1e-6)


def test_a_quiet_variable_does_not_step_over_a_delayed_pulse():
    model = {
        "state": {"x": 0, "y": 0},
        "equations": {"x": "-2*(t - 5)/0.01^2*exp(-((t - 5)/0.01)^2)", "y": "x(t - 300)"},
    }
    assert skewflow.integrate(model, time=305.5).y == pytest.approx(0.01 * np.sqrt(np.pi), rel=1e-5)


def test_the_linear_equation_has_lamberts_exponents():
    result = skewflow.lyapunov(LINEAR, sweep={"tau": [0.1, 1, 1.5]})
    for tau, found, errors in zip([0.1, 1, 1.5], result.exponents.values, result.errors.values, strict=True):
        exact = np.sort([special.lambertw(-tau, k).real / tau for k in range(-2, 2)])[::-1]
        assert (abs(found - exact) < 4 * errors + 1e-6).all()
        assert found == pytest.approx(exact, rel=2e-4, abs=1e-4)


def test_mackey_and_glass_have_their_spectra():
    result = skewflow.lyapunov("mackey-glass", sweep={"tau": [10, 17, 23]}, time=2e5, regime=True)
    # From RK4 with Hermite interpolation, to within 1e-4.
    reference = [[0.00517, 0, -0.0388, -0.0528], [0.00936, 0, -0.0117, -0.0346]]
    assert (abs(result.exponents[1:] - reference) < 4 * np.hypot(result.errors[1:], 1e-4)).all()
    assert result.errors.max() < 4e-4
    assert result.kaplan_yorke.values == pytest.approx([1, 2.133, 2.80], abs=0.03)
    assert result.regime.values.tolist() == ["periodic", "chaotic", "chaotic"]


def test_ikedas_equation_has_two_large_exponents():
    model = {"state": {"x": 0.3}, "equations": {"x": "20*sin(x(t - 5) - pi/4)^2 - x"}}
    result = skewflow.lyapunov(model, exponents=2, time=5000)
    assert result.exponents.values == pytest.approx([0.208, 0.192], abs=0.004)
    assert np.isnan(result.kaplan_yorke)


def test_exponents_that_a_tiny_delay_adds_are_minus_infinity():
    with pytest.warns(RuntimeWarning, match="had a delay so short"):
        result = skewflow.lyapunov(LINEAR, sweep={"tau": [0, 1e-9, 1e-4]}, statistics=True)
    assert result.exponents.values[:, 0] == pytest.approx([-1, -1, special.lambertw(-1e-4).real / 1e-4], abs=1e-6)
    assert (result.exponents[:, 1:] == -np.inf).all()
    assert result.steps.max() < 20000
    uncoupled = {"parameters": {"b": 0}, "state": {"x": 1}, "equations": {"x": "-x + b*x(t - 1)"}}
    assert skewflow.lyapunov(uncoupled).exponents.values == pytest.approx([-1, -np.inf, -np.inf, -np.inf])


def test_a_relay_with_a_delay_has_its_cycle_and_its_zero_exponent():
    model = {"state": {"x": 0.3}, "equations": {"x": "-x - sign(x(t - 1))"}}
    crossings = skewflow.section(model, where="x", time=30).t.dropna("crossing")
    assert np.diff(crossings) == pytest.approx(2 * np.log(2 * np.e - 1), abs=1e-7)
    assert skewflow.lyapunov(model, exponents=1).exponents.item() == pytest.approx(0, abs=2e-4)


def test_a_reset_returns_as_a_jump():
    model = {
        "state": {"x": 0, "y": 0},
        "equations": {"x": 1, "y": "x(t - 0.3)"},
        "events": {"wrap": {"when": "x > 1", "set": {"x": 0}}, "echo": {"when": "x(t - 0.3) < 0.5"}},
    }
    result = skewflow.integrate(model, time=10.5)
    assert result.y == pytest.approx(5.02, abs=1e-9)
    assert (result.wrap_count, result.echo_count) == (10, 10)
    assert "not built for an event that sets 'x'" in message(model, skewflow.lyapunov)


def test_a_ring_with_delays_has_the_solution_of_its_modes():
    model = {
        "sizes": {"N": 24},
        "state": {"x[i in 1..N]": "cos(pi*i) + 2"},
        "equations": {"x[i in 1..N]": "-0.5*(x[i + 1](t - 1) + x[i - 1](t - 1))"},
    }
    assert skewflow.integrate(model, time=5).x_2 == pytest.approx(series(5, 1, -1) + 2 * series(5, 1), rel=1e-8)


def test_averages_and_maxima_read_the_past():
    # The sine solves it, from its own history.
    model = {
        "state": {"x": 0},
        "history": {"x": "sin(t)"},
        "equations": {"x": "-x(t - pi/2)"},
        "outputs": {"product": "x*x(t - 1)"},
    }
    result = skewflow.averages(model, transient=0, time=20 * np.pi)
    assert [result.product_mean, result.x_max] == pytest.approx([np.cos(1) / 2, 1], abs=1e-6)
    maxima = skewflow.section(model, maxima="x", time=20).t.dropna("crossing")
    assert maxima.values == pytest.approx(np.pi / 2 + 2 * np.pi * np.arange(3), abs=1e-5)


def test_a_map_with_delays_is_the_map_of_its_whole_past():
    model = {
        "kind": "map",
        "parameters": {"d": 1},
        "state": {"x": 0.1},
        "history": {"x": "0.05*t"},
        "equations": {"x": "1 - 1.4*x^2 + 0.3*x(t - d)"},
    }
    for d, found in enumerate(skewflow.integrate(model, time=6, sweep={"d": [0, 1, 2, 3]}).x.values):
        x = [-0.15, -0.1, -0.05, 0.1]
        for _ in range(6):
            x.append(1 - 1.4 * x[-1] ** 2 + 0.3 * x[-1 - d])
        assert found == pytest.approx(x[-1], rel=1e-12)
    exponents = skewflow.lyapunov(model).exponents.values
    assert exponents == pytest.approx([0.4192, np.log(0.3) - 0.4192, -np.inf, -np.inf], abs=0.005)
    assert "counts iterations" in message(model, sweep={"d": [0, 0.5]})
    assert "too large for this machine" in message(model, set={"d": 1e13})


def test_noise_and_a_delay_have_the_variance_of_kuechler_and_mensch():
    model = {"noise": {"xi": "white"}, "state": {"x": 0}, "equations": {"x": "-x(t - 1) + xi"}}
    result = skewflow.averages(model, time=5000, samples=64)
    assert (result.x_std**2).mean() == pytest.approx((1 + np.sin(1)) / (2 * np.cos(1)), rel=0.02)
    assert skewflow.lyapunov(model, exponents=1).exponents.item() == pytest.approx(-0.3181315, rel=0.003)


def test_itos_noise_on_a_delayed_value_adds_no_drift():
    model = {
        "calculus": "ito",
        "parameters": {"tau": 0},
        "noise": {"xi": "white"},
        "state": {"x": 1},
        "equations": {"x": "0.5*x(t - tau)*xi"},
    }
    result = skewflow.integrate(model, time=1, sweep={"tau": [0, 0.01, 0.3]}, samples=4000)
    assert result.x.mean("sample").values == pytest.approx(1, abs=0.03)


def test_basins_tell_the_mirror_images_apart():
    model = {"state": {"x": 1}, "equations": {"x": "2*tanh(x(t - 3)) - x"}}
    result = skewflow.basins(model, sweep={"x": np.linspace(-2, 2, 10)}, time=300)
    assert sorted(set(result.attractor.values[side]) for side in (slice(5), slice(5, 10))) in ([{1}, {2}], [{2}, {1}])
    symmetric = {"state": {"x": 1}, "equations": {"x": "0.2*x(t - 10)/(1 + x(t - 10)^10) - 0.1*x"}}
    cycles = skewflow.basins(symmetric, sweep={"x": [-1.2, -0.5, 0.5, 1.2]}, time=4000).attractor.values
    assert cycles[0] == cycles[1] != cycles[2] == cycles[3]


def test_a_delay_of_very_many_steps_gets_a_longer_history():
    model = {"state": {"x": 0, "v": 1, "echo": 0}, "equations": {"x": "v", "v": "-x", "echo": "x(t - 20000)"}}
    result = skewflow.integrate(model, time=20001)
    assert result.echo == pytest.approx(1 - np.cos(1), rel=1e-6)


def test_there_is_no_modified_equation():
    assert "without noise, delays and tables" in run("analyze rk4 --modified mackey-glass", code=2)


def test_the_check_agrees_with_a_good_run():
    assert "they agree" in skewflow.report(skewflow.integrate("mackey-glass", time=200, check=True))["check"]
    assert "they agree" in skewflow.report(skewflow.lyapunov("mackey-glass", check=True))["check"]


def test_an_interrupted_run_goes_on_with_its_histories():
    command = "lyapunov mackey-glass --sweep tau=10:30:24 --time 1e5 --threads 1"
    run(f"{command} -o whole.zarr")
    process = start(f"{command} --checkpoint-every 0.01 -o s.zarr")
    wait_for(lambda: checkpoints("s.zarr"), process)
    process.send_signal(signal.SIGKILL)
    finish(process, -signal.SIGKILL)
    assert "checkpoint" in run(f"{command} -o s.zarr")
    assert files("s.zarr") == files("whole.zarr")


@pytest.mark.parametrize(
    ("slope", "words"),
    [
        ("x(t - x)", "depends on the state"),
        ("x(t/2)", "depends on the time"),
        ("x(t - floor(t))", "depends on the time"),
        ("delay(x, sin(t))", "depends on the time"),
        ("x(t + 1)", "cannot be negative"),
        ("x(1 - x)", "a product needs '*'"),
        ("delay(rate(x), 1)", "'rate' follows from the equations"),
    ],
)
def test_delays_that_are_not_constant_are_refused(slope, words):
    assert words in message({"state": {"x": 1}, "equations": {"x": slope}})


@pytest.mark.parametrize(
    ("command", "options", "words"),
    [
        ("integrate", {"sweep": {"tau": [1, -1]}}, "with tau = -1, has a delay of -1"),
        ("integrate", {"time": -1}, "cannot run backward"),
        ("integrate", {"set": {"tau": 1e9}, "step": 1e-3}, "too large for this machine"),
        ("integrate", {"sweep": {"a": [1, 2]}, "follow": "a"}, "`follow` cannot be used"),
        ("lyapunov", {"vectors": True}, "`vectors` cannot be used"),
        ("ftle", {"time": 1}, "not built for delays"),
        ("orbits", {}, "not built for delays"),
    ],
)
def test_what_is_not_built_is_refused_by_name(command, options, words):
    assert words in message(LINEAR, getattr(skewflow, command), **options)
