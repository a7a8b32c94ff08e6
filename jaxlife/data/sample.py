"""One sample of lifetimes, with any mixture of censoring, truncation and counts."""

from __future__ import annotations

import sys
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxlife._arrays import Flags as Flags
from jaxlife._arrays import Floats as Floats
from jaxlife._arrays import Indices, is_traced, namespace
from jaxlife.data import doubts
from jaxlife.data.alignment import refuse_misaligned
from jaxlife.data.checks import Checks, as_column
from jaxlife.data.checks import DataError as DataError
from jaxlife.data.columns import COLUMNS, OPTIONAL_COLUMNS, GivenColumns, checked, rows_kept
from jaxlife.data.covariates import Column, Covariates, CovariateTable

_BATCH_COLUMNS = frozenset({"exact", "upper", "entry", "cutoff"})
_ALL_COLUMNS = COLUMNS + OPTIONAL_COLUMNS
_LEAVES = (*_ALL_COLUMNS, "covariates")
_OTHERS = (*_ALL_COLUMNS[2:], "mode", "covariates")  # which both constructors take


class Sample:
    """Lifetimes, each known to lie between `lower` and `upper`.

    `event` is true for a failure and false for a right-censored unit. `count` is a row's number
    of units. `entry` is left truncation and `cutoff` is right truncation. `weight` is each unit's
    sampling weight. Each may be one value for all rows. `cluster` labels the rows that are not
    independent of each other, and is kept as numbers from 0. With weights or clusters, a fit has
    sandwich errors.

    `mode` is each failure's cause, as the name of a part of `Competing` or `Mixture`: "a|b" is one
    of those, and an empty one is any. `covariates` is a table for formulas to use: a dict of
    columns, or a DataFrame of pandas or Polars.

    Rows that say nothing (a count or weight of 0, a unit censored at 0) are accepted and left out.
    Under a JAX trace they stay, and bad data become NaN, since they cannot raise an error.

    >>> Sample([12.0, 30.5, 40.0], event=[1, 1, 0], count=[1, 1, 8])
    Sample(10 units: 2 failures, 8 right-censored)
    """

    lower: Floats
    upper: Floats
    count: Floats
    entry: Floats
    cutoff: Floats
    weight: Floats | None = None
    cluster: Indices | None = None
    covariates: Covariates | None = None
    _modes: Column | None = None
    _possible = _BATCH_COLUMNS
    _idle_visits: Floats = np.empty(0)

    def __init__(
        self,
        time: ArrayLike,
        *,
        event: ArrayLike | None = None,
        count: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        cutoff: ArrayLike | None = None,
        weight: ArrayLike | None = None,
        cluster: ArrayLike | None = None,
        mode: ArrayLike | None = None,
        covariates: CovariateTable | None = None,
    ) -> None:
        given = (count, entry, cutoff, weight, cluster, mode, covariates)
        others = dict(zip(_OTHERS, given, strict=True))
        times, checks = as_column("time", time), Checks()
        checks.times("time", times)
        upper = times
        if event is not None:
            events = as_column("event", event, len(times))
            checks.rows(
                (events != 0) & (events != 1),
                "event is {:g}; use 1 or true for a failure, and 0 or false for a censored unit",
                events,
            )
            upper = namespace(events, times).where(events == 1, times, np.inf)
        self._store(checks, times, upper, others, exit_time=times)
        refuse_misaligned({"time": time, "event": event, **others})
        if count is not None:
            doubts.warn_of_shares(self.count)
        if event is None:
            self._possible -= {"exact", "upper"}
        elif cutoff is None:
            self._possible -= {"upper"}

    @classmethod
    def intervals(
        cls,
        lower: ArrayLike,
        upper: ArrayLike,
        *,
        count: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        cutoff: ArrayLike | None = None,
        weight: ArrayLike | None = None,
        cluster: ArrayLike | None = None,
        mode: ArrayLike | None = None,
        covariates: CovariateTable | None = None,
    ) -> Sample:
        """Lifetimes known to lie in (lower, upper].

        `lower == upper` is an exact failure, `lower == 0` is left-censored and `upper == inf` is
        right-censored. An interval that reaches outside (entry, cutoff] is cut to that window.
        """
        given = (count, entry, cutoff, weight, cluster, mode, covariates)
        others = dict(zip(_OTHERS, given, strict=True))
        sample = sample_of(lower, upper, **others)
        refuse_misaligned({"lower": lower, "upper": upper, **others})
        if count is not None:
            doubts.warn_of_shares(sample.count)
        return sample

    def _store(
        self, checks: Checks, lower: Floats, upper: Floats, others: GivenColumns, exit_time: Floats
    ) -> None:
        columns, self._idle_visits = checked(checks, lower, upper, others, exit_time)
        vars(self).update(columns)
        self._possible = _BATCH_COLUMNS - {x for x in ("entry", "cutoff") if others.get(x) is None}

    @property
    def exact(self) -> Flags:
        """Which rows are failures at a known time."""
        return self.lower == self.upper

    @property
    def right_censored(self) -> Flags:
        """Which rows were still working when last seen."""
        return self.upper == np.inf

    @property
    def left_censored(self) -> Flags:
        """Which rows had already failed when first seen."""
        return (self.lower == 0) & (self.upper > 0)

    @property
    def interval_censored(self) -> Flags:
        """Which rows failed between two inspections."""
        return (self.lower > 0) & (self.lower < self.upper) & (self.upper < np.inf)

    @property
    def truncated(self) -> Flags:
        """Which rows have an entry time or a cutoff."""
        return (self.entry > 0) | (self.cutoff < np.inf)

    @property
    def is_complete(self) -> bool:
        """Whether there is neither censoring nor truncation."""
        return bool(self.exact.all() and not self.truncated.any())

    @property
    def time(self) -> Floats:
        """One time for each row: the failure, the censoring time, or the interval's midpoint."""
        middle = self.lower + (self.upper - self.lower) / 2
        return np.where(self.right_censored, self.lower, middle)

    @property
    def event(self) -> Flags:
        """Which rows are known to have failed, at an exact time or not."""
        return ~self.right_censored

    @property
    def mode(self) -> NDArray[np.object_] | None:
        """Each failure's cause, if modes were given. It is empty for any cause, or a survivor."""
        if self._modes is None:
            return None
        return np.array([label or "" for label in self._modes.decoded()], object)

    @property
    def n(self) -> float:
        """The number of units, censored ones and counts included."""
        total = float(self.count.sum())
        return int(total) if total.is_integer() else total

    def tree_flatten(self) -> tuple[list[Any], Hashable]:
        """For JAX, whose leaves are the columns. Modes are names, so they are not among them."""
        modes = self._modes and (self._modes.values.tobytes(), self._modes.levels)
        return [getattr(self, name) for name in _LEAVES], modes

    @classmethod
    def tree_unflatten(cls, modes: Any, columns: Iterable[Any]) -> Sample:
        """The inverse of `tree_flatten`, unchecked."""
        sample = cls.__new__(cls)
        vars(sample).update(zip(_LEAVES, columns, strict=True))
        sample._modes = modes and Column(np.frombuffer(modes[0]), modes[1])
        return sample

    def __len__(self) -> int:
        return len(self.lower)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Sample):
            return NotImplemented
        return self.covariates == other.covariates and all(
            np.array_equal(getattr(self, name), getattr(other, name))
            for name in (*_ALL_COLUMNS, "mode")
        )

    def __str__(self) -> str:
        if is_traced(*vars(self).values()):
            return f"{len(self)} traced rows"
        kinds = {
            "failures": self.exact,
            "right-censored": self.right_censored,
            "left-censored": self.left_censored,
            "interval-censored": self.interval_censored,
            "left-truncated": self.entry > 0,
            "right-truncated": self.cutoff < np.inf,
        }
        parts = [
            f"{self.count[rows].sum():,.12g} {kind}" for kind, rows in kinds.items() if rows.any()
        ]
        weighted = "" if self.weight is None else " weighted"
        clusters = "" if self.cluster is None else f" in {self.cluster.max() + 1:,} clusters"
        return f"{self.n:,.12g}{weighted} units{clusters}: {', '.join(parts)}"

    def __repr__(self) -> str:
        return f"Sample({self})"


Data = Sample | ArrayLike  # as users give it


def sample_of(lower: ArrayLike, upper: ArrayLike, **others: ArrayLike | None) -> Sample:
    """`Sample.intervals` without its warnings, for columns that a user did not write."""
    lowers, checks = as_column("lower", lower), Checks()
    uppers = as_column("upper", upper, len(lowers))
    checks.times("lower", lowers)
    checks.times("upper", uppers, may_be_infinite=True)
    checks.rows(lowers > uppers, "lower ({:g}) is above upper ({:g})", lowers, uppers)
    sample = Sample.__new__(Sample)
    sample._store(checks, lowers, uppers, others, exit_time=uppers)
    return sample


def rows_of(sample: Sample, rows: Indices | Flags, **changes: Any) -> Sample:
    """Some rows as a sample of their own, with any of their columns changed."""
    columns = {name: getattr(sample, name) for name in (*_ALL_COLUMNS, "mode")}
    taken: Any = {name: column[rows] for name, column in columns.items() if column is not None}
    if sample.covariates is not None:
        taken["covariates"] = sample.covariates.take(rows)
    return sample_of(**taken | changes)


def part_of(sample: Sample, rows: Indices) -> Sample:
    """Some rows of a sample that has been checked, at a small share of the cost of `rows_of`."""
    part = Sample.__new__(Sample)
    vars(part).update(vars(sample), **rows_kept(vars(sample), rows))
    if len(visits := sample._idle_visits):
        # Empty inspections are not known by group, so they are of each whose intervals allow them.
        before = np.searchsorted(visits, part.lower, "right")
        after = np.searchsorted(visits, part.upper)
        part._idle_visits = visits[:0] if (after > before)[part.event].any() else visits
    return part


def modes_of(sample: Sample) -> Column | None:
    """The modes as a factor, if any failure has one."""
    return sample._modes if sample._modes is not None and sample._modes.levels else None


def idle_visits(sample: Sample) -> Floats:
    """The times of inspections that are known from intervals with a count of 0."""
    return sample._idle_visits


def possible_columns(sample: Sample) -> frozenset[str]:
    """The columns of a `Batch` that its arguments could have filled, whatever their values.

    A sample that JAX has taken apart and rebuilt could have filled any.
    """
    return sample._possible


def refuse_traced(*columns: object) -> None:
    if is_traced(columns):
        raise TypeError(
            "this needs concrete data, and these are under jax.jit, vmap or grad; "
            "jl.mle fits a sample there, and jl.loglik gives its log-likelihood"
        )


def as_sample(data: Any) -> Sample:
    """Accept a Sample, any one-dimensional array of failure times, or SciPy's CensoredData."""
    sample = as_any_sample(data)
    if namespace(sample.lower) is not np:
        refuse_traced(sample.lower)
    return sample


def as_any_sample(data: Any) -> Sample:
    """`as_sample`, for data that may be traced."""
    if isinstance(data, Sample):
        return data
    # Whoever holds a CensoredData has already paid for importing scipy.stats.
    if "scipy.stats" in sys.modules and isinstance(data, sys.modules["scipy.stats"].CensoredData):
        exact, left, right, spans = data._uncensored, data._left, data._right, data._interval
        return Sample.intervals(
            np.concatenate([exact, np.zeros_like(left), right, spans[:, 0]]),
            np.concatenate([exact, left, np.full(len(right), np.inf), spans[:, 1]]),
        )
    if isinstance(data, str):
        raise DataError(
            f"expected lifetimes, not the text {data!r}; "
            "use jl.read for a file or jl.datasets.load for a bundled data set"
        )
    return Sample(data)
