"""Check an xlsx archive before the spreadsheet library sees it.

That library trusts declared sizes, and allocates the whole rectangle that a sheet's cells span.
It gets a fresh archive of the parts that were measured here, never the original.
"""

import io
import re
import zipfile
import zlib
from xml.parsers import expat

from jaxlife.data.sample import DataError
from jaxlife.reading.options import MOST_CELLS, MOST_UNPACKED_BYTES, too_large

_MOST_PARTS = 10_000
_DECLARED_SIZE = re.compile(rb"<(?:\w+:)?dimension\b[^<>]*/>|\suniqueCount\s*=\s*[\"'][^\"']*[\"']")
_UNUSUAL_CELL = re.compile(rb'<c(?=[\s>/])(?! r="[A-Z]{1,3}\d{1,7}"(?: [st]="\w*")*+ ?/?>)')
_UNSAVED_FORMULA = re.compile(
    rb'<c (r="\w+")(?![^<>]* t="str")[^<>]*+><f\b[^<>]*+>(?:[^<]*+</f>)?(?:<v ?/>|<v></v>)?</c>'
)
_DAMAGE = (zipfile.BadZipFile, zlib.error, expat.ExpatError, EOFError, RuntimeError, UnicodeError)


def checked_copy(content: bytes) -> bytes:
    """The workbook's XML parts, repacked, if they are within the limits."""
    copy = io.BytesIO()
    try:
        parts = _unpack(content)
        strings = [part for name, part in parts.items() if "sharedstrings" in name.lower()]
        lengths = [len(each) for each in re.split(rb"</(?:\w+:)?si>", b"".join(strings))]
        with zipfile.ZipFile(copy, "w") as archive:
            while parts:
                name, part = parts.popitem()
                if b"sheetData" in part:
                    _check_extent(part)
                    _check_repeated_text(part, lengths)
                    part = _with_errors_as_text(part)
                archive.writestr(name, _DECLARED_SIZE.sub(b"", part[:65536]) + part[65536:])
    except _DAMAGE as error:
        raise DataError(f"the workbook is damaged or encrypted: {error}") from None
    return copy.getvalue()


def _unpack(content: bytes) -> dict[str, bytes]:
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
    except ValueError as error:
        raise zipfile.BadZipFile(error) from None
    with archive:
        members = [each for each in archive.infolist() if each.filename.endswith((".xml", ".rels"))]
        if not any(each.filename.lower().endswith("workbook.xml") for each in members):
            raise DataError("the file is an archive but no .xlsx workbook; save it as CSV or .xlsx")
        if len(members) > _MOST_PARTS:
            raise too_large("the number of parts in the workbook", f"{_MOST_PARTS:,}")
        if sum(each.file_size for each in members) > MOST_UNPACKED_BYTES:
            raise too_large("the workbook's unpacked size", f"{MOST_UNPACKED_BYTES // 2**20} MiB")
        parts = {}
        for member in members:
            is_usual = member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
            if not is_usual or member.header_offset < 0:
                raise zipfile.BadZipFile("a part is not stored as in an .xlsx file")
            # Asking for the declared size bounds the work even if that size is false.
            with archive.open(member) as file:
                parts[member.filename] = file.read(member.file_size)
        return parts


def _check_extent(sheet: bytes) -> None:
    if not re.search(rb":c[\s>/]", sheet) and not _UNUSUAL_CELL.search(sheet):
        columns = max(map(_column_number, set(re.findall(rb'<c r="([A-Z]+)', sheet))), default=0)
        rows = max(map(int, re.findall(rb'<c r="[A-Z]+(\d+)', sheet)), default=0)
        if rows * columns <= MOST_CELLS:
            return
    # The quick bound counts cells that have a format and no value. This slower one does not.
    parser = expat.ParserCreate()
    parser.StartElementHandler = _Extent().visit
    parser.StartDoctypeDeclHandler = _refuse_doctype
    parser.Parse(sheet, True)


def _refuse_doctype(*_: object) -> None:
    raise expat.ExpatError("a sheet has a document type declaration")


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
            if self.rows * self.columns > MOST_CELLS:
                extent = f"a sheet that spans {self.rows:,} rows and {self.columns:,} columns"
                raise too_large(extent, f"{MOST_CELLS:,} cells")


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


def _with_errors_as_text(sheet: bytes) -> bytes:
    """The library reads errors and unsaved formulas as empty, which would drop their rows."""
    sheet = sheet.replace(b' t="e"', b' t="str"').replace(b" t='e'", b' t="str"')
    if b"<f" not in sheet:
        return sheet
    return _UNSAVED_FORMULA.sub(rb'<c \1 t="str"><v>=formula with no saved result</v></c>', sheet)
