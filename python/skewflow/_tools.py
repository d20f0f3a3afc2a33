"""The commands that analyse, measure, draw and list."""

import json
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._model import Model, ModelSource
from ._options import Given, Number, Path, as_numbers, as_text, command
from ._watcher import Watcher


def analyze(
    method: Path,
    *,
    growth: ArrayLike | None = None,
    modified: ModelSource | None = None,
    terms: int = 2,
    step: Number = 0.1,
) -> dict[str, Any]:
    """What a method, or the tableau in a file, preserves: its `order`, whether it is `symplectic`, and more.

    With points as `growth`, the entry "growth" is the error growth function there, as a DataArray that is NaN where it
    could not be verified. With a model as `modified`, the entry "modified" is the Model that the method follows, up to
    the power `terms` of the `step`.
    """
    name = as_text(method)
    result = _core.analyze(name)
    if growth is not None:
        import xarray

        xs = as_numbers("`growth`", _core.growth_points(growth) if isinstance(growth, str) else growth)
        result["growth"] = xarray.DataArray(np.array(_core.error_growth(name, xs)), {"x": xs}, "x", "phi")
    if modified is not None:
        result["modified"] = Model(
            _core.modified_equation(name, Model(modified)._checked, as_text(terms), as_text(step))
        )
    return result


@command("output")
def bench(model: ModelSource | None = None, **options: Any) -> dict[str, Any]:
    """Measures throughput. Returns what `skewflow bench --json` prints; its "ensembles" suit `pandas.DataFrame`.

    With a GPU it also runs hand-written kernels beside ours, and checks each job against the CPU. `output` names a file
    for the same figures.
    """
    given = Given("bench", options)
    picture, output = given.take_text("plot"), given.take_text("output")
    with Watcher(given.take("progress")) as watcher:
        text = _core.bench(None if model is None else Model(model)._checked, given.rest(), output, picture, watcher)
    return dict(json.loads(text))


def plot(
    result: Path, output: Path = "", *, x: str = "", y: str = "", color: str = "", size: str | tuple[int, int] = ""
) -> str:
    """Draws a CSV result or a store with gnuplot, and returns the picture's path. A Dataset has its own `plot`."""
    if hasattr(result, "data_vars"):
        raise _core.InputError("plot draws files; draw a Dataset with its own methods, as in result.exponents.plot()")
    return _core.plot(as_text(result), as_text(output), x, y, color, as_text(size))


def methods() -> list[dict[str, Any]]:
    """The `name`, `order` and `description` of each method."""
    return _core.methods()


def devices() -> list[dict[str, Any]]:
    """The `backend` and `description` of each processor, and whether it is `available`."""
    return _core.devices()
