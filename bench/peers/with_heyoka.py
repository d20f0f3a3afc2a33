"""heyoka in batch mode, with its own variational equations. Only its steps are timed: no calls, and no QR."""

import functools
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import heyoka
import numpy as np

from .problems import Array, Entry, Ladder, Problem, ladder, orthonormalized, t, taylor_tolerance


def _system(problem: Problem) -> Any:
    equations = [(heyoka.from_sympy(v), heyoka.from_sympy(f, {t: heyoka.time})) for v, f in problem.slope.items()]
    return heyoka.var_ode_sys(equations, heyoka.var_args.vars)


def reference(problem: Problem, frame: Array | None) -> Array:
    """The exponents over the short time, in extended precision."""
    n, wide = problem.n, np.longdouble
    integrator = heyoka.taylor_adaptive(_system(problem), np.zeros(n, wide), fp_type=wide, compact_mode=True)
    growth = np.zeros(problem.starts.shape, wide)
    for start, total in zip(problem.starts, growth, strict=True):
        integrator.time = wide(0)
        integrator.state[:] = problem.start_with_frame(start, frame)
        while integrator.time < problem.short:
            integrator.propagate_until(wide(problem.short), max_steps=1)
            renewed, stretch = orthonormalized(integrator.state[n:].reshape(n, n))
            integrator.state[n:] = renewed.ravel()
            total += stretch
    return (growth / problem.short).astype(np.float64)


def _restart(integrator: Any, problem: Problem, starts: Array) -> None:
    integrator.set_time(0.0)
    integrator.state[:] = np.array([problem.start_with_frame(start) for start in starts]).T


def _spectra(integrator: Any, problem: Problem) -> tuple[Array, float]:
    """Also the steps of a member in a unit of time, counting only the share of the last one that is needed."""
    n, size = problem.n, integrator.batch_size
    exponents, steps = [], 0.0
    for starts in problem.starts.reshape(-1, size, n):
        _restart(integrator, problem, starts)
        growth = np.zeros((size, n))
        while np.any(running := integrator.time < problem.short * (1 - 1e-15)):
            integrator.step(list(np.maximum(problem.short - integrator.time, 0)))
            renewed, stretch = orthonormalized(integrator.state[n:].T.reshape(size, n, n))
            integrator.state[n:] = renewed.reshape(size, -1).T
            growth += stretch
            steps += np.sum(running)
        exponents.append(growth / problem.short)
    return np.concatenate(exponents), (steps / len(problem.starts) - 0.5) / problem.short


def _cost(integrator: Any, problem: Problem, steps_per_time: float) -> float:
    # Few enough steps that the tangents do not overflow. The difference of two calls leaves out a call's own time.
    steps = int(steps_per_time * problem.long)
    seconds = 0.0
    for count, sign in [(steps + 1, 1), (1, -1)] * 8:
        _restart(integrator, problem, problem.starts[: integrator.batch_size])
        began = time.perf_counter()
        integrator.propagate_until(1e9, max_steps=count)
        seconds += sign * (time.perf_counter() - began)
        if integrator.propagate_res[0][3] != count:
            return np.inf
    return float(seconds / (8 * steps * integrator.batch_size) * steps_per_time)


@functools.cache
def _timer(problem: Problem, order: int, size: int, wide: bool) -> tuple[Array, Callable[[], float]]:
    integrator = heyoka.taylor_adaptive_batch(
        _system(problem), np.zeros((problem.n, size)), tol=taylor_tolerance(order), fast_math=True, force_avx512=wide
    )
    exponents, steps = _spectra(integrator, problem)
    return exponents, functools.partial(_cost, integrator, problem, steps)


def _best_shape(problem: Problem) -> tuple[int, bool]:
    """The size of a batch, and whether to use AVX-512."""
    shapes = [(4, False), (8, False)]
    if "avx512f" in Path("/proc/cpuinfo").read_text():
        shapes += [(8, True), (16, True)]
    costs = [_timer(problem, 11, *shape)[1] for shape in shapes]
    return shapes[int(np.argmin(np.min([[cost() for cost in costs] for _ in range(9)], axis=0)))]


def ladders(problem: Problem) -> Iterator[Ladder]:
    """A fixed step would save it nothing, since it finds its step from terms that it computes anyway."""
    if problem.is_map:
        return
    shape = _best_shape(problem)

    def entry(order: int) -> Entry:
        exponents, cost = _timer(problem, order, *shape)
        return Entry(exponents, cost, orbit_cost=lambda: _timer(problem, order, 1, False)[1]())

    yield ladder(entry, range(4, 19))
