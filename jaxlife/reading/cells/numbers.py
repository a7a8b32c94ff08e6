"""Numbers in any script, with one decimal sign for the whole file.

A column is joined into one text and checked by regular expressions, which keeps a million rows
out of the interpreter's loop.
"""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from jaxlife.data.sample import Floats
from jaxlife.reading.cells.blanks import flaw_of
from jaxlife.reading.cells.grid import Stored, TextColumn
from jaxlife.reading.options import ReadOptions
from jaxlife.reading.questions import Answer, Question, spelled
from jaxlife.reading.wording import quoted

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


_DURATION = re.compile(r"(?:(\d+) days?,? )?(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?", re.A)
_NUMBER = {
    sign: re.compile(rf"(?:[<>≤≥]=? ?)?({_DURATION.pattern}|{_pattern(sign)}) ?[+*]?", re.I)
    for sign in _GROUP_SIGNS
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


def whole_number(text: str) -> int | None:
    """The value of a whole number that is written like 1, 1.0 or 1E+00."""
    if re.fullmatch(r"-?[0-9]{1,15}(?:[.,٫]0*|(?:[.,٫][0-9]*)?[eE][-+]?[0-9]{1,3})?", text):
        value = float(re.sub("[,٫]", ".", text))
        return int(value) if value.is_integer() else None
    return None


def hours(cell: str) -> float | None:
    """A duration such as 30:15:00 or 1 day, 6:15:00, in hours."""
    if match := _DURATION.fullmatch(plain(cell)):
        days, whole, minutes, seconds = (float(x.replace(",", ".")) for x in match.groups("0"))
        return 24 * days + whole + minutes / 60 + seconds / 3600
    return None


def rough_values(cells: Sequence[str]) -> Floats:
    """Values good enough to compare columns before the decimal sign is known, or NaN."""

    def value(cell: str, sign: str) -> float:
        ends = () if is_number(cell) else limits(cell) or ()
        text = next((end for end in ends if end != ZERO), cell).strip("[({})]")
        if (match := _NUMBER[sign].fullmatch(plain(text))) is None:
            return np.nan
        duration = hours(match[1]) if ":" in cell else None
        return float(_with_point(match[1], sign)) if duration is None else duration

    found = {cell: value(cell, ".") for cell in set(cells)}
    if any(np.isnan(x) and is_number(cell, ",") for cell, x in found.items()):
        found = {x: found[x] if isinstance(x, Stored) else value(x, ",") for x in found}
    return np.array([found[cell] for cell in cells])


def _with_point(text: str, decimal: str) -> str:
    for sign in _GROUP_SIGNS[decimal]:
        text = text.replace(sign, "")
    return text.replace(decimal, ".").replace("٫", ".")


def folded(text: str) -> str:
    """`text` without the differences of case, script and spacing that carry no meaning."""
    return " ".join(unicodedata.normalize("NFKC", plain(text)).casefold().split())


class NumberColumn:
    """A column of numbers whose decimal sign is still to be settled."""

    def __init__(self, column: TextColumn) -> None:
        self.column = column
        cells = column.cells
        # The values of the cells that leave no doubt about their decimal sign.
        self.known: dict[int, float] = {}
        self.duration = ""  # the first, if the column holds any
        if ":" in "".join(cells):
            self._read_durations()
        elif column.grid.delimiter is None:
            self.known = {at: float(x) for at, x in enumerate(cells) if type(x) is Stored}
        if self.known:
            cells = ["inf" if at in self.known else cell for at, cell in enumerate(cells)]
        text = "\n".join(cells)
        if text.count("\n") >= len(cells):
            text = "\n".join(cell.replace("\n", "\r") for cell in cells)
        self.text = plain(text)

    def _read_durations(self) -> None:
        """Beside 30:15:00, neither 30:15 nor 30 says what its unit is."""
        cells = self.column.cells
        self.known = {at: x for at, cell in enumerate(cells) if (x := hours(cell)) is not None}
        if self.known:
            first = self.duration = cells[min(self.known)]
            unlike = [
                x.count(":") != first.count(":") and x not in ("0", ZERO, "inf") for x in cells
            ]
            self.column.refuse(np.array(unlike), f"is not a duration like {quoted(first)}")

    def find(self, pattern: re.Pattern[str]) -> int | None:
        """The index of the first cell that matches."""
        match = pattern.search(self.text)
        return None if match is None else self.text.count("\n", 0, match.start())

    def values(self, decimal: str) -> Floats:
        """The numbers, once `decimal` is known to suit every cell."""
        cells = _with_point(self.text, decimal).split("\n")
        values = np.fromiter(map(float, cells), np.float64, len(cells))
        values[list(self.known)] = list(self.known.values())
        return values


def decimal_sign(columns: Sequence[NumberColumn], options: ReadOptions, notes: list[str]) -> str:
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


def _first_misfit(columns: Sequence[NumberColumn], sign: str) -> tuple[TextColumn, int] | None:
    for numbers in columns:
        if (index := numbers.find(_NOT_A_NUMBER[sign])) is not None:
            return numbers.column, index
    return None


def _not_a_number(column: TextColumn, index: int, options: ReadOptions) -> Exception:
    cell = column.cells[index]
    cause = f"{quoted(cell)} {flaw_of(cell, 'is not a number')}" if cell else "the cell is empty"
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
