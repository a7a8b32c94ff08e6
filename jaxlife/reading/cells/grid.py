"""Cells that remember where they came from, so that every error can say where it is."""

from __future__ import annotations

from array import array
from collections.abc import Container, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from jaxlife._arrays import Flags, Indices
from jaxlife.data.sample import DataError
from jaxlife.reading.cells.blanks import is_missing
from jaxlife.reading.wording import quoted


class Stored(str):
    """A value that its format stores as a number, so that its decimal sign is not in doubt."""

    __slots__ = ()


@dataclass(frozen=True)
class Grid:
    """The rows that are not empty. Cells lie end to end, so ragged rows cost no padding.

    `widths` counts a row's cells, and `filled` counts them up to the last that is not empty.
    `delimiter` is None for a sheet or a frame, and empty for text with one value to a line.
    """

    cells: NDArray[np.object_]
    starts: Indices
    widths: Indices
    filled: Indices
    lines: Indices
    delimiter: str | None
    merged: Container[tuple[int, int]] = ()  # the line and position of cells that another covers
    has_names: bool = False  # the first row is known to be the header
    levels: dict[int, list[str]] = field(default_factory=dict)  # of a frame's categorical columns

    @classmethod
    def from_rows(cls, rows: Iterable[tuple[int, list[str]]], delimiter: str | None) -> Grid:
        """Gather (line number, stripped cells) pairs."""
        cells: list[str] = []
        line_numbers, row_widths = array("q"), array("q")
        for line, row in rows:
            if any(row):
                cells += row
                line_numbers.append(line)
                row_widths.append(len(row))
        if not cells:
            raise DataError("the file is empty")
        flat = np.fromiter([*cells, ""], dtype=object, count=len(cells) + 1)
        widths = np.array(row_widths, dtype=np.int64)
        ends = widths.cumsum()
        nonempty = np.flatnonzero(flat.astype(bool))
        starts = ends - widths
        filled = nonempty[np.searchsorted(nonempty, ends) - 1] + 1 - starts
        return cls(flat, starts, widths, filled, np.array(line_numbers, dtype=np.int64), delimiter)

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, rows: slice) -> Grid:
        names = ("starts", "widths", "filled", "lines")
        return replace(self, **{name: getattr(self, name)[rows] for name in names})

    def row(self, index: int) -> list[str]:
        """One row, without its empty cells at the end."""
        return self.cells[self.starts[index] : self.starts[index] + self.filled[index]].tolist()

    def column(self, position: int) -> list[str]:
        """One cell from every row, empty where the row is too short."""
        return self.cells[np.where(position < self.widths, self.starts + position, -1)].tolist()

    def line(self, number: int) -> str:
        """A line number as the user's editor or spreadsheet would call it."""
        return f"{'row' if self.delimiter is None else 'line'} {number}"


@dataclass(frozen=True)
class TextColumn:
    """The cells of one column, or those of a list in reading order, each with its place."""

    grid: Grid
    name: str
    position: int
    list_places: tuple[Indices, Indices] | None = None
    has_namesake: bool = False
    # What the cells stand for, where that is not what they say.
    texts: list[str] | None = None

    @cached_property
    def cells(self) -> list[str]:
        """The text of every cell."""
        if self.texts is not None:
            return self.texts
        if self.list_places is None:
            return self.grid.column(self.position)
        rows, positions = self.list_places
        cells = self.grid.cells[self.grid.starts[rows] + positions].tolist()
        if self.grid.delimiter is not None:
            # A list pasted from prose or code brings its brackets and its full stop.
            cells[0] = cells[0].lstrip("[({")
            cells[-1] = cells[-1].rstrip("])}.")
        return cells

    @cached_property
    def missing(self) -> Flags:
        """Which cells have no value."""
        return self.holding(set(filter(is_missing, set(self.cells))))

    @property
    def merged(self) -> Flags:
        """Which cells are covered by another that is merged with them."""
        if not self.grid.merged:
            return np.zeros(len(self.cells), bool)
        rows, positions = self.list_places or (slice(None), [self.position] * len(self.cells))
        places = zip(self.grid.lines[rows], positions, strict=True)
        return np.array([x in self.grid.merged for x in places])

    def holding(self, cells: Iterable[str]) -> Flags:
        """Which rows hold one of these cells."""
        return np.fromiter(map(set(cells).__contains__, self.cells), bool, len(self.cells))

    def replaced(self, rows: Flags, text: str) -> TextColumn:
        """The column with another text in some rows."""
        if not rows.any():
            return self
        return replace(self, texts=np.where(rows, text, np.array(self.cells, object)).tolist())

    @property
    def key(self) -> str | int:
        """What an option would call this column."""
        is_usable = self.name.isprintable() and 0 < len(self.name) <= 60 and not self.has_namesake
        return self.name if is_usable else self.position + 1

    @property
    def label(self) -> str:
        """What a message calls this column."""
        return f"column {self.position + 1}" + (f" ({quoted(self.name)})" if self.name else "")

    def line(self, index: int) -> int:
        """The line that holds a cell."""
        return int(self.grid.lines[self.list_places[0][index] if self.list_places else index])

    def place(self, index: int) -> str:
        """The line and column of a cell."""
        label = f"column {self.list_places[1][index] + 1}" if self.list_places else self.label
        return f"{self.grid.line(self.line(index))}, {label}"

    def error(self, index: int, cause: str) -> DataError:
        """The error for a cell."""
        return DataError(f"{self.place(index)}: {cause}")

    def refuse(self, bad: Flags, cause: str) -> None:
        """Raise the error for the first bad cell, if any. `cause` follows the cell's text."""
        if bad.any():
            index = int(bad.argmax())
            cell = self.cells[index]
            raise self.error(index, f"{quoted(cell) if cell else 'the empty cell'} {cause}")


Roles = dict[str, TextColumn]


def main_column(roles: Roles) -> TextColumn:
    """The column that stands for a row as a whole."""
    return next(roles[role] for role in ("time", "upper", "end", "count") if role in roles)


@dataclass(frozen=True)
class TextTable:
    """The columns below the header. `roles` holds those that the layout itself implies."""

    columns: list[TextColumn]
    roles: Roles
