"""heyoka in batch mode, with its own variational equations. Only its steps are timed: no calls, and no QR."""

import functools
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import heyoka
import numpy as np

from .problems import Array, Entry, Problem, orthonormalized, t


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


def entry(problem: Problem, order: int, size: int, wide: bool) -> Entry:
    tolerance = float(np.exp(2.001 - 2 * order))
    integrator = heyoka.taylor_adaptive_batch(
        _system(problem), np.zeros((problem.n, size)), tol=tolerance, fast_math=True, force_avx512=wide
    )
    exponents, steps = _spectra(integrator, problem)
    return Entry(f"{tolerance:.2g}, batch {size}", exponents, functools.partial(_cost, integrator, problem, steps))


def best_shape(problem: Problem) -> tuple[int, bool]:
    """The size of a batch, and whether to use AVX-512."""
    shapes = [(4, False), (8, False)]
    if "avx512f" in Path("/proc/cpuinfo").read_text():
        shapes += [(8, True), (16, True)]
    costs = [entry(problem, 10, *shape).cost for shape in shapes]
    return shapes[int(np.argmin(np.min([[cost() for cost in costs] for _ in range(9)], axis=0)))]


def entries(problem: Problem) -> Iterator[Entry]:
    if problem.is_map:
        return
    shape = best_shape(problem)
    for order in range(4, 20):
        yield entry(problem, order, *shape)
