"""Choosing among many climbs, each of which belongs to one sample."""

import numpy as np

from jaxlife._arrays import Flags, Indices, Numeric, namespace
from jaxlife.engine.minimise import Minima
from jaxlife.estimation.problem import Problem
from jaxlife.estimation.search.diagnosis import Diagnosis

TIE = 1e-6  # criteria closer than this are equally good
_REGULAR_BONUS = TIE / 100  # so that a regular optimum wins a tie
_DISTINCT = 100 * TIE  # optima further apart than this are different ones
_CLEARLY_HIGHER = 1e-3
_ROUNDING = 1e-11  # of a criterion, relative to its size
# In order of preference. A climb that lost its way is no optimum, so it does not hide that a spike
# is all there is.
_SETTLED, _SPIKE, _LOST = range(3)


def best_climbs(problem: Problem, climbs: Minima, found: Diagnosis) -> Indices:
    """Each sample's best climb, in the order of the samples."""
    xp = problem.xp
    score = climbs.value - xp.where(found.regular, _REGULAR_BONUS, 0.0)
    # Where all units could have failed at once, a limit is only a spike that stopped early.
    settled = found.regular | (found.settled & ~problem.batch.fits_one_instant[climbs.sample])
    preference = xp.select([found.spike, settled], [_SPIKE, _SETTLED], _LOST)
    chosen = least_in_groups(climbs.sample, score, preference)

    # One that got higher than every optimum without being a spike disproves them all.
    highest = least_in_groups(climbs.sample, xp.where(found.spike, np.inf, score))
    disproved = settled[chosen] & (score[highest] < score[chosen] - _CLEARLY_HIGHER)
    chosen = xp.where(disproved, highest, chosen)

    # Many climbs reach one optimum. Taking the first keeps rounding out of the choice among them.
    winning = score[chosen][_places(climbs.sample)]
    same = found.regular & (score <= winning + _ROUNDING * (1 + xp.abs(winning)))
    return xp.where(found.regular[chosen], least_in_groups(climbs.sample, ~same), chosen)


def least_in_groups(groups: Indices, *keys: Numeric) -> Indices:
    """The entry with the least key in each group, in group order. The last key counts first."""
    firsts = np.flatnonzero(np.diff(np.sort(groups), prepend=-1))
    return namespace(*keys).lexsort((*keys, groups))[firsts]


def least_of_own_sample(sample: Indices, values: Numeric) -> Numeric:
    """For each entry, the least of all its sample's values."""
    return values[least_in_groups(sample, values)][_places(sample)]


def _places(sample: Indices) -> Indices:
    """Of each entry's sample, among those that occur."""
    return np.searchsorted(np.unique(sample), sample)


def distinct(climbs: Minima, apart: float = _DISTINCT) -> Minima:
    """One climb for each value found, by sample and then best first."""
    climbs = climbs.take(np.isfinite(climbs.value))
    climbs = climbs.take(np.lexsort((climbs.value, climbs.sample)))
    new_value = np.abs(np.diff(climbs.value, prepend=np.inf)) > apart
    return climbs.take(new_value | (np.diff(climbs.sample, prepend=-1) != 0))


def among_first(sample: Indices, marked: Flags, count: int) -> Flags:
    """The first `count` marked entries of each sample, where `sample` is in order."""
    before: Indices = np.cumsum(marked) - marked
    return marked & (before - before[np.searchsorted(sample, sample)] < count)
