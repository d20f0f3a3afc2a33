"""Models from names, files, text and dictionaries."""

import functools
import hashlib
import json
import numbers
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._options import Number, Path, as_numbers, as_text

Settings = Mapping[Any, Number] | None
Arrays = dict[str, list[NDArray[np.float64]]]

# A longer table stays out of the model's text, whose size is limited and which every store keeps.
_MOST_ROWS_IN_TEXT = 5000


class Model:
    """A checked model. It never changes, and it pickles.

    `source` is the name of a built-in model, the path of a model file, the text of one, or a dictionary with the keys
    of one. There the names may be SymPy symbols, and the values SymPy expressions and matrices.
    """

    _checked: _core.Model
    _arrays: Arrays

    def __init__(self, source: "ModelSource") -> None:
        self._arrays = {}
        if isinstance(source, Model):
            self._checked, self._arrays = source._checked, source._arrays
        elif isinstance(source, Mapping):
            text = _toml(_without_long_tables(source, self._arrays))
            self._checked = _core.Model.parse(text, "model", self._arrays) if self._arrays else _parse(text, "model")
        elif isinstance(source, str) and ("\n" in source or "=" in source) and not os.path.exists(source):
            self._checked = _parse(source, "model")
        elif isinstance(source, str | os.PathLike):
            path = os.fspath(source)
            self._checked = _core.Model.open(path) if os.path.exists(path) else _builtin(path)
        else:
            raise _core.InputError(f"a model is a name, a path, TOML text or a dict, not {type(source).__name__}")

    @property
    def name(self) -> str:
        return self._checked.name

    @property
    def text(self) -> str:
        """As a model file."""
        return self._checked.text

    @property
    def kind(self) -> str:
        return self._checked.kind

    @property
    def description(self) -> str:
        return self._checked.description

    @property
    def parameters(self) -> list[str]:
        return self._checked.parameters

    @property
    def variables(self) -> list[str]:
        return self._checked.variables

    def initial(self, set: Settings = None, t: float = 0) -> NDArray[np.float64]:
        """The initial values, in the order of `variables`. `set` changes parameters, initial values and sizes."""
        return self._field(set).initial(t)

    def rhs(self, t: float, y: ArrayLike, set: Settings = None) -> NDArray[np.float64]:
        """The time derivative at the state `y`, or the next state of a map. Each column of a matrix is a state.

        Events are left out. It suits SciPy: `solve_ivp(model.rhs, (0, 10), model.initial(), args=({"rho": 20},))`.
        """
        field = self._field(set)
        if np.ndim(y) == 2:
            return np.column_stack([field.rhs(t, as_numbers("`y`", state)) for state in np.transpose(y)])
        return field.rhs(t, as_numbers("`y`", y))

    def jacobian(self, t: float, y: ArrayLike, set: Settings = None) -> NDArray[np.float64]:
        """The exact derivatives of `rhs`, with a row for each equation."""
        state = as_numbers("`y`", y)
        return self._field(set).jacobian(t, state).reshape(state.size, state.size)

    def _field(self, settings: Settings) -> _core.VectorField:
        if settings is not None and not hasattr(settings, "items"):
            raise _core.InputError(f"`set` needs a dict of names, not {type(settings).__name__}")
        return _field(self._checked, tuple((str(name), as_text(value)) for name, value in (settings or {}).items()))

    def __getstate__(self) -> tuple[str, str, Arrays]:
        return self.text, self.name, self._arrays

    def __setstate__(self, state: tuple[str, str] | tuple[str, str, Arrays]) -> None:
        self._arrays = state[2] if len(state) == 3 else {}
        self._checked = _core.Model.parse(state[0], state[1], self._arrays)

    def __repr__(self) -> str:
        return f"<skewflow.Model {self.name!r}: {self.kind} in {len(self.variables)} variables>"


ModelSource = Model | Path | Mapping[Any, Any]


def models() -> list[str]:
    """The names of the built-in models. `Model(name).text` gives one to start from."""
    return _core.Model.builtin_names()


@functools.lru_cache(maxsize=16)
def _field(model: _core.Model, settings: tuple[tuple[str, str], ...]) -> _core.VectorField:
    members = _core.Members()
    for name, value in settings:
        members.set(name, value)
    return _core.VectorField(model, members)


def _parse(text: str, name: str) -> _core.Model:
    # A file of parameters may have changed since the last call.
    return _core.Model.parse(text, name, {}) if "file" in text else _parse_once(text, name)


@functools.lru_cache(maxsize=64)
def _parse_once(text: str, name: str) -> _core.Model:
    return _core.Model.parse(text, name, {})


_builtin = functools.lru_cache(maxsize=None)(_core.Model.open)


def _without_long_tables(model: Mapping[Any, Any], arrays: Arrays) -> Mapping[Any, Any]:
    """Moves their numbers into `arrays`, under a checksum that stands for them as a file's name."""
    if not isinstance(model.get("tables"), Mapping):
        return model
    tables = dict(model["tables"])
    for name, table in tables.items():
        if isinstance(table, Mapping) and "y" in table and np.size(table.get("x", ())) > _MOST_ROWS_IN_TEXT:
            columns = [np.array(as_numbers(f"`{key}` of the table {name}", table[key])) for key in "xy"]
            file = "array-" + hashlib.sha256(np.concatenate(columns).tobytes()).hexdigest()[:32]
            arrays[file] = columns
            tables[name] = {key: value for key, value in table.items() if key not in ("x", "y")} | {"file": file}
    return {**model, "tables": tables}


def _toml(model: Mapping[Any, Any]) -> str:
    def lines(table: Mapping[Any, Any]) -> str:
        return "".join(f"{_quoted(_expression(key))} = {_value(value)}\n" for key, value in table.items())

    tables = {key: value for key, value in model.items() if isinstance(value, Mapping)}
    head = lines({key: value for key, value in model.items() if key not in tables})
    return head + "".join(f"[{_quoted(str(key))}]\n{lines(table)}" for key, table in tables.items())


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _value(value: Any) -> str:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_quoted(str(key))} = {_value(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(_value(item) for item in value)}]"
    if isinstance(value, bool):
        return json.dumps(value)
    return as_text(value) if isinstance(value, numbers.Integral | float) else _quoted(_expression(value))


def _expression(value: Any) -> str:
    if not hasattr(value, "free_symbols"):
        return str(value)
    from ._sympy import ModelPrinter

    return str(ModelPrinter().doprint(value))
