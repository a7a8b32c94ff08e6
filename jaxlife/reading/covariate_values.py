"""The columns that are kept as covariates: numbers where the cells are, and else words."""

import unicodedata
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from jaxlife.data import covariates
from jaxlife.data.sample import Flags
from jaxlife.reading.grid import MISSING, Column, Integers
from jaxlife.reading.numbers import ZERO, NumberColumn, is_number
from jaxlife.reading.options import counted, listed, quoted

# Up to this share of words among numbers are slips, and so is any beside this many numbers.
_STRAY_SHARE, _MOST_CODES = 0.1, 12
_LIMITS = "<>≤≥+*＋"  # as in the age group 65+


class Covariate:
    """A covariate's cells. If they are `numbers`, these share the file's decimal sign."""

    def __init__(self, column: Column) -> None:
        self.column = column
        uses = Counter(column.cells)
        written = [cell for cell in uses if cell.casefold() not in MISSING]
        words = [cell for cell in written if not is_number(cell) or cell != cell.strip(_LIMITS)]
        self.numbers = None
        if words:
            self._refuse_strays({cell: uses[cell] for cell in written}, words)
        else:
            known = np.where(column.missing, ZERO, np.array(column.cells, object)).tolist()
            self.numbers = NumberColumn(replace(column, texts=known))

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
        cells = set(self.column.cells)
        # "None" is a treatment like any other, and a designed test has the levels - and +.
        blanks = MISSING - {"none"} - ({"-", "–"} if "+" in cells else set())
        word_of = {
            cell: "" if cell.casefold() in blanks else unicodedata.normalize("NFC", cell)
            for cell in cells
        }
        return covariates.as_covariate(np.array([word_of[x] for x in self.column.cells], object))


def in_rows(
    values: covariates.Column, column: Column, rows: Integers, used: Flags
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
