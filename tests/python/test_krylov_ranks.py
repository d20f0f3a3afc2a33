"""Ranks divide one large system."""

import os
import shutil
import signal
import sys
from pathlib import Path

import numpy as np
import pandas
import pytest
import scipy.io
import scipy.linalg
from program import MPIRUN, PROGRAM, checkpoints, finish, load, mpirun, run, start, wait_for
from scipy import sparse
from test_krylov import bar

pytestmark = pytest.mark.skipif(not MPIRUN, reason="MPI is not installed")
N = 211


@pytest.fixture
def matrices():
    """With entries far from the diagonal, so that every rank borders on every other."""
    random = np.random.default_rng(2)

    def scattered():
        return sparse.coo_array((random.standard_normal(2 * N), random.integers(0, N, (2, 2 * N))), (N, N)).tocsr()

    a, b, c, d = (scattered() for _ in range(4))
    given = {"h": a + a.T + 1j * (b - b.T), "j": a - a.T, "d": d - d.T, "q": b @ b.T + bar(N)[0], "r": 0.1 * c @ c.T}
    given |= {"m": sparse.diags(random.uniform(1, 2, N)), "a": sparse.block_array([[a, b], [c, d]]), "u": c}
    for name, matrix in given.items():
        sparse.save_npz(f"{name}.npz", sparse.csc_array(matrix))
        scipy.io.mmwrite(f"{name}.mtx", matrix)
    np.savetxt("y.txt", random.standard_normal(N))
    np.save("z.npy", random.standard_normal(2 * N))
    return given


@pytest.mark.parametrize(
    "options",
    [
        "--chain 300 --time 3",
        "--structure j.mtx --energy q.npz --initial y.txt --step 0.25 --order 6 --solver lanczos --reorthogonalize",
        "--hamiltonian h.mtx --initial y.txt --drive r.npz cos(t) --step 0.5 --expect h.npz --expect u.npz",
        "--hamiltonian h.npz --initial y.txt --drive h.mtx t>0.7 --step 0.5 --solver lanczos",
        "--stiffness q.mtx --mass m.npz --damping r.npz --force y.txt sin(t) --step 0.5 --expect a.npz --expect q.npz",
        "--stiffness q.npz --initial z.npy --damping r.mtx --step 0.25 --order 4 --solver lanczos",
        "--structure j.npz --energy q.mtx --initial y.txt --drive d.npz t --force y.txt 1 --damping r.mtx --step 0.5",
    ],
)
def test_three_ranks_give_the_result_of_one_and_share_its_store(matrices, options):
    command = f"krylov {options} --observe 1,100,{N} --save-states"
    run(f"{command} -o one.zarr")
    assert run(f"{command} -o three.zarr --final three.npy", launcher=mpirun(3)).count("and 2 more ranks") == 1
    one, three = load("one.zarr"), load("three.zarr")
    assert one.attrs["options"] == three.attrs["options"]
    for name in one.data_vars.keys() - {"status", "iterations", "error_estimate"}:
        np.testing.assert_allclose(
            three[name], one[name], atol=1e-11 * abs(one[name]).max().item(), rtol=0, err_msg=name
        )
    assert (np.load("three.npy").real == three.get("state", three.get("state_re"))).all()


def test_two_ranks_give_the_exponential_and_read_a_finished_store(matrices):
    command = "krylov --hamiltonian h.npz --initial y.txt --time 20 --observe 200"
    run(f"{command} -o rows.csv --final end.mtx", launcher=mpirun())
    exact = scipy.linalg.expm(-20j * matrices["h"].toarray()) @ np.loadtxt("y.txt")
    np.testing.assert_allclose(scipy.io.mmread("end.mtx")[:, 0], exact, atol=1e-9, rtol=0)
    assert pandas.read_csv("rows.csv").y_200_im.iloc[-1] == pytest.approx(exact[199].imag, abs=1e-9)
    run(f"{command} -o s.zarr --final one.npy")
    assert "from the store" in run(f"{command} -o s.zarr --final two.npy", launcher=mpirun())
    assert (np.load("one.npy") == np.load("two.npy")).all()


@pytest.mark.parametrize(
    "options, words",
    [
        ("--chain 50 --order 2 --step 1 --solver direct", "ranks cannot divide a factorisation"),
        ("--stiffness q.npz --mass q.npz --initial y.txt", "not diagonal"),
        ("--stiffness free.npz --initial y.txt", "rigid-body mode"),
        ("--stiffness lopsided.npz --initial y.txt", "entry (100, 200) is 0.001"),
        ("--structure j.npz --initial z.npy", "size of the initial state is 422"),
        ("--chain 2", "too few for 3 ranks"),
    ],
)
def test_a_fault_on_any_rank_ends_all_with_one_message(matrices, options, words):
    free, lopsided = (bar(N)[0].tolil() for _ in range(2))
    free[0, 0], lopsided[99, 199] = 1, 0.001
    sparse.save_npz("free.npz", free.tocsr())
    sparse.save_npz("lopsided.npz", lopsided.tocsr())
    assert run(f"krylov {options}", 2, launcher=mpirun(3)).count(words) == 1


def descendants(process):
    children = [
        int(word)
        for task in Path(f"/proc/{process}/task").iterdir()
        for word in (task / "children").read_text().split()
    ]
    return children + [each for child in children for each in descendants(child)]


def test_after_the_death_of_a_rank_any_number_of_ranks_goes_on():
    np.save("b.npy", np.sin(np.arange(300_000.0) ** 2))
    command = "krylov --chain 150000 --force b.npy cos(t) --time 10 --step 0.5 --observe 299999 --threads 1"
    run(f"{command} -o whole.zarr")
    launcher = start(f"{command} --checkpoint-every 0.05 -o s.zarr", launcher=mpirun())
    head = Path("s.zarr/status/.checkpoint-0")
    wait_for(head.exists, launcher)
    # It grows with each row.
    size = head.stat().st_size
    wait_for(lambda: head.stat().st_size > size, launcher)
    os.kill(
        [each for each in descendants(launcher.pid) if Path(f"/proc/{each}/exe").samefile(PROGRAM)][-1], signal.SIGKILL
    )
    launcher.communicate(timeout=60)
    assert launcher.returncode != 0
    shutil.copytree("s.zarr", "t.zarr")
    whole = load("whole.zarr")
    for store, ranks in ("s.zarr", ()), ("t.zarr", mpirun(3)):
        said = finish(start(f"{command} -o {store}", launcher=ranks))
        assert "from a checkpoint" in said and not checkpoints(store)
        for name in "state", "y_299999", "supplied":
            np.testing.assert_allclose(
                load(store)[name], whole[name], atol=1e-10 * abs(whole[name]).max().item(), rtol=0
            )


def test_each_of_four_ranks_needs_a_third_of_the_memory():
    line = sparse.diags([-1.0, 2, -1], [-1, 0, 1], (1400, 1400))
    sparse.save_npz("k.npz", sparse.kronsum(line, line, "csr"), compressed=False)
    np.save("y.npy", np.sin(np.arange(1400.0**2)))
    measure = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], close_fds=False, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, file=open("peaks", "a"))
"""
    for launcher in [], mpirun(4):
        launcher = [*launcher, sys.executable, "-c", measure]
        run("krylov --stiffness k.npz --initial y.npy --final end.npy --threads 1", launcher=launcher)
    one, *four = np.loadtxt("peaks")
    assert len(four) == 4 and max(four) < 0.35 * one
