"""skewflow, with each of its explicit methods. Its time includes starting the members and orthonormalising."""

import functools
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import skewflow

from .problems import TOLERANCES, Array, Entry, Problem

warnings.filterwarnings("ignore", ".* members failed")


def entries(problem: Problem) -> Iterator[Entry]:
    model = skewflow.Model(
        {
            "kind": "map" if problem.is_map else "flow",
            "state": dict.fromkeys(problem.slope, 0),
            "equations": problem.slope,
        }
    )

    def run(starts: Array, time: float, options: dict[str, Any]) -> Any:
        members = dict(zip(map(str, problem.slope), starts.T, strict=True))
        return skewflow.lyapunov(
            model,
            members=members,
            time=time,
            transient=0,
            initial_frame="identity",
            backend="cpu",
            threads=1,
            progress=False,
            **options,
        )

    def cost(options: dict[str, Any]) -> float:
        # Moved apart, since equal members would keep in step.
        starts = np.concatenate([problem.starts * (1 + 1e-3 * k) for k in range(32)])
        report = run(starts, problem.long, options).encoding["report"]
        # A member that fails ends early, and would look fast.
        return np.inf if report["failures"] else float(report["seconds"]) / (len(starts) * problem.long)

    settings: list[dict[str, Any]] = [
        {"method": "taylor", "tolerance": float(np.exp(2.001 - 2 * p))} for p in range(4, 20)
    ]
    settings += [{"method": method, "tolerance": e} for method in ("tsit5", "dop853") for e in TOLERANCES[:9]]
    settings += [
        {"method": method, "step": problem.interval / k} for method in ("rk4", "tsit5") for k in (8, 12, 16, 24, 32, 64)
    ]
    settings += [{"method": "dop853", "step": problem.interval / k} for k in (2, 3, 4, 6, 8)]
    settings += [
        {"method": "taylor", "tolerance": float(np.exp(2.001 - 2 * p)), "step": problem.interval / k}
        for p in (6, 8, 11, 14, 17)
        for k in (3, 4, 6, 8, 10, 12)
    ]
    for options in [{}] if problem.is_map else settings:
        setting = " ".join(f"{value:.2g}" if isinstance(value, float) else value for value in options.values())
        yield Entry(
            setting, run(problem.starts, problem.short, options).exponents.values, functools.partial(cost, options)
        )
