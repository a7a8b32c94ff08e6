"""Kinds of data that have broken other libraries, across families."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxlife as jl
from benchmarks import exact

pytestmark = pytest.mark.filterwarnings("ignore::jaxlife.FitWarning")
BEARINGS = jl.datasets.load("ball_bearings").time
SIMPLE = ["weibull", "gamma", "lognormal", "loglogistic", "frechet"]


def assert_is_the_maximum(fit):
    """By mpmath: the value is right, and a tenth of an error either way loses what `cov` says."""
    assert fit.status == "converged"
    top = exact.loglik(fit.dist, fit.sample)
    assert fit.loglik == pytest.approx(top, rel=1e-11, abs=1e-7)
    values = np.array(list(fit.params.values()))
    for column, stderr in zip(fit.cov / values, fit.stderr.values(), strict=True):
        moved = (values * np.exp(side * column / stderr) for side in (-0.01, 0.01))
        dists = (fit.dist.replace(**dict(zip(fit.params, each, strict=True))) for each in moved)
        assert_allclose([top - exact.loglik(d, fit.sample) for d in dists], 0.01**2 / 2, rtol=0.1)


@pytest.mark.parametrize(
    "family",
    ["weibull", "gamma", "gompertz", "nh", "ew", "egnh", "be", jl.Shifted(jl.Weibull)],
    ids=str,
)
@pytest.mark.parametrize("unit", [1e-9, 1e12])
def test_the_unit_of_time_does_not_matter(family, unit):
    plain, scaled = jl.fit(family, BEARINGS), jl.fit(family, BEARINGS * unit)
    assert (scaled.status, scaled.edges) == (plain.status, plain.edges)
    assert scaled.loglik == pytest.approx(plain.loglik - 23 * np.log(unit), abs=1e-5)
    for name, value in plain.params.items() if plain.status == "converged" else ():
        factor = unit if name in ("scale", "loc") else 1
        assert_allclose(scaled.params[name], value * factor, rtol=1e-6)
        assert_allclose(scaled.stderr[name], plain.stderr[name] * factor, rtol=1e-4)


@pytest.mark.parametrize("family", [*SIMPLE, "ge", "nh", "flexible_weibull"])
def test_eight_orders_of_magnitude(family):
    assert_is_the_maximum(jl.fit(family, np.logspace(-4, 4, 17)))


@pytest.mark.parametrize("family", [*SIMPLE, "exponential", "flexible_weibull"])
def test_values_that_differ_in_the_fifth_digit(family):
    assert_is_the_maximum(jl.fit(family, 1000 + np.arange(1, 10) / 10))


def test_a_maximum_beyond_floating_point_is_not_passed_off_as_one():
    fit = jl.fit("ge", 1000 + np.arange(1, 10) / 10)  # power would be about e^4000
    assert fit.status == "boundary"
    assert "floating point" in fit.message


@pytest.mark.parametrize("family", [*SIMPLE, "exponential", "ge"])
def test_heavy_censoring_and_huge_counts(family):
    time, event = [12, 30, 55, 70, 90, 100], [1, 1, 1, 1, 1, 0]
    assert_is_the_maximum(jl.fit(family, jl.Sample(time, event=event, count=[2, 1, 3, 1, 2, 5e6])))
    count = np.array([1, 2, 1, 3, 2, 50])
    counted = jl.fit(family, jl.Sample(time, event=event, count=count))
    repeated = jl.fit(family, jl.Sample(np.repeat(time, count), event=np.repeat(event, count)))
    assert_allclose([counted.loglik, counted.bic], [repeated.loglik, repeated.bic], rtol=1e-12)
    assert_allclose(counted.cov, repeated.cov, rtol=1e-5)
    millions = jl.fit(family, jl.Sample(time, event=event, count=count * 1e6))
    assert_allclose(millions.cov, counted.cov / 1e6, rtol=1e-4)


DEGENERATE = {
    "all equal": jl.Sample([5.0] * 6),
    "one observation": jl.Sample([5.0]),
    "the only failure is last": jl.Sample([1, 2, 5], event=[0, 0, 1]),
}


@pytest.mark.parametrize("name", DEGENERATE)
def test_data_that_allow_one_instant_of_failure(name):
    sample = DEGENERATE[name]
    for family in [*SIMPLE, "ge", "ew"]:
        fit = jl.fit(family, sample)
        assert (family, fit.status, fit.loglik) == (family, "unbounded", np.inf)
        assert "all failure times are equal" in fit.message
    exponential = jl.fit("exponential", sample)
    assert exponential.status == "converged"
    assert exponential.params["scale"] == pytest.approx(sample.time.sum() / sample.event.sum())


@pytest.mark.parametrize("family", ["exponential", "weibull", "lognormal", "ew"])
def test_no_failures(family):
    fit = jl.fit(family, jl.Sample([3, 4, 9], event=False))
    assert fit.status == "boundary"
    assert "no failures" in fit.message
    assert fit.loglik == pytest.approx(0, abs=1e-5)


def test_rows_that_say_nothing_have_no_effect():
    padded = jl.Sample([*BEARINGS, 0, 7], event=[1] * 23 + [0, 1], count=[1] * 24 + [0], entry=0)
    plain, fit = jl.fit("weibull", BEARINGS), jl.fit("weibull", padded)
    assert (fit.params, fit.bic) == (plain.params, plain.bic)


def test_an_interval_is_cut_to_its_window():
    window = {"entry": 10, "cutoff": 200}
    wide = jl.Sample.intervals([*BEARINGS, 0, 150], [*BEARINGS, 30, np.inf], **window)
    cut = jl.Sample.intervals([*BEARINGS, 10, 150], [*BEARINGS, 30, 200], **window)
    assert jl.fit("weibull", wide).loglik == jl.fit("weibull", cut).loglik
    assert_is_the_maximum(jl.fit("weibull", wide))


@pytest.mark.parametrize("family", ["weibull", "lognormal", "ge"])
def test_narrow_intervals_and_far_tails_lose_no_digits(family):
    lower = np.r_[BEARINGS, 1e-30, 3000]
    upper = np.r_[BEARINGS * (1 + np.logspace(-15, -1, 23)), 2e-30, 3000.001]
    sample = jl.Sample.intervals(lower, upper)
    dist = jl.fit(family, BEARINGS).dist
    assert jl.loglik(dist, sample) == pytest.approx(exact.loglik(dist, sample), rel=1e-11)
    assert_is_the_maximum(jl.fit(family, sample))


def test_no_time_at_risk_and_numbers_beyond_a_float_are_bad_data():
    with pytest.raises(jl.DataError, match="no time at risk"):
        jl.Sample([1, 2, 3], event=[1, 1, 0], entry=[1, 2, 3])
    assert list(jl.fit_many("weibull", [[1, 2, 3], [1, 10**400]]).status) == [
        "converged",
        "invalid",
    ]
