"""Open a workbook, and choose its sheet."""

import io
import warnings
import zipfile
from importlib import import_module
from itertools import islice

from jaxlife.data.sample import DataError
from jaxlife.reading.cells.grid import Grid
from jaxlife.reading.cells.kinds import is_value
from jaxlife.reading.cells.numbers import folded
from jaxlife.reading.formats.sheet import Sheet
from jaxlife.reading.limits import MOST_UNPACKED_BYTES, check_size
from jaxlife.reading.questions import Answer, Question
from jaxlife.reading.wording import listed, quoted

_ZIP, _COMPOUND_FILE = SIGNATURES = b"PK\x03\x04", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
_PROBE_CELLS = 20_000
_MOST_OFFERED = 8


def read_sheet(content: bytes, wanted: str | int | None, notes: list[str]) -> Grid:
    """The chosen sheet, or else the only visible one that holds any numbers."""
    try:
        # Each format's library takes a while to import, and warns of features that it leaves out.
        library = import_module(f"jaxlife.reading.formats.{_format_of(content)}")
        with warnings.catch_warnings(action="ignore"):
            sheets = library.sheets(content)
            sheet = _only_one_with_data(sheets) if wanted is None else _chosen(sheets, wanted)
            grid = sheet.grid()
    except (DataError, Question, MemoryError, ImportError):
        raise
    except Exception as error:  # the libraries meet a damaged file with errors of any class
        raise DataError(f"the workbook is damaged, or has a password: {error}") from error
    notes.append(f"Read sheet {quoted(sheet.name)}.")
    return grid


def _format_of(content: bytes) -> str:
    if content.startswith(_COMPOUND_FILE):
        return "xls"
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        sizes = {part.filename.lower(): part.file_size for part in archive.infolist()}
    check_size("the workbook's unpacked size", sum(sizes.values()), MOST_UNPACKED_BYTES)
    if "content.xml" in sizes:
        return "ods"
    if not any(name.endswith("workbook.xml") for name in sizes):
        raise DataError("the archive is no xlsx or ods workbook; save it as CSV or .xlsx")
    return "xlsx"


def _chosen(sheets: list[Sheet], wanted: str | int) -> Sheet:
    named = [x for x in sheets if isinstance(wanted, str) and folded(x.name) == folded(wanted)]
    if named:
        return min(named, key=lambda sheet: sheet.name != wanted)
    if str(wanted).isdecimal() and 1 <= int(wanted) <= len(sheets):
        return sheets[int(wanted) - 1]
    names = listed([sheet.name for sheet in sheets])
    raise DataError(f"there is no sheet {wanted!r}; the sheets, from 1, are {names}")


def _only_one_with_data(sheets: list[Sheet]) -> Sheet:
    found = [
        sheet
        for sheet in sheets
        if sheet.is_visible and any(is_value(x) for *_, x in islice(sheet.cells([]), _PROBE_CELLS))
    ]
    if len(found) == 1:
        return found[0]
    names = [sheet.name for sheet in found or sheets]
    answers = (Answer(f"you mean {quoted(name)}", sheet=name) for name in names[:_MOST_OFFERED])
    doubt = "several sheets hold data:" if found else "no visible sheet holds numbers, among"
    raise Question(f"{doubt} {listed(names)}", *answers)
