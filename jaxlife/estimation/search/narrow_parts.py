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
_SHARP = 0.036  # the extent at a Weibull shape of 40. Below it, tied rows count as one time
_WINDOW = 2.0  # extents from its middle, within which nearly all its lives lie
_FEW = 5  # rows, or the root of the number of failures if that is more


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

    # Rows, not units: a time that a resample repeats is still one time.
    failed = (batch.uppers < np.inf) & (batch.counts > 0)
    times = xp.sort(xp.where(failed, problem.log_time, np.inf), axis=1)
    is_new = xp.hstack([times[:, :1] < np.inf, times[:, 1:] > times[:, :-1]])
    within = xp.abs(times[sample] - middle) <= _WINDOW * extent
    rows = (within & (is_new[sample] | (extent > _SHARP))).sum(-1)
    few = xp.maximum(_FEW, xp.sqrt(failed.sum(1)))[sample]
    # With no time at all under it, it is a part that has dropped out.
    found = (narrow[:, lanes] & (rows > 0) & (rows <= few)).any(0)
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
