"""A case is a model made of blocks, some members, and a command. Units, origins and the start are parameters."""

import csv
import io
import math
import os
import random
import re
import subprocess
from dataclasses import dataclass, field, replace

import numpy as np

from .blocks import FAMILIES

TIMEOUT = 120  # Seconds. The longest run takes a few, with its compiling.


class Crash(Exception):
    pass


class Unsuited(Exception):
    """The program has refused a method for the model, as it should."""


@dataclass(frozen=True)
class Part:
    """A block with its parameters. A variable x stands in the model as unit * (x + origin)."""

    block: object
    tag: str
    values: dict = field(default_factory=dict)
    units: dict = field(default_factory=dict)
    origins: dict = field(default_factory=dict)

    def column(self, name):
        return name if self.block.text else f"{name.upper()}{self.tag}"

    def tagged(self, text):
        if self.block.text:
            return str(text)
        names = "|".join([*self.block.start, *self.block.ranges])
        return re.sub(rf"\b({names})\b", rf"\1_{self.tag}", str(text))

    def outward(self, name, text):
        return f"unit_{self.column(name)}*({self.tagged(text)} + origin_{self.column(name)})"

    def inputs(self):
        given = {self.tagged(name): value for name, value in self.values.items()}
        for name in () if self.block.text else self.block.start:
            given[f"unit_{self.column(name)}"] = self.units.get(name, 1)
            given[f"origin_{self.column(name)}"] = self.origins.get(name, 0)
        return given

    def natural(self, name, value):
        return value / self.units.get(name, 1) - self.origins.get(name, 0)


@dataclass(frozen=True)
class Case:
    members: tuple  # Each is a tuple of Parts, of the same blocks.
    judge: object
    duration: float  # These times are natural ones.
    options: dict
    tau: float = 1  # The unit of time.
    start: float = 0
    order: int = 0  # The seed by which the variables are shuffled.
    choice: int = 0  # A seed for the judge.

    @property
    def parts(self):
        return self.members[0]

    @property
    def single(self):
        return self.options.get("precision") == "single"

    @property
    def is_map(self):
        return self.parts[0].block.is_map

    def model(self):
        first = self.parts[0].block
        inputs = {"tau": 1, "t0": 0} | {name: 1 for part in self.parts for name in part.inputs()}
        tables = {"parameters": inputs, "define": {"u": "(t - t0)/tau"}}
        if first.text:
            return first.text + _tables(tables)
        variables = [(part, name) for part in self.parts for name in part.block.start]
        for part, name in variables:
            column = part.column(name)
            tables["define"][part.tagged(name)] = f"{column}/unit_{column} - origin_{column}"
        shuffled = random.Random(self.order).shuffle if self.order else len
        if first.energy:
            return self._hamiltonian(tables, shuffled)
        shuffled(variables)
        tables["state"] = {part.column(x): part.outward(x, part.block.start[x]) for part, x in variables}
        tables["equations"] = {
            part.column(x): part.outward(x, part.block.equations[x])
            if self.is_map
            else f"unit_{part.column(x)}/tau*({part.tagged(part.block.equations[x])})"
            for part, x in variables
        }
        for part in self.parts:
            for name, (condition, resets) in part.block.events.items():
                tables[f"events.{name}{part.tag}"] = {"when": part.tagged(condition)}
                tables[f"events.{name}{part.tag}.set"] = {
                    part.column(x): part.outward(x, new) for x, new in resets.items()
                }
        top = 'kind = "map"\n' if self.is_map else ""
        if first.residual:
            top += 'calculus = "stratonovich"\nnoise = { xi = "white" }\n'
        samples = {name: table for part in self.parts for name, table in part.block.tables.items()}
        return top + "".join(f"tables.{name} = {table}\n" for name, table in samples.items()) + _tables(tables)

    def _hamiltonian(self, tables, shuffled):
        pairs, terms = [], []
        for part in self.parts:
            names = list(part.block.start)
            half = len(names) // 2
            pairs += [(part, x, p) for x, p in zip(names[:half], names[half:], strict=True)]
            terms.append(
                f"unit_{part.column(names[0])}*unit_{part.column(names[half])}/tau*({part.tagged(part.block.energy)})"
            )
        shuffled(pairs)
        tables["coordinates"] = {part.column(x): part.outward(x, part.block.start[x]) for part, x, _ in pairs}
        tables["momenta"] = {part.column(p): part.outward(p, part.block.start[p]) for part, _, p in pairs}
        return f'kind = "hamiltonian"\nhamiltonian = "{" + ".join(terms)}"\n' + _tables(tables)

    def inputs(self, member):
        return {"tau": self.tau, "t0": self.start} | {name: x for part in member for name, x in part.inputs().items()}

    def words(self, command, **options):
        """Times among the options are natural ones, unless they are expressions. None leaves one out."""
        words = [command]
        for name, value in ({"time": self.duration} | self.options | options).items():
            if value is None:
                continue
            if name in ("time", "transient", "step", "save_every", "period") and not isinstance(value, str):
                value = value * self.tau
            words.append("--" + name.replace("_", "-") + ("" if value is True else f"={value}"))
        return words + ([f"--start={self.start}"] if self.start else [])


def _tables(tables):
    def entry(name, value):
        return f'{name} = "{value}"\n' if isinstance(value, str) else f"{name} = {value}\n"

    return "".join(f"[{title}]\n" + "".join(entry(*item) for item in table.items()) for title, table in tables.items())


class Program:
    def __init__(self, path, folder):
        self.path, self.folder = path, folder
        self.last_words, self.messages = [], ""

    def run(self, case, command, **options):
        """The rows of each member, with numbers where there are numbers."""
        (self.folder / "model.toml").write_text(case.model())
        with (self.folder / "members.csv").open("w") as file:
            table = csv.DictWriter(file, ["who", *case.inputs(case.parts)])
            table.writeheader()
            table.writerows({"who": f"m{k}"} | case.inputs(member) for k, member in enumerate(case.members))
        self.last_words = case.words(command, **options)
        words = [
            self.path,
            *self.last_words,
            "model.toml",
            "--members=members.csv",
            "--threads=1",
            "--backend=cpu",
            "-o",
            "-",
        ]
        environment = os.environ | {"XDG_CACHE_HOME": str(self.folder / "cache")}
        try:
            done = subprocess.run(
                words, cwd=self.folder, env=environment, capture_output=True, text=True, timeout=TIMEOUT
            )
        except subprocess.TimeoutExpired:
            raise Crash(f"no end after {TIMEOUT} s") from None
        self.messages = done.stderr
        if done.returncode == 2 and "does not suit this model" in done.stderr:
            raise Unsuited
        if done.returncode != 0 and not (done.returncode == 1 and done.stdout):
            raise Crash(f"exit code {done.returncode}: {done.stderr[:600]}")
        rows = [[] for _ in case.members]
        for row in csv.DictReader(io.StringIO(done.stdout)):
            rows[int(row["who"][1:])].append({name: _number(cell) for name, cell in row.items()})
        return rows


def _number(cell):
    try:
        return float(cell or "nan")
    except ValueError:
        return cell


def _draw(rng, law):
    """Single precision holds the value exactly."""
    if isinstance(law, list):
        return float(np.float32(rng.choice(law)))
    value = math.exp(rng.uniform(math.log(law[0]), math.log(law[1]))) if len(law) == 3 else rng.uniform(*law)
    return float(np.float32(value))


def _disguised(rng, part, single, moves):
    """In other units, and with other origins."""
    block = part.block
    if block.text:
        return part
    decades = rng.choice([0, 2, 6] if single else [0, 3, 30])
    units = {x: _draw(rng, (10.0**-decades, 10.0**decades, "log")) for x in block.start}
    if block.energy:
        # Each pair of a coordinate and its momentum has the same action.
        names = list(block.start)
        half = len(names) // 2
        units = {x: 2.0 ** round(math.log2(units[x]) / 2) for x in names}
        for x, p in zip(names[1:half], names[half + 1 :], strict=True):
            units[p] = units[names[0]] * units[names[half]] / units[x]
    origins = {}
    for x in block.start if moves and block.movable else ():
        turns = 0 if single or x not in block.angles else rng.choice([0, 1, 1e4])
        origins[x] = _draw(rng, [0, 1, -3, 10]) + 6 * turns
    return replace(part, units=units, origins=origins)


METHODS = [
    "dop853",
    "tsit5",
    "taylor",
    "rodas5p",
    "radau5",
    "gauss4",
    "gauss8",
    "gauss16",
    "rk4",
    "ab4",
    "yoshida4",
    "rkn8",
    "magnus4",
    "rkmk4",
]


def cases_of(seed, judges):
    """Several runs of one model, which differ in what costs no compiling."""
    rng = random.Random(seed)
    _, most, makers = rng.choices(FAMILIES, [weight for weight, _, _ in FAMILIES])[0]
    blocks = [rng.choice(makers)(rng) for _ in range(rng.randint(1, most))]
    if len(blocks) > 1 and rng.random() < 0.15:
        blocks = [blocks[0]] * len(blocks)
    suited = [judge for judge in judges if judge.takes_noise == bool(blocks[0].residual) and judge.suits(blocks)]
    judge = rng.choices(suited, [judge.weight for judge in suited])[0]
    is_map, stiff = blocks[0].is_map, any(block.stiff for block in blocks)
    options = {"precision": "single"} if rng.random() < 0.15 else {}
    if not is_map and rng.random() < 0.3:
        options["method"] = rng.choice(["rodas5p", "radau5"] if stiff else METHODS)
    if not is_map and "precision" not in options and rng.random() < 0.25:
        options["tolerance"] = rng.choice([1e-6, 1e-10] if "method" in options else [1e-5, 1e-6, 1e-10, 1e-12])
    if not is_map:
        # A member that would take minutes is no hang, if it says so.
        options["max_steps"] = 2e6
    single, order, choice = "precision" in options, rng.randrange(3), rng.randrange(10**6)
    for _ in range(3):
        members = []
        for _ in range(judge.members):
            values = {id(block): {name: _draw(rng, law) for name, law in block.ranges.items()} for block in blocks}
            parts = [Part(block, str(k), values[id(block)]) for k, block in enumerate(blocks)]
            moves = rng.random() < 0.3
            members.append(tuple(_disguised(rng, part, single, moves) for part in parts))
        duration = min(block.longest for block in blocks) * rng.uniform(0.2, 1) * (0.25 if single else 1)
        backward = all(block.backward for block in blocks) and rng.random() < 0.25
        tau = (
            1
            if is_map or blocks[0].name == "fast"
            else 2.0 ** rng.choice([0, 0, -7, 9, -20 if single else -60, 20 if single else 60])
        )
        start = tau * rng.choice([0, 0, 5, -300, 2**10 if single else 2**20])
        duration = math.ceil(duration) if is_map else -min(duration, 20) if backward else duration
        yield Case(tuple(members), judge, duration, options, tau, start, order, choice)
