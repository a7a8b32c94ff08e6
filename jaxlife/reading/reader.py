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
from jaxlife.reading import names
from jaxlife.reading.assignment import assign_roles
from jaxlife.reading.covariate_values import Covariate, in_rows
from jaxlife.reading.delimited import split
from jaxlife.reading.grid import Column, Grid
from jaxlife.reading.layout import find_table
from jaxlife.reading.numbers import decimal_sign
from jaxlife.reading.options import Code, ColumnKey, Options, counted, listed, quoted
from jaxlife.reading.questions import Question, Settings, flags, keywords, merged, settled
from jaxlife.reading.rounding import finest_step, rounded_to
from jaxlife.reading.source import Source, decode, fetch
from jaxlife.reading.survey import Casting
from jaxlife.reading.values import Values, parse
from jaxlife.reading.workbooks import is_workbook, read_sheet

_MOST_LISTED_LINES = 10


@dataclass(frozen=True)
class Reading:
    """A file as it was understood.

    `groups` maps each label of the `by` column to its rows, in order of first appearance, and is
    empty without one. `understood` is the account for the user, in lines of plain text.
    """

    sample: Sample
    groups: dict[str, Sample]
    understood: list[str]
    unit: str = ""  # of time, if a column's name gives it
    line_of: Callable[[int], str] | None = None  # for the `row` of an error about a covariate


def read(
    source: Source,
    *,
    time: ColumnKey | None = None,
    event: ColumnKey | None = None,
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
    mode: ColumnKey | None = None,
    covariates: ColumnKey | Sequence[ColumnKey] | None = None,
    ignore: ColumnKey | Sequence[ColumnKey] | None = None,
    failure: Code | Sequence[Code] | None = None,
    codes: str | None = None,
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
    """Read lifetimes from CSV, TSV, a plain list of numbers or an xlsx, xls or ods workbook.

    `source` is a path, "-" for standard input, or an open file. What was understood is written to
    standard error unless `quiet` is true. A bad cell raises `DataError` with its line and column,
    and an ambiguous file raises one that lists its questions and the options that answer them.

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
    - `covariates`: columns to keep for formulas, under the names by which they are chosen here.
    - `ignore`: one or more columns that have no role, whatever they look like.

    The other options settle what a file leaves open:

    - `failure`: the event value, or values, that mark a failure.
    - `codes`: or else the meaning of each, as in "0=right,1=failed,2=left,3=interval".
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


def read_table(source: Source, *, command: str = "", **options: Any) -> Reading:
    """Read as `read` does, but return the account instead of printing it. `by` groups the rows.

    `command` is the line that the user typed, for a message to repeat with the answers added.
    """
    settings = Options(**options)
    content = fetch(source)
    grids: dict[tuple[str | int | None, ...], tuple[Grid, list[str]]] = {}

    def attempt(answers: Settings) -> Reading:
        added: dict[str, Any] = merged({"ignore": settings.ignored}, answers)
        tried = replace(settings, **added)
        key = (tried.sheet, tried.layout, tried.delimiter, tried.decimal)
        if key not in grids:
            grids.clear()
            notes: list[str] = []
            grids[key] = _grid(content, tried, notes), notes
        return _interpret(grids[key][0], tried, list(grids[key][1]))

    def rerun(answers: Settings) -> str:
        if command:
            return f"{command} {flags(answers)}"
        path = repr(os.fspath(source)) if isinstance(source, str | os.PathLike) else "file"
        return f"jl.read({path}, {keywords(merged(settings.given, answers))})"

    return settled(attempt, rerun)


def read_covariates(source: Source, keys: Sequence[ColumnKey]) -> tuple[Covariates, list[str]]:
    """A table that needs no times, as for the design of a study, and the account of it."""
    settings, notes = Options(covariates=keys), list[str]()
    try:
        table = find_table(_grid(fetch(source), settings, notes), settings, notes)
        each = {name: Covariate(x) for name, x in Casting(table, settings).covariates.items()}
        numeric = [one.numbers for one in each.values() if one.numbers]
        decimal = decimal_sign(numeric, settings, notes) if numeric else "."
    except Question as question:
        advice = "save the covariates as plain CSV, with one header and decimal points"
        raise DataError(f"{question.doubt}; {advice}") from None
    rows = np.arange(len(table.columns[0].cells))
    columns = {
        name: in_rows(one.values(decimal, notes), one.column, rows, rows >= 0)
        for name, one in each.items()
    }
    return Covariates(columns), [*notes, f"Read the covariates of {counted(len(rows), 'unit')}."]


def _interpret(grid: Grid, settings: Options, notes: list[str]) -> Reading:
    table = find_table(grid, settings, notes)
    roles, covariates = assign_roles(table, settings, notes)
    values = parse(roles, covariates, settings, notes)
    sample = values.sample(slice(None))
    _note_uninformative_rows(values, notes)
    _note_failure_at_zero(values, notes)
    groups = _groups(values, roles["by"]) if "by" in roles else {}
    if groups:
        found = f"{counted(len(groups), 'group')} in {roles['by'].label}"
        notes.append(f"Found {found}: {listed(list(groups))}.")
    censoring = "" if not sample.exact.all() else ", none censored"
    failures = "" if sample.event.any() else ", no failures"
    notes.append(f"Read {sample}{censoring}{failures}.")
    timed = (roles[role].name for role in ("time", "upper", "lower") if role in roles)
    unit = next(filter(None, map(names.unit_in, timed)), "")
    return Reading(sample, groups, notes, unit, values.lines())


def _grid(content: bytes | str, options: Options, notes: list[str]) -> Grid:
    if isinstance(content, bytes) and is_workbook(content):
        return read_sheet(content, options, notes)
    if options.sheet is not None:
        raise DataError("a sheet was chosen, but the file is not a workbook")
    if isinstance(content, bytes):
        content = decode(content, options, notes)
    return split(content, options)


def _note_uninformative_rows(values: Values, notes: list[str]) -> None:
    rows = values.uninformative_rows()
    if len(rows):
        column = values.main_column
        places = [column.grid.line(column.line(row)) for row in rows[:_MOST_LISTED_LINES]]
        more = " and more" if len(rows) > len(places) else ""
        notes.append(
            f"Left out {counted(len(rows), 'row')} with no information (a count of 0, or "
            f"censored at 0): {', '.join(places)}{more}."
        )


def _note_failure_at_zero(values: Values, notes: list[str]) -> None:
    arrays = values.arrays
    if len(rows := values.rows[(arrays["upper"] == 0) & (arrays.get("count", 1) != 0)]):
        step = rounded_to(finest_step(arrays["lower"])).settings
        notes.append(
            f"Few families can take the failure at time 0 in {values.main_column.place(rows[0])}. "
            f"If times were rounded, pass {keywords(step)} / {flags(step)}."
        )


def _groups(values: Values, column: Column) -> dict[str, Sample]:
    numbers: dict[str, int] = {}
    number_of = {
        cell: numbers.setdefault(unicodedata.normalize("NFC", str(cell)), len(numbers))
        for cell in dict.fromkeys(column.cells)
    }
    if "" in numbers:
        raise column.error(column.cells.index(""), "the cell is empty, so the row has no group")
    membership = np.array([number_of[cell] for cell in column.cells])[values.rows]
    sizes = np.bincount(membership, minlength=len(numbers))
    members = np.split(np.argsort(membership, kind="stable"), sizes.cumsum()[:-1])
    groups = {}
    for label, rows in zip(numbers, members, strict=True):
        try:
            groups[label] = values.sample(rows)
        except DataError as error:
            first = [number_of[cell] for cell in column.cells].index(numbers[label])
            raise column.error(first, f"in group {quoted(label)}, {error}") from None
    return groups
