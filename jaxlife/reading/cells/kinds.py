"""Tell data from titles and names, before anything is parsed."""

import re
from collections.abc import Sequence

from jaxlife.reading.cells.blanks import is_error, is_missing
from jaxlife.reading.cells.dates import is_date
from jaxlife.reading.cells.numbers import is_number, limits

# A mistyped or missing number must reach the parser and fail there, not pass as a title.
_SPOILT_NUMBER = re.compile(
    r"(?:[-+<>~≈=(\[{$€£]|ca\.?|approx\.?|about)? ?[.,]?\d[\d.,:/ ]*+(?:\S{0,3}\d*+|(?<= )\S+)"
    r"|=.*",
    re.I,
)


def is_value(cell: str) -> bool:
    """Whether a cell holds a number or a date, or was meant to."""
    if not cell:
        return False
    return (
        is_missing(cell)
        or is_error(cell)
        or _SPOILT_NUMBER.fullmatch(cell) is not None
        or is_number(cell)
        or is_date(cell)
        or limits(cell) is not None
    )


def count_values(row: Sequence[str]) -> int:
    """How many of a row's cells are values."""
    return sum(map(is_value, row))


def is_listed_number(cell: str) -> bool:
    """Whether a cell is a number, apart from the punctuation around a list."""
    return is_number(cell.lstrip("[({").rstrip("])}."))
