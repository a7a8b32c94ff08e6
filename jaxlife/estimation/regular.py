"""Maximum likelihood in the regular case, from the times to the covariance, as pure functions.

A block's one compiled program and `jl.mle` are both made of these.
"""

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife._arrays import Numeric
from jaxlife.engine.descent import Stage, descend
from jaxlife.engine.state import Ending, State
from jaxlife.estimation.problem import Problem
from jaxlife.estimation.search import starts
from jaxlife.estimation.search.diagnosis import curvature
from jaxlife.estimation.search.exploration import ROUGH_TOLERANCE
from jaxlife.estimation.search.narrow_parts import on_few_times
from jaxlife.estimation.search.optimum import covariance_of_values
from jaxlife.estimation.search.stages import SETTLING_STEPS, ordered
from jaxlife.model import parts


class Maxima(NamedTuple):
    """Where each sample's climb ended, in the data's unit. Samples are on the first axis."""

    converged: Numeric  # a regular maximum, and not so flat that it could be a ridge
    values: Numeric
    cov: Numeric
    loglik: Numeric


def climb(problem: Problem, start: Array, wanted: Array, tiled: bool) -> State:
    """Climb in each sample that is wanted and valid, from `start` where that is not NaN."""
    model, live = problem.model, wanted & problem.valid
    given, times = model.coordinates(start), starts.log_times(problem)
    guess = starts.traced(problem, times, wanted=live if tiled else None)[:, 0]
    x = jnp.where(jnp.isnan(given), guess, given)
    lanes = partial(problem.lanes, everyone := jnp.arange(len(live)))
    beginnings = [lambda table: lanes(State.unpack(table).x.T, live)]
    if (mimics := np.array([spec.mimics_scale for spec in model.structure.specs])).any():
        unguided = live & (mimics & model.free).any() & jnp.isnan(start).all()
        beginnings.insert(0, lambda _: lanes(x, unguided, mimics, SETTLING_STEPS, ROUGH_TOLERANCE))
    if parts.composites(model.structure):
        beginnings.append(
            lambda table: lanes(ordered(problem, everyone, State.unpack(table).x.T), live)
        )
    stages = [Stage(begin, problem.objective, problem.data) for begin in beginnings]
    return State.unpack(descend(lanes(x, live), stages, tiled))


def is_peak(problem: Problem, end: State) -> Array:
    """Which climbs ended at a maximum that needs no second look."""
    on_wall = ((end.x <= end.lower) | (end.x >= end.upper)) & (end.lower < end.upper)
    barred = on_wall.any(0) | (end.ending != Ending.STATIONARY)
    barred |= on_few_times(problem, end.slot.astype(jnp.int32), end.x.T)
    local = curvature(end.gradient, end.hessian, problem.model.free, barred)
    return jnp.asarray(local.regular & ~local.nearly_singular)


def maxima(problem: Problem, converged: Array, x: Array, value: Array, hessian: Array) -> Maxima:
    """From the coordinates, the criterion and its Hessian, with samples on their last axis."""
    model = problem.model
    of_x = curvature(jnp.zeros_like(x), hessian, model.free, ~converged).covariance
    cov = covariance_of_values(model, x.T, jnp.asarray(of_x).transpose(2, 0, 1), converged)
    loglik = model.loglik(value, jnp.asarray(problem.batch.exact_failures))
    return Maxima(converged, model.values(x.T), cov, loglik)
