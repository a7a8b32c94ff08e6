"""Numbers in any script, with one decimal sign for the whole file.

A column is joined into one text and checked by regular expressions, which keeps a million rows
out of the interpreter's loop.
"""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from jaxlife.data.sample import Floats
from jaxlife.reading.grid import Column, Stored
from jaxlife.reading.options import Options, quoted
from jaxlife.reading.questions import Answer, Question, spelled

# A zero that we put in. Unlike "0", it is no witness to how the file writes its numbers.
ZERO = "0e0"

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


_NUMBER = {
    sign: re.compile(rf"(?:[<>≤≥]=? ?)?{_pattern(sign)} ?[+*]?", re.I) for sign in _GROUP_SIGNS
}
_LIMITS = [
    re.compile(pattern, re.I)
    for pattern in (
        r"(?:<=?|≤|under|below|less than|up to) ?(?P<high>.+)",
        r"(?:>=?|≥|over|above|more than) ?(?P<low>.+)",
        r"(?P<low>.+?) ?(?:[+*]|(?:or|and) (?:more|over|above))",
        r"[(\[](?P<low>.+?)(?:; ?|, )(?P<high>.+)[)\]]",
        r"[(\[](?P<low>[^,]+),(?P<high>[^,]+)[)\]]",
        r"(?P<low>.*?\d) ?(?:[-–—]|to|\.\.) ?<? ?(?P<high>[^-]+)",
    )
]
_LONGEST_RANGE = 80
_NOT_A_NUMBER = {sign: re.compile(rf"^(?!{_pattern(sign)}$)", re.I | re.M) for sign in _GROUP_SIGNS}
_EITHER_WAY = re.compile(r"^-?[1-9][0-9]{0,2}[.,][0-9]{3}$", re.M)
_SHORT_WHOLE_NUMBER = re.compile(r"^[0-9]{1,3}$", re.M)


def plain(text: str) -> str:
    """`text` with ASCII digits and signs."""
    return text if text.isascii() else text.translate(_PLAIN_FORMS)


def is_number(cell: str, decimals: str = ".,/") -> bool:
    """Whether a cell is a number, perhaps marked as a limit, with any of these decimal signs."""
    text = plain(cell)
    return any(_NUMBER[sign].fullmatch(text) for sign in decimals)


def limits(cell: str) -> tuple[str, str] | None:
    """The lower and upper end that a cell such as `120+`, `<0.5` or `0-2` gives, if it is one."""
    for pattern in _LIMITS if len(cell) <= _LONGEST_RANGE else ():
        if match := pattern.fullmatch(plain(cell)):
            ends = match.groupdict()
            low, high = ends.get("low", ZERO), ends.get("high", "inf")
            if all(is_number(end) and end[0] not in "<>≤≥" for end in (low, high)):
                return low, high
    return None


def is_nondetect(cell: str) -> bool:
    """Whether a cell stands for a value below a limit, without giving the limit."""
    return folded(cell).strip("< ") in ("nd", "n.d.", "bdl", "bql", "lod", "loq", "dl", "mdl")


def rough_values(cells: Sequence[str]) -> Floats:
    """Values good enough to put cells in order before the decimal sign is known, or NaN."""
    pattern = re.compile(r"[0-9]*[.,٫]?[0-9]+(?:e[-+]?[0-9]+)?|^inf", re.I)
    found = (pattern.search(plain(cell)) for cell in cells)
    return np.array([float(re.sub("[,٫]", ".", each[0])) if each else np.nan for each in found])


def folded(text: str) -> str:
    """`text` without the differences of case, script and spacing that carry no meaning."""
    return " ".join(unicodedata.normalize("NFKC", plain(text)).casefold().split())


class NumberColumn:
    """A column of numbers whose decimal sign is still to be settled."""

    def __init__(self, column: Column) -> None:
        self.column = column
        cells = column.cells
        self.stored = np.zeros(len(cells), dtype=bool)
        if column.grid.delimiter is None:
            self.stored = np.array([type(cell) is Stored for cell in cells])
            cells = ["inf" if type(cell) is Stored else cell for cell in cells]
        text = "\n".join(cells)
        if text.count("\n") >= len(cells):
            text = "\n".join(cell.replace("\n", "\r") for cell in cells)
        self.text = plain(text)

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
            cell = column.cells[index]
            if not is_number(cell, ".,") or limits(cell) or options.decimal:
                raise _not_a_number(column, index, options)
        (column, index), (other, other_index) = sorted(found, key=lambda each: -each[1])
        raise column.error(
            index,
            f"{quoted(column.cells[index])} is not a number "
            f"that is written like {quoted(other.cells[other_index])} in "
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


def _not_a_number(column: Column, index: int, options: Options) -> Exception:
    cell = column.cells[index]
    cause = f"{quoted(cell)} is not a number" if cell else "the cell is empty"
    if limits(cell):
        cause += " that fits here; only the time column can hold a limit or a range"
    elif is_nondetect(cell):
        cause += "; write a non-detect with its limit, as in <0.5"
    elif is_number(cell) and not is_number(cell, options.decimal or ".,"):
        signs = [sign for sign in ".,/" if is_number(cell, sign)]
        answers = (Answer(f"{sign!r} is the decimal sign", decimal=sign) for sign in signs)
        return Question(f"{column.place(index)}: {cause}", *answers)
    return column.error(index, cause)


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
                f"if it separates thousands, pass {spelled(decimal=',')}."
            )
            return
    sign, other = ".," if "." in plain(cell) else ",."
    raise Question(
        f"{column.place(index)}: {quoted(cell)} may have a decimal sign or a thousands separator",
        Answer(f"{sign!r} separates thousands", decimal=other),
        Answer(f"{sign!r} is the decimal sign", decimal=sign),
    )
