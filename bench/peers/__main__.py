"""Runs the contestants in turns, prints skewflow's lead at each error, and draws error against time."""

import argparse
import importlib
import os
from dataclasses import dataclass

import numpy as np
import skewflow
from matplotlib.figure import Figure

from .problems import PROBLEMS, Entry, Problem
from .with_heyoka import reference

PEERS = ["heyoka", "odeint", "jitcode", "pynamicalsys", "diffrax", "scipy"]
ERRORS = [1e-3, 1e-5, 1e-7, 1e-9, 1e-11]


@dataclass
class Point:
    entry: Entry
    error: float
    cost: float


def front(points: list[Point], slack: float = 1) -> list[Point]:
    """Those that no other beats in both error and cost, by ascending error."""
    kept: list[Point] = []
    for point in sorted(points, key=lambda point: point.error):
        if point.cost < slack * min((other.cost for other in kept), default=np.inf):
            kept.append(point)
    return kept


def cost_at(error: float, points: list[Point]) -> float:
    logarithms = np.log([[point.error, point.cost] for point in points]).T
    return float(np.exp(np.interp(np.log(error), logarithms[0], logarithms[1], left=np.nan)))


def measure(problem: Problem, peers: list[str], rounds: int) -> dict[str, list[Point]]:
    references = {}

    def error(entry: Entry) -> float:
        """The largest error of a spectrum; of those, the median. A map has only that of rounding."""
        if problem.is_map:
            return 1e-16
        key = None if entry.frame is None else entry.frame.tobytes()
        if key not in references:
            references[key] = np.sort(reference(problem, entry.frame))
        return float(
            np.median(np.nan_to_num(np.abs(np.sort(entry.exponents) - references[key]), nan=np.inf).max(axis=1))
        )

    points = {}
    for name, module in {"skewflow": ".ours", **{peer: f".with_{peer}" for peer in peers}}.items():
        entries = importlib.import_module(module, __package__).entries(problem)
        errors = [(entry, error(entry)) for entry in entries]
        points[name] = front([Point(entry, e, entry.cost()) for entry, e in errors if e < 0.1], slack=2)
    # In turns, so that a busy spell of the machine does not fall on one alone.
    for _ in range(rounds):
        for point in (point for each in points.values() for point in each):
            point.cost = min(point.cost, point.entry.cost())
    return {name: front(sorted(each, key=lambda point: point.cost)) for name, each in points.items() if each}


def report(problem: Problem, fronts: dict[str, list[Point]]) -> None:
    errors = [1e-16] if problem.is_map else ERRORS
    print(f"\n{problem.name:<34}" + "".join(f"{error:>22g}" for error in errors))
    ours = [cost_at(error, fronts["skewflow"]) for error in errors]
    best = [[point.entry.setting for point in fronts["skewflow"] if point.error <= error][-1:] for error in errors]
    print(f"{'skewflow, with':<34}" + "".join(f"{''.join(setting):>22}" for setting in best))
    print(f"{'ns for a member and a unit of time':<34}" + "".join(f"{1e9 * cost:>22.4g}" for cost in ours))
    for name in list(fronts)[1:]:
        leads = [cost_at(error, fronts[name]) / cost for error, cost in zip(errors, ours, strict=True)]
        print(f"{'times as fast as ' + name:<34}" + "".join(f"{lead:>22.3g}" for lead in leads), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(prog="bench/compare", description=__doc__)
    parser.add_argument("--problems", nargs="+", choices=[problem.name for problem in PROBLEMS])
    parser.add_argument("--peers", nargs="*", choices=PEERS, default=PEERS)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--plot", default="build/peers.png")
    arguments = parser.parse_args()
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    hardware = skewflow.devices()[0]["description"]
    print(hardware)

    problems = [problem for problem in PROBLEMS if problem.name in (arguments.problems or [problem.name])]
    flows = [problem.name for problem in problems if not problem.is_map]
    figure = Figure(figsize=(1 + 3.5 * len(flows), 4.2), layout="constrained")
    figure.suptitle(hardware)
    for problem in problems:
        fronts = measure(problem, arguments.peers, arguments.rounds)
        report(problem, fronts)
        if problem.is_map:
            continue
        axes = figure.add_subplot(1, len(flows), 1 + flows.index(problem.name), title=problem.name)
        for name, points in fronts.items():
            axes.loglog([point.cost for point in points], [point.error for point in points], ".-", label=name)
        axes.set(xlabel="seconds for a member and a unit of time", ylabel="error of the exponents")
    if flows:
        figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right center")
        figure.savefig(arguments.plot, dpi=90)


if __name__ == "__main__":
    main()
