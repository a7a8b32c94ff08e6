"""Text as people save it gives the clean file's result, or an error that says why not."""

import contextlib
import gzip
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxlife import DataError, Sample
from tests.reading.files import (
    CLEAN,
    EXPECTED,
    account,
    message,
    refusal,
    sample,
    seeded,
)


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
    "content", ["", "\n ,\n", "time,event\n", b"\xd0\xcf\x11\xe0", b"PK\x03\x04"]
)
def test_files_without_data(content):
    assert refusal(content)


def test_a_header_can_be_placed_or_ruled_out():
    assert sample("9,9\na,b\n5,1\n7,0", header=2, time="a", event="b") == Sample(
        [5, 7], event=[1, 0]
    )
    assert "line 1" in refusal("time\n5", header=0)


lives = st.lists(st.tuples(st.integers(1, 10**9), st.booleans()), min_size=1, max_size=12)


@seeded
@given(
    lives=lives,
    delimiter=st.sampled_from(",;\t "),
    signs=st.sampled_from([("", "."), (",", "."), ("", ","), (".", ","), ("\u00a0", ",")]),
    digits=st.sampled_from(["0123456789", "۰۱۲۳۴۵۶۷۸۹"]),
    words=st.sampled_from([("0", "1"), ("no", "yes"), ("alive", "dead"), ("S", "F")]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    title=st.sampled_from(["", "Pump returns", "Test 7, 2024; final"]),
)
def test_round_trip(lives, delimiter, signs, digits, words, line_end, encoding, title):
    style = str.maketrans(dict(zip(",.0123456789", [*signs, *digits], strict=True)))
    lines = [title, f"Time{delimiter}Status"]
    for hundredths, failed in lives:
        time = f"{hundredths / 100:,.2f}".translate(style)
        lines.append((f'"{time}"' if delimiter in time else time) + delimiter + words[failed])
    expected = Sample([time / 100 for time, _ in lives], event=[failed for _, failed in lives])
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
        assert sample(text, runout="none") == expected
    except DataError as error:
        assert re.search("--layout|--decimal", str(error))
        assert sample(text, layout="list", decimal=decimal, runout="none") == expected


PIECES = ["time", "event", "start", "end", "lower", "upper", "2024-01-02", *'012.,;\t \n\n"+-eF\0é']


@seeded
@given(st.lists(st.sampled_from(PIECES), max_size=30).map("".join) | st.binary(max_size=60))
def test_anything_is_read_or_refused_with_a_data_error(content):
    with contextlib.suppress(DataError):
        sample(content)


@pytest.mark.parametrize(
    ("label", "encoding"), [("Zürich", "cp1252"), ("Санкт-Петербург завод", "cp1251")]
)
def test_legacy_code_pages(label, encoding):
    content = f"site,time\n{label},5\n".encode(encoding)
    assert sample(content, covariates="site").covariates["site"].tolist() == [label]
    assert "--encoding" in account(content)
    assert "line 2" in refusal(content, encoding="utf-8")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_gzipped_text(encoding):
    packed = gzip.compress(CLEAN.encode(encoding))
    assert sample(packed) == EXPECTED
    assert "damaged" in refusal(packed[:-12])


def test_limits_on_size():
    assert "lines is beyond the limit of 10,000,000" in refusal(b"1\n" * 10_000_001)
    assert "unpacked size is beyond the limit of 256 MiB" in refusal(
        gzip.compress(b"1" * 2**20) * 257
    )


@pytest.mark.parametrize("delimiter", ",\t ")
def test_too_many_columns(delimiter):
    names, values = [f"c{at}" for at in range(16_385)], ["1.5"] * 16_385
    text = "|".join(map(delimiter.join, (names, values, values)))
    assert "columns, 16,385, is beyond the limit of 16,384" in message(text)
