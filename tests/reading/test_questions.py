"""Every option that is offered leads to the reading that it previews, and none is guessed."""

import datetime
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxlife as jl
from jaxlife import DataError, Sample
from tests.reading.files import (
    INF,
    counted,
    marked,
    message,
    offers,
    readings,
    refusal,
    sample,
    seeded,
    units,
)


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


SEVERAL = 'Serial,km driven,broke,pumps|1001,"1,200",x,3|1005,"2,500",,1|1002,900,x,4'
UNCLEAR = [
    SEVERAL,
    "Hours,Status,TruncTime|520,F,400|610,F,400|700,F,600|760,S,400",
    "Stress,Cycles|300,85000|260,2000000|240,1300000|240,2000000|220,2000000",
    "Hours,Motor status|210,---|480,Damage|620,OK|700,---|810,Damage",
    "MPa,Kilocycles,Event|400,31,Failed|350,180,Failed|300,3000,Censored",
    "installed,removed,failed|44211,44640,1|44240,45107,0|44277,44882,1",
    "Weeks,Cause.A,Cause.B|5,1,0|9,0,1|14,0,0|18,0,1",
    "Month,Shipped,Feb,Mar,Apr|Jan,900,4,7,9|Feb,1200,,5,8|Mar,1100,,,6",
    "unit,n_fails,kind,days|7,1,F,477|7,1,C,962|4,0,C,544|9,2,F,382|9,2,F,221",
    "start,end|01/02/2024,01/03/2024",
    "days,at risk,failed|1,100,3|2,97,5|3,90,8",
    "hours,n,r|5,30,0|10,40,3|20,35,8",
    "hours,more hours|1,30|2,70",
    "hours,zz|12,a|19,b|50,|50,",
    "value,censored|0.5,TRUE|0.8,FALSE|1.1,FALSE|1,TRUE",
    "12,1|30,0",
    counted("k"),
    marked("flag", 1, 0, 1, 0),
    marked("cens", -1, 0, 1, 0),
    marked("Comment", "seal leak", "run-out", "", "run-out"),
]


def check_previews(content):
    found = offers(refusal(content))
    for each in found:
        got = sample(content, **each.options)
        numbers = re.fullmatch(
            r"([\d,.]+) failures? and ([\d,.]+) survivors?(.*), from (\S+) to (\S+)", each.preview
        )
        failures, survivors, kinds, first, last = (x.replace(",", "") for x in numbers.groups())
        is_open = got.upper == INF
        assert float(failures) == got.count[~is_open].sum(), each
        assert float(survivors) == got.count[is_open].sum(), each
        times = [x for x in (*got.lower, *got.upper) if 0 < x < INF]
        assert float(last) == pytest.approx(max(times)) and float(first) in (0, min(times)), each
        assert ("entry" in kinds, "cutoff" in kinds) == (got.entry.any(), got.cutoff.min() < INF)
    return found


@pytest.mark.parametrize("text", UNCLEAR)
def test_each_option_leads_to_its_preview_and_the_call_has_a_blank(text):
    assert check_previews(text.replace("|", "\n"))
    assert "___" in message(text).splitlines()[-1]


COLUMNS = {
    "hours": st.integers(1, 60),
    "wear": st.sampled_from([20, 35, 100]),
    "q": st.integers(0, 20),
    "n": st.integers(1, 9),
    "failures": st.integers(0, 3),
    "flag": st.integers(0, 1),
    "cause b": st.integers(0, 1),
    "status": st.sampled_from(["F", "S", "---", "worn", ""]),
}


@seeded
@given(st.data(), st.lists(st.sampled_from(list(COLUMNS)), min_size=2, max_size=3, unique=True))
def test_previews_hold_in_any_table(data, names):
    rows = data.draw(st.lists(st.tuples(*map(COLUMNS.get, names)), min_size=2, max_size=6))
    content = "\n".join(",".join(map(str, row)) for row in [names, *rows])
    try:
        sample(content)
    except DataError:
        check_previews(content)


def test_one_message_asks_everything():
    found = readings(SEVERAL)
    assert {"--event broke", "--count pumps", "--ignore pumps", "--decimal ,"} < set(found)
    assert found["--time 'km driven'"] == ["1200x3", "2500+", "900x4"]


def test_a_stress_is_not_the_only_time_on_offer():
    found = readings("MPa,Kilocycles,Event|400,31,Failed|350,180,Failed|300,3000,Censored")
    assert found["--time Kilocycles"] == ["180", "3000+", "31"]


def test_the_call_holds_the_one_answer_that_is_certain(tmp_path):
    (path := tmp_path / "pumps.csv").write_text("Serial;wear;failed\n7;1,200;1\n9;45;0")
    call = refusal(path, decimal=".").splitlines()[-1]
    assert units(eval(call, {"jl": jl})) == ["1200", "45+"]


def test_a_date_that_only_the_user_knows_is_not_previewed():
    (offer,) = offers(message("start,end|2024-01-01,2024-01-11|2024-01-01,---"))
    assert (offer.flags, offer.preview) == ("--as-of YYYY-MM-DD", "1 failure and 1 survivor")


def test_a_remedy_that_would_be_refused_is_not_named():
    text = "unit,duration,event|A,410,|B,95,leak|C,,leak"
    for flags in ("", "--as-of 600 --event event"):
        assert re.search("line 4, column 2.*delete the row", message(text, flags))
        assert not re.search("as.of", message(text, flags))


@pytest.mark.parametrize(
    ("text", "flags", "cause"),
    [
        ("conc|ND|0.8|2", "", "line 2, column 1 ('conc'): 'ND' is not a number; write a non-det"),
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
def test_a_dead_end_names_its_cause(text, flags, cause):
    assert cause in message(text, flags)
