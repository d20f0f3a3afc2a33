"""JiTCODE's class for Lyapunov exponents, compiled to C."""

import contextlib
import functools
import itertools
import tempfile
from collections.abc import Iterator

import jitcode
import numpy as np
import symengine
from jitcode.integrator_tools import empty_integrator

from .problems import TOLERANCES, Array, Entry, Ladder, Problem, ladder, t, timed


def ladders(problem: Problem) -> Iterator[Ladder]:
    if problem.is_map:
        return
    names = {t: jitcode.t} | {variable: jitcode.y(i) for i, variable in enumerate(problem.slope)}
    ode = jitcode.jitcode_lyap([symengine.sympify(f).subs(names) for f in problem.slope.values()], verbose=False)
    # It builds with setuptools, which would read our pyproject.toml.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        ode.compile_C()

    def spectra(method: str, tolerance: float, interval: float, starts: Array) -> Array:
        # The class fails to carry a state over to another integrator.
        ode.integrator = empty_integrator()
        ode.set_integrator(method, atol=tolerance, rtol=tolerance)
        times = np.linspace(0, problem.short, round(problem.short / interval) + 1)[1:]
        rows = []
        for start in starts:
            # The class itself would draw a random frame.
            jitcode.jitcode.set_initial_value(ode, problem.start_with_frame(start), 0)
            rows.append(np.mean([ode.integrate(end)[1] for end in times], axis=0))
        return np.array(rows)

    def entry(method: str, interval: float, tolerance: float) -> Entry:
        run = functools.partial(spectra, method, tolerance, interval)
        return Entry(run(problem.starts), timed(lambda: run(problem.starts[:4]), 4 * problem.short))

    for method, interval in itertools.product(("dopri5", "dop853"), (problem.interval, 4 * problem.interval)):
        yield ladder(functools.partial(entry, method, interval), TOLERANCES[1:-1])
