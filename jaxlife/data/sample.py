"""One sample of lifetimes, with any mixture of censoring, truncation and counts."""

from __future__ import annotations

import sys
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jaxlife._arrays import Flags as Flags
from jaxlife._arrays import Floats as Floats


class DataError(ValueError):
    """Bad data. `cause` says what is wrong, and `row` is the index of the first row at fault."""

    def __init__(self, cause: str, row: int | None = None) -> None:
        super().__init__(cause, row)
        self.cause = cause
        self.row = row

    def __str__(self) -> str:
        if self.row is None:
            return self.cause
        return f"row {self.row + 1} (index {self.row}): {self.cause}"


class Sample:
    """Lifetimes, each known to lie between `lower` and `upper`.

    `event` is true for a failure and false for a right-censored unit. `count` weights a row.
    `entry` is left truncation and `cutoff` is right truncation. Each may be one value for all rows.
    Rows that say nothing (a count of 0, a unit censored at 0) are accepted and left out.

    >>> Sample([12.0, 30.5, 40.0], event=[1, 1, 0], count=[1, 1, 8])
    Sample(10 units: 2 failures, 8 right-censored)
    """

    lower: Floats
    upper: Floats
    count: Floats
    entry: Floats
    cutoff: Floats

    def __init__(
        self,
        time: ArrayLike,
        *,
        event: ArrayLike | None = None,
        count: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        cutoff: ArrayLike | None = None,
    ) -> None:
        times = _column("time", time)
        _check_times("time", times)
        upper = times
        if event is not None:
            events = _column("event", event, len(times))
            _refuse(
                (events != 0) & (events != 1),
                "event is {:g}; use 1 or true for a failure, and 0 or false for a censored unit",
                events,
            )
            upper = np.where(events == 1, times, np.inf)
        self._store(times, upper, count, entry, cutoff, exit_time=times)

    @classmethod
    def intervals(
        cls,
        lower: ArrayLike,
        upper: ArrayLike,
        *,
        count: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        cutoff: ArrayLike | None = None,
    ) -> Sample:
        """Lifetimes known to lie in (lower, upper].

        `lower == upper` is an exact failure, `lower == 0` is left-censored and `upper == inf` is
        right-censored. An interval that reaches outside (entry, cutoff] is cut to that window.
        """
        lowers = _column("lower", lower)
        uppers = _column("upper", upper, len(lowers))
        _check_times("lower", lowers)
        _check_times("upper", uppers, may_be_infinite=True)
        _refuse(lowers > uppers, "lower ({:g}) is above upper ({:g})", lowers, uppers)
        sample = cls.__new__(cls)
        sample._store(lowers, uppers, count, entry, cutoff, exit_time=uppers)
        return sample

    def _store(
        self,
        lower: Floats,
        upper: Floats,
        count: ArrayLike | None,
        entry: ArrayLike | None,
        cutoff: ArrayLike | None,
        exit_time: Floats,
    ) -> None:
        rows = len(lower)
        if rows == 0:
            raise DataError("the sample has no rows")
        counts = np.ones(rows) if count is None else _column("count", count, rows)
        entries = np.zeros(rows) if entry is None else _column("entry", entry, rows)
        cutoffs = np.full(rows, np.inf) if cutoff is None else _column("cutoff", cutoff, rows)
        if count is not None:
            _check_times("count", counts)
        _refuse(
            (upper == 0) & (counts > 0),
            "a failure at time 0 has no likelihood; record it as left-censored at the measuring "
            "resolution, with lower 0 and upper equal to that resolution",
        )
        if entry is not None or cutoff is not None:
            lower, upper = _cut_to_window(lower, upper, entries, cutoffs, exit_time)
        informative = (counts > 0) & ((lower > 0) | (upper < np.inf))
        if not informative.any():
            raise DataError("the sample has no rows but ones with a count of 0 or censored at 0")
        unwatched = (lower == entries) & ((lower == upper) | (upper == np.inf))
        if unwatched[informative].all():
            raise DataError(
                "every unit leaves at the moment it enters, so there is no time at risk"
            )
        columns = (lower, upper, counts, entries, cutoffs)
        for name, values in zip(COLUMNS, columns, strict=True):
            kept = values[informative]
            kept.flags.writeable = False
            setattr(self, name, kept)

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
        return self.lower == 0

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
    def n(self) -> float:
        """The number of units, censored ones and counts included."""
        total = float(self.count.sum())
        return int(total) if total.is_integer() else total

    def tree_flatten(self) -> tuple[list[Floats], None]:
        """For JAX, whose leaves are the columns."""
        return [getattr(self, name) for name in COLUMNS], None

    @classmethod
    def tree_unflatten(cls, _: None, columns: Iterable[Floats]) -> Sample:
        """The inverse of `tree_flatten`, unchecked."""
        sample = cls.__new__(cls)
        vars(sample).update(zip(COLUMNS, columns, strict=True))
        return sample

    def __len__(self) -> int:
        return len(self.lower)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Sample):
            return NotImplemented
        return all(np.array_equal(getattr(self, name), getattr(other, name)) for name in COLUMNS)

    def __str__(self) -> str:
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
        return f"{self.n:,.12g} units: {', '.join(parts)}"

    def __repr__(self) -> str:
        return f"Sample({self})"


COLUMNS = ("lower", "upper", "count", "entry", "cutoff")


Data = Sample | ArrayLike  # as users give it


def as_sample(data: Any) -> Sample:
    """Accept a Sample, any one-dimensional array of failure times, or SciPy's CensoredData."""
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


def _column(name: str, values: Any, rows: int | None = None) -> Floats:
    """`values` as floats, one for each row."""
    try:
        given = np.asarray(values)
    except ValueError:
        raise DataError(f"{name} must be one number for each row, not nested lists") from None
    if given.ndim > 1:
        raise DataError(
            f"{name} must be one-dimensional, but has shape {given.shape}; "
            "use fit_many for one sample a row"
        )
    if given.dtype.kind in "cmM" or (given.dtype.kind == "b" and name != "event"):
        raise DataError(f"{name} must hold plain real numbers, not {given.dtype}")
    if given.dtype.kind not in "biuf":
        for row, cell in enumerate(np.atleast_1d(np.asarray(values, dtype=object))):
            if isinstance(cell, str | bytes | complex) or not hasattr(cell, "__float__"):
                raise DataError(f"{name} is {cell!r}, which is not a number", row)
            if isinstance(cell, int) and abs(cell) > sys.float_info.max:
                raise DataError(f"{name} is too large for a float", row)
    column = given.astype(np.float64)
    if np.ma.is_masked(values):
        column[np.ma.getmaskarray(values)] = np.nan
    if column.ndim == 0:
        return np.full(1 if rows is None else rows, column)
    if rows is not None and len(column) != rows:
        raise DataError(
            f"unequal lengths: {name} has {len(column)} values for {rows} times",
            min(rows, len(column)),
        )
    return column


def _refuse(bad: Flags, cause: str, *columns: Floats) -> None:
    if bad.any():
        row = int(bad.argmax())
        raise DataError(cause.format(*(column[row] for column in columns)), row)


def _check_times(name: str, values: Floats, may_be_infinite: bool = False) -> None:
    _refuse(np.isnan(values), f"{name} is missing (NaN)")
    _refuse(values < 0, f"{name} is negative ({{:g}})", values)
    if not may_be_infinite:
        _refuse(values == np.inf, f"{name} is infinite")


def _cut_to_window(
    lower: Floats, upper: Floats, entry: Floats, cutoff: Floats, exit_time: Floats
) -> tuple[Floats, Floats]:
    _check_times("entry", entry)
    _check_times("cutoff", cutoff, may_be_infinite=True)
    _refuse(entry >= cutoff, "entry ({:g}) is not before cutoff ({:g})", entry, cutoff)
    _refuse(entry > exit_time, "entry ({:g}) is after exit ({:g})", entry, exit_time)
    _refuse(lower > cutoff, "the time ({:g}) is after cutoff ({:g})", lower, cutoff)
    cut_lower, cut_upper = np.maximum(lower, entry), np.minimum(upper, cutoff)
    _refuse(
        (lower < upper) & (cut_lower == cut_upper),
        "the censoring interval ({:g}, {:g}] lies outside its truncation window ({:g}, {:g}]",
        *(lower, upper, entry, cutoff),
    )
    return cut_lower, cut_upper
