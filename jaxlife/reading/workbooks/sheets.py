"""The cells of one sheet of a workbook."""

import datetime
import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from jaxlife.data.sample import DataError
from jaxlife.reading.grid import Grid, Stored
from jaxlife.reading.kinds import count_values
from jaxlife.reading.numbers import folded
from jaxlife.reading.options import Options, listed, quoted
from jaxlife.reading.questions import Answer, Question
from jaxlife.reading.workbooks import archive, xls

_PROBE_ROWS = 200
_MOST_OFFERED = 8


def is_workbook(content: bytes) -> bool:
    """Whether the bytes start as those of an xlsx, ods or xls file do."""
    return content.startswith((archive.SIGNATURE, xls.SIGNATURE))


def read_sheet(content: bytes, options: Options, notes: list[str]) -> Grid:
    """The chosen sheet, or else the only visible one that holds any numbers."""
    from python_calamine import CalamineWorkbook

    is_xls = content.startswith(xls.SIGNATURE)
    errors = xls.error_cells(content) if is_xls else []
    file = io.BytesIO(content if is_xls else archive.checked_copy(content))
    with _as_data_errors(), CalamineWorkbook.from_filelike(file) as book:
        if options.sheet is None:
            sheet = _only_sheet_with_data(book)
        else:
            sheet = book.get_sheet_by_name(_chosen_name(book.sheet_names, options.sheet))
        rows = sheet.to_python(skip_empty_area=False)
        if is_xls:
            _restore(errors[book.sheet_names.index(sheet.name)], rows)
    notes.append(f"Read sheet {quoted(sheet.name)}.")
    return Grid.from_rows(enumerate(([*map(_text, row)] for row in rows), 1), None)


@contextmanager
def _as_data_errors() -> Iterator[None]:
    from python_calamine import CalamineError

    try:
        yield
    except (CalamineError, OverflowError) as error:
        raise DataError(f"the workbook is damaged: {error}") from None
    except BaseException as error:
        # A panic in the library's Rust is no Exception, and its class cannot be imported.
        if type(error).__name__ != "PanicException":
            raise
        raise DataError(
            "the workbook is damaged, or a cell is formatted as a date but holds a number that no "
            f"date has; correct that cell, or save the sheet as CSV ({error})"
        ) from None


def _restore(errors: xls.Errors, rows: list[list[Any]]) -> None:
    for (row, column), text in errors.items():
        rows += [[] for _ in range(len(rows), row + 1)]
        rows[row] += [""] * (column + 1 - len(rows[row]))
        rows[row][column] = text


def _chosen_name(names: list[str], wanted: str | int) -> str:
    if wanted in names:
        return str(wanted)
    for name in names:
        if isinstance(wanted, str) and folded(name) == folded(wanted):
            return name
    if str(wanted).isdecimal() and 1 <= int(wanted) <= len(names):
        return names[int(wanted) - 1]
    raise DataError(f"there is no sheet {wanted!r}; the sheets, from 1, are {listed(names)}")


def _only_sheet_with_data(book: Any) -> Any:
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    found, names = None, []
    for about in book.sheets_metadata:
        if about.typ == SheetTypeEnum.WorkSheet and about.visible == SheetVisibleEnum.Visible:
            sheet = book.get_sheet_by_name(about.name)
            if any(count_values([*map(_text, row)]) for row in sheet.to_python(nrows=_PROBE_ROWS)):
                found = sheet
                names.append(about.name)
    if found is None:
        raise DataError(
            f"no visible sheet holds numbers; the sheets are {listed(book.sheet_names)}"
        )
    if len(names) > 1:
        answers = (Answer(f"you mean {quoted(name)}", sheet=name) for name in names[:_MOST_OFFERED])
        raise Question(f"several sheets hold data: {listed(names)}", *answers)
    return found


def _text(cell: Any) -> str:
    if type(cell) is float:
        return str(int(cell)) if cell.is_integer() else Stored(cell)
    if isinstance(cell, datetime.date):
        return cell.isoformat()
    return str(cell).strip()
