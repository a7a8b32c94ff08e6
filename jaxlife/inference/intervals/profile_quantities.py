"""Profile limits of any quantity: its extremes among the parameters that the data do not reject."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxlife._arrays import Floats, Indices
from jaxlife.data.batch import Batch
from jaxlife.estimation.estimates import Estimates, Status
from jaxlife.estimation.options import Options
from jaxlife.estimation.search.stages import has_single_peak
from jaxlife.inference.intervals import extremes
from jaxlife.inference.intervals.profile_limits import Profiles, follow
from jaxlife.inference.intervals.survey import surveyed

# From rows of parameter values, and which of the limits each row is for, to the quantity. It is on
# a scale without ends, such as its log.
Measure = Callable[[Floats, Indices], Floats]

_INSIDE = 0.995  # of the critical value, so that a start is strictly inside the region
_WIDEST = 2.0  # in a log or logit; a wider interval needs its limits no less exactly
_TROUGH_STEPS = 0.5 * 1.3 ** np.arange(17)  # in a location's logit, from its estimate to its wall


class Wanted(NamedTuple):
    """One entry for each limit."""

    sample: Indices
    side: Indices  # -1 or 1
    z: Floats  # the root of twice the fall in log-likelihood


class QuantityLimits(NamedTuple):
    limit: Floats  # on the measure's scale: infinite if open, and NaN if it could not be found
    values: Floats  # the parameters there


def quantity_limits(
    options: Options, batch: Batch, estimates: Estimates, measure: Measure, wanted: Wanted
) -> QuantityLimits:
    """Each limit is climbed to from where the parameters' own profiles came nearest to it."""
    likelihood, count = Profiles(options, batch), len(wanted.sample)
    problem, every = likelihood.problem, np.arange(count)
    if not (problem.model.free.any() and count):
        values = estimates.values[wanted.sample]
        return QuantityLimits(measure(values, every), values)
    top = problem.at_values(estimates.values)
    _stop_short_of_spikes(likelihood, top.x)

    def height(limits: Indices, x: Floats) -> Floats:
        values = problem.model.take(wanted.sample[limits]).values(x)
        return wanted.side[limits] * measure(values, limits)

    regions, region = np.unique(np.c_[wanted.sample, wanted.z], axis=0, return_inverse=True)
    critical = np.repeat(_INSIDE * regions[:, 1:], len(problem.model.names), axis=1)
    samples, axes = regions[:, 0].astype(np.intp), np.flatnonzero(problem.model.free)
    contour = follow(likelihood, estimates, samples, critical, axes).contour
    level = (problem.batch.exact_failures == 0) & ~estimates.has(Status.CONVERGED)
    if len(some := np.flatnonzero(level[samples])):
        ceiling = top.value[samples[some]] + critical[some, 0] ** 2 / 2
        survey = surveyed(likelihood, samples[some], ceiling, top.x[samples[some]])
        more = np.repeat(top.x[samples, None], survey.shape[1], axis=1)
        more[some] = survey
        contour = np.hstack([contour, more])
    contour = contour[region.ravel()]
    with np.errstate(all="ignore"):
        heights = height(np.repeat(every, contour.shape[1]), contour.reshape(-1, contour.shape[2]))
    heights = heights.reshape(count, -1)
    best = contour[every, np.argsort(-heights, axis=1, kind="stable")[:, :2].T]
    starts = np.concatenate([best, top.x[wanted.sample][None], best[:1]])
    # Around the regular maximum of a single peak, the region has no other arms to try.
    simple = estimates.has(Status.CONVERGED) & has_single_peak(problem.model, batch.is_truncated)
    attempt, limit = np.nonzero((np.arange(len(starts)) == 0)[:, None] | ~simple[wanted.sample])
    fall = wanted.z**2 / 2
    each = (top.value[wanted.sample] + fall, fall, _width(heights))
    ceiling, fall, width = (column[limit] for column in each)
    stays_near = attempt == len(starts) - 1
    lanes = extremes.Lanes(
        wanted.sample[limit], starts[attempt, limit], ceiling, fall, width, stays_near
    )
    found = extremes.highest(problem, lambda lane, x: height(limit[lane], x), lanes)
    # Between two climbs to the same place, the one that has settled is the one to believe.
    merit = found.height - np.where(found.settled, 0.0, extremes.CRAWL * lanes.width)
    order = np.lexsort((-merit, limit))
    winner = order[np.searchsorted(limit[order], every)]
    reached = np.where(found.settled[winner], wanted.side * found.height[winner], np.nan)
    return QuantityLimits(reached, problem.model.take(wanted.sample).values(found.x[winner]))


def _width(heights: Floats) -> Floats:
    finite = np.isfinite(heights)
    half = (
        heights.max(1, where=finite, initial=-np.inf) - heights.min(1, where=finite, initial=np.inf)
    ) / 2
    # A quantity that does not vary has no slope either, so any tiny width serves.
    return np.where(finite.all(1), np.clip(half, np.finfo(float).eps ** 2, _WIDEST), _WIDEST)


def _stop_short_of_spikes(likelihood: Profiles, top: Floats) -> None:
    """End each location's range where its profile is lowest between the maximum and the spike.

    Beyond that trough the likelihood rises without limit, so that it would reject nothing.
    """
    problem = likelihood.problem
    for axis in np.flatnonzero(problem.model.free_locations):
        x, least = top.copy(), np.full(len(top), -np.inf)
        trough, axes = problem.upper[:, axis].copy(), np.full(len(top), axis)
        for step in _TROUGH_STEPS:
            x[:, axis] = np.maximum(top[:, axis], 0.0) + step
            found = problem.climb(problem.everyone, x, likelihood.axes[axes])
            lower = (found.value > least) & (found.value < np.inf)
            trough[lower], least[lower], x = (
                found.x[lower, axis],
                found.value[lower],
                found.x.copy(),
            )
        problem.upper = np.where(likelihood.axes[axis], trough[:, None], problem.upper)
