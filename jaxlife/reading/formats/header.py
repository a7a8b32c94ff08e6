"""Find the header, and the table below it."""

import re
from collections import Counter
from statistics import mode

import numpy as np

from jaxlife.data.sample import DataError
from jaxlife.reading.cells.blanks import is_blank
from jaxlife.reading.cells.grid import Grid, TextColumn, TextTable
from jaxlife.reading.cells.kinds import count_values, is_listed_number, is_value
from jaxlife.reading.cells.marks import is_event_word
from jaxlife.reading.cells.numbers import is_nondetect
from jaxlife.reading.formats.headerless import headerless_table
from jaxlife.reading.limits import MOST_COLUMNS, check_table_size
from jaxlife.reading.options import ReadOptions
from jaxlife.reading.questions import Answer, Question
from jaxlife.reading.roles.names import UNITS, squeezed, usual_role
from jaxlife.reading.wording import counted, quoted

_PROBE_ROWS = 100
_MOST_QUOTED_LINES = 5


def find_table(grid: Grid, options: ReadOptions, notes: list[str]) -> TextTable:
    """Set aside what stands above the data, and say what that was."""
    if grid.has_names:
        if options.header is not None:
            raise DataError("header is for text and workbooks; these columns have their own names")
        is_list = options.layout == "list"
        return headerless_table(grid[1:], options, notes) if is_list else _named(grid, 0, grid[1:])
    head = [grid.row(index)[:MOST_COLUMNS] for index in range(min(len(grid), _PROBE_ROWS))]
    if options.header:
        header = _row_on_line(grid, options.header)
    elif options.header == 0 or options.layout == "list":
        header = None
    else:
        header = _row_of_known_names(grid, head, options)
    if header is not None:
        first = header + 1
    else:
        first = 0 if options.header == 0 else _first_data_row(grid, head)
        if first and options.layout != "list":
            header = first - 1
    skipped = list(range(first))
    if header is not None and first < len(grid) and _is_row_of_units(grid.row(first)):
        skipped.append(first)
        first += 1
    if first == len(grid):
        raise DataError(f"there are no rows of data below {grid.line(grid.lines[-1])}")
    body = grid[first:]
    if header is not None and not options.header and _is_title(grid.row(header), body, options):
        header = None
    _note_skipped(grid, [row for row in skipped if row != header], notes)
    _note_empty_rows(body if header is None else grid[header:], notes)
    if header is None or options.layout == "list":
        return headerless_table(body, options, notes)
    _refuse_misaligned_rows(grid, header, body)
    return _named(grid, header, body)


def _named(grid: Grid, header: int, body: Grid) -> TextTable:
    names = grid.row(header)
    names += [""] * (int(body.filled.max()) - len(names))
    check_table_size(len(body), len(names))
    uses = Counter(names)
    columns = [
        TextColumn(body, name, at, has_namesake=uses[name] > 1) for at, name in enumerate(names)
    ]
    return TextTable(columns, {})


def _row_on_line(grid: Grid, line: int) -> int:
    rows = np.flatnonzero(grid.lines == line)
    if not len(rows):
        raise DataError(f"{grid.line(line)} is empty, so it cannot be the header")
    return int(rows[0])


def _row_of_known_names(grid: Grid, head: list[list[str]], options: ReadOptions) -> int | None:
    """The first row with the most names that are usual, or that the options give."""
    chosen = {squeezed(key) for key in options.chosen if isinstance(key, str)} - {""}

    def score(row: list[str]) -> tuple[int, int]:
        names = [cell for cell in row if cell and not is_value(cell)]
        known = [name for name in names if usual_role(name) or squeezed(name) in chosen]
        is_data = all(map(is_event_word, known)) and (count_values(row) or len(row) == 1)
        if is_data or len(known) <= count_values(row):
            return 0, 0
        return len(known), len(names)

    scores = [score(row) for row in head]
    best = scores.index(max(scores))
    if not scores[best][0]:
        return None
    first_data = _first_data_row(grid, head)
    # A usual word in a title does not outweigh a full row of other names just above the data.
    if best < first_data - 1 and len(head[first_data - 1]) > len(head[best]):
        return None
    for index, row in enumerate(head[:best]):
        if is_value(next(filter(None, row), "")) and len(row) >= len(head[best]):
            raise Question(
                f"{grid.line(grid.lines[index])} looks like data, but "
                f"{grid.line(grid.lines[best])} looks like a header",
                Answer("nothing above that header is data", header=int(grid.lines[best])),
            )
    return best


def _first_data_row(grid: Grid, head: list[list[str]]) -> int:
    rows = [[cell for cell in row if cell] or [""] for row in head]
    usual_width = mode([len(row) for row in rows if count_values(row)] or [1])
    for index, row in enumerate(rows):
        if len(row) == 1 and is_nondetect(row[0]):
            return index
        values = count_values(row)
        # Words split at spaces make a title look like a row of cells.
        is_prose = grid.delimiter == " " and 2 * values < len(row) != usual_width
        if is_prose or not (values or (len(row) > 1 and all(map(is_event_word, row[1:])))):
            continue
        is_full = len(row) >= usual_width and not row[0].endswith(":")
        if is_value(row[0]) or is_full or values >= max(2, len(row) / 2):
            return index
    return len(rows) if len(rows) == len(grid) else 1


def _is_row_of_units(row: list[str]) -> bool:
    bracketed = [re.fullmatch(r"[(\[]\D*[)\]]", cell) for cell in row]
    has_unit = any(bracketed) or any(squeezed(cell) in UNITS - {"s", "d"} for cell in row)
    has_unit = has_unit or (all(map(is_blank, row)) and sum(map(bool, row)) > 1)
    return has_unit and not any(re.search(r"\d", cell) for cell in row)


def _is_title(names: list[str], body: Grid, options: ReadOptions) -> bool:
    """Whether a would-be header is a caption over a block of numbers."""
    if any(isinstance(key, str) and not key.isdecimal() for key in options.chosen):
        return False
    rows = [body.row(index) for index in range(min(len(body), _PROBE_ROWS))]
    if body.delimiter == " " and any(len(row) != len(names) for row in rows):
        is_caption = sum(usual_role(name) is not None for name in names) < 2
        is_caption = is_caption or len(rows[0]) > len(names) + 1
    else:
        leftmost = min(next(at for at, cell in enumerate(row) if cell) for row in rows)
        is_caption = sum(map(bool, names)) == 1 and len(names) <= leftmost + 1 < max(map(len, rows))
        is_caption = is_caption or (body.delimiter == "," and len(names) < len(rows[0]) - 1)
        is_caption = is_caption and sum(usual_role(name) is not None for name in names) < 2
    cells = (cell for row in rows for cell in row[:_PROBE_ROWS] if cell)
    return is_caption and all(is_listed_number(cell) or is_event_word(cell) for cell in cells)


def _note_skipped(grid: Grid, skipped: list[int], notes: list[str]) -> None:
    for row in skipped[-_MOST_QUOTED_LINES:]:
        text = " ".join(filter(None, grid.row(row)))
        notes.append(f"Skipped {grid.line(grid.lines[row])}, above the data: {quoted(text)}.")
    if len(skipped) > _MOST_QUOTED_LINES:
        notes.append(f"Skipped {counted(len(skipped) - _MOST_QUOTED_LINES, 'line')} above those.")


def _note_empty_rows(rows: Grid, notes: list[str]) -> None:
    """In a lone column, an empty row may be a missing value."""
    for row in np.flatnonzero(np.diff(rows.lines) > 1).tolist():
        if not any("\n" in cell for cell in rows.row(row)):
            notes.append(f"Skipped empty rows, the first at {rows.line(rows.lines[row] + 1)}.")
            return


def _refuse_misaligned_rows(grid: Grid, header: int, body: Grid) -> None:
    """A cell too many shifts every later cell under the wrong name, as can one too few."""
    misaligned = (body.widths > grid.widths[header]) & (body.filled > grid.filled[header])
    misaligned &= grid.delimiter is not None
    if grid.delimiter == " ":
        misaligned |= body.widths < grid.widths[header]
    if misaligned.any():
        row = int(misaligned.argmax())
        doubt = (
            f"{grid.line(body.lines[row])}, column {min(body.filled[row], grid.filled[header]) + 1}"
            f": the row has {counted(body.filled[row], 'cell')}, but the header on "
            f"{grid.line(grid.lines[header])} has {grid.filled[header]}"
        )
        if grid.delimiter == ",":
            doubt += "; a number or text that holds a comma needs quotation marks"
        if grid.delimiter == " " and sum(bool(usual_role(name)) for name in grid.row(header)) < 2:
            raise Question(doubt, Answer("every number is a time", layout="list"))
        raise DataError(doubt)
