"""SciPy's solve_ivp, on a right-hand side in plain Python."""

import functools
from collections.abc import Iterator

import numpy as np
import sympy
from scipy.integrate import solve_ivp

from .problems import TOLERANCES, Array, Entry, Ladder, Problem, ladder, orthonormalized, t, timed


def ladders(problem: Problem) -> Iterator[Ladder]:
    if problem.is_map:
        return
    n = problem.n
    variables, slopes = problem.variational()
    field = sympy.lambdify([t, variables], slopes, "math")

    def spectrum(method: str, tolerance: float, start: Array) -> Array:
        u, growth = problem.start_with_frame(start), np.zeros(n)
        for begin in np.arange(0, problem.short, problem.interval):
            span = (begin, begin + problem.interval)
            path = solve_ivp(lambda time, v: field(time, v.tolist()), span, u, method, rtol=tolerance, atol=tolerance)
            u = path.y[:, -1]
            frame, stretch = orthonormalized(u[n:].reshape(n, n))
            u[n:] = frame.ravel()
            growth += stretch
        return growth / problem.short

    def entry(method: str, tolerance: float) -> Entry:
        run = functools.partial(spectrum, method, tolerance)
        exponents = np.array([run(start) for start in problem.starts])
        return Entry(exponents, timed(lambda: run(problem.starts[0]), problem.short))

    for method in ("RK45", "DOP853", "LSODA"):
        yield ladder(functools.partial(entry, method), TOLERANCES[1:-2:2])
