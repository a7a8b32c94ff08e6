"""One sheet of a workbook, whichever library reads it."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from jaxlife.reading.cells.grid import Grid
from jaxlife.reading.cells.kinds import is_value
from jaxlife.reading.limits import MOST_UNPACKED_BYTES, check_size, check_table_size

SheetCell = tuple[int, int, str]  # a row and a column, both from 1, and a text
MergedRange = tuple[int, int, int, int]  # its first row and column, then its last


class Sheet(NamedTuple):
    """`cells` gives those that are not empty, and adds the merged ranges to a list."""

    name: str
    is_visible: bool
    cells: Callable[[list[MergedRange]], Iterator[SheetCell]]

    def grid(self) -> Grid:
        rows: dict[int, list[str]] = {}
        ranges: list[MergedRange] = []
        height = width = characters = 0
        for row, column, text in self.cells(ranges):
            if row > height or column > width:
                height, width = max(height, row), max(width, column)
                check_table_size(height, width)
            characters += len(text)
            check_size("the text in a sheet", characters, MOST_UNPACKED_BYTES)
            _put(rows.setdefault(row, []), column, text)
        merged = set()
        for top, left, bottom, right in ranges:
            text = "".join(rows.get(top, [])[left - 1 : left])
            for row in range(top, min(bottom, height) + 1) if text else ():
                # Rows of titles and names are left as they are.
                if any(map(is_value, rows.get(row, []))):
                    _put(rows[row], left, text)
                    merged |= {(row, at) for at in range(left - (row > top), min(right, width))}
        return replace(Grid.from_rows(sorted(rows.items()), None), merged=merged)


def _put(row: list[str], column: int, text: str) -> None:
    row += [""] * (column - len(row))
    row[column - 1] = text
