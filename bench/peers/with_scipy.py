"""SciPy's solve_ivp with DOP853, on a right-hand side in plain Python."""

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

    def spectrum(tolerance: float, start: Array) -> Array:
        u, growth = problem.start_with_frame(start), np.zeros(n)
        for begin in np.arange(0, problem.short, problem.interval):
            span = (begin, begin + problem.interval)
            u = solve_ivp(lambda time, v: field(time, v.tolist()), span, u, "DOP853", rtol=tolerance, atol=tolerance).y[
                :, -1
            ]
            frame, stretch = orthonormalized(u[n:].reshape(n, n))
            u[n:] = frame.ravel()
            growth += stretch
        return growth / problem.short

    def entry(tolerance: float) -> Entry:
        exponents = np.array([spectrum(tolerance, start) for start in problem.starts])
        return Entry(f"{tolerance:g}", exponents, timed(lambda: spectrum(tolerance, problem.starts[0]), problem.short))

    yield ladder(entry, TOLERANCES[1:-2:2])
