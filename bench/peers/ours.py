"""skewflow. Its time includes starting the members, choosing their steps and orthonormalising."""

import functools
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import skewflow

from .problems import QUIET, TOLERANCES, Array, Entry, Ladder, Problem, fixed_steps, ladder, taylor_tolerance

warnings.filterwarnings("ignore", ".* members failed")


def _run(problem: Problem, starts: Array, time: float, **options: Any) -> Any:
    members = dict(zip(problem.model.variables, starts.T, strict=True))
    return skewflow.lyapunov(problem.model, members=members, time=time, transient=0, **QUIET, **options)


def _cost(problem: Problem, starts: Array, time: float, options: dict[str, Any]) -> float:
    report = skewflow.report(_run(problem, starts, time, **options))
    # A member that fails ends early, and would look fast.
    return np.inf if report["failures"] else float(report["seconds"]) / (len(starts) * time)


def entry(problem: Problem, options: dict[str, Any], window: str = "smooth") -> Entry:
    """Without a transient the window would be plain, for which taylor is faster. So the timed runs name the default."""
    timed = options | {"window": window}
    # Moved apart, since equal members would keep in step.
    many = np.concatenate([problem.starts * (1 + 1e-3 * k) for k in range(4)])
    return Entry(
        _run(problem, problem.starts, problem.short, initial_frame="identity", **options).exponents.values,
        functools.partial(_cost, problem, many, 4 * problem.long, timed),
        orbit_cost=functools.partial(_cost, problem, many[:1], 16 * problem.long, timed),
    )


def cost_of_sparing(problem: Problem) -> float:
    """How many times larger the error is in a long run, which spares a tangent, than from the identity frame."""

    def error(frame: str) -> float:
        # So loose a target ends a run after a twentieth of its time.
        run = functools.partial(
            _run, problem, problem.starts, 80 * problem.short, target_error=1e9, initial_frame=frame
        )
        usual, tight = run(), run(method="dop853", tolerance=1e-14)
        assert (usual.t == tight.t).all()
        return float(np.median(np.abs(usual.exponents - tight.exponents).max("index")))

    return max(error("generic") / error("identity"), 1)


def ladders(problem: Problem) -> Iterator[Ladder]:
    def settings(method: str, option: str, values: list[float]) -> Ladder:
        return ladder(functools.partial(entry, problem), [{"method": method, option: value} for value in values])

    yield settings("taylor", "tolerance", [taylor_tolerance(order) for order in range(4, 18, 2)])
    yield settings("dop853", "tolerance", TOLERANCES)
    for method in ("rk4", "dop853"):
        yield settings(method, "step", fixed_steps(problem))
