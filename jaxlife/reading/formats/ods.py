"""The sheets of an OpenDocument spreadsheet, by odfdo."""

import io
import re
from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import Any

from odfdo import Document

from jaxlife.reading.cells.blanks import NOT_CALCULATED, is_error
from jaxlife.reading.formats.sheet import MergedRange, Sheet, SheetCell
from jaxlife.reading.formats.typed import as_shown, text_of
from jaxlife.reading.limits import check_table_size

_AROUND_DIGITS = re.compile(r"(\D*)(?:.*\d)?(\D*)", re.S)


def sheets(content: bytes) -> list[Sheet]:
    document = Document(io.BytesIO(content))
    hidden = "//style:style[style:table-properties/@table:display='false']"
    hiding = {style.get_attribute("style:name") for style in document.content.get_elements(hidden)}
    return [
        Sheet(table.name or "", table.style not in hiding, partial(_cells, table))
        for table in document.body.tables
    ]


def _cells(table: Any, merged: list[MergedRange]) -> Iterator[SheetCell]:
    """Repeats are written out only where they hold a value: empty ones may fill a whole sheet."""
    top = 1
    for row in table.get_elements("descendant::table:table-row"):
        left, below = 1, top + (row.repeated or 1)
        for cell in row.children:
            beyond = left + (cell.repeated or 1)
            if text := _text(cell):
                if (below - top) * (beyond - left) > 1:
                    check_table_size(below - 1, beyond - 1)
                yield from product(range(top, below), range(left, beyond), [text])
                columns, rows = (max(span, 1) for span in cell.span_area())
                if columns * rows > 1:
                    merged.append((top, left, top + rows - 1, left + columns - 1))
            left = beyond
        top = below


def _text(cell: Any) -> str:
    lines = [each.inner_text for each in cell.children if each.tag == "text:p"]
    shown, kind = "\n".join(lines).strip(), cell.type
    if cell.formula and kind is None and not lines:
        return NOT_CALCULATED
    if kind in (None, "string") or is_error(shown):
        return shown
    if kind in ("float", "percentage", "currency") and (around := _AROUND_DIGITS.fullmatch(shown)):
        return as_shown(cell.float, *around.groups()) if around[1] != shown else text_of(cell.float)
    return text_of(cell.value)
