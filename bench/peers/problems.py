"""The systems, and what a contestant has to supply."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy
from numpy.typing import NDArray

Array = NDArray[np.float64]
TOLERANCES = [10.0**-k for k in range(2, 16)]
t, x, y, z, w = sympy.symbols("t x y z w")


@dataclass(frozen=True)
class Problem:
    name: str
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

    setting: str
    exponents: Array  # Over the short time, a row for each start.
    cost: Callable[[], float]  # Measures the seconds for one member and one unit of time.
    frame: Array | None = None  # At the start, if it cannot be the identity.


Contestant = Callable[[Problem], Iterator[Entry]]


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


def _near(*centre: float, width: float) -> Array:
    return np.array(centre) + width * np.random.default_rng(1).uniform(-1, 1, (16, len(centre)))


PROBLEMS = [
    Problem(
        "lorenz",
        {x: 10 * (y - x), y: x * (28 - z) - y, z: x * y - 8 / 3 * z},
        _near(-6, -7, 24, width=4),
        10,
        200,
        0.25,
    ),
    Problem(
        "henon-heiles",
        {x: z, y: w, z: -x - 2 * x * y, w: -y - x**2 + y**2},
        _near(0, -0.1, 0.44, 0, width=0.04),
        50,
        1000,
        5,
    ),
    Problem(
        "forced-pendulum",
        {x: y, y: -0.5 * y - sympy.sin(x) + 1.2 * sympy.cos(2 / 3 * t)},
        _near(0, 0, width=1),
        50,
        1000,
        2.5,
    ),
    Problem(
        "rossler", {x: -y - z, y: x + 0.2 * y, z: 0.2 + z * (x - 5.7)}, _near(-6, 0, 0.03, width=0.02), 30, 600, 0.5
    ),
    Problem("henon", {x: 1 - 1.4 * x**2 + y, y: 0.3 * x}, _near(0, 0, width=0.1), 20, 100_000, 1, is_map=True),
]
