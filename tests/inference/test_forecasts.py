"""Forecasts of how many survivors will fail."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

import jaxlife as jl


@pytest.mark.parametrize(("failures", "ages"), [(3, [50.0]), (40, [20.0, 300.0])])
def test_a_forecast_mixes_the_count_over_the_confidence_distribution(failures, ages):
    times, count = [10.0, *ages], np.r_[failures, np.full(len(ages), 1000)]
    fit = jl.fit("exponential", times, event=count < 1000, count=count)
    survivors, rate, horizon = count[1:].sum(), 1 / fit.params["scale"], 200.0
    found = fit.forecast(horizon, 0.9)
    assert found.estimate == pytest.approx(survivors * -np.expm1(-rate * horizon))
    logs = np.linspace(-6, 3, 4001)
    root = np.sign(logs) * np.sqrt(2 * failures * (np.expm1(logs) - logs))
    chance = -np.expm1(-rate * np.exp(logs) * horizon)
    given = stats.binom.cdf(np.arange(200)[:, None], survivors, chance)
    cdf = integrate.trapezoid(given, stats.norm.cdf(root))
    assert [found.low, found.high] == np.searchsorted(cdf, [0.05, 0.95]).tolist()
    assert fit.forecast(horizon, side="upper")[1:] == (0, found.high)


def test_a_forecast_allows_for_a_sandwich():
    times, count = np.array([10.0, 0.2]), np.array([40, 1000])
    fit = jl.fit("exponential", times, event=[1, 0], count=count, information="sandwich")
    rate, logs = 40 / (count @ times), np.linspace(-1, 1, 2001)
    ratio = count @ ([1, 0] - rate * times) ** 2 / 40
    root = np.sign(logs) * np.sqrt(80 * (np.expm1(logs) - logs) / ratio)
    given = stats.binom.cdf(np.arange(200)[:, None], 1000, -np.expm1(-rate * np.exp(logs)))
    cdf = integrate.trapezoid(given, stats.norm.cdf(root))
    assert list(fit.forecast(1.0, 0.9)[1:]) == np.searchsorted(cdf, [0.05, 0.95]).tolist()


@pytest.mark.parametrize("level", [0.6, 0.95])
def test_a_forecast_without_failures_is_nearly_geometric(level):
    # Seeing none bounds the expected number as an exponential variable, here with a mean of 100.
    with pytest.warns(jl.FitWarning):
        fit = jl.fit("exponential", [1.0], event=[0], count=[10**6])
    found = fit.forecast(100.0, level, side="upper")
    assert found.high == pytest.approx(stats.nbinom.ppf(level, 1, 1 / 101), rel=0.03)


def test_merging_ages_does_not_move_a_forecast():
    ages, law = np.linspace(1, 100, 400), stats.weibull_min(60, scale=100)
    fit = jl.fit(jl.Weibull(60.0, 100.0), np.r_[95.0, ages], event=np.arange(401) == 0, count=1000)
    chances = 1 - law.sf(ages + 0.1) / law.sf(ages)
    count = stats.norm(1000 * chances.sum(), np.sqrt(1000 * chances @ (1 - chances)))
    assert_allclose(fit.forecast(0.1)[1:], count.interval(0.95), atol=1.5)


def test_a_forecast_from_a_known_law_is_that_of_its_survivors_chances():
    ages, law = np.linspace(1, 150, 400), stats.weibull_min(3, scale=100)
    fit = jl.fit(jl.Weibull(3.0, 100.0), np.r_[5.0, ages], event=np.arange(401) == 0)
    chances, masses = 1 - law.sf(ages + 30) / law.sf(ages), np.ones(1)
    for chance in chances:
        masses = np.convolve(masses, [1 - chance, chance])
    found = fit.forecast([0, 30, np.inf])
    assert_allclose(found.estimate, [0, chances.sum(), 400])
    low, high = np.searchsorted(masses.cumsum(), [0.025, 0.975])
    assert_array_equal(found[1:], [[0, low, 400], [0, high, 400]])
    assert jl.fit("weibull", jl.datasets.load("ball_bearings")).forecast(30) == (0, 0, 0)
