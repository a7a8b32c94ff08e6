"""Sample, and what converts to one."""

import pickle
from datetime import timedelta

import jax.numpy as jnp
import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy.stats import CensoredData

import jaxlife as jl

INF, NAN = np.inf, np.nan


def test_kinds_of_row():
    sample = jl.Sample.intervals([2, 3, 0, 4], [2, INF, 1, 6], count=[1, 5, 2, 1])
    kinds = [sample.exact, sample.right_censored, sample.left_censored, sample.interval_censored]
    np.testing.assert_array_equal(kinds, np.eye(4))
    assert sample.time.tolist() == [2, 3, 0.5, 5]
    assert sample.event.tolist() == [True, False, True, True]
    assert (len(sample), sample.n, sample.is_complete) == (4, 9, False)
    assert "5 right-censored" in str(sample)


def test_both_constructors_agree():
    assert jl.Sample([2, 3], event=[True, False]) == jl.Sample.intervals([2, 3], [2, INF])


def test_one_value_serves_every_row():
    assert jl.Sample([2, 3], event=0, entry=1) == jl.Sample([2, 3], event=[0, 0], entry=[1, 1])


def test_a_sample_is_independent_of_its_input():
    times = np.array([1.0, 2.0])
    sample = jl.Sample(times)
    times[0] = 9
    assert sample.lower.tolist() == [1, 2]
    with pytest.raises(ValueError, match="read-only"):
        sample.lower[0] = 9
    assert pickle.loads(pickle.dumps(sample)) == sample


@pytest.mark.parametrize(
    "sample",
    [
        jl.Sample([0, 2, 3], event=[0, 1, 1]),
        jl.Sample([2, 3], entry=[0, 0]),
        jl.Sample([2, 7, 3], count=[1, 0, 1]),
        jl.Sample([2, 0, 3], count=[1, 0, 1]),
    ],
)
def test_rows_that_say_nothing_have_no_effect(sample):
    assert sample == jl.Sample([2, 3])


def test_an_interval_is_cut_to_its_window():
    sample = jl.Sample.intervals([0, 3, 1], [4, INF, 9], entry=2, cutoff=6)
    assert (sample.lower.tolist(), sample.upper.tolist()) == ([2, 3, 2], [4, 6, 6])


def test_extreme_values_are_kept_exactly():
    lower, upper = [1e-300, 1.0, 1e300], [1e-300, 1 + 2**-52, 1.5e300]
    sample = jl.Sample.intervals(lower, upper, count=[5e6, 1, 1])
    assert (sample.lower.tolist(), sample.upper.tolist(), sample.n) == (lower, upper, 5_000_002)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: jl.fit("weibull", [1, 0]), "left-censored at the measuring resolution"),
        (lambda: jl.fit("exponential", [1, 0], "spacings"), "time 0 cannot be fitted"),
        (lambda: jl.Sample([1, 2], weight=[1, -1]), "weight is negative"),
        (lambda: jl.Sample([1, 2], cluster=["a", None]), "cluster is missing"),
        (lambda: jl.Sample([1, 2], cluster=[1, NAN]), "cluster is missing"),
        (lambda: jl.Sample([1, 2], cluster=pd.Series(["a", None], dtype="string")), "is missing"),
        (lambda: jl.Sample([1, 2], cluster=["a"]), "unequal lengths"),
        (lambda: jl.Sample([1, -2]), "negative"),
        (lambda: jl.Sample([1, NAN]), "missing"),
        (lambda: jl.Sample([1, INF]), "infinite"),
        (lambda: jl.Sample([1, INF], event=[1, 0]), "infinite"),
        (lambda: jl.Sample([1, None]), "not a number"),
        (lambda: jl.Sample([1, "2"]), "not a number"),
        (lambda: jl.Sample(np.ma.array([1, 2], mask=[0, 1])), "missing"),
        (lambda: jl.Sample(pd.Series([1, None], dtype="Float64")), "missing|not a number"),
        (lambda: jl.Sample(pl.Series([1.0, None])), "missing"),
        (lambda: jl.Sample.intervals([1, 3], [2, 2]), "above upper"),
        (lambda: jl.Sample.intervals([1, 3], [2, NAN]), "missing"),
        (lambda: jl.Sample([1, 2], entry=[0, 3]), "after exit"),
        (lambda: jl.Sample([1, 2], event=[1, 0], entry=[0, 3]), "after exit"),
        (lambda: jl.Sample([1, 5], cutoff=4), "after cutoff"),
        (lambda: jl.Sample([1, 2], entry=[0, 2], cutoff=2), "not before cutoff"),
        (lambda: jl.Sample.intervals([1, 4], [2, 6], cutoff=4), "outside its truncation window"),
        (lambda: jl.Sample([1, 2], event=[1]), "unequal lengths"),
        (lambda: jl.Sample([1, 2], event=[1, 2]), "event is 2"),
        (lambda: jl.Sample([1, 2], event=[1, -1]), "event is -1"),
        (lambda: jl.Sample([1, 2], event=[1, NAN]), "event is nan"),
        (lambda: jl.Sample([1, 2], event=[1, "no"]), "not a number"),
        (lambda: jl.Sample([1, 2], event=pd.Series([True, None], dtype="boolean")), "event"),
        (lambda: jl.Sample([1, 2], count=[1, -1]), "count is negative"),
        (lambda: jl.Sample([1, 2], count=[1, INF]), "count is infinite"),
    ],
)
def test_bad_data_names_the_row_and_the_cause(make, cause):
    with pytest.raises(jl.DataError, match=cause) as caught:
        make()
    assert isinstance(caught.value, ValueError)
    assert caught.value.row == 1
    assert str(pickle.loads(pickle.dumps(caught.value))).startswith("row 2 (index 1)")


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ([], "no rows"),
        ([[1, 2], [3, 4]], "one-dimensional"),
        ([[1, 2], [3]], "nested"),
        ([True, False], "real numbers"),
        (np.array([1], dtype="timedelta64[D]"), "real numbers.*np.timedelta64"),
        ([timedelta(days=1)], "np.timedelta64"),
        (pd.DataFrame({"a": [1], "b": [2]}), r"to_numpy\(\).T"),
        ("times.csv", "jl.read"),
        (None, "not a number"),
    ],
)
def test_what_is_no_sample(data, cause):
    with pytest.raises(jl.DataError, match=cause):
        jl.fit("exponential", data)


@pytest.mark.parametrize("container", [list, tuple, np.array, jnp.array, pd.Series, pl.Series])
def test_containers(container):
    assert jl.fit("exponential", container([1.5, 2.0])).sample == jl.Sample([1.5, 2])
    sample = jl.Sample(container([1, 2]), event=container([True, False]), count=container([3, 4]))
    assert (sample.upper.tolist(), sample.count.tolist()) == ([1, INF], [3, 4])
    assert sample.lower.dtype == np.float64


@pytest.mark.parametrize("count", [[0.33, 0.33, 0.33], [12.5, 50, 37.5]])
def test_counts_that_look_like_shares_get_a_warning(count):
    with pytest.warns(UserWarning, match="look like shares"):
        jl.Sample([1, 2, 3], count=count)
    assert jl.Sample([1, 2, 3], weight=count) != jl.Sample([1, 2, 3], count=[20, 30, 50])


def test_a_time_of_zero_goes_where_the_method_can_take_it():
    times = np.array([0.0, 1, 2, 5])
    sample = jl.Sample(times, event=[1, 1, 0, 1])
    assert str(sample) == "4 units: 3 failures, 1 right-censored"
    for estimate in (jl.kaplan_meier, jl.turnbull):
        assert estimate(sample)([0, 1, 5]) == pytest.approx([0.75, 0.5, 0])
    assert jl.ttt(times).phi == pytest.approx([0, 0, 3 / 8, 5 / 8, 1])
    fit = jl.fit("exponential", times, event=sample.event)
    assert fit.sample == sample and fit.params["scale"] == pytest.approx(8 / 3)
    assert fit.influence()["scale"] == pytest.approx((times - 8 / 3 * sample.event) / 3)
    assert jl.fit("exponential", times, "lmoments").params["scale"] == pytest.approx(2)
    assert jl.fit_many("exponential", [times])[0].params["scale"] == pytest.approx(2)
    with pytest.warns(jl.FitWarning, match="1 invalid"):
        assert "time 0" in jl.fit_many("weibull", [times])[0].message


def test_a_sample_has_its_own_columns():
    with pytest.raises(jl.DataError, match="its own event"):
        jl.fit("weibull", jl.Sample([1, 2]), event=[1, 0])


def test_censored_data():
    data = CensoredData(uncensored=[1], left=[2], right=[3], interval=[[4, 5]])
    assert jl.fit("weibull", data).sample == jl.Sample.intervals([1, 0, 3, 4], [1, 2, INF, 5])
