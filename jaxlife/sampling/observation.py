"""How a sample was observed, so that new lives can be censored and truncated in the same way.

Each unit keeps its truncation window, and its censoring time if that was seen. A unit that failed
first is given one from the product-limit estimate of the censoring times that it could still have
had. That is the conditional bootstrap, and it reproduces a fixed end of test exactly.
"""

from collections.abc import Sequence

import numpy as np

from jaxlife._arrays import Flags, Floats, Indices
from jaxlife.data.batch import Batch
from jaxlife.data.empirical.product_limit import log_survival
from jaxlife.data.sample import Sample, idle_visits

_CERTAIN = 100.0  # a cumulative hazard that no draw outlasts
# If entry says nothing of exit, the time watched varies at least as much as the age at exit does.
_TIED_TO_ENTRY = 0.5
_ON_SCHEDULE = 1e-6  # of a step
_MOST_VISITS = 10**6
_MOST_CONDITIONS, _FEWEST_UNITS = 50, 5  # and units in each, on average


class Censor:
    """Each row's right-censoring time. With times negated, it serves for left censoring.

    Times are counted from each row's `origin`.
    """

    def __init__(
        self, entry: Floats, exit_time: Floats, censored: Flags, count: Floats, origin: Floats
    ) -> None:
        self.exit_time, self.censored, self.origin = exit_time, censored, origin
        entry, exit_time = entry - origin, exit_time - origin
        self.times, which = np.unique(exit_time[censored], return_inverse=True)
        leaving = np.bincount(which, count[censored])

        def units_by_then(times: Floats) -> Floats:
            return np.bincount(np.searchsorted(self.times, times), count, len(leaving)).cumsum()

        staying = units_by_then(entry)[: len(leaving)] - units_by_then(exit_time)[: len(leaving)]
        self.hazard = -log_survival(leaving, staying, _CERTAIN)
        self.spent = np.append(0.0, self.hazard)[np.searchsorted(self.times, exit_time)]

    def draw(self, random: np.random.Generator, shape: tuple[int, ...], rows: Indices) -> Floats:
        if not len(self.times):
            return np.full(shape, np.inf)
        target = self.spent[rows] + random.standard_exponential(shape)
        drawn = np.append(self.times, np.inf)[np.searchsorted(self.hazard, target, side="right")]
        return np.where(self.censored[rows], self.exit_time[rows], drawn + self.origin[rows])

    def chances(self) -> tuple[Floats, Floats]:
        """The times that `draw` can give each row, and the chance of each."""
        times = np.append(self.times, np.inf) + self.origin[:, None]
        outlasting = np.exp(np.minimum(self.spent[:, None] - self.hazard, 0.0))
        chances = -np.diff(outlasting, prepend=1.0, append=0.0)
        return np.where(self.censored[:, None], self.exit_time[:, None], times), chances


class Inspections:
    """The visits between which a failure is found.

    Grouped data share one schedule. Otherwise a unit is seen at regular steps through a visit that
    it is known to have had, each as long as its own interval or, failing that, another unit's.
    """

    def __init__(self, sample: Sample, inside: Flags, anchor: Floats) -> None:
        lower, upper, exact = sample.lower, sample.upper, sample.exact
        self.exact, self.anchor, self.gap = exact, anchor, upper - lower
        # A unit censored on one side is watched like one whose failure was placed.
        self.placed = exact | inside if (exact | inside).any() else ~exact
        self._units = (sample.count * self.placed).cumsum()
        known = np.unique(np.r_[0.0, lower[~exact], upper[~exact], idle_visits(sample), np.inf])
        steps = np.searchsorted(known, [lower[inside], upper[inside]])
        self.shared = bool((steps[1] - steps[0] == 1).all())
        self.visits = _regular(known, sample, inside) if self.shared else known

    def around(
        self, random: np.random.Generator, life: Floats, rows: Indices
    ) -> tuple[Floats, Floats]:
        unit = random.integers(int(self._units[-1]), size=life.shape)
        twin = np.where(self.placed[rows], rows, np.searchsorted(self._units, unit, side="right"))
        exact = self.exact[twin]
        if self.shared:
            after = np.searchsorted(self.visits, life)
            lower, upper = self.visits[after - 1], self.visits[after]
        else:
            gap, anchor = np.where(exact, 1.0, self.gap[twin]), self.anchor[rows]
            steps = np.ceil((life - anchor) / gap)
            lower, upper = anchor + (steps - 1) * gap, anchor + steps * gap
        return np.where(exact, life, lower), np.where(exact, life, upper)


def _regular(visits: Floats, sample: Sample, inside: Flags) -> Floats:
    """Where all intervals are equally long, the visits that found nothing were as far apart."""
    starts, first = np.unique(sample.lower[inside], return_index=True)
    lengths = sample.upper[inside][first] - starts
    if len(starts) < 2 or np.ptp(lengths) > _ON_SCHEDULE * lengths[0]:
        return visits
    steps = np.diff(visits[:-1]) / lengths.mean()
    whole = np.rint(steps)
    idle = (np.abs(steps - whole) < _ON_SCHEDULE * whole) & (whole > 1)
    idle &= ~np.isin(visits[1:-1], sample.upper[~sample.exact])
    if whole[idle].sum() > _MOST_VISITS:
        return visits
    added = [np.linspace(visits[i], visits[i + 1], int(whole[i]) + 1) for i in np.flatnonzero(idle)]
    return np.unique(np.concatenate([visits, *added]))


class Observation:
    """The scheme behind a sample whose counts are whole. Its arrays have an entry for each row."""

    def __init__(self, sample: Sample, covariates: Sequence[Floats] = ()) -> None:
        lower, upper, exact, count = sample.lower, sample.upper, sample.exact, sample.count
        self.count, self.entry, self.cutoff = count.astype(np.intp), sample.entry, sample.cutoff
        self.truncated, self.censored = bool(sample.truncated.any()), not exact.all()
        self.right = right = ~exact & (upper == self.cutoff)
        left = ~exact & ~right & (lower == self.entry)
        inside = ~(exact | left | right)
        self.last_seen, first_seen = np.where(right, lower, upper), np.where(left, upper, lower)
        self._one_sided = bool((exact | right).all() and (self.cutoff == np.inf).all())
        birth = np.zeros(len(sample))
        origin = self.entry if _watched_for_a_time(sample, right) else birth
        self.end = Censor(self.entry, self.last_seen, right, count, origin)
        self._ends = _by_condition(self.end, self.entry, count, covariates)
        self._start = Censor(-self.cutoff, -first_seen, left, count, birth)
        inspected = inside.any() or (len(idle_visits(sample)) > 0 and not exact.any())
        self.inspections = Inspections(sample, inside, self.last_seen) if inspected else None
        # Current-status data: each unit is looked at once.
        self.seen_once = bool((left | right).all() and left.any() and not inspected)
        # Type II: the test stopped at a failure.
        stopped = self._one_sided and self.censored and not self.truncated
        last = lower == lower.max()
        stopped = stopped and count[last & exact].sum() == 1 and last[right].all()
        self.stopped_at = int(count[exact].sum()) if stopped else None

    def bounds(
        self, random: np.random.Generator, life: Floats, rows: Indices
    ) -> tuple[Floats, Floats]:
        """What would have been recorded of these lives: a sample a row, and a unit a column.

        `rows` says which of the original rows each unit is watched like.
        """
        if not self.censored:
            return life, life
        if self.seen_once:
            start = end = self.last_seen[rows]
        elif self.stopped_at is not None:
            rank = self.stopped_at - 1
            start, end = np.zeros(1), np.partition(life, rank, axis=1)[:, rank, None]
        else:
            start = -self._start.draw(random, life.shape, rows)
            end = self._draw_end(random, life.shape, rows)
        lower = upper = life
        if self.inspections is not None:
            lower, upper = self.inspections.around(random, life, rows)
        early, late = life < start, life > end
        lower = np.where(late, end, np.where(early, 0.0, np.maximum(lower, start)))
        upper = np.where(early, start, np.where(late, np.inf, np.minimum(upper, end)))
        return np.maximum(lower, self.entry[rows]), np.minimum(upper, self.cutoff[rows])

    def _draw_end(
        self, random: np.random.Generator, shape: tuple[int, ...], rows: Indices
    ) -> Floats:
        end = self.end.draw(random, shape, rows)
        for members, censor in self._ends:
            units = np.flatnonzero(np.isin(rows, members))
            own = np.searchsorted(members, rows[units])
            end[:, units] = censor.draw(random, (shape[0], len(units)), own)
        return end

    def batch(self, lower: Floats, upper: Floats, rows: Indices) -> Batch:
        """Recorded bounds, with each unit's window."""
        entry, cutoff = (np.broadcast_to(x[rows], lower.shape) for x in (self.entry, self.cutoff))
        return Batch(
            lower,
            exact=lower == upper if self.censored else None,
            upper=upper if self.censored and not self._one_sided else None,
            entry=entry if self.entry.any() else None,
            cutoff=cutoff if self.cutoff.min() < np.inf else None,
        )


def _by_condition(
    whole: Censor, entry: Floats, count: Floats, covariates: Sequence[Floats]
) -> list[tuple[Indices, Censor]]:
    """A test at a few conditions may stop at its own time in each. These are their rows."""
    if not covariates:
        return []
    condition = np.unique(covariates, axis=1, return_inverse=True)[1].ravel()
    if (conditions := condition.max() + 1) > min(_MOST_CONDITIONS, count.sum() / _FEWEST_UNITS):
        return []
    columns = (entry, whole.exit_time, whole.censored, count, whole.origin)
    groups = (np.flatnonzero(condition == each) for each in range(conditions))
    return [(rows, Censor(*(column[rows] for column in columns))) for rows in groups]  # type: ignore[arg-type]


def _watched_for_a_time(sample: Sample, right: Flags) -> bool:
    """Whether survivors leave some time after their entry, rather than at some age."""
    if not (right.any() and sample.entry.any()):
        return False
    ages = sample.lower[right]
    return bool(np.var(ages - sample.entry[right]) < _TIED_TO_ENTRY * np.var(ages))
