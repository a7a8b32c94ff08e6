"""Lifetimes in days, from start and end dates."""

import datetime
import re

import numpy as np

from jaxlife.data.sample import DataError, Flags, Floats
from jaxlife.reading.grid import MISSING, Column
from jaxlife.reading.numbers import folded
from jaxlife.reading.options import Options, quoted
from jaxlife.reading.questions import Answer, Question

_MONTH_NAMES = (
    *("january", "february", "march", "april", "may", "june", "july", "august"),
    *("september", "october", "november", "december"),
)
_MONTHS = {
    name[:length]: number for number, name in enumerate(_MONTH_NAMES, 1) for length in (3, 4, 9)
}
_DATE = re.compile(
    r"(\d{1,4}|[a-z]{3,9})([-/., ]{1,2})(\d{1,2}|[a-z]{3,9})[-/., ]{1,2}(\d{1,4})"
    r"(?:,?[ t](\d{1,2}):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)? ?(z|utc|[-+]\d\d:?\d\d)?)?"
)
_PLAIN_ISO = re.compile(r"(?:19|20)\d\d-\d\d-\d\d(?:[ T]\d\d:\d\d:\d\d(?:\.\d{1,6})?)?", re.A)
_ORDERS = ("dmy", "mdy")
# Smaller years belong to the Solar Hijri or Islamic calendar, whose months differ in length.
_FIRST_YEAR = 1600
_EPOCH = datetime.datetime(1970, 1, 1)
_DAY = 86_400


def is_date(cell: str) -> bool:
    """Whether a cell has the form of a date."""
    match = _DATE.fullmatch(folded(cell))
    return match is not None and all(
        part.isdigit() or part in _MONTHS for part in match.group(1, 3)
    )


def elapsed_days(
    start: Column, end: Column, options: Options, notes: list[str]
) -> tuple[Floats, Flags]:
    """The days from start to end, and which rows have no end and so run until `as_of`."""
    unfinished = end.missing
    if unfinished.any() and options.as_of is None:
        raise Question(
            f"{end.place(int(unfinished.argmax()))}: the end date is missing",
            Answer("such units were still working on some date", "YYYY-MM-DD", as_of="9999-12-31"),
        )
    places = dict.fromkeys(start.cells, start)
    places |= {cell: end for cell in dict.fromkeys(end.cells) if cell.casefold() not in MISSING}
    seconds, order = _settle_order(places, options)
    as_of = np.nan
    if options.as_of is not None:
        given = _seconds(str(options.as_of), order)
        if given is None:
            raise DataError(f"as_of is {options.as_of!r}; write it like 2024-12-31")
        as_of = given
    began = np.array([seconds[cell] for cell in start.cells])
    ended = np.array([seconds.get(cell, as_of) for cell in end.cells])
    if (ended < began).any():
        row = int((ended < began).argmax())
        finish = str(options.as_of) if unfinished[row] else end.cells[row]
        raise end.error(row, f"{quoted(finish)} is before the start, {quoted(start.cells[row])}")
    written = {"dmy": ", day first", "mdy": ", month first"}.get(order or "", "")
    notes.append(f"Times are the days between the start and end dates{written}.")
    if unfinished.any():
        notes.append(f"Rows with no end date are censored at {options.as_of}.")
    return (ended - began) / _DAY, unfinished


def _settle_order(
    places: dict[str, Column], options: Options
) -> tuple[dict[str, float], str | None]:
    """The moment of each distinct cell, and the order of day and month if that matters."""

    def error(cell: str, cause: str) -> DataError:
        return places[cell].error(places[cell].cells.index(cell), cause)

    def ask(cell: str, doubt: str, orders: tuple[str, ...]) -> Question:
        parts = {"d": "day", "m": "month", "y": "year"}
        answers = (Answer(f"the {parts[each[0]]} is first", date_order=each) for each in orders)
        return Question(str(error(cell, f"{quoted(cell)} {doubt}")), *answers)

    misfits: list[str] = []
    readings: dict[str | None, dict[str, float]] = {}
    for order in (options.date_order,) if options.date_order else (None, *_ORDERS):
        reading = {}
        for cell in places:
            moment = _seconds(cell, order, short_years=options.date_order is not None)
            if moment is None:
                misfits.append(cell)
                break
            reading[cell] = moment
        else:
            readings[order] = reading
            if order is None:
                break
    if not readings:
        cell = max(misfits, key=list(places).index)
        if not is_date(cell):
            raise error(cell, f"{quoted(cell)} is not a date" if cell else "the cell is empty")
        if options.date_order is None and not re.search(r"\d{4}", cell):
            raise ask(cell, "has a two-digit year, so its order is unclear", (*_ORDERS, "ymd"))
        raise error(cell, f"{quoted(cell)} is not a Gregorian date in the same order as the others")
    (order, first), *others = readings.items()
    for _, second in others:
        for cell in places:
            if first[cell] != second[cell]:
                raise ask(cell, "may have the day or the month first", _ORDERS)
    return first, order


def _seconds(cell: str, order: str | None, short_years: bool = False) -> float | None:
    """Seconds since 1970, or None if the cell is not a date in this order."""
    try:
        if _PLAIN_ISO.fullmatch(cell):
            return (datetime.datetime.fromisoformat(cell) - _EPOCH).total_seconds()
    except ValueError:
        return None
    match = _DATE.fullmatch(folded(cell))
    if match is None:
        return None
    first, separator, second, third, hour, minute, seconds, half, zone = match.groups()
    if first.isalpha():
        order = "mdy"
    elif len(first) == 4:
        order = "ymd"
    elif len(third) == 4 and (second.isalpha() or (separator == "." and order is None)):
        order = "dmy"
    if order is None:
        return None
    year, month, day = ((first, second, third)[order.index(part)] for part in "ymd")
    try:
        full_year = int(year)
        if short_years and len(year) == 2:
            full_year += 2000 if full_year < 69 else 1900
        hours = int(hour) % 12 + 12 * (half == "pm") if half else int(hour or 0)
        month_number = _MONTHS.get(month) or int(month)
        moment = datetime.datetime(full_year, month_number, int(day), hours, int(minute or 0))
    except ValueError:
        return None
    if full_year < _FIRST_YEAR:
        return None
    offset = 0
    if zone and zone[0] in "+-":
        offset = 3600 * int(zone[:3]) + 60 * int(zone[0] + zone[-2:])
    return (moment - _EPOCH).total_seconds() + float(seconds or 0) - offset
