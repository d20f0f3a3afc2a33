"""Times driven and damped large systems beside QuTiP and SciPy, on one thread each and at equal error.

Usage: krylov_driven.py [spins N] [membrane SIDE]. Every time includes the set-up from matrices that are in memory.
"""

import math
import os
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
import qutip
import skewflow
from scipy import sparse
from scipy.integrate import DOP853
from scipy.sparse.linalg import expm_multiply

OURS = {"threads": 1, "backend": "cpu", "progress": False}


def timed(run: Callable[[], Any], rounds: int = 1) -> tuple[float, Any]:
    seconds = []
    for _ in range(rounds):
        began = time.perf_counter()
        result = run()
        seconds.append(time.perf_counter() - began)
    return min(seconds), result


def show(name: str, seconds: float, error: float, ours: float) -> None:
    print(f"  {name:<34} {seconds:7.2f} s, {seconds / ours:5.1f} times ours; error {error:.0e}", flush=True)


def tighten(name: str, run: Callable[[float], Any], error: Callable[[Any], float], ours: tuple[float, float]) -> None:
    """Shows the peer at its loosest tolerance that is within 1e-10 or ten times our error, or at its tightest."""
    for tolerance in 1e-9, 1e-10, 1e-11, 1e-12, 1e-13:
        seconds, state = timed(partial(run, tolerance))
        if error(state) <= max(10 * ours[1], 1e-10):
            break
    show(f"{name}, {tolerance:.0e}", seconds, error(state), ours[0])


def spins(count: int) -> None:
    """An Ising chain in a tilted field, from the Néel state, under a transverse pulse."""

    def on(site: int, pauli: Any) -> Any:
        return sparse.kron(
            sparse.kron(sparse.identity(2**site), pauli), sparse.identity(2 ** (count - site - 1)), "csr"
        )

    x, z = ([on(i, sparse.csr_array(pauli)) for i in range(count)] for pauli in ([[0, 1], [1, 0]], [[1, 0], [0, -1]]))
    field = sum(x)
    h = sum(a @ b for a, b in zip(z, z[1:], strict=False)) + 0.4 * sum(z) + 0.5 * field
    start, duration = np.eye(1, 2**count, 2**count // 3, complex)[0], 10

    def ours(**options: Any) -> Any:
        drive = [(field, "0.8*sin(pi*t/10)^2*cos(2*t)")]
        return skewflow.krylov(hamiltonian=h, drive=drive, initial=start, time=duration, **options, **OURS).state.values

    def theirs(method: str, layout: str, tolerance: float) -> Any:
        def pulse(t: float) -> float:
            return 0.8 * math.sin(math.pi * t / 10) ** 2 * math.cos(2 * t)

        terms = [qutip.Qobj(h).to(layout), [qutip.Qobj(field).to(layout), pulse]]
        options = {"method": method, "rtol": tolerance, "atol": tolerance / 2 ** (count / 2), "nsteps": 10**6}
        return qutip.sesolve(terms, qutip.Qobj(start), [0, duration], options=options).final_state.full()[:, 0]

    reference = theirs("vern9", "csr", 1e-14)

    def error(state: Any) -> float:
        return float(np.linalg.norm(state - reference))

    print(f"{count} spins, against QuTiP {qutip.__version__}")
    seconds, state = timed(ours, 3)
    show("skewflow", seconds, error(state), seconds)
    magnus, other = timed(lambda: ours(solver="lanczos"))
    show("skewflow, --solver lanczos", magnus, error(other), seconds)
    for method, layout in ("adams", "csr"), ("dop853", "csr"), ("vern9", "csr"), ("vern9", "dia"):
        tighten(f"sesolve, {method}, {layout}", partial(theirs, method, layout), error, (seconds, error(state)))


def membrane(side: int) -> None:
    """A square grid that is held at its rim, with Rayleigh's damping, from rest under a harmonic load on a patch."""
    line = sparse.diags([-1.0, 2, -1], [-1, 0, 1], (side, side))
    stiffness = (100 * sparse.kronsum(line, line)).tocsr()
    one = sparse.identity(side * side, format="csr")
    damping = 0.05 * one + 1e-3 * stiffness
    bump = np.exp(-(((np.arange(side) - side / 3) / 4) ** 2))
    load, omega, duration = np.outer(*[np.where(bump > 1e-12, bump, 0)] * 2).ravel(), 3, 10

    def ours() -> Any:
        system = {"stiffness": stiffness, "damping": damping, "force": [(load, f"sin({omega}*t)")]}
        return skewflow.krylov(**system, time=duration, **OURS).state.values

    def generator() -> Any:
        # Scaled velocities give the norm that is closest to the highest frequency.
        return sparse.block_array([[None, 28 * one], [-stiffness / 28, -damping]], format="csr")

    def unscaled(state: Any) -> Any:
        return np.r_[state[: len(load)], 28 * state[len(load) : 2 * len(load)]]

    def exponential() -> Any:
        push = sparse.csr_array(np.c_[np.r_[0 * load, load / 28], np.zeros(2 * len(load))])
        whole = sparse.block_array([[generator(), push], [None, [[0, omega], [-omega, 0]]]], format="csr")
        return unscaled(expm_multiply(duration * whole, np.r_[np.zeros(2 * len(load)), 0, 1]))

    def runge_kutta(tolerance: float) -> Any:
        matrix, places = generator(), np.flatnonzero(load)

        def slope(t: float, y: Any) -> Any:
            rate = matrix @ y
            rate[len(load) + places] += math.sin(omega * t) / 28 * load[places]
            return rate

        solver = DOP853(slope, 0, np.zeros(2 * len(load)), duration, rtol=tolerance, atol=tolerance / side)
        while solver.status == "running":
            solver.step()
        return unscaled(solver.y)

    exact, reference = timed(exponential)
    energy = sparse.block_diag([stiffness, one], "csr")

    def error(state: Any) -> float:
        return math.sqrt((state - reference) @ energy @ (state - reference) / (reference @ energy @ reference))

    print(f"a membrane with {2 * side * side} unknowns, against SciPy")
    seconds, state = timed(ours, 3)
    show("skewflow", seconds, error(state), seconds)
    print(f"  {'expm_multiply, the reference':<34} {exact:7.2f} s, {exact / seconds:5.1f} times ours", flush=True)
    tighten("DOP853", runge_kutta, error, (seconds, error(state)))


if __name__ == "__main__":
    print(skewflow.devices()[0]["description"])
    words = sys.argv[1:] or ["spins", "16", "membrane", "708"]
    for case, size in zip(words[::2], words[1::2], strict=True):
        {"spins": spins, "membrane": membrane}[case](int(size))
