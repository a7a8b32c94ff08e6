"""`read` and `read_table`."""

import datetime
import os
import sys
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jaxlife.data.covariates import Covariates
from jaxlife.data.sample import DataError, Sample
from jaxlife.reading.cells.grid import TextColumn
from jaxlife.reading.cells.numbers import decimal_sign
from jaxlife.reading.formats.header import find_table
from jaxlife.reading.formats.source import Content, DataSource
from jaxlife.reading.lifetimes.covariates import CovariateCells, in_rows
from jaxlife.reading.lifetimes.entries import Entries, from_chart, from_table
from jaxlife.reading.lifetimes.rounding import finest_step, rounded_to
from jaxlife.reading.options import CellValue, ColumnKey, ReadOptions
from jaxlife.reading.questions import BLANK, Keywords, Question, ask, flags, keywords, merged
from jaxlife.reading.roles import names
from jaxlife.reading.roles.assignment import Assignment
from jaxlife.reading.roles.chart import ask_if_chart, find_chart
from jaxlife.reading.roles.detection import find_roles
from jaxlife.reading.wording import counted, listed, quoted

_MOST_LISTED_LINES = 10


@dataclass(frozen=True)
class Reading:
    """A file as it was understood. `understood` is the account for the user, in lines of text.

    `groups` has the rows of each label, in order of first appearance, and is empty without `by`.
    `group_cells` has the cell that each label stands for, in each of those columns by its name.
    """

    sample: Sample
    groups: dict[str, Sample]
    understood: list[str]
    unit: str  # of time, if the file gives it
    line_of: Callable[[int], str]  # for the `row` of an error about a covariate
    group_cells: dict[str, dict[str, str]]


def read(
    source: DataSource,
    *,
    time: ColumnKey | None = None,
    event: ColumnKey | Sequence[ColumnKey] | None = None,
    censored: ColumnKey | None = None,
    left_censored: ColumnKey | None = None,
    detected: ColumnKey | None = None,
    count: ColumnKey | None = None,
    failures: ColumnKey | None = None,
    suspensions: ColumnKey | None = None,
    entry: ColumnKey | None = None,
    cutoff: ColumnKey | None = None,
    lower: ColumnKey | None = None,
    upper: ColumnKey | None = None,
    start: ColumnKey | None = None,
    end: ColumnKey | None = None,
    mode: ColumnKey | Sequence[ColumnKey] | None = None,
    covariates: ColumnKey | Sequence[ColumnKey] | None = None,
    ignore: ColumnKey | Sequence[ColumnKey] | None = None,
    failure: CellValue | Sequence[CellValue] | None = None,
    codes: str | None = None,
    blank: CellValue | Sequence[CellValue] | None = None,
    runout: CellValue | Sequence[CellValue] | None = None,
    warranty: bool = False,
    open_ends: bool = False,
    inspections: str | None = None,
    resolution: float | None = None,
    as_of: str | float | datetime.date | None = None,
    date_order: str | None = None,
    sheet: str | int | None = None,
    header: int | None = None,
    layout: str | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    quiet: bool = False,
) -> Sample:
    """Read lifetimes from text, which may be gzipped, a workbook, Parquet or a data frame.

    `source` is a path, "-" for standard input, an open file, a DataFrame of pandas or Polars, or an
    Arrow table. What was understood is written to standard error unless `quiet` is true. A bad cell
    raises `DataError` with its line and column, and an ambiguous file raises one that lists its
    questions, the options that answer them, and the sample that each option would give.

    Columns are found by their usual names. To choose one, give its name or its position from 1:

    - `time`; or `lower` and `upper` for intervals; or `start` and `end` dates, which give days.
    - `event`, true for a failure; or `censored`, its opposite. Times like `120+`, `<0.5` and `0-2`
      need neither.
    - `left_censored`, true where the time is only an upper limit; or `detected`, its opposite.
    - `suspensions`: a second column of times, those of units that had not failed.
    - `failures`: how many units failed in each row. `suspensions` then counts those that did not,
      and `count` those inspected or at risk.
    - `count`, `entry` and `cutoff`, as in `Sample`.
    - `mode`: each failure's cause. With no other marks, it also says which units had not failed.
      Here and in `event`, several columns are each a yes or a no for one cause.
    - `covariates`: columns to keep for formulas, under the names by which they are chosen here.
    - `ignore`: one or more columns that have no role, whatever they look like.

    The other options settle what a file leaves open:

    - `failure`: the event value, or values, that mark a failure.
    - `codes`: or else the meaning of each, as in "0=right,1=failed,2=left,3=interval".
    - `blank`: a text, or several, that stands for an empty cell among times or dates.
    - `runout`: a time, or several, at which units were taken off test unfailed; or "none".
    - `warranty`: the file is a Nevada chart, with a row for each shipment.
    - `open_ends`: a missing lower, upper, entry or cutoff means that there is no such limit.
    - `inspections`: how counted failures were seen: "once", "repeated", "cumulative", "continuous".
    - `resolution`: times were rounded to this, so each failure is an interval, and 0 is allowed.
    - `as_of`: the date, or the time, at which units with no end were still working.
    - `date_order`: "dmy", "mdy" or "ymd".
    - `sheet`: a name, or a position from 1.
    - `header`: the line number of the header, or 0 if there is none.
    - `layout`: "table"; "column", one value to a line; or "list", where every number is a time.
    - `decimal`: ".", "," or "/". `delimiter`: one character, "tab" or "space". `encoding`: a codec.

    >>> import io
    >>> read(io.StringIO("Hours;Status\\n12,5;F\\n40;S"), quiet=True)
    Sample(2 units: 1 failures, 1 right-censored)
    """
    options = {name: value for name, value in locals().items() if name not in ("source", "quiet")}
    reading = read_table(source, **options)
    if not quiet:
        print(*reading.understood, sep="\n", file=sys.stderr)
    return reading.sample


def read_table(source: DataSource, *, command: str = "", **options: Any) -> Reading:
    """Read as `read` does, but return the account instead of printing it. `by` groups the rows.

    `command` is the line that the user typed, for a message to repeat with the answers added.
    """
    settings = ReadOptions(**options)
    content = Content(source, settings.encoding)

    def attempt(answers: Keywords) -> Reading:
        added = merged({name: settings.values(name) for name in ("ignore", "blank")}, answers)
        return _interpret(content, replace(settings, **added))

    try:
        return attempt({})
    except Question as question:
        first = question.with_traceback(None)
    lines, additions = ask(first, lambda x: attempt(x).sample, flags if command else keywords)
    if additions:
        if command:
            call = " ".join([command, *(flags(each) or BLANK for each in additions)])
        else:
            path = repr(os.fspath(source)) if isinstance(source, str | os.PathLike) else "source"
            known = keywords(
                merged(settings.given, {k: v for x in additions for k, v in x.items()})
            )
            blanks = [BLANK for each in additions if not each]
            call = f"jl.read({', '.join(filter(None, [path, known, *blanks]))})"
        has_blanks = any(not each or BLANK in each.values() for each in additions)
        lines += [
            f"Fill in each {BLANK} from the options above, and run:" if has_blanks else "Run:"
        ]
        lines += [f"  {call}"]
    raise DataError("\n".join(lines))


def read_covariates(source: DataSource, keys: Sequence[ColumnKey]) -> tuple[Covariates, list[str]]:
    """A table that needs no times, as for the design of a study, and the account of it."""
    settings = ReadOptions(covariates=keys)
    try:
        grid, notes = Content(source, None).grid(settings)
        kept = Assignment(find_table(grid, settings, notes), settings).covariates
        each = {name: CovariateCells(column) for name, column in kept.items()}
        numeric = [one.numbers for one in each.values() if one.numbers]
        decimal = decimal_sign(numeric, settings, notes) if numeric else "."
    except Question as question:
        advice = "save the covariates as plain CSV, with one header and decimal points"
        raise DataError(f"{question.doubt}; {advice}") from None
    rows = np.arange(max((len(column.cells) for column in kept.values()), default=0))
    columns = {
        name: in_rows(one.values(decimal, notes), one.column, rows, rows >= 0)
        for name, one in each.items()
    }
    return Covariates(columns), [*notes, f"Read the covariates of {counted(len(rows), 'unit')}."]


def _interpret(content: Content, options: ReadOptions) -> Reading:
    grid, notes = content.grid(options)
    if options.warranty:
        chart, assignment = find_chart(grid, options, notes)
        entries = from_chart(chart, assignment, notes)
    else:
        ask_if_chart(grid, options)
        assignment = Assignment(find_table(grid, options, notes), options)
        entries = from_table(find_roles(assignment, notes), assignment, notes)
    sample = entries.sample(slice(None))
    _note_uninformative_rows(entries, notes)
    _note_failure_at_zero(entries, notes)
    groups, cells = _groups(entries, assignment.groups) if assignment.groups else ({}, {})
    if groups:
        columns = " and ".join(column.label for column in assignment.groups)
        notes.append(f"Found {counted(len(groups), 'group')} in {columns}: {listed(list(groups))}.")
    censoring = "" if not sample.exact.all() else ", none censored"
    failures = "" if sample.event.any() else ", no failures"
    notes.append(f"Read {sample}{censoring}{failures}.")
    return Reading(sample, groups, notes, _unit(entries), entries.lines(), cells)


def _unit(entries: Entries) -> str:
    timed = [entries.roles[role] for role in ("time", "upper", "lower") if role in entries.roles]
    if any(cell.count(":") == 2 for column in timed for cell in column.cells[:100]):
        return "h"
    return next(filter(None, (names.unit_in(column.name) for column in timed)), "")


def _note_uninformative_rows(entries: Entries, notes: list[str]) -> None:
    rows = entries.uninformative_rows()
    if len(rows):
        column = entries.main_column
        places = [column.grid.line(column.line(row)) for row in rows[:_MOST_LISTED_LINES]]
        more = " and more" if len(rows) > len(places) else ""
        notes.append(
            f"Left out {counted(len(rows), 'row')} with no information (a count of 0, or "
            f"censored at 0): {', '.join(places)}{more}."
        )


def _note_failure_at_zero(entries: Entries, notes: list[str]) -> None:
    arrays = entries.arrays
    if len(rows := entries.rows[(arrays["upper"] == 0) & (arrays.get("count", 1) != 0)]):
        step = rounded_to(finest_step(arrays["lower"])).options
        notes.append(
            f"Few families can take the failure at time 0 in {entries.main_column.place(rows[0])}. "
            f"If times were rounded, pass {keywords(step)} / {flags(step)}."
        )


def _groups(
    entries: Entries, columns: list[TextColumn]
) -> tuple[dict[str, Sample], dict[str, dict[str, str]]]:
    for column in columns:
        column.refuse(column.holding([""]), "gives its row no group")
    keys = list(zip(*(column.cells for column in columns), strict=True))
    numbers: dict[tuple[str, ...], int] = {}
    number_of = {
        key: numbers.setdefault(tuple(unicodedata.normalize("NFC", x) for x in key), len(numbers))
        for key in dict.fromkeys(keys)
    }
    membership = np.array([number_of[key] for key in keys])
    sizes = np.bincount(membership[entries.rows], minlength=len(numbers))
    members = np.split(np.argsort(membership[entries.rows], kind="stable"), sizes.cumsum()[:-1])
    groups, cells = {}, {}
    for key, rows in zip(numbers, members, strict=True):
        # Quotation marks keep the labels of ("a, b", "c") and ("a", "b, c") apart.
        label = ", ".join(repr(x) if key[1:] and set(x) & set(",'\"") else x for x in key)
        cells[label] = {str(column.key): x for column, x in zip(columns, key, strict=True)}
        try:
            groups[label] = entries.sample(rows)
        except DataError as error:
            first = int((membership == numbers[key]).argmax())
            raise columns[0].error(first, f"in group {quoted(label)}, {error}") from None
    return groups, cells
