"""The numbers of each role, with every form of time turned into a lower and an upper end."""

import re
from dataclasses import replace

import numpy as np

from jaxlife.data.sample import DataError, Floats
from jaxlife.reading.cells.blanks import is_blank, is_error, is_missing
from jaxlife.reading.cells.dates import DAY, ORDERS, is_date, read_dates, seconds
from jaxlife.reading.cells.grid import Roles, TextColumn, main_column
from jaxlife.reading.cells.numbers import (
    ZERO,
    NumberColumn,
    decimal_sign,
    is_nondetect,
    is_number,
    limits,
    rough_values,
)
from jaxlife.reading.options import ReadOptions
from jaxlife.reading.questions import Answer, Question
from jaxlife.reading.roles.definitions import ROLES
from jaxlife.reading.wording import quoted

_OPEN_ENDS = {"lower": ZERO, "upper": "inf", "entry": ZERO, "cutoff": "inf"}
_NOT_PLAIN = re.compile(r"[^\d.,]")
# Besides words, the first and last years of a calendar stand in for no date.
_WORDS = re.compile(r"\D+")
_NO_DATE = re.compile(r"[^1-9]+|[^:]*\b(?:0001|1899|1900|[29]999)\b.*")
_MOST_STAND_INS = 3
_MISSING = "is missing; fill it in, or delete the row"


def read_numbers(
    roles: Roles,
    others: list[NumberColumn],
    options: ReadOptions,
    two_lists: bool,
    notes: list[str],
) -> tuple[dict[str, Floats], str]:
    """With them comes the decimal sign, which suits the `others` too."""
    starts = roles["start"].cells[:20] if "start" in roles else []
    dated = {role for role in ("start", "end") if starts and not any(map(is_number, starts))}
    for role in roles.keys() & {"entry", "cutoff"} if dated else ():
        dated |= {role} if any(map(is_date, roles[role].cells[:500])) else set()
    columns: Roles = {}
    for role, column in roles.items():
        if ROLES[role].holds != "numbers":
            continue
        column.refuse(column.merged, "is merged with another cell; give each its own value")
        if role not in ("start", "count"):
            roles[role] = column = _without_stand_ins(column, role, role in dated, options)
        if role in _OPEN_ENDS:
            _ask_about_open_ends(role, column, options, notes)
        if role in dated:
            continue
        if role in ("failures", "suspensions") or (role == "time" and two_lists):
            column = column.replaced(column.holding(filter(is_blank, set(column.cells))), ZERO)
        elif role in _OPEN_ENDS:
            column = column.replaced(column.missing, _OPEN_ENDS[role])
        elif role in ("time", "end"):
            column = _with_survivors(column, roles, options)
        columns |= _ends(column, notes) if role in ("time", "end") else {role: column}
    numeric = {role: NumberColumn(column) for role, column in columns.items()}
    decimal = decimal_sign([*numeric.values(), *others], options, notes)
    arrays = {role: numbers.values(decimal) for role, numbers in numeric.items()}
    if example := next((each.duration for each in numeric.values() if each.duration), ""):
        unit = "hours" if example.count(":") == 2 else "the unit of their first part"
        notes.append(f"Durations such as {quoted(example)} are read in {unit}.")
    if dated:
        arrays |= _days({role: roles[role] for role in ROLES if role in dated}, options, notes)
    arrays.setdefault("upper", arrays["lower"])
    main = main_column(roles)
    if "start" in arrays:
        start = arrays.pop("start")
        roles["start"].refuse(np.isinf(start), "is infinite")
        arrays |= {end: arrays[end] - start for end in ("lower", "upper")}
        main.refuse(arrays["lower"] < 0, "is before the start")
        notes.append("Times are the end minus the start.")
    if "lower" not in roles:
        main.refuse((arrays["lower"] < 0) | (arrays["upper"] < 0), "is a negative time")
        main.refuse(arrays["lower"] == np.inf, "is an infinite time")
        main.refuse(arrays["lower"] > arrays["upper"], "is a range that ends before it starts")
    elif not options.open_ends:
        main.refuse(roles["lower"].missing & main.missing, "leaves the row with neither end")
    for role in arrays.keys() & {"failures", "suspensions"}:
        roles[role].refuse((arrays[role] < 0) | np.isinf(arrays[role]), "is negative or infinite")
    return arrays, decimal


def _without_stand_ins(
    column: TextColumn, role: str, has_dates: bool, options: ReadOptions
) -> TextColumn:
    """Text such as "open" or 9999-12-31 may stand for an empty cell, if the user says so."""
    if options.blank is not None:
        column = column.replaced(column.holding(options.texts("blank")), "")
    if column.list_places or not _NOT_PLAIN.search("".join(column.cells)):
        return column
    is_empty = is_missing if has_dates or role in _OPEN_ENDS else is_blank
    found = [
        cell
        for cell in filter(
            (_NO_DATE if has_dates else _WORDS).fullmatch, dict.fromkeys(column.cells)
        )
        if not (is_empty(cell) or is_error(cell) or is_nondetect(cell)) and not is_number(cell)
    ]
    if 0 < len(found) <= _MOST_STAND_INS:
        kind = "a real date" if has_dates else "a number"
        raise Question(
            f"{column.place(column.cells.index(found[0]))}: {quoted(found[0])} is not {kind}",
            Answer("it stands for an empty cell", blank=found[0]),
        )
    return column


def _ask_about_open_ends(
    role: str, column: TextColumn, options: ReadOptions, notes: list[str]
) -> None:
    doubtful = column.missing
    if role in ("lower", "upper"):
        doubtful = doubtful & ~column.holding(filter(is_blank, set(column.cells)))
    if doubtful.any() and not options.open_ends:
        raise Question(
            f"{column.place(int(doubtful.argmax()))}: the value is missing",
            Answer("that means that there is no such limit", open_ends=True),
        )
    if column.missing.any():
        notes.append(f"Where {column.label} has no value, that end is open.")


def _with_survivors(column: TextColumn, roles: Roles, options: ReadOptions) -> TextColumn:
    """Units with no time of failure were still working at `as_of`."""
    blank = column.missing & column.holding(filter(is_blank, set(column.cells)))
    if not blank.any():
        return column
    if options.as_of is None:
        cells = [x for role in roles.keys() & {"time", "start", "end"} for x in roles[role].cells]
        latest = cells[np.nan_to_num(rough_values(cells), posinf=0).argmax()].strip("<>≤≥=+* ")
        trial = latest if is_number(latest) else "1"
        raise Question(
            f"{column.place(int(blank.argmax()))}: the time {_MISSING}",
            Answer("such units were still working at some time", "TIME", as_of=trial),
        )
    if not is_number(str(options.as_of)):
        raise DataError(f"as_of is {options.as_of!r}, but the times are numbers; give a number")
    return column.replaced(blank, f"{options.as_of}+")


def _ends(column: TextColumn, notes: list[str]) -> Roles:
    """The ends that cells such as `120+`, `<0.5` and `0-2` stand for."""
    cells = filter(_NOT_PLAIN.search, dict.fromkeys(column.cells))
    if not (found := {cell: ends for cell in cells if (ends := limits(cell))}):
        return {"lower": column}
    examples: dict[str, str] = {}
    for cell, (low, high) in found.items():
        side = "right" if high == "inf" else "left" if low == ZERO else ""
        examples.setdefault(f"{side}-censored" if side else "intervals", cell)
    notes += [f"Times such as {cell!r} are {kind}." for kind, cell in examples.items()]
    return {
        role: replace(column, texts=[found[c][side] if c in found else c for c in column.cells])
        for side, role in enumerate(("lower", "upper"))
    }


def _days(roles: Roles, options: ReadOptions, notes: list[str]) -> dict[str, Floats]:
    """The days from the start to each other date. Units with no end run until `as_of`."""
    start, end = roles["start"], roles["end"]
    start.refuse(start.missing, "is no date; fill it in, or delete the row")
    if end.missing.any() and options.as_of is None:
        raise Question(
            f"{end.place(int(end.missing.argmax()))}: the end date {_MISSING}",
            Answer("such units were still working on some date", "YYYY-MM-DD", as_of="9999-12-31"),
        )
    found, order = read_dates(list(roles.values()), options.date_order)
    dates = dict(zip(roles, found, strict=True))
    first = f", {ORDERS[order]} first" if order else ""
    notes.append(f"Times are the days between the start and end dates{first}.")
    end.refuse(dates["end"] < dates["start"], "is before the start")
    if options.as_of is not None:
        if np.isnan(as_of := seconds(str(options.as_of), order)):
            raise DataError(f"as_of is {options.as_of!r}; write it like 2024-12-31")
        start.refuse(end.missing & (dates["start"] > as_of), f"is after as_of, {options.as_of}")
        dates["end"] = np.where(end.missing, as_of, dates["end"])
        notes += [f"Rows with no end date are censored at {options.as_of}."] * int(
            end.missing.any()
        )
    days = {role: (dates[role] - dates["start"]) / DAY for role in roles if role != "start"}
    if "entry" in days:
        days["entry"] = np.fmax(days["entry"], 0)
    if "cutoff" in days:
        days["cutoff"] = np.fmin(days["cutoff"], np.inf)
    lives = days.pop("end")
    return days | {"lower": lives, "upper": np.where(end.missing, np.inf, lives)}
