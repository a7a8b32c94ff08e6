"""Files in xls and ods, written here from the formats' layouts, and cells that upset calamine."""

import io
import re
import struct
import zipfile

import openpyxl
import pytest

import jaxlife as jl

ROWS = [["Hours", "Status"], [1.234, "F"], [30, "S"]]
ERROR, BAD_DATE = object(), object()
FREE, END_OF_CHAIN, TABLE_SECTOR = 0xFFFFFFFF, 0xFFFFFFFE, 0xFFFFFFFD


def read(content, **options):
    return jl.read(io.BytesIO(content), quiet=True, **options)


def record(kind, layout="", *values):
    body = struct.pack(f"<{layout}", *values)
    return struct.pack("<HH", kind, len(body)) + body


def xls_cell(row, column, cell):
    if cell is ERROR:
        return record(0x205, "3H2B", row, column, 0, 7, 1)
    if isinstance(cell, str):
        return record(0x204, f"4HB{len(cell)}s", row, column, 0, len(cell), 0, cell.encode())
    return record(0x203, "3Hd", row, column, *((1, -1e20) if cell is BAD_DATE else (0, cell)))


def xls(rows, extra=b""):
    """One sheet in a stream of eight sectors, after one for their table and one for the names."""
    start = record(0x809, "2H12x", 0x600, 5)
    start += record(0xE0, "2H16x", 0, 0) + record(0xE0, "2H16x", 0, 14)
    stream = start + record(0x85, "IH2B4s", len(start) + 20, 0, 4, 0, b"Data") + record(0x0A)
    stream += record(0x809, "2H12x", 0x600, 0x10) + extra
    for at, row in enumerate(rows):
        stream += b"".join(xls_cell(at, column, cell) for column, cell in enumerate(row))
    header = bytes.fromhex("d0cf11e0a1b11ae1") + struct.pack(
        "<16x5H6x10I", 0x3E, 3, 0xFFFE, 9, 6, 0, 1, 1, 0, 4096, END_OF_CHAIN, 0, END_OF_CHAIN, 0, 0
    )
    table = struct.pack("<10I", TABLE_SECTOR, END_OF_CHAIN, *range(3, 10), END_OF_CHAIN)
    names = b"".join(
        struct.pack("<64sH2B3I36x2I4x", name.encode("utf-16-le"), 2 * len(name) + 2, *rest)
        for name, *rest in [
            ("Root Entry", 5, 1, FREE, FREE, 1, END_OF_CHAIN, 0),
            ("Workbook", 2, 1, FREE, FREE, FREE, 2, 4096),
        ]
    )
    sectors = header.ljust(512, b"\xff") + table.ljust(512, b"\xff") + names.ljust(512, b"\0")
    return sectors + (stream + record(0x0A)).ljust(4096, b"\0")


def ods_cell(cell):
    value, text = f'office:value-type="float" office:value="{cell}"', cell
    if cell is ERROR:
        value, text = 'office:value-type="string" office:string-value=""', "#DIV/0!"
    elif isinstance(cell, str):
        value = 'office:value-type="string"'
    return f"<table:table-cell {value}><text:p>{text}</text:p></table:table-cell>"


def ods(rows, extra=""):
    cells = ("".join(map(ods_cell, row)) for row in rows)
    table = "".join(f"<table:table-row>{row}</table:table-row>" for row in cells) + extra
    with zipfile.ZipFile(out := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr(
            "content.xml",
            f'<office:spreadsheet><table:table table:name="Data">{table}</table:table>'
            "</office:spreadsheet>",
        )
    return out.getvalue()


def repeated(rows, columns, value=""):
    cell = f'<table:table-cell table:number-columns-repeated="{columns}" {value}/>'
    return f'<table:table-row table:number-rows-repeated="{rows}">{cell}</table:table-row>'


@pytest.mark.parametrize("write", [xls, ods])
def test_a_sheet_is_read(write):
    expected = jl.Sample([1.234, 30], event=[1, 0])
    assert read(write(ROWS)) == read(write(ROWS), sheet="data") == expected


@pytest.mark.parametrize("write", [xls, ods])
def test_an_error_cell_is_no_open_end(write):
    with pytest.raises(jl.DataError, match=r"row 3, column 2 \('upper'\): '#DIV/0!'"):
        read(write([["lower", "upper"], [1, 2], [3, ERROR]]))


def test_ods_repeats_count_only_where_they_hold_values():
    five = 'office:value-type="float" office:value="5"'
    padded = ods([["time"]], repeated(2, 1, five) + repeated(1_048_000, 16_384))
    assert read(padded) == jl.Sample([5, 5])
    with pytest.raises(jl.DataError, match="limit"):
        read(ods([["time"]], repeated(1_048_000, 16_384, five)))


@pytest.mark.parametrize(
    "content",
    [
        pytest.param(xls(ROWS)[:1100], id="cut short"),
        pytest.param(
            xls(ROWS).replace(struct.pack("<2I", 3, 4), struct.pack("<2I", 3, 2)), id="loop"
        ),
        pytest.param(xls(ROWS, record(0x200, "2I3H", 0, 2**31, 0, 200, 0)), id="declared size"),
        pytest.param(xls(ROWS, xls_cell(65_000, 65_000, 1)), id="far cell"),
    ],
)
def test_a_damaged_xls_is_refused(content):
    with pytest.raises(jl.DataError, match="damaged"):
        read(content)


def test_an_impossible_date_is_a_data_error():
    with pytest.raises(jl.DataError, match="formatted as a date"):
        read(xls([["time"], [5], [BAD_DATE]]))
    book = openpyxl.Workbook()
    for value in ("time", 5, -1e20):
        book.active.append([value])
    book.active["A3"].number_format = "yyyy-mm-dd"
    book.save(saved := io.BytesIO())
    with pytest.raises(jl.DataError, match=r"row 3, column 1 .* negative"):
        read(saved.getvalue())


def test_rows_that_are_stored_out_of_order_are_read():
    book = openpyxl.Workbook()
    for value in ("time", 5, 7):
        book.active.append([value])
    book.save(saved := io.BytesIO())
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(edited := io.BytesIO(), "w") as new:
        for name in old.namelist():
            content = old.read(name)
            if name.endswith("sheet1.xml"):
                rows = re.findall(rb"<row .*?</row>", content)
                assert len(rows) == 3
                content = content.replace(b"".join(rows), b"".join(rows[::-1]))
            new.writestr(name, content)
    assert read(edited.getvalue()) == jl.Sample([5, 7])
