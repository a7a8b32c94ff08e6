"""Check an xls workbook, which is a stream of records inside a compound file."""

import struct
from collections.abc import Iterator

from jaxlife.data.sample import DataError
from jaxlife.reading.workbooks.extent import check_span

SIGNATURE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
# The text of each error cell, by row and column from 0.
Errors = dict[tuple[int, int], str]

_FORMULA, _END, _PASSWORD, _SHEET, _TEXTS = 0x06, 0x0A, 0x2F, 0x85, 0xFC
_DIMENSIONS, _BOOLEAN_OR_ERROR, _SEVERAL_NUMBERS = 0x200, 0x205, 0xBD
_CELLS = (_FORMULA, _BOOLEAN_OR_ERROR, _SEVERAL_NUMBERS, 0xD6, 0xFD, 0x203, 0x204, 0x27E)
_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!"}
_LAST_ROW, _LAST_COLUMN = 65_535, 255
_END_OF_CHAIN = 0xFFFFFFFA
_SMALL_STREAM, _SMALL_SECTOR = 4096, 64
_ENCRYPTED = "the workbook is protected by a password; save a copy without one"


def error_cells(content: bytes) -> list[Errors]:
    """The errors in each sheet, if the workbook is sound and within the limits."""
    try:
        stream = _workbook_stream(content)
        starts = []
        for kind, body in _records(stream, 0):
            if kind == _PASSWORD:
                raise DataError(_ENCRYPTED)
            if kind == _TEXTS and struct.unpack_from("<I", body, 4)[0] > len(stream):
                raise struct.error("it declares more texts than it holds")
            if kind == _SHEET:
                starts.append(struct.unpack_from("<I", body)[0])
        if len(set(starts)) < len(starts):
            raise struct.error("two sheets start at the same place")
        sheets, cells = [], 0
        for start in starts:
            errors, rows, columns = _survey(stream, start)
            check_span(rows, columns, cells)
            sheets.append(errors)
            cells += rows * columns
        return sheets
    except (struct.error, IndexError) as error:
        raise DataError(f"the workbook is damaged: {error}") from None


def _records(stream: bytes, start: int) -> Iterator[tuple[int, bytes]]:
    while True:
        kind, size = struct.unpack_from("<HH", stream, start)
        if kind == _END:
            return
        yield kind, stream[start + 4 : start + 4 + size]
        start += 4 + size


def _survey(stream: bytes, start: int) -> tuple[Errors, int, int]:
    """A sheet's errors, and the rows and columns that its values span."""
    errors: Errors = {}
    rows = columns = 0
    for kind, body in _records(stream, start):
        if kind == _DIMENSIONS:
            top, bottom, left, right = struct.unpack_from(
                "<IIHH" if len(body) > 10 else "<4H", body
            )
            if not (top <= bottom <= _LAST_ROW + 1 and left <= right <= _LAST_COLUMN + 2):
                raise struct.error("a sheet declares an impossible size")
        elif kind in _CELLS:
            row, column = struct.unpack_from("<HH", body)
            if column > _LAST_COLUMN:
                raise struct.error("a cell has an impossible address")
            width = max(1, len(body) // 6 - 1) if kind == _SEVERAL_NUMBERS else 1
            rows, columns = max(rows, row + 1), max(columns, column + width)
            if kind == _BOOLEAN_OR_ERROR and body[7]:
                errors[row, column] = _ERRORS.get(body[6], "#N/A")
            elif kind == _FORMULA and body[6] == 2 and body[12:14] == b"\xff\xff":
                errors[row, column] = _ERRORS.get(body[8], "#N/A")
    return errors, rows, columns


def _workbook_stream(content: bytes) -> bytes:
    shift, directory_start, small_table_start, index = struct.unpack_from(
        "<30xH16xI8xI4xI", content
    )
    if shift not in (9, 12):
        raise struct.error("its sectors have an impossible size")
    size = 2**shift
    sectors = _pieces(content[size:], size)
    # The header counts the sectors of the directory and of each table.
    if max(struct.unpack_from("<40xII16xI4xI", content)) > len(sectors):
        raise struct.error("it declares more sectors than it holds")
    places = _numbers(content[76:512])
    while index < _END_OF_CHAIN:
        *more, index = _numbers(sectors[index])
        places += more
        if len(places) > len(content):
            raise struct.error("its sectors form a loop")
    places = [place for place in places if place < _END_OF_CHAIN]
    if len(set(places)) < len(places):
        raise struct.error("its sectors form a loop")
    table = _numbers(b"".join(sectors[place] for place in places))
    entries = [*map(_entry, _pieces(_chain(sectors, table, directory_start), 128))]
    small_sectors = _pieces(_chain(sectors, table, entries[0][1]), _SMALL_SECTOR)
    small_table = _numbers(_chain(sectors, table, small_table_start))
    if entries[0][2] > len(content):
        raise struct.error("it declares more bytes than it holds")
    for wanted in ("Workbook", "Book", "WORKBOOK", "BOOK"):
        for name, start, length in entries:
            if name == wanted and length > len(content):
                raise struct.error("it declares more bytes than it holds")
            if name == wanted and length < _SMALL_STREAM:
                return _chain(small_sectors, small_table, start)[:length]
            if name == wanted:
                return _chain(sectors, table, start)[:length]
    if any(entry[0] == "EncryptedPackage" for entry in entries):
        raise DataError(_ENCRYPTED)
    raise DataError("the file is an Office document but no workbook; save it as CSV or .xlsx")


def _entry(entry: bytes) -> tuple[str, int, int]:
    """A stream's name, first sector and length."""
    name, start, length = struct.unpack_from("<64s52xII", entry)
    return name.decode("utf-16-le", "replace").partition("\0")[0], start, length


def _chain(sectors: list[bytes], table: list[int], index: int) -> bytes:
    """A stream, whose sectors each name the next in the table."""
    pieces: list[bytes] = []
    while index < _END_OF_CHAIN:
        pieces.append(sectors[index])
        index = table[index]
        if len(pieces) > len(sectors):
            raise struct.error("its sectors form a loop")
    return b"".join(pieces)


def _pieces(content: bytes, size: int) -> list[bytes]:
    return [content[start : start + size] for start in range(0, len(content), size)]


def _numbers(content: bytes) -> list[int]:
    return list(struct.unpack(f"<{len(content) // 4}I", content))
