"""pynamicalsys, with right-hand sides and Jacobians compiled by Numba."""

import functools
from collections.abc import Iterator
from typing import Any

import numba
import numpy as np
import pynamicalsys
import sympy

from .problems import TOLERANCES, Array, Entry, Ladder, Problem, fixed_steps, ladder, orthonormalized, timed


def _compiled(arguments: str, problem: Problem, matrix: Any, is_vector: bool) -> Any:
    lines = [f"def function({arguments}):", *(f"    {name} = u[{i}]" for i, name in enumerate(problem.slope))]
    lines.append(f"    out = np.empty({problem.n if is_vector else matrix.shape})")
    for (i, j), entry in np.ndenumerate(matrix):
        lines.append(f"    out[{i if is_vector else (i, j)}] = {sympy.sstr(entry)}")
    scope: dict[str, Any] = {"np": np, "sin": np.sin, "cos": np.cos}
    exec("\n".join([*lines, "    return out"]), scope)
    return numba.njit(scope["function"])


def ladders(problem: Problem) -> Iterator[Ladder]:
    n, unused = problem.n, np.zeros(1)
    field = sympy.Matrix(list(problem.slope.values()))
    if problem.is_map:
        system = pynamicalsys.DiscreteDynamicalSystem(
            mapping=_compiled("u, p", problem, field, True),
            jacobian=_compiled("u, p, *rest", problem, problem.jacobian(), False),
            system_dimension=n,
            number_of_parameters=1,
        )

        def iterated(method: str) -> Entry:
            iterate = functools.partial(system.lyapunov, problem.starts[0], int(problem.long), unused, method=method)
            return Entry(iterate(), timed(iterate, problem.long))

        yield ladder(iterated, ("ER", "QR"))
        return
    system = pynamicalsys.ContinuousDynamicalSystem(
        equations_of_motion=_compiled("t, u, p", problem, field, True),
        jacobian=_compiled("t, u, p", problem, problem.jacobian(), False),
        system_dimension=n,
        number_of_parameters=1,
    )
    seed = 13
    # It takes no frame, but draws this one from the seed.
    frame = orthonormalized(-1 + 2 * np.random.RandomState(seed).rand(n, n))[0]

    def spectra(method: str, options: dict[str, float], starts: Array) -> Array:
        system.integrator(method, **options)
        return np.array([system.lyapunov(start, problem.short, unused, seed=seed, endpoint=False) for start in starts])

    def entry(method: str, options: dict[str, float]) -> Entry:
        run = functools.partial(spectra, method, options)
        cost = timed(lambda: run(problem.starts[:2]), 2 * problem.short)
        return Entry(run(problem.starts), cost, frame)

    yield ladder(functools.partial(entry, "rk45"), [{"atol": e, "rtol": e} for e in TOLERANCES[2:-1]])
    yield ladder(functools.partial(entry, "rk4"), [{"time_step": step} for step in fixed_steps(problem)], tuned=True)
