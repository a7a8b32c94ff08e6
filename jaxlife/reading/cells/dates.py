"""Dates, with one order of day and month for the whole file."""

import datetime
import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from dateutil import parser

from jaxlife.data.sample import Floats
from jaxlife.reading.cells.blanks import flaw_of
from jaxlife.reading.cells.grid import TextColumn
from jaxlife.reading.cells.numbers import folded
from jaxlife.reading.questions import Answer, Question
from jaxlife.reading.wording import quoted

DAY = 86_400
ORDERS = {"dmy": "day", "mdy": "month", "ymd": "year"}  # and what each has first

_DATE = re.compile(
    r"(\d{1,4}|[a-z]{3,9})[-/., ]{1,2}(\d{1,2}|[a-z]{3,9})[-/., ]{1,2}(\d{1,4})"
    r"(?:,?[ t](\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[ap]m)? ?(?:z|utc|[-+]\d\d:?\d\d)?))?"
)
_NAMES = parser.parserinfo()
# Smaller years belong to the Solar Hijri or Islamic calendar, whose months differ in length.
_FIRST_YEAR = 1600
_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)


def is_date(cell: str) -> bool:
    """Whether a cell has the form of a date."""
    match = _DATE.fullmatch(folded(cell))
    return match is not None and all(x.isdigit() or _NAMES.month(x) for x in match.group(1, 2))


def month_in(label: str) -> tuple[int, int | None] | None:
    """The month from 1, and the year if there is one, of a label such as Jan 24 or 2024-01."""
    parts = re.findall(r"[^\W\d]+|\d+", folded(label))
    named = [month for part in parts if (month := _NAMES.month(part))]
    numbers = sorted((part for part in parts if part.isdecimal()), key=len)
    if len(named) == 1 and len(numbers) < 2:
        return named[0], int(numbers[0]) % 100 if numbers else None
    if len(parts) == len(numbers) == 2 and len(numbers[1]) == 4 and 0 < int(numbers[0]) <= 12:
        return int(numbers[0]), int(numbers[1]) % 100
    return None


def seconds(cell: str, order: str | None) -> float:
    """Seconds since 1970, or NaN unless the cell is a date in this order or in its own."""
    if (match := _DATE.fullmatch(folded(cell))) is None:
        return np.nan
    # Days and times of day each repeat far more often than the two together.
    day, clock = _day(match.group(1, 2, 3), order), match[4] and _parsed(match[4], None)
    if day is None or clock is None is not match[4]:
        return np.nan
    return day.timestamp() + (clock.timestamp() if clock else 0)


@lru_cache(maxsize=2**17)
def _parsed(text: str, order: str | None) -> datetime.datetime | None:
    try:
        return parser.parse(text, default=_EPOCH, dayfirst=order == "dmy", yearfirst=order == "ymd")
    except ValueError:
        return None


@lru_cache(maxsize=2**17)
def _day(parts: tuple[str, ...], order: str | None) -> datetime.datetime | None:
    first, second, third = parts
    if first.isalpha() or len(first) == 4 or (second.isalpha() and len(third) == 4):
        order = "mdy" if first.isalpha() else "ymd" if len(first) == 4 else "dmy"
    if order is None or (moment := _parsed("/".join(parts), order)) is None:
        return None
    # The library takes the order as a hint, and would swap parts that do not fit it.
    day, year = parts[order.index("d")], parts[order.index("y")]
    is_in_order = day.isdigit() and moment.day == int(day) and str(moment.year).endswith(year)
    return moment if is_in_order and moment.year >= _FIRST_YEAR and len(year) > 1 else None


def read_dates(columns: Sequence[TextColumn], order: str | None) -> tuple[list[Floats], str | None]:
    """Each column in seconds, with NaN for a missing date, and the order if the dates need one."""
    written = (np.array(column.cells, object)[~column.missing] for column in columns)
    cells = list(dict.fromkeys(np.concatenate(list(written))))

    def place(cell: str) -> str:
        column = next(each for each in columns if cell in each.cells)
        return f"{column.place(column.cells.index(cell))}: {quoted(cell)}"

    found = {cell: seconds(cell, None) for cell in cells}
    if unclear := [cell for cell in cells if np.isnan(found[cell])]:
        readings = {x: np.array([seconds(cell, x) for cell in unclear]) for x in ORDERS}
        misfits = {x: np.isnan(readings[x]) for x in ([order] if order else ORDERS)}
        orders = [each for each, bad in misfits.items() if not bad.any()]
        if not orders:
            cell = unclear[max(bad.argmax() for bad in misfits.values())]
            flaw = "is not a Gregorian date in the same order as the others"
            raise Question(
                f"{place(cell)} {flaw if is_date(cell) else flaw_of(cell, 'is not a date')}"
            )
        order = orders[0]
        differs = np.any([readings[each] != readings[order] for each in orders], axis=0)
        # Where points separate them, the day always comes before the month.
        if differs.any() and not re.match(r"\d+\. ?\d+\. ?\d{4}", unclear[0]):
            answers = (Answer(f"the {ORDERS[x]} is first", date_order=x) for x in orders)
            doubt = f"may have the {' or the '.join(map(ORDERS.__getitem__, orders))} first"
            raise Question(f"{place(unclear[differs.argmax()])} {doubt}", *answers)
        found.update(zip(unclear, readings[order], strict=True))
    return [np.array([found.get(x, np.nan) for x in column.cells]) for column in columns], order
