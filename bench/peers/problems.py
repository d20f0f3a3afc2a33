"""A system as the contestants get it, and what a contestant has to supply."""

import functools
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import skewflow
import sympy
from numpy.typing import NDArray

Array = NDArray[np.float64]
TOLERANCES = [10.0**-k for k in range(2, 16)]
QUIET: dict[str, Any] = {"backend": "cpu", "threads": 1, "progress": False}
t = sympy.Symbol("t")


@dataclass(frozen=True, eq=False)
class Problem:
    name: str
    model: skewflow.Model
    slope: dict[Any, Any]  # Of a map, the next value.
    starts: Array
    short: float  # The time over which the error is measured.
    long: float  # The time over which the compiled integrators are timed.
    interval: float  # Between orthonormalisations, for those who must be told.
    is_map: bool = False

    @property
    def n(self) -> int:
        return len(self.slope)

    def jacobian(self) -> Any:
        return sympy.Matrix(list(self.slope.values())).jacobian(list(self.slope))

    def variational(self) -> tuple[list[Any], list[Any]]:
        """The variables and their slopes: the state, then the frame row by row."""
        frame = sympy.Matrix(self.n, self.n, sympy.symbols(f"v0:{self.n**2}"))
        return [*self.slope, *frame], [*self.slope.values(), *(self.jacobian() * frame)]

    def start_with_frame(self, start: Array, frame: Array | None = None) -> Array:
        return np.concatenate([start, (np.eye(self.n) if frame is None else frame).ravel()])


@dataclass(frozen=True)
class Entry:
    """One setting of one integrator."""

    exponents: Array  # Over the short time, a row for each start.
    cost: Callable[[], float]  # Measures the seconds for one member and one unit of time.
    frame: Array | None = None  # At the start, if it cannot be the identity.
    orbit_cost: Callable[[], float] | None = None  # For one member alone, if that differs.


@dataclass(frozen=True)
class Ladder:
    """The settings of one method, from the loosest to the tightest. Each is tried only when it is needed."""

    rungs: list[Callable[[], Entry]]
    tuned: bool = False  # Whether they are fixed steps, which a user would have to find for each system.


def ladder(entry: Callable[[Any], Entry], settings: Iterable[Any], tuned: bool = False) -> Ladder:
    return Ladder([functools.cache(functools.partial(entry, setting)) for setting in settings], tuned)


def fixed_steps(problem: Problem) -> list[float]:
    return [problem.interval / count for count in (2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 128, 256, 512, 1024)]


def taylor_tolerance(order: int) -> float:
    """The tolerance for which Jorba and Zou's rule gives that order."""
    return float(np.exp(2.001 - 2 * order))


def timed(run: Callable[[], object], work: float) -> Callable[[], float]:
    def measure() -> float:
        began = time.perf_counter()
        run()
        return (time.perf_counter() - began) / work

    return measure


def orthonormalized(frames: Any) -> tuple[Any, Any]:
    """Gram-Schmidt on a stack of frames, in their own precision. Also returns the logarithms of the stretches."""
    frames = frames.copy()
    growth = np.zeros_like(frames[..., 0, :])
    for k in range(frames.shape[-1]):
        length = np.sqrt(np.sum(frames[..., k] ** 2, axis=-1))
        growth[..., k] = np.log(length)
        frames[..., k] /= length[..., None]
        frames[..., k + 1 :] -= frames[..., k, None] * np.sum(
            frames[..., k, None] * frames[..., k + 1 :], axis=-2, keepdims=True
        )
    return frames, growth


def problem_of(name: str, tables: dict[str, Any]) -> Problem:
    """From the tables of a plain model file. The starts lie along its orbit, and the times follow its steps."""
    model = skewflow.Model(tables)
    variables = {variable: sympy.Symbol(f"u{i}") for i, variable in enumerate(model.variables)}
    names = {**variables, **{key: sympy.Float(value) for key, value in tables.get("parameters", {}).items()}, "t": t}
    symbols = list(variables.values())
    if model.kind == "hamiltonian":
        energy, half = sympy.sympify(tables["hamiltonian"], names), len(symbols) // 2
        slopes = [energy.diff(p) for p in symbols[half:]] + [-energy.diff(q) for q in symbols[:half]]
    else:
        slopes = [sympy.sympify(tables["equations"][variable], names) for variable in variables]
    slope = dict(zip(symbols, slopes, strict=True))
    if model.kind == "map":
        return Problem(name, model, slope, np.full((16, len(slope)), 0.1), 20, 100_000, 1, is_map=True)
    pilot = skewflow.integrate(model, time=1e5, method="dop853", save_steps=True, max_steps=4000, **QUIET)
    # A power of two, so that intervals and fixed steps add up exactly.
    interval = 2.0 ** round(np.log2(6 * float(np.nanmax(pilot.t)) / pilot.t.size))
    starts = np.array([pilot[variable].values[100:1700:100] for variable in variables]).T
    return Problem(name, model, slope, starts, 8 * interval, 160 * interval, interval)
