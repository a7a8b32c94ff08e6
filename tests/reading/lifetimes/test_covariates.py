"""Covariates and failure modes in files. A slash ends a line."""

import io
import re

import numpy as np
import pytest

import jaxlife as jl

NAN, INF = np.nan, np.inf


def read(text, **options):
    return jl.read(io.StringIO(text.replace("/", "\n")), quiet=True, **options)


def with_modes(*cells, more=""):
    return "/".join([f"hours,cause{more}", *(f"{17 * i + 5},{x}" for i, x in enumerate(cells))])


def causes(sample):
    return [mode if failed else "+" for mode, failed in zip(sample.mode, sample.event, strict=True)]


def offers(text, **options):
    """The readings that the answers to a question lead to."""
    with pytest.raises(jl.DataError) as caught:
        read(text, **options)
    answers = re.findall(r"^  if .*, pass (.*) / --", str(caught.value), re.M)
    return [causes(read(text, **options, **eval(f"dict({each})"))) for each in answers]


def test_numbers_words_and_blanks():
    text = "Hours;Status;Temp (°C);Coat/12;F;1,5;none/40;S;;zinc/55;F;1.200,25;/70;F;-3;none"
    table = read(text, covariates=["temp", 4]).covariates
    np.testing.assert_array_equal(table["temp"], [1.5, NAN, 1200.25, -3])
    assert table["Coat"].tolist() == ["none", "zinc", None, "none"]


def test_ranges_and_signs_are_levels():
    table = read("hours,age,coat/1,<40,-/2,65+,+/3,40-65,-", covariates=["age", "coat"]).covariates
    assert [table[name].tolist() for name in table] == [["<40", "65+", "40-65"], ["-", "+", "-"]]


def test_a_covariate_shares_the_decimal_sign():
    assert read("hours;load/1,250;2,5/3,500;3", covariates="load").time.tolist() == [1.25, 3.5]
    with pytest.raises(jl.DataError, match=r"line 2, column 2 .* thousands separator"):
        read("hours;load/12;2,500/35;3", covariates="load")


@pytest.mark.parametrize(
    ("name", "cells"),
    [("status", "0101"), ("count", "3121"), ("entry", "1234"), ("flag", "0101"), ("days", "9753")],
)
def test_a_covariate_is_given_no_role_and_raises_no_question(name, cells):
    text = "/".join([f"hours,{name}", *map("{},{}".format, (12, 19, 26, 31), cells)])
    expected = jl.Sample([12, 19, 26, 31], covariates={name: list(map(int, cells))})
    assert read(text, covariates=[name]) == expected


def test_a_covariate_may_have_a_role_that_the_user_gives_it():
    sample = read("time,age/70,60/75,62", entry="age", covariates=["age"])
    assert sample.entry.tolist() == sample.covariates["age"].tolist() == [60, 62]


def test_a_file_with_no_header():
    assert read("12,150/40,170/33,170", covariates=[2]).covariates["2"].tolist() == [150, 170, 170]


def test_a_gap_is_traced_to_its_line_unless_its_row_is_left_out():
    text = "Title/hours,count,load,site/5,0,,a/12,1,3,a/19,2,NA,b/26,1,4,a"
    with pytest.raises(jl.DataError, match=r"'load' is missing in line 5, column 3.*delete it"):
        jl.fit(jl.Weibull(scale="load"), read(text, covariates=["load"]))


@pytest.mark.parametrize(
    ("text", "covariates", "message"),
    [
        ("hours,celsius/1,170/2,17O/3,190", "celsius", r"line 3, column 2 .*'17O' is not a number"),
        ("hours,celsius/1,170/2,190", "celcius", "did you mean 'celsius'"),
        ("site,hours/a,1/b,2/Total,3", "site", "line 4, .* marks a summary"),
        ("hours,celsius/1,170/2,190", [1.5], "covariates must be a list of names"),
    ],
)
def test_bad_covariates(text, covariates, message):
    with pytest.raises(jl.DataError, match=message):
        read(text, covariates=covariates)


def test_each_stress_has_its_own_inspections():
    text = "hours,failures,at risk,volts/10,1,9,5/20,2,8,5/10,3,7,8/20,1,4,8"
    sample = read(text, covariates=["volts"], inspections="repeated")
    rows = zip(sample.covariates["volts"], sample.lower, sample.upper, sample.count, strict=True)
    assert sorted(rows) == [
        *[(5, 0, 10, 1), (5, 10, 20, 2), (5, 20, INF, 6)],
        *[(8, 0, 10, 3), (8, 10, 20, 1), (8, 20, INF, 3)],
    ]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (("Seal", "censored", "Bearing", "seal"), ["Seal", "+", "Bearing", "Seal"]),
        (("Seal", "S", "Bearing", "Running"), ["Seal", "+", "Bearing", "+"]),
        (("left", "front", "Suspended", "unknown", "?"), ["left", "front", "+", "", ""]),
        (("1", "2.0", "2", "2 | 1"), ["1", "2", "2", "1|2"]),
    ],
)
def test_modes_that_leave_no_doubt(cells, expected):
    assert causes(read(with_modes(*cells), mode="cause")) == expected


@pytest.mark.parametrize(
    ("cells", "readings"),
    [
        (("Seal", "", "Shaft"), ["Seal + Shaft", "Seal  Shaft"]),
        (("Seal", "", "censored"), ["Seal + +", "Seal  +"]),
        (("1", "0", "2"), ["1 + 2", "1 0 2"]),
        (("W", "S", "W"), ["W + W", "W S W"]),
        (("brakes", "suspension"), ["brakes +", "brakes suspension"]),
        (("Seal", "end of test"), ["Seal +", ["Seal", "end of test"]]),
        (("A", "C", "-"), ["A + +", "A + ", "A C +", "A C "]),
    ],
)
def test_modes_that_may_be_survivors_are_asked_about(cells, readings):
    expected = [each.split(" ") if isinstance(each, str) else each for each in readings]
    assert offers(with_modes(*cells), mode="cause") == expected


def test_beside_other_marks_a_blank_mode_is_any_cause():
    text = with_modes("S,1", ",1", "W,0", "suspension,1", "none,0", more=",event")
    assert causes(read(text, mode="cause")) == ["S", "", "+", "suspension", "+"]
    assert causes(read("hours,cause/5,a/9+,/12,", mode=2)) == ["a", "+", ""]


def test_a_removal_date_does_not_make_a_failure():
    text = "start,end,cause/2020-01-01,2020-02-01,seal/2020-01-01,,/2020-01-01,2020-03-01,"
    assert offers(text, mode="cause", as_of="2021-01-01") == [["seal", "+", "+"], ["seal", "+", ""]]


def test_a_mode_that_denies_its_failure_is_refused():
    with pytest.raises(jl.DataError, match=r"line 3, column 2 .*'censored' is no cause"):
        read(with_modes("seal,1", "censored,1", more=",event"), mode="cause")
