"""Covariates and modes, as a sample keeps them."""

import jax
import numpy as np
import pandas as pd
import polars as pl
import pytest

import jaxlife as jl

TIMES = [1.0, 2.0, 3.0, 4.0]
COLUMNS = {"age": [30, 41, 52, 63], "sex": ["male", "female", "male", "female"]}


@pytest.mark.parametrize("kind", [dict, pd.DataFrame, pl.DataFrame])
def test_every_kind_of_table_gives_the_same_sample(kind):
    sample = jl.Sample(TIMES, covariates=kind(COLUMNS))
    assert {name: list(x) for name, x in sample.covariates.items()} == COLUMNS
    assert sample == jl.Sample(TIMES, covariates=COLUMNS)
    assert sample != jl.Sample(TIMES, covariates=COLUMNS | {"age": 30})


def test_words_are_sorted_unless_they_have_an_order_of_their_own():
    words, order = ["low", "high", "low", "middle"], ["low", "middle", "high"]
    tables = [
        {"dose": words},
        pd.DataFrame({"dose": pd.Categorical(words, order)}),
        pl.DataFrame({"dose": pl.Series(words, dtype=pl.Enum(order))}),
    ]
    samples = [jl.Sample(TIMES, covariates=table) for table in tables]
    levels = [list(each.covariates.columns["dose"].levels) for each in samples]
    assert levels == [sorted(order), order, order]
    assert all(list(each.covariates["dose"]) == words for each in samples)


def test_covariates_and_modes_follow_their_rows():
    modes = ["wear", "shock", " wear | shock", "suspended"]
    sample = jl.Sample(
        TIMES, event=[1, 1, 1, 0], count=[1, 0, 1, 1], mode=modes, covariates=COLUMNS
    )
    assert list(sample.covariates["age"]) == [30, 52, 63]
    assert list(sample.mode) == ["wear", "shock|wear", ""]
    assert jax.tree.map(lambda leaf: leaf, sample) == sample


@pytest.mark.parametrize("blank", [None, "", " ", np.nan, pd.NA])
def test_a_blank_mode_is_any_cause(blank):
    assert list(jl.Sample(TIMES[:2], mode=["wear", blank]).mode) == ["wear", ""]


def test_numbered_modes_are_named_as_they_are_written():
    assert list(jl.Sample(TIMES[:3], mode=[1.0, np.nan, 2.0]).mode) == ["1", "", "2"]


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"covariates": np.ones((4, 2))}, "a table with named columns"),
        ({"covariates": {"age": [1, 2]}}, "'age' has 2 values for 4 times"),
        ({"covariates": pd.DataFrame(np.ones((4, 2)), columns=["a", "a"])}, "two covariates"),
        ({"mode": ["wear"]}, "mode has 1 values for 4 times"),
    ],
)
def test_a_table_that_does_not_match_is_refused(given, cause):
    with pytest.raises(jl.DataError, match=cause):
        jl.Sample(TIMES, **given)
