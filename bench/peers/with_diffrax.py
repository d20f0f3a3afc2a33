"""Diffrax, compiled by JAX and mapped over the members."""

import functools
from collections.abc import Iterator
from typing import Any

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
import sympy

from .problems import TOLERANCES, Array, Entry, Problem, t, timed

jax.config.update("jax_enable_x64", True)


def entries(problem: Problem) -> Iterator[Entry]:
    if problem.is_map:
        return
    n = problem.n
    variables, slopes = problem.variational()
    field = sympy.lambdify([t, variables], slopes, "jax")
    term = diffrax.ODETerm(lambda time, u, _: jnp.stack(field(time, u)))

    def spectrum(solver: Any, tolerance: Any, start: Any) -> Any:
        def advance(carried: Any, begin: Any) -> Any:
            controller = diffrax.PIDController(rtol=tolerance, atol=tolerance)
            u = diffrax.diffeqsolve(
                term,
                solver,
                begin,
                begin + problem.interval,
                None,
                carried,
                stepsize_controller=controller,
                adjoint=diffrax.ForwardMode(),
                max_steps=None,
                throw=False,
            ).ys[0]
            # Written out, this fuses, and is faster than a batch of calls to LAPACK.
            columns, lengths = list(u[n:].reshape(n, n).T), []
            for k in range(n):
                lengths.append(jnp.linalg.norm(columns[k]))
                columns[k] /= lengths[k]
                columns[k + 1 :] = [column - (column @ columns[k]) * columns[k] for column in columns[k + 1 :]]
            return jnp.concatenate([u[:n], jnp.stack(columns, axis=1).ravel()]), jnp.log(jnp.stack(lengths))

        return (
            jax.lax.scan(advance, start, jnp.arange(0.0, problem.short, problem.interval))[1].sum(axis=0)
            / problem.short
        )

    def finished(compiled: Any, tolerance: float, starts: Array) -> Array:
        return np.asarray(compiled(tolerance, starts))

    starts = np.array([problem.start_with_frame(start) for start in problem.starts] * 8)
    for solver in (diffrax.Tsit5(), diffrax.Dopri8()):
        compiled = jax.jit(jax.vmap(functools.partial(spectrum, solver), in_axes=(None, 0)))
        for tolerance in TOLERANCES[:-1]:
            run = functools.partial(finished, compiled, tolerance, starts)
            yield Entry(
                f"{type(solver).__name__} {tolerance:g}",
                run()[: len(problem.starts)],
                timed(run, len(starts) * problem.short),
            )
