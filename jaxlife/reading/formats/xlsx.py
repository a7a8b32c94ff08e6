"""The sheets of an xlsx workbook, by openpyxl."""

import io
from collections import defaultdict
from collections.abc import Iterator
from functools import cache, partial
from typing import Any

from openpyxl.cell.read_only import ReadOnlyCell
from openpyxl.reader.excel import ExcelReader
from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser
from openpyxl.xml.functions import fromstring

from jaxlife.reading.cells.blanks import NOT_CALCULATED
from jaxlife.reading.formats.sheet import MergedRange, Sheet, SheetCell
from jaxlife.reading.formats.typed import in_format, text_of


class _Parser(WorkSheetParser):
    """The library's streaming parser, which gives merged ranges without holding every cell."""

    def parse_cell(self, element: Any) -> dict[str, Any]:
        return super().parse_cell(element) | {"is_formula": element.find(FORMULA_TAG) is not None}


def sheets(content: bytes) -> list[Sheet]:
    reader = ExcelReader(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
    reader.read()
    # The library reports this request as made even where the workbook does not make it.
    package = fromstring(reader.archive.read(reader.parser.workbook_part_name))
    awaits_calculation = any(x.get("fullCalcOnLoad") in ("1", "true") for x in package)
    return [
        Sheet(each.title, each.sheet_state == "visible", partial(_cells, each, awaits_calculation))
        for each in reader.wb.worksheets
    ]


def _cells(sheet: Any, awaits_calculation: bool, merged: list[MergedRange]) -> Iterator[SheetCell]:
    format_of = cache(lambda style: ReadOnlyCell(sheet, 1, 1, None, style_id=style).number_format)
    # Programs that write formulas but cannot calculate them store a 0, or nothing, as each result.
    zeros, calculated = defaultdict(list), set()
    with sheet._get_source() as source:
        parser = _Parser(source, sheet._shared_strings, data_only=True)
        for cell in (cell for _, cells in parser.parse() for cell in cells):
            row, column, value = cell["row"], cell["column"], cell["value"]
            if cell["is_formula"]:
                if value is None and cell["data_type"] != "str":
                    value = NOT_CALCULATED
                elif awaits_calculation and value == 0:
                    zeros[column].append(row)
                else:
                    calculated.add(column)
            if cell["style_id"] and type(value) in (int, float):
                yield row, column, in_format(value, format_of(cell["style_id"]), sheet.parent.epoch)
            elif text := text_of(value):
                yield row, column, text
    for column in zeros.keys() - calculated:
        yield from ((row, column, NOT_CALCULATED) for row in zeros[column])
    for each in parser.merged_cells.mergeCell if parser.merged_cells else ():
        merged.append((each.min_row, each.min_col, each.max_row, each.max_col))
