"""Large linear Poisson systems."""

import os
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._ensembles import open_store
from ._options import Given, as_numbers, as_text, command
from ._watcher import Watcher

if TYPE_CHECKING:
    import xarray


@command("stiffness", "mass", "hamiltonian", "chain", "final", "drive", "force", "damping", "table", "expect")
def krylov(structure: Any = None, energy: Any = None, initial: Any = None, **options: Any) -> "xarray.Dataset":
    """Advances y' = J Q y, and keeps the energy. Returns the last `state`, and the `energy` of each step along `t`.

    The skew `structure` J and the positive definite `energy` Q (by default I) are SciPy sparse matrices of any format,
    NumPy arrays or files. Duplicate entries add up. `initial` is an array or a file.

    Instead of J and Q, give the `stiffness` K and the `mass` M of M q'' + K q = 0, whose state is q and then q'; or the
    Hermitian `hamiltonian` H of psi' = -i H psi, whose state is complex.

    `drive` is a list of pairs of a matrix and an expression in t, such as `[(x, "cos(2*t)")]`, and `force` one of pairs
    of a vector and an expression. `damping` is a matrix, and `expect` a list of them. `table` maps a name to a file, or
    to a pair of arrays. QuTiP's operators and kets stand wherever SciPy's matrices and NumPy's vectors do.

    The options are those of `skewflow krylov --help`, with `_` for `-`; as there, `observe` counts from 1.
    """
    import xarray

    given = Given("krylov", options)
    is_chain, forces = options.get("chain") is not None, _pairs("force", given)
    system, is_complex = _system(structure, energy, initial is not None or bool(forces), given)
    state = np.zeros(system.size) if initial is None else _vector("`initial`", initial, is_complex)
    if initial is None and is_chain:
        state[0] = 1
    inputs = _inputs(given, forces, is_complex)

    output, plot, final = given.take_text("output"), given.take_text("plot"), given.take_text("final")
    with Watcher(given.take("progress")) as watcher:
        result = _core.krylov(system, state, inputs, given.rest(), output, plot, final, watcher)
    columns: dict[str, Any] = {name: ("t", values) for name, values in result["columns"].items()}
    last, states = (result[name].view(np.complex128 if is_complex else np.float64) for name in ("state", "states"))
    if states.size > 0:
        columns["states"] = (("t", "unknown"), states.reshape(-1, last.size))
    dataset = (
        open_store(output)
        if result["stored"]
        else xarray.Dataset({"state": ("unknown", last), "status": "ok", **columns})
    )
    for name in "state", "states":
        if f"{name}_re" in dataset:
            dataset[name] = dataset[f"{name}_re"] + 1j * dataset[f"{name}_im"]
    dataset.encoding["report"] = result["report"]
    return dataset


def _system(structure: Any, energy: Any, has_start: bool, given: Given) -> tuple[_core.PoissonSystem, bool]:
    """Also returns whether its state is complex."""
    stiffness, mass, hamiltonian = given.take("stiffness"), given.take("mass"), given.take("hamiltonian")
    chain = given.take_text("chain")
    if sum(part is not None for part in (structure, stiffness, hamiltonian, chain)) != 1 or not (has_start or chain):
        raise _core.InputError(
            "krylov needs `initial` and one of `structure`, `stiffness` and `hamiltonian`; or else `chain`. "
            "With `force` it may start from rest"
        )
    if (energy is not None and structure is None) or (mass is not None and stiffness is None):
        raise _core.InputError("`energy` belongs to `structure`, and `mass` to `stiffness`")
    if chain is not None:
        return _core.PoissonSystem.chain(chain), False
    if isinstance(hamiltonian, str | os.PathLike):
        return _core.PoissonSystem.read_quantum(os.fspath(hamiltonian)), True
    if hamiltonian is not None:
        return _core.PoissonSystem.quantum(*_parts("`hamiltonian`", hamiltonian)), True
    if stiffness is not None:
        masses = None if mass is None else _operator("`mass`", mass)
        return _core.PoissonSystem.mechanical(_operator("`stiffness`", stiffness), masses), False
    return _core.PoissonSystem(
        _operator("`structure`", structure), None if energy is None else _operator("`energy`", energy)
    ), False


def _pairs(option: str, given: Given) -> list[tuple[Any, str]]:
    pairs = given.take(option)
    if pairs is None:
        return []
    if not isinstance(pairs, list | tuple) or not all(isinstance(p, list | tuple) and len(p) == 2 for p in pairs):
        raise _core.InputError(f'`{option}` needs a list of pairs, as in [(array, "cos(t)")]')
    if any(callable(expression) for _, expression in pairs):
        raise _core.InputError(f'`{option}` needs an expression such as "cos(t)", not a function; see also `table`')
    return [(array, as_text(expression)) for array, expression in pairs]


def _inputs(given: Given, forces: list[tuple[Any, str]], is_complex: bool) -> _core.KrylovInputs:
    inputs = _core.KrylovInputs()
    for matrix, expression in _pairs("drive", given):
        inputs.drive(_complex_operator("`drive`", matrix), expression)
    for vector, expression in forces:
        inputs.force(_vector("`force`", vector, is_complex), expression)
    if (damping := given.take("damping")) is not None:
        inputs.damping(_complex_operator("`damping`", damping))
    if (expect := given.take("expect")) is not None:
        for matrix in expect if isinstance(expect, list | tuple) else [expect]:
            inputs.expect(_complex_operator("`expect`", matrix))
    if (tables := given.take("table")) is not None:
        if not isinstance(tables, Mapping):
            raise _core.InputError("`table` needs a dict from names to files, or to pairs of arrays")
        for name, table in tables.items():
            _add_table(inputs, str(name), table)
    return inputs


def _add_table(inputs: _core.KrylovInputs, name: str, table: Any) -> None:
    if isinstance(table, str | os.PathLike):
        return inputs.read_table(name, os.fspath(table))
    # An array with two columns, as a file has them.
    if getattr(table, "shape", ())[1:] == (2,):
        table = np.transpose(np.asarray(table))
    if not isinstance(table, list | tuple | np.ndarray) or np.ndim(table[:1]) != 2 or len(table) != 2:
        raise _core.InputError(f"`table`: '{name}' needs a file, or a pair of arrays with the arguments and the values")
    return inputs.table(name, as_numbers("`table`", table[0]), as_numbers("`table`", table[1]))


def _is_qutips(array: Any) -> bool:
    return hasattr(array, "isherm") and hasattr(array, "full")


def _vector(option: str, vector: Any, is_complex: bool) -> NDArray[np.float64]:
    if isinstance(vector, str | os.PathLike):
        return _core.read_state(os.fspath(vector), is_complex)
    if _is_qutips(vector):
        if not vector.isket:
            raise _core.InputError(f"{option} needs a ket, not a QuTiP object of the type '{vector.type}'")
        vector = _real_if_possible(vector.full())
    if getattr(vector, "ndim", 1) == 2 and 1 in vector.shape:
        vector = np.ravel(vector.toarray() if hasattr(vector, "toarray") else vector)
    if not is_complex:
        return as_numbers(option, vector)
    return np.column_stack([as_numbers(option, part(vector)) for part in (np.real, np.imag)]).ravel()


def _real_if_possible(array: Any) -> Any:
    """QuTiP holds every number as a complex one."""
    return array if abs(array.imag).max() > 0 else array.real


def _parts(option: str, matrix: Any) -> tuple[_core.Operator, _core.Operator | None]:
    matrix = _from_qutip(matrix)
    matrix = matrix.tocoo() if hasattr(matrix, "tocoo") else matrix
    real = _operator(option, matrix, np.real)
    has_imaginary = np.any(np.imag(matrix.data if hasattr(matrix, "tocoo") else matrix))
    return real, _operator(option, matrix, np.imag) if has_imaginary else None


def _complex_operator(option: str, matrix: Any) -> _core.ComplexOperator:
    if isinstance(matrix, str | os.PathLike):
        return _core.ComplexOperator.read(os.fspath(matrix))
    return _core.ComplexOperator(*_parts(option, matrix))


def _from_qutip(matrix: Any) -> Any:
    if not _is_qutips(matrix):
        return matrix
    # Before version 5, its data are SciPy's already.
    return _real_if_possible(matrix.to("csr").data.as_scipy() if hasattr(matrix, "to") else matrix.data)


def _operator(option: str, matrix: Any, part: Callable[[Any], Any] = np.asarray) -> _core.Operator:
    if isinstance(matrix, str | os.PathLike):
        return _core.Operator.read(os.fspath(matrix))
    matrix = _from_qutip(matrix)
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
