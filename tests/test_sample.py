"""Sample, what converts to one, and the bundled data sets."""

import pickle

import jax.numpy as jnp
import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy.stats import CensoredData

from jaxlife.data import datasets
from jaxlife.data.sample import DataError, Sample, as_sample

INF, NAN = np.inf, np.nan


def test_kinds_of_row():
    sample = Sample.intervals([2, 3, 0, 4], [2, INF, 1, 6], count=[1, 5, 2, 1])
    kinds = [sample.exact, sample.right_censored, sample.left_censored, sample.interval_censored]
    np.testing.assert_array_equal(kinds, np.eye(4))
    assert sample.time.tolist() == [2, 3, 0.5, 5]
    assert sample.event.tolist() == [True, False, True, True]
    assert (len(sample), sample.n, sample.is_complete) == (4, 9, False)
    assert "5 right-censored" in str(sample)


def test_both_constructors_agree():
    assert Sample([2, 3], event=[True, False]) == Sample.intervals([2, 3], [2, INF])


def test_one_value_serves_every_row():
    assert Sample([2, 3], event=0, entry=1) == Sample([2, 3], event=[0, 0], entry=[1, 1])


def test_a_sample_is_independent_of_its_input():
    times = np.array([1.0, 2.0])
    sample = Sample(times)
    times[0] = 9
    assert sample.lower.tolist() == [1, 2]
    with pytest.raises(ValueError, match="read-only"):
        sample.lower[0] = 9
    assert pickle.loads(pickle.dumps(sample)) == sample


@pytest.mark.parametrize(
    "sample",
    [
        Sample([0, 2, 3], event=[0, 1, 1]),
        Sample([2, 3], entry=[0, 0]),
        Sample([2, 7, 3], count=[1, 0, 1]),
        Sample([2, 0, 3], count=[1, 0, 1]),
    ],
)
def test_rows_that_say_nothing_have_no_effect(sample):
    assert sample == Sample([2, 3])


def test_an_interval_is_cut_to_its_window():
    sample = Sample.intervals([0, 3, 1], [4, INF, 9], entry=2, cutoff=6)
    assert (sample.lower.tolist(), sample.upper.tolist()) == ([2, 3, 2], [4, 6, 6])


def test_extreme_values_are_kept_exactly():
    lower, upper = [1e-300, 1.0, 1e300], [1e-300, 1 + 2**-52, 1.5e300]
    sample = Sample.intervals(lower, upper, count=[5e6, 1, 1])
    assert (sample.lower.tolist(), sample.upper.tolist(), sample.n) == (lower, upper, 5_000_002)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Sample([1, 0]), "left-censored at the measuring resolution"),
        (lambda: Sample([1, -2]), "negative"),
        (lambda: Sample([1, NAN]), "missing"),
        (lambda: Sample([1, INF]), "infinite"),
        (lambda: Sample([1, INF], event=[1, 0]), "infinite"),
        (lambda: Sample([1, None]), "not a number"),
        (lambda: Sample([1, "2"]), "not a number"),
        (lambda: Sample(np.ma.array([1, 2], mask=[0, 1])), "missing"),
        (lambda: Sample(pd.Series([1, None], dtype="Float64")), "missing|not a number"),
        (lambda: Sample(pl.Series([1.0, None])), "missing"),
        (lambda: Sample.intervals([1, 3], [2, 2]), "above upper"),
        (lambda: Sample.intervals([1, 3], [2, NAN]), "missing"),
        (lambda: Sample([1, 2], entry=[0, 3]), "after exit"),
        (lambda: Sample([1, 2], event=[1, 0], entry=[0, 3]), "after exit"),
        (lambda: Sample([1, 5], cutoff=4), "after cutoff"),
        (lambda: Sample([1, 2], entry=[0, 2], cutoff=2), "not before cutoff"),
        (lambda: Sample.intervals([1, 4], [2, 6], cutoff=4), "outside its truncation window"),
        (lambda: Sample([1, 2], event=[1]), "unequal lengths"),
        (lambda: Sample([1, 2], event=[1, 2]), "event is 2"),
        (lambda: Sample([1, 2], event=[1, -1]), "event is -1"),
        (lambda: Sample([1, 2], event=[1, NAN]), "event is nan"),
        (lambda: Sample([1, 2], event=[1, "no"]), "not a number"),
        (lambda: Sample([1, 2], event=pd.Series([True, None], dtype="boolean")), "event"),
        (lambda: Sample([1, 2], count=[1, -1]), "count is negative"),
        (lambda: Sample([1, 2], count=[1, INF]), "count is infinite"),
    ],
)
def test_bad_data_names_the_row_and_the_cause(make, cause):
    with pytest.raises(DataError, match=cause) as caught:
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
        (np.array([1], dtype="timedelta64[D]"), "real numbers"),
        ("times.csv", "jl.read"),
        (None, "not a number"),
    ],
)
def test_what_is_no_sample(data, cause):
    with pytest.raises(DataError, match=cause):
        as_sample(data)


@pytest.mark.parametrize("container", [list, tuple, np.array, jnp.array, pd.Series, pl.Series])
def test_containers(container):
    assert as_sample(container([1.5, 2.0])) == Sample([1.5, 2])
    sample = Sample(container([1, 2]), event=container([True, False]), count=container([3, 4]))
    assert (sample.upper.tolist(), sample.count.tolist()) == ([1, INF], [3, 4])
    assert sample.lower.dtype == np.float64


def test_censored_data():
    data = CensoredData(uncensored=[1], left=[2], right=[3], interval=[[4, 5]])
    assert as_sample(data) == Sample.intervals([1, 0, 3, 4], [1, 2, INF, 5])


SIZES = {
    "aarset": 50,
    "ball_bearings": 23,
    "bladder_cancer": 128,
    "glass_fibres": 63,
    "iran_inflation": 52,
    "repair_times": 40,
    "wheaton_river": 72,
    "yarn_cycles": 25,
}


def test_bundled_data_sets():
    assert {name: datasets.load(name).n for name in datasets.names()} == SIZES
    for name in SIZES:
        assert datasets.load(name).is_complete
        assert datasets.credit(name)
        assert datasets.describe(name)


def test_a_mistyped_data_set_gets_a_suggestion():
    with pytest.raises(DataError, match="did you mean 'glass_fibres'"):
        datasets.load("glass_fibers")
