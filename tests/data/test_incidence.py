"""Aalen and Johansen's estimate. The figures are from survfit, in R's survival 3.5-3."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxlife as jl

TIME = [3, 5, 5, 5, 7, 8, 8, 10, 12, 15, 15, 18]
MODE = ["a", "b", "a", "", "a", "b", "", "a", "", "b", "a", "b"]
COUNT = [1, 2, 1, 3, 1, 1, 2, 1, 1, 2, 1, 1]
ENTRY = [0, 0, 1, 0, 5, 2, 0, 7, 3, 0, 9, 10]
A = [0.058823529, 0.117647059, 0.194117647, 0.194117647, 0.296078431, 0.423529412, 0.423529412]
B = [0, 0.117647059, 0.117647059, 0.194117647, 0.194117647, 0.449019608, 0.576470588]


def curves(**columns):
    return jl.aalen_johansen(jl.Sample(TIME, event=list(map(bool, MODE)), mode=MODE, **columns))


def test_ties_and_counts():
    found = curves(count=COUNT)
    assert (found.causes, found.time.tolist()) == (("a", "b"), [3, 5, 7, 8, 10, 15, 18])
    assert_allclose([found.incidence["a"], found.incidence["b"]], [A, B], atol=1e-9)
    errors = [0, 0.07814249, 0.07814249, 0.10206199, 0.10206199, 0.15781535, 0.15392225]
    assert_allclose(found.stderr["b"], errors, atol=1e-8)
    assert_allclose(found.low["a"][[0, 4, 6]], [0.003914719657, 0.08499062548, 0.139667898])
    assert_allclose(found.high["a"][[0, 4, 6]], [0.2350052526, 0.548304512, 0.6873153245])
    assert (found.low["b"][0], found.high["b"][0]) == (0, 0)
    assert_allclose(found("b", [4.9, 5, 99, np.nan]), [0, B[1], B[-1], np.nan])
    last = found.to_frame().iloc[-1]
    assert (last.cause, last.time, last.incidence) == ("b", 18, pytest.approx(B[-1]))


def test_delayed_entry():
    found = curves(count=COUNT, entry=ENTRY)
    assert_allclose(found("a", [3, 7, 15]), [0.08333333333, 0.2579365079, 0.4599773243])
    assert_allclose(found("b", [5, 8, 18]), [0.1527777778, 0.2369614512, 0.5400226757])


def test_weights_give_the_estimate_without_errors():
    found = curves(weight=np.multiply(COUNT, 0.37))
    assert_allclose(found.incidence["a"], A, atol=1e-9)
    assert np.isnan([found.stderr["b"], found.low["b"], found.high["b"]]).all()


def test_masked_and_missing_modes_give_bounds():
    with pytest.warns(UserWarning, match="lower bound"):
        found = jl.aalen_johansen(jl.Sample([1, 2, 3, 4, 5], mode=["a", "a|b", "", "c", "a"]))
    assert_allclose([found.incidence[x][-1] for x in "abc"], [0.4, 0, 0.2])
    assert_allclose([found.at_most[x][-1] for x in "abc"], [0.8, 0.4, 0.4])
    assert "by a, at most" in repr(found)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ([1, 2], "no failure has a mode"),
        (jl.Sample.intervals([1, 2], [1, 3], mode=["a", "b"]), "exact times"),
        (jl.Sample([1, 2], cutoff=5, mode=["a", "b"]), "no cutoff"),
    ],
)
def test_refusals(data, message):
    with pytest.raises(jl.DataError, match=message):
        jl.aalen_johansen(data)


def test_an_unknown_cause():
    with pytest.raises(ValueError, match="cause"):
        curves()("c", 1.0)
