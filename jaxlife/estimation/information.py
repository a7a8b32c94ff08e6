"""Expected Fisher information: the variance of one unit's score, by quadrature."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife._arrays import Flags, Floats
from jaxlife.data.batch import Batch
from jaxlife.distributions.core.evaluation import evaluate
from jaxlife.distributions.core.levels import ODDS, Level
from jaxlife.distributions.core.pointwise import log_probability
from jaxlife.distributions.core.tree import filled, with_values
from jaxlife.distributions.distribution import Distribution
from jaxlife.distributions.windows import Tails, log_odds_between
from jaxlife.estimation.estimates import Estimates, Status
from jaxlife.model.model import Model
from jaxlife.numerics.quadrature import logistic_rule

_LOG_ODDS, _LOG_WEIGHTS = logistic_rule(128, 37.0)  # beyond which a probability rounds to 1
_UNITS_AT_ONCE = 512

IRREGULAR = (
    "The expected information does not exist here, or converges too slowly to compute, as when a "
    "location is estimated and the density does not start flat enough."
)
_UNKNOWN_LIMITS = (
    "information='expected' needs censoring at known limits: one time at or after every failure "
    "on the right, and one at or before them on the left. Use information='observed'"
)


class WatchLimits(NamedTuple):
    """A unit is seen only if it fails in (entry, cutoff], and timed only within (left, right]."""

    entry: Floats
    left: Floats
    right: Floats
    cutoff: Floats


def with_gradient(
    function: Callable[[Distribution], Array], dist: Distribution
) -> tuple[Array, Array]:
    """An elementwise function, and its derivative in each parameter on a new last axis."""

    def moved(step: Array) -> tuple[Array, Array]:
        params = {name: value + step[i] for i, (name, value) in enumerate(dist.params.items())}
        return (value := function(filled(dist, params))), value

    gradient, value = jax.jacfwd(moved, has_aux=True)(jnp.zeros(len(dist.params)))
    return value, gradient


def _failure_score(dist: Distribution, log_odds: Array) -> Array:
    time = dist.time_at(Level(ODDS, log_odds))
    return with_gradient(lambda moved: moved.log_time_density(time), dist)[1]


def interval_score(dist: Distribution, lower: Array, upper: Array) -> Array:
    return with_gradient(lambda moved: log_probability(moved, lower, upper), dist)[1]


def unit_information(family: Distribution, values: Floats, limits: WatchLimits) -> Floats:
    """The information in the free parameters for each row of values and limits, or NaN."""
    free = Model.of(family).free
    dist = with_values(family, values.T[..., None])
    ends = np.stack(limits, axis=1).clip(limits.entry[:, None], limits.cutoff[:, None])
    logcdf, logsf = Tails.at(dist, ends)
    entry, left, right, cutoff = (Tails(logcdf[:, [i]], logsf[:, [i]]) for i in range(4))
    with np.errstate(all="ignore"):
        masses = [entry.log_mass_to(left), left.log_mass_to(right), right.log_mass_to(cutoff)]
        early, timed, late = np.exp(masses - entry.log_mass_to(cutoff))
        # Each outcome's chance and score: a failure at each node, then censoring on either side.
        chance = np.hstack([timed * np.exp(_LOG_WEIGHTS), early, late])
        nodes = np.where(timed > 0, log_odds_between(left, right, _LOG_ODDS), 0.0)
        score = np.zeros((*chance.shape, len(free)))
        score[:, :-2] = evaluate(dist, _failure_score, nodes)
        if (ends != (0, 0, np.inf, np.inf)).any():
            spans = evaluate(dist, interval_score, ends[:, [0, 2, 0]], ends[:, [1, 3, 3]])
            score[:, -2:] = spans[:, :2]
            score -= spans[:, 2:]
        score = np.where(chance[..., None] > 0, score[..., free], 0.0)
        information = np.einsum("uo,uoi,uoj->uij", chance, score, score)
        # A regular score has mean 0, and its variance does not come from the last nodes.
        variance = np.diagonal(information, axis1=1, axis2=2)
        mean = np.einsum("uo,uoi->ui", chance, score)
        contour = (chance[..., None] * score**2)[:, [0, -3]].sum(1)
        regular = ((mean**2 <= 1e-10 * variance) & (contour <= 1e-4 * variance)).all(1)
    return np.where((regular & np.isfinite(chance).all(1))[:, None, None], information, np.nan)


def with_expected_errors(family: Distribution, batch: Batch, estimates: Estimates) -> Estimates:
    """Put the inverse of the expected information in place of each converged fit's covariance."""
    free = np.flatnonzero(Model.of(family).free)
    if not len(free):
        return estimates
    limits, known = _limits_of(batch)
    wanted = estimates.has(Status.CONVERGED) & known
    units = batch.counts if batch.is_truncated else None
    if units is None:
        units = batch.units[:, None]  # one row stands for all, since they share their limits
    sample, row = np.nonzero(wanted[:, None] & (units > 0))
    information = np.zeros((len(batch), len(free), len(free)))
    for first in range(0, len(sample), _UNITS_AT_ONCE):
        at = sample[first : first + _UNITS_AT_ONCE], row[first : first + _UNITS_AT_ONCE]
        each = unit_information(
            family, estimates.values[at[0]], WatchLimits(*(x[at] for x in limits))
        )
        np.add.at(information, at[0], units[at][:, None, None] * each)
    chosen = np.flatnonzero(wanted)
    estimates.cov[np.ix_(chosen, free, free)] = cov = _inverse(information[chosen])
    for index in chosen[np.isnan(cov).any((1, 2))]:
        estimates.notes.setdefault(int(index), {}).setdefault("remarks", []).append(IRREGULAR)
    refused = np.flatnonzero(~known)
    invalid = Estimates.invalid(len(refused), len(family.params))
    invalid.notes = {index: {"error": _UNKNOWN_LIMITS} for index in range(len(refused))}
    estimates.put(refused, invalid)
    return estimates


def _limits_of(batch: Batch) -> tuple[WatchLimits, Flags]:
    """Each row's limits, and which samples have no other censoring."""
    lower, upper, present = batch.time, batch.uppers, batch.counts > 0
    entry = np.broadcast_to(0.0 if batch.entry is None else batch.entry, lower.shape)
    cutoff = np.broadcast_to(np.inf if batch.cutoff is None else batch.cutoff, lower.shape)
    exact = lower == upper
    late, early = ~exact & (upper == cutoff), ~exact & (upper < cutoff) & (lower == entry)
    right = np.where(late & present, lower, np.inf).min(1, keepdims=True)
    left = np.where(early & present, upper, 0.0).max(1, keepdims=True)
    timed = exact & (left <= lower) & (lower <= right)
    explained = timed | (late & (lower == right)) | (early & (upper == left))
    known = (explained | ~present).all(1) & (left <= right)[:, 0]
    return WatchLimits(*np.broadcast_arrays(entry, left, right, cutoff)), known


def _inverse(information: Floats) -> Floats:
    """NaN unless positive definite. Scaling first makes that independent of the unit of time."""
    with np.errstate(all="ignore"):
        size = np.sqrt(np.diagonal(information, axis1=1, axis2=2))
        scale = size[:, :, None] * size[:, None, :]
        scaled = np.nan_to_num(information / scale, nan=0.0, posinf=0.0, neginf=0.0)
    definite = np.linalg.eigvalsh(scaled)[:, 0] > 1e-12
    inverse = np.full_like(information, np.nan)
    inverse[definite] = np.linalg.inv(scaled[definite]) / scale[definite]
    return inverse
