"""What a Dataset carries beside its arrays."""

import json
from collections.abc import ItemsView, Iterator, KeysView, Mapping, ValuesView
from typing import TYPE_CHECKING, Any

from . import _core

if TYPE_CHECKING:
    import xarray


class RecordedOptions(str):
    """The options of a run, to be read like a dict. To netCDF, which has no nested attributes, they are JSON text."""

    def __new__(cls, options: "Mapping[str, Any] | str") -> "RecordedOptions":
        return super().__new__(cls, options if isinstance(options, str) else json.dumps(dict(options)))

    def _entries(self) -> dict[str, Any]:
        return dict(json.loads(str(self)))

    def __getitem__(self, key: Any) -> Any:
        return self._entries()[key] if isinstance(key, str) else super().__getitem__(key)

    def __contains__(self, key: object) -> bool:
        return key in self._entries()

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries())

    def __eq__(self, other: object) -> bool:
        return self._entries() == other if isinstance(other, Mapping) else super().__eq__(other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = str.__hash__

    def get(self, key: str, default: Any = None) -> Any:
        return self._entries().get(key, default)

    def keys(self) -> KeysView[str]:
        return self._entries().keys()

    def values(self) -> ValuesView[Any]:
        return self._entries().values()

    def items(self) -> ItemsView[str, Any]:
        return self._entries().items()


def fit_for_netcdf(dataset: "xarray.Dataset") -> "xarray.Dataset":
    dataset.attrs["options"] = RecordedOptions(dataset.attrs["options"])
    return dataset


def report(result: "xarray.Dataset") -> dict[str, Any]:
    """How a run went: its `method`, `backend`, `steps`, `seconds` and `failures`, and the `attractors` of `basins`."""
    if "report" not in getattr(result, "encoding", {}):
        raise _core.InputError("`result` has no report: only the Dataset that a run has returned keeps one")
    extra = {name: result.encoding[name] for name in ("attractors",) if name in result.encoding}
    return dict(result.encoding["report"]) | extra
