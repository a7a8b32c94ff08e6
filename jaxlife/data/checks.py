"""What makes a sample's columns valid."""

import sys
from datetime import date, timedelta
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxlife._arrays import Flags, Floats, Indices, is_traced, namespace
from jaxlife._errors import InputError

_SEARCHED = 64
_DIVIDE = "divide durations by a unit, as in (end - start) / np.timedelta64(1, 'D') for days"


class DataError(InputError):
    """Bad data. `cause` says what is wrong, and `row` is the index of the first row at fault."""

    def __init__(self, cause: str, row: int | None = None) -> None:
        super().__init__(cause, row)
        self.cause = cause
        self.row = row

    def __str__(self) -> str:
        if self.row is None:
            return self.cause
        return f"row {self.row + 1} (index {self.row}): {self.cause}"


def as_column(name: str, values: Any, rows: int | None = None) -> Floats:
    """`values` as floats, one for each row. Traced ones keep their type."""
    # A list can hold traced values, but searching a long one for them would be slow.
    first = values[:_SEARCHED] if isinstance(values, list | tuple) else values
    xp = sys.modules["jax"].numpy if is_traced(first) else np
    try:
        given = xp.asarray(values)
    except ValueError:
        raise DataError(f"{name} must be one number for each row, not nested lists") from None
    if given.ndim > 1:
        raise DataError(
            f"{name} must be one-dimensional, but has shape {given.shape}; "
            "pass one column, or give fit_many one sample a row, which is table.to_numpy().T if "
            "the columns are the samples"
        )
    if given.dtype.kind in "mM" or (given.dtype == object and _holds_durations(given)):
        raise DataError(f"{name} must hold plain real numbers, not dates or durations; {_DIVIDE}")
    if given.dtype.kind == "c" or (given.dtype.kind == "b" and name != "event"):
        raise DataError(f"{name} must hold plain real numbers, not {given.dtype}")
    if xp is np and given.dtype.kind not in "biuf":
        for row, cell in enumerate(np.atleast_1d(np.asarray(values, dtype=object))):
            if isinstance(cell, str | bytes | complex) or not hasattr(cell, "__float__"):
                raise DataError(f"{name} is {cell!r}, which is not a number", row)
            if isinstance(cell, int) and abs(cell) > sys.float_info.max:
                raise DataError(f"{name} is too large for a float", row)
    column = given.astype(np.float64) if xp is np else given
    if np.ma.is_masked(values):
        column[np.ma.getmaskarray(values)] = np.nan
    if column.ndim == 0:
        return xp.full(1 if rows is None else rows, column)
    if rows is not None:
        check_length(name, len(column), rows)
    return column


def _holds_durations(cells: NDArray[np.object_]) -> bool:
    return any(isinstance(cell, timedelta | date) for cell in cells.flat[:_SEARCHED])


def check_length(name: str, length: int, rows: int) -> None:
    if length != rows:
        cause = f"unequal lengths: {name} has {length} values for {rows} times"
        raise DataError(cause, min(rows, length))


def is_missing(cell: object) -> bool:
    # Only a missing value is unequal to itself, and pandas' NA is not even that.
    return cell is None or str(cell == cell) != "True"


def as_labels(name: str, values: ArrayLike, rows: int) -> Indices:
    """Labels of any kind as numbers from 0, in the order in which they first appear."""
    cells = np.asarray(values, dtype=object)
    if cells.ndim != 1:
        raise DataError(f"{name} must be one label for each row, but has shape {cells.shape}")
    check_length(name, len(cells), rows)
    numbers: dict[object, int] = {}
    labels = np.array([numbers.setdefault(cell, len(numbers)) for cell in cells], np.intp)
    for label, number in numbers.items():
        if is_missing(label):
            raise DataError(f"{name} is missing", int((labels == number).argmax()))
    return labels


class Checks:
    """Refuses bad concrete values at once. Of traced ones it can only note that they `failed`."""

    failed: Any = False

    def rows(self, bad: Flags, cause: str, *columns: Floats) -> None:
        """`cause` is formatted with the first bad row's values in these columns."""
        if namespace(bad) is not np:
            self.failed |= bad.any()
        elif bad.any():
            row = int(bad.argmax())
            raise DataError(cause.format(*(column[row] for column in columns)), row)

    def whole(self, bad: np.bool_, cause: str) -> None:
        if namespace(bad) is not np:
            self.failed |= bad
        elif bad:
            raise DataError(cause)

    def spoiled(self, columns: dict[str, Floats], bad: Flags) -> dict[str, Floats]:
        """Traced columns in one precision, and NaN if a check failed or any row is `bad`."""
        xp = namespace(*columns.values())
        dtype = xp.result_type(float, *(x for x in columns.values() if namespace(x) is xp))
        spoiler = xp.where(self.failed | bad.any(), np.nan, 1.0)  # a factor spoils derivatives too
        return {name: spoiler * column.astype(dtype) for name, column in columns.items()}

    def times(self, name: str, values: Floats, may_be_infinite: bool = False) -> None:
        if (
            isinstance(values, np.ndarray)
            and len(values)
            and 0 <= values.min() <= values.max() < np.inf
        ):
            return
        self.rows(namespace(values).isnan(values), f"{name} is missing (NaN)")
        self.rows(values < 0, f"{name} is negative ({{:g}})", values)
        if not may_be_infinite:
            self.rows(values == np.inf, f"{name} is infinite")

    def cut_to_window(
        self, lower: Floats, upper: Floats, entry: Floats, cutoff: Floats, exit_time: Floats
    ) -> tuple[Floats, Floats]:
        """Each row's interval, cut to (entry, cutoff]."""
        self.times("entry", entry)
        self.times("cutoff", cutoff, may_be_infinite=True)
        self.rows(entry >= cutoff, "entry ({:g}) is not before cutoff ({:g})", entry, cutoff)
        self.rows(entry > exit_time, "entry ({:g}) is after exit ({:g})", entry, exit_time)
        self.rows(lower > cutoff, "the time ({:g}) is after cutoff ({:g})", lower, cutoff)
        xp = namespace(lower, upper, entry, cutoff)
        cut_lower = xp.where(lower < entry, entry, lower)
        cut_upper = xp.where(upper > cutoff, cutoff, upper)
        self.rows(
            (lower < upper) & (cut_lower == cut_upper),
            "the censoring interval ({:g}, {:g}] lies outside its truncation window ({:g}, {:g}]",
            *(lower, upper, entry, cutoff),
        )
        return cut_lower, cut_upper
