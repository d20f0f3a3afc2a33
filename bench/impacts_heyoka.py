"""Orbits of a sweep of the impact oscillator, against heyoka's batch events at the same error, on one core."""

import ctypes
import os
import time
from typing import Any

import heyoka
import numpy as np
import skewflow

OMEGAS = np.linspace(1.7, 2.3, 512)
DURATION = 200.0


def ours(**options: Any) -> tuple[Any, float]:
    result = skewflow.integrate(
        "impact-oscillator", sweep={"omega": OMEGAS}, time=DURATION, backend="cpu", threads=1, **options
    )
    return np.array([result.x, result.v]), result.encoding["report"]["seconds"]


def theirs(tolerance: float, size: int, **options: Any) -> tuple[Any, float]:
    """The time in Python's callbacks, which a C++ caller would be spared, is taken off."""
    x, v = heyoka.make_vars("x", "v")
    impacts = ctypes.c_long()

    def bounce(integrator: Any, _sign: int, lane: int) -> bool:
        integrator.state[1, lane] *= -0.8
        impacts.value += 1
        return True

    event = heyoka.t_event_batch(x, callback=bounce, direction=heyoka.event_direction.negative)
    system = [(x, v), (v, heyoka.cos(heyoka.par[0] * heyoka.time) - x)]
    integrator = heyoka.taylor_adaptive_batch(system, np.zeros((2, size)), tol=tolerance, t_events=[event], **options)
    ends, seconds = [], 0.0
    for omegas in OMEGAS.reshape(-1, size):
        integrator.set_time(0.0)
        integrator.reset_cooldowns()
        integrator.state[:] = [[0.5], [0]]
        integrator.pars[0] = omegas
        began = time.perf_counter()
        integrator.propagate_until(DURATION)
        seconds += time.perf_counter() - began
        ends.append(integrator.state.copy())
    began = time.perf_counter()
    for _ in range(impacts.value):
        bounce(integrator, 0, 0)
    return np.hstack(ends), seconds - (time.perf_counter() - began)


def main() -> None:
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    print(skewflow.devices()[0]["description"])
    reference = theirs(2e-16, 4)[0]

    def measure(runs: list[tuple[Any, float]]) -> tuple[float, float]:
        return float(np.median(np.abs(runs[0][0] - reference).max(axis=0))), min(seconds for _, seconds in runs)

    peer = sorted(
        measure([theirs(float(np.exp(2.001 - 2 * order)), size, fast_math=True) for size in (4, 8) * 2])
        for order in range(5, 16)
    )
    for name, options in [("default", {}), ("taylor", {"method": "taylor"})]:
        error, seconds = measure([ours(**options) for _ in range(5)])
        needed = np.exp(np.interp(np.log(error), *np.log(peer).T))
        print(
            f"{name}: error {error:.1e} in {seconds:.4f} s; heyoka {needed:.4f} s, {needed / seconds:.2f} times as long"
        )


if __name__ == "__main__":
    main()
