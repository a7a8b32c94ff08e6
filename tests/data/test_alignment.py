"""Rows are paired by position, so pandas objects that would pair otherwise are refused."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

import jaxlife as jl

TABLE = pd.DataFrame({"hours": [9.0, 3, 7, 5], "failed": [1, 1, 0, 1], "load": [1.0, 4, 2, 3]})
SORTED = TABLE.sort_values("hours")


@pytest.mark.parametrize(
    "make",
    [
        lambda: jl.Sample(SORTED.hours, event=TABLE.failed),
        lambda: jl.Sample(SORTED.hours, covariates=TABLE),
        lambda: jl.Sample(SORTED.hours.to_numpy(), event=SORTED.failed, weight=TABLE.load),
        lambda: jl.Sample([1, 2, 3, 4], covariates={"a": SORTED.load, "b": TABLE.hours}),
        lambda: jl.Sample.intervals(TABLE.load / 9, SORTED.hours),
        lambda: jl.Sample(SORTED.hours[1:], event=TABLE.failed[:3]),
        lambda: jl.fit_many(
            "weibull", pd.DataFrame([[1, 2], [3, 4]]), pd.DataFrame(1, [1, 0], [0, 1])
        ),
    ],
)
def test_indexes_in_different_orders_are_refused(make):
    with pytest.raises(jl.DataError, match=r"different orders.*reindex.*to_numpy"):
        make()


def test_indexes_in_one_order_are_paired():
    assert jl.Sample(SORTED.hours, event=SORTED.failed).event.tolist() == [1, 1, 0, 1]
    kept = TABLE[TABLE.hours > 4]
    assert jl.Sample(kept.hours, event=pd.Series([1, 0, 1])).event.tolist() == [1, 0, 1]


def test_a_misaligned_sample_among_many_is_invalid():
    with pytest.warns(jl.FitWarning):
        fits = jl.fit_many("weibull", [SORTED.hours] * 2, [SORTED.failed, TABLE.failed])
    assert list(fits.status) == ["converged", "invalid"] and "orders" in fits[1].message


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_a_table_with_named_columns_is_not_fitted_by_rows(frame):
    table = frame({"a": [1.0, 2, 4], "b": [3.0, 5, 9]})
    with pytest.raises(jl.DataError, match=r"asarray\(table\)\.T; if the rows are"):
        jl.fit_many("exponential", table)
    assert jl.fit_many("exponential", np.asarray(table).T).params["scale"] == pytest.approx(
        [7 / 3, 17 / 3]
    )
    assert len(jl.fit_many("exponential", frame(np.asarray(table)))) == 3
