"""Numbers in any script, with one decimal sign for the whole file.

A column is joined into one text and checked by regular expressions, which keeps a million rows
out of the interpreter's loop.
"""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from jaxlife.data.sample import Flags, Floats
from jaxlife.reading.grid import Column, Stored
from jaxlife.reading.options import Options, quoted, spelled

MISSING = frozenset(("", "na", "n/a", "n.a.", "nan", "null", "none", "missing", "-", "–", "?", "."))

_DIGIT_ZEROS = "٠۰０०০๐"
_PLAIN_FORMS = str.maketrans(
    {chr(ord(zero) + digit): str(digit) for zero in _DIGIT_ZEROS for digit in range(10)}
    | dict.fromkeys("\u00a0\u202f\u2009\u2007’٬", "'")
    | {"−": "-", "．": ".", "，": ",", "＋": "+", "∞": "inf"}
)
_GROUP_SIGNS = {".": ",' ", ",": ".' ", "/": ",' "}


def _pattern(decimal: str) -> str:
    point = f"[{decimal}٫]"
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{_GROUP_SIGNS[decimal]}][0-9]{{3}})+)"
    return rf"-?(?:(?:{whole}(?:{point}[0-9]*)?|{point}[0-9]+)(?:e[-+]?[0-9]+)?|inf(?:inity)?)"


_NUMBER = {sign: re.compile(rf"{_pattern(sign)} ?\+?", re.I) for sign in _GROUP_SIGNS}
_NOT_A_NUMBER = {sign: re.compile(rf"^(?!{_pattern(sign)}$)", re.I | re.M) for sign in _GROUP_SIGNS}
_EITHER_WAY = re.compile(r"^-?[1-9][0-9]{0,2}[.,][0-9]{3}$", re.M)
_SHORT_WHOLE_NUMBER = re.compile(r"^[0-9]{1,3}$", re.M)


def plain(text: str) -> str:
    """`text` with ASCII digits and signs."""
    return text if text.isascii() else text.translate(_PLAIN_FORMS)


def is_number(cell: str, decimals: str = ".,/") -> bool:
    """Whether a cell is a number, perhaps marked as censored, with any of these decimal signs."""
    text = plain(cell)
    return any(_NUMBER[sign].fullmatch(text) for sign in decimals)


def folded(text: str) -> str:
    """`text` without the differences of case, script and spacing that carry no meaning."""
    return " ".join(unicodedata.normalize("NFKC", plain(text)).casefold().split())


class NumberColumn:
    """A column of numbers whose decimal sign is still to be settled.

    Missing cells stand for `blank`, if that is given. `marked` flags times written as `120+`.
    """

    def __init__(self, column: Column, blank: str | None = None, marks: bool = False) -> None:
        self.column = column
        cells = column.cells
        self.stored = np.zeros(len(cells), dtype=bool)
        if column.grid.delimiter is None:
            self.stored = np.array([type(cell) is Stored for cell in cells])
            cells = ["inf" if type(cell) is Stored else cell for cell in cells]
        if blank is not None:
            cells = [blank if cell.casefold() in MISSING else cell for cell in cells]
        text = "\n".join(cells)
        if text.count("\n") >= len(cells):
            text = "\n".join(cell.replace("\n", "\r") for cell in cells)
        self.text = plain(text)
        self.marked: Flags = np.zeros(len(cells), dtype=bool)
        if marks and "+" in self.text:
            self.marked = np.array([cell.endswith("+") for cell in self.text.split("\n")])
            self.text = re.sub(r"(?m) ?\+$", "", self.text)

    def find(self, pattern: re.Pattern[str]) -> int | None:
        """The index of the first cell that matches."""
        match = pattern.search(self.text)
        return None if match is None else self.text.count("\n", 0, match.start())

    def values(self, decimal: str) -> Floats:
        """The numbers, once `decimal` is known to suit every cell."""
        text = self.text
        for sign in _GROUP_SIGNS[decimal]:
            text = text.replace(sign, "")
        cells = text.replace(decimal, ".").replace("٫", ".").split("\n")
        for index in np.flatnonzero(self.stored).tolist():
            cells[index] = self.column.cells[index]
        return np.fromiter(map(float, cells), np.float64, len(cells))


def decimal_sign(columns: Sequence[NumberColumn], options: Options, notes: list[str]) -> str:
    """The decimal sign that suits every cell, or an error for the cell that has none or two."""
    misfits = {sign: _first_misfit(columns, sign) for sign in options.decimal or ".,"}
    suitable = [sign for sign, misfit in misfits.items() if misfit is None]
    if not suitable:
        found = [misfit for misfit in misfits.values() if misfit is not None]
        for column, index in found:
            if not is_number(column.cells[index], ".,") or options.decimal:
                raise column.error(index, _why_not_a_number(column.cells[index], options))
        (column, index), (other, other_index) = sorted(found, key=lambda each: -each[1])
        raise column.error(
            index,
            _why_not_a_number(column.cells[index], options)
            + f" that is written like {quoted(other.cells[other_index])} in "
            f"{other.place(other_index)}; use one decimal sign throughout",
        )
    if len(suitable) == 2:
        for numbers in columns:
            _refuse_ambiguity(numbers, notes)
    elif suitable == [","]:
        notes.append("The decimal sign is a comma.")
    elif not options.decimal and columns[0].column.grid.delimiter == ";":
        # Semicolons suggest decimal commas, so another column's points are too weak a witness.
        for numbers in columns:
            if numbers.find(_NOT_A_NUMBER[","]) is None:
                _refuse_ambiguity(numbers, notes)
    return suitable[0]


def _first_misfit(columns: Sequence[NumberColumn], sign: str) -> tuple[Column, int] | None:
    for numbers in columns:
        if (index := numbers.find(_NOT_A_NUMBER[sign])) is not None:
            return numbers.column, index
    return None


def _why_not_a_number(cell: str, options: Options) -> str:
    if not cell:
        return "the cell is empty"
    cause = f"{quoted(cell)} is not a number"
    if cell.endswith("+") and is_number(cell):
        return f"{cause} that fits here; a + marks censoring in the time column only"
    for sign in ".,/" if options.decimal else "/":
        if is_number(cell, sign) and not is_number(cell, options.decimal or ".,"):
            return f"{cause}; if {sign!r} is its decimal sign, pass {spelled('decimal', sign)}"
    return cause


def _refuse_ambiguity(numbers: NumberColumn, notes: list[str]) -> None:
    index = numbers.find(_EITHER_WAY)
    if index is None:
        return
    column = numbers.column
    cell = column.cells[index]
    if "." in plain(cell):
        if column.grid.delimiter == ",":
            return
        # Three decimals throughout are common in print; 980 beside 1.250 suggests thousands.
        if column.grid.delimiter not in (";", None) and numbers.find(_SHORT_WHOLE_NUMBER) is None:
            notes.append(
                f"Took the point in {quoted(cell)} as the decimal sign; "
                f"if it separates thousands, pass {spelled('decimal', ',')}."
            )
            return
    raise column.error(
        index,
        f"{quoted(cell)} may have a decimal sign or a thousands separator; "
        f"name the decimal sign with {spelled('decimal', ',')} or {spelled('decimal', '.')}",
    )
