"""Formulas make R's columns. A lognormal fit of complete data is least squares in log time."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import jaxlife as jl

RANDOM = np.random.default_rng(3)
X, LOG_TIME = RANDOM.normal(size=(2, 60))
FLAG, A, B = np.arange(60) % 2 == 1, np.arange(60) % 3, np.arange(60) // 30
WORDS = np.array(["low", "mid", "high"])


def assert_least_squares(formula, table, columns):
    fit = jl.fit(jl.LogNormal(scale=formula), np.exp(LOG_TIME), covariates=table)
    expected = np.linalg.lstsq(np.column_stack([np.ones(60), *columns.values()]), LOG_TIME)[0]
    assert list(fit.params) == ["shape", "scale:intercept", *(f"scale:{x}" for x in columns)]
    assert_allclose(list(fit.params.values())[1:], expected, atol=1e-7)
    return fit


@pytest.mark.parametrize(
    "flag", [FLAG, FLAG.tolist(), pd.array(FLAG), pl.Series(FLAG), pa.array(FLAG)]
)
def test_truth_values_in_a_product_are_a_factor(flag):
    columns = {"flag[False]:x": ~FLAG * X, "flag[True]:x": FLAG * X}
    fit = assert_least_squares("flag:x", {"flag": flag, "x": X}, columns)
    log_scale = fit.params["scale:intercept"] + 2 * fit.params["scale:flag[False]:x"]
    assert fit.at(flag=False, x=2).scale == pytest.approx(np.exp(log_scale))


def test_truth_values_beside_the_slope_are_their_own_indicator():
    assert_least_squares("x + flag:x", {"flag": FLAG, "x": X}, {"x": X, "flag:x": FLAG * X})


def test_slopes_by_two_factors_share_one_reference():
    columns = {f"factor(a)[{level}]:x": (level == A) * X for level in range(3)}
    columns["factor(b)[1]:x"] = B * X
    assert_least_squares("factor(a):x + factor(b):x", {"a": A, "b": B, "x": X}, columns)


@pytest.mark.parametrize(
    ("column", "levels"),
    [
        (pa.DictionaryArray.from_arrays(A, WORDS), WORDS),
        (pa.chunked_array([pa.DictionaryArray.from_arrays(A, [30, 10, 20])]), [30, 10, 20]),
        (pd.Series(pd.arrays.ArrowExtensionArray(pa.DictionaryArray.from_arrays(A, WORDS))), WORDS),
        (pd.Categorical.from_codes(A, [30, 10, 20]), [30, 10, 20]),
        (pd.Series(pd.Categorical.from_codes(A, [3, 1, 2], ordered=True)), [3, 1, 2]),
        (pl.Series(WORDS[A], dtype=pl.Enum(WORDS.tolist())), WORDS),
    ],
)
def test_categories_are_factors_in_their_own_order(column, levels):
    columns = {f"grade[{levels[place]}]": place == A for place in (1, 2)}
    assert_least_squares("grade", {"grade": column}, columns)
    if isinstance(column, pa.Array | pa.ChunkedArray):
        assert_least_squares("grade", pa.table({"grade": column}), columns)
