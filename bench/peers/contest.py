"""What an integrator costs at a given error."""

import bisect
import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .problems import Array, Entry, Ladder, Problem
from .with_heyoka import reference


@functools.cache
def _reference(problem: Problem, frame: bytes | None) -> Array:
    return np.sort(reference(problem, None if frame is None else np.frombuffer(frame).reshape(problem.n, -1)))


def error_of(problem: Problem, entry: Entry) -> float:
    """The largest error of a spectrum; of those, the median. A map has only that of rounding."""
    if problem.is_map:
        return 1e-16
    right = _reference(problem, None if entry.frame is None else entry.frame.tobytes())
    return float(np.median(np.nan_to_num(np.abs(np.sort(entry.exponents) - right), nan=1e300).max(axis=1)))


@dataclass
class Bracket:
    """The settings of a method on either side of an error, with the weights that interpolate between them."""

    entries: list[Entry]
    weights: list[float]

    def timers(self, one_orbit: bool) -> list[Callable[[], float]]:
        return [(entry.orbit_cost if one_orbit else None) or entry.cost for entry in self.entries]


def bracket(problem: Problem, ladder: Ladder, error: float) -> Bracket:
    """A method that cannot reach the error counts with its tightest setting, which is to its advantage."""
    rungs = ladder.rungs
    reached = bisect.bisect_left(rungs, True, key=lambda rung: error_of(problem, rung()) <= error)
    if reached in (0, len(rungs)):
        return Bracket([rungs[min(reached, len(rungs) - 1)]()], [1])
    entries = [rungs[reached - 1](), rungs[reached]()]
    loose, tight = (np.log(min(error_of(problem, entry), 1) + 1e-300) for entry in entries)
    share = float((loose - np.log(error)) / (loose - tight))
    return Bracket(entries, [1 - share, share])


def best_costs(brackets: dict[str, list[Bracket]], one_orbit: bool, rounds: int) -> dict[str, float]:
    """Of each contestant's best method. They run in turns, so that a busy spell does not fall on one alone."""
    timers = [timer for each in brackets.values() for item in each for timer in item.timers(one_orbit)]
    seconds = dict(zip(timers, np.min([[timer() for timer in timers] for _ in range(rounds)], axis=0), strict=True))

    def cost(item: Bracket) -> float:
        return float(np.exp(np.dot(item.weights, np.log([seconds[timer] for timer in item.timers(one_orbit)]))))

    return {name: min(map(cost, each)) for name, each in brackets.items() if each}
