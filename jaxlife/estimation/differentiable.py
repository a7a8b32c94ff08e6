"""The regular fit of one sample under a caller's trace, with its implicit derivatives."""

import dataclasses
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.data.batch import Batch
from jaxlife.engine import kernel
from jaxlife.engine.linear import symmetric
from jaxlife.engine.sequence import in_one_loop
from jaxlife.estimation import regular
from jaxlife.estimation.likelihood import Likelihood, Terms
from jaxlife.estimation.problem import Problem
from jaxlife.estimation.regular import Maxima
from jaxlife.model.model import Model
from jaxlife.numerics.vectorised import nan_unless


class Recipe(NamedTuple):
    """What is compiled in."""

    terms: Terms
    is_broad: bool


class _Peak(NamedTuple):
    """In the search's coordinates, with the one sample on the last axis."""

    converged: Array
    x: Array
    value: Array
    hessian: Array


@partial(jax.jit, static_argnums=0)
def fit(recipe: Recipe, model: Model, batch: Batch, start: Array) -> Maxima:
    """Where it has not converged, every derivative is NaN."""
    peak = (each.T for each in _peak(recipe, model, batch, start))
    maxima = regular.maxima(_problem(recipe, model, batch), *peak)
    spoilt = partial(_without_derivative_unless, maxima.converged[0])
    return Maxima(maxima.converged[0], *(spoilt(jnp.asarray(each)[0]) for each in maxima[1:]))


def _problem(recipe: Recipe, model: Model, batch: Batch) -> Problem:
    return Problem(model, batch, Likelihood(recipe.terms))


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _peak(recipe: Recipe, model: Model, batch: Batch, start: Array) -> _Peak:
    def search() -> _Peak:
        # A batch remembers what it has computed, which must not outlive this inner trace.
        problem = _problem(recipe, model, dataclasses.replace(batch))
        _, end, is_peak = regular.climb(problem, recipe.is_broad, start, None)
        converged = is_peak & jnp.isfinite(problem.model.values(end.x)).all()
        x, value = (nan_unless(end.value < jnp.inf, each) for each in (end.x.T, end.value))
        return _Peak(converged, x, value, end.hessian.T)

    return in_one_loop(search, tiled=False)


@_peak.defjvp
def _peak_jvp(recipe: Recipe, primals: tuple, tangents: tuple) -> tuple[_Peak, _Peak]:
    """By the implicit function theorem: the gradient stays 0, so H dx = -d(gradient)."""
    (model, batch, _), (d_model, d_batch, _) = primals, tangents
    peak, free = _peak(recipe, *primals), model.free[:, None]

    def local(x: Array, model: Model, batch: Batch) -> tuple[Array, ...]:
        problem = _problem(recipe, model, _with_every_row(batch))
        x = jnp.where(free, x, problem.model.held_coordinates().T)
        return x, *kernel.derivatives_at(problem.objective, x, problem.data)

    (_, _, _, hessian), moved = jax.linearize(local, peak.x, model, batch)
    d_gradient = moved(jnp.zeros_like(peak.x), d_model, d_batch)[2]
    factors = symmetric(hessian, len(free)).restricted(free).factors()
    d_free = -jnp.stack(factors.solve(jnp.where(free, d_gradient, 0.0)))
    d_x, d_value, _, d_hessian = moved(d_free, d_model, d_batch)
    return peak, _Peak(np.zeros(1, jax.dtypes.float0), d_x, d_value, d_hessian)  # type: ignore[arg-type]


def _with_every_row(batch: Batch) -> Batch:
    """A row with a count of 0 is left out of the sum, but the derivative in that count needs it."""
    least = np.sqrt(np.finfo(batch.time.dtype).tiny)
    return dataclasses.replace(batch, count=batch.counts + least * (batch.counts == 0))


@jax.custom_jvp
def _without_derivative_unless(converged: Array, value: Array) -> Array:
    return value


_without_derivative_unless.defjvps(
    None, lambda tangent, _, converged, value: tangent * jnp.where(converged, 1.0, jnp.nan)
)
