"""What stability charts, --follow and times of their own cost beside plain runs, on one thread."""

import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import skewflow


def compare(name: str, plain: Callable[..., Any], other: Callable[..., Any]) -> None:
    """Whole calls, in turn. The first round compiles."""
    seconds = [float("inf")] * 2
    for _ in range(5):
        for k, run in enumerate((plain, other)):
            began = time.perf_counter()
            run(backend="cpu", threads=1)
            seconds[k] = min(seconds[k], time.perf_counter() - began)
    print(f"{name}: {seconds[1]:.3f} s against {seconds[0]:.3f} s, {seconds[1] / seconds[0]:.2f} times")


def main() -> None:
    warnings.simplefilter("ignore")
    print(skewflow.devices()[0]["description"])
    chart = {"q": "0:10:400", "a": "-5:15:400"}
    compare(
        "A Mathieu chart, against integrate",
        partial(skewflow.integrate, "mathieu", sweep=chart, time="pi"),
        partial(skewflow.orbits, "mathieu", sweep=chart, period="pi"),
    )
    maps: list[tuple[str, dict[str, str], dict[str, Any]]] = [
        ("rossler", {"a": "0.1:0.3:100", "c": "2:8:100"}, {"time": 300}),
        ("duffing", {"gamma": "0.1:0.6:100", "omega": "0.8:1.6:100"}, {"time": 300}),
        ("henon", {"a": "0.2:1.05:300", "b": "0:0.3:300"}, {"time": 5000}),
    ]
    for model, sweep, options in maps:
        plain = partial(skewflow.lyapunov, model, sweep=sweep, **options)
        compare(f"Spectra of {model}, followed", plain, partial(plain, follow=next(iter(sweep))))
    response = partial(skewflow.averages, "duffing", sweep={"omega": "1.19:1.21:2000"})
    compare(
        "Averages over whole periods", partial(response, time="100*2*pi/1.2"), partial(response, time="100*2*pi/omega")
    )


if __name__ == "__main__":
    main()
