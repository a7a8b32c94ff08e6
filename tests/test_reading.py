"""Files as people save them give the clean file's result, or an error that says why not."""

import contextlib
import datetime
import io
import re
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxlife.data.sample import DataError, Sample
from jaxlife.reading import read, read_table, source

INF = np.inf
CLEAN = "time,event\n1200.5,1\n35.25,0\n980,1\n"
EXPECTED = Sample([1200.5, 35.25, 980], event=[1, 0, 1])
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)


def table(content, **options):
    return read_table(io.BytesIO(content.encode() if type(content) is str else content), **options)


def sample(content, **options):
    return table(content, **options).sample


def account(content, **options):
    return "\n".join(table(content, **options).understood)


def refusal(content, **options):
    with pytest.raises(DataError) as caught:
        table(content, **options)
    return str(caught.value)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def edited(content, edit):
    with (
        zipfile.ZipFile(io.BytesIO(content)) as old,
        zipfile.ZipFile(out := io.BytesIO(), "w") as new,
    ):
        for name in old.namelist():
            part = old.read(name)
            new.writestr(name, edit(part) if name.endswith("sheet1.xml") else part)
    return out.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(
            CLEAN.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", "\r\r\n", ",\n", "\u2028")),
        *(CLEAN.replace(",", sign) for sign in (";", "\t", " ", "    ", ", ", " ; ", "|")),
        CLEAN.replace("time,event", "Durée,Failed").replace("Durée", "Life (µs)").encode("cp1252"),
        "time;event\n1200,5;1\n35,25;0\n980;1",
        "time event\n1200,5 1\n35,25 0\n980 1",
        "time;event\n1.200,5;1\n35,25;0\n980;1",
        "time;event\n1\u00a0200,5;1\n35,25;0\n980;1",
        "time;event\n1'200.5;1\n35.25;0\n980;1",
        'time,event\n"1,200.5",1\n35.25,0\n980,1',
        "زمان,event\n۱٬۲۰۰٫۵,۱\n۳۵٫۲۵,۰\n۹۸۰,۱",
        "time،event\n\u200f١٢٠٠٫٥،١\n٣٥٫٢٥،٠\n٩٨٠،١",
        "time,event\n1.2005e+03,1.0\n3.525E1,0.0\n980.,1.0",
        "# time event\n1.2005e+03 1.000e+00\n3.525e+01 0.000e+00\n9.8e+02 1.000e+00",
        "Pump returns, 2024\nExported:,2024-05-01\nCount,3\n\n" + CLEAN,
        "Table 2: lives of 3 pumps\n" + CLEAN.replace(",", " "),
        "Time to failure   Failed\n1200.5   1\n35.25    0\n980      1",
        CLEAN.replace(",", " ").replace("time", "Time (h)"),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "```csv\n" + CLEAN + "```\n",
        "| time | event |\n|---|---|\n| 1200.5 | 1 |\n| 35.25 | 0 |\n| 980 | 1 |",
        CLEAN.replace("event\n", "event\n(h),\n"),
        ",,,\n,Time To Failure (h),,  EVENT \n,1200.5,,1\n,,,\n,35.25,,0\n,980,,1\n,,,",
        'id,note,failed,hours\n7,"a, b\nc",yes,1200.5\n8,5" disk,No,35.25\n9,,YES,980',
        "time,event,note\n1200.5,1,x\n35.25,0\n980,1",
        "time,censored\n1200.5,0\n35.25,1\n980,0",
        "time,censored\n1200.5,F\n35.25,T\n980,F",
        "time,censored\n1200.5,F\n35.25,S\n980,F",
        "time,event\n1200.5,T\n35.25,F\n980,T",
        "time,event\n1200.5,TRUE\n35.25,false\n980,True",
        "time,status\n1200.5,F\n35.25,S\n980,f",
        "time,status\n1200.5,Failed\n35.25,Suspended\n980,failed",
        "time,status\n1200.5,dead\n35.25,alive\n980,dead",
        "time\n1200.5\n35.25+\n980",
        "time\n1200,5\n35,25 +\n980",
        "1200.5, 35.25+, 980.",
        "1200.5,1\n35.25,0\n980,1",
        "1200,5 1\n35,25 0\n980 1",
        "1200.5\tF\n35.25\tS\n980\tF",
    ],
)
def test_every_form_gives_the_same_sample(content):
    assert sample(content) == EXPECTED


@pytest.mark.parametrize(
    ("content", "times"),
    [
        ("5", [5]),
        ("3\n1\n2", [3, 1, 2]),
        ("strength\n0.5\n1.5", [0.5, 1.5]),
        (",time\n0,12\n1,15\n2,9", [12, 15, 9]),
        ('Pump lives\n""\ntime\n5\n7', [5, 7]),
        ("hours,installed\n5,44259\n7,44523", [5, 7]),
        ("[3.5, 1, 2]", [3.5, 1, 2]),
        ("100,200,300", [100, 200, 300]),
        ("0.55, 0.93, 1.25,\n1.36, 1.49.", [0.55, 0.93, 1.25, 1.36, 1.49]),
        ("0,55; 0,93; 1,25;\n1,36; 1,49", [0.55, 0.93, 1.25, 1.36, 1.49]),
        ("0,55, 0,93, 1,25,\n1,36, 1,49", [0.55, 0.93, 1.25, 1.36, 1.49]),
        ("0,55 0,93 1,25\n1,36 1,49", [0.55, 0.93, 1.25, 1.36, 1.49]),
        ("1.5, 2 3.5\n4, 5", [1.5, 2, 3.5, 4, 5]),
        ("Failure times\n12 15 22 24\n32 33", [12, 15, 22, 24, 32, 33]),
        ("Table 1 Lives of 6 pigs\n12 15 22\n24 32 33", [12, 15, 22, 24, 32, 33]),
        ("time\n12,15,22\n24,32,33", [12, 15, 22, 24, 32, 33]),
        ("9 2 7 4 5\n3 8 2 6 4", [9, 2, 7, 4, 5, 3, 8, 2, 6, 4]),
        ("1.901 2.132 2.203", [1.901, 2.132, 2.203]),
    ],
)
def test_lists(content, times):
    assert sample(content) == Sample(times)


@pytest.mark.parametrize(
    ("content", "spelling", "options", "expected"),
    [
        ("time\n1,234\n2,500", 'decimal="," / --decimal ,', {"decimal": ","}, Sample([1.234, 2.5])),
        ("time\n1,234\n2,500", 'decimal="." / --decimal .', {"decimal": "."}, Sample([1234, 2500])),
        ("id;time\na;1.234\nb;2.500", "--decimal ,", {"decimal": ","}, Sample([1234, 2500])),
        ("time\n980\n1.250", "--decimal ,", {"decimal": ","}, Sample([980, 1250])),
        ("time\n۱۲/۵", "--decimal /", {"decimal": "/"}, Sample([12.5])),
        ("12,1\n30,0", "--decimal ,", {"decimal": ","}, Sample([12.1, 30])),
        ("12,1\n30,0", "--delimiter ,", {"delimiter": ","}, Sample([12, 30], event=[1, 0])),
        ("Time, h\n12,5\n30,7", "--decimal ,", {"decimal": ","}, Sample([12.5, 30.7])),
        ("1 200\n2 500", "--layout column", {"layout": "column"}, Sample([1200, 2500])),
        ("5 20\n7 30", "--layout list", {"layout": "list"}, Sample([5, 20, 7, 30])),
        ("1 20 9\n2 30 7\n3 25 8", "time=2 / --time 2", {"time": 2}, Sample([20, 30, 25])),
        ("time,status\n5,1\n7,2", "--failure 2", {"failure": 2}, Sample([5, 7], event=[0, 1])),
        ("time,event\n5,F\n7,F", "--failure F", {"failure": "F"}, Sample([5, 7])),
        ("time,cens\n5,1\n7,0", "--failure 0", {"failure": "0"}, Sample([5, 7], event=[0, 1])),
        ("t,event (1=ok)\n5,1\n7,0", "--failure 0", {"failure": 0}, Sample([5, 7], event=[0, 1])),
        ("time,event\n5,x\n7,o", "--failure", {"failure": "X"}, Sample([5, 7], event=[1, 0])),
        ("time,broke\n5,1\n7,0", "--event broke", {"event": "broke"}, Sample([5, 7], event=[1, 0])),
        ("time,chemo\n5,1\n7,0", "--ignore chemo", {"ignore": "chemo"}, Sample([5, 7])),
        ("time,weight\n5,3\n7,9", "--count weight", {"count": 2}, Sample([5, 7], count=[3, 9])),
        ("n,time\n1,5\n2,7\n3,4", "--ignore n", {"ignore": ["N"]}, Sample([5, 7, 4])),
        ("hours,cycles\n5,30\n7,40", "--time hours", {"time": "Cycles"}, Sample([30, 40])),
        ("age,remission\n50,3\n60,4", "--time", {"time": "remission"}, Sample([3, 4])),
        ("start,time\n1,5\n2,7", "--entry start", {"entry": "start"}, Sample([5, 7], entry=[1, 2])),
        ("start,stop\n1,5\n2,7", "--entry start", {"start": "start"}, Sample([4, 5])),
        (
            "lower,upper\n,5\n7,NA",
            "open_ends=True / --open-ends",
            {"open_ends": True},
            Sample.intervals([0, 7], [5, INF]),
        ),
        ("start,end\n01/02/2024,01/03/2024", "--date-order", {"date_order": "dmy"}, Sample([29])),
        ("start,end\n01/02/24,01/03/24", "--date-order", {"date_order": "mdy"}, Sample([1])),
        (
            "start,end\n2024-01-01,2024-01-11\n2024-01-01,",
            "--as-of",
            {"as_of": datetime.date(2024, 2, 1)},
            Sample([10, 31], event=[1, 0]),
        ),
    ],
)
def test_an_ambiguity_names_the_option_that_settles_it(content, spelling, options, expected):
    assert spelling in refusal(content)
    assert sample(content, **options) == expected


@pytest.mark.parametrize(
    ("content", "place"),
    [
        *(
            (f"id,time\na,5\n\nb,{cell}\nc,7", "line 4, column 2 ('time')")
            for cell in ("", "n/a", "nan", "inf", "-3", "12O", "1_0", "10²", "+4", "1e999")
        ),
        *((f"{cell}\n5\n7", "line 1, column 1") for cell in ("NA", "12O", "#DIV/0!", "ND")),
        ('time\n5\n""\n', "line 3, column 1"),
        ("1.5 hours\n5\n7", "line 1, column 1"),
        ('time\n5\n""\n7', "line 3, column 1"),
        ("lower;upper\n6;10.5\n1.200;1300", "line 3, column 1"),
        ("5\n7\nabout ten\n9", "line 3, column 1"),
        ("1.5, 2.5, 3.5\n4.5, x5, 6.5, 7", "line 2, column 2"),
        ("1.5,,3.5,4.5", "line 1, column 2"),
        ("time,event\n5,1\n7,", "line 3, column 2"),
        ("time,event\n5,1\n7", "line 3, column 2"),
        ("time,event\n5,1\n7,0.5", "line 3, column 2"),
        ("time,event\n5+,1", "line 2, column 1"),
        ("time,event\n5,1\n7,1,0", "line 3, column 3"),
        ("id time event\n1 5 1\n7 1\n3 9 0", "line 3, column 3"),
        ("time event\n1 5 1\n2 7 0", "line 2, column 3"),
        ("time;event\n1,5;1\n2.5;1", "line 3, column 1"),
        ("time,count\n5,2\n7,-1", "line 3, column 2"),
        ("time,entry\n5,2\n7,8", "line 3, column 2"),
        ("lower,upper\n5,2", "line 2, column 1"),
        ("lower,upper,event\n2,5,0", "line 2, column 2"),
        ("id,time\na,5\nb,7\nTotal,12", "line 4, column 1"),
        ("time,event\n5,1\ntime,event\n7,1", "line 3, column 1"),
        ("5,1\ntime,event\n7,1", "line 1 looks like data"),
        ('time,note\n5,"open\n7,x', "line 2"),
        ('time,note\n5,"\n7,"\n9,x', "line 2, column 2"),
        ("start,end\n2024-01-05,2024-01-01", "line 2, column 2"),
        ("start,end\n2024-01-05,2024-02-30", "line 2, column 2"),
        ("start,end\n1402/01/05,1402/07/01", "line 2, column 1"),
        ("start,end\n13/01/2024,01/14/2024", "line 2, column 2"),
    ],
)
def test_a_bad_cell_is_an_error_with_its_place(content, place):
    assert place in refusal(content)


@pytest.mark.parametrize(
    "content", ["", "\n ,\n", "time,event\n", b"\xd0\xcf\x11\xe0", b"PK\x03\x04"]
)
def test_files_without_data(content):
    assert refusal(content)


@pytest.mark.parametrize(
    "options",
    [
        {"decimal": "x"},
        {"delimiter": "ab"},
        {"encoding": "klingon"},
        {"time": "tiem"},
        {"time": 3},
        {"time": True},
        {"time": 1, "event": 1},
        {"time": 1, "lower": 2},
        {"event": 2, "censored": 2},
        {"failure": "X"},
        {"header": 9},
        {"sheet": 1},
    ],
)
def test_bad_options(options):
    assert refusal(CLEAN, **options)


def test_all_roles():
    content = "Entry,Lower,Upper,Cutoff,Qty\n1,2,2,9,3\n0,0,4,inf,1\n0,5,inf,inf,2"
    assert sample(content) == Sample.intervals(
        [2, 0, 5], [2, 4, INF], count=[3, 1, 2], entry=[1, 0, 0], cutoff=[9, INF, INF]
    )


@pytest.mark.parametrize(
    ("start", "end", "days"),
    [
        ("2024-02-01", "2024-03-01", 29),
        ("01/02/2024", "13/02/2024", 12),
        ("2/1/2024", "2/13/2024", 12),
        ("01.02.2024", "01.03.2024", 29),
        ("1 Feb 2023", "March 1 2023", 28),
        ("2024/02/01 06:00", "2024/02/02 6:00 PM", 1.5),
        ("2024-02-01T00:00:00Z", "2024-02-02T06:00:00+06:00", 1),
    ],
)
def test_dates(start, end, days):
    assert sample(f"Start date,End date\n{start},{end}") == Sample([days])


def test_a_header_can_be_placed_or_ruled_out():
    assert sample("9,9\na,b\n5,1\n7,0", header=2, time="a", event="b") == Sample(
        [5, 7], event=[1, 0]
    )
    assert "line 1" in refusal("time\n5", header=0)


def test_groups_keep_their_order():
    groups = table("site,time,event\nb,5,1\na,6,0\nb,7,0\na,8,1", by="Site").groups
    assert list(groups.items()) == [
        ("b", Sample([5, 7], event=[1, 0])),
        ("a", Sample([6, 8], event=[0, 1])),
    ]
    assert "line 3, column 1" in refusal("site,time\nb,5\n,6", by="site")


@pytest.mark.parametrize(
    ("label", "encoding"), [("Zürich", "cp1252"), ("Санкт-Петербург завод", "cp1251")]
)
def test_legacy_code_pages(label, encoding):
    reading = table(f"site,time\n{label},5\n".encode(encoding), by="site")
    assert list(reading.groups) == [label]
    assert "--encoding" in reading.understood[0]


def test_the_account_leaves_nothing_out():
    text = account("Returns\nid,hours,failed,count\na,5,1,2\nb,7,0,3\n\nc,9,1,0\nd,0,0,1")
    for part in ("'Returns'", "time from column 2 ('hours')", "'id'", "line 5", "line 6, line 7"):
        assert part in text
    assert "2 failures, 3 right-censored" in text


def test_the_account_escapes_control_characters():
    assert "\x1b" not in account("\x1b[31mred\nsite,time\n\x1b[0m,5", by="site")


def test_sources(tmp_path, monkeypatch, capsys):
    path = tmp_path / "a.csv"
    path.write_text(CLEAN)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(CLEAN.encode("utf-16"))))
    for each in (path, str(path), "-", io.StringIO(CLEAN)):
        assert read(each, quiet=True) == EXPECTED
    assert capsys.readouterr() == ("", "")
    read(path)
    printed = capsys.readouterr()
    assert not printed.out
    assert "2 failures, 1 right-censored" in printed.err
    for each in (tmp_path / "absent.csv", tmp_path, [1, 2]):
        with pytest.raises(DataError):
            read(each)


def test_size_limits(tmp_path, monkeypatch):
    assert "limit" in refusal(b"1\n" * 10_000_001)
    monkeypatch.setattr(source, "MOST_FILE_BYTES", 10)
    assert "limit" in refusal(CLEAN)
    (tmp_path / "a.csv").write_text(CLEAN)
    with pytest.raises(DataError, match="limit"):
        read(tmp_path / "a.csv")


ROWS = [["Returns"], [], [None, "Hours", "Failed"], [None, 1.234, True], [None, "35,25", False]]


def test_workbooks():
    expected = Sample([1.234, 35.25], event=[1, 0])
    assert sample(workbook(Notes=[["See the data"]], Data=ROWS)) == expected
    both = workbook(Old=[[5]], Data=ROWS)
    assert "--sheet Old" in refusal(both)
    assert sample(both, sheet="data") == sample(both, sheet=2) == expected
    assert "'Old', 'Data'" in refusal(both, sheet="New")
    dates = [["start", "end"], [datetime.date(2024, 1, 1), datetime.datetime(2024, 1, 3, 12)]]
    assert sample(workbook(Data=dates)) == Sample([2.5])


@pytest.mark.parametrize("cell", ["#DIV/0!", "=A2*2", datetime.date(2024, 5, 1), True])
def test_a_workbook_cell_that_is_no_number_is_not_an_empty_row(cell):
    assert "row 3, column 1" in refusal(workbook(Data=[["time"], [5], [cell], [7]]))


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


def test_one_long_text_shown_in_many_cells_is_refused():
    rows = b'<row><c t="s"><v>0</v></c></row>' * 20_000
    content = edited(workbook(Data=[[5]]), lambda xml: xml.replace(b"</row>", b"</row>" + rows))
    with (
        zipfile.ZipFile(io.BytesIO(content)) as old,
        zipfile.ZipFile(out := io.BytesIO(), "w") as new,
    ):
        for name in set(old.namelist()) - {"xl/sharedStrings.xml"}:
            new.writestr(name, old.read(name))
        new.writestr("xl/sharedStrings.xml", f"<sst><si><t>{'x' * 32_000}</t></si></sst>")
    assert "limit" in refusal(out.getvalue())


def test_reading_imports_nothing_heavy():
    code = (
        "import sys, jaxlife.reading, jaxlife.data.empirical;"
        "assert not {'jax', 'pandas', 'scipy', 'python_calamine'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


units = st.lists(st.tuples(st.integers(1, 10**9), st.booleans()), min_size=1, max_size=12)


@seeded
@given(
    units=units,
    delimiter=st.sampled_from(",;\t "),
    signs=st.sampled_from([("", "."), (",", "."), ("", ","), (".", ","), ("\u00a0", ",")]),
    digits=st.sampled_from(["0123456789", "۰۱۲۳۴۵۶۷۸۹"]),
    words=st.sampled_from([("0", "1"), ("no", "yes"), ("alive", "dead"), ("S", "F")]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    title=st.sampled_from(["", "Pump returns", "Test 7, 2024; final"]),
)
def test_round_trip(units, delimiter, signs, digits, words, line_end, encoding, title):
    style = str.maketrans(dict(zip(",.0123456789", [*signs, *digits], strict=True)))
    lines = [title, f"Time{delimiter}Status"]
    for hundredths, failed in units:
        time = f"{hundredths / 100:,.2f}".translate(style)
        lines.append((f'"{time}"' if delimiter in time else time) + delimiter + words[failed])
    expected = Sample([time / 100 for time, _ in units], event=[failed for _, failed in units])
    assert sample(line_end.join(lines).encode(encoding)) == expected


@seeded
@given(
    hundredths=st.lists(st.integers(101, 10**5), min_size=3, max_size=30),
    per_line=st.integers(1, 10),
    separator=st.sampled_from([" ", ", ", "; ", "\t"]),
    decimal=st.sampled_from(".,"),
)
def test_a_pasted_list_is_read_whole_or_refused(hundredths, per_line, separator, decimal):
    cells = [f"{each / 100:.2f}".replace(".", decimal) for each in hundredths]
    text = "\n".join(separator.join(cells[at:][:per_line]) for at in range(0, len(cells), per_line))
    expected = Sample([each / 100 for each in hundredths])
    try:
        assert sample(text) == expected
    except DataError as error:
        assert re.search("--layout|--decimal", str(error))
        assert sample(text, layout="list", decimal=decimal) == expected


PIECES = ["time", "event", "start", "end", "lower", "upper", "2024-01-02", *'012.,;\t \n\n"+-eF\0é']


@seeded
@given(st.lists(st.sampled_from(PIECES), max_size=30).map("".join) | st.binary(max_size=60))
def test_anything_is_read_or_refused_with_a_data_error(content):
    with contextlib.suppress(DataError):
        table(content)
