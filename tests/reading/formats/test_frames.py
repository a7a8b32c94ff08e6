"""Data frames, Arrow tables and Parquet have the roles that a file has."""

import datetime
import io
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from jaxlife import Sample
from tests.reading.files import EXPECTED, offers, refusal, sample, units


def parquet(table, **options):
    pq.write_table(pa.table(table), file := io.BytesIO(), **options)
    return file.getvalue()


every_form = pytest.mark.parametrize("form", [pd.DataFrame, pl.DataFrame, pa.table, parquet])
DAY = datetime.timedelta(days=1)


@every_form
@pytest.mark.parametrize("events", [[1, 0, 1], [1.0, 0.0, 1.0], [True, False, True], [*"FSF"]])
def test_roles_are_found(form, events):
    table = {"read": ["a", None, "c"], "Hours": [1200.5, 35.25, 980], "Status": events}
    assert sample(form(table)) == EXPECTED


@every_form
def test_numbers_keep_every_digit_and_raise_no_doubt(form):
    times = [1.234, 2.5, 1 / 3, 1e-9, 1e22]
    assert sample(form({"time": times})) == Sample(times)


@every_form
@pytest.mark.parametrize("missing", [None, np.nan])
def test_a_missing_value_is_a_blank_and_its_row_is_kept(form, missing):
    assert units(sample(form({"lower": [1, 3], "upper": [2.0, missing]}))) == ["1-2", "3+"]
    assert "row 2, column 1" in refusal(form({"time": [5.0, missing, 7.0]}))


@every_form
@pytest.mark.parametrize(
    "first",
    [datetime.date(2024, 1, 2), datetime.datetime(2024, 1, 2, tzinfo=datetime.UTC)],
)
def test_dates(form, first):
    table = form({"installed": [first, first], "removed": [first + 10 * DAY, None]})
    assert units(sample(table, as_of="2024-02-02")) == ["10", "31+"]


@every_form
def test_durations_are_hours(form):
    assert sample(form({"time": [DAY / 16, 40.5 * DAY]})) == Sample([1.5, 972])


@every_form
def test_questions_and_charts(form):
    chart = {"Month": ["Jan", "Feb"], "Sold": [90, 80], "Feb": [1, None], "Mar": [2, 3]}
    assert [each.flags for each in offers(refusal(form(chart)))] == ["--warranty"]
    assert units(sample(form(chart), warranty=True)) == ["0-1", "0-1x3", "1+x77", "1-2x2", "2+x87"]


def test_a_categorical_column_is_a_factor_in_its_own_order():
    levels, cells = ["low", "high"], ["high", "low", "high"]
    frame = pd.DataFrame({"time": [5, 7, 9], "load": pd.Categorical(cells, levels)})
    polars = pl.DataFrame({"time": [5, 7, 9], "load": pl.Series(cells, dtype=pl.Enum(levels))})
    expected = Sample([5, 7, 9], covariates=frame[["load"]])
    for each in (frame, polars, pa.table(frame), parquet(frame)):
        assert sample(each, covariates="load") == expected
    frame["load"] = pd.Categorical([20, 5, 20], [20, 5])
    assert sample(frame, covariates="load").covariates["load"].tolist() == ["20", "5", "20"]


def test_only_a_named_index_is_a_column():
    frame = pd.DataFrame({"hours": [5, 7, 12], "failed": [1, 0, 1]}, index=[4, 6, 3])
    for each in (frame, frame.set_index("hours")):
        assert units(sample(each)) == units(sample(parquet(each))) == ["12", "5", "7+"]


def test_what_is_no_table():
    assert "jl.Sample" in refusal(pd.Series([5, 7]))
    assert "LazyFrame" in refusal(pl.LazyFrame({"time": [5]}))
    assert "same name" in refusal(pd.DataFrame([[5, 7]], columns=["time", "time"]))
    assert "empty" in refusal(parquet({"time": pa.array([], "int64")}))
    assert "damaged" in refusal(parquet({"time": [5, 7]})[:-20])


def test_parquet_beyond_the_limits_is_refused_unread():
    assert "limit of 10,000,000" in refusal(parquet({"time": np.ones(10_000_001, np.int8)}))


def test_parquet_names_its_extra(monkeypatch):
    content = parquet({"time": [5, 7]})
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    assert "jaxlife[parquet]" in refusal(content)
