"""The commands that run ensembles."""

import json
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _core
from ._model import Model, ModelSource
from ._options import Given, as_numbers, as_text, command
from ._results import fit_for_netcdf
from ._watcher import Watcher

if TYPE_CHECKING:
    import xarray

__all__ = [
    "averages",
    "basins",
    "converge",
    "equilibria",
    "ftle",
    "indicators",
    "integrate",
    "lyapunov",
    "orbits",
    "section",
]
_ensemble_command = command("set", "sweep", "random", "samples", "seed", "members")
_TEXT = np.dtypes.StringDType()
_STATUSES = np.array(_core.statuses, dtype=_TEXT)


@_ensemble_command
def lyapunov(model: ModelSource, **options: Any) -> "xarray.Dataset":
    """Lyapunov spectra: `exponents` and their standard `errors` along `index`, `kaplan_yorke` and `status`.

    The options are those of `skewflow lyapunov --help`, with `_` for `-`. The most common are:

    set         {name: value}, for all members
    sweep       {name: values}, each a dimension of the result; "A:B:COUNT" or "A:B:COUNT:log" spaces them evenly
    random      {name: (low, high)} or {name: ("normal", mean, deviation)}, with a number of `samples` and a `seed`
    members     a DataFrame, {name: column} or a CSV file, with a member in each row
    time        the measured duration, after the `transient`
    step        a fixed step; without one, each member keeps to the `tolerance`
    exponents   how many of the largest to compute
    regime      True adds `regime`: "fixed-point", "periodic", "torus", "chaotic", "hyperchaotic", or "" if unclear
    check       True computes some members again by another method, and warns if they differ
    columns     the results to keep, such as ["lambda_1"]; the work for the others is spared
    output      "FILE.zarr" for a run that can be resumed and need not fit in memory, or "FILE.csv"
    progress    whether to draw a bar; by default in terminals and notebooks

    Bad input raises InputError. Members that fail get a status, and a warning counts them. `report(result)` says how
    the run went.
    """
    return _run("lyapunov", model, options)


@_ensemble_command
def integrate(model: ModelSource, **options: Any) -> "xarray.Dataset":
    """Trajectories: each variable at the end, or along `t` with `save_every`, and the drift of each invariant.

    The options are those of `skewflow integrate --help`. See `lyapunov` for the common ones.
    """
    return _run("integrate", model, options)


@_ensemble_command
def indicators(model: ModelSource, **options: Any) -> "xarray.Dataset":
    """The chaos indicators `sali`, `gali` along `order`, `megno` and `fli`.

    The options are those of `skewflow indicators --help`. See `lyapunov` for the common ones.
    """
    return _run("indicators", model, options)


@_ensemble_command
def section(model: ModelSource, **options: Any) -> "xarray.Dataset":
    """The state along `crossing`, wherever `where` is 0 or `maxima` has a maximum; or along `t`, each `period`.

    The options are those of `skewflow section --help`. See `lyapunov` for the common ones.
    """
    return _run("section", model, options)


@_ensemble_command
def averages(model: ModelSource, **options: Any) -> "xarray.Dataset":
    """Over time: `x_mean` with its `x_error`, `x_std`, `x_min` and `x_max`, for each variable and output x.

    The options are those of `skewflow averages --help`. See `lyapunov` for the common ones.
    """
    return _run("averages", model, options)


@_ensemble_command
def basins(model: ModelSource, **options: Any) -> "xarray.Dataset":
    """The number of the `attractor` that each member reaches.

    `report(result)["attractors"]` describes the attractors and their shares, in columns that suit `pandas.DataFrame`.
    The options are those of `skewflow basins --help`. See `lyapunov` for the common ones.
    """
    return _run("basins", model, options)


@_ensemble_command
def equilibria(model: ModelSource, **options: Any) -> "xarray.Dataset":
    """Along `equilibrium`: the variables, the `eigenvalues` along `index` and `part`, and how many are `unstable`.

    Swept or random initial values are the guesses, and no dimension of the result. The options are those of
    `skewflow equilibria --help`. See `lyapunov` for the common ones.
    """
    return _run("equilibria", model, options)


@_ensemble_command
def orbits(model: ModelSource, **options: Any) -> "xarray.Dataset":
    """A periodic orbit for each member: its `period`, a point, and its Floquet `multipliers` along `index` and `part`.

    `frequencies` are their quasi-energies, and `unstable` counts those outside the unit circle. The options are those
    of `skewflow orbits --help`. See `lyapunov` for the common ones.
    """
    return _run("orbits", model, options)


@_ensemble_command
def ftle(model: ModelSource, **options: Any) -> "xarray.Dataset":
    """Finite-time Lyapunov `exponents` along `index`, from the singular values of the flow map over `time`.

    The options are those of `skewflow ftle --help`. See `lyapunov` for the common ones.
    """
    return _run("ftle", model, options)


@_ensemble_command
def converge(model: ModelSource, **options: Any) -> "xarray.Dataset":
    """The `error`, `order`, `evaluations` and `seconds` of several `methods`, along `method` and `step` or `tolerance`.

    Give the values as `steps` or `tolerances`. Swept names lie along `member`. The options are those of
    `skewflow converge --help`.
    """
    import xarray

    given = Given("converge", options)
    members = _members(given)
    output, plot = given.take_text("output"), given.take_text("plot")
    with Watcher(given.take("progress")) as watcher:
        result = _core.converge(Model(model)._checked, members, given.rest(), output, plot, watcher)
    columns = {**result["columns"], "status": result["status"]}
    arrays = {name: np.reshape(values, (-1, result["methods"], result["values"])) for name, values in columns.items()}
    names = list(arrays)
    swept, (_, value, *results) = names[: names.index("method")], names[names.index("method") :]
    dataset = xarray.Dataset(
        {name: (("member", "method", value), arrays[name]) for name in results},
        {"method": arrays["method"][0, :, 0], value: arrays[value][0, 0]}
        | {name: ("member", arrays[name][:, 0, 0]) for name in swept},
    )
    dataset = dataset if swept else dataset.squeeze("member")
    dataset.encoding["report"] = result["report"]
    return dataset


def _run(job: str, model: ModelSource, options: Mapping[str, Any]) -> "xarray.Dataset":
    given = Given(job, options)
    members = _members(given)
    output, plot = given.take_text("output"), given.take_text("plot")
    with Watcher(given.take("progress")) as watcher:
        result = _core.ensemble(job, Model(model)._checked, members, given.rest(), output, plot, watcher)
    report = result["report"]
    dataset = open_store(output) if result["stored"] else _dataset(result)
    dataset.encoding["report"] = report
    if result["attractors"]:
        dataset.encoding["attractors"] = result["attractors"]
    return dataset


def open_store(path: str | None) -> "xarray.Dataset":
    import xarray

    return fit_for_netcdf(xarray.open_zarr(path, chunks=None))


def _members(given: Given) -> _core.Members:
    members = _core.Members()
    for name, value in _named(given, "set").items():
        members.set(str(name), as_text(value))
    for name, values in _named(given, "sweep").items():
        if isinstance(values, str):
            members.sweep_range(str(name), values)
        else:
            members.sweep(str(name), as_numbers(f"`sweep` {name}", values))
    for name, law in _named(given, "random").items():
        members.random(
            str(name), ":".join(map(as_text, law)) if isinstance(law, tuple | list | np.ndarray) else as_text(law)
        )
    members.samples(given.take_text("samples"), given.take_text("seed"))
    table = given.take("members")
    if isinstance(table, np.ndarray) and table.dtype.names:
        table = {name: table[name] for name in table.dtype.names}
    if isinstance(table, str | os.PathLike):
        members.read(os.fspath(table))
    elif hasattr(table, "items"):
        members.table([_column(str(name), values) for name, values in table.items()])
    elif table is not None:
        raise _core.InputError("`members` needs named columns: a DataFrame, a dict, a structured array or a CSV file")
    return members


def _named(given: Given, option: str) -> Any:
    entries = given.take(option)
    if entries is not None and not hasattr(entries, "items"):
        raise _core.InputError(f"`{option}` needs a dict of names, not {type(entries).__name__}")
    return {} if entries is None else entries


def _column(name: str, values: Any) -> _core.Column:
    kind = np.asarray(values, dtype=object if isinstance(values, list | tuple) else None).dtype.kind
    if (
        np.iterable(values)
        and not isinstance(values, str)
        and (kind in "UTM" or (kind == "O" and any(isinstance(value, str) for value in values)))
    ):
        return _core.Column.labels(name, [str(value) for value in values])
    return _core.Column.numbers(name, as_numbers(f"`members`: '{name}'", values))


def _dataset(result: dict[str, Any]) -> "xarray.Dataset":
    # Only now, so that the `skewflow` command starts without it.
    import xarray

    variables: dict[str, Any] = {}
    coordinates: dict[str, Any] = {}
    for array in result["arrays"]:
        values = array["numbers"]
        if array["name"] == "status":
            values = _STATUSES[values.astype(np.intp)]
        elif array["labels"] and array["is_coordinate"]:
            values = np.array(array["labels"], dtype=_TEXT)
        elif array["labels"]:
            values = np.array([*array["labels"], ""], dtype=_TEXT)[np.nan_to_num(values, nan=-1).astype(np.intp)]
        elif array["is_integer"]:
            values = values.astype(np.int64)
        entry = (array["dimensions"], values.reshape(array["shape"]), {"columns": array["columns"]})
        (coordinates if array["is_coordinate"] else variables)[array["name"]] = entry
    attributes = json.loads(result["attributes"])
    attributes.pop("coordinates", None)
    dataset = fit_for_netcdf(xarray.Dataset(variables, coordinates, attributes))
    if attributes["options"].get("save_steps") or attributes["command"] == "equilibria":
        # There is room for many more rows than most runs have.
        along = attributes["row_dimension"]
        for first in [array for array in dataset.data_vars.values() if along in array.dims][:1]:
            used = first.notnull().any([name for name in first.dims if name != along])
            dataset = dataset.isel({along: slice(int(used.sum()))}).copy()
    return dataset
