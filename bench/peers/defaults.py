"""Spectra with skewflow's default options, against heyoka at the same error, for any files of plain flows."""

import argparse
import functools
import os
import tomllib
from pathlib import Path
from typing import Any

import numpy as np
import skewflow
import sympy

from . import with_heyoka
from .problems import Array, Entry, Problem, t

QUIET: dict[str, Any] = {"backend": "cpu", "threads": 1, "progress": False}


def read_problem(path: Path) -> Problem:
    """The starts lie along the model's own orbit. A unit of work is the time of 25 steps of dop853."""
    file = tomllib.loads(path.read_text())
    variables = {name: sympy.Symbol(f"u{i}") for i, name in enumerate(file["state"])}
    names = {**variables, **{name: sympy.Float(value) for name, value in file.get("parameters", {}).items()}, "t": t}
    slope = {variables[name]: sympy.sympify(file["equations"][name], names) for name in variables}
    pilot = skewflow.integrate(path, time=1e9, method="dop853", save_steps=True, max_steps=4000, **QUIET)
    unit = 25 * float(np.nanmax(pilot.t)) / pilot.t.size
    starts = np.array([pilot[name].values[100:1700:100] for name in variables]).T
    return Problem(path.stem, slope, starts, 2 * unit, 40 * unit, unit)


def spectra(path: Path, starts: Array, time: float, **options: Any) -> Any:
    members = dict(zip(tomllib.loads(path.read_text())["state"], starts.T, strict=True))
    return skewflow.lyapunov(path, members=members, time=time, transient=0, **QUIET, **options)


def our_cost(path: Path, starts: Array, time: float) -> float:
    report = spectra(path, starts, time).encoding["report"]
    return np.inf if report["failures"] else float(report["seconds"]) / (len(starts) * time)


def compare(path: Path) -> tuple[float, float, float]:
    """Our error, and how many times as fast we are on an ensemble and on one orbit."""
    problem = read_problem(path)
    reference = np.sort(with_heyoka.reference(problem, None))

    def error_of(exponents: Array) -> float:
        return float(np.median(np.abs(np.sort(exponents) - reference).max(axis=1)))

    error = error_of(spectra(path, problem.starts, problem.short, initial_frame="identity").exponents.values)
    entry = functools.cache(functools.partial(with_heyoka.entry, problem))
    shape = with_heyoka.best_shape(problem)
    order = 10
    while error_of(entry(order, *shape).exponents) < error and order > 3:
        order -= 1
    while error_of(entry(order + 1, *shape).exponents) > error and order < 20:
        order += 1
    bracket = np.log([error_of(entry(order + k, *shape).exponents) for k in (1, 0)])

    def lead(ours: functools.partial[float], theirs: list[Entry]) -> float:
        costs = np.min([[ours(), *(each.cost() for each in theirs)] for _ in range(5)], axis=0)
        return float(np.exp(np.interp(np.log(error), bracket, np.log(costs[1:]))) / costs[0])

    # Moved apart, since equal members would keep in step.
    many = np.concatenate([problem.starts * (1 + 1e-3 * k) for k in range(16)])
    return (
        error,
        lead(functools.partial(our_cost, path, many, problem.long), [entry(order + k, *shape) for k in (1, 0)]),
        lead(
            functools.partial(our_cost, path, many[:1], 16 * problem.long), [entry(order + k, 1, False) for k in (1, 0)]
        ),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    files = parser.parse_args().files
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    print(f"{skewflow.devices()[0]['description']}\n{'times as fast':<24}{'error':>10}{'ensemble':>10}{'orbit':>10}")
    leads = []
    for path in files:
        error, *both = compare(path)
        leads.append(both)
        print(f"{path.stem:<24}{error:>10.1e}{both[0]:>10.2f}{both[1]:>10.2f}", flush=True)
    print(f"{'geometric mean':<34}" + "".join(f"{mean:>10.2f}" for mean in np.exp(np.mean(np.log(leads), axis=0))))


if __name__ == "__main__":
    main()
