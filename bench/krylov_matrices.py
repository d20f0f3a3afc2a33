"""Times `krylov` beside SciPy's best on matrices of the SuiteSparse collection, on one thread, with all set-up.

Usage: krylov_matrices.py FOLDER
The folder holds LFAT5, bcsstk01, bcsstm01, bcsstk13, mhd1280b and plskz362 as Matrix Market files.
"""

import os
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
import skewflow
from scipy import io, linalg, sparse
from scipy.sparse.linalg import expm_multiply, norm, splu

Run = Callable[[], Any]


def timed(run: Run) -> tuple[float, Any]:
    seconds: list[float] = []
    while sum(seconds) < 1 and len(seconds) < 5:
        began = time.perf_counter()
        result = run()
        seconds.append(time.perf_counter() - began)
    return min(seconds), result


def exponentials(generator: Any, start: Any) -> dict[str, Run]:
    peers: dict[str, Run] = {"expm": lambda: linalg.expm(generator.toarray()) @ start}
    # Beyond that it would take hours.
    if norm(generator, 1) < 1e5:
        peers["expm_multiply"] = lambda: expm_multiply(generator, start)
    return peers


def midpoint_steps(k: Any, start: Any, step: float, count: int) -> Any:
    """With unit masses, and only the velocities as unknowns."""
    one = sparse.identity(k.shape[0])
    factor = splu(
        (4 * one + step**2 * k).tocsc(),
        permc_spec="MMD_AT_PLUS_A",
        options={"SymmetricMode": True},
        diag_pivot_thresh=0,
    )
    q, v = np.split(start, 2)
    for _ in range(count):
        middle = factor.solve(4 * v - 2 * step * (k @ q))
        q, v = q + step * middle, 2 * middle - v
    return np.concatenate([q, v])


def compare(name: str, peers: dict[str, Run], weight: Any = None, **options: Any) -> None:
    seconds, ours = timed(lambda: skewflow.krylov(threads=1, backend="cpu", **options))
    (best, reference), peer = min(((timed(run), label) for label, run in peers.items()), key=lambda entry: entry[0][0])

    def size(x: Any) -> float:
        return float(np.sqrt(abs(np.vdot(x, x if weight is None else weight @ x))))

    gap = size(ours.state.values - reference) / size(reference)
    solver = ours.encoding["report"]["solver"]
    print(
        f"{name}: {1e3 * seconds:.1f} ms ({solver}); {peer} {1e3 * best:.1f} ms; they differ by {gap:.0e}", flush=True
    )


def main(folder: Path) -> None:
    def read(name: str) -> Any:
        return sparse.csr_array(io.mmread(next(folder.glob(f"{name}.mtx*"))))

    random = np.random.default_rng(1)
    print(skewflow.devices()[0]["description"])
    for name, masses, duration in ("LFAT5", None, 162.275), ("bcsstk01", "bcsstm01", 1):
        k = read(name)
        diagonal = np.ones(k.shape[0]) if masses is None else np.maximum(read(masses).diagonal(), 0.01)
        m = sparse.diags_array(diagonal)
        generator = sparse.block_array(
            [[None, sparse.identity(k.shape[0])], [-sparse.diags_array(1 / diagonal) @ k, None]]
        )
        start = random.standard_normal(2 * k.shape[0])
        peers = exponentials(duration * generator.tocsr(), start)
        compare(name, peers, sparse.block_diag([k, m]), stiffness=k, mass=m, initial=start, time=duration)
    h, j, k = read("mhd1280b"), read("plskz362"), read("bcsstk13")
    psi = random.standard_normal(1280) + 1j * random.standard_normal(1280)
    compare("mhd1280b", {"expm_multiply": lambda: expm_multiply(-10j * h, psi)}, hamiltonian=h, initial=psi, time=10)
    start = random.standard_normal(362)
    compare("plskz362", exponentials(1e4 * j, start), structure=j, initial=start, time=1e4)
    start = random.standard_normal(4006)
    peers = {"splu": lambda: midpoint_steps(k, start, 0.003726, 100)}
    energy = sparse.block_diag([k, sparse.identity(2003)])
    compare("bcsstk13", peers, energy, stiffness=k, initial=start, time=0.3726, step=0.003726, order=2)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
