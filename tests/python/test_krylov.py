"""The systems and the files that people have, against SciPy's dense functions."""

import math
import warnings
from pathlib import Path

import mpmath
import numpy as np
import pandas
import pytest
import scipy.io
import scipy.linalg
import skewflow
from program import run, start, wait_for
from scipy import sparse

RANDOM = np.random.default_rng(5)


def bar(n, stiffest=1.0):
    """Finite elements, held at one end, with their consistent mass."""
    springs = np.geomspace(1, stiffest, n)
    k = sparse.diags([-springs[1:], springs + np.r_[springs[1:], 0], -springs[1:]], [-1, 0, 1]).tocsr()
    return k, sparse.diags([1.0, 4.0, 1.0], [-1, 0, 1], shape=(n, n)).tocsr() / 6


def generator(k, m):
    zero = np.zeros(k.shape)
    return np.block([[zero, np.eye(len(zero))], [-np.linalg.solve(m.toarray(), k.toarray()), zero]])


def energy_gap(k, m, state, exact):
    q = sparse.block_diag([k, m])
    return math.sqrt((state - exact) @ q @ (state - exact) / (exact @ q @ exact))


def pade(z, order):
    s, f = order // 2, math.factorial
    terms = [f(2 * s - j) * f(s) / (f(2 * s) * f(j) * f(s - j)) * np.linalg.matrix_power(z, j) for j in range(s + 1)]
    return np.linalg.solve(sum(term * (-1) ** j for j, term in enumerate(terms)), sum(terms))


def hermitian(n):
    """A ring with disorder, in a weak magnetic field."""
    hops = sparse.csr_array((np.exp(0.2j * RANDOM.random(n)), (np.arange(n), np.roll(np.arange(n), 1))))
    return (hops + hops.conj().T + sparse.diags(RANDOM.uniform(-0.3, 0.3, n))).tocsr()


@pytest.mark.parametrize("lumped", [True, False])
@pytest.mark.parametrize("order", [2, 4, 6, 8, 10, 12])
def test_both_solvers_take_the_gauss_step_of_a_structure(order, lumped):
    k, m = bar(40, 30)
    m = sparse.diags(m @ np.ones(40)) if lumped else m
    start = RANDOM.standard_normal(80)
    exact = pade(-0.2 * generator(k, m), order) @ np.linalg.matrix_power(pade(-0.5 * generator(k, m), order), 2) @ start
    for solver in "direct", "lanczos":
        result = skewflow.krylov(stiffness=k, mass=m, initial=start, time=-1.2, step=0.5, order=order, solver=solver)
        assert energy_gap(k, m, result.state.values, exact) < 1e-10, solver


@pytest.mark.parametrize("order", [2, 6])
def test_a_long_step_on_a_stiff_system_is_solved_directly_also_as_j_and_q(order):
    k, _ = bar(300, 1e9)
    one = sparse.identity(300)
    squares, modes = np.linalg.eigh(k.toarray())
    # Each mode turns by the argument of the stability function.
    angles = 4 * np.array([np.angle(pade(np.array([[0.5j * np.sqrt(square)]]), order)[0, 0]) for square in squares])
    exact = np.r_[modes @ (np.sin(angles) / np.sqrt(squares) * modes[0]), modes @ (np.cos(angles) * modes[0])]
    j, q = sparse.block_array([[None, one], [-one, None]]), sparse.block_diag([k, one])
    for system in {"stiffness": k}, {"structure": j, "energy": q}:
        result = skewflow.krylov(**system, initial=np.eye(600)[300], time=2, step=0.5, order=order)
        assert result.encoding["report"]["solver"] == "direct"
        assert energy_gap(k, one, result.state.values, exact) < 1e-6


def test_a_small_stiff_system_takes_any_time_in_one_step():
    k, m = bar(30, 1e8)
    squares, modes = scipy.linalg.eigh(k.toarray(), m.toarray())
    shape = RANDOM.standard_normal(30)
    with pytest.warns(RuntimeWarning, match="rounding of the matrices"):
        result = skewflow.krylov(stiffness=k, mass=m, initial=shape, time=100)
    amplitudes, omega = modes.T @ m @ shape, np.sqrt(squares)
    exact = np.r_[modes @ (np.cos(100 * omega) * amplitudes), modes @ (-omega * np.sin(100 * omega) * amplitudes)]
    assert result.iterations.values.tolist() == [60]
    assert energy_gap(k, m, result.state.values, exact) < 1e-7


@pytest.mark.parametrize(
    "options, solver", [({}, "chebyshev"), ({"solver": "lanczos"}, "lanczos"), ({"step": 30}, "chebyshev")]
)
def test_a_hamiltonian_moves_a_complex_state(options, solver):
    h, start = hermitian(400), RANDOM.standard_normal(400) + 1j * RANDOM.standard_normal(400)
    values, vectors = np.linalg.eigh(h.toarray())
    exact = vectors @ (np.exp(70j * values) * (vectors.conj().T @ start))
    result = skewflow.krylov(hamiltonian=h, initial=start, time=-70, observe=[400], **options)
    assert result.encoding["report"]["solver"] == solver
    assert np.linalg.norm(result.state - exact) < 1e-10 * np.linalg.norm(exact)
    assert result.y_400_re[-1] + 1j * result.y_400_im[-1] == result.state[-1]
    np.testing.assert_allclose(result.norm, np.linalg.norm(start), rtol=1e-14)


def test_complex_states_go_through_files_and_stores():
    h, start = hermitian(20), np.exp(1j * np.arange(20))
    scipy.io.mmwrite("h.mtx", h, symmetry="hermitian")
    scipy.io.mmwrite("psi.mtx", start[:, None])
    exact = np.linalg.matrix_power(pade(-0.5j * h.toarray(), 4), 2) @ start
    command = "krylov --hamiltonian h.mtx --initial psi.mtx --step 0.5 --order 4 --solver direct -o s.zarr"
    run(f"{command} --final end.npy")
    assert "from the store" in run(f"{command} --final end.mtx")
    stored = skewflow.krylov(
        hamiltonian="h.mtx", initial="psi.mtx", step=0.5, order=4, solver="direct", output="s.zarr"
    )
    for state in np.load("end.npy"), scipy.io.mmread("end.mtx")[:, 0], stored.state:
        np.testing.assert_allclose(state, exact, atol=1e-13)


def test_the_residuals_are_the_papers_and_the_energy_shows_without_rescaling():
    skewflow.krylov(chain=5000, time=0.1, step=0.1, order=4, iterations=30, residuals="r.csv")
    rows = pandas.read_csv("r.csv", index_col="iteration")
    # From an independent implementation of Q-Arnoldi.
    assert rows.residual[10] == pytest.approx(1.710374e-3, rel=1e-6)
    assert rows.residual[30] < 1e-10 < rows.residual[29]
    np.testing.assert_allclose(rows.energy, 62, rtol=1e-13)
    # Here the basis loses its orthogonality, and the iterate its energy.
    k, _ = bar(50, 1e6)
    early = {
        "stiffness": k,
        "initial": np.sin(np.arange(1, 101) ** 2),
        "time": 0.1,
        "step": 0.1,
        "order": 2,
        "iterations": 57,
    }
    rescaled, plain = skewflow.krylov(**early), skewflow.krylov(**early, no_rescale=True, residuals="r.csv")
    assert abs(plain.energy.item() / rescaled.energy.item() - 1) > 1e-8
    assert plain.energy.item() == pytest.approx(pandas.read_csv("r.csv").energy.iloc[-1], rel=1e-11)


def test_what_cannot_work_is_refused_by_name():
    k, m = bar(12)
    free = k.tolil()
    free[0, 0] = 1
    hinged = sparse.block_diag([k, 0.3 * free])
    for system, words in [
        ({"stiffness": k, "mass": sparse.diags(np.arange(12.0) % 5)}, r"without mass \(1, 6, 11\): give"),
        ({"stiffness": free}, "rigid-body mode.*weak springs"),
        ({"stiffness": hinged}, "unknown (1[3-9]|2[0-4]), so it has a rigid-body mode"),
        ({"stiffness": k, "mass": m[:5, :5]}, "12 and 5"),
        ({"stiffness": -k}, "stiffness K must be positive definite"),
        ({"hamiltonian": 1j * k}, "not Hermitian"),
        ({"hamiltonian": k, "solver": "direct"}, "give `order`"),
    ]:
        with pytest.raises(skewflow.InputError, match=words):
            skewflow.krylov(**system, initial=np.ones(12))


def test_a_slow_mode_of_a_stiff_structure_goes_on_for_long_with_an_honest_estimate():
    k, _ = bar(30, 1e8)
    with mpmath.workdps(40):
        squares, modes = mpmath.eigsy(mpmath.matrix(k.toarray()))
        shape, omega = np.array(list(modes[:, 0]), float), float(mpmath.sqrt(squares[0]))
    with pytest.warns(RuntimeWarning, match="rounding of the matrices"):
        result = skewflow.krylov(stiffness=k, initial=shape, time=30)
    exact = np.r_[math.cos(30 * omega) * shape, -omega * math.sin(30 * omega) * shape]
    assert energy_gap(k, sparse.identity(30), result.state.values, exact) < result.error_estimate.sum() < 1e-5


def box(wall):
    """A chain between two walls, and the state after a time of 3 if those were infinite."""
    h = sparse.diags([1.0, 0, 1], [-1, 0, 1], (20, 20)).toarray() + np.diag(np.r_[wall, wall, np.zeros(16), wall, wall])
    start = np.r_[0, 0, np.exp(-((np.arange(16) - 5) ** 2) / 30), 0, 0]
    return h, start, np.r_[0, 0, scipy.linalg.expm(-3j * h[2:18, 2:18]) @ start[2:18], 0, 0]


@pytest.mark.parametrize("wall", [1e7, 1e10, 1e12])
def test_a_box_with_hard_walls_is_right_within_its_bound(wall):
    h, start, _ = box(wall)
    with mpmath.workdps(40):
        values, modes = mpmath.eigsy(mpmath.matrix(h))
        exact = modes * mpmath.diag([mpmath.expj(-3 * value) for value in values]) * modes.T * mpmath.matrix(start)
    result = skewflow.krylov(hamiltonian=h, initial=start, time=3)
    error = np.linalg.norm(result.state - np.array(list(exact), complex)) / np.linalg.norm(start)
    assert error < result.error_estimate.sum() + 1e-14 < 1e-10


@pytest.mark.parametrize("wall", [1e16, 1e20])
def test_beside_higher_walls_the_exponential_fails_and_its_advice_works(wall):
    three = [[wall, 1, 0], [1, 0, 1], [0, 1, 0]], [0, 1, 0], [0, math.cos(3), -1j * math.sin(3)]
    for h, psi, exact in box(wall), three:
        with pytest.raises(skewflow.RunError, match="misses the tolerance.*Gauss steps"):
            skewflow.krylov(hamiltonian=h, initial=psi, time=3)
        result = skewflow.krylov(hamiltonian=h, initial=psi, time=3, order=8, step=0.05)
        np.testing.assert_allclose(result.state, exact, atol=1e-12, rtol=0)


def test_a_penalty_does_not_excuse_a_missing_triangle():
    k = bar(12)[0].toarray() + np.diag(1e20 * np.eye(12)[0])
    for role in "stiffness", "hamiltonian":
        with pytest.raises(skewflow.InputError, match="must be symmetric"):
            skewflow.krylov(**{role: np.triu(k)}, initial=np.ones(12))


def test_a_signal_stops_a_long_factorisation():
    line = sparse.diags([-1.0, 2, -1], [-1, 0, 1], (36, 36))
    sparse.save_npz("k.npz", sparse.kronsum(sparse.kronsum(line, line), line, "csr"))
    np.save("y.npy", np.ones(36**3))
    process = start("krylov --stiffness k.npz --initial y.npy --step 1 --order 12 --solver direct --threads 1")
    wait_for(lambda: len(list(Path(f"/proc/{process.pid}/task").iterdir())) > 1, process)
    process.terminate()
    assert "interrupted" in process.communicate(timeout=10)[1]


def test_a_very_long_run_says_so_at_its_start():
    k, _ = bar(5000, 1e12)
    with (
        pytest.raises(RuntimeWarning, match=r"will need about \de\+\d+ products.*`order` 4"),
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("error")
        skewflow.krylov(stiffness=k, initial=np.ones(10_000), time=100)


def save_everything(matrix):
    for kind in "csr", "csc", "coo", "dia":
        sparse.save_npz(f"{kind}.npz", sparse.csr_array(matrix).asformat(kind), compressed=kind != "csc")
    sparse.save_npz("bsr.npz", sparse.bsr_matrix(matrix, blocksize=(2, 3)))
    np.savez("dense.npz", matrix)
    np.save("fortran.npy", np.asfortranarray(matrix))
    for number, kind in enumerate([">c16", "c8"] if np.iscomplexobj(matrix) else [">f8", "f4", "i1", ">i4", "i8"]):
        np.save(f"type{number}.npy", matrix.astype(kind))
    return sorted(Path().glob("*.np?"))


@pytest.mark.parametrize("role", ["structure", "hamiltonian"])
def test_numpys_and_scipys_files_read_as_their_arrays(role):
    half = np.triu(RANDOM.integers(-9, 9, (6, 6)), 1)
    matrix = (half - half.T).astype(float) if role == "structure" else abs(half + half.T) + 1j * (half - half.T)
    exact = scipy.linalg.expm(matrix if role == "structure" else -1j * matrix)[:, 0]
    files = save_everything(matrix)
    np.save("start.npy", np.eye(6, dtype=bool)[0])
    for file in files:
        np.testing.assert_allclose(
            skewflow.krylov(**{role: file}, initial="start.npy").state, exact, atol=1e-12, err_msg=file.name
        )


def test_a_damaged_file_is_refused_or_reads_the_same():
    for file in save_everything(np.diag(np.ones(5), 1) - np.diag(np.ones(5), -1)):
        whole, state = file.read_bytes(), skewflow.krylov(file, initial=np.arange(6)).state.values
        for place in RANDOM.integers(0, len(whole), 40):
            flipped = whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :]
            # Only an archive has checksums.
            file.write_bytes(flipped if file.suffix == ".npz" else whole[:place])
            try:
                assert (skewflow.krylov(file, initial=np.arange(6)).state.values == state).all()
            except skewflow.InputError as error:
                assert file.name in str(error)
    np.save("huge.npy", np.zeros((2, 2)))
    Path("huge.npy").write_bytes(
        Path("huge.npy").read_bytes().replace(b"(2, 2), }" + b" " * 16, b"(999999999, 999999999), }")
    )
    assert "promises 1e+18 entries" in run("krylov --structure huge.npy --initial huge.npy", 2)
