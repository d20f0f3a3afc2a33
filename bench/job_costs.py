"""What `averages` and `basins` cost beside `integrate`, and what a target saves, on one thread. Usage: job_costs.py"""

import time
import warnings
from collections.abc import Callable
from typing import Any

import skewflow

CASES: list[tuple[str, dict[str, Any]]] = [
    ("lorenz", {"random": {"x": (-10, 10)}}),
    ("rossler", {"random": {"x": (-1, 1)}}),
    ("duffing", {"random": {"x": (-1, 1)}}),
    ("torque-pendulum", {"random": {"v": (-10, 10)}}),
    ("lorenz", {"random": {"x": (-10, 10)}, "step": 0.01}),
    ("henon", {"random": {"x": (0, 0.1)}}),
]


def seconds(job: Callable[..., Any], model: str, **options: Any) -> float:
    runs = [job(model, samples=2048, threads=1, backend="cpu", **options) for _ in range(3)]
    return float(min(run.encoding["report"]["seconds"] for run in runs))


def gain_of_target(exponents: int) -> float:
    def fastest(**options: Any) -> float:
        grid = {"a": "0:1.4:64", "b": "-0.3:0.3:64"}
        common = {"sweep": grid, "time": 1e5, "exponents": exponents, "threads": 1, "backend": "cpu"}
        return float(min(skewflow.report(skewflow.lyapunov("henon", **common | options))["seconds"] for _ in range(3)))

    return fastest() / fastest(target_error=1e-6)


def main() -> None:
    warnings.simplefilter("ignore")
    print(skewflow.devices()[0]["description"])
    for exponents in (2, 1):
        print(f"henon, {exponents} exponents: a target of 1e-6 is {gain_of_target(exponents):.1f} times as fast")
    for model, options in CASES:
        duration = 1e5 if model == "henon" else 1000
        plain = seconds(skewflow.integrate, model, time=duration + duration / 10, **options)
        ratios = [seconds(job, model, **options) / plain for job in (skewflow.averages, skewflow.basins)]
        name = f"{model}, step {options['step']}" if "step" in options else model
        print(f"{name}: integrate {plain:.2f} s; averages {ratios[0]:.2f} times, basins {ratios[1]:.2f} times")
    began = time.perf_counter()
    many = {"sweep": {"x": "-2:2:1000", "v": "-2:2:1000"}, "set": {"gamma": 0}, "time": 100, "threads": 1}
    skewflow.integrate("duffing", **many | {"time": 110})
    middle = time.perf_counter()
    skewflow.basins("duffing", **many)
    print(
        f"A million members: integrate {middle - began:.1f} s, "
        f"basins with grouping {time.perf_counter() - middle:.1f} s"
    )


if __name__ == "__main__":
    main()
