"""Rank regression, against ranks worked out one failure at a time."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxlife as jl

TIME = np.array([12.0, 30, 30, 41, 55, 62, 70, 85, 90])
EVENT, COUNT = np.array([1, 1, 0, 1, 0, 1, 1, 0, 1], bool), np.array([1, 2, 1, 1, 3, 1, 2, 1, 1])
SAMPLE = jl.Sample(TIME, event=EVENT, count=COUNT)


def median_ranks():
    """Johnson's adjusted ranks, and Benard's medians."""
    rank, found, n = 0.0, [], COUNT.sum()
    for earlier, failed in enumerate(np.repeat(EVENT, COUNT)):
        if failed:
            rank += (n + 1 - rank) / (n + 1 - earlier)
            found.append((rank - 0.3) / (n + 0.4))
    return np.log(np.repeat(TIME[EVENT], COUNT[EVENT])), np.array(found)


@pytest.mark.parametrize(
    ("name", "height", "power"),
    [
        ("weibull", stats.gumbel_l.ppf, -1),
        ("lognormal", stats.norm.ppf, 1),
        ("loglogistic", stats.logistic.ppf, -1),
        ("frechet", stats.gumbel_r.ppf, -1),
    ],
)
def test_the_line_is_that_of_time_on_rank(name, height, power):
    log_time, shares = median_ranks()
    run, intercept = np.polyfit(height(shares), log_time, 1)
    fit = jl.fit(name, SAMPLE, method="rank_regression")
    assert fit.params == pytest.approx({"shape": run**power, "scale": np.exp(intercept)})


def test_the_plot_shows_the_points_that_were_fitted():
    from matplotlib.figure import Figure

    fit = jl.fit("weibull", jl.Sample(TIME[:2], event=[1, 1]), method="rank_regression")
    axes = jl.plots.probability(fit, ax=Figure().add_subplot(), level=None)
    (points,) = [line for line in axes.lines if len(line.get_xdata()) == 2]
    assert_allclose(points.get_ydata(), stats.gumbel_l.ppf(fit.dist.cdf(points.get_xdata())))


def test_a_held_shape_a_batch_and_the_default_limits():
    log_time, shares = median_ranks()
    fits = jl.fit_many(jl.Weibull(shape=2.0), [SAMPLE] * 2, method="rank_regression")
    assert_allclose(
        fits.params["scale"], np.exp(np.mean(log_time - stats.gumbel_l.ppf(shares) / 2))
    )
    (low, high), own = fits[0].confint()["scale"], jl.fit(fits.family, SAMPLE).confint()["scale"]
    assert low <= own[0] < fits.params["scale"][0] < own[1] <= high


def test_it_matches_reliability(outside):
    fit = jl.fit("weibull", outside("shock_absorbers"), method="rank_regression")
    assert fit.params == pytest.approx({"shape": 2.753265, "scale": 28554.80}, rel=1e-6)


def test_what_has_no_line_is_refused():
    with pytest.raises(ValueError, match="straight"):
        jl.fit("gamma", SAMPLE, method="rank_regression")
    with pytest.raises(ValueError, match="two different times"):
        jl.fit("weibull", [3.0, 9.0], event=[1, 0], method="rank_regression")
