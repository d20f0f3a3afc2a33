"""Measures what a run costs beside its steps: starting, storing, memory, MPI and Python."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
import timeit
from pathlib import Path

import skewflow

PROGRAM = Path(skewflow.__file__).with_name("bin") / "skewflow"


def run(arguments: str, cache: str | None = None, launcher: str = "") -> tuple[float, float]:
    """Runs in an empty folder. Returns the seconds, and the peak memory in MB."""
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        subprocess.run(
            [
                "/usr/bin/time",
                "-o",
                "peak",
                "-f",
                "%M",
                *launcher.split(),
                PROGRAM,
                *arguments.split(),
                "--backend=cpu",
            ],
            env=os.environ | ({} if cache is None else {"XDG_CACHE_HOME": cache or folder}),
            cwd=folder,
            check=True,
            capture_output=True,
        )
        return time.perf_counter() - began, int(Path(folder, "peak").read_text()) / 1024


def starting() -> None:
    for options in ("", "--tolerance 1e-9", "--tolerance 1e-16"):
        first = statistics.median(run(f"lyapunov lorenz --time 1 {options}", cache="")[0] for _ in range(5))
        print(f"first run {options}, median of 5: {first:.2f} s")
    later = statistics.median(run("lyapunov lorenz --time 1")[0] for _ in range(21))
    print(f"later runs, median of 21: {1000 * later:.1f} ms")
    calls = timeit.repeat(lambda: skewflow.lyapunov("lorenz", sweep={"rho": [27, 28]}, time=0.01), number=1, repeat=201)
    print(f"a call from Python, median of 201: {1000 * statistics.median(calls):.2f} ms")


def storing() -> None:
    sweep = "lyapunov lorenz --sweep rho=0:200:12000 --time 100 --threads 1"
    ways = [(sweep, ""), (f"{sweep} -o s.zarr", ""), (f"{sweep} -o s.zarr", "mpirun --allow-run-as-root -n 2")]
    rounds = [[run(arguments, launcher=launcher)[0] for arguments, launcher in ways] for _ in range(3)]
    plain, stored, shared = map(min, zip(*rounds, strict=True))
    print(f"a sweep, best of 3: {plain:.2f} s; with a store {stored / plain - 1:+.1%}")
    print(f"on two ranks: {stored / shared:.2f} times as fast")


def memory() -> None:
    for side in (1000, 10_000):
        seconds, peak = run(f"integrate logistic --sweep r=2:4:{side} --sweep x=0:1:{side} --time 1 -o s.zarr")
        print(f"{side**2:.0e} members into a store: {peak:.0f} MB, {seconds:.1f} s")


if __name__ == "__main__":
    print(skewflow.devices()[0]["description"])
    for part in (starting, storing, memory):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
