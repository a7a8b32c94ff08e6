"""Read the shape of the hazard, allowing for sampling noise.

The failures are split into a few equal groups, each with a constant hazard: the inverse slope of
one chord of the total-time-on-test curve. These hazards are fitted under each order restriction.
A departure from a constant, and then a turn, is accepted only if its ratio is significant.
"""

import itertools
from collections.abc import Callable
from functools import partial

import numpy as np

from jaxlife._arrays import Floats
from jaxlife.data.empirical.curves import SurvivalCurve
from jaxlife.data.empirical.isotonic import increasing_ratios
from jaxlife.data.sample import Sample

_MOST_GROUPS = 12
_MOST_EM_STEPS = 500

# The hazards that fit given failures and exposures best, under some restriction.
_Restriction = Callable[[Floats, Floats], Floats]


def read_hazard_shape(sample: Sample, curve: SurvivalCurve) -> str:
    """The simplest of the five shapes that the data do not reject."""
    groups = _Groups(sample, curve)
    constant = groups.loglik(_constant)
    trend, trend_name = max(
        (groups.loglik(_increasing), "increasing"), (groups.loglik(_decreasing), "decreasing")
    )
    turn, turn_name = max(
        (groups.loglik(partial(_turning, _decreasing, _increasing)), "bathtub"),
        (groups.loglik(partial(_turning, _increasing, _decreasing)), "upside-down bathtub"),
    )
    # Close to the 5% points of the chi-bar-squared laws, for this many groups. Every shape lies
    # among the turning ones, so one test of those holds the level for all four.
    log_size = np.log(max(groups.size, 2))
    if 2 * (turn - constant) < 0.9 + 5.0 * log_size:
        return "constant"
    return turn_name if 2 * (turn - trend) > 1.3 + 2.3 * log_size else trend_name


class _Groups:
    """The likelihood of a hazard that is constant between quantiles of the failures."""

    def __init__(self, sample: Sample, curve: SurvivalCurve) -> None:
        failed = curve.failures.cumsum()
        wanted = int(np.clip(np.ceil(np.cbrt(failed[-1])), 3, _MOST_GROUPS))
        quantiles = np.searchsorted(failed, failed[-1] * (np.arange(1, wanted) / wanted - 1e-12))
        cuts = np.unique(curve.time[np.minimum(quantiles, len(failed) - 2)])
        cuts = cuts[cuts > sample.entry.min()]
        edges = np.concatenate([[0.0], cuts, [np.inf]])
        self.size = len(edges) - 1

        exact, spans = sample.exact, sample.event & ~sample.exact
        group = np.searchsorted(cuts, sample.lower[exact])
        self.failures = np.bincount(group, sample.count[exact], self.size).astype(np.float64)
        survived = np.array(
            [
                sample.count @ (np.clip(sample.lower, *ends) - np.clip(sample.entry, *ends))
                for ends in itertools.pairwise(edges)
            ]
        )
        lower, upper = sample.lower[spans, None], sample.upper[spans, None]
        self.overlaps = np.clip(upper, edges[:-1], edges[1:]) - np.clip(
            lower, edges[:-1], edges[1:]
        )
        self.weights = sample.count[spans]
        self.survived = survived
        exposure = survived + self.weights @ self.overlaps
        # A group may hold nothing but units that failed as they entered.
        self.exposure = np.maximum(exposure, 1e-12 * exposure.sum() or 1.0)

    def loglik(self, restriction: _Restriction) -> float:
        """The maximum under a restriction, by EM on the events of a Poisson process."""
        hazards = np.full(
            self.size, (self.failures.sum() + self.weights.sum()) / self.exposure.sum()
        )
        best = -np.inf
        for _ in range(_MOST_EM_STEPS):
            chances = -np.expm1(-self.overlaps @ hazards)
            value = _poisson(self.failures, self.survived, hazards) + self.weights @ np.log(chances)
            if value < best + 1e-5:
                break
            best = value
            events = self.failures + hazards * ((self.weights / chances) @ self.overlaps)
            hazards = restriction(events, self.exposure)
        return float(best)


def _poisson(failures: Floats, exposure: Floats, hazards: Floats) -> float:
    seen = failures > 0
    return float(failures[seen] @ np.log(hazards[seen]) - exposure @ hazards)


def _constant(failures: Floats, exposure: Floats) -> Floats:
    return np.full(len(failures), failures.sum() / exposure.sum())


def _increasing(failures: Floats, exposure: Floats) -> Floats:
    return increasing_ratios(failures, exposure)


def _decreasing(failures: Floats, exposure: Floats) -> Floats:
    return -increasing_ratios(-failures, exposure)


def _turning(early: _Restriction, late: _Restriction, failures: Floats, exposure: Floats) -> Floats:
    candidates = (
        np.append(early(failures[:turn], exposure[:turn]), late(failures[turn:], exposure[turn:]))
        for turn in range(len(failures))
    )
    return max(candidates, key=partial(_poisson, failures, exposure))
