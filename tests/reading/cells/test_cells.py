"""Numbers, durations, dates and placeholders."""

import pytest

from jaxlife import Sample
from tests.reading.files import message, readings, refusal, sample, units_in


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


@pytest.mark.parametrize("clock", ["27:00 am", "13:00 am", "24:30", "10:61"])
def test_an_impossible_time_of_day_is_refused(clock):
    assert "line 2, column 2" in refusal(f"start,end\n2024-01-01,2024-01-05 {clock}")


def test_a_date_that_has_its_own_order_keeps_it():
    assert sample("start,end\n2024-01-02,03/02/2024", date_order="dmy") == Sample([32])


@pytest.mark.parametrize("codes", [("1E+00", "0E+00"), ("1.00E+00", "0.00E+00"), ("1,0e0", "0e-3")])
def test_event_codes_in_scientific_notation(codes):
    assert units_in("time;event|5;{}|7;{}".format(*codes)) == ["5", "7+"]
    assert units_in("time;status|5;{}|7;{}".format(*codes)) == ["5", "7+"]


def test_durations_are_hours():
    assert units_in("time|972:30:00|0:45:00+|1 days 06:00:00") == ["0.75+", "30", "972.5"]
    assert units_in("Run time,failed|12:30,1|100:15,0") == ["100.25+", "12.5"]
    for unlike in ("30", "30:15"):
        assert "line 3, column 1" in message(f"time|30:15:00|{unlike}")


@pytest.mark.parametrize("blank", ["---", "--", "—", "__", "/", "...", "00/00/0000", "--/--/----"])
def test_a_placeholder_is_a_blank(blank):
    dates = f"Installed,Failure date|2023-01-01,{blank}|2023-01-01,2023-01-11"
    assert units_in(dates, "--as-of 2023-02-01") == ["10", "31+"]
    assert units_in(f"lower,upper|1,2|3,{blank}") == ["1-2", "3+"]
    assert units_in(f"hours|12|{blank}|30", "--as-of 50") == ["12", "30", "50+"]


@pytest.mark.parametrize("text", ["still running", "TBD", "9999-12-31", "01.01.1900"])
def test_any_other_stand_in_for_a_date_can_be_named(text):
    dates = f"start,end|2023-01-01,{text}|2023-01-01,2023-01-11"
    assert list(readings(dates, "--as-of 2023-02-01").values()) == [["10", "31+"]]


def test_a_stand_in_for_a_number_can_be_named():
    assert readings("lower,upper|1,2|3,open|2,4") == {"--blank open": ["1-2", "2-4", "3+"]}
