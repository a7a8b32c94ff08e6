"""Maximum likelihood in the regular case, from the times to the covariance, under a trace.

A block's first program and `jl.mle` are both made of these.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxlife.engine.minimise import Minima
from jaxlife.engine.state import Ending
from jaxlife.estimation.problem import Problem
from jaxlife.estimation.search import broad, finishing, multistart, starts
from jaxlife.estimation.search.diagnosis import curvature, walls_reached
from jaxlife.estimation.search.narrow_parts import on_few_times
from jaxlife.estimation.search.optimum import covariance_of_values
from jaxlife.estimation.search.selection import TIE


class FirstClimbs(NamedTuple):
    """Those of the local or the broad search."""

    every: Minima  # each kind in turn, with a lane for each sample
    best: Minima
    is_peak: Array  # a regular maximum, and not so flat that it could be a ridge


class Maxima(NamedTuple):
    """Where each sample's best climb ended, in the data's unit. Samples are on the first axis."""

    converged: Any
    values: Any
    cov: Any
    loglik: Any


def climb(problem: Problem, is_broad: bool, start: Array, wanted: Array | None) -> FirstClimbs:
    """In each sample that is wanted and valid, with any values of `start` that are not NaN."""
    live = jnp.asarray(problem.valid) & (True if wanted is None else wanted)
    guesses = starts.from_data(
        problem, broad.GUESSES if is_broad else 1, None if wanted is None else live
    )
    if is_broad:
        every = broad.climb(problem, guesses, start, live)
        is_peak = _is_peak(problem, every)
        scores = (every.value - TIE * is_peak).reshape(-1, len(problem))
        chosen = scores.argmin(0) * len(problem) + problem.everyone
        best, is_peak = every.take(chosen)._replace(sample=problem.everyone), is_peak[chosen]
    else:
        best = every = multistart.local(problem, guesses[:, 0], start, live)
        is_peak = _is_peak(problem, best)
    return FirstClimbs(every, finishing.with_parts_in_order(problem, best), is_peak)


def _is_peak(problem: Problem, ends: Minima) -> Array:
    barred = walls_reached(problem, ends.x).any(1) | ~ends.has(Ending.STATIONARY)
    barred |= on_few_times(problem, ends.sample, ends.x)
    local = curvature(ends.gradient.T, ends.hessian.T, problem.model.free, barred)
    return jnp.asarray(local.regular & ~local.nearly_singular)


def covariance_of_coordinates(problem: Problem, x: Array, hessian: Array) -> Array:
    found = curvature(jnp.zeros_like(x.T), hessian.T, problem.model.free, jnp.zeros(len(x), bool))
    return jnp.asarray(found.covariance).transpose(2, 0, 1)


def maxima(problem: Problem, converged: Array, x: Array, value: Array, hessian: Array) -> Maxima:
    """From the coordinates, the criterion and its Hessian."""
    model = problem.model
    cov = covariance_of_values(model, x, covariance_of_coordinates(problem, x, hessian), converged)
    loglik = model.loglik(value, jnp.asarray(problem.batch.exact_failures))
    return Maxima(converged, model.values(x), cov, loglik)
