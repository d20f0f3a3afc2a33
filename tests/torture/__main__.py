"""Tries seeds until the time is up, and shrinks each failure."""

import argparse
import itertools
import multiprocessing
import os
import shlex
import sys
import tempfile
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path

from .analysis_judges import ANALYSIS_JUDGES
from .cases import Crash, Program, Unsuited, cases_of
from .judges import JUDGES, RIGHT, UNJUDGED, Wrong


def verdicts(program, case):
    """For each member: right, unjudged, Wrong, or the status or warning by which its result was withheld."""
    judge = case.judge
    try:
        results = judge.run(program, case)
    except Crash as crash:
        return [Wrong(crash)] * len(case.members)
    warned = "lost accuracy to rounding" in program.messages
    found = []
    for member, rows in zip(case.members, results, strict=True):
        try:
            verdict = judge.judge(case, member, rows) if judge.succeeded(rows[-1]["status"]) else rows[-1]["status"]
        except ArithmeticError:
            verdict = UNJUDGED
        if isinstance(verdict, Wrong) and warned:
            # The warning names only one member.
            verdict = "warned" if len(case.members) == 1 else verdicts(program, replace(case, members=(member,)))[0]
        found.append(verdict)
    if judge.command not in ("basins", "converge") and len(case.members) > 1:
        alone = judge.run(program, replace(case, members=case.members[:1]))
        if repr(alone[0]) != repr(results[0]):
            found[0] = Wrong("its result depends on its neighbours")
    return found


def simpler_cases(case):
    def each_part(change):
        return replace(case, members=tuple(tuple(change(part) for part in member) for member in case.members))

    if len(case.members) > 1:
        yield from (replace(case, members=(member,)) for member in case.members)
    for k in range(len(case.parts) if len(case.parts) > 1 else 0):
        if case.judge.suits([part.block for part in case.parts[:k] + case.parts[k + 1 :]]):
            yield replace(case, members=tuple(member[:k] + member[k + 1 :] for member in case.members))
    yield each_part(lambda part: replace(part, origins={}))
    yield each_part(lambda part: replace(part, units={}))
    yield replace(case, start=0)
    yield replace(case, tau=1, start=case.start / case.tau)
    for name in case.options.keys() - {"max_steps"}:
        yield replace(case, options={key: value for key, value in case.options.items() if key != name})
    if not case.is_map and abs(case.duration) > 1:
        yield case.judge.prepared(replace(case, duration=case.duration / 2))


def first_fault(program, case):
    try:
        return next((verdict for verdict in verdicts(program, case) if isinstance(verdict, Wrong)), None)
    except Unsuited:
        return None


def shrunk(program, case, fault):
    # Each try of a hang would take as long again.
    while not fault.startswith("no end"):
        tries = ((simpler, first_fault(program, simpler)) for simpler in simpler_cases(case) if simpler != case)
        found = next((entry for entry in tries if entry[1]), None)
        if not found:
            break
        case, fault = found
    return case, fault


def describe(seed, case, fault, folder):
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"seed-{seed}.toml"
    path.write_text(case.model())
    words = case.words(case.judge.command, **case.judge.options(case))
    commands = [
        shlex.join(
            [
                "skewflow",
                *words,
                str(path),
                *(f"--set={name}={x!r}" for name, x in case.inputs(member).items() if x != 1),
            ]
        )
        for member in case.members
    ]
    return f"seed {seed}: {fault}\n  " + "\n  ".join(commands)


def try_seed(arguments, seed):
    tally, report = Counter(), ""
    with tempfile.TemporaryDirectory() as folder:
        program = Program(arguments.program.resolve(), Path(folder))
        for number, drawn in enumerate(cases_of(seed, JUDGES + ANALYSIS_JUDGES)):
            case = drawn.judge.prepared(drawn)
            try:
                found = verdicts(program, case)
            except Unsuited:
                return Counter(unsuited=1), ""
            tally.update("wrong" if isinstance(verdict, Wrong) else verdict for verdict in found)
            fault = next((verdict for verdict in found if isinstance(verdict, Wrong)), None)
            if fault:
                return tally + Counter(models=1), describe(seed, *shrunk(program, case, fault), arguments.failures)
            withheld = set(found) - {RIGHT, UNJUDGED}
            if arguments.verbose and withheld:
                blocks = [part.block.name for part in case.parts]
                report += f"(seed {seed}: {sorted(withheld)} in {case.judge.command} of {blocks} with {case.options})\n"
            if number == 0 and seed % 8 == 0 and not withheld:
                # A run whose members are all right shows how often --check raises a false alarm.
                try:
                    case.judge.run(program, case, check=True)
                except Crash as crash:
                    return tally + Counter(models=1, wrong=1), describe(
                        seed, case, f"with --check: {crash}", arguments.failures
                    )
                alarms = [line for line in program.messages.splitlines() if "--check" in line]
                tally.update(checks=1, alarms=len(alarms))
                report += "".join(f"(seed {seed}: {line})\n" for line in alarms if arguments.verbose)
    return tally + Counter(models=1), report.strip()


def work(arguments, job, deadline, results):
    last = arguments.seed + arguments.models if arguments.models else None
    for seed in itertools.islice(itertools.count(), arguments.seed + job, last, arguments.jobs):
        if time.monotonic() > deadline:
            break
        tally, report = try_seed(arguments, seed)
        if report:
            print(report, flush=True)
        results.append(tally)


def main():
    parser = argparse.ArgumentParser(prog="scripts/torture", description=__doc__)
    parser.add_argument("--program", type=Path, required=True)
    parser.add_argument("--seed", type=int, default=int(time.time()) * 1000, help="the first [from the clock]")
    parser.add_argument("--models", type=int, help="how many seeds to try")
    parser.add_argument("--minutes", type=float, default=10, help="for how long to try seeds, without --models [10]")
    parser.add_argument("--jobs", type=int, default=len(os.sched_getaffinity(0)))
    parser.add_argument("--failures", type=Path, default=Path("build/torture"), help="the folder for their model files")
    parser.add_argument("--verbose", action="store_true", help="also list the results that the program has withheld")
    arguments = parser.parse_args()
    deadline = time.monotonic() + (float("inf") if arguments.models else 60 * arguments.minutes)
    with multiprocessing.Manager() as manager:
        results = manager.list()
        workers = [
            multiprocessing.Process(target=work, args=(arguments, job, deadline, results))
            for job in range(arguments.jobs)
        ]
        for worker in workers:
            worker.start()
        for worker in workers:
            worker.join()
        tally = sum(results, Counter())
    models, checks, alarms, unsuited = (tally.pop(name, 0) for name in ("models", "checks", "alarms", "unsuited"))
    print(f"{models} models from seed {arguments.seed}; {unsuited} more had a method that does not suit them")
    print("members: " + ", ".join(f"{count} {name}" for name, count in tally.most_common()))
    print(f"--check warned of {alarms} in {checks} good runs")
    return 1 if tally["wrong"] or not tally[RIGHT] or any(worker.exitcode for worker in workers) else 0


if __name__ == "__main__":
    sys.exit(main())
