"""The judges of equilibria, periodic orbits, FTLE, chains and times of a member's own."""

import math
from dataclasses import replace

import mpmath
import numpy as np
from scipy.linalg import block_diag

from .judges import RIGHT, UNJUDGED, Judge, Trajectory, Truth, Wrong, accuracy, judge_states, natural_times, overall


def is_smooth(block):
    rough = block.jumps or block.events or block.width or block.has_corners()
    return not (block.text or block.stiff or rough or block.has_delays())


def state_of(part, row):
    return np.array([part.natural(x, row[part.column(x)]) for x in part.block.start])


def complex_columns(row, stem, count):
    return np.array([complex(row[f"{stem}_{k}_re"], row[f"{stem}_{k}_im"]) for k in range(1, count + 1)])


def farthest(found, expected):
    """Of each set of numbers from the other."""
    gaps = np.abs(found[:, None] - expected[None, :])
    return max(gaps.min(axis=0).max(), gaps.min(axis=1).max())


def in_double_precision(case):
    return replace(case, options={name: value for name, value in case.options.items() if name != "precision"})


class Equilibria(Judge):
    weight = 4
    command = "equilibria"

    def suits(self, blocks):
        return all(is_smooth(block) and block.is_autonomous() for block in blocks)

    def prepared(self, case):
        return replace(case, options={}, start=0)

    def options(self, case):
        return {"time": None}

    def succeeded(self, status):
        return status in ("ok", "not-found")

    def judge(self, case, member, rows):
        rows = rows if rows[-1]["status"] == "ok" else []
        counts = [part.block.equilibria and part.block.equilibria(part.values) for part in member]
        if None not in counts and len(rows) != math.prod(counts):
            return Wrong(f"{len(rows)} equilibria, not {math.prod(counts)}")
        return overall([UNJUDGED if None in counts else RIGHT, *(self.judge_row(case, member, row) for row in rows)])

    def judge_row(self, case, member, row):
        jacobians = []
        for part in member:
            state = state_of(part, row)
            slope, jacobian = part.block.linearized(part.values, 0, state)
            residual = slope - state if case.is_map else slope
            if not (np.abs(residual) <= 1e-9 * (1 + np.abs(jacobian) @ (1 + np.abs(state)))).all():
                return Wrong(f"{part.block.name}: {state} is no equilibrium")
            jacobians.append(jacobian)
        expected = np.linalg.eigvals(block_diag(*jacobians))
        found = complex_columns(row, "eigenvalue", len(expected)) * case.tau
        if not farthest(found, expected) <= 1e-6 * (1 + np.abs(expected).max()):
            return Wrong(f"the eigenvalues are {found}, not {expected}")
        excess = np.abs(expected) - 1 if case.is_map else expected.real
        if not (excess > 1e-6).sum() <= row["unstable"] <= (excess > 1e-13).sum():
            return Wrong(f"{row['unstable']} of {expected} count as unstable")
        return RIGHT


class Orbits(Judge):
    weight = 4
    command = "orbits"

    def suits(self, blocks):
        return all(is_smooth(block) and block.is_autonomous() for block in blocks)

    def prepared(self, case):
        options = {name: value for name, value in in_double_precision(case).options.items() if value != "ab4"}
        return replace(case, options=options, duration=300)

    def options(self, case):
        return {"transient": 30} if case.choice % 2 else {}

    def judge(self, case, member, rows):
        row = rows[0]
        share, period, maps, motion = 100 * accuracy(case, 100), row["period"] / case.tau, [], 0
        for part in member:
            state = state_of(part, row)
            end, flow_map = part.block.flow_map(part.values, state, period)
            way = end - state
            for i, name in enumerate(part.block.start):
                way[i] = math.remainder(way[i], 2 * math.pi) if name in part.block.angles else way[i]
            size = 1 + np.abs(state).max() + max(map(abs, part.origins.values()), default=0)
            if not np.abs(way).max() <= share * size * (1 + np.abs(flow_map).max()):
                return Wrong(f"{part.block.name}: the orbit from {state} misses by {way} after {period}")
            motion = max(motion, np.abs(part.block.linearized(part.values, 0, state)[0]).max())
            maps.append(flow_map)
        if not case.is_map and motion * period < 1e-9:
            return Wrong("the orbit is an equilibrium")
        monodromy = block_diag(*maps)
        norm, expected = np.abs(monodromy).max(), np.linalg.eigvals(monodromy)
        if norm > 1e4:
            return UNJUDGED
        found = complex_columns(row, "multiplier", len(expected))
        # A conservative orbit has a double multiplier.
        if not farthest(found, expected) <= math.sqrt(share) * (1 + norm):
            return Wrong(f"the multipliers are {found}, not {expected}")
        doubt = 3 * math.sqrt(share) * (1 + norm)
        if not (np.abs(expected) > 1 + doubt).sum() <= row["unstable"] <= (np.abs(expected) > 1 + 1e-9).sum():
            return Wrong(f"{row['unstable']} of {expected} count as unstable")
        return RIGHT


class Stretching(Judge):
    weight = 2
    command = "ftle"

    def suits(self, blocks):
        return all(is_smooth(block) for block in blocks)

    def prepared(self, case):
        return replace(case, duration=5 if case.is_map else math.copysign(0.7, case.duration))

    def judge(self, case, member, rows):
        """The singular values are defined in the model's units, which may differ by many decades."""
        maps, units = [], []
        for part in member:
            maps.append(part.block.flow_map(part.values, part.block.initial(part.values), case.duration)[1])
            units += [part.units.get(name, 1) for name in part.block.start]
        natural = block_diag(*maps)
        share = 100 * accuracy(case, rows[0]["steps"]) * (1 + abs(case.start / case.tau) * 1e-6)
        scale = abs(case.duration * case.tau)
        found = np.array([rows[0][f"ftle_{k + 1}"] * scale for k in range(len(units))])
        # An entry that vanishes by symmetry is all error, which the units may magnify beyond the others.
        errors = block_diag(
            *(share * np.abs(each).max() * np.cos(np.arange(each.size)).reshape(each.shape) for each in maps)
        )
        # The frame mixes the parts, so their lack of coupling holds only to the rounding of the implicit solvers.
        errors += 1e-12 * np.cos(np.arange(natural.size) ** 2).reshape(natural.shape)
        expected, disturbed = (self.logarithms(natural + change, units) for change in (0, errors))
        leeway = share + 10 * np.abs(disturbed - expected).max()
        if not leeway < 0.3:
            return UNJUDGED
        return (
            RIGHT if np.abs(found - expected).max() <= leeway else Wrong(f"the logarithms are {found}, not {expected}")
        )

    def logarithms(self, natural, units):
        with mpmath.workdps(200):
            scales = mpmath.diag(units)
            values = mpmath.svd_r(scales * mpmath.matrix(natural.tolist()) * scales**-1, compute_uv=False)
            return np.sort([float(mpmath.log(value)) for value in values])[::-1]


class OwnTimes(Trajectory):
    weight = 2

    def suits(self, blocks):
        return not blocks[0].is_map and bool(blocks[0].ranges)

    def share(self, part):
        return 0.6 + 0.1 * math.sin(next(iter(part.values.values())))

    def options(self, case):
        part = case.parts[0]
        share = f"(0.6 + 0.1*sin({part.tagged(next(iter(part.values)))}))"
        return super().options(case) | {"time": f"{case.duration}*tau*{share}", "transient": abs(case.duration) / 4}

    def judge(self, case, member, rows):
        first, *_, last = natural_times(case, [rows[0], rows[-1]]) / case.duration
        if abs(last - 0.25 - self.share(member[0])) > 1e-8 or (len(rows) > 1 and abs(first - 0.25) > 1e-8):
            return Wrong(f"the rows run from {first} to {last} of the duration")
        return judge_states(case, member, rows)


class Chain(Judge):
    """Two members in turn, which differ only in their labels, go as far as one does in twice the time."""

    weight = 1

    def suits(self, blocks):
        return all(not block.text and block.is_autonomous() and not block.has_delays() for block in blocks)

    def prepared(self, case):
        return replace(case, members=case.members[:1] * 2, duration=2 * math.ceil(case.duration / 2) or 2)

    def options(self, case):
        return {"time": case.duration / 2, "follow": "who"}

    def judge(self, case, member, rows):
        times = np.array([case.duration / (2 if rows[0]["who"] == "m0" else 1)])
        # The state that a map passes on is nudged as a flow's is.
        share = max(accuracy(case, 2 * rows[0]["steps"]), 1e-4 if case.single else 1e-7)
        return overall(Truth(case, part, share).judge(times, rows) for part in member)


ANALYSIS_JUDGES = [Equilibria(), Orbits(), Stretching(), OwnTimes(), Chain()]
