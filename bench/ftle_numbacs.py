"""The double gyre's FTLE field beside NumbaCS, on one core. Usage: ftle_numbacs.py [POINTS ALONG Y]"""

import os
import sys
import time
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
import skewflow
from numbacs.diagnostics import C_eig_aux_2D, ftle_from_eig, ftle_grid_2D
from numbacs.flows import get_predefined_flow
from numbacs.integration import flowmap_aux_grid_2D, flowmap_grid_2D

DURATION = 16.0
HEIGHT = int(sys.argv[1]) if len(sys.argv) > 1 else 201
X, Y = np.linspace(0, 2, 2 * HEIGHT - 1), np.linspace(0, 1, HEIGHT)
SPACING = Y[1]
FLOW, PARAMETERS, _ = get_predefined_flow("double_gyre", int_direction=1.0)


def ours(**options: Any) -> Callable[[], Any]:
    common = {"sweep": {"x": X, "y": Y}, "time": DURATION, "backend": "cpu", "threads": 1}
    return lambda: skewflow.ftle("double-gyre", **common, **options).exponents.sel(index=1).values


def on_the_grid(**tolerances: float) -> Callable[[], Any]:
    """Differences between the grid's own points, which need one orbit for each."""
    return lambda: ftle_grid_2D(
        flowmap_grid_2D(FLOW, 0.0, DURATION, X, Y, PARAMETERS, **tolerances), DURATION, SPACING, SPACING
    )


def with_neighbours(**tolerances: float) -> Callable[[], Any]:
    """Differences between four further orbits close to each point."""

    def field() -> Any:
        ends = flowmap_aux_grid_2D(FLOW, 0.0, DURATION, X, Y, PARAMETERS, eig_main=False, **tolerances)
        return ftle_from_eig(C_eig_aux_2D(ends, SPACING, SPACING, eig_main=False)[0][:, :, 1], DURATION)

    return field


def main() -> None:
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    numba.set_num_threads(1)
    print(skewflow.devices()[0]["description"])
    reference = ours(method="dop853", tolerance=1e-13)()
    runs = {
        "skewflow, default": ours(),
        "skewflow, single precision": ours(precision="single"),
        "skewflow, single precision, step 0.5": ours(precision="single", step=0.5),
        "NumbaCS, default": on_the_grid(),
        "NumbaCS, rtol 1e-3": on_the_grid(rtol=1e-3, atol=1e-5),
        "NumbaCS with neighbours, default": with_neighbours(),
        "NumbaCS with neighbours, rtol 1e-8": with_neighbours(rtol=1e-8, atol=1e-10),
    }
    # NumbaCS leaves the edge out. This first round also compiles.
    errors = {name: np.abs(run() - reference)[1:-1, 1:-1].mean() for name, run in runs.items()}
    seconds = dict.fromkeys(runs, np.inf)
    for _ in range(3):
        for name, run in runs.items():
            began = time.perf_counter()
            run()
            seconds[name] = min(seconds[name], time.perf_counter() - began)
    for name in runs:
        print(f"{name}: {seconds[name]:.3f} s, mean error {errors[name]:.1e}")


if __name__ == "__main__":
    main()
