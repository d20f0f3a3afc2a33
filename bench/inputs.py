"""Delays, noise and tables beside their peers, on one core. Usage: inputs.py [delays|noise|pulse ...] [--small]

skewflow runs with its default options. Each peer gets the loosest setting at which it is as accurate.
"""

import os
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import skewflow

SMALL = "--small" in sys.argv
ONE_CORE = {"backend": "cpu", "threads": 1}


def timed(run: Callable[[], Any], rounds: int = 3) -> tuple[float, Any]:
    """The shortest time, after a round that compiles."""
    result, best = run(), np.inf
    for _ in range(1 if SMALL else rounds):
        began = time.perf_counter()
        run()
        best = min(best, time.perf_counter() - began)
    return best, result


def show(name: str, seconds: float, error: float, ours: float | None = None) -> None:
    ratio = f", {seconds / ours:.3g} times ours" if ours else ""
    print(f"  {name}: {seconds * 1e3:.4g} ms for each member{ratio}; error {error:.1e}")


def delays() -> None:
    """Chaos hides the error of the steps in an exponent, so accuracy is that of the orbit after ten delays."""
    import jitcdde
    import symengine

    duration = 1e3 if SMALL else 2e4
    taus = np.linspace(15, 30, 8 if SMALL else 64)
    print(f"Four exponents of Mackey-Glass over {duration:g}, for delays from 15 to 30")
    exact = skewflow.integrate("mackey-glass", time=170, tolerance=1e-13).x.item()
    own_error = abs(skewflow.integrate("mackey-glass", time=170).x.item() - exact)
    common = {"time": duration, "transient": duration / 10} | ONE_CORE
    sweep = timed(lambda: skewflow.lyapunov("mackey-glass", sweep={"tau": taus}, **common))[0] / taus.size
    one, result = timed(lambda: skewflow.lyapunov("mackey-glass", **common))
    show("skewflow, sweep", sweep, own_error)
    show("skewflow, one orbit", one, own_error)
    print(f"    exponents {result.exponents.values.round(4)}")

    tau = symengine.Symbol("tau")
    past = jitcdde.y(0, jitcdde.t - tau)
    peer = jitcdde.jitcdde_lyap(
        [0.2 * past / (1 + past**10) - 0.1 * jitcdde.y(0)], n_lyap=4, control_pars=[tau], max_delay=30, verbose=False
    )
    peer.compile_C()

    def start(delay: float, tolerance: float) -> None:
        peer.purge_past()
        peer.delays = [0, delay]
        peer.max_delay = delay
        peer.constant_past([0.9])
        peer.set_parameters(delay)
        peer.set_integration_parameters(rtol=tolerance, atol=tolerance / 10, first_step=1e-3, max_step=delay)
        peer.adjust_diff()

    def spectrum(delay: float, tolerance: float) -> Any:
        start(delay, tolerance)
        rows = [peer.integrate(t)[1:] for t in np.arange(delay, 1.1 * duration, delay)]
        kept = rows[len(rows) // 11 :]
        return np.average([row[0] for row in kept], weights=[row[1] for row in kept], axis=0)

    def spectra(delays: Any, tolerance: float) -> Any:
        return [spectrum(delay, tolerance) for delay in delays]

    for tolerance in [1e-5, 1e-8] if SMALL else [1e-5, 1e-6, 1e-7]:
        start(17, tolerance)
        error = abs([peer.integrate(t)[0][0] for t in 17 * np.arange(1, 11)][-1] - exact)
        some = taus[[0, taus.size // 2, -1]]
        seconds = timed(partial(spectra, some, tolerance), 1)[0] / some.size
        show(f"JiTCDDE, rtol {tolerance:g}, sweep", seconds, error, sweep)
        seconds, exponents = timed(partial(spectrum, 17, tolerance), 1)
        show(f"JiTCDDE, rtol {tolerance:g}, one orbit", seconds, error, one)
        print(f"    exponents {exponents.round(4)}")


DOUBLE_WELL = {"noise": {"xi": "white"}, "state": {"x": 0}, "equations": {"x": "x - x^3 + xi"}}
WELL_TIME = 10.0


def noise() -> None:
    """The error is the root mean square of the last state's, against far shorter steps on the same paths."""
    samples = 512 if SMALL else 16384
    print(f"{samples} paths of x' = x - x^3 + xi over {WELL_TIME:g}")
    common = {"time": WELL_TIME, "samples": samples} | ONE_CORE
    exact = skewflow.integrate(DOUBLE_WELL, step=WELL_TIME / 2**15, **common).x.values

    def rms(values: Any, others: Any) -> float:
        return float(np.sqrt(np.mean((values - others) ** 2)))

    ours, result = timed(lambda: skewflow.integrate(DOUBLE_WELL, **common).x.values)
    ours /= samples
    target = rms(result, exact)
    show("skewflow, default", ours, target)
    seconds, result = timed(lambda: skewflow.integrate(DOUBLE_WELL, step=WELL_TIME / 1024, **common).x.values)
    show("skewflow, 1024 fixed steps", seconds / samples, rms(result, exact))
    noise_with_diffrax(samples, ours, target)
    noise_with_jitcsde(ours)


def noise_with_diffrax(samples: int, ours: float, target: float) -> None:
    os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false"
    import diffrax
    import jax

    jax.config.update("jax_enable_x64", True)

    def paths(solver: Any, steps: int, count: int, refinable: bool) -> Callable[[], Any]:
        def one(key: Any) -> Any:
            area = diffrax.SpaceTimeLevyArea
            path = (
                diffrax.VirtualBrownianTree(0, WELL_TIME, WELL_TIME / 2**14, (), key, levy_area=area)
                if refinable
                else diffrax.UnsafeBrownianPath((), key, levy_area=area)
            )
            terms = diffrax.MultiTerm(
                diffrax.ODETerm(lambda t, x, args: x - x**3), diffrax.ControlTerm(lambda t, x, args: 1.0, path)
            )
            options = {"max_steps": steps + 1, "adjoint": diffrax.ForwardMode()}
            return diffrax.diffeqsolve(terms, solver, 0, WELL_TIME, WELL_TIME / steps, 0.0, **options).ys[0]

        compiled = jax.jit(jax.vmap(one))
        keys = jax.random.split(jax.random.key(0), count)
        return lambda: np.asarray(compiled(keys))

    # The error needs a path that can be refined. The time is taken with the quicker one that cannot.
    count = 64 if SMALL else 1024
    exact = paths(diffrax.ShARK(), 2**13, count, True)()
    for solver in [diffrax.ShARK()] if SMALL else [diffrax.ShARK(), diffrax.SRA1()]:
        coarse = float(np.sqrt(np.mean((paths(solver, 1024, count, True)() - exact) ** 2)))
        steps = round(1024 * (coarse / target) ** (1 / 1.5))
        seconds = timed(paths(solver, steps, samples, False))[0] / samples
        show(f"Diffrax, {type(solver).__name__} in {steps} steps", seconds, target, ours)


def noise_with_jitcsde(ours: float) -> None:
    """It cannot repeat a path, so its error is not known. These settings take fewer steps than equal accuracy needs."""
    import jitcsde

    peer = jitcsde.jitcsde([jitcsde.y(0) - jitcsde.y(0) ** 3], [1], verbose=False)
    peer.compile_C()
    count = 16 if SMALL else 256
    for tolerance in [1e-2, 1e-3]:
        peer.set_integration_parameters(atol=tolerance, rtol=tolerance, first_step=0.01)

        def run() -> None:
            for _ in range(count):
                peer.set_initial_value([0.0], 0.0)
                peer.integrate(WELL_TIME)

        show(f"JiTCSDE, tolerance {tolerance:g}", timed(run)[0] / count, np.nan, ours)


def pulse() -> None:
    import qutip

    times = np.linspace(0, 20, 2001)
    smooth = 0.6 * np.exp(-((times - 10) ** 2) / 18) * (1 + 0.3 * np.sin(2 * times))
    detunings = np.linspace(-2, 2, 16 if SMALL else 1024)
    for name, shape in [("smooth", smooth), ("measured", smooth + 1e-3 * np.random.default_rng(0).normal(size=2001))]:
        print(f"A qubit under a {name} pulse of 2001 samples, for {detunings.size} detunings")
        model = skewflow.Model(
            {
                "kind": "matrix",
                "generator": [["-0.5i*delta", "-0.5i*pulse(t)"], ["-0.5i*pulse(t)", "0.5i*delta"]],
                "initial": [[1], [0]],
                "parameters": {"delta": 0},
                "tables": {"pulse": {"x": times, "y": shape}},
            }
        )

        def ends(model: skewflow.Model = model, **options: Any) -> Any:
            result = skewflow.integrate(model, time=20, sweep={"delta": detunings}, **ONE_CORE, **options)
            return result.Y_2_1_re.values + 1j * result.Y_2_1_im.values

        exact = ends(method="dop853", step=0.01)
        seconds, found = timed(ends)
        ours = seconds / detunings.size
        some = slice(None, None, detunings.size // (2 if SMALL else 8))
        show("skewflow", ours, abs(found - exact)[some].max())
        drive = qutip.QobjEvo([0.5 * qutip.sigmax(), shape], tlist=times)
        for method, tolerance in [(m, t) for m in ("adams", "vern7", "dop853") for t in (1e-8, 1e-10, 1e-12)]:
            options = {"method": method, "rtol": tolerance, "atol": tolerance, "nsteps": 10**7}

            def run(drive: Any = drive, options: Any = options, some: slice = some) -> Any:
                solvers = (qutip.SESolver(drive + 0.5 * d * qutip.sigmaz(), options=options) for d in detunings[some])
                return np.array([s.run(qutip.basis(2, 0), [0, 20]).final_state.full()[1, 0] for s in solvers])

            seconds, found = timed(run, 1)
            show(f"QuTiP, {method} at {tolerance:g}", seconds / found.size, abs(found - exact[some]).max(), ours)


def main() -> None:
    warnings.simplefilter("ignore")
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    # JiTCDDE and JiTCSDE compile through setuptools, which would read this project's settings.
    os.chdir(tempfile.gettempdir())
    print(skewflow.devices()[0]["description"])
    cases = {"delays": delays, "noise": noise, "pulse": pulse}
    for name in [word for word in sys.argv[1:] if word != "--small"] or cases:
        cases[name]()


if __name__ == "__main__":
    main()
