"""How a sample was observed, so that new lives can be censored and truncated in the same way.

Each unit keeps its truncation window, and its censoring time if that was seen. A unit that failed
first is given one from the product-limit estimate of the censoring times that it could still have
had. That is the conditional bootstrap, and it reproduces a fixed end of test exactly.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife._arrays import Flags, Floats, Indices
from jaxlife.data.batch import Batch
from jaxlife.data.empirical.product_limit import log_survival
from jaxlife.data.sample import Sample, idle_visits
from jaxlife.numerics.vectorised import log
from jaxlife.sampling.censoring import Scheme
from jaxlife.sampling.inspections import Inspections
from jaxlife.sampling.random import Stream
from jaxlife.sampling.units import Units

_CERTAIN = 100.0  # a cumulative hazard that no draw outlasts
# If entry says nothing of exit, the time watched varies at least as much as the age at exit does.
_TIED_TO_ENTRY = 0.5
_MOST_CONDITIONS, _FEWEST_UNITS = 50, 5  # and units in each, on average


class Censor(NamedTuple):
    """Each row's right-censoring time. With times negated, it serves for left censoring."""

    known: Any  # for each row: the time if it was seen, and else NaN
    origin: Any  # for each row: from when the other times are counted
    spent: Any  # for each row: the cumulative hazard of censoring that it outlasted
    times: Any  # at which a unit may be censored. Those of each condition end with inf
    hazard: Any  # cumulative, at those times

    @classmethod
    def of(
        cls,
        rows: tuple[Floats, Floats, Flags, Floats],
        origin: Floats,
        conditions: Sequence[Indices | slice] = (slice(None),),
    ) -> Censor:
        """From each row's entry, exit, censoring mark and count. `conditions` divide the rows."""
        entry, exit_time, censored, count = rows
        spent, times, hazard = np.zeros(len(count)), np.empty(0), np.zeros(1)
        for each in conditions:
            since = [column[each] - origin[each] for column in (entry, exit_time)]
            own, which = np.unique(since[1][censored[each]], return_inverse=True)
            leaving = np.bincount(which, count[each][censored[each]])
            came, left = (
                np.bincount(np.searchsorted(own, x), count[each], len(own)).cumsum()[: len(own)]
                for x in since
            )
            steps = hazard[-1] - np.append(0.0, log_survival(leaving, came - left, _CERTAIN))
            spent[each] = steps[np.searchsorted(own, since[1])]
            times = np.r_[times, own, np.inf]
            hazard = np.r_[hazard, steps[1:], steps[-1] + _CERTAIN]
        return cls(np.where(censored, exit_time, np.nan), origin, spent, times, hazard[1:])

    def draw(self, units: Units, stream: Stream) -> Array:
        known, origin, spent = units.own(self[:3])
        outlasted = jnp.searchsorted(self.hazard, spent - log(units.uniform(stream)), "right")
        return jnp.where(jnp.isnan(known), self.times[outlasted] + origin, known)

    def chances(self) -> tuple[Floats, Floats]:
        """The times that `draw` can give each row, and the chance of each."""
        outlasting = np.exp(np.minimum(self.spent[:, None] - self.hazard[:-1], 0.0))
        chances, known = -np.diff(outlasting, prepend=1.0, append=0.0), self.known[:, None]
        return np.where(np.isnan(known), self.times + self.origin[:, None], known), chances


class Observation:
    """The scheme behind a sample whose counts are whole. Its arrays have an entry for each row."""

    def __init__(self, sample: Sample, covariates: Sequence[Floats] = ()) -> None:
        lower, upper, exact, count = sample.lower, sample.upper, sample.exact, sample.count
        self.count, self.entry, self.cutoff = count.astype(np.intp), sample.entry, sample.cutoff
        self.right = right = ~exact & (upper == self.cutoff)
        left = ~exact & ~right & (lower == self.entry)
        inside = ~(exact | left | right)
        self.last_seen, first_seen = np.where(right, lower, upper), np.where(left, upper, lower)
        self.one_sided = bool((exact | right).all() and (self.cutoff == np.inf).all())
        inspected = inside.any() or (len(idle_visits(sample)) > 0 and not exact.any())
        self.inspections = Inspections.of(sample, inside, self.last_seen) if inspected else None
        # Current-status data: each unit is looked at once.
        self.seen_once = bool((left | right).all() and left.any() and not inspected)
        birth, ends, starts = np.zeros(len(sample)), right, left
        origin = self.entry if _watched_for_a_time(sample, right) else birth
        if self.seen_once:
            ends = starts = left | right
        conditions = _conditions(covariates, count)
        self.end = Censor.of((self.entry, self.last_seen, ends, count), origin, conditions)
        self.start = Censor.of((-self.cutoff, -first_seen, starts, count), birth)
        self.has_starts, self.is_censored = bool(left.any()), not exact.all()

        # Type I or II: the whole test stopped at once, at a time or at a failure.
        last = lower == lower.max()
        stopped = self.one_sided and right.any() and last[right].all()
        at_failure = stopped and count[last & exact].sum() == 1 and not sample.truncated.any()
        self.stopped_after = int(count[exact].sum()) if at_failure else None
        self.removals = _removals(sample) if self.one_sided and not covariates else None
        at_time = stopped and not at_failure and len(conditions) == 1 and not origin.any()
        self.stopped_at = float(lower.max()) if at_time else None

    def inputs(self) -> dict[str, Any]:
        """The keywords of `AsObserved.observe`."""
        if self.one_sided and self.inspections is None:
            return {"end": self.end}
        others = {"start": self.start if self.has_starts else None, "inspections": self.inspections}
        return {"end": self.end, "window": (self.entry, self.cutoff)} | others


@dataclasses.dataclass(frozen=True, repr=False)
class AsObserved(Scheme):
    """Each unit is watched like one row of a real sample."""

    @staticmethod
    def observe(units: Units, **inputs: Any) -> Batch:
        lower = upper = life = units.lives()
        end, start = inputs["end"].draw(units, Stream.ENDS_OF_WATCH), jnp.zeros(())
        if "window" not in inputs:
            return Batch(jnp.minimum(life, end), life <= end)
        if inputs["start"] is not None:
            start = -inputs["start"].draw(units, Stream.STARTS_OF_WATCH)
        if inputs["inspections"] is not None:
            lower, upper = inputs["inspections"].around(units, life)
        early, late, (entry, cutoff) = life < start, life > end, units.own(inputs["window"])
        lower = jnp.where(late, end, jnp.where(early, 0.0, jnp.maximum(lower, start)))
        upper = jnp.where(early, start, jnp.where(late, jnp.inf, jnp.minimum(upper, end)))
        lower, upper = jnp.maximum(lower, entry), jnp.minimum(upper, cutoff)
        return Batch(lower, lower == upper, upper)


def _conditions(covariates: Sequence[Floats], count: Floats) -> list[Indices | slice]:
    """A test at a few conditions may stop at its own time in each. These are their rows."""
    if covariates:
        condition = np.unique(covariates, axis=1, return_inverse=True)[1].ravel()
        if (size := condition.max() + 1) <= min(_MOST_CONDITIONS, count.sum() / _FEWEST_UNITS):
            return [np.flatnonzero(condition == each) for each in range(size)]
    return [slice(None)]


def _removals(sample: Sample) -> Floats | None:
    """How many survivors left at each failure, if they left at no other time."""
    exact, failures = sample.exact, np.sort(sample.lower[sample.exact])
    tied = (sample.count[exact] != 1).any() or (np.diff(failures) == 0).any()
    if tied or exact.all() or sample.truncated.any() or not np.isin(sample.lower, failures).all():
        return None
    at = np.searchsorted(failures, sample.lower[~exact])
    return np.bincount(at, sample.count[~exact], len(failures)).astype(np.float64)


def _watched_for_a_time(sample: Sample, right: Flags) -> bool:
    """Whether survivors leave some time after their entry, rather than at some age."""
    if not (right.any() and sample.entry.any()):
        return False
    ages = sample.lower[right]
    return bool(np.var(ages - sample.entry[right]) < _TIED_TO_ENTRY * np.var(ages))
