"""Without a header, decide between a table and a list with several numbers to a line."""

import numpy as np

from jaxlife.data.sample import DataError
from jaxlife.reading.cells.grid import Grid, TextColumn, TextTable
from jaxlife.reading.cells.kinds import is_listed_number
from jaxlife.reading.cells.marks import codes, is_event_word, looks_like_events
from jaxlife.reading.cells.numbers import rough_values
from jaxlife.reading.limits import check_table_size
from jaxlife.reading.options import ReadOptions
from jaxlife.reading.questions import Answer, Question
from jaxlife.reading.roles.summary import are_alike
from jaxlife.reading.wording import counted

_PROBE_ROWS = 200
# An even block with fewer columns is as likely to be a table.
_WIDE = 5


def headerless_table(body: Grid, options: ReadOptions, notes: list[str]) -> TextTable:
    """The table that the options describe, or else the one that the cells leave no doubt about."""
    head = body[:_PROBE_ROWS]
    rows = [head.row(index) for index in range(len(head))]
    margin = _empty_margin(body)
    width = int(body.filled.max()) - margin
    if options.layout == "list":
        return _as_list(body, margin, notes)
    if width > 1 and not options.chosen and options.layout is None:
        rows = [row[margin:] for row in rows]
        if _is_list(rows, is_even=bool((body.filled == body.filled[0]).all())):
            return _as_list(body, margin, notes)
    if width == 1 and not options.chosen:
        return _as_list(body, margin, notes)
    check_table_size(len(body), margin + width)
    columns = [TextColumn(body, "", position) for position in range(margin + width)]
    if body.delimiter in (" ", ",") and (uneven := body.widths != body.widths[0]).any():
        row = int(uneven.argmax())
        doubt = (
            f"{body.line(body.lines[row])} has {counted(body.widths[row], 'cell')}, but "
            f"{body.line(body.lines[0])} has {body.widths[0]}; in a table, complete the row"
        )
        if options.chosen:
            raise DataError(doubt)
        raise Question(doubt, Answer("every number is a time", layout="list"))
    if (
        width == 2
        and not options.chosen
        and (options.values("failure") or _holds_events(columns[-1]))
    ):
        notes.append("There is no header; took the columns as times and events.")
        return TextTable(columns, {"time": columns[-2], "event": columns[-1]})
    return TextTable(columns, {})


def _empty_margin(body: Grid) -> int:
    """The number of empty columns on the left."""
    nonempty = np.flatnonzero(body.cells.astype(bool))
    return int((nonempty[np.searchsorted(nonempty, body.starts)] - body.starts).min())


def _holds_events(column: TextColumn) -> bool:
    return all(map(is_event_word, set(column.cells) - {""}))


def _as_list(body: Grid, margin: int, notes: list[str]) -> TextTable:
    lengths = body.filled - margin
    rows = np.arange(len(body)).repeat(lengths)
    positions = np.arange(len(rows)) - (lengths.cumsum() - lengths)[rows] + margin
    column = TextColumn(body, "", margin, (rows, positions))
    several = ", several to a line" if len(rows) > len(body) else ""
    notes.append(f"There is no header; took all {counted(len(rows), 'number')} as times{several}.")
    return TextTable([column], {"time": column})


def _is_list(rows: list[list[str]], is_even: bool) -> bool:
    width = max(map(len, rows))
    if len(rows) == 1:
        return not (width == 2 and is_event_word(rows[0][1]))
    columns = [[row[at] for row in rows if at < len(row)] for at in range(min(width, 100))]
    cells = [cell for row in rows for cell in row]
    if width < 3 or 2 * sum(map(is_listed_number, cells)) < len(cells):
        return False
    if not any(is_event_word(cell) and not is_listed_number(cell) for cell in cells):
        sizes = rough_values(cells)
        if (np.diff(sizes[~np.isnan(sizes)]) >= 0).all():
            return True
    if (is_even and width < _WIDE) or any(map(_is_flag_or_index, columns)):
        return False
    return are_alike([rough_values(column) for column in columns])


def _is_flag_or_index(column: list[str]) -> bool:
    if len(column) < 2:
        return False
    is_index = len(column) > 2 and bool((np.diff(rough_values(column)) == 1).all())
    is_code = len(column) > 2 and set(column) <= {"0", "1", "2"}
    is_marks = looks_like_events(set(codes(column).values()))
    return is_index or is_code or is_marks or all(map(is_event_word, column))
