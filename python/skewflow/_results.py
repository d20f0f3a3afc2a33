"""What a Dataset carries beside its arrays."""

import json
import numbers
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from . import _core

if TYPE_CHECKING:
    import xarray


class RecordedOptions(dict[str, Any]):
    """The options of a run. netCDF has no nested attributes, and its writers get these as JSON text."""

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(json.dumps(self), dtype or np.bytes_)


# xarray hands only a few types on to those writers, and this is the one that a dict can join.
numbers.Number.register(RecordedOptions)


def fit_for_netcdf(dataset: "xarray.Dataset") -> "xarray.Dataset":
    dataset.attrs["options"] = RecordedOptions(dataset.attrs["options"])
    return dataset


def report(result: "xarray.Dataset") -> dict[str, Any]:
    """How a run went: its `method`, `backend`, `steps`, `seconds` and `failures`.

    There are also the `attractors` of `basins`, and the line that `check=True` gives as `check`.
    """
    if "report" not in getattr(result, "encoding", {}):
        raise _core.InputError("`result` has no report: only the Dataset that a run has returned keeps one")
    extra = {name: result.encoding[name] for name in ("attractors",) if name in result.encoding}
    return dict(result.encoding["report"]) | extra
