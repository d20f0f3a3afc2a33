"""Each judge runs a command on a case, and says of each member whether it is right, wrong, or cannot be judged."""

import math
import random
from dataclasses import replace

import numpy as np

RIGHT, UNJUDGED = "right", "unjudged"


class Wrong(str):
    """What is wrong with a member whose status is ok."""


def accuracy(case, steps):
    """The share of a variable's size that the errors of the steps may add up to."""
    tolerance = case.options.get("tolerance", 1e-5 if case.single else 1e-8)
    if case.is_map:
        tolerance = 1e-7 if case.single else 1e-15
    # SciPy's own error is the least that can be asked.
    return max(min(10 * tolerance * max(steps, 100), 0.03), 0 if case.is_map else 1e-8)


class Truth:
    """The orbit of a part. A neighbour that is off by the run's accuracy shows what errors grow to."""

    def __init__(self, case, part, share):
        # A stiff equation magnifies the rounding of the time. The program must warn of that beyond 1000 tolerances.
        rounding = max(2.0**-52 * (abs(case.start / case.tau) + 30), 2.0**-24 if case.single else 0)
        if part.block.stiff:
            share = max(share, min(part.values.get("k", 0) * rounding / 100, 3 * accuracy(case, 100)))
        # The edges of a pulse cannot be placed better than the time is resolved.
        if part.block.width:
            share = max(share, 4 * np.spacing(abs(case.start / case.tau) + 30) / part.block.width(part.values))
        self.part, self.share, self.is_map, self.least_lag = part, share, case.is_map, 4 * rounding
        end = 1.05 * case.duration
        self.orbit = part.block.orbit(dict(part.values), end)
        rng = random.Random(case.choice)
        self.neighbour = part.block.orbit(
            {name: x * (1 + share * rng.choice([-1, -0.6, 0.7])) for name, x in part.values.items()}, end, share
        )
        looks = np.concatenate([np.linspace(0, case.duration, 200), np.geomspace(1e-3, 1, 50) * case.duration])
        # A variable that stays near zero is judged against the others, whose rounding moves it.
        sizes = np.abs(self.orbit(looks)).max(axis=0)
        sizes = np.maximum(sizes, 1e-3 * sizes.max() or 1)
        # Near underflow, in the smallest units of a case, no number has its digits.
        sizes = np.maximum(sizes, 1e-250)
        for i, name in enumerate(part.block.start):
            origin = abs(part.origins.get(name, 0))
            # An angle's errors count against half a turn, but its whole turns round it too.
            sizes[i] = math.pi + 2.0**-48 * origin / share if name in part.block.angles else sizes[i] + origin
        self.sizes = sizes

    def states(self, rows):
        return np.array(
            [[self.part.natural(x, row[self.part.column(x)]) for x in self.part.block.start] for row in rows]
        )

    def leeway(self, times):
        here = self.orbit(times)
        # The time may be off as well, which matters at a jump.
        lag = 0 if self.is_map else self.share * np.minimum(np.abs(times), 10) + self.least_lag
        shifts = [np.abs(self.orbit(times + sign * lag) - here) for sign in (-1, 1)]
        growth = np.abs(self.neighbour(times) - here)
        if not self.part.block.jumps:
            growth = np.maximum.accumulate((growth / self.sizes).max(axis=1))[:, None] * self.sizes
        return self.share * self.sizes + 3 * growth + np.maximum(*shifts)

    def judge(self, times, rows):
        leeway, expected = self.leeway(times), self.orbit(times)
        telling = (leeway < 0.3 * self.sizes).all(axis=1)
        excess = np.where(telling[:, None], np.nan_to_num(np.abs(self.states(rows) - expected) / leeway, nan=np.inf), 0)
        row, i = np.unravel_index(excess.argmax(), excess.shape)
        if excess[row, i] <= 1:
            return RIGHT if telling.any() else UNJUDGED
        name = list(self.part.block.start)[i]
        return Wrong(
            f"{self.part.block.name}: {name} = {self.states(rows)[row, i]:.9g} at u = {times[row]:.9g}, "
            f"not {expected[row, i]:.9g} within {leeway[row, i]:.1g}"
        )


def overall(verdicts):
    verdicts = list(verdicts)
    return next((each for each in verdicts if isinstance(each, Wrong)), RIGHT if RIGHT in verdicts else UNJUDGED)


def natural_times(case, rows):
    return np.array([(row["t"] - case.start) / case.tau for row in rows])


def judge_states(case, member, rows):
    share = accuracy(case, rows[-1]["steps"])
    return overall(Truth(case, part, share).judge(natural_times(case, rows), rows) for part in member)


class Judge:
    weight = 1
    members = 8
    takes_noise = False
    command = "integrate"

    def suits(self, blocks):
        return True

    def prepared(self, case):
        return case

    def options(self, case):
        return {}

    def run(self, program, case, **more):
        return program.run(case, self.command, statistics=True, **self.options(case), **more)

    def succeeded(self, status):
        return status == "ok"


class Trajectory(Judge):
    weight = 8

    def options(self, case):
        saves = [0, 7, 200][case.choice % 3]
        every = abs(case.duration) / max(saves, 1)
        return {"save_every": math.ceil(every) if case.is_map else every} if saves else {}

    def judge(self, case, member, rows):
        if abs(natural_times(case, rows)[-1] - case.duration) > 1e-8 * abs(case.duration):
            return Wrong("the last row is not at the end")
        return judge_states(case, member, rows)


class NoisyPath(Trajectory):
    takes_noise = True

    def prepared(self, case):
        return replace(case, options={name: x for name, x in case.options.items() if name != "tolerance"})

    def judge(self, case, member, rows):
        for part in member:
            for u, row in zip(natural_times(case, rows), rows, strict=True):
                state = [part.natural(x, row[part.column(x)]) for x in part.block.start]
                off = part.block.residual(part.values, u, state)
                if not abs(off) < 0.01:
                    return Wrong(f"{part.block.name}: the state is {off:.1g} off its path at u = {u:.9g}")
        return RIGHT


class Strobe(Trajectory):
    weight = 1
    command = "section"

    def options(self, case):
        return {"period": 1 if case.is_map else abs(case.duration) / 16}


class Crossings(Judge):
    weight = 4
    command = "section"

    def suits(self, blocks):
        return not blocks[0].is_map and blocks[0].name not in ("fast", "pulses", "bell", "friction", "relay")

    def prepared(self, case):
        return replace(case, duration=math.copysign(min(abs(case.duration), 40), case.duration))

    def level(self, case):
        """That of the block's event, if it has one and the choice falls on it."""
        return {"ball": 0, "neuron": 1}.get(case.parts[0].block.name, 0.37) if case.choice % 2 else 0.37

    def options(self, case):
        part = case.parts[0]
        return {"where": f"{part.tagged(next(iter(part.block.start)))} - {self.level(case)}"}

    def succeeded(self, status):
        return status in ("ok", "no-crossing")

    def counts(self, case, member, share):
        """The fewest and the most crossings that the run's accuracy allows."""
        truth = Truth(case, member[0], share)
        block, level = member[0].block, self.level(case)
        margin = 1 + 3 * share
        if block.firings and level != 0.37:
            times = block.firings(member[0].values, case.duration * 2)
            return (times * margin < case.duration).sum(), (times < case.duration * margin).sum()
        times = np.linspace(0, case.duration, 4001)
        leeway = truth.leeway(times[::20])[:, 0]
        if np.median(leeway) > 0.03 or not block.jumps and leeway.max() > 0.03:
            return None
        values = truth.orbit(times)[:: 1 if case.duration > 0 else -1, 0] - level
        # A turn that comes close to the level, and an end that lies close to it, may or may not count.
        close = (
            np.median(leeway) + 3 * np.abs(np.diff(values, 2))
            if block.jumps
            else leeway.max() + np.abs(np.diff(values, 2))
        )
        turns = np.diff(values)[:-1] * np.diff(values)[1:] <= 0
        doubts = (turns & (np.abs(values[1:-1]) < close)).sum() + (
            np.abs(values[[0, -1]]) < leeway[-1] + leeway[0]
        ).sum()
        count = ((values[:-1] < 0) & (values[1:] >= 0)).sum()
        return count - doubts, count + doubts

    def judge(self, case, member, rows):
        share = accuracy(case, rows[-1]["steps"])
        rows = rows if rows[-1]["status"] == "ok" else []
        counts = self.counts(case, member, share)
        if counts and not counts[0] <= len(rows) <= counts[1]:
            return Wrong(f"{member[0].block.name}: {len(rows)} crossings, not {counts[0]} to {counts[1]}")
        if not rows:
            return RIGHT if counts else UNJUDGED
        truth = Truth(case, member[0], share)
        off = np.abs(truth.states(rows)[:, 0] - self.level(case)).max()
        if off > share * truth.sizes[0] + (1e-4 if case.single else 1e-9):
            return Wrong(f"{member[0].block.name}: a row lies {off:.1g} off the surface")
        return overall([RIGHT if counts else UNJUDGED, judge_states(case, member, rows)])


class Firings(Crossings):
    weight = 6

    def suits(self, blocks):
        return blocks[0].firings is not None

    def options(self, case):
        return {"event": next(iter(case.parts[0].block.events)) + case.parts[0].tag}

    def judge(self, case, member, rows):
        share = accuracy(case, rows[-1]["steps"]) * (1 + abs(member[0].origins.get("x", 0)))
        times = natural_times(case, rows if rows[-1]["status"] == "ok" else [])
        expected = member[0].block.firings(member[0].values, 2 * case.duration + 10)
        if len(times) < (expected < case.duration * (1 - 10 * share)).sum() or len(times) > len(expected):
            return Wrong(f"{member[0].block.name}: {len(times)} firings")
        off = np.abs(times - expected[: len(times)]).max(initial=0)
        return (
            RIGHT if off <= 10 * share * case.duration else Wrong(f"{member[0].block.name}: a firing is {off:.1g} off")
        )


class Means(Judge):
    weight = 3
    command = "averages"

    def suits(self, blocks):
        return not any(block.is_map or block.name in ("fast", "relaxation", "bell", "follower") for block in blocks)

    def prepared(self, case):
        return replace(case, duration=math.copysign(min(abs(case.duration), 20), case.duration))

    def options(self, case):
        last = case.parts[-1]
        chosen = {"columns": ",".join(map(last.column, last.block.start))} if case.choice % 3 == 0 else {}
        return {"transient": 0} | chosen

    def judge(self, case, member, rows):
        parts = member[-1:] if "columns" in self.options(case) else member
        return overall(
            self.judge_part(case, Truth(case, part, accuracy(case, rows[0]["steps"])), rows[0]) for part in parts
        )

    def judge_part(self, case, truth, row):
        part = truth.part
        times = (np.arange(4000) + 0.5) / 4000 * case.duration
        states = truth.orbit(times)
        # The midpoint rule errs by what a jump moves in one interval, and otherwise by the curvature.
        rule = np.abs(np.diff(states, 2, axis=0)).sum(axis=0) / len(times)
        leeway = truth.leeway(times[::10]).mean(axis=0) + rule + 1e-6 * truth.sizes
        for i, name in enumerate(part.block.start):
            mean = part.natural(name, row[f"{part.column(name)}_mean"])
            deviation = row[f"{part.column(name)}_std"] / part.units.get(name, 1)
            for word, found, expected, factor in (
                ("mean", mean, states[:, i].mean(), 1),
                ("deviation", deviation, states[:, i].std(), 10),
            ):
                if not abs(found - expected) <= factor * leeway[i]:
                    return Wrong(f"{part.block.name}: the {word} of {name} is {found:.9g}, not {expected:.9g}")
        return RIGHT if (leeway < 0.1 * truth.sizes).all() else UNJUDGED


class Spectrum(Judge):
    weight = 10
    command = "lyapunov"

    def suits(self, blocks):
        return all(block.exponents for block in blocks)

    def prepared(self, case):
        return replace(case, duration=3000 if case.is_map else 400)

    def options(self, case):
        return {"transient": case.duration // 4}

    def judge(self, case, member, rows):
        row = rows[0]
        expected = sorted((x for part in member for x in part.block.exponents(part.values)), reverse=True)
        share = accuracy(case, row["steps"])
        for k, value in enumerate(expected, 1):
            found, error = row[f"lambda_{k}"] * case.tau, row[f"error_{k}"] * case.tau
            if math.isnan(error):
                return "no error bar"
            # Tangents take some time to find their order, if their exponents are close.
            crowded = any(0 < abs(value - other) < 0.1 for other in expected) or expected.count(value) > 1
            if not abs(found - value) <= 6 * error + share * (0.1 + abs(value)) + (
                10 / case.duration if crowded else 0
            ):
                return Wrong(f"lambda_{k} = {found:.9g} +- {error:.1g}, not {value:.9g}")
        return RIGHT


class Indicators(Spectrum):
    weight = 1
    command = "indicators"

    def options(self, case):
        return {}

    def judge(self, case, member, rows):
        """The mean MEGNO tends to the largest exponent times half the time, and to at most 2 if that is 0."""
        largest = max(x for part in member for x in part.block.exponents(part.values))
        megno, expected = rows[0]["megno"], largest * case.duration / 2
        # It is defined in a norm, so units that differ by many decades add their logarithm for a while.
        slack = 3 + 4 * sum(abs(math.log(unit)) for part in member for unit in part.units.values())
        return (
            RIGHT
            if abs(megno - expected) <= slack + 0.1 * abs(expected)
            else Wrong(f"megno = {megno:.9g}, not {expected:.9g}")
        )


class Basins(Judge):
    weight = 40
    command = "basins"

    def suits(self, blocks):
        return [block.name for block in blocks] == ["wells"]

    def prepared(self, case):
        """Members whose parameters agree but for the start share their attractors."""
        first = case.parts[0]
        members = [(replace(first, values=part.values | {"g": first.values["g"]}),) for (part,) in case.members]
        return replace(case, members=tuple(members), duration=300)

    def run(self, program, case, **more):
        results = super().run(program, case, **more)
        self.wells = {}
        for (part,), rows in zip(case.members, results, strict=True):
            if rows[0]["status"] == "ok":
                self.wells.setdefault(rows[0]["attractor"], set()).add(self.well_of(case, part))
        return results

    def well_of(self, case, part):
        truth = Truth(replace(case, duration=60), part, accuracy(case, 100))
        ends = {np.sign(orbit([60])[0, 0]) for orbit in (truth.orbit, truth.neighbour)}
        return ends.pop() if len(ends) == 1 else None

    def judge(self, case, member, rows):
        wells = [own - {None} for own in self.wells.values()]
        if max(map(len, wells)) > 1 or sum(map(len, wells)) > len(set().union(*wells)):
            return Wrong(f"the attractors hold the wells {wells}")
        return RIGHT


class Convergence(Judge):
    weight = 1
    command = "converge"

    def suits(self, blocks):
        return not any(block.is_map or block.stiff or block.jumps or block.name in ("fast", "bell") for block in blocks)

    def prepared(self, case):
        return replace(case, options={}, duration=math.copysign(2, case.duration))

    def run(self, program, case, **more):
        ends = program.run(case, "integrate", method="rk4", step=0.02)
        results = program.run(case, "converge", methods="rk4", steps=0.02 * case.tau, **more)
        return [[row | {"end": end[0]} for row in rows] for rows, end in zip(results, ends, strict=True)]

    def judge(self, case, member, rows):
        """Its error is that of the same run by `integrate`, in the model's units."""
        errors, doubts = [], []
        for part in member:
            truth = Truth(case, part, 1e-9)
            units = np.array([part.units.get(x, 1) for x in part.block.start])
            times = np.array([case.duration])
            errors.append((np.abs(truth.states([rows[0]["end"]]) - truth.orbit(times)) * units).max())
            doubts.append((truth.leeway(times) * units).max())
        if not abs(rows[0]["error"] - max(errors)) <= 3 * max(doubts):
            return Wrong(f"the error is {rows[0]['error']:.9g}, not {max(errors):.9g}")
        return RIGHT


JUDGES = [
    Trajectory(),
    NoisyPath(),
    Strobe(),
    Crossings(),
    Firings(),
    Means(),
    Spectrum(),
    Indicators(),
    Basins(),
    Convergence(),
]
