"""The columns that are kept as covariates: numbers where the cells are, and else words."""

import unicodedata
from collections import Counter
from collections.abc import Mapping

import numpy as np

from jaxlife._arrays import Flags, Indices
from jaxlife.data import covariates
from jaxlife.reading.cells.blanks import is_error, is_missing
from jaxlife.reading.cells.grid import Stored, TextColumn
from jaxlife.reading.cells.numbers import ZERO, NumberColumn, is_number
from jaxlife.reading.wording import counted, listed, quoted

# Up to this share of words among numbers are slips, and so is any beside this many numbers.
_STRAY_SHARE, _MOST_CODES = 0.1, 12


class CovariateCells:
    """A covariate's cells. If they are `numbers`, these share the file's decimal sign."""

    def __init__(self, column: TextColumn) -> None:
        self.column = column
        uses = Counter(column.cells)
        column.refuse(column.holding(filter(is_error, uses)), "is a formula with no result")
        written = [cell for cell in uses if not is_missing(cell)]
        words = [cell for cell in written if not _is_amount(cell)]
        self.numbers = None
        self.levels = column.grid.levels.get(column.position)
        if words and self.levels is None:
            self._refuse_strays({cell: uses[cell] for cell in written}, words)
        elif self.levels is None:
            self.numbers = NumberColumn(column.replaced(column.missing, ZERO))

    def _refuse_strays(self, uses: Mapping[str, int], words: list[str]) -> None:
        """One slip would otherwise turn every number into a level of a factor."""
        total, strays = sum(uses.values()), sum(uses[word] for word in words)
        is_rare = strays <= max(1, _STRAY_SHARE * total) or len(uses) - len(words) > _MOST_CODES
        if is_rare and 2 * strays < total:
            raise self.column.error(
                self.column.cells.index(words[0]),
                f"{quoted(words[0])} is not a number, unlike most of this covariate; correct it, "
                "or if the numbers only name groups, put a letter before each",
            )

    def values(self, decimal: str, notes: list[str]) -> covariates.Column:
        if self.numbers is not None:
            numbers = self.numbers.values(decimal)
            values = covariates.Column(np.where(self.column.missing, np.nan, numbers))
            kind = "numbers"
        else:
            values = self._factor()
            kind = f"the levels {listed(values.levels or ())}"
        gaps = int(np.isnan(values.values).sum())
        lacking = f", and is missing in {counted(gaps, 'row')}" if gaps else ""
        notes.append(f"The covariate in {self.column.label} has {kind}{lacking}.")
        return values

    def _factor(self) -> covariates.Column:
        if self.levels is not None:
            place_of = {level: float(place) for place, level in enumerate(self.levels)}
            places = np.array([place_of.get(cell, np.nan) for cell in self.column.cells])
            return covariates.Column(places, tuple(self.levels))
        cells = set(self.column.cells)
        # "None" is a treatment like any other, and a designed test has the levels - and +.
        kept = {"none", *("-–" if "+" in cells else "")}
        blanks = {cell for cell in cells if is_missing(cell) and cell.casefold() not in kept}
        word_of = {
            cell: "" if cell in blanks else unicodedata.normalize("NFC", cell) for cell in cells
        }
        return covariates.as_covariate(np.array([word_of[x] for x in self.column.cells], object))


def _is_amount(cell: str) -> bool:
    """Neither the age group 65+ nor the shift 06:00 is one."""
    is_plain = ":" not in cell and cell == cell.strip("<>≤≥+*＋")
    return isinstance(cell, Stored) or (is_plain and is_number(cell))


def in_rows(
    values: covariates.Column, column: TextColumn, rows: Indices, used: Flags
) -> covariates.Column:
    """The covariate in these rows of the file. A formula that meets a gap is told its line."""
    taken = values.values[rows]
    bad, flaw = ~np.isfinite(taken) & used, None
    if bad.any():
        first = int(bad.argmax())
        flaw = (
            f"is {'missing' if np.isnan(taken[first]) else 'infinite'} in "
            f"{column.place(int(rows[first]))}; give its value, or to leave that row out on "
            "purpose, delete it from the file"
        )
    return covariates.Column(taken, values.levels, flaw)
