"""4096 members of Robertson's problem, against CVODE at the same error, on one core. It needs libsundials-dev."""

import ctypes
import os
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import skewflow

RATES = np.linspace(0.02, 0.06, 4096)
END = 1e5
MODEL = {
    "parameters": {"k": 0.04},
    "state": {"a": 1, "b": 0, "c": 0},
    "equations": {"a": "1e4*b*c - k*a", "b": "k*a - 1e4*b*c - 3e7*b^2", "c": "3e7*b^2"},
}


def build_cvode() -> ctypes.CDLL:
    source = Path(__file__).parent / "peers" / "cvode_robertson.c"
    with tempfile.TemporaryDirectory() as folder:
        options = ["-O3", "-march=native", "-shared", "-fPIC", "-o", f"{folder}/cvode.so"]
        subprocess.run(["gcc", *options, source, "-lsundials_cvode", "-lsundials_nvecserial"], check=True)
        return ctypes.CDLL(f"{folder}/cvode.so")


def theirs(library: ctypes.CDLL, rates: Any, relative: float, absolute: float) -> tuple[Any, float]:
    rates, ends = rates.copy(), np.empty((len(rates), 3))
    numbers = map(ctypes.c_double, (END, relative, absolute))
    began = time.perf_counter()
    if library.robertson(len(rates), rates.ctypes, *numbers, ends.ctypes):
        raise RuntimeError(f"CVODE failed at the tolerance {relative}")
    return ends, time.perf_counter() - began


def ours(**options: Any) -> tuple[Any, float]:
    result = skewflow.integrate(MODEL, sweep={"k": RATES}, time=END, backend="cpu", threads=1, **options)
    return np.array([result.a, result.b, result.c]).T, result.encoding["report"]["seconds"]


def main() -> None:
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    print(skewflow.devices()[0]["description"])
    library = build_cvode()
    sample = slice(None, None, 64)
    reference = theirs(library, RATES[sample], 1e-14, 1e-25)[0]

    def error_of(ends: Any) -> float:
        return float(np.median(np.abs(ends / reference - 1).max(axis=1)))

    trials = {
        (relative, share * relative): theirs(library, RATES[sample], relative, share * relative)
        for relative in 10 ** np.arange(-13, -5, 0.25)
        for share in (1e-2, 1e-4, 1e-6, 1e-8)
    }
    for name, options in [("default", {}), ("rodas5p", {"method": "rodas5p"})]:
        runs = [ours(**options) for _ in range(3)]
        error, seconds = error_of(runs[0][0][sample]), min(run[1] for run in runs)
        best = min((key for key in trials if error_of(trials[key][0]) <= error), key=lambda key: trials[key][1])
        needed = min(theirs(library, RATES, *best)[1] for _ in range(2))
        print(
            f"{name}: error {error:.1e} in {seconds:.3f} s; CVODE {needed:.2f} s, {needed / seconds:.1f} times as long"
        )


if __name__ == "__main__":
    main()
