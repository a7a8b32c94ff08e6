"""Workbooks in all three formats, with the cells that could change the censoring in silence."""

import datetime
import io
import re
import zipfile
from typing import NamedTuple

import odfdo
import openpyxl
import pytest
import xlsxwriter
import xlwt

from jaxlife import Sample
from tests.reading.files import offers, refusal, sample, units


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def edited(content, edit, ending="sheet1.xml"):
    with (
        zipfile.ZipFile(io.BytesIO(content)) as old,
        zipfile.ZipFile(out := io.BytesIO(), "w") as new,
    ):
        for name in old.namelist():
            part = old.read(name)
            new.writestr(name, edit(part) if name.endswith(ending) else part)
    return out.getvalue()


ERROR = object()


class Shown(NamedTuple):
    """A number, its format, and the text that a spreadsheet shows for it."""

    value: float
    format: str
    text: str = ""


class Formula(NamedTuple):
    """One that was never calculated."""

    text: str


def xlsx(rows, merged=()):
    with xlsxwriter.Workbook(file := io.BytesIO()) as book:
        sheet = book.add_worksheet("Data")
        for top, bottom, left, right in merged:
            sheet.merge_range(top, left, bottom, right, "")
        for place, cell in cells_of(rows):
            if cell is ERROR:
                sheet.write_formula(*place, "=1/0", None, "#DIV/0!")
            elif isinstance(cell, Shown):
                sheet.write(*place, cell.value, book.add_format({"num_format": cell.format}))
            else:
                sheet.write(*place, f"={cell.text}" if isinstance(cell, Formula) else cell)
    return file.getvalue()


def xls(rows, merged=()):
    sheet = (book := xlwt.Workbook()).add_sheet("Data", cell_overwrite_ok=True)
    for each in merged:
        sheet.merge(*each)
    for (row, column), cell in cells_of(rows):
        if cell is ERROR:
            sheet.row(row).set_cell_error(column, "#DIV/0!")
        elif isinstance(cell, Shown):
            sheet.write(row, column, cell.value, xlwt.easyxf(num_format_str=cell.format))
        else:
            sheet.write(row, column, xlwt.Formula(cell.text) if isinstance(cell, Formula) else cell)
    book.save(file := io.BytesIO())
    return file.getvalue()


def ods(rows, merged=(), more=()):
    table = odfdo.Table("Data")
    for (row, column), cell in cells_of(rows):
        if cell is ERROR:
            written = odfdo.Cell("", text="#DIV/0!", formula="of:=1/0")
        elif isinstance(cell, Shown):
            is_duration = ":" in cell.format
            value = datetime.timedelta(days=cell.value) if is_duration else cell.value
            written = odfdo.Cell(value, text=cell.text)
        else:
            written = (
                odfdo.Cell(formula=cell.text) if isinstance(cell, Formula) else odfdo.Cell(cell)
            )
        table.set_cell((column, row), written)
    for top, bottom, left, right in merged:
        table.set_span((left, top, right, bottom))
    for cell, repeats in more:
        (row := odfdo.Row(repeated=repeats)).append_cell(cell)
        table.append_row(row)
    document = odfdo.Document("spreadsheet")
    document.body.clear()
    document.body.append(table)
    document.save(file := io.BytesIO())
    return file.getvalue()


def cells_of(rows):
    places = (((i, j), cell) for i, row in enumerate(rows) for j, cell in enumerate(row))
    return [(place, cell) for place, cell in places if cell is not None]


every_format = pytest.mark.parametrize("write", [xlsx, xls, ods])


@every_format
def test_a_sheet_is_read(write):
    content = write(
        [["Returns"], [], [None, "Hours", "Failed"], [None, 1.234, True], [None, "35,25", False]]
    )
    assert sample(content) == sample(content, sheet="data") == Sample([1.234, 35.25], event=[1, 0])
    assert "damaged" in refusal(content[: len(content) // 3])


@every_format
def test_an_error_is_no_open_end(write):
    content = write([["lower", "upper"], [1, 2], [3, ERROR]])
    assert "row 3, column 2 ('upper'): '#DIV/0!'" in refusal(content)


@every_format
@pytest.mark.parametrize("name", ["censored", "q"])
def test_a_formula_that_was_never_calculated(write, name):
    content = write([["time", name], [10, Formula("A2>15")], [20, Formula("A3>15")]])
    assert re.search("row 2, column 2.*never calculated", refusal(content))
    assert sample(content, ignore=name) == Sample([10, 20])


def test_a_formula_that_was_calculated_may_give_0_or_nothing():
    content = xlsx([["time", "censored"], [10, Formula("A2>35")], [20, Formula("A3>35")]])
    saved = edited(content, lambda xml: xml.replace(b' fullCalcOnLoad="1"', b""), "workbook.xml")
    assert sample(saved) == Sample([10, 20])
    content = xlsx([["lower", "upper"], [1, 2], [3, Formula('""')]])
    empty = edited(content, lambda xml: re.sub(rb">(<f>.*</f>)<v>0", rb' t="str">\1<v>', xml))
    assert units(sample(empty)) == ["1-2", "3+"]


@every_format
def test_a_merged_mark_holds_for_all_its_rows(write):
    rows = [["Fatigue test"], ["cycles", "status"], [10], [20, "runout"], [30], [40]]
    assert units(sample(write(rows, [(0, 0, 0, 1), (3, 4, 1, 1)]))) == ["10", "20+", "30+", "40"]


@every_format
@pytest.mark.parametrize(
    ("rows", "merged"),
    [
        ([["time", "count"], [5, 10], [7]], (1, 2, 1, 1)),
        ([["lower", "upper"], [1, 2], [3]], (2, 2, 0, 1)),
    ],
)
def test_a_merged_number_is_refused(write, rows, merged):
    assert re.search("row 3, column 2.*merged", refusal(write(rows, [merged])))


@every_format
@pytest.mark.parametrize(
    ("cell", "unit"),
    [
        (Shown(30, '0"+"', "30+"), "30+"),
        (Shown(30.5, r"0\+", "31+"), "30.5+"),
        (Shown(30, "General+", "30+"), "30+"),
        (Shown(30, '"> "0', "> 30"), "30+"),
        (Shown(30, '"<"0.0', "<30.0"), "0-30"),
        (Shown(30, '[>=30]0"+";0', "30+"), "30+"),
        (Shown(29, '[>=30]0"+";0', "29"), "29"),
        (Shown(30, "0.00E+00", "3.00E+01"), "30"),
        (Shown(30, "+0;-0", "+30"), "30"),
        (Shown(30, '0" hours"', "30 hours"), "30"),
        (Shown(30, '0" s"', "30 s"), "30"),
        (Shown(30, '_(* #,##0_);_(* (#,##0);_(* "-"_)', " 30 "), "30"),
    ],
)
def test_a_number_format_may_mark_a_limit(write, cell, unit):
    assert units(sample(write([["time"], [10], [cell]]))) == sorted(["10", unit])


@every_format
def test_a_word_in_a_number_format_is_not_dropped(write):
    content = write([["time"], [10], [Shown(30, '0" runout"', "30 runout")]])
    assert "row 3, column 1" in refusal(content)


@every_format
@pytest.mark.parametrize("number_format", ["[h]:mm:ss", "[h]:mm", "h:mm:ss", "[mm]:ss"])
def test_durations_are_hours(write, number_format):
    rows = [["time"], *([Shown(days, number_format, "0:00")] for days in (0.5, 1.25, 40.5))]
    assert sample(write(rows)) == Sample([12, 30, 972])


@pytest.mark.parametrize("write", [xlsx, xls])
def test_dates(write):
    days = [Shown(day, "dd/mm/yyyy hh:mm") for day in (45292, 45294.5, -1e20)]
    assert sample(write([["start", "end"], days[:2]])) == Sample([2.5])
    for cell in days[1:]:
        assert "row 3, column 1" in refusal(write([["time"], [5], [cell]]))


def test_the_sheet_with_data_is_found_or_asked_for():
    rows = [["Hours"], [5], [7]]
    assert sample(workbook(Notes=[["See the data"]], Data=rows)) == Sample([5, 7])
    both = workbook(Old=[[3]], Data=rows)
    assert [each.flags for each in offers(refusal(both))] == ["--sheet Old", "--sheet Data"]
    assert sample(both, sheet="data") == sample(both, sheet=2) == Sample([5, 7])
    assert "'Old', 'Data'" in refusal(both, sheet="New")


def test_rows_that_are_stored_out_of_order_are_read():
    def reverse(xml):
        rows = re.findall(rb"<row .*?</row>", xml)
        assert len(rows) == 3
        return xml.replace(b"".join(rows), b"".join(rows[::-1]))

    assert sample(edited(workbook(Data=[["time"], [5], [7]]), reverse)) == Sample([5, 7])


def test_ods_repeats_count_only_where_they_hold_values():
    fives, padding = (odfdo.Cell(5), 2), (odfdo.Cell(repeated=16_384), 1_048_000)
    assert sample(ods([["time"]], more=[fives, padding])) == Sample([5, 5])
    assert "limit" in refusal(ods([["time"]], more=[(odfdo.Cell(5, repeated=16_384), 1_048_000)]))


def test_one_long_text_shown_in_many_cells_is_refused():
    assert "text in a sheet is beyond" in refusal(xlsx([[5], *[["x" * 32_000]] * 17_000]))


def test_a_sheet_may_declare_any_size_but_not_span_it():
    small = workbook(Data=[[5], [7]])
    assert sample(edited(small, lambda xml: xml.replace(b"A1:A2", b"A1:XFD1048576"))) == Sample(
        [5, 7]
    )
    for cell, is_refused in [
        (b'<c r="XFD1048576" s="0"/>', False),
        (b'<c r="XFD1048576"><v>1</v></c>', True),
        (b"<c t='n' r='XFD1048576'><v>1</v></c>", True),
        (b"<c><v>1</v></c>" * 100, True),
    ]:
        end = b'<row r="1048576">' + cell + b"</row></sheetData>"
        content = edited(small, lambda xml, end=end: xml.replace(b"</sheetData>", end))
        assert "limit" in refusal(content) if is_refused else sample(content) == Sample([5, 7])


@pytest.mark.parametrize(("declared", "cause"), [(3 * 2**30, "limit"), (100, "damaged")])
def test_the_unpacked_size_is_checked_and_not_trusted(declared, cause):
    content = bytearray(workbook(Data=[[5], [7]]))
    size_field = content.rindex(b"xl/worksheets/sheet1.xml") - 22
    content[size_field : size_field + 4] = declared.to_bytes(4, "little")
    assert cause in refusal(bytes(content))
