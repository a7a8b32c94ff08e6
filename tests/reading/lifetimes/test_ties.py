"""Times that are rounded, or piled up where a test was stopped."""

import re

import pytest

from tests.reading.files import account, readings, units_in


def test_a_failure_at_time_0_is_read_with_its_place_and_a_remedy():
    text = "time,failed|140,1|0,1|610,0"
    assert units_in(text) == ["0", "140", "610+"]
    assert re.search("time 0 in line 3, column 1.*--resolution 1", account(text.replace("|", "\n")))
    assert units_in(text, "--resolution 1") == ["0-0.5", "139.5-140.5", "610+"]


@pytest.mark.parametrize(
    ("text", "survivors"),
    [
        ("cycles|85000|140000|2000000|900000|2000000", "2000000+ 2000000+"),
        ("cycles|8.5e4|1.4e5|1e7|1e7|1e7", "10000000+ 10000000+ 10000000+"),
        ("hours|1764|2772|3444|5448|5448|5448", "5448+ 5448+ 5448+"),
        ("hours,count|120,1|340,2|610,1|1000,46", "1000+x46"),
        ("hours|500|500|500", "500+ 500+ 500+"),
    ],
)
def test_units_tied_at_the_longest_time_are_asked_about(text, survivors):
    stopped, failed = readings(text).values()
    assert [unit for unit in stopped if "+" in unit] == survivors.split()
    assert failed == sorted(unit.replace("+", "") for unit in stopped)


def test_several_tests_may_stop_at_different_times():
    found = readings("hours|120|340|500|500|500|730|1000|1000|1000")["--runout 500 --runout 1000"]
    assert [unit for unit in found if "+" not in unit] == ["120", "340", "730"]


@pytest.mark.parametrize(
    "text",
    [
        "months|1|1|2|2|2|3|3|4|4|4",
        "hours|12|47|86|86",
        "hours,failed|120,1|1000,1|1000,1|1000,1",
        "hours,count|10,3|20,8|30,9|40,5",
    ],
)
def test_ordinary_ties_pass(text):
    assert not any("+" in unit for unit in units_in(text))
