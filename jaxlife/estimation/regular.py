"""Maximum likelihood in the regular case, from the times to the covariance, as pure functions.

A block's one compiled program and `jl.mle` are both made of these.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife._arrays import Numeric
from jaxlife.engine.descent import Stage, descend
from jaxlife.engine.state import Ending, State
from jaxlife.estimation.problem import CLIMBING_STEPS, TOLERANCE, Problem
from jaxlife.estimation.search import starts
from jaxlife.estimation.search.diagnosis import curvature
from jaxlife.estimation.search.exploration import ROUGH_TOLERANCE
from jaxlife.estimation.search.optimum import covariance_of_values
from jaxlife.estimation.search.stages import SETTLING_STEPS


class Summit(NamedTuple):
    """Where each sample's climb ended, in the data's unit. Samples are on the first axis."""

    converged: Numeric  # a regular maximum, and not so flat that it could be a ridge
    values: Numeric
    cov: Numeric
    loglik: Numeric


def climb(problem: Problem, start: Array, wanted: Array, tiled: bool) -> State:
    """Climb in each sample that is wanted and valid, from `start` where that is not NaN."""
    model, live = problem.model, wanted & problem.batch.valid
    given = model.coordinates(start)
    x = jnp.where(jnp.isnan(given), _origin(problem), given)
    lanes = partial(_lanes, problem, jnp.arange(len(live)))
    last = Stage(lambda table: lanes(State.unpack(table).x.T, live), problem.data)
    stages = [last]
    if (mimics := np.array([spec.mimics_scale for spec in model.structure.specs])).any():
        unguided = live & (mimics & model.free).any() & jnp.isnan(start).all()
        settling = partial(lanes, x, unguided, mimics, SETTLING_STEPS, ROUGH_TOLERANCE)
        stages = [Stage(lambda _: settling(), problem.data), last]
    return State.unpack(descend(problem.objective, lanes(x, live), stages, tiled))


def _origin(problem: Problem) -> Array:
    """The start that the data suggest."""
    structure, times = problem.model.structure, starts.log_times(problem.batch, problem.log_time)
    x = jnp.asarray(starts.ordinary(structure, times))
    if not structure.traits.users_formula:
        return x
    points = jnp.clip(starts.candidates(structure, x, times).swapaxes(0, 1), *problem.model.box())
    tried = jax.lax.map(lambda x: jax.vmap(problem.objective)(tuple(x.T), problem.data), points)
    best = jnp.where(jnp.isfinite(tried), tried, jnp.inf).argmin(0)
    return points[best, jnp.arange(len(x))]


def _lanes(
    problem: Problem,
    sample: Array,
    x: Array,
    live: Array,
    hold: Numeric | bool = False,
    steps: int = CLIMBING_STEPS,
    tolerance: float = TOLERANCE,
) -> Array:
    """A table with a lane for each row of x, like the arguments of `Problem.climb`."""
    lower, upper = (jnp.asarray(wall)[sample] for wall in (problem.lower, problem.upper))
    x = jnp.clip(x, lower, upper)
    return State.table(
        *(each.T for each in (x, jnp.where(hold, x, lower), jnp.where(hold, x, upper))),
        slot=sample,
        steps_left=steps,
        tolerance=tolerance,
        ending=jnp.where(live, Ending.RUNNING, Ending.UNDEFINED),
    )


def is_peak(problem: Problem, end: State) -> Array:
    """Which climbs ended at a maximum that needs no second look."""
    on_wall = ((end.x <= end.lower) | (end.x >= end.upper)) & (end.lower < end.upper)
    barred = on_wall.any(0) | (end.ending != Ending.STATIONARY)
    local = curvature(end.gradient, end.hessian, problem.model.free, barred)
    return jnp.asarray(local.regular & ~local.nearly_singular)


def summit(problem: Problem, converged: Array, x: Array, value: Array, hessian: Array) -> Summit:
    """From the coordinates, the criterion and its Hessian, with samples on their last axis."""
    model = problem.model
    of_x = curvature(jnp.zeros_like(x), hessian, model.free, ~converged).covariance
    cov = covariance_of_values(model, x.T, jnp.asarray(of_x).transpose(2, 0, 1), converged)
    loglik = model.loglik(value, jnp.asarray(problem.batch.exact_failures))
    return Summit(converged, model.values(x.T), cov, loglik)
