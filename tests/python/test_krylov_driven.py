"""Drives, forces and damping, against closed forms and SciPy's integrators."""

import math
from pathlib import Path

import numpy as np
import pandas
import pytest
import qutip
import scipy.linalg
import skewflow
from numpy.polynomial import Polynomial, legendre
from program import load, run
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline
from scipy.special import erf
from test_krylov import bar, generator

SPIN_X, SPIN_Z = np.array([[0.0, 1], [1, 0]]), np.diag([1.0, -1])


def hermitian(random, n):
    half = random.standard_normal((n, n)) + 1j * random.standard_normal((n, n))
    return (half + half.conj().T) / math.sqrt(n)


def integrate(slope, start, times):
    """From each time to the next, so that they may be the switches."""
    for begin, end in zip(times, times[1:], strict=False):
        start = solve_ivp(slope, (begin, end), start, "DOP853", rtol=3e-14, atol=1e-15).y[:, -1]
    return start


def solver_of(result):
    return result.encoding["report"]["solver"]


@pytest.mark.parametrize("solver", [None, "lanczos"])
@pytest.mark.parametrize("seed", range(4))
def test_a_driven_quantum_system_meets_the_tolerance_and_keeps_its_norm(seed, solver):
    random = np.random.default_rng(seed)
    h, a, b = (hermitian(random, 12) for _ in range(3))
    start, time, tolerance = hermitian(random, 12)[0], (4, -3)[seed % 2], (1e-5, 1e-10)[seed // 2]
    exact = integrate(lambda t, y: -1j * (h + np.cos(3 * t) * a + t / (1 + t * t) * b) @ y, start, [0, time])
    result = skewflow.krylov(
        hamiltonian=h,
        drive=[(a, "cos(3*t)"), (sparse.csr_array(b), "t/(1 + t^2)")],
        initial=start,
        time=time,
        tolerance=tolerance,
        solver=solver,
        expect=[a, np.triu(b)],
    )
    assert solver_of(result) == (solver or "taylor")
    error = np.linalg.norm(result.state - exact) / np.linalg.norm(start)
    assert error < result.error_estimate.sum() + 1e-12 < tolerance + 1e-12
    np.testing.assert_allclose(result.norm, np.linalg.norm(start), rtol=1e-14)
    end = result.isel(t=-1)
    state = result.state.values
    assert end.expect_1.item() == pytest.approx(np.vdot(state, a @ state), abs=1e-13)
    assert (end.expect_2_re + 1j * end.expect_2_im).item() == pytest.approx(
        np.vdot(state, np.triu(b) @ state), abs=1e-13
    )


def test_magnus_steps_have_the_order_six_and_every_iterate_keeps_the_norm():
    random = np.random.default_rng(7)
    h, a, start = hermitian(random, 30), hermitian(random, 30), hermitian(random, 30)[0]
    exact = integrate(lambda t, y: -1j * (h + np.sin(2 * t) * a) @ y, start, [0, 2])
    system = {"hamiltonian": h, "drive": [(a, "sin(2*t)")], "initial": start, "time": 2}
    errors = [np.linalg.norm(skewflow.krylov(**system, step=step, iterations=20).state - exact) for step in (0.2, 0.1)]
    assert math.log2(errors[0] / errors[1]) == pytest.approx(6, abs=0.2)
    for iterations in 2, 3, 5:
        early = skewflow.krylov(**system, step=0.5, iterations=iterations, no_rescale=True)
        assert np.linalg.norm(early.state - exact) > 1e-4
        np.testing.assert_allclose(early.norm, np.linalg.norm(start), rtol=1e-13)


@pytest.mark.parametrize("solver", [None, "lanczos"])
@pytest.mark.parametrize(
    "expression, area",
    [
        ("100*exp(-((t - 37.3)/0.01)^2)", math.sqrt(math.pi)),
        ("1e4*exp(-(t^2 - 74*t + 1369)/1e-2)/1e3", math.sqrt(math.pi)),
        ("1/cosh((t - 61)/0.003)/0.01", 0.3 * math.pi),
        ("30*(tanh((t - 50)/1e-3) - tanh((t - 50.02)/1e-3))", 1.2),
        ("1e-3/(1e-6 + (t - 20)^2)", math.atan(2e4) + math.atan(8e4)),
        ("if(abs(t - 71) < 1e-3, 400, 0)", 0.8),
        ("sin(t) > 0.9999", 16 * 2 * math.acos(0.9999)),
        ("mod(t, 0.7)/10", (142 * 0.245 + 0.18) / 10),
        ("max(0, 1 - abs(t - 3))", 1),
        ("sqrt(t)/1000", 2 / 3),
        ("if(t > 19, sqrt(t - 19), 0)/1000", 0.486),
    ],
)
def test_no_pulse_or_switch_escapes_the_steps(expression, area, solver):
    result = skewflow.krylov(
        hamiltonian=0 * SPIN_X, drive=[(SPIN_X, expression)], initial=[1, 0], time=100, solver=solver
    )
    np.testing.assert_allclose(result.state, [math.cos(area), -1j * math.sin(area)], atol=1e-10, rtol=0)


def test_steps_end_at_switches_and_rows_at_the_times_of_step():
    system = {"hamiltonian": SPIN_Z, "drive": [(SPIN_X, "(t > 0.3)*(t < 1.7)")], "initial": [1, 0], "time": 2}
    assert {0.3, 1.7} < set(skewflow.krylov(**system).t.values)
    exact = scipy.linalg.expm(-0.3j * SPIN_Z) @ scipy.linalg.expm(-1.4j * (SPIN_Z + SPIN_X))[:, 0] * np.exp(-0.3j)
    for order in None, 12:
        result = skewflow.krylov(**system, step=0.5, order=order, save_states=True)
        assert result.t.values.tolist() == [0.5, 1, 1.5, 2]
        np.testing.assert_allclose(result.state, exact, atol=1e-10, rtol=0)
        assert (result.states[-1] == result.state).all()


@pytest.mark.parametrize("samples", [2, 3, 4, 9, 20001])
def test_a_table_is_the_cubic_spline_through_uneven_falling_samples(samples):
    random = np.random.default_rng(samples)
    x = np.r_[0, np.sort(random.uniform(0, 5, samples - 2)), 5] if samples < 100 else np.linspace(0, 5, samples)
    y = np.sin(x) + (random.standard_normal(samples) if samples < 100 else 0)
    pandas.DataFrame({"time": x[::-1], "field": y[::-1]}).to_csv("pulse.csv", index=False, sep=";", decimal=",")
    area = CubicSpline(x, y).integrate(0, 5) / 2
    for table in "pulse.csv", (x, y):
        result = skewflow.krylov(
            hamiltonian=0 * SPIN_X, drive=[(SPIN_X, "pulse(5 - 2*t)")], table={"pulse": table}, initial=[1, 0], time=2.5
        )
        np.testing.assert_allclose(result.state, [math.cos(area), -1j * math.sin(area)], atol=1e-10, rtol=0)


def structure(lumped):
    """With a damping that commutes with neither matrix."""
    k, m = bar(10, 30)
    c = 0.02 * k + sparse.diags(np.arange(10) % 3 * 0.2)
    return k, sparse.diags(m @ np.ones(10)) if lumped else m, c, np.eye(10)[9] + 0.3 * np.eye(10)[2]


def first_order(k, m, c, load_vector):
    a = generator(k, m)
    a[len(load_vector) :, len(load_vector) :] = -np.linalg.solve(m.toarray(), c.toarray())
    return a, np.r_[0 * load_vector, np.linalg.solve(m.toarray(), load_vector)]


@pytest.mark.parametrize("solver", [None, "direct"])
@pytest.mark.parametrize("lumped", [True, False])
def test_a_loaded_structure_from_rest_has_the_right_motion_supply_and_dissipation(lumped, solver):
    k, m, c, b = structure(lumped)
    a, push = first_order(k, m, c, b)

    def slope(t, y):
        f, v = math.sin(2 * t) * min(t, 3), y[10:20]
        return np.r_[a @ y[:20] + f * push, f * b @ v, v @ c @ v]

    exact = integrate(slope, np.zeros(22), [0, 3, 6])
    result = skewflow.krylov(
        stiffness=k, mass=m, damping=c, force=[(b, "sin(2*t)*min(t, 3)")], time=6, solver=solver, expect=[k.toarray()]
    )
    q, gap, largest = sparse.block_diag([k, m]), result.state.values - exact[:20], result.energy.max().item()
    assert math.sqrt(gap @ q @ gap / (2 * largest)) < result.error_estimate.sum() + 1e-12 < 1e-10
    np.testing.assert_allclose([result.supplied[-1], result.dissipated[-1]], exact[20:], atol=1e-9 * largest, rtol=0)
    np.testing.assert_allclose(result.energy, result.supplied - result.dissipated, atol=1e-13 * largest, rtol=0)
    assert result.expect_1[-1].item() == pytest.approx(exact[:10] @ k @ exact[:10], rel=1e-8)


def collocation_step(a, f, y, t, h, stages):
    nodes, weights = legendre.leggauss(stages)
    nodes, n = (nodes + 1) / 2, len(y)
    lagrange = [Polynomial.fit(nodes, row, stages - 1, domain=[0, 1]).integ(lbnd=0) for row in np.eye(stages)]
    blocks = [[p(c) * a(t + c * h) for p in lagrange] for c in nodes]
    sides = np.concatenate([a(t + c * h) @ y + f(t + c * h) for c in nodes])
    return y + h * weights / 2 @ np.linalg.solve(np.eye(stages * n) - h * np.block(blocks), sides).reshape(stages, n)


@pytest.mark.parametrize("solver", ["lanczos", "direct"])
@pytest.mark.parametrize("lumped", [True, False])
@pytest.mark.parametrize("order", [2, 4, 6, 12])
def test_gauss_steps_are_the_collocation_method_and_balance_to_rounding(order, lumped, solver):
    k, m, c, b = structure(lumped)
    a, push = first_order(k, m, c, b)
    exact = start = np.sin(np.arange(20.0) ** 2)
    for step in range(8):
        exact = collocation_step(lambda t: a, lambda t: 5 * math.cos(t) * push, exact, 0.5 * step, 0.5, order // 2)
    system = {
        "stiffness": k,
        "mass": m,
        "damping": c,
        "initial": start,
        "time": 4,
        "step": 0.5,
        "order": order,
        "solver": solver,
    }
    result = skewflow.krylov(**system, force=[(b, "5*cos(t)")])
    np.testing.assert_allclose(result.state, exact, atol=1e-11, rtol=0)
    energy = start @ sparse.block_diag([k, m]) @ start / 2
    np.testing.assert_allclose(result.energy - energy, result.supplied - result.dissipated, atol=3e-14 * energy, rtol=0)
    free = skewflow.krylov(**system)
    assert (np.diff(np.r_[energy, free.energy]) < 0).all()
    np.testing.assert_allclose(energy - free.energy, free.dissipated, atol=3e-14 * energy, rtol=0)


def test_a_drive_a_force_and_damping_combine_with_j_and_q():
    random = np.random.default_rng(3)
    j, d = (hermitian(random, 8).imag for _ in range(2))
    half, b, start = random.standard_normal((8, 3)), random.standard_normal(8), random.standard_normal(8)
    q, r = np.eye(8) + half @ half.T, 0.1 * half[::-1] @ half[::-1].T
    system = {
        "structure": j,
        "energy": q,
        "initial": start,
        "damping": r,
        "drive": [(d, "sin(t)")],
        "force": [(b, "exp(-t)")],
        "time": 2,
    }
    exact = integrate(lambda t, y: (j + math.sin(t) * d - r) @ q @ y + math.exp(-t) * b, start, [0, 2])
    np.testing.assert_allclose(skewflow.krylov(**system).state, exact, atol=1e-9, rtol=0)
    results = [skewflow.krylov(**system, order=4, step=step) for step in (0.02, 0.01)]
    errors = [np.linalg.norm(result.state - exact) for result in results]
    assert math.log2(errors[0] / errors[1]) == pytest.approx(4, abs=0.1)
    np.testing.assert_allclose(
        results[0].energy - start @ q @ start / 2, results[0].supplied - results[0].dissipated, atol=1e-12
    )


def test_an_absorbing_potential_damps_a_quantum_state():
    random = np.random.default_rng(4)
    h, half, start = hermitian(random, 6), hermitian(random, 6)[:2], hermitian(random, 6)[0]
    r = half.conj().T @ half
    result = skewflow.krylov(hamiltonian=h, damping=r, initial=start, time=3, step=0.25)
    np.testing.assert_allclose(result.state, scipy.linalg.expm(3 * (-1j * h - r)) @ start, atol=1e-10, rtol=0)
    assert (np.diff(result.norm) < 0).all()


@pytest.mark.parametrize("size", [1e-150, 1, 1e150])
@pytest.mark.parametrize(
    "expression, area",
    [
        ("sqrt(t)", 18),
        ("t^9", 9**10 / 10),
        ("exp(-(10*t - 60)^2)", math.sqrt(math.pi) / 10),
        ("exp(-t^2)", erf(9) * math.sqrt(math.pi) / 2),
        ("t > 8", 1),
    ],
)
def test_a_force_from_rest_may_begin_in_any_way_and_have_any_size(expression, area, size):
    result = skewflow.krylov(np.zeros((2, 2)), force=[([size, 0], expression)], time=9)
    assert result.state[0].item() == pytest.approx(size * area, rel=1e-10, abs=0)
    assert result.error_estimate.sum() < 1e-10


def test_stiff_damping_and_penalties_get_direct_steps():
    k, m = bar(40, 1e4)
    b = np.eye(40)[39]
    a, push = first_order(k, m, 0.5 * k, b)
    swing = np.linalg.solve(1j * np.eye(80) - a, push)
    exact = (swing * np.exp(20j) - scipy.linalg.expm(20 * a) @ swing).imag
    result = skewflow.krylov(stiffness=k, mass=m, damping=0.5 * k, force=[(b, "sin(t)")], time=20)
    assert solver_of(result) == "direct"
    np.testing.assert_allclose(result.state, exact, atol=1e-8 * abs(exact).max(), rtol=0)

    k, m, c, b = structure(True)
    held = [sparse.csr_array(matrix)[1:, 1:] for matrix in (k, m, c)]
    exact = skewflow.krylov(stiffness=held[0], mass=held[1], damping=held[2], force=[(b[1:], "sin(t)^2")], time=5).state
    result = skewflow.krylov(
        stiffness=k + sparse.diags(1e24 * np.eye(10)[0]), mass=m, damping=c, force=[(b, "sin(t)^2")], time=5
    )
    np.testing.assert_allclose(np.delete(result.state.values, [0, 10]), exact, atol=1e-9, rtol=0)


def test_qutips_objects_give_qutips_result():
    spins = [[qutip.expand_operator(op, [2] * 4, i) for i in range(4)] for op in (qutip.sigmay(), qutip.sigmaz())]
    h, field = sum(a * b for a, b in zip(spins[1], spins[1][1:], strict=False)), sum(spins[0])
    start = qutip.basis([2] * 4, [0, 1, 0, 0])
    options = {"atol": 1e-13, "rtol": 1e-13, "method": "vern9", "store_states": True}
    theirs = qutip.sesolve([h, [field, lambda t: math.cos(t)]], start, [0, 1, 2], e_ops=[spins[1][0]], options=options)
    for output in None, "s.zarr":
        ours = skewflow.krylov(
            hamiltonian=h,
            drive=[(field.to("dense"), "cos(t)")],
            initial=start,
            time=2,
            step=1,
            expect=spins[1][0],
            save_states=True,
            output=output,
        )
        np.testing.assert_allclose(ours.expect_1, theirs.expect[0][1:], atol=1e-10, rtol=0)
        np.testing.assert_allclose(ours.states, [state.full()[:, 0] for state in theirs.states[1:]], atol=1e-10, rtol=0)


def test_the_program_takes_them_from_files_and_a_store_tells_them_apart():
    k, m, c, b = structure(False)
    for name, matrix in ("k", k), ("m", m), ("c", c):
        sparse.save_npz(f"{name}.npz", sparse.csr_array(matrix))
    np.save("b.npy", b)
    Path("f.csv").write_text("t,f\n0,0\n1,1\n2,4\n")
    command = "krylov --stiffness k.npz --mass m.npz --damping c.npz --table f=f.csv"
    command += " --time 2 --step 0.5 --save-states -o s.zarr"
    run(f"{command} --force b.npy -f(t) --force b.npy 1")
    expected = skewflow.krylov(
        stiffness=k, mass=m, damping=c, force=[(b, "1 - t^2")], time=2, step=0.5, save_states=True
    )
    np.testing.assert_allclose(load("s.zarr").states, expected.states, atol=1e-10, rtol=0)
    assert "from the store" in run(f"{command} --force b.npy -f(t) --force b.npy 1")
    assert "holds another run: --force" in run(f"{command} --force b.npy f(t) --force b.npy 1", 2)


def test_what_cannot_work_is_refused_by_name():
    turn, one = np.array([[0.0, 1], [-1, 0]]), [1.0, 0]
    indefinite = np.array([[1, -0.6, -0.6], [-0.6, 1, -0.6], [-0.6, -0.6, 1]])
    for system, words in [
        ({"drive": [(np.eye(3), "1")]}, "drive is 3 x 3, but the structure J is 2 x 2"),
        ({"drive": [(SPIN_X, "1")]}, r"drive must be skew, but entry \(1, 2\)"),
        ({"drive": [(1j * SPIN_X, "1")]}, "complex"),
        ({"structure": None, "hamiltonian": SPIN_Z, "drive": [(turn, "1")]}, "drive is not Hermitian"),
        ({"structure": None, "stiffness": np.eye(2), "drive": [(turn, "1")]}, "a load is a `force`"),
        ({"drive": [(turn, "log(0.5 - t)")]}, "not finite at t = 0.5"),
        ({"drive": [(turn, "cos(w*t)")]}, "unknown name 'w'"),
        ({"drive": [(turn, "exp(1j*t)")]}, "complex"),
        ({"drive": [(turn, np.cos)]}, "not a function"),
        ({"drive": (turn, "1")}, "list of pairs"),
        ({"drive": [(turn, "1")], "order": 2, "step": 1, "solver": "direct"}, "change at every step"),
        ({"force": [([1, 2, 3], "1")]}, "has 3 entries"),
        ({"force": [([1, np.nan], "1")]}, "entry 2 of vector 1 is not finite"),
        ({"force": [(one, "f(t)")], "table": {"f": ([0, 0.5], [1, 2])}}, "reaches from 0 to 0.5"),
        ({"force": [(one, "f(t)")], "table": {"f": ([0, 2, 1], [1, 2, 3])}}, "row 3 of the numbers has 1 after 2"),
        ({"damping": -np.eye(2)}, "no negative eigenvalue"),
        ({"structure": np.zeros((3, 3)), "initial": [1, 0, 0], "damping": indefinite}, "no negative eigenvalue"),
        ({"damping": np.triu(np.ones((2, 2)))}, "must be symmetric"),
        ({"damping": np.eye(2), "time": -1}, "backward"),
        ({"expect": [np.eye(3)]}, "3 x 3"),
    ]:
        with pytest.raises(skewflow.InputError, match=words):
            skewflow.krylov(**{"structure": turn, "initial": one} | system)
    with pytest.raises((skewflow.InputError, skewflow.RunError), match="t = 0.314"):
        skewflow.krylov(turn, initial=one, force=[(one, "1/(t - pi/10)")])


def test_a_large_damping_that_adds_energy_is_found_out():
    # Its pairs of rows are sound, and it is too large to be factorised for a check.
    block = np.array([[1, -0.6, -0.6], [-0.6, 1, -0.6], [-0.6, -0.6, 1]])
    r = sparse.kron(sparse.identity(120_000), block)
    with pytest.raises(skewflow.InputError, match="adds energy"):
        skewflow.krylov(0 * r, initial=np.ones(360_000), damping=r)
