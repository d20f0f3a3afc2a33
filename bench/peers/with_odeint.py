"""Boost.Odeint's controlled and fixed steppers, on generated variational equations."""

import ctypes
import functools
import platform
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import sympy

from .problems import TOLERANCES, Array, Entry, Ladder, Problem, fixed_steps, ladder, timed


def ladders(problem: Problem) -> Iterator[Ladder]:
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
        if platform.machine() == "x86_64":
            # With 512 bits, the vectorizer of g++ 12 miscompiles Fehlberg's pair on Chen's flow.
            options.append("-mprefer-vector-width=256")
        subprocess.run(["g++", *options, source, "-o", f"{folder}/odeint.so"], check=True)
        library = ctypes.CDLL(f"{folder}/odeint.so")
    library.odeint_spectra.restype = ctypes.c_bool

    def spectra(method: int, setting: float) -> Array:
        # The exponents replace the start.
        rows = problem.starts.copy()
        numbers = map(ctypes.c_double, (setting, problem.interval, problem.short))
        if not library.odeint_spectra(method, *numbers, len(rows), rows.ctypes.data_as(ctypes.c_void_p)):
            raise RuntimeError(f"Odeint's step control stalls on {problem.name}, at the tolerance {setting:g}")
        return rows

    def entry(method: int, setting: float) -> Entry:
        run = functools.partial(spectra, method, setting)
        return Entry(run(), timed(run, len(problem.starts) * problem.short))

    for method, fixed in enumerate((False, False, True, True)):
        yield ladder(functools.partial(entry, method), fixed_steps(problem) if fixed else TOLERANCES, fixed)
