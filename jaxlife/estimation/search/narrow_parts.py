"""A part that rests on a few close times is a spike, though its peak may be quite regular."""

import numpy as np

from jaxlife._arrays import Numeric, SomeArray, namespace
from jaxlife.distributions.core.components import components
from jaxlife.distributions.core.layer import Path
from jaxlife.estimation.problem import Problem
from jaxlife.estimation.search import starts
from jaxlife.model import parts

# Narrow: its extent in log time is under this share of the standard deviation of the sample's.
_NARROW = 0.15
_SHARP = 0.036  # the extent at a Weibull shape of 40. Below it, tied units count as one time
_WINDOW = 2.0  # extents from its middle, within which nearly all its lives lie
_FEW = 5  # units, or the root of the number of failures if that is more
_CROWD = 4  # times as many
_ROUNDING = 1 + 1e-6  # of a count that was multiplied by a weight and divided again


def on_few_times(problem: Problem, sample: Numeric, x: SomeArray) -> Numeric:
    """Which of these points have such a part, on the host or under a trace."""
    xp, batch = namespace(x), problem.batch
    if not (len(x) and parts.composites(problem.model.structure)):
        return xp.zeros(len(x), bool)
    low, high = parts.extents(problem.model, sample, x)
    with np.errstate(invalid="ignore"):
        middle, extent = (low + high) / 2, high - low
    narrow = extent < _NARROW * starts.log_times(problem).spread[sample]
    if batch.mode is not None:
        narrow &= ~_has_own_failures(problem)[:, sample]
    lanes = np.flatnonzero(narrow.any(0)) if xp is np else np.arange(len(x))
    sample, middle, extent = sample[lanes], middle[:, lanes, None], extent[:, lanes, None]

    failed = (batch.uppers < np.inf) & (batch.counts > 0)
    order = xp.argsort(xp.where(failed, problem.log_time, np.inf), axis=1)
    # A row with a fraction of a unit still marks a time of its own.
    columns = (
        problem.log_time,
        xp.maximum(batch.unweighted_counts, 1.0),
        batch.time == batch.uppers,
    )
    times, units, exact = (xp.take_along_axis(failed * each, order, axis=1) for each in columns)
    is_new = xp.hstack([units[:, :1] > 0, times[:, 1:] > times[:, :-1]])
    within = (units[sample] > 0) & (xp.abs(times[sample] - middle) <= _WINDOW * extent)
    covered, distinct = (within * units[sample]).sum(-1), (within & is_new[sample]).sum(-1)
    few = _ROUNDING * xp.maximum(_FEW, xp.sqrt(units.sum(1)))[sample]
    # Rounding and resampling make small ties, on which a sharp part gains by chance. A crowd is a
    # population, unless it is all at one exact time.
    on_one_instant = (distinct == 1) & (within & exact[sample]).any(-1)
    on_ties = (distinct <= few) & ((covered <= _CROWD * few) | on_one_instant)
    is_few = xp.where(extent[..., 0] > _SHARP, covered <= few, on_ties)
    # With no time at all under it, it is a part that has dropped out.
    found = (narrow[:, lanes] & (covered > 0) & is_few).any(0)
    return np.isin(np.arange(len(x)), lanes[found]) if xp is np else found


def _has_own_failures(problem: Problem) -> Numeric:
    """For each innermost part and sample, whether modes give that part alone several times.

    Such a part has not picked its times, so it may be as narrow as they are.
    """
    batch, structure = problem.batch, problem.model.structure
    xp, found = namespace(batch.time), []
    places: dict[Path, int] = {
        (cause,): 2**place for place, cause in enumerate(structure.schema.causes)
    }
    for component in components(structure.layers[()]):
        own = (batch.mode == places.get(component.parts, -1)) & (batch.counts > 0)
        times = (xp.where(own, sign * batch.typical, -np.inf).max(1) for sign in (1, -1))
        found.append(sum(times) > 0)
    return xp.stack(found)
