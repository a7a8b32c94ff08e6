"""The usual layouts are read, and every option that a question offers leads to a reading.

In these files a bar ends a line. A sample is written as 5 for a failure, 5+ for a censored unit,
2-5 for an interval, and 5x3 for three such units.
"""

import io
import re
import shlex
import sys

import numpy as np
import pytest

import jaxlife as jl
from jaxlife.cli import data_options, inputs
from jaxlife.cli.arguments import parser
from jaxlife.reading import read_table


def units(sample):
    rows = zip(sample.lower, sample.upper, sample.count, strict=True)
    return sorted(
        (f"{low:g}" + ("" if low == high else "+" if high == np.inf else f"-{high:g}"))
        + (f"x{count:g}" if count != 1 else "")
        for low, high, count in rows
    )


def reading(text, flags=""):
    options = data_options.given(parser().parse_args(["fit", "file", *shlex.split(flags)]))
    file = io.StringIO(text.replace("|", "\n"))
    return read_table(file, command=f"jaxlife fit file {flags}", **options)


def read(text, flags=""):
    return units(reading(text, flags).sample)


def message(text, flags=""):
    with pytest.raises(jl.DataError) as caught:
        reading(text, flags)
    return str(caught.value)


def offered(text, flags=""):
    return re.findall(r"^  if .*, pass .* / (--.*)$", message(text, flags), re.M)


def copied(text, flags=""):
    """The flags of the whole command that ends a message."""
    return message(text, flags).rpartition("\n  jaxlife fit file")[2]


HALF = "12 19+ 26 31+"
COUNTED = "12+x3 19 26x2 31+x5 44x4 50+x12"
INSPECTED = "5+x30 0-10x3 10+x37 0-20x8 20+x27"


def marked(name, *cells):
    rows = (f"{time},{cell}" for time, cell in zip((12, 19, 26, 31), cells, strict=True))
    return "|".join([f"hours,{name}", *rows])


def counted(name):
    return f"time,event,{name}|12,0,3|19,1,1|26,1,2|31,0,5|44,1,4|50,0,12"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Hours,Event,Count|100,Right,30|200,Left,3|200,Right,27", "100+x30 0-200x3 200+x27"),
        (marked("Censoring", "L", "R", "E", "R"), "0-12 19+ 26 31+"),
        (marked("Censoring", "left", "right.", "none", "none"), "0-12 19+ 26 31"),
        (marked("type", "LeftCensored", "right-censored", "Exact", "exact"), "0-12 19+ 26 31"),
        ("Lower Upper Event Count|2 2 Left 3|2 4 Interval 4|6 6 Right 70", "0-2x3 2-4x4 6+x70"),
        ("Months Lower,Months Upper,Censoring|0,2,Left|2,4,Interval|6,,Right", "0-2 2-4 6+"),
        ("from,to,kind,n|0,2,left,3|2,4,interval,4|6,,right,70", "0-2x3 2-4x4 6+x70"),
        ("Lower,Upper,Type|2,4,I|5,,F|6,,R|,3,L", "2-4 5 6+ 0-3"),
        ("Last seen working,Found failed|10,20|20,30|30,", "10-20 20-30 30+"),
        ("result|<0.5|0.8|> 8|≤1|2-3", "0-0.5 0.8 8+ 0-1 2-3"),
        ('Hours,n|"(0, 2]",3|2 to 4,5|4 or more,7', "0-2x3 2-4x5 4+x7"),
        ("value,nondetect|0.5,yes|0.8,no", "0-0.5 0.8"),
        ("value,Qualifier|0.5,<|0.8,", "0-0.5 0.8"),
        ("Failures,Suspensions,Remark|120,300,a|340,700,b|410,,c", "120 340 410 300+ 700+"),
        ("Time to failure,Time to suspension|120,300|340,700", "120 340 300+ 700+"),
        ("Hours,Hours (no failure)|120,300|340,", "120 340 300+"),
        ("Unit,Failed at (h),Still running at (h)|A,120,|B,,700|C,410,", "120 410 700+"),
        ("Failures\tSuspensions|120\t|\t300|400\t", "120 400 300+"),
        ("hours,Failures,Suspensions|5,1,0|10,3,2", "5 10x3 10+x2"),
        ("time,n.risk,n.event,n.censor|5,10,1,0|8,9,2,1|12,6,1,5", "5 8x2 12 8+ 12+x5"),
        ("from,to,failed,suspended|0,10,3,1|10,20,5,40", "0-10x3 10-20x5 10+ 20+x40"),
        (marked("Remark", "", "runout", "", "Run-out"), HALF),
        (marked("Censored", "", "*", "", "*"), HALF),
        ("Start,End,Freq|*,100,3|100,200,5|200,*,4.0E+01", "0-100x3 100-200x5 200+x40"),
        ("Number in State,State F or S,State End Time|3,S,1200|2,F,1900", "1200+x3 1900x2"),
        (
            "Number in State,Last Inspected,State F or S,State End Time|3,10,F,20|5,10,S,20",
            "10-20x3 20+x5",
        ),
        ("Number in State,Time Failed (hr)|2,10|3,20", "10x2 20x3"),
        ("T,E,var1|5.2,1,0.3|7.1,0,0.5", "5.2 7.1+"),
        ("time,entry|5,0|7,1", "5 7"),
        ("hours,state|5,no|7,no", "5+ 7+"),
        ("T,E|-,-|5,1|7,0", "5 7+"),
        ("Miles\tMode\t\tEvent|52\tSeal\t\tFailure|61\tCensored\tCensored", "52 61+"),
        ("Miles\tMode\tEvent|52\t\tF|61\tSeal\tS", "52 61+"),
        ("5200\t\t1|610000\t0", "5200 610000+"),
    ],
)
def test_usual_layouts_need_no_options(text, expected):
    assert read(text) == sorted(expected.split())


@pytest.mark.parametrize(
    "column",
    [
        *("Serial No,1043,2210,877,3001", "Unit,3,1,7,2", "No.,4,2,3,1", "Pump number,4,2,7,1"),
        *("cavity,3,1,2,4", "oven,3,1,5,3", "nodes,3,1,2,15", "weight,71,82,65,90"),
        *("Number of repairs,0,1,2,0", "treatment,1,0,1,0", "sex,F,M,F,M", "colour,red,blue,red,a"),
        *("Failure mode,Seal,Shaft,Seal,Gear", "Notes,,retested,,", "State,TX,OK,CA,NY"),
        *("Side,Left,Right,Left,Right", "viscosity,80,70,90,", "Year,2019,2020,2021,2019"),
        *(
            "E,2,1,3,1",
            "Operating temperature,80,70,90,60",
            "Marital status,married,single,single,married",
        ),
    ],
)
def test_serial_numbers_groups_and_covariates_stop_nothing(column):
    assert read(marked(*column.split(","))) == ["12", "19", "26", "31"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        *((counted(name), COUNTED) for name in ("n_events", "Batch size", "Unit count", "#")),
        *((marked("Cause", "Wear", none, "Shock", none), HALF) for none in ("", "none", "-")),
        (marked("Result", "Cracked", "Removed OK", "Leaked", "No failure"), HALF),
        (marked("Result", "F", "P", "F", "P"), HALF),
        (marked("What happened", "snapped", "still going", "snapped", "test stopped"), HALF),
        (marked("Comment", "seal leak", "run-out", "", "run-out"), HALF),
        (marked("Mode", "1", "0", "2", "0"), HALF),
        (marked("Still running?", "N", "Y", "N", "Y"), HALF),
        (marked("Failed", "x", "", "x", ""), HALF),
        (marked("status", "Failed before", "Survived", "Failed", "Survived"), "0-12 19+ 26 31+"),
        ("value,Detected|0.5,N|0.8,Y", "0-0.5 0.8"),
        ("value,under reporting limit|0.5,1|0.8,0", "0-0.5 0.8"),
        ("value,Qualifier|0.5,U|0.8,|1.1,J", "0-0.5 0.8 1.1"),
        ("value,censored|0.5,TRUE|0.8,FALSE|1.1,FALSE|1,TRUE", "0-0.5 0.8 1.1 0-1"),
        ("speed,count|0-2,14|2-4,41|>8,5", "0-2x14 2-4x41 8+x5"),
        ("hours,inspected,failed|5,30,0|10,40,3|20,35,8", INSPECTED),
        ("hours,Units examined,Units leaking|5,30,0|10,40,3|20,35,8", INSPECTED),
        ("hours,failed,not failed|5,0,30|10,3,37|20,8,27", INSPECTED),
        ("Inspection time,Failures,Survivors|10,3,97|20,5,92", "0-10x3 10-20x5 20+x92"),
        ("Inspection time,Cumulative failures,n|10,3,50|20,5,50", "0-10x3 10-20x2 20+x45"),
        ("hours,n|0-9,3|10-19,5|20-29,9", "0-9.5x3 9.5-19.5x5 19.5-29.5x9"),
        ("Serial,Lot,wear|7,3,120|9,3,45|4,8,77", "120 45 77"),
    ],
)
def test_where_one_reading_is_plain_every_offer_gives_it(text, expected):
    offers = offered(text)
    assert offers
    for flags in (*offers, copied(text)):
        assert read(text, flags) == sorted(expected.split()), flags


def test_a_failure_at_time_0_is_read_with_its_place_and_a_remedy():
    text = "time,failed|140,1|0,1|610,0"
    assert read(text) == ["0", "140", "610+"]
    (note,) = [note for note in reading(text).understood if "time 0" in note]
    assert "line 3, column 1" in note and note.endswith("--resolution 1.")
    assert read(text, "--resolution 1") == ["0-0.5", "139.5-140.5", "610+"]
    assert not any("time 0" in note for note in reading(text, "--resolution 1").understood)


@pytest.mark.parametrize(
    ("text", "readings"),
    [
        *((counted(name), [COUNTED, "12+ 19 26 31+ 44 50+"]) for name in ("k", "pumps", "weights")),
        (marked("flag", 1, 0, 1, 0), [HALF, "12+ 19 26+ 31", "12 19 26 31"]),
        (marked("code", "F", "S", "F", "S"), [HALF, "12 19 26 31"]),
        (marked("Event", "Left", "q", "Left", "q"), ["0-12 19+ 0-26 31+", "0-12 19 0-26 31"]),
        (marked("cens", -1, 0, 1, 0), ["0-12 19 26+ 31", "0-12 19+ 26 31+"]),
        ("hours,zz|12,a|19,b|50,|50,", ["12 19 50+ 50+", "12 19 50 50"]),
        ("hours,more hours|1,30|2,70", ["1 2 30+ 70+", "1 2 30 70", "1 2"]),
        ("hours,n,r|5,30,0|10,40,3|20,35,8", [INSPECTED, "5x30 10x40 20x35"]),
        ("hours,deaths|12,3|19,5", ["12x3 19x5", "0-12x3 12-19x5", "0-12x3 12-19x2"]),
        (
            "days,at risk,failed|1,100,3|2,97,5|3,90,8",
            ["1x3 2x5 3x8 2+x2 3+x82", "0-1x3 1-2x5 2-3x8 2+x2 3+x82"],
        ),
    ],
)
def test_each_offer_gives_the_reading_that_it_describes(text, readings):
    assert [read(text, flags) for flags in offered(text)] == [sorted(r.split()) for r in readings]
    assert read(text, copied(text)) == sorted(readings[0].split())


SEVERAL = 'Serial,km driven,broke,pumps|1001,"1,200",x,3|1005,"2,500",,1|1002,900,x,4'


def test_one_message_asks_everything():
    assert offered(SEVERAL) == [
        "--time 'km driven'",
        "--event broke",
        *("--count pumps", "--ignore pumps"),
        *("--decimal .", "--decimal ,"),
    ]
    assert read(SEVERAL, copied(SEVERAL)) == ["1200x3", "2500+", "900x4"]


def test_the_command_to_copy_keeps_what_was_typed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "my pumps.csv").write_text(SEVERAL.replace("|", "\n"))
    typed = ["fit", "my pumps.csv", "--family", "gamma", "--ignore", "Serial"]
    for argv, start in [(["jaxlife", *typed], typed), (["pytest"], typed[:2] + typed[4:])]:
        monkeypatch.setattr(sys, "argv", argv)
        with pytest.raises(jl.DataError) as caught:
            inputs.data(parser().parse_args(typed))
        _, *words = shlex.split(str(caught.value).splitlines()[-1])
        assert words[: len(start)] == start
        assert units(inputs.data(parser().parse_args(words)).sample) == ["1200x3", "2500+", "900x4"]


def test_python_gets_a_call_to_copy(tmp_path):
    (path := tmp_path / "pumps.csv").write_text(SEVERAL.replace("|", "\n"))
    with pytest.raises(jl.DataError) as caught:
        jl.read(path, decimal=".")
    assert units(eval(str(caught.value).splitlines()[-1])) == ["1200x3", "2500+", "900x4"]


@pytest.mark.parametrize(
    ("text", "flags", "expected"),
    [
        ("result,q|0.5,1|0.8,0", "--time result --left-censored q", "0-0.5 0.8"),
        ("time,event,q|5,0,1|8,0,0|9,1,0", "--left-censored q", "0-5 8+ 9"),
        ("time|0.2|1.4|3+|<1", "--resolution 0.2", "0.1-0.3 1.3-1.5 3+ 0-1"),
        ("unit,hours|a,120|b,*|c,", "--as-of 500", "120 500+ 500+"),
        (
            "time1,time2,status|2,,2|2,4,3|5,,1|6,,0",
            "--lower 1 --upper 2 --codes 0=right,1=failed,2=left,3=interval",
            "0-2 2-4 5 6+",
        ),
        (
            "lot,hours,n,failed|a,5,9,1|b,5,7,2|a,8,8,3",
            "--by lot --inspections repeated",
            "0-5 5-8x3 8+x5 0-5x2 5+x5",
        ),
    ],
)
def test_options(text, flags, expected):
    assert read(text, flags) == sorted(expected.split())


@pytest.mark.parametrize(
    ("text", "flags", "cause"),
    [
        ("conc|ND|0.8|2", "", "line 2, column 1 ('conc'): 'ND' is not a number; write a non-det"),
        ("unit,hours|a,120|b,*", "", "as_of"),
        ("hours,Unit count|5,3 pcs|8,2 pcs", "", "'3 pcs' is not a number"),
        ("hours,Freq|5,2.5|8,-1", "", "count is negative"),
        ("hours,inspected,failed|5,30,0|10,4,9", "", "too few"),
        ("hours,failed|5,0|10,3|20,8", "--event failed", "name it in the option failures"),
        ("Failure time,Qty,Suspension time|120,2,300|340,1,700", "", "either time"),
        ("hours,Event|5,Left|8,Interval|9,Right", "", "an interval needs two ends"),
        ("hours,status|5,1|8,0|9,99", "", "'99' is not a known event code"),
        ("time|5|8-3", "", "ends before it starts"),
        ("time,status|5,1|8,2", "--codes 1=failed", "'2' has no meaning"),
        ("time,status|5,1|8,2", "--codes 1=broken", "codes must be"),
        ("time|5", "--resolution 0", "positive"),
        ("time|5", "--resolution nan", "positive"),
    ],
)
def test_a_dead_end_names_its_cause_and_offers_no_way_round(text, flags, cause):
    assert cause in message(text, flags)
    assert offered(text, flags) == []


def test_counts_that_start_late_in_a_long_file_are_noticed():
    rows = "|".join(f"{time},1" for time in range(10, 900))
    assert offered(f"hours,No. of units|{rows}|950,40") == ["--count 'No. of units'"]


@pytest.mark.parametrize("delimiter", ",\t ")
def test_too_many_columns(delimiter):
    names, values = [f"c{at}" for at in range(16_385)], ["1.5"] * 16_385
    text = "|".join(map(delimiter.join, (names, values, values)))
    assert "columns, 16,385, is beyond the limit of 16,384" in message(text)
