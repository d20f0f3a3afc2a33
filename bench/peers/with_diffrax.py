"""Diffrax, compiled by JAX and mapped over the members."""

import functools
import itertools
from collections.abc import Iterator
from typing import Any

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
import sympy

from .problems import TOLERANCES, Array, Entry, Ladder, Problem, fixed_steps, ladder, t, timed

jax.config.update("jax_enable_x64", True)


def _orthonormalized(frame: Any) -> tuple[Any, Any]:
    """Written out, this fuses, and is faster than a batch of calls to LAPACK."""
    columns, lengths = list(frame.T), []
    for k in range(len(columns)):
        lengths.append(jnp.linalg.norm(columns[k]))
        columns[k] /= lengths[k]
        columns[k + 1 :] = [column - (column @ columns[k]) * columns[k] for column in columns[k + 1 :]]
    return jnp.stack(columns, axis=1), jnp.log(jnp.stack(lengths))


def ladders(problem: Problem) -> Iterator[Ladder]:
    if problem.is_map:
        return
    n = problem.n
    variables, slopes = problem.variational()
    field = sympy.lambdify([t, variables], slopes, "jax")
    term = diffrax.ODETerm(lambda time, u, _: jnp.stack(field(time, u)))

    def spectrum(solver: Any, fixed: bool, setting: Any, start: Any) -> Any:
        """The setting is the step or the tolerance. Each interval begins with the step that the last one reached."""
        controller = diffrax.ConstantStepSize() if fixed else diffrax.PIDController(rtol=setting, atol=setting)

        def advance(carried: Any, begin: Any) -> Any:
            u, step = carried
            solution = diffrax.diffeqsolve(
                term,
                solver,
                begin,
                begin + problem.interval,
                step,
                u,
                stepsize_controller=controller,
                adjoint=diffrax.ForwardMode(),
                max_steps=None,
                throw=False,
            )
            if not fixed:
                # The last step is cut short, and only the count of the others is to be had.
                step = problem.interval / jnp.maximum(solution.stats["num_accepted_steps"] - 0.5, 1)
            frame, growth = _orthonormalized(solution.ys[0][n:].reshape(n, n))
            return (jnp.concatenate([solution.ys[0][:n], frame.ravel()]), step), growth

        first = jnp.asarray(setting if fixed else problem.interval / 8, dtype=float)
        return jax.lax.scan(advance, (start, first), jnp.arange(0.0, problem.short, problem.interval))[1].sum(axis=0)

    starts = np.array([problem.start_with_frame(start) for start in problem.starts] * 8)

    def entry(compiled: Any, setting: float) -> Entry:
        def run(members: Array) -> Array:
            return np.asarray(compiled(setting, members)) / problem.short

        return Entry(
            run(starts)[: len(problem.starts)],
            timed(lambda: run(starts), len(starts) * problem.short),
            orbit_cost=timed(lambda: run(starts[:1]), problem.short),
        )

    for solver, fixed in itertools.product((diffrax.Dopri8(), diffrax.Tsit5()), (False, True)):
        compiled = jax.jit(jax.vmap(functools.partial(spectrum, solver, fixed), in_axes=(None, 0)))
        yield ladder(functools.partial(entry, compiled), fixed_steps(problem) if fixed else TOLERANCES, fixed)
