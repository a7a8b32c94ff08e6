"""Find the parts of a warranty chart, and notice one that was not announced."""

import re
from itertools import dropwhile
from typing import NamedTuple

import numpy as np

from jaxlife.data.sample import DataError, Floats
from jaxlife.reading.cells.dates import is_date, month_in
from jaxlife.reading.cells.grid import Grid, TextColumn, TextTable
from jaxlife.reading.cells.kinds import is_value
from jaxlife.reading.cells.numbers import rough_values
from jaxlife.reading.limits import check_table_size
from jaxlife.reading.options import ReadOptions
from jaxlife.reading.questions import Answer, Question
from jaxlife.reading.roles import names
from jaxlife.reading.roles.assignment import Assignment
from jaxlife.reading.roles.summary import ColumnSummary, named

_PROBE_ROWS, _PROBE_COLUMNS = 60, 500
_NO_CHART = (
    "a warranty chart needs a header, a column of the units shipped, and after it a column of "
    "returns for each period, which add up to no more than those shipped"
)


class Chart(NamedTuple):
    periods: TextColumn | None  # of shipping
    shipped: TextColumn
    returns: list[TextColumn]
    has_groups: bool


def find_chart(grid: Grid, options: ReadOptions, notes: list[str]) -> tuple[Chart, Assignment]:
    """Totals, and columns that follow the periods, are left out."""
    assignment = Assignment(_table(grid, options, notes), options)
    periods, shipped = (assignment.roles.get(role) for role in ("start", "count"))
    free = [each for each in assignment.free() if each.cells or _is_period(each.column.name)]
    counts = [each for each in free if each.is_whole or not each.cells]
    usual = counts[len(counts) // 2 if counts[4:] else -2].column.name if counts[2:] else ""
    while len(counts) > 3 and (
        not counts[-1].cells or not _is_like(counts[-1].column.name, usual) or _is_derived(counts)
    ):
        counts.pop()
    if shipped is None:
        tails = np.cumsum([_units(each) for each in counts[::-1]], axis=0)[::-1]
        fitting = [
            each
            for each, tail in zip(counts[:-2], tails[1:], strict=False)
            if each.filled.all()
            and not _is_period(each.column.name)
            and (_units(each) >= tail).all()
        ]
        others = [each for each in counts[:-2] if not _is_period(each.column.name)]
        if not fitting + others:
            raise DataError(_NO_CHART)
        shipped = (fitting or others)[-1]
    returns = [each for each in counts if each.column.position > shipped.column.position]
    returns = list(dropwhile(lambda each: not _is_like(each.column.name, usual), returns))
    if len(returns) < 2:
        raise DataError(_NO_CHART)
    span = range(returns[0].column.position, returns[-1].column.position + 1)
    returns = [each for each in free if each.column.position in span]
    labels = [x for x in free if x.column.position < span.start and x is not shipped]
    if labels and periods is None:
        periods = max(labels, key=lambda x: (all(map(_is_dated, x.cells)), len(x.codes)))
    if unused := [each for each in free if each not in (periods, shipped, *returns)]:
        notes.append(f"Did not use {named(unused)}.")
    columns, has_groups = [each.column for each in returns], bool(labels[1:] or assignment.groups)
    return Chart(
        periods.column if periods else None, shipped.column, columns, has_groups
    ), assignment


def ask_if_chart(grid: Grid, options: ReadOptions) -> None:
    """Counts under a run of periods, or in a staircase, are no table of lives."""
    if options.columns.keys() - {"count", "start"} or options.layout or options.header == 0:
        return
    head = grid[:_PROBE_ROWS]
    if len(head) < 3 or not 4 <= head.filled.max() <= _PROBE_COLUMNS:
        return
    try:
        chart, _ = find_chart(head, ReadOptions(header=options.header), [])
    except DataError:
        return
    titles = [column.name for column in chart.returns]
    filled = np.array([~column.missing for column in chart.returns]).sum(axis=0)
    is_staircase = len(set(filled)) > 2 and (filled == sorted(filled)[::-1]).all()
    is_aged = ages_in(titles) is not None and names.TIME.issuperset(names.words(titles[0]))
    is_named = not is_value(chart.shipped.name) and ColumnSummary(chart.shipped).role != "time"
    is_matched = chart.periods and len(set(titles) & set(chart.periods.cells)) > 1
    if is_named and (is_staircase or is_aged or is_matched or all(map(_is_dated, titles))):
        raise Question(
            "this looks like a warranty chart, with a row for each shipment; if it is not, "
            "name the column of times in the option time",
            Answer(f"{chart.shipped.label} counts the units shipped", warranty=True),
        )


def ages_in(titles: list[str]) -> list[float] | None:
    """The ends of the periods of service, if the titles are such as 1, 2, 3 or "3 months"."""
    found = [re.fullmatch(r"\D*(?:\d+ ?(?:[-–]|to) ?)?(\d{1,4})\D*", title) for title in titles]
    if not all(found) or any(map(_is_dated, titles)):
        return None
    ages = [float(each[1]) for each in found if each]
    step = min(np.diff(ages))
    if step <= 0 or ages[0] > step:
        return None
    # Ages from 0 name the start of each period.
    return [age + step for age in ages] if ages[0] == 0 else ages


def _table(grid: Grid, options: ReadOptions, notes: list[str]) -> TextTable:
    """The header is the first row that spans the chart, since periods look like data."""
    widest = grid.filled[:_PROBE_ROWS].max()
    spanning = (
        row
        for row in range(min(len(grid) - 1, _PROBE_ROWS))
        if (grid.lines[row] == options.header if options.header else grid.filled[row] == widest)
        and len(set(grid.row(row)[-2:]) - {""}) == 2
    )
    if (header := 0 if grid.has_names else next(spanning, None)) is None:
        raise DataError(_NO_CHART)
    titles, body = grid.row(header), grid[header + 1 :]
    titles += [""] * (body.filled.max() - len(titles))
    check_table_size(len(body), len(titles))
    last = body.row(len(body) - 1)
    sums = [np.nan_to_num(rough_values(body.column(at))) for at in range(len(titles))[1:][-3:]]
    is_sum = (
        len(body) > 2
        and not last[0]
        and sums[-1][-1] > 0
        and all(x[-1] == x[:-1].sum() for x in sums)
    )
    if is_sum or (len(body) > 1 and next(filter(None, last), "").casefold() in names.SUMMARIES):
        notes.append(f"Left out the totals in {body.line(body.lines[-1])}.")
        body = body[:-1]
    return TextTable([TextColumn(body, title, at) for at, title in enumerate(titles)], {})


def _is_dated(text: str) -> bool:
    return is_date(text) or month_in(text) is not None


def _is_period(title: str) -> bool:
    return _is_dated(title) or re.search(r"\d", title) is not None


def _is_like(title: str, usual: str) -> bool:
    """Whether a title could be one more of a run of periods, in any language."""
    if re.search(r"\d", usual):
        return re.search(r"\d", title) is not None
    return _is_dated(title) or len(usual) > 4 or 0 < len(title) <= 5


def _units(column: ColumnSummary) -> Floats:
    """Roughly, and a thousand times too few where a point separates thousands."""
    values = np.nan_to_num(column.by_row)
    return np.where(values == values.round(), values, values * 1000)


def _is_derived(counts: list[ColumnSummary]) -> bool:
    """Whether the last column is the total returned, or the number still in service."""
    *others, last = (_units(each) for each in counts)
    tails = np.cumsum(others[::-1], axis=0)[::-1]
    rests = [
        one - returned
        for one, tail in zip(others, tails[1:], strict=False)
        for returned in (tail, others[-1])
    ]
    is_sum = any((last == each).all() for each in (*tails[1:-1], *rests[:-2]))
    return is_sum and not _is_period(counts[-1].column.name)
