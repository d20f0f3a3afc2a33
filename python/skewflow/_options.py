"""The options of each command, and their way to the engine."""

import numbers
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core

Path = str | os.PathLike[str]
Number = float | str  # Text is an expression, such as "2*pi".


class RunOptions(TypedDict, total=False):
    backend: str | None
    threads: int | None
    plot: Path | None
    progress: bool | None


class TimeOptions(RunOptions, total=False):
    time: Number | None
    step: Number | None
    tolerance: Number | None
    output: Path | None
    overwrite: bool
    checkpoint_every: Number | None


class EnsembleOptions(TimeOptions, total=False):
    set: Mapping[Any, Number] | None
    sweep: Mapping[Any, ArrayLike] | None
    members: Any
    start: Number | None
    method: Path | None
    max_steps: Number | None
    solver: str | None
    solver_tolerance: Number | None
    statistics: bool
    precision: str | None
    devices: Sequence[int] | None
    shard: str | None


class LyapunovOptions(EnsembleOptions, total=False):
    transient: Number | None
    exponents: int | None
    frame: str | None
    initial_frame: str | None
    orthonormalize_every: Number | None
    save_every: Number | None
    target_error: Number | None
    vectors: bool


class IntegrateOptions(EnsembleOptions, total=False):
    save_every: Number | None
    project: str | None


class IndicatorsOptions(EnsembleOptions, total=False):
    transient: Number | None
    gali: int | None
    stop_sali: Number | None
    initial_frame: str | None


class SectionOptions(EnsembleOptions, total=False):
    where: str | None
    direction: str | None
    maxima: str | None
    period: Number | None
    transient: Number | None
    max_crossings: int | None
    project: str | None


class KrylovOptions(TimeOptions, total=False):
    chain: int | None
    order: int | str | None
    variant: str | None
    reorthogonalize: bool
    max_iterations: int | None
    iterations: int | None
    observe: Sequence[int] | None
    final: Path | None


class BenchOptions(RunOptions, total=False):
    command: str | None
    method: str | Sequence[str] | None
    precision: str | None
    repeats: int | None
    seconds: Number | None
    max_members: int | None


def as_text(value: object) -> str:
    """As it would stand on the command line. Numbers read back exactly."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    if isinstance(value, str | numbers.Integral):
        return str(value)
    if isinstance(value, Iterable) and not hasattr(value, "__float__"):
        return ",".join(as_text(item) for item in value)
    try:
        return repr(float(value))  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return str(value)


def as_numbers(what: str, values: ArrayLike) -> NDArray[np.float64]:
    """One contiguous row of doubles. What would lose its meaning on the way is refused."""
    if np.ma.is_masked(values):
        raise _core.InputError(f"{what}: some values are masked")
    try:
        array = np.asarray(values)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"their type is {array.dtype}")
        array = np.ascontiguousarray(array, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise _core.InputError(f"{what} needs real numbers: {error}") from None
    if array.ndim != 1:
        raise _core.InputError(f"{what} needs one row of numbers, not an array of shape {array.shape}")
    return array


class Given:
    """The options of one call. Those that are not taken out go to the engine."""

    def __init__(self, command: str, options: Mapping[str, Any], known: Any) -> None:
        for name in options.keys() - known.__optional_keys__:
            hint = _core.suggestion(name, sorted(known.__optional_keys__))
            raise _core.InputError(f"{command} has no option '{name}'{hint}")
        self._rest = {name: value for name, value in options.items() if value is not None}

    def take(self, name: str) -> Any:
        return self._rest.pop(name, None)

    def take_text(self, name: str) -> str | None:
        return as_text(self._rest.pop(name)) if name in self._rest else None

    def rest(self) -> dict[str, str]:
        texts = {name: as_text(value) for name, value in self._rest.items()}
        return {name: text for name, text in texts.items() if text or name not in ("observe", "devices")}
