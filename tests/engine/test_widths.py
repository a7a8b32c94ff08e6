"""Samples of many sizes share a few programs, and every row still counts once."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxlife as jl
from jaxlife.runtime.programs import Program

# Either side of each padded width, and of the widest that is cut into pieces.
SIZES = [7, 64, 65, 104, 105, 128, 129, 208, 209, 312, 313, 512, 513, 1024, 1025, 8192, 8193]


def weibull_times(size):
    return 10 * np.random.default_rng(size).weibull(1.5, size)


def test_three_sets_of_programs_serve_3_to_5000_rows():
    def work(size):
        times = weibull_times(size)
        jl.fit("weibull", times).confint(method="profile")
        for other in (times, times[1:]):  # unequal lengths need a column of counts
            jl.fit_many("weibull", [jl.Sample(times), jl.Sample(other)])

    for size in (50, 200, 5000):
        work(size)
    before = Program.traces
    for size in (3, 10, 64, 65, 100, 128, 130, 300, 400, 600, 1000, 1030, 2000, 3000, 4500):
        work(size)
    assert Program.traces == before


@pytest.mark.parametrize("size", SIZES)
def test_censored_and_truncated_rows_give_the_closed_form(size):
    times = weibull_times(size)
    event, entry, count = np.arange(size) % 3 > 0, times / 4, 1 + np.arange(size) % 4
    failures = count @ event
    scale = count @ (times - entry) / failures
    alone = jl.fit("exponential", jl.Sample(times, event=event, entry=entry, count=count))
    rows = {"event": event, "entry": entry, "count": count}
    table = jl.fit_many("exponential", times[None], **{k: x[None] for k, x in rows.items()})
    for fit in (alone, table[0]):
        assert fit.params["scale"] == pytest.approx(scale, rel=1e-9)
        assert fit.stderr["scale"] == pytest.approx(scale / failures**0.5, rel=1e-6)
        assert fit.loglik == pytest.approx(-failures * np.log(np.e * scale), rel=1e-12)


@pytest.mark.parametrize("size", SIZES)
def test_spans_among_exact_times_are_at_scipys_maximum(size):
    times, is_span = weibull_times(size), np.arange(size) % 5 == 1
    lower, upper = np.where(is_span, times / 2, times), np.where(is_span, times + 1, times)

    def loglik(shape, scale):
        law = stats.weibull_min(shape, scale=scale)
        spans = np.log(law.sf(lower[is_span]) - law.sf(upper[is_span]))
        return law.logpdf(times[~is_span]).sum() + spans.sum()

    fit = jl.fit("weibull", jl.Sample.intervals(lower, upper))
    best = np.array([fit.params["shape"], fit.params["scale"]])
    assert fit.loglik == pytest.approx(loglik(*best), rel=1e-12)
    steps = 1e-5 * np.r_[np.eye(2), -np.eye(2)]
    assert max(loglik(*best * (1 + step)) for step in steps) < fit.loglik


@pytest.mark.parametrize("size", SIZES)
def test_a_lognormal_regression_is_least_squares(size):
    load, age = np.random.default_rng(size).normal(size=(2, size))
    times = weibull_times(size) * np.exp(load / 2 - age / 3)
    design = np.c_[np.ones(size), load, age]
    expected, (squares,), *_ = np.linalg.lstsq(design, np.log(times))
    errors = np.sqrt(np.diag(np.linalg.inv(design.T @ design)) * squares / size)
    family, covariates = jl.LogNormal(scale="load + age"), {"load": load, "age": age}
    alone = jl.fit(family, jl.Sample(times, covariates=covariates))
    for fit in (alone, jl.fit_many(family, times[None], covariates=covariates)[0]):
        assert_allclose(list(fit.params.values())[1:], expected, rtol=1e-7)
        assert_allclose(list(fit.stderr.values())[1:], errors, rtol=1e-6)
