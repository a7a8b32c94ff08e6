"""The sheets of an xls workbook, by xlrd."""

import io
from collections.abc import Iterator
from functools import partial
from typing import Any

import xlrd
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH

from jaxlife.reading.cells.blanks import NOT_CALCULATED
from jaxlife.reading.formats.sheet import MergedRange, Sheet, SheetCell
from jaxlife.reading.formats.typed import in_format, text_of


def sheets(content: bytes) -> list[Sheet]:
    book = xlrd.open_workbook(
        file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )
    return [Sheet(each.name, not each.visibility, partial(_cells, each)) for each in book.sheets()]


def _cells(sheet: Any, merged: list[MergedRange]) -> Iterator[SheetCell]:
    book = sheet.book
    epoch = MAC_EPOCH if book.datemode else WINDOWS_EPOCH
    merged += [(top + 1, left + 1, low, right) for top, low, left, right in sheet.merged_cells]
    # A formula that was never calculated is stored as an empty text.
    empty_texts, last_filled = [], {}
    for row, cells in enumerate(sheet.get_rows(), 1):
        for column, cell in enumerate(cells, 1):
            if cell.ctype in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
                number_format = book.format_map[book.xf_list[cell.xf_index].format_key]
                text = in_format(cell.value, number_format.format_str or "", epoch)
            elif cell.ctype == xlrd.XL_CELL_ERROR:
                text = xlrd.error_text_from_code[cell.value]
            else:
                text = text_of(
                    bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value
                )
            if text:
                last_filled[column] = row
                yield row, column, text
            elif cell.ctype == xlrd.XL_CELL_TEXT and not cell.value:
                empty_texts.append((row, column))
    calculated = {column for row, column in empty_texts if row < last_filled.get(column, 0)}
    yield from ((*place, NOT_CALCULATED) for place in empty_texts if place[1] not in calculated)
