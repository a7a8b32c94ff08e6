"""Check the content of an OpenDocument spreadsheet."""

import re
from xml.parsers import expat

from jaxlife.reading.options import MOST_UNPACKED_BYTES, too_large
from jaxlife.reading.workbooks.extent import check_span, parser_for

_CELLS = ("table-cell", "covered-table-cell")
_ERROR_CELL = re.compile(
    rb"<table:table-cell\b([^<>]*+)(?<!/)>(?=\s*+<text:p>(?:#[A-Z/0]+[!?]|#N/A|Err:\d+)<)"
)
_UNSAVED_FORMULA = re.compile(
    rb"<table:table-cell\b(?![^<>]*office:value-type)(?=[^<>]*table:formula)([^<>]*)/>"
)
_VALUE = re.compile(rb'\soffice:[\w-]*value[\w-]*="[^"]*"')
_AS_TEXT = b'<table:table-cell office:value-type="string"'


def checked_content(content: bytes) -> bytes:
    """The sheets, if they are within the limits, with their errors as text."""
    extent = _Extent()
    parser = parser_for(extent.visit)
    parser.CharacterDataHandler = lambda text: extent.add_text(len(text))
    parser.Parse(content, True)
    content = _ERROR_CELL.sub(lambda cell: _AS_TEXT + _VALUE.sub(b"", cell[1]) + b">", content)
    unsaved = rb"\1><text:p>=formula with no saved result</text:p></table:table-cell>"
    return _UNSAVED_FORMULA.sub(_AS_TEXT + unsaved, content)


class _Extent:
    """What the sheets hold once repeated rows and cells are written out. All are loaded at once."""

    def __init__(self) -> None:
        self.row = self.column = self.rows = self.columns = 0
        self.earlier_cells = self.characters = 0
        self.row_repeats = self.copies = 1

    def visit(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        given = {name.rpartition(":")[2]: value for name, value in attributes.items()}
        if tag == "table":
            self.earlier_cells += self.rows * self.columns
            self.row = self.rows = self.columns = 0
        elif tag == "table-row":
            self.row_repeats = _repeats(given, "number-rows-repeated")
            self.row, self.column = self.row + self.row_repeats, 0
        elif tag in _CELLS:
            repeats = _repeats(given, "number-columns-repeated")
            self.column, self.copies = self.column + repeats, repeats * self.row_repeats
            if held := [text for name, text in given.items() if re.search("value|formula", name)]:
                self.rows, self.columns = self.row, max(self.columns, self.column)
                check_span(self.rows, self.columns, self.earlier_cells)
                self.add_text(max(map(len, held)))
        elif tag == "s":
            self.add_text(_repeats(given, "c"))

    def add_text(self, length: int) -> None:
        self.characters += length * (self.copies if self.rows == self.row else 1)
        if self.characters > MOST_UNPACKED_BYTES:
            raise too_large("the text in a sheet", f"{MOST_UNPACKED_BYTES // 2**20} MiB")


def _repeats(attributes: dict[str, str], name: str) -> int:
    text = attributes.get(name, "1")
    if not re.fullmatch(r"[0-9]{1,10}", text):
        raise expat.ExpatError("a row or a cell has an impossible number of repeats")
    return int(text)
