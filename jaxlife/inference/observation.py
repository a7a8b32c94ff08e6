"""How a sample was observed, so that new lives can be censored and truncated in the same way.

Each unit keeps its truncation window, and its censoring time if that was seen. A unit that failed
first is given one from the product-limit estimate of the censoring times that it could still have
had. That is the conditional bootstrap, and it reproduces a fixed end of test exactly.
"""

import numpy as np

from jaxlife._arrays import Flags, Floats
from jaxlife.data.batch import Batch
from jaxlife.data.empirical.product_limit import log_survival
from jaxlife.data.sample import Sample

_CERTAIN = 100.0  # a cumulative hazard that no draw outlasts


class _Censor:
    """Each unit's right-censoring time. With times negated, it serves for left censoring."""

    def __init__(self, entry: Floats, exit_time: Floats, censored: Flags) -> None:
        self.exit_time, self.censored = exit_time, censored
        self.times, leaving = np.unique(exit_time[censored], return_counts=True)
        entered = np.searchsorted(np.sort(entry), self.times, side="right")
        staying = entered - np.searchsorted(np.sort(exit_time), self.times, side="right")
        self.hazard = -log_survival(leaving, staying, _CERTAIN)
        self.spent = np.append(0.0, self.hazard)[np.searchsorted(self.times, exit_time)]

    def draw(self, random: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        if not len(self.times):
            return np.full(shape, np.inf)
        target = self.spent + random.standard_exponential(shape)
        drawn = np.append(self.times, np.inf)[np.searchsorted(self.hazard, target, side="right")]
        return np.where(self.censored, self.exit_time, drawn)


class _Inspections:
    """The visits between which a failure is found.

    Grouped data share one schedule. Otherwise a unit is seen at regular steps through a visit that
    it is known to have had, each as long as its own interval or, failing that, another unit's.
    """

    def __init__(self, lower: Floats, upper: Floats, inside: Flags, anchor: Floats) -> None:
        self.exact, self.inside, self.anchor = lower == upper, inside, anchor
        self.gap = upper - lower
        self.visits = np.unique(np.r_[0.0, lower[~self.exact], upper[~self.exact], np.inf])
        steps = np.searchsorted(self.visits, [lower[inside], upper[inside]])
        self.shared = bool((steps[1] - steps[0] == 1).all())

    def around(self, random: np.random.Generator, life: Floats) -> tuple[Floats, Floats]:
        # A unit censored on one side is watched like one whose failure was placed.
        placed = self.exact | self.inside
        twin = random.choice(np.flatnonzero(placed), life.shape)
        twin = np.where(placed, np.arange(len(placed)), twin)
        exact = self.exact[twin]
        if self.shared:
            after = np.searchsorted(self.visits, life)
            lower, upper = self.visits[after - 1], self.visits[after]
        else:
            gap = np.where(exact, 1.0, self.gap[twin])
            steps = np.ceil((life - self.anchor) / gap)
            lower, upper = self.anchor + (steps - 1) * gap, self.anchor + steps * gap
        return np.where(exact, life, lower), np.where(exact, life, upper)


class Observation:
    """The scheme behind a sample whose counts are whole, with one column for each unit."""

    def __init__(self, sample: Sample) -> None:
        rows = np.repeat(np.arange(len(sample)), sample.count.astype(np.intp))
        lower, upper, exact = sample.lower[rows], sample.upper[rows], sample.exact[rows]
        self.units, self.entry, self.cutoff = len(rows), sample.entry[rows], sample.cutoff[rows]
        self.truncated, self.censored = bool(sample.truncated.any()), not exact.all()
        right = ~exact & (upper == self.cutoff)
        left = ~exact & ~right & (lower == self.entry)
        inside = ~(exact | left | right)
        last_seen, first_seen = np.where(right, lower, upper), np.where(left, upper, lower)
        self._one_sided = bool((exact | right).all() and (self.cutoff == np.inf).all())
        self._end = _Censor(self.entry, last_seen, right)
        self._start = _Censor(-self.cutoff, -first_seen, left)
        self._inspections = _Inspections(lower, upper, inside, last_seen) if inside.any() else None
        # Current-status data: each unit is looked at once.
        self._visit = last_seen if (left | right).all() and left.any() else None
        # Type II: the test stopped at a failure.
        stopped = self._one_sided and self.censored and not self.truncated
        last = lower == lower.max()
        stopped = stopped and (last & exact).sum() == 1 and last[right].all()
        self._failures = int(exact.sum()) if stopped else None

    def bounds(self, random: np.random.Generator, life: Floats) -> tuple[Floats, Floats]:
        """What would have been recorded of these lives: a sample a row, and a unit a column."""
        if not self.censored:
            return life, life
        if self._visit is not None:
            start = end = self._visit
        elif self._failures is not None:
            rank = self._failures - 1
            start, end = np.zeros(1), np.partition(life, rank, axis=1)[:, rank, None]
        else:
            start, end = -self._start.draw(random, life.shape), self._end.draw(random, life.shape)
        lower = upper = life
        if self._inspections is not None:
            lower, upper = self._inspections.around(random, life)
        early, late = life < start, life > end
        lower = np.where(late, end, np.where(early, 0.0, np.maximum(lower, start)))
        upper = np.where(early, start, np.where(late, np.inf, np.minimum(upper, end)))
        return np.maximum(lower, self.entry), np.minimum(upper, self.cutoff)

    def batch(self, lower: Floats, upper: Floats) -> Batch:
        """Recorded bounds, with each unit's window."""
        return Batch(
            lower,
            exact=lower == upper if self.censored else None,
            upper=upper if self.censored and not self._one_sided else None,
            entry=np.broadcast_to(self.entry, lower.shape) if self.entry.any() else None,
            cutoff=np.broadcast_to(self.cutoff, lower.shape)
            if self.cutoff.min() < np.inf
            else None,
        )
