"""Check the parts of an xlsx workbook."""

import re
from collections.abc import Iterator
from xml.parsers import expat

from jaxlife.reading.options import MOST_CELLS, MOST_UNPACKED_BYTES, too_large
from jaxlife.reading.workbooks.extent import check_span, parser_for

_DECLARED_SIZE = re.compile(rb"<(?:\w+:)?dimension\b[^<>]*/>|\suniqueCount\s*=\s*[\"'][^\"']*[\"']")
_UNUSUAL_CELL = re.compile(rb'<c(?=[\s>/])(?! r="[A-Z]{1,3}\d{1,7}"(?: [st]="\w*")*+ ?/?>)')
_UNSAVED_FORMULA = re.compile(
    rb'<c (r="\w+")(?![^<>]* t="str")[^<>]*+><f\b[^<>]*+>(?:[^<]*+</f>)?(?:<v ?/>|<v></v>)?</c>'
)
_FAR_BELOW_ZERO = re.compile(
    rb' s="\d+"(?=[^<>]*+>(?:<f\b[^<>]*+>(?:[^<]*+</f>)?)?<v>-(?:\d{9}|[\d.]++[eE]\+?\d))'
)


def checked_parts(parts: dict[str, bytes]) -> Iterator[tuple[str, bytes]]:
    """Take out each part, if it is within the limits, with its errors as text."""
    strings = [part for name, part in parts.items() if "sharedstrings" in name.lower()]
    lengths = [len(each) for each in re.split(rb"</(?:\w+:)?si>", b"".join(strings))]
    while parts:
        name, part = parts.popitem()
        if b"sheetData" in part:
            _check_extent(part)
            _check_repeated_text(part, lengths)
            part = _without_impossible_dates(_with_errors_as_text(part))
        yield name, _DECLARED_SIZE.sub(b"", part[:65536]) + part[65536:]


def _check_extent(sheet: bytes) -> None:
    if not re.search(rb":c[\s>/]", sheet) and not _UNUSUAL_CELL.search(sheet):
        columns = max(map(_column_number, set(re.findall(rb'<c r="([A-Z]+)', sheet))), default=0)
        rows = max(map(int, re.findall(rb'<c r="[A-Z]+(\d+)', sheet)), default=0)
        if rows * columns <= MOST_CELLS:
            return
    # The quick bound counts cells that have a format and no value. This slower one does not.
    parser_for(_Extent().visit).Parse(sheet, True)


class _Extent:
    """The rectangle that a sheet's values span. A cell with no address follows the one before."""

    def __init__(self) -> None:
        self.row = self.column = self.rows = self.columns = 0

    def visit(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        if tag in ("row", "c"):
            address = re.fullmatch(r"([A-Z]{0,7})([0-9]{0,10})", attributes.get("r", "").upper())
            if address is None:
                raise expat.ExpatError("a cell has an impossible address")
            letters, digits = address.groups()
            self.row = int(digits) if digits else self.row + (tag == "row")
            self.column = 0 if tag == "row" else _column_number(letters.encode()) or self.column + 1
        elif tag in ("v", "is", "f"):
            self.rows, self.columns = max(self.rows, self.row), max(self.columns, self.column)
            check_span(self.rows, self.columns)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _check_repeated_text(sheet: bytes, lengths: list[int]) -> None:
    """A text is stored once, but unpacked anew for each cell that shows it."""
    if max(lengths) * (sheet.count(b'"s"') + sheet.count(b"'s'")) <= MOST_UNPACKED_BYTES:
        return
    uses = re.findall(rb"""["']s["'][^<>]*+>\s*+(?:<(?:\w+:)?v>(\d{1,9})<)?""", sheet)
    longest = max(lengths)
    total = sum(lengths[min(int(use), len(lengths) - 1)] if use else longest for use in uses)
    if total > MOST_UNPACKED_BYTES:
        raise too_large("the text in a sheet", f"{MOST_UNPACKED_BYTES // 2**20} MiB")


def _without_impossible_dates(sheet: bytes) -> bytes:
    """The library panics at -1e20 in a date's format. As a plain number, its cell can be named."""
    return _FAR_BELOW_ZERO.sub(b"", sheet) if b"<v>-" in sheet else sheet


def _with_errors_as_text(sheet: bytes) -> bytes:
    """The library reads errors and unsaved formulas as empty, which would drop their rows."""
    sheet = sheet.replace(b' t="e"', b' t="str"').replace(b" t='e'", b' t="str"')
    if b"<f" not in sheet:
        return sheet
    return _UNSAVED_FORMULA.sub(rb'<c \1 t="str"><v>=formula with no saved result</v></c>', sheet)
