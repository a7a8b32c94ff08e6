"""Profile limits of any quantity: its extremes among the parameters that the data do not reject.

Newton's method serves a plain region. Any other is searched from the ends of its parameters' own
profiles, which finds open ends and other ridges.
"""

from typing import Any, NamedTuple

import numpy as np

from jaxlife._arrays import Floats, Indices
from jaxlife.engine.linear import UNROLLED
from jaxlife.estimation.estimates import Status
from jaxlife.estimation.fitted_batch import FittedBatch
from jaxlife.inference.confidence import Confidence
from jaxlife.inference.intervals import barrier, critical, newton
from jaxlife.inference.intervals.adjusted import adjusted
from jaxlife.inference.intervals.following import Profiles, follow
from jaxlife.inference.intervals.regions import Height, Regions
from jaxlife.inference.intervals.survey import surveyed
from jaxlife.inference.quantities.quantity import Quantity, in_parts
from jaxlife.inference.quantities.ranges import Ranges

_INSIDE = 0.995  # of the critical value, so that a start is strictly inside the region
_WELL_INSIDE, _MANY_FAILURES = 0.7, 20  # of Wald's ellipse, with so many failures
_WIDEST = 2.0  # in a log or logit; a wider interval needs its limits no less exactly
_TROUGH_STEPS = 0.5 * 1.3 ** np.arange(17)  # in a location's logit, from its estimate to its wall


class Wanted(NamedTuple):
    """One entry for each limit."""

    sample: Indices
    element: Indices
    side: Indices  # -1 or 1
    z: Floats  # the root of twice the fall in log-likelihood

    def take(self, limits: Indices) -> "Wanted":
        return Wanted._make(each[limits] for each in self)


class QuantityLimits(NamedTuple):
    limit: Floats  # as a coordinate of the range: infinite if open, and NaN if it was not found
    values: Floats  # the parameters there


def quantity_limits(
    fitted: FittedBatch,
    quantity: Quantity,
    ranges: Ranges,
    wanted: Wanted,
    confidence: Confidence,
    method: str = "profile",
) -> QuantityLimits:
    """Any sandwich widens each z, as it would at this confidence."""
    values, every = fitted.estimates.values[wanted.sample], np.arange(len(wanted.z))
    if not (fitted.options.model.free.any() and len(every)):
        known = quantity(fitted.estimates.values, np.arange(len(fitted))).reshape(len(fitted), -1)
        return QuantityLimits(ranges.take(wanted.sample).coordinate(known[wanted[:2]]), values)
    regions, heights = Regions(fitted), np.full(len(every), np.nan)
    wanted, parts = wanted._replace(z=wanted.z.copy()), len(regions.free) ** 2
    for (some,) in in_parts(parts, every):
        limits = _Limits(regions, quantity, ranges, wanted.take(some), wanted.sample[some])
        law = critical.RootLaw.of(regions, limits.sample, limits.height, method)
        wanted.z[some] *= law.widening(confidence)
        heights[some] = np.where(wanted.z[some] == np.inf, np.inf, np.nan)
        if len(some := some[regions.is_plain[limits.sample] & np.isnan(heights[some])]):
            limits = _Limits(regions, quantity, ranges, wanted.take(some), wanted.sample[some])
            heights[some], values[some] = limits.solved()
    left, simple = np.isnan(heights), regions.is_simple[wanted.sample]
    for kind in (simple, ~simple):
        for (some,) in in_parts(4 * parts, every[left & kind]):
            samples, sample = np.unique(wanted.sample[some], return_inverse=True)
            own = Regions(fitted.take(samples))
            limits = _Limits(own, quantity, ranges, wanted.take(some), sample)
            heights[some], values[some] = limits.searched()
    heights[np.isnan(heights) & (wanted.z > critical.FAR_ROOT) & fitted.has_sandwich] = np.inf
    closed = critical.can_adjust(regions, method)[wanted.sample] & np.isfinite(heights)
    for (some,) in in_parts(4 * parts, every[closed]):
        limits = _Limits(
            regions, quantity, ranges, wanted.take(some), sample := wanted.sample[some]
        )
        start = regions.own(sample, regions.model.take(sample).coordinates(values[some]))
        found = adjusted(regions, limits.height, sample, wanted.z[some], start, method)
        moved = found.settled & ((found.height > heights[some]) | (method != "wider"))
        heights[some] = np.where(moved, found.height, heights[some])
    return QuantityLimits(wanted.side * heights, values)


class _Limits:
    """`sample` is each one's place among the regions, which may be only some of the samples."""

    def __init__(
        self, regions: Regions, quantity: Quantity, ranges: Ranges, wanted: Wanted, sample: Indices
    ) -> None:
        self.regions, self.quantity, self.wanted, self.sample = regions, quantity, wanted, sample
        self.ranges, self.every = ranges.take(wanted.sample), np.arange(len(sample))
        self.height: Height = regions.quantity(
            quantity, self.ranges, sample, wanted[:2], wanted.side
        )

    def solved(self) -> tuple[Floats, Floats]:
        """Heights and values by Newton's method. A height is NaN where it is in doubt."""
        regions, sample = self.regions, self.sample
        found = newton.solve(regions, self.height, sample, self.wanted.z)
        trusted = found.settled
        if not (self.quantity.is_straight and regions.is_simple.all()) and len(regions.free) > 1:
            # Another arm of the region may be higher, and then so is the end of some profile.
            first, region = self._distinct()
            contour, closed = self._ends_of_profiles(sample[first], self.wanted.z[first])
            rival = self._heights_at(contour, first, region).max(1)
            trusted = trusted & closed[region] & ~(rival > found.height)
        return np.where(trusted, found.height, np.nan), regions.values(sample, found.x)

    def _distinct(self) -> tuple[Indices, Indices]:
        """A limit in each distinct region, and which of those regions each limit is in."""
        keys = self.sample + 1j * self.wanted.z
        return np.unique(keys, return_index=True, return_inverse=True)[1:]

    def _axes(self) -> Indices:
        """The free coordinates whose profiles show a region's shape. Most slopes add nothing."""
        regions = self.regions
        runs_off = regions.fitted.estimates.edges.any(0)
        shown = ~regions.model.structure.is_slope | runs_off | (len(regions.free) <= UNROLLED)
        return np.flatnonzero(shown[regions.free] | ~shown[regions.free].any())

    def _ends_of_profiles(self, sample: Indices, z: Floats) -> tuple[Floats, Any]:
        """As (regions, ends, coordinates), and which regions have shown no sign of an open end."""
        regions, axes = self.regions, self._axes()
        region, axis, side = (
            x.ravel() for x in np.meshgrid(np.arange(len(z)), axes, [-1, 1], indexing="ij")
        )
        own, closed = sample[region], regions.is_simple[sample[region]]
        spread = regions.covariance[:, axis, own] / np.sqrt(regions.covariance[axis, axis, own])
        x = regions.centre[:, own] + _WELL_INSIDE * side * z[region] * spread
        # With many failures a simple region is near enough to Wald's ellipse.
        if len(
            some := np.flatnonzero(~closed | (regions.problem.batch.failures < _MANY_FAILURES)[own])
        ):
            height = regions.parameter(own[some], axis[some], side[some])
            found = newton.solve(regions, height, own[some], _INSIDE * z[region[some]])
            x[:, some], closed[some] = found.x, closed[some] | found.settled
        contour = regions.whole(own, x).reshape(len(z), -1, regions.peak.shape[1])
        return contour, closed.reshape(len(z), -1).all(1)

    def _heights_at(self, contour: Floats, first: Indices, region: Indices) -> Floats:
        """For each limit, at every point of its region's contour."""
        count, (sample, element, side, _) = contour.shape[1], self.wanted
        found = np.empty((len(region), count))
        for (some,) in in_parts(count * self.quantity.size, np.arange(len(first))):
            own = np.repeat(first[some], count)
            model = self.regions.model.take(self.sample[own])
            values = model.values(contour[some].reshape(len(own), -1))
            table = self.quantity(values, sample[own]).reshape(len(some), count, -1)
            limits = np.flatnonzero((region >= some[0]) & (region <= some[-1]))
            found[limits] = table[region[limits] - some[0], :, element[limits]]
        return side[:, None] * self.ranges.beside(found).coordinate(found)

    def searched(self) -> tuple[Floats, Floats]:
        """Heights and values, each climbed to from where the contour was seen to be highest."""
        regions, sample, every, z = self.regions, self.sample, self.every, self.wanted.z
        _stop_short_of_spikes(regions.profiles, regions.peak)
        first, region = self._distinct()
        contour = self._contour(sample[first], _INSIDE * z[first])
        heights = self._heights_at(contour, first, region)
        best = contour[region, np.argsort(-heights, axis=1, kind="stable")[:, :2].T]
        starts = np.concatenate([best, regions.peak[sample][None], best[:1]])
        # A simple region has no other arms to try, and nor has an interval, whose ends are known.
        attempts = np.arange(len(starts))[:, None]
        only = len(starts) - 1 if len(regions.free) == 1 else 0
        has_arms = ~regions.is_simple[sample] & (len(regions.free) > 1)
        attempt, limit = np.nonzero((attempts == only) | has_arms)
        start, width = regions.own(sample[limit], starts[attempt, limit]), _width(heights)[limit]
        lanes = barrier.Lanes(
            sample[limit], start, z[limit] ** 2 / 2, width, attempt == len(starts) - 1
        )
        found = barrier.highest(regions, lambda lane, x: self.height(limit[lane], x), lanes)
        # Between two climbs to the same place, the one that has settled is the one to believe.
        merit = found.height - np.where(found.settled, 0.0, barrier.CRAWL * width)
        order = np.lexsort((-merit, limit))
        winner = order[np.searchsorted(limit[order], every)]
        reached = np.where(found.settled[winner], found.height[winner], np.nan)
        return reached, regions.values(sample, found.x[:, winner])

    def _contour(self, sample: Indices, z: Floats) -> Floats:
        regions, estimates = self.regions, self.regions.fitted.estimates
        if regions.is_simple.all() and not regions.model.free_locations.any():
            return self._ends_of_profiles(sample, z)[0]
        each = np.repeat(z[:, None], regions.peak.shape[1], axis=1)
        contour = follow(
            regions.profiles, estimates, sample, each, regions.free[self._axes()]
        ).contour
        level = (regions.problem.batch.exact_failures == 0) & ~estimates.has(Status.CONVERGED)
        # One parameter's region is the interval between the ends of its profile.
        if not len(some := np.flatnonzero(level[sample])) or len(regions.free) == 1:
            return contour
        ceiling = regions.top.value[sample[some]] + z[some] ** 2 / 2
        survey = surveyed(regions.profiles, sample[some], ceiling, regions.peak[sample[some]])
        more = np.repeat(regions.peak[sample, None], survey.shape[1], axis=1)
        more[some] = survey
        return np.hstack([contour, more])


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
