"""The cause of each failure, from a column that may also be all that marks the survivors."""

import re

import numpy as np
from numpy.typing import NDArray

from jaxlife.data.modes import EITHER, causes_named
from jaxlife.data.sample import Flags
from jaxlife.reading.cells import marks
from jaxlife.reading.cells.blanks import is_error
from jaxlife.reading.cells.grid import TextColumn
from jaxlife.reading.cells.marks import RIGHT
from jaxlife.reading.options import ReadOptions
from jaxlife.reading.questions import Answer, Question
from jaxlife.reading.wording import counted, listed, listed_cells, quoted

_NO_CAUSE_GIVEN = re.compile(
    r"\?+|unk|unknown|not known|undetermined|unidentified|unspecified|masked|failed|failure"
)
# A survivor's marks that are also a car's suspension, the right bearing, and causes A, B and C.
_ALSO_CAUSES = frozenset({"suspension", "right", "s", "c"})
_MOST_OFFERED = 40


class ModeCells:
    """A column of modes. Spellings that differ only in case or spacing are one cause."""

    def __init__(self, column: TextColumn) -> None:
        self.column = column
        self.codes = marks.codes(column.cells)
        self.codes |= {cell: "?" for cell in self.codes if cell == "?"}
        column.refuse(column.holding(filter(is_error, self.codes)), "is a formula with no result")

    def survivors(
        self, among: Flags, options: ReadOptions, is_told: bool, notes: list[str]
    ) -> Flags:
        """Which of these rows had not failed. `is_told` says that the column does mark some."""
        cells = self._cells(among)
        if options.values("failure"):
            working = self._all_but(options.texts("failure"), cells)
        else:
            working = [cell for cell in cells if self._may_be_working(cell)]
            doubtful = [cell for cell in working if not self._is_working(cell)]
            if doubtful and not is_told:
                raise self._question(doubtful, cells, among)
        if working:
            shown = listed_cells(working)
            notes.append(f"In {self.column.label}, took {shown} for a censored unit.")
        return among & self.column.holding(working)

    def of_failures(self, failed: Flags, notes: list[str]) -> NDArray[np.object_]:
        """Each row's mode, which is empty unless the row has failures of a known cause."""
        cells, spellings = self._cells(failed), dict[str, str]()
        denials = [cell for cell in cells if self._is_working(cell) and len(cell) > 1]
        self.column.refuse(
            failed & self.column.holding(denials),
            "is no cause of failure, but the row is a failure",
        )

        def label(cell: str) -> str:
            names = {marks.code(x): x.strip() for x in cell.split(EITHER) if x.strip()}
            if not self.codes[cell] or any(map(_NO_CAUSE_GIVEN.fullmatch, names)):
                return ""
            numbered = {code: code if code.isdecimal() else x for code, x in names.items()}
            return EITHER.join(spellings.setdefault(*each) for each in numbered.items())

        labels = {cell: label(cell) for cell in cells}
        causes = causes_named([each for each in labels.values() if each])
        found = f"Found {counted(len(causes), 'cause')} of failure in {self.column.label}"
        notes.append(f"{found}: {listed(causes)}." if causes else f"{found}.")
        if unknown := [cell for cell in cells if not labels[cell]]:
            notes.append(f"A failure with {listed_cells(unknown)} there may have any cause.")
        if ignored := [cell for cell in self._cells(~failed) if labels.get(cell)]:
            notes.append(f"Ignored {listed(ignored)} there in the rows that have no failure.")
        modes = np.array([labels.get(cell, "") for cell in self.column.cells], object)
        return np.where(failed, modes, "")

    def _cells(self, rows: Flags) -> list[str]:
        return list(dict.fromkeys(np.array(self.column.cells, object)[rows]))

    def _is_working(self, cell: str) -> bool:
        """Whether the cell can only mean that its unit had not failed."""
        code = self.codes[cell]
        if code in ("s", "c"):
            return all(len(other) > 2 for other in self.codes.values() if other not in (code, ""))
        return code not in _ALSO_CAUSES and marks.stated_kinds({code}).get(code) == RIGHT

    def _may_be_working(self, cell: str) -> bool:
        code = self.codes[cell]
        is_marked = marks.stated_kinds({code}).get(code) == RIGHT or code in {
            "",
            "-1",
            *marks.NO,
        }
        is_suggested = marks.suggests_survival(code, faintly=True) or code.startswith("cens")
        return is_marked or is_suggested

    def _all_but(self, failure_codes: list[str], cells: list[str]) -> list[str]:
        failing = {self.codes.get(each, marks.code(each)) for each in failure_codes}
        for each in failure_codes:
            if self.codes.get(each, marks.code(each)) not in self.codes.values():
                cause = f"no cell holds {quoted(each)}; the values are {listed([*self.codes])}"
                raise self.column.error(0, cause)
        return [cell for cell in cells if self.codes[cell] not in failing]

    def _question(self, doubtful: list[str], cells: list[str], among: Flags) -> Question:
        row = int((among & self.column.holding(doubtful)).argmax())
        answers = [Answer("every such unit had not failed", event=self.column.key)]
        failing = [cell for cell in cells if not self._is_working(cell)]
        if len(failing) <= _MOST_OFFERED:
            for working in doubtful if len(doubtful) > 1 else ():
                condition = f"of those, only {listed_cells([working])} is a unit that had not"
                answers.append(Answer(condition, failure=[x for x in failing if x != working]))
            answers.append(Answer("every such unit failed", failure=[*failing]))
        doubt = f"{listed_cells(doubtful)} does not say whether the unit failed"
        return Question(f"{self.column.place(row)}: {doubt}", *answers)
