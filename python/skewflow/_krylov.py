"""Large linear Poisson systems."""

import os
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _core
from ._ensembles import open_store
from ._options import Given, as_numbers, command
from ._watcher import Watcher

if TYPE_CHECKING:
    import xarray


@command("chain", "final")
def krylov(structure: Any = None, energy: Any = None, initial: Any = None, **options: Any) -> "xarray.Dataset":
    """Advances y' = J Q y, and keeps the energy. Returns the last `state`, and the `energy` of each step along `t`.

    The skew `structure` J and the positive definite `energy` Q (by default I) are SciPy sparse matrices of any format,
    NumPy arrays or Matrix Market files. Duplicate entries add up. `initial` is an array or a file. The options are
    those of `skewflow krylov --help`, with `_` for `-`; as there, `observe` counts from 1.
    """
    import xarray

    given = Given("krylov", options)
    chain = given.take_text("chain")
    if (structure is None or initial is None) if chain is None else (structure is not None or energy is not None):
        raise _core.InputError("krylov needs `structure` and `initial`, or else `chain`")
    if chain is None:
        system = _core.PoissonSystem(
            _operator("`structure`", structure), None if energy is None else _operator("`energy`", energy)
        )
    else:
        system = _core.PoissonSystem.chain(chain)
    if initial is None:
        state = np.eye(1, system.size)[0]
    elif isinstance(initial, str | os.PathLike):
        state = _core.read_vector(os.fspath(initial))
    else:
        is_column = getattr(initial, "ndim", 1) == 2 and 1 in initial.shape
        state = as_numbers("`initial`", np.ravel(initial) if is_column else initial)

    output, plot, final = given.take_text("output"), given.take_text("plot"), given.take_text("final")
    with Watcher(given.take("progress")) as watcher:
        result = _core.krylov(system, state, given.rest(), output, plot, final, watcher)
    columns = {name: ("t", values) for name, values in result["columns"].items()}
    dataset = (
        open_store(output)
        if result["stored"]
        else xarray.Dataset({"state": ("unknown", result["state"]), "status": "ok", **columns})
    )
    dataset.encoding["report"] = result["report"]
    return dataset


def _operator(option: str, matrix: Any) -> _core.Operator:
    if isinstance(matrix, str | os.PathLike):
        return _core.Operator.read(os.fspath(matrix))
    if np.ma.is_masked(matrix):
        raise _core.InputError(f"{option}: some values are masked")
    sparse = hasattr(matrix, "tocoo")
    try:
        matrix = matrix.tocoo() if sparse else np.asarray(matrix)
    except ValueError as error:
        raise _core.InputError(f"{option} needs a matrix: {error}") from None
    if matrix.ndim != 2:
        raise _core.InputError(f"{option} needs a sparse matrix or an array of two dimensions, not {matrix.ndim}")
    rows, columns = (matrix.row, matrix.col) if sparse else np.nonzero(matrix != 0)
    values = as_numbers(option, matrix.data if sparse else matrix[rows, columns])
    indices = [np.ascontiguousarray(index, dtype=np.intc) for index in (rows, columns)]
    return _core.Operator.from_entries(option, matrix.shape[0], matrix.shape[1], indices[0], indices[1], values)
