"""The parts of models. Each is a small system in its natural units, with a solution from outside skewflow.

Expressions use `u` for the time since the start. A new feature gets a function that makes a Block, listed at the end.
"""

import cmath
import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import sympy
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline, make_interp_spline
from scipy.optimize import brentq


@dataclass
class Block:
    name: str
    start: dict  # The initial value of each variable, as an expression of the parameters.
    ranges: dict  # Of the parameters: (low, high), with "log" added for equal ratios, or a list to choose from.
    equations: dict = field(default_factory=dict)
    energy: str = ""  # Of a Hamiltonian, whose variables are the coordinates and then the momenta.
    events: dict = field(default_factory=dict)  # By name: the condition and the new values.
    tables: dict = field(default_factory=dict)  # By name, as TOML.
    residual: Callable | None = None  # With the noise `xi`: of the parameters, the time and a state, and 0 on any path.
    angles: tuple = ()
    closed_form: Callable | None = None  # Of the parameters and the time.
    exponents: Callable | None = None
    equilibria: Callable | None = None  # Their number.
    firings: Callable | None = None  # The times of its one event up to a time.
    width: Callable | None = None  # Of its pulses.
    longest: float = 40
    backward: bool = False  # Whether it can be followed backward.
    stiff: bool = False
    jumps: bool = False
    movable: bool = True  # Whether its variables may get another origin.
    text: str = ""  # The top of the file, for a kind whose variables cannot be scaled.
    is_map: bool = False

    def __post_init__(self):
        self.symbols = {name: sympy.Symbol(name, real=True) for name in ("u", *self.start, *self.ranges)}
        self._slope = self._initial = self._jacobian = None

    def _compiled(self, expressions, names):
        return sympy.lambdify([self.symbols[name] for name in names], expressions, "math")

    def _parsed(self, text):
        return sympy.sympify(str(text), {"max": sympy.Max, "min": sympy.Min, **self.symbols})

    def _terms(self):
        if not self.energy:
            return [self._parsed(self.equations[name]) for name in self.start]
        gradient = [self._parsed(self.energy).diff(self.symbols[name]) for name in self.start]
        half = len(gradient) // 2
        return gradient[half:] + [-term for term in gradient[:half]]

    def _mentions(self, pattern):
        return re.search(pattern, f"{self.energy} {list(self.equations.values())} {list(self.events.values())}")

    def is_autonomous(self):
        return not self._mentions(r"\bu\b")

    def has_corners(self):
        return self._mentions(r"\b(abs|max|min|sign|if|mod|floor)\(|[<>]") or self.tables

    def has_delays(self):
        return self._mentions(r"\bdelay\(")

    def slope(self):
        self._slope = self._slope or self._compiled(self._terms(), self.symbols)
        return self._slope

    def initial(self, values):
        self._initial = self._initial or self._compiled([self._parsed(x) for x in self.start.values()], self.ranges)
        return np.array(self._initial(*(values[name] for name in self.ranges)), float)

    def linearized(self, values, u, state):
        """The slope and its Jacobian."""
        if self._jacobian is None:
            rows = [[term.diff(self.symbols[name]) for name in self.start] for term in self._terms()]
            self._jacobian = self._compiled(rows, self.symbols)
        arguments = u, *state.tolist(), *(values[name] for name in self.ranges)
        return np.array(self.slope()(*arguments), float), np.array(self._jacobian(*arguments), float)

    def flow_map(self, values, state, end):
        """The state at the end, and its derivative by that at the start."""
        n = len(state)

        def both(u, y):
            slope, jacobian = self.linearized(values, u, y[:n])
            return np.concatenate([slope, (jacobian @ y[n:].reshape(n, n)).ravel()])

        y = np.concatenate([state, np.eye(n).ravel()])
        if self.is_map:
            for count in range(round(end)):
                y = both(count, y)
        else:
            solution = solve_ivp(both, (0, end), y, "DOP853", rtol=1e-12, atol=1e-14)
            if not solution.success:
                raise ArithmeticError(solution.message)
            y = solution.y[:, -1]
        return y[:n], y[n:].reshape(n, n)

    def orbit(self, values, end, nudge=0):
        """A function of the times, whose rows are states. The nudge takes the start off any plane of symmetry."""
        if self.closed_form:
            return lambda times: np.array([self.closed_form(values, time) for time in times], float)
        given = [values[name] for name in self.ranges]
        slope = self.slope()
        state = [float(x) + nudge * math.sin(k * k + 1) for k, x in enumerate(self.initial(values))]
        if self.is_map:
            states = [state]
            for count in range(math.ceil(end) + 1):
                states.append(slope(count, *states[-1], *given))
            return lambda times: np.array(states)[np.rint(times).astype(int)]
        method, tolerance = ("Radau", 1e-10) if self.stiff else ("DOP853", 1e-12)
        solution = solve_ivp(
            lambda u, y: slope(u, *y.tolist(), *given),
            (0, end),
            state,
            method,
            dense_output=True,
            rtol=tolerance,
            atol=1e-14,
        )
        if not solution.success:
            raise ArithmeticError(solution.message)
        return lambda times: solution.sol(times).T


def damped(_):
    def state(p, u):
        root = complex(-p["g"], math.sqrt(p["om"] ** 2 - p["g"] ** 2))
        z = p["a"] * complex(1, -p["g"] / root.imag) * cmath.exp(root * u)
        return z.real, (root * z).real

    ranges = {"a": (0.5, 2), "g": (1e-3, 0.1, "log"), "om": (0.5, 3)}
    equations = {"x": "v", "v": "-2*g*v - om^2*x"}
    return Block(
        "damped",
        {"x": "a", "v": 0},
        ranges,
        equations,
        closed_form=state,
        exponents=lambda p: [-p["g"]] * 2,
        equilibria=lambda p: 1,
        longest=500,
        backward=True,
    )


def hopf(_):
    def state(p, u):
        radius = (1 / p["m"] + (p["a"] ** -2 - 1 / p["m"]) * math.exp(-2 * p["m"] * u)) ** -0.5
        return radius * math.cos(p["om"] * u), radius * math.sin(p["om"] * u)

    equations = {"x": "(m - x^2 - y^2)*x - om*y", "y": "(m - x^2 - y^2)*y + om*x"}
    ranges = {"a": (1e-3, 2, "log"), "m": (0.3, 30, "log"), "om": (0.5, 3)}
    return Block(
        "hopf",
        {"x": "a", "y": 0},
        ranges,
        equations,
        closed_form=state,
        exponents=lambda p: [0, -2 * p["m"]],
        equilibria=lambda p: 1,
        longest=2000,
    )


def adler(_):
    def state(p, u):
        rate = math.sqrt(p["a"] ** 2 - 1)
        phase = rate * u / 2 - math.atan(1 / rate)
        return [2 * math.atan((1 + rate * math.tan(phase)) / p["a"]) + 2 * math.pi * round(phase / math.pi)]

    equations = {"x": "a - sin(x)"}
    return Block(
        "adler",
        {"x": 0},
        {"a": (1.1, 4)},
        equations,
        angles=("x",),
        closed_form=state,
        exponents=lambda p: [0],
        equilibria=lambda p: 0,
        longest=5000,
        backward=True,
    )


def follower(_):
    """Prothero and Robinson's stiff problem."""
    return Block(
        "follower",
        {"x": "a"},
        {"a": (-1, 1), "k": (1, 1e9, "log")},
        {"x": "-k*(x - sin(u)) + cos(u)"},
        closed_form=lambda p, u: [math.sin(u) + p["a"] * math.exp(-p["k"] * u)],
        exponents=lambda p: [-p["k"]],
        longest=200,
        stiff=True,
    )


def diode(_):
    def state(p, u):
        k, rate = p["k"], p["k"] + p["g"]

        def forced(time):
            return k * (rate * math.sin(time) - math.cos(time)) / (1 + rate**2)

        if "cycle" not in p:
            # It opens where the forced solution meets the source, and closes where the source overtakes the decay.
            opens = math.pi - math.atan2(k, 1 + rate * p["g"])
            gap = lambda time: math.sin(time) - math.sin(opens) * math.exp(-p["g"] * (time - opens))  # noqa: E731
            p["cycle"] = opens, brentq(gap, 2 * math.pi, 2.5 * math.pi, xtol=1e-15) - 2 * math.pi
        opens, closes = p["cycle"]
        phase = u % (2 * math.pi)
        began = closes if u > 2 * math.pi else 0
        if began <= phase <= opens:
            return [forced(phase) + (math.sin(began) - forced(began)) * math.exp(-rate * (phase - began))]
        return [math.sin(opens) * math.exp(-p["g"] * ((phase - opens) % (2 * math.pi)))]

    ranges = {"k": (1e2, 1e10, "log"), "g": (0.05, 0.3)}
    return Block(
        "diode", {"x": 0}, ranges, {"x": "k*max(sin(u) - x, 0) - g*x"}, closed_form=state, longest=100, stiff=True
    )


def ball(_):
    def flight(p):
        speed = math.sqrt(p["b"] ** 2 + 2 * p["a"])
        return speed, speed + p["b"]

    def state(p, u):
        speed, first = flight(p)
        since = (u - first) % (2 * speed)
        if u < first:
            return p["a"] + p["b"] * u - u**2 / 2, p["b"] - u
        return speed * since - since**2 / 2, speed - since

    return Block(
        "ball",
        {"x": "a", "v": "b"},
        {"a": [0, 0, 0.3, 1.1, 2.7], "b": [-1.3, -0.7, 0.9, 1.7]},
        {"x": "v", "v": "-1"},
        events={"bounce": ("x < 0", {"v": "-v"})},
        closed_form=state,
        firings=lambda p, end: np.arange(flight(p)[1], end, 2 * flight(p)[0]),
        longest=300,
        jumps=True,
    )


def neuron(_):
    def period(p):
        return math.log(p["a"] / (p["a"] - 1))

    return Block(
        "neuron",
        {"x": 0},
        {"a": (1.05, 4)},
        {"x": "a - x"},
        events={"spike": ("x > 1", {"x": "0"})},
        closed_form=lambda p, u: [p["a"] * -math.expm1(-(u % period(p)))],
        exponents=lambda p: [0],
        firings=lambda p, end: np.arange(period(p), end, period(p)),
        longest=300,
        jumps=True,
    )


def friction(_):
    """Each half swing loses twice the friction, and then the mass sticks."""

    def state(p, u):
        x = p["a"]
        while abs(x) > p["f"]:
            centre = math.copysign(p["f"], x)
            if u < math.pi:
                return centre + (x - centre) * math.cos(u), (centre - x) * math.sin(u)
            x, u = 2 * centre - x, u - math.pi
        return x, 0

    equations = {"x": "v", "v": "-x - f*sign(v)"}
    return Block(
        "friction", {"x": "a", "v": 0}, {"a": (0.5, 2), "f": (0.03, 0.4)}, equations, closed_form=state, jumps=True
    )


def relay(_):
    """It slides on x = 0 for as long as the drive is weaker than the relay."""

    def state(p, u):
        arrival = brentq(lambda time: p["a"] - time + p["b"] * math.sin(time), 0, 20, xtol=1e-15)
        return [p["a"] - u + p["b"] * math.sin(u) if u < arrival else 0]

    return Block(
        "relay",
        {"x": "a"},
        {"a": (0.5, 5), "b": (0, 0.9)},
        {"x": "b*cos(u) - sign(x)"},
        closed_form=state,
        longest=100,
        jumps=True,
    )


def pulses(_):
    def state(p, u):
        whole, part = divmod(u, p["c"])
        on = p["d"] * p["c"]
        first = math.expm1(on) * math.exp(-p["c"]) * math.expm1(-whole * p["c"]) / math.expm1(-p["c"])
        return [(first + math.expm1(min(part, on))) * math.exp(-part) / p["d"]]

    ranges = {"c": (0.5, 4), "d": (1e-4, 0.5, "log")}
    equations = {"x": "if(mod(u, c) < d*c, 1/d, 0) - x"}
    return Block(
        "pulses",
        {"x": 0},
        ranges,
        equations,
        width=lambda p: p["c"] * p["d"],
        closed_form=state,
        exponents=lambda p: [-1],
        longest=100,
        jumps=True,
    )


def bell(_):
    def state(p, u):
        return [math.sqrt(math.pi) / 2 * (math.erfc((p["c"] - u) / p["d"]) - math.erfc(p["c"] / p["d"]))]

    return Block(
        "bell",
        {"x": 0},
        {"c": (1, 9), "d": (1e-3, 0.5, "log")},
        {"x": "exp(-((u - c)/d)^2)/d"},
        width=lambda p: p["d"],
        closed_form=state,
    )


def measured(rng):
    """It sums a periodic table of the time."""
    knots = np.cumsum([0] + [rng.choice([2**-10, 0.25, 0.5, 1]) for _ in range(rng.randint(3, 12))])
    values = [rng.randint(-8, 8) / 4 for _ in knots[1:]]
    values.append(values[0])
    kind = rng.choice(["linear", "cubic"])
    spline = (
        make_interp_spline(knots, values, k=1) if kind == "linear" else CubicSpline(knots, values, bc_type="periodic")
    )
    area, period = spline.antiderivative(), knots[-1]

    def state(p, u):
        whole, part = divmod(p["c"] * u, period)
        return [p["a"] + (whole * (area(period) - area(0)) + area(part) - area(0)) / p["c"]]

    name = f"table{rng.randrange(10**6)}"
    table = f'{{ x = {knots.tolist()}, y = {values}, interpolation = "{kind}", outside = "periodic" }}'
    ranges = {"a": (-1, 1), "c": (0.2, 2)}
    return Block(
        "measured", {"x": "a"}, ranges, {"x": f"{name}(c*u)"}, tables={name: table}, closed_form=state, backward=True
    )


def echo(_):
    def state(p, u):
        return [math.fsum((-p["a"] * max(u - (k - 1) * p["d"], 0)) ** k / math.factorial(k) for k in range(50))]

    ranges = {"a": (0.3, 1.2), "d": [0, 1e-6, 1e-3, 0.04, 0.3, 1, 1.7]}
    return Block("echo", {"x": 1}, ranges, {"x": "-a*delay(x, d*tau)"}, closed_form=state, longest=6)


def shaken(_):
    """Geometric Brownian motion, beside its path."""
    return Block(
        "shaken",
        {"x": 1, "w": 0},
        {"a": (-1, 1), "b": (0.1, 1)},
        {"x": "x*(a + b*sqrt(tau)*xi)", "w": "sqrt(tau)*xi"},
        residual=lambda p, u, state: math.log(state[0]) - p["a"] * u - p["b"] * state[1],
        movable=False,
        longest=8,
    )


def wells(_):
    ranges = {"a": (-2, 2), "b": (-1, 1), "g": (0.3, 0.6)}
    return Block(
        "wells",
        {"x": "a", "v": "b"},
        ranges,
        {"x": "v", "v": "x - x^3 - g*v"},
        exponents=lambda p: [-p["g"] / 2] * 2,
        equilibria=lambda p: 3,
    )


def relaxation(_):
    ranges = {"m": (0.5, 300, "log")}
    return Block("relaxation", {"x": 2, "v": 0}, ranges, {"x": "v", "v": "m*(1 - x^2)*v - x"}, longest=15, stiff=True)


def rotor(_):
    ranges = {"a": (-3, 3), "b": (-4, 4), "f": (0, 1.5), "g": (0.05, 0.5)}
    return Block(
        "rotor",
        {"x": "a", "v": "b"},
        ranges,
        {"x": "v", "v": "f - g*v - sin(x)"},
        angles=("x",),
        equilibria=lambda p: 2 * (p["f"] < 1),
    )


def _magnets(term, count):
    places = [(f"cos({2 * k}*pi/{count})", f"sin({2 * k}*pi/{count})") for k in range(count)]
    return " + ".join(term.format(x=x, y=y, d=f"(c + ({x} - x)^2 + ({y} - y)^2)") for x, y in places)


def mirror(rng):
    """It starts on a plane of symmetry, from which only rounding moves it."""
    count = rng.choice([3, 5])
    along, across = _magnets("({x} - x)/{d}^1.5", count), _magnets("({y} - y)/{d}^1.5", count)
    equations = {"x": "v", "y": "z", "v": f"-0.3*v - 0.2*x + {along}", "z": f"-0.3*z - 0.2*y + {across}"}
    return Block("mirror", {"x": "a", "y": 0, "v": 0, "z": 0}, {"a": (1.2, 2), "c": (0.1, 0.4)}, equations, longest=10)


def network(rng):
    names = [f"x{k}" for k in range(rng.randint(3, 7))]
    equations = {
        name: f"{0.3 * k:.1f}*a + "
        + " + ".join(f"c*sin({other} - {name})" for other in rng.sample([x for x in names if x != name], 2))
        for k, name in enumerate(names)
    }
    start = {name: f"{k}*b" for k, name in enumerate(names)}
    return Block(
        "network", start, {"a": (0, 2), "b": (0, 2), "c": (0.1, 1)}, equations, angles=tuple(names), longest=20
    )


def _bounded(rng, names):
    x, y = rng.choice(names), rng.choice(names)
    return rng.choice(
        [
            f"sin({x}*{y} + u)",
            f"tanh(3*{x})",
            f"{x}/(1 + {y}^2)",
            f"abs({x} - {y})/(1 + abs({y}))",
            f"exp(-{x}^2)",
            "cos(3*a*u)",
        ]
        + [
            f"min({x}, cos(u))",
            f"sqrt(0.01 + {x}^2)",
            f"atan({x} - {y})",
            f"log(1 + {x}^2)",
            f"max({x}, 0)^2/(1 + {x}^2)",
        ]
    )


def tangle(rng):
    names = ["x", "y", "z"][: rng.randint(1, 3)]
    equations = {
        x: f"{rng.choice('abc')}*{_bounded(rng, names)} - {_bounded(rng, names)} - 0.5*{x}*(1 + 0.1*{x}^2)"
        for x in names
    }
    start = {x: rng.choice([0, 1, "b"]) for x in names}
    return Block("tangle", start, {"a": (0.2, 2), "b": (-2, 2), "c": (1, 4)}, equations, longest=15)


def lorenz(_):
    equations = {"x": "10*(y - x)", "y": "x*(a - z) - y", "z": "x*y - 8/3*z"}
    return Block(
        "lorenz",
        {"x": 1, "y": "b", "z": 0},
        {"a": (0.5, 60), "b": (0, 2)},
        equations,
        longest=4,
        equilibria=lambda p: 3 if p["a"] > 1 else 1,
    )


def _hamiltonian(name, energy, start, ranges, **more):
    return Block(name, start, ranges, energy=energy, backward=True, **{"longest": 30, **more})


def chirp(rng):
    rate = rng.choice(["(1 + a*u^2/30)", "(1 + 8*a*sin(u/40)^2)", "(1 + a*cos(2*u)/3)", "sqrt(1 + a*u^2)"])
    return _hamiltonian("chirp", f"(p^2 + {rate}^2*x^2)/2", {"x": 1, "p": "b"}, {"a": (0, 1), "b": (-1, 1)})


def pendulum(rng):
    energy = "p^2/2 - cos(x)" + rng.choice(["", "", " - b*x*cos(u)/4", " - b*cos(x - u)/4"])
    angles = () if "b*x" in energy else ("x",)
    return _hamiltonian("pendulum", energy, {"x": 0, "p": "a"}, {"a": (0.1, 4), "b": (0, 1)}, angles=angles, longest=60)


def kepler(_):
    start = {"x": "1 - a", "y": 0, "p": 0, "q": "sqrt((1 + a)/(1 - a))"}
    return _hamiltonian("kepler", "(p^2 + q^2)/2 - 1/sqrt(x^2 + y^2)", start, {"a": (0, 0.97)}, movable=False)


def coupled(rng):
    kinetic = rng.choice(
        ["(p^2 + q^2)/2", "(p^2 + q^2/(1 + x^2))/2", "sqrt(1 + p^2 + q^2)", "((p - c*y)^2 + (q + c*x)^2)/2"]
    )
    coupling = rng.choice(["x^2*y^2", "x^4", "exp(x - y)", "(x - y)^4", "sin(u)*x*y/3", "abs(x - y)"])
    start = {"x": "a", "y": rng.choice([0, "b"]), "p": 0, "q": 0}
    ranges = {"a": (0.2, 1.5), "b": (-1, 0.1), "c": (0, 1)}
    return _hamiltonian("coupled", f"{kinetic} + (x^2 + 2*y^2)/2 + c*{coupling}", start, ranges, longest=15)


def magnets(rng):
    energy = "(p^2 + q^2)/2 + 0.1*(x^2 + y^2) - (" + _magnets("1/sqrt{d}", rng.choice([3, 5])) + ")"
    return _hamiltonian(
        "magnets", energy, {"x": "a", "y": 0, "p": 0, "q": 0}, {"a": (1.2, 2), "c": (0.1, 0.4)}, longest=6
    )


def _rows(matrix):
    return "[" + ", ".join("[" + ", ".join(f'"{entry}"' for entry in row) + "]" for row in matrix) + "]"


def rotation(rng):
    n = rng.randint(2, 5)
    names = [f"Y_{i + 1}_1" for i in range(n)]
    choices = ["a", "b*cos(u)", "sin(c*u)", "1", "a*u/10", "abs(cos(u))"]
    upper = {(i, j): rng.choice(choices) for i in range(n) for j in range(i + 1, n)}
    matrix = [[upper.get((i, j)) or (f"-({upper[j, i]})" if i > j else "0") for j in range(n)] for i in range(n)]
    equations = {
        x: " + ".join(f"({entry})*{y}" for entry, y in zip(row, names, strict=True))
        for x, row in zip(names, matrix, strict=True)
    }
    start = {x: int(x == names[0]) for x in names}
    generator = _rows([[f"({entry})/tau" for entry in row] for row in matrix])
    text = f'kind = "matrix"\ngenerator = {generator}\ninitial = {[[x] for x in start.values()]}\n'
    ranges = {"a": (-2, 2), "b": (0, 3), "c": (0.1, 4)}
    return Block(
        "rotation", start, ranges, equations, text=text, exponents=lambda p: [0] * n, longest=20, backward=True
    )


def top(_):
    structure = _rows([["0", "-z", "y"], ["z", "0", "-x"], ["-y", "x", "0"]])
    text = f'kind = "poisson"\nhamiltonian = "(x^2 + a*y^2 + b*z^2)/(2*tau)"\nstructure = {structure}\n'
    text += '[state]\nx = 1\ny = "c"\nz = 0.5\n'
    equations = {"x": "(b - a)*y*z", "y": "(1 - b)*x*z", "z": "(a - 1)*x*y"}
    return Block(
        "top",
        {"x": 1, "y": "c", "z": 0.5},
        {"a": (1, 2), "b": (2, 3), "c": (0, 2)},
        equations,
        text=text,
        backward=True,
    )


def fast(_):
    text = 'kind = "oscillatory"\nepsilon = 0.03125\nstiffness = [["(a + b*sin(u))^2/tau^2"]]\n'
    text += "[coordinates]\nx = 1\n[velocities]\nv = 0\n"
    equations = {"x": "v", "v": "-1024*(a + b*sin(u))^2*x"}
    return Block("fast", {"x": 1, "v": 0}, {"a": (1, 2), "b": (0, 0.7)}, equations, text=text, longest=2, backward=True)


def logistic(_):
    def exponents(p):
        return [math.log(abs(2 - p["a"])) if p["a"] < 3 else math.log(abs(4 + 2 * p["a"] - p["a"] ** 2)) / 2]

    ranges = {"a": [1.5, 2.3, 2.75, 3.125, 3.3, 3.42], "b": (0.1, 0.9)}
    return Block(
        "logistic",
        {"x": "b"},
        ranges,
        {"x": "a*x*(1 - x)"},
        exponents=exponents,
        equilibria=lambda p: 2,
        is_map=True,
        longest=300,
    )


def henon(_):
    return Block(
        "henon",
        {"x": 0, "y": "b"},
        {"a": (0.1, 1.4), "b": (0, 0.2)},
        {"x": "1 - a*x^2 + y", "y": "0.3*x"},
        equilibria=lambda p: 2,
        is_map=True,
    )


def circle(_):
    equations = {"x": "x + a + b*sin(x) + cos(u)/10"}
    return Block("circle", {"x": 0}, {"a": (0, 3), "b": (0, 0.9)}, equations, is_map=True, angles=("x",), longest=300)


# A model takes one to three blocks from one of these lists. The weights say how often.
FAMILIES = [
    (
        12,
        3,
        [
            damped,
            hopf,
            adler,
            follower,
            diode,
            ball,
            neuron,
            friction,
            relay,
            pulses,
            bell,
            measured,
            echo,
            wells,
            relaxation,
            rotor,
            mirror,
            network,
            tangle,
            tangle,
            lorenz,
        ],
    ),
    (4, 2, [chirp, pendulum, kepler, coupled, coupled, magnets]),
    (2, 1, [rotation, rotation, top, fast]),
    (1, 3, [logistic, henon, circle]),
    (1, 2, [shaken]),
]
