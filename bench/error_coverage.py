"""How often the errors cover a truth that is known, with default times. Usage: error_coverage.py [MEMBERS]"""

import sys
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import skewflow
from numpy.typing import NDArray

Values = NDArray[np.float64]
Members = dict[str, Values]


@dataclass
class Case:
    kind: str
    model: Any
    ranges: dict[str, tuple[float, float]]
    exponent: Callable[[Members], Values | float]  # The largest.
    variable: str
    mean: Callable[[Members], Values | float] | None = None


def flow(parameter: str, **equations: str) -> skewflow.Model:
    return skewflow.Model(
        {"parameters": {parameter: 1}, "state": dict.fromkeys(equations, 0.5), "equations": equations}
    )


def zero(_: Members) -> float:
    return 0


def lorenz_focus(members: Members) -> Values:
    polynomials = [[1, 41 / 3, 8 / 3 * (10 + rho), 160 / 3 * (rho - 1)] for rho in members["rho"]]
    return np.array([np.roots(polynomial).real.max() for polynomial in polynomials])


def cases() -> Iterator[Case]:
    van_der_pol = flow("mu", x="v", v="mu*(1 - x^2)*v - x")
    # Their frequencies are too far apart for so weak a coupling to lock them.
    pair = flow("w", x="u", u="0.5*(1 - x^2)*u - x + 0.02*y", y="v", v="0.5*(1 - y^2)*v - w^2*y + 0.02*x")
    yield Case("Foci", "lorenz", {"rho": (3, 13), "x": (1, 5)}, lorenz_focus, "z", lambda m: m["rho"] - 1)
    yield Case("Foci", "henon", {"a": (0.05, 0.3), "b": (-0.6, -0.3)}, lambda m: np.log(-m["b"]) / 2, "x")
    yield Case("Cycles", van_der_pol, {"mu": (0.3, 2), "x": (-2, 2)}, zero, "x", zero)
    yield Case("Cycles", "lorenz", {"rho": (320, 400), "x": (-10, 10)}, zero, "x", zero)
    yield Case("Cycles", "rossler", {"c": (2.2, 3.7), "x": (-1, 1)}, zero, "x")
    yield Case("Relaxation cycles", van_der_pol, {"mu": (4, 40), "x": (-2, 2)}, zero, "x", zero)
    yield Case("Attracting tori", pair, {"w": (1.3, 2.5), "x": (-2, 2)}, zero, "x", zero)
    yield Case("Regular Hamiltonian orbits", "henon-heiles", {"E": (0.02, 0.05), "y": (-0.15, 0.15)}, zero, "px", zero)
    yield Case("Regular Hamiltonian orbits", "standard", {"K": (0.2, 0.6), "theta": (2.2, 3), "p": (0, 0.1)}, zero, "p")
    yield Case(
        "Periodic maps",
        "logistic",
        {"r": (3.02, 3.44), "x": (0.1, 0.9)},
        lambda m: np.log(np.abs(4 + 2 * m["r"] - m["r"] ** 2)) / 2,
        "x",
        lambda m: (m["r"] + 1) / (2 * m["r"]),
    )
    # The exponents are those of Sprott, "Chaos and Time-Series Analysis".
    yield Case("Chaos", "lorenz", {"x": (-10, 10)}, lambda _: 0.9056, "x", zero)
    yield Case("Chaos", "rossler", {"x": (-1, 1)}, lambda _: 0.0714, "x")
    yield Case("Chaos", "henon", {"x": (0, 0.1)}, lambda _: 0.41922, "x")


def misses(case: Case, count: int, window: str) -> dict[str, Values]:
    """The distances from the truth, in errors."""
    generator = np.random.default_rng(1)
    members = {name: generator.uniform(*bounds, count) for name, bounds in case.ranges.items()}
    spectra = skewflow.lyapunov(case.model, members=members, window=window).isel(index=0)
    found = {"lyapunov": np.abs(spectra.exponents.values - case.exponent(members)) / spectra.errors.values}
    if case.mean:
        means = skewflow.averages(case.model, members=members, window=window)
        distance = np.abs(means[f"{case.variable}_mean"].values - case.mean(members))
        found["averages"] = distance / means[f"{case.variable}_error"].values
    return found


def main() -> None:
    warnings.simplefilter("ignore")
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    pooled: dict[str, dict[str, list[float]]] = {}
    for case in cases():
        for window in ("smooth", "plain"):
            for command, distances in misses(case, count, window).items():
                pooled.setdefault(case.kind, {}).setdefault(f"{command}, {window}", []).extend(distances)
    print("Within one error / within three")
    for kind, columns in pooled.items():
        shares = {name: [np.mean(np.array(found) <= k) for k in (1, 3)] for name, found in sorted(columns.items())}
        print(f"{kind}: " + "; ".join(f"{name} {one:.0%} / {three:.0%}" for name, (one, three) in shares.items()))


if __name__ == "__main__":
    main()
