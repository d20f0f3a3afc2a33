"""Measures what a run costs beside its steps: starting, storing, memory, MPI and Python."""

import contextlib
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


def run(arguments: str, empty_cache: bool = False, launcher: str = "") -> tuple[float, float]:
    """Runs in an empty folder. Returns the seconds, and the peak memory in MB."""
    with tempfile.TemporaryDirectory() as folder, open(Path(folder, "log"), "w+") as log:
        began = time.perf_counter()
        process = subprocess.Popen(
            [*launcher.split(), PROGRAM, *arguments.split(), "--backend=cpu"],
            env=os.environ | ({"XDG_CACHE_HOME": folder} if empty_cache else {}),
            cwd=folder,
            stdout=log,
            stderr=log,
        )
        # The kernel's own record of the peak would count the memory of this process, from which the child is forked.
        peak = 0.0
        while process.poll() is None:
            with contextlib.suppress(OSError):
                status = Path(f"/proc/{process.pid}/status").read_text()
                peak = int(status.partition("VmHWM:")[2].partition("kB")[0] or 0) / 1024 or peak
            time.sleep(min(0.0005 + (time.perf_counter() - began) / 200, 0.02))
        if process.returncode != 0:
            raise RuntimeError(Path(log.name).read_text())
        return time.perf_counter() - began, peak


def starting() -> None:
    for model in ("lorenz", "double-pendulum", "lorenz96", "lorenz96 --set N=1000 --exponents 16"):
        first = statistics.median(run(f"lyapunov {model} --time 0.01", empty_cache=True)[0] for _ in range(3))
        print(f"first spectrum of {model}, median of 3: {first:.2f} s")
    run("lyapunov lorenz --time 1")
    later = statistics.median(run("lyapunov lorenz --time 1")[0] for _ in range(21))
    print(f"later runs, median of 21: {1000 * later:.1f} ms")
    calls = timeit.repeat(lambda: skewflow.lyapunov("lorenz", sweep={"rho": [27, 28]}, time=0.01), number=1, repeat=201)
    print(f"a call from Python, median of 201: {1000 * statistics.median(calls):.2f} ms")


def storing() -> None:
    sweep = "lyapunov lorenz --sweep rho=0:200:12000 --time 100 --threads 1"
    mpirun = (
        "env OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_rmaps_base_oversubscribe=1 mpirun -n 2"
    )
    ways = [(sweep, ""), (f"{sweep} -o s.zarr", ""), (f"{sweep} -o s.zarr", mpirun)]
    rounds = [[run(arguments, launcher=launcher)[0] for arguments, launcher in ways] for _ in range(3)]
    plain, stored, shared = map(min, zip(*rounds, strict=True))
    print(f"a sweep, best of 3: {plain:.2f} s; with a store {stored / plain - 1:+.1%}")
    print(f"on two ranks: {stored / shared:.2f} times as fast")


def threads() -> None:
    member = "lyapunov lorenz96 --set N=200 --time 10"
    counts = (1, len(os.sched_getaffinity(0)))
    one, every = (min(run(f"{member} --threads {count}")[0] for _ in range(3)) for count in counts)
    print(f"200 exponents, best of 3: {one:.2f} s, and on {counts[1]} threads {one / every:.2f} times as fast")


def memory() -> None:
    for side in (1000, 10_000):
        seconds, peak = run(f"integrate logistic --sweep r=2:4:{side} --sweep x=0:1:{side} --time 1 -o s.zarr")
        print(f"{side**2:.0e} members into a store: {peak:.0f} MB, {seconds:.1f} s")


if __name__ == "__main__":
    print(skewflow.devices()[0]["description"])
    for part in (starting, storing, threads, memory):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
