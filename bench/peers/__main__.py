"""Times skewflow beside its peers at equal error: first with its default options, then with everyone tuned."""

import argparse
import importlib
import os
import tomllib
from pathlib import Path

import numpy as np
import skewflow
from matplotlib.figure import Figure

from . import ours
from .contest import Bracket, best_costs, bracket, error_of
from .problems import Ladder, Problem, problem_of
from .systems import FLOWS, HAMILTONIANS, HENON

PEERS = ["heyoka", "odeint", "diffrax", "jitcode", "pynamicalsys", "scipy"]
ERRORS = [1e-3, 1e-7, 1e-11]
Leads = dict[str, tuple[float, float]]  # By peer: on an ensemble, and on one orbit.


def ladders_of(problem: Problem, peers: list[str]) -> dict[str, list[Ladder]]:
    return {peer: list(importlib.import_module(f".with_{peer}", __package__).ladders(problem)) for peer in peers}


def with_defaults(problem: Problem, peers: list[str], rounds: int) -> Leads:
    entry = ours.entry(problem, {})
    error = error_of(problem, entry) * (ours.cost_of_sparing(problem) if problem.model.kind == "flow" else 1)
    brackets = {"skewflow": [Bracket([entry], [1])], "plain": [Bracket([ours.entry(problem, {}, "plain")], [1])]}
    for peer, ladders in ladders_of(problem, peers).items():
        brackets[peer] = [bracket(problem, ladder, error) for ladder in ladders if not ladder.tuned]
    many, one = (best_costs(brackets, one_orbit, rounds) for one_orbit in (False, True))
    leads = {peer: (many[peer] / many["skewflow"], one[peer] / one["skewflow"]) for peer in peers if peer in many}
    cells = "".join(f"{f'{leads[peer][0]:.3g}, {leads[peer][1]:.3g}' if peer in leads else '':>20}" for peer in peers)
    own = f"{error:>9.0e}{1e9 * many['skewflow']:>11.4g}{1e9 * many['plain']:>14.4g}"
    print(f"{problem.name:<24}{own}{cells}", flush=True)
    return leads


def with_tuning(problem: Problem, peers: list[str], rounds: int) -> None:
    contestants = {"skewflow": list(ours.ladders(problem))} | ladders_of(problem, peers)
    costs = []
    for error in ERRORS:
        brackets = {name: [bracket(problem, each, error) for each in ladders] for name, ladders in contestants.items()}
        # A method that does not reach the error must not win for us.
        reach = [item for item in brackets["skewflow"] if error_of(problem, item.entries[-1]) <= error]
        costs.append(best_costs(brackets | {"skewflow": reach}, False, rounds))
    print(f"\n{problem.name + ', all tuned, at the error':<42}" + "".join(f"{error:>10g}" for error in ERRORS))
    print(f"{'ns for a member and a unit of time':<42}" + "".join(f"{1e9 * at['skewflow']:>10.4g}" for at in costs))
    for peer in peers:
        print(f"{'times as fast as ' + peer:<42}" + "".join(f"{at[peer] / at['skewflow']:>10.3g}" for at in costs))


def summarize(flows: list[Leads], peers: list[str], title: str, picture: str) -> None:
    figure = Figure(figsize=(8, 1.5 + 0.6 * len(peers)), layout="constrained")
    axes = figure.add_subplot(title=title, xscale="log", xlabel="how many times as fast skewflow is, at equal error")
    for way, (label, colour) in enumerate([("ensemble", "#0072b2"), ("one orbit", "#e69f00")]):
        leads = np.array([[flow[peer][way] for flow in flows] for peer in peers])
        for peer, row in zip(peers, leads, strict=True):
            mean = np.exp(np.log(row).mean())
            print(f"{label} against {peer}: {mean:.3g} in the geometric mean, from {row.min():.3g} to {row.max():.3g}")
        heights = np.repeat(np.arange(len(peers)) + 0.3 * way - 0.15, len(flows))
        axes.plot(leads.ravel(), heights, "o", color=colour, alpha=0.6, label=label)
    axes.axvline(1, color="black")
    axes.set_yticks(range(len(peers)), peers)
    axes.invert_yaxis()
    axes.legend(title="a point for each flow")
    figure.savefig(picture, dpi=100)


def main() -> None:
    systems = FLOWS | HAMILTONIANS | {"henon": HENON}
    parser = argparse.ArgumentParser(prog="bench/compare", description=__doc__)
    parser.add_argument("--problems", nargs="*", choices=list(systems), default=list(systems))
    parser.add_argument("--files", nargs="+", type=Path, default=[], help="plain model files, as further problems")
    parser.add_argument("--tuned", nargs="*", choices=list(FLOWS), default=["lorenz"])
    parser.add_argument("--peers", nargs="+", choices=PEERS, default=PEERS)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--plot", default="build/peers.png")
    arguments = parser.parse_args()
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    hardware = skewflow.devices()[0]["description"]
    print(f"{hardware}\nHow many times as fast skewflow is with default options: on an ensemble, and on one orbit")
    print(f"{'':<24}{'error':>9}{'ns':>11}{'plain window':>14}" + "".join(f"{peer:>20}" for peer in arguments.peers))
    chosen = {name: systems[name] for name in arguments.problems}
    flows = []
    for name, tables in (chosen | {path.stem: tomllib.loads(path.read_text()) for path in arguments.files}).items():
        problem = problem_of(name, tables)
        leads = with_defaults(problem, arguments.peers, arguments.rounds)
        flows += [leads] if problem.model.kind == "flow" else []
    if flows:
        summarize(flows, arguments.peers, f"Default options on {hardware}", arguments.plot)
    for name in arguments.tuned:
        with_tuning(problem_of(name, FLOWS[name]), arguments.peers, arguments.rounds)


if __name__ == "__main__":
    main()
