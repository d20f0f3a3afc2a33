"""Boost.Odeint's controlled steppers, on generated variational equations."""

import ctypes
import functools
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import sympy

from .problems import TOLERANCES, Array, Entry, Problem, timed


def entries(problem: Problem) -> Iterator[Entry]:
    if problem.is_map:
        return
    variables, slopes = problem.variational()
    names = "".join(f"const double {name} = u[{i}];" for i, name in enumerate(variables))
    body = "".join(f"slope[{i}] = {sympy.ccode(slope)};" for i, slope in enumerate(slopes))
    with tempfile.TemporaryDirectory() as folder:
        source = Path(__file__).with_name("odeint_spectrum.cpp")
        options = [
            "-std=c++20",
            "-O3",
            "-march=native",
            "-shared",
            "-fPIC",
            f"-DDIMENSION={problem.n}",
            f"-DSLOPES={names}{body}",
        ]
        subprocess.run(["g++", *options, source, "-o", f"{folder}/odeint.so"], check=True)
        library = ctypes.CDLL(f"{folder}/odeint.so")

    def spectra(order: int, tolerance: float) -> Array:
        # The exponents replace the start.
        rows = problem.starts.copy()
        numbers = map(ctypes.c_double, (tolerance, problem.interval, problem.short))
        library.odeint_spectra(order, *numbers, len(rows), rows.ctypes.data_as(ctypes.c_void_p))
        return rows

    for order, method in ((5, "dopri5"), (8, "fehlberg78")):
        for tolerance in TOLERANCES:
            run = functools.partial(spectra, order, tolerance)
            yield Entry(f"{method} {tolerance:g}", run(), timed(run, len(problem.starts) * problem.short))
