"""Times `skewflow krylov` beside SciPy's expm_multiply, on one thread each. Usage: krylov_scipy.py PROGRAM"""

import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from scipy import io, sparse
from scipy.sparse.linalg import expm_multiply

DURATION = 5


def second_difference(n: int) -> Any:
    return sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(n, n), format="lil")


def chain() -> Any:
    stiffness = second_difference(500_000)
    stiffness[0, 0] = 1
    return 124 * stiffness.tocsr()


def wave() -> Any:
    return 62 * sparse.kronsum(second_difference(707), second_difference(707))


def compare(program: str, name: str, stiffness: Any, folder: Path) -> None:
    one = sparse.identity(stiffness.shape[0])
    structure = sparse.kron(one, [[0.0, 1], [-1, 0]], format="csr")
    energy = (sparse.kron(stiffness, [[1.0, 0], [0, 0]]) + sparse.kron(one, [[0.0, 0], [0, 2]])).tocsr()
    for matrix in structure, energy:
        matrix.eliminate_zeros()
    start = np.random.default_rng(1).standard_normal(energy.shape[0])
    command = [program, "krylov", "--time", str(DURATION), "--tolerance", "1e-13", "--threads", "1", "--backend", "cpu"]
    for option, value in ("structure", structure), ("energy", energy), ("initial", start[:, None]):
        io.mmwrite(folder / f"{option}.mtx", value)
        command += [f"--{option}", str(folder / f"{option}.mtx")]

    generator = DURATION * (structure @ energy)
    peer_seconds = []
    for _ in range(2):
        began = time.perf_counter()
        reference = expm_multiply(generator, start)
        peer_seconds.append(time.perf_counter() - began)
    print(f"{name}: expm_multiply {min(peer_seconds):.2f} s")

    for variant in "short", "v1":
        timings = []
        for _ in range(3):
            began = time.perf_counter()
            run = subprocess.run(
                [*command, "--variant", variant, "--final", str(folder / "y.mtx")], check=True, capture_output=True
            )
            timings.append((float(re.findall(rb"([\d.]+) s\n", run.stderr)[-1]), time.perf_counter() - began))
        seconds, whole = min(timings)
        gap = np.linalg.norm(io.mmread(folder / "y.mtx")[:, 0] - reference) / np.linalg.norm(reference)
        print(
            f"  skewflow {variant}: {seconds:.2f} s, {min(peer_seconds) / seconds:.1f} times as fast;"
            f" {whole:.2f} s with files and checks; they differ by {gap:.1e}"
        )


def main(program: str) -> None:
    subprocess.run([program, "devices"], check=True)
    with tempfile.TemporaryDirectory() as folder:
        compare(program, "chain", chain(), Path(folder))
        compare(program, "wave", wave(), Path(folder))


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "build/skewflow")
