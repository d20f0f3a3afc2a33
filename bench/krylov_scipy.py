"""Times the whole process of `skewflow krylov` beside SciPy's expm_multiply, on one thread each.

Usage: krylov_scipy.py PROGRAM [CASE...]. Both sides read the same files.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from scipy import sparse, spatial
from scipy.sparse.linalg import expm_multiply

DURATION = 5
MASSES = 500_000


def chain(springs: Any) -> Any:
    return sparse.diags([-springs[:-1], springs + np.r_[0, springs[:-1]], -springs[:-1]], [-1, 0, 1])


def mesh() -> Any:
    """Random points in a cube, in no order, each joined to its nearest neighbours and weakly to the ground."""
    points = np.random.default_rng(2).random((MASSES // 5, 3))
    neighbours = spatial.KDTree(points).query(points, 13)[1][:, 1:]
    links = sparse.coo_array((np.ones(neighbours.size), (np.repeat(range(len(points)), 12), neighbours.ravel())))
    links = links.maximum(links.T)
    return 20 * (sparse.diags(links.sum(axis=1) + 0.01) - links)


CASES = {
    "chain": lambda: chain(np.full(MASSES, 124.0)),
    "unequal-springs": lambda: chain(np.random.default_rng(3).uniform(62, 186, MASSES)),
    "mesh": mesh,
}


def compare(program: str, name: str, folder: Path) -> None:
    stiffness = CASES[name]()
    one = sparse.identity(stiffness.shape[0])
    structure = sparse.kron(one, [[0.0, 1], [-1, 0]], format="csr")
    energy = (sparse.kron(stiffness, [[1.0, 0], [0, 0]]) + sparse.kron(one, [[0.0, 0], [0, 2]])).tocsr()
    for label, matrix in ("J", structure), ("Q", energy):
        matrix.eliminate_zeros()
        sparse.save_npz(folder / f"{label}.npz", matrix, compressed=False)
    np.save(folder / "y.npy", np.random.default_rng(1).standard_normal(energy.shape[0]))

    began = time.perf_counter()
    generator = DURATION * (sparse.load_npz(folder / "J.npz") @ sparse.load_npz(folder / "Q.npz"))
    reference = expm_multiply(generator, np.load(folder / "y.npy"))
    peer = time.perf_counter() - began
    print(f"{name}, {energy.shape[0]} unknowns: expm_multiply {peer:.2f} s")

    common = f"krylov --time {DURATION} --tolerance 1e-13 --threads 1 --backend cpu --initial y.npy --final end.npy"
    ways = ["--structure J.npz --energy Q.npz", "--structure J.npz --energy Q.npz --solver lanczos"]
    for way in ways + ([f"--chain {MASSES}"] if name == "chain" else []):
        timings = []
        for _ in range(3):
            began = time.perf_counter()
            subprocess.run([program, *f"{common} {way}".split()], cwd=folder, check=True, capture_output=True)
            timings.append(time.perf_counter() - began)
        gap = np.linalg.norm(np.load(folder / "end.npy") - reference) / np.linalg.norm(reference)
        print(f"  {way}: {min(timings):.2f} s, {peer / min(timings):.1f} times as fast; they differ by {gap:.0e}")


def main(program: str, *cases: str) -> None:
    subprocess.run([program, "devices"], check=True)
    with tempfile.TemporaryDirectory() as folder:
        for name in cases or CASES:
            compare(os.path.abspath(program), name, Path(folder))


if __name__ == "__main__":
    main(*sys.argv[1:] or ["build/skewflow"])
