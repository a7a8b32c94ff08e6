import csv
import io
import math

import numpy as np
import pytest

from jaxlife._tables import Table, as_html, as_text, number


@pytest.mark.parametrize(
    ("value", "shown"),
    [
        (0.34172, "0.342"),
        (9.9996, "10.00"),
        (-81.874, "-81.87"),
        (1234567.8, "1234568"),
        (1.5e-9, "1.500e-09"),
        (np.int64(10**9), "1000000000"),
        (-0.0, "0"),
        (math.inf, "inf"),
        (math.nan, "nan"),
    ],
)
def test_numbers(value, shown):
    assert number(value) == shown


def test_text_aligns_wide_and_combining_characters():
    table = Table("", ["name", "x"], [["東京", 1], ["e\u0301", 20], ["abcde", None]])
    assert table.text().split("\n") == ["name    x", "東京    1", "e\u0301      20", "abcde"]


def test_text_cannot_command_a_terminal():
    hostile = "\x1b[2J\r\u202e[red]"
    text = as_text([hostile, Table(hostile, [hostile], [[hostile]], [hostile])])
    assert text.count(r"\x1b[2J\r\u202e[red]") == 5


def test_html_is_escaped():
    hostile = "<img src=x>&"
    page = as_html([hostile, Table(hostile, [hostile], [[hostile]], [hostile])])
    assert "<img" not in page
    assert page.count("&lt;img src=x&gt;&amp;") == 5


def test_csv_keeps_every_digit_and_holds_no_formula():
    labels = ["=1+1", " @SUM(A1)", "-2+3", "+x", 'a,"b"', "\t=1"]
    table = Table("", ["=head", "x"], [[label, -1 / 3] for label in labels] + [["gap", math.nan]])
    header, *rows, gap = csv.reader(io.StringIO(table.csv()))
    assert header == ["'=head", "x"]
    assert [row[0] for row in rows] == ["'=1+1", "' @SUM(A1)", "'-2+3", "'+x", 'a,"b"', r"\t=1"]
    assert {float(row[1]) for row in rows} == {-1 / 3}
    assert gap == ["gap", ""]


def test_latex_is_escaped_and_sets_numbers_as_mathematics():
    rows = [[r"\input{x}", -1.5e-9], ["[a]&b^", math.inf], ["#1", math.nan]]
    latex = Table("50% $", ["a_b", "x"], rows).latex()
    assert r"\caption{50\% \$}" in latex
    assert latex.split("\\hline\n")[1:3] == [
        "a\\_b & x \\\\\n",
        "\\textbackslash{}input\\{x\\} & $-1.500 \\times 10^{-9}$ \\\\\n"
        "{[}a]\\&b\\textasciicircum{} & $\\infty$ \\\\\n"
        "\\#1 & -- \\\\\n",
    ]
