"""The usual layouts are read, and an unused column that may matter is asked about."""

import pytest

from jaxlife import Sample
from tests.reading.files import (
    COUNTED,
    HALF,
    INSPECTED,
    counted,
    marked,
    message,
    readings,
    sample,
    units_in,
)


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
    assert units_in(text) == sorted(expected.split())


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
    assert units_in(marked(*column.split(","))) == ["12", "19", "26", "31"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        *((counted(name), COUNTED) for name in ("n_events", "Batch size", "Unit count", "#")),
        *((marked("Cause", "Wear", none, "Shock", none), HALF) for none in ("", "none", "-")),
        (marked("Result", "Cracked", "Removed OK", "Leaked", "No failure"), HALF),
        (marked("Result", "F", "P", "F", "P"), HALF),
        (marked("What happened", "snapped", "still going", "snapped", "test stopped"), HALF),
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
def test_the_plain_reading_is_offered_first(text, expected):
    assert next(iter(readings(text).values())) == sorted(expected.split())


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
            "--covariates lot --inspections repeated",
            "0-5 5-8x3 8+x5 0-5x2 5+x5",
        ),
    ],
)
def test_options(text, flags, expected):
    assert units_in(text, flags) == sorted(expected.split())


def test_counts_that_start_late_in_a_long_file_are_noticed():
    rows = "|".join(f"{time},1" for time in range(10, 900))
    assert (
        "950x40"
        in readings(f"hours,No. of units|{rows}|950,40", "--runout none")["--count 'No. of units'"]
    )


@pytest.mark.parametrize("blank", ["---", "-", "", "__"])
@pytest.mark.parametrize("name", ["Motor status", "Lager"])
def test_a_placeholder_may_be_a_survivor(name, blank):
    text = f"Hours,{name}|210,{blank}|480,Damage|620,OK|700,{blank}|810,Damage"
    assert next(iter(readings(text).values())) == ["210+", "480", "620+", "700+", "810"]
    assert ["210", "480", "620+", "700", "810"] in readings(text).values()


def test_a_finding_in_any_words_among_placeholders_is_asked_about():
    assert sorted(HALF.split()) in readings(marked("Lager", "Riss", "--", "Abrieb", "--")).values()


def test_a_missing_mark_can_be_given_either_meaning():
    found = readings("time,event|5,1|7,NA|9,0")
    assert list(found.values()) == [["5", "7+", "9+"], ["5", "7", "9+"]]


@pytest.mark.parametrize(("yes", "no"), [(1, 0), ("x", ""), ("TRUE", "FALSE")])
def test_a_column_for_each_cause(yes, no):
    text = f"Weeks,A,sex,C|5,{yes},1,{no}|9,{no},1,{yes}|14,{no},0,{no}|18,{no},0,{yes}"
    assert readings(text)["--event A --event C"] == ["14+", "18", "5", "9"]
    by_cause = sample(text.replace("|", "\n"), mode=["A", "C"])
    assert by_cause == Sample([5, 9, 14, 18], event=[1, 1, 0, 1], mode=["A", "C", "", "C"])
    assert "line 2, column 1" in message(text, "--time sex --event Weeks --event A")


def test_a_status_is_offered_beside_a_count_of_failures():
    text = "n_fails,kind,days|1,F,477|1,C,962|0,C,544|2,F,382|2,F,221|2,C,345"
    assert readings(text)["--event kind"] == ["221", "345+", "382", "477", "544+", "962+"]


@pytest.mark.parametrize("counts", ["2031", "1101"])
def test_a_status_is_offered_beside_a_column_named_failures(counts):
    rows = map("{},{},{}".format, (12, 19, 26, 31), counts, "FSFS")
    assert readings("|".join(["hours,failures,status", *rows]))["--event status"] == HALF.split()


@pytest.mark.parametrize(
    "text",
    [
        "Fitted,Taken out|2024-01-01,2024-01-11|2024-02-01,2024-02-04",
        "Day in,Day out|45001,45011|45020,45023",
    ],
)
def test_two_dates_under_any_names_are_offered_as_start_and_end(text):
    assert ["10", "3"] in readings(text).values()


def test_cycles_may_be_called_n():
    assert readings("Load,N|30,12000|28,55000")["--time N"] == ["12000", "55000"]
