"""Large linear Poisson systems."""

import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._ensembles import open_store
from ._options import Given, as_numbers, command
from ._watcher import Watcher

if TYPE_CHECKING:
    import xarray


@command("stiffness", "mass", "hamiltonian", "chain", "final")
def krylov(structure: Any = None, energy: Any = None, initial: Any = None, **options: Any) -> "xarray.Dataset":
    """Advances y' = J Q y, and keeps the energy. Returns the last `state`, and the `energy` of each step along `t`.

    The skew `structure` J and the positive definite `energy` Q (by default I) are SciPy sparse matrices of any format,
    NumPy arrays or files. Duplicate entries add up. `initial` is an array or a file.

    Instead of J and Q, give the `stiffness` K and the `mass` M of M q'' + K q = 0, whose state is q and then q'; or the
    Hermitian `hamiltonian` H of psi' = -i H psi, whose state is complex.

    The options are those of `skewflow krylov --help`, with `_` for `-`; as there, `observe` counts from 1.
    """
    import xarray

    given = Given("krylov", options)
    system, is_complex = _system(structure, energy, initial is not None, given)
    state = np.eye(1, system.size)[0] if initial is None else _state(initial, is_complex)

    output, plot, final = given.take_text("output"), given.take_text("plot"), given.take_text("final")
    with Watcher(given.take("progress")) as watcher:
        result = _core.krylov(system, state, given.rest(), output, plot, final, watcher)
    columns = {name: ("t", values) for name, values in result["columns"].items()}
    last = result["state"].view(np.complex128) if is_complex else result["state"]
    dataset = (
        open_store(output)
        if result["stored"]
        else xarray.Dataset({"state": ("unknown", last), "status": "ok", **columns})
    )
    if is_complex and result["stored"]:
        dataset["state"] = dataset.state_re + 1j * dataset.state_im
    dataset.encoding["report"] = result["report"]
    return dataset


def _system(structure: Any, energy: Any, has_start: bool, given: Given) -> tuple[_core.PoissonSystem, bool]:
    """Also returns whether its state is complex."""
    stiffness, mass, hamiltonian = given.take("stiffness"), given.take("mass"), given.take("hamiltonian")
    chain = given.take_text("chain")
    if sum(part is not None for part in (structure, stiffness, hamiltonian, chain)) != 1 or not (has_start or chain):
        raise _core.InputError(
            "krylov needs `initial` and one of `structure`, `stiffness` and `hamiltonian`; or else `chain`"
        )
    if (energy is not None and structure is None) or (mass is not None and stiffness is None):
        raise _core.InputError("`energy` belongs to `structure`, and `mass` to `stiffness`")
    if chain is not None:
        return _core.PoissonSystem.chain(chain), False
    if isinstance(hamiltonian, str | os.PathLike):
        return _core.PoissonSystem.read_quantum(os.fspath(hamiltonian)), True
    if hamiltonian is not None:
        return _core.PoissonSystem.quantum(
            *(_operator("`hamiltonian`", hamiltonian, part) for part in (np.real, np.imag))
        ), True
    if stiffness is not None:
        masses = None if mass is None else _operator("`mass`", mass)
        return _core.PoissonSystem.mechanical(_operator("`stiffness`", stiffness), masses), False
    return _core.PoissonSystem(
        _operator("`structure`", structure), None if energy is None else _operator("`energy`", energy)
    ), False


def _state(initial: Any, is_complex: bool) -> NDArray[np.float64]:
    if isinstance(initial, str | os.PathLike):
        return _core.read_state(os.fspath(initial), is_complex)
    if getattr(initial, "ndim", 1) == 2 and 1 in initial.shape:
        initial = np.ravel(initial)
    if not is_complex:
        return as_numbers("`initial`", initial)
    return np.column_stack([as_numbers("`initial`", part(initial)) for part in (np.real, np.imag)]).ravel()


def _operator(option: str, matrix: Any, part: Callable[[Any], Any] = np.asarray) -> _core.Operator:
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
    values = as_numbers(option, part(matrix.data if sparse else matrix[rows, columns]))
    indices = [np.ascontiguousarray(index, dtype=np.intc) for index in (rows, columns)]
    return _core.Operator.from_entries(option, matrix.shape[0], matrix.shape[1], indices[0], indices[1], values)
