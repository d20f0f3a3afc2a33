"""Measures how soon a run starts, and the memory that ten million members take. Usage: startup.py PROGRAM"""

import os
import statistics
import subprocess
import sys
import tempfile
import time


def run(command: list[str], cache: str) -> tuple[float, float]:
    """Returns the seconds, and the peak memory in MB."""
    began = time.perf_counter()
    process = subprocess.Popen(
        command, env={**os.environ, "XDG_CACHE_HOME": cache}, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status != 0:
        sys.exit(f"failed: {' '.join(command)}")
    return time.perf_counter() - began, usage.ru_maxrss / 1024


def main(program: str) -> None:
    subprocess.run([program, "devices"], check=True)
    short = [program, "lyapunov", "lorenz", "--time", "1", "--backend", "cpu"]
    first = []
    for _ in range(5):
        with tempfile.TemporaryDirectory() as cache:
            first.append(run(short, cache)[0])
    print(f"first run, median of 5: {statistics.median(first):.2f} s")
    with tempfile.TemporaryDirectory() as cache:
        run(short, cache)
        print(f"later runs, median of 21: {1000 * statistics.median(run(short, cache)[0] for _ in range(21)):.1f} ms")
        seconds, megabytes = run([*short, "--sweep", "rho=0:200:10000000", "-o", "-"], cache)
        print(f"ten million members: {megabytes:.0f} MB, {seconds:.0f} s")


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "build/skewflow")
