"""A Nevada chart: a row for each shipment, and its returns in each calendar period or at each age.

The returns in a shipment's nth period of service failed between the ages n - 1 and n. The rest of
the shipment survived its last period.
"""

import re
from itertools import pairwise

import numpy as np

from jaxlife._arrays import Flags, Indices
from jaxlife.data.sample import DataError, Floats
from jaxlife.reading.cells.blanks import is_blank
from jaxlife.reading.cells.dates import DAY, is_date, month_in, read_dates
from jaxlife.reading.cells.grid import TextColumn
from jaxlife.reading.cells.numbers import ZERO, NumberColumn, decimal_sign, folded
from jaxlife.reading.options import ReadOptions
from jaxlife.reading.roles.chart import Chart, ages_in
from jaxlife.reading.wording import quoted

_SHORTEST_MONTH = 25 * DAY  # between two labels, which may avoid weekends


def read_returns(
    chart: Chart, others: list[NumberColumn], options: ReadOptions, notes: list[str]
) -> tuple[dict[str, Floats], Indices, str]:
    """The intervals and counts, the row behind each, and the decimal sign."""
    blanks = [
        column.holding([*filter(is_blank, set(column.cells)), *options.texts("blank")])
        for column in chart.returns
    ]
    columns = [
        chart.shipped,
        *map(TextColumn.replaced, chart.returns, blanks, [ZERO] * len(blanks)),
    ]
    numbers = [NumberColumn(column) for column in columns]
    # Counts are whole, so the comma in 1,200 and the point in 1.200 can only separate thousands.
    numbers[0].text = re.sub(r"(?m)(?<=\d)[.,](?=\d{3}(?:[.,]\d{3})*$)", "", numbers[0].text)
    decimal = decimal_sign([*numbers, *others], options, notes)
    shipped, *values = counts = [each.values(decimal) for each in numbers]
    for column, each in zip(columns, counts, strict=True):
        column.refuse(column.merged, "is merged with another cell; give each its own value")
        column.refuse((each < 0) | (each != each.round()) | np.isinf(each), "is no number of units")
    returns, written = np.transpose(values), ~np.transpose(blanks)
    survivors = shipped - returns.sum(axis=1)
    chart.shipped.refuse(survivors < 0, "is fewer than the units returned in its row")
    ages = ages_in([column.name for column in chart.returns])
    is_by_calendar = len(returns) > 1 and written[:, -1].all() and not returns[-1, :-1].any()
    if ages is None or (is_by_calendar and not written[-1, 0]):
        upper = _ages_by_calendar(chart, returns, written, options)
        lower, seen, way = upper - 1, upper > 0, "calendar period"
        for column, early in zip(chart.returns, (~seen & (returns > 0)).T, strict=True):
            column.refuse(early, "counts returns from before its shipment was in service")
    else:
        upper, lower = (np.broadcast_to(x, returns.shape) for x in (ages, np.r_[0, ages[:-1]]))
        seen, way = _ages_reached(chart, returns, written), "age"
    notes.append(
        f"Took a warranty chart by {way}, with the units shipped in {chart.shipped.label}. "
        "Returns in a shipment's first period failed by the age of one period, and so on."
    )
    rows, last = np.arange(len(shipped)), np.where(seen, upper, 0).max(axis=1)
    arrays = {
        "lower": np.r_[lower[seen], last],
        "upper": np.r_[upper[seen], np.full(len(rows), np.inf)],
        "count": np.r_[returns[seen], survivors],
    }
    return arrays, np.r_[np.nonzero(seen)[0], rows], decimal


def _ages_reached(chart: Chart, returns: Floats, written: Flags) -> Flags:
    """A row ends at its last number, unless the chart shows that blanks or zeros hide its end."""
    rows, width = written.shape
    lengths = (written * np.arange(1, width + 1)).max(axis=1)
    oldest_first = lengths if lengths[0] >= lengths[-1] else lengths[::-1]
    steps = -np.diff(oldest_first)[(oldest_first[:-1] < width) | (oldest_first[1:] < width)]
    has_gaps = (written.sum(axis=1) < lengths).any()
    if not (written & (returns == 0)).any() and len(set(steps)) > 1:
        is_monthly = (np.diff(ages_in([x.name for x in chart.returns]) or [0]) == 1).all()
        has_gaps = has_gaps or (is_monthly and not chart.has_groups and min(steps) < 1)
    if has_gaps and len(set(steps)) > 1:
        raise DataError(
            "in this chart by age, a blank may be no returns or an age not yet reached; "
            "write 0 for no returns"
        )
    unreached = np.add.outer(np.arange(rows), np.arange(width)) >= max(rows, width)
    is_padded = not (returns[unreached].any() and returns[::-1][unreached].any())
    if written.all() and unreached.sum() > 2 and is_padded:
        raise DataError(
            "in this chart by age, the last zeros may be ages not yet reached; leave those blank, "
            "and leave out any last column that has no returns"
        )
    return np.arange(width) < lengths[:, None]


def _ages_by_calendar(
    chart: Chart, returns: Floats, written: Flags, options: ReadOptions
) -> Floats:
    """Each shipment's age at the end of each column's period, in periods."""
    names = [column.name for column in chart.returns]
    labels = chart.periods.cells if chart.periods else [""] * len(returns)
    found = _numbered(chart, names, labels, options) or _matched(names, labels, written, returns)
    columns, rows = (np.array(each, float) for each in found)
    steps = np.abs(np.r_[np.diff(columns), np.diff(np.unique(rows))])
    if (np.diff(columns) <= 0).any() and (np.diff(columns) >= 0).any():
        raise DataError("the periods in the chart's header are not in order")
    ages = (columns - rows[:, None]) / np.abs(np.diff(columns)).min(initial=steps.max(initial=1))
    if (np.abs(ages - ages.round()) > 0.1).any():
        raise DataError("the shipments and the returns must be counted in periods of one length")
    ages = ages.round()
    # Where returns begin in the period of shipping, that is the first period of service.
    own = ages == 0
    is_padded = written[ages < 0].any() or not (ages < 0).any()
    ages += bool(returns[own].any() or (written[own].any() and not is_padded))
    if chart.periods:
        flaw = "was in service before the chart's first period, so its early returns are unknown"
        chart.periods.refuse(ages.min(axis=1) > 1, flaw)
    return ages


def _numbered(
    chart: Chart, names: list[str], labels: list[str], options: ReadOptions
) -> tuple[list[float], list[float]] | None:
    """The periods of the columns and of the rows, if all are dates, months or plain numbers."""
    texts, width = [*names, *labels], len(names)
    months = [month_in(text) for text in texts]
    if all(map(is_date, texts)):
        places = np.r_[np.zeros(width, int), np.arange(len(labels))], np.zeros(len(texts), int)
        column = TextColumn(chart.shipped.grid, "", 0, places, texts=texts)
        moments = read_dates([column], options.date_order)[0][0]
        if np.diff(np.unique(moments[:width])).min(initial=np.inf) < _SHORTEST_MONTH:
            return [*moments[:width]], [*moments[width:]]
        numbers = moments.astype("datetime64[s]").astype("datetime64[M]").astype(int).tolist()
    elif all(each and each[1] is not None for each in months):
        numbers = [12 * ((year or 0) + 50) % 1200 + month for month, year in filter(None, months)]
    elif all(months):
        numbers = [month for month, _ in filter(None, months)]
        for at in (*range(1, width), *range(width + 1, len(texts))):
            numbers[at] = numbers[at - 1] + (numbers[at] - numbers[at - 1]) % 12
        # With no years, a shipment belongs to the year that the chart covers.
        first, is_one_year = numbers[0] - 1, numbers[width - 1] - numbers[0] < 11
        shift = (numbers[width] - first + 6) // 12 * 12
        numbers[width:] = [
            first - 1 + (x - first + 1) % 12 if is_one_year else x - shift for x in numbers[width:]
        ]
    elif all(re.fullmatch(r"\d{1,4}", text) for text in texts):
        numbers = [int(text) for text in texts]
    else:
        return None
    return numbers[:width], numbers[width:]


def _matched(
    names: list[str], labels: list[str], written: Flags, returns: Floats
) -> tuple[list[float], list[float]]:
    """For labels in any other words: a shipment has a column of its name, or comes before all."""
    keys, rows = [folded(name) for name in names], list[float]()
    for label in map(folded, labels):
        start = max(int(rows[-1]), 0) if rows and len(set(keys)) < len(keys) else 0
        is_first = label == folded(labels[0]) and label != keys[0] and (not rows or not start)
        rows.append(
            -1 if is_first else keys.index(label, start) if label in keys[start:] else np.nan
        )
    if np.isnan(rows).any() or len(set(labels)) < min(2, len(labels)):
        # With nothing in common, only a staircase of one step a row says when each was shipped.
        firsts = [int(row.argmax()) for row in (written if not written.all() else returns > 0)]
        if firsts[0] or any(after != before + 1 for before, after in pairwise(firsts)):
            raise DataError(
                f"the chart does not say which period follows each shipment; label the rows as the "
                f"columns are, such as {quoted(names[0])}, and write 0 for no returns"
            )
        rows = [first - 1 for first in firsts]
    return [*range(len(names))], rows
