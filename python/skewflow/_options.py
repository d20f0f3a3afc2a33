"""The options of each command, and their way to the engine."""

import inspect
import numbers
import os
from collections.abc import Callable, Iterable, Mapping
from inspect import Parameter
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core

Path = str | os.PathLike[str]
Number = float | str  # Text is an expression, such as "2*pi".
_KEYWORDS: dict[str, list[str]] = {}
Command = TypeVar("Command", bound=Callable[..., Any])


def command(*own: str) -> Callable[[Command], Command]:
    """Lists the options in a function's signature: the engine's for the command of that name, and its `own`."""

    def describe(function: Command) -> Command:
        signature = inspect.signature(function)
        named = [entry for entry in signature.parameters.values() if entry.kind is not entry.VAR_KEYWORD]
        _KEYWORDS[function.__name__] = [*own, *_core.keywords(function.__name__), "plot", "size", "progress"]
        named += [Parameter(name, Parameter.KEYWORD_ONLY, default=None) for name in _KEYWORDS[function.__name__]]
        function.__signature__ = signature.replace(parameters=named)  # type: ignore[attr-defined]
        return function

    return describe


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

    def __init__(self, command: str, options: Mapping[str, Any]) -> None:
        for name in options.keys() - _KEYWORDS[command]:
            hint = _core.suggestion(name, sorted(_KEYWORDS[command]))
            raise _core.InputError(f"{command} has no option '{name}'{hint}")
        self._rest = {name: value for name, value in options.items() if value is not None}

    def take(self, name: str) -> Any:
        return self._rest.pop(name, None)

    def take_text(self, name: str) -> str | None:
        return as_text(self._rest.pop(name)) if name in self._rest else None

    def rest(self) -> dict[str, str]:
        texts = {name: as_text(value) for name, value in self._rest.items()}
        return {
            name: text
            for name, text in texts.items()
            if text or name not in ("observe", "devices", "features", "methods", "conditional")
        }
