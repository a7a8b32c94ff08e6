"""What each plot of a plain fit draws."""

import io
import math
import re

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

import jaxlife as jl
from tests.report.shown import ax as ax
from tests.report.shown import line

matplotlib.use("agg")
pytestmark = pytest.mark.filterwarnings("ignore::jaxlife.FitWarning")
GLASS = jl.datasets.load("glass_fibres").time
HEAVY = stats.fisk(0.6).ppf((np.arange(60) + 0.5) / 60)


@pytest.fixture(scope="module")
def fit():
    return jl.fit("weibull", GLASS)


def peer(fit):
    return stats.weibull_min(fit.params["shape"], scale=fit.params["scale"])


CENSORED = jl.Sample(np.minimum(GLASS, 1.6), event=GLASS <= 1.6)
INSPECTED = jl.Sample.intervals([0, 1, 2, 4], [1, 2, 4, math.inf], count=[2, 5, 19, 14])


def areas(ax):
    return np.array([bar.get_width() * bar.get_height() for bar in ax.patches])


@pytest.mark.parametrize("name", ["density", "cdf", "survival", "hazard"])
def test_curves_are_the_fitted_functions(fit, ax, name):
    assert getattr(jl.plots, name)(fit, ax=ax) is ax
    x, y = line(ax, "weibull")
    law = peer(fit)
    expected = {"density": law.pdf(x), "cdf": law.cdf(x), "survival": law.sf(x)}
    assert y == pytest.approx(expected.get(name, law.pdf(x) / law.sf(x)))
    assert len(ax.collections) == (name != "density")  # the band


@pytest.mark.parametrize(
    ("data", "failed"), [(GLASS, 1), (CENSORED, np.mean(GLASS <= 1.6)), (INSPECTED, 26 / 40)]
)
def test_the_histogram_holds_the_share_that_failed(data, failed, ax):
    jl.plots.density(jl.fit("weibull", data), ax)
    assert areas(ax).sum() == pytest.approx(failed)


def test_the_steps_are_the_empirical_survival(fit, ax):
    x, y = line(jl.plots.survival(fit, ax), "Kaplan-Meier")
    assert np.interp([1.005, 1.605], x, y) == pytest.approx(
        [np.mean(GLASS > 1.005), np.mean(GLASS > 1.605)]
    )


def test_truncated_data_join_the_fitted_curve_at_their_entry(ax):
    late = jl.fit("weibull", jl.Sample(GLASS[GLASS > 1.4], entry=1.4))
    x, y = line(jl.plots.survival(late, ax), "Kaplan-Meier, within its window")
    assert (x[0], y[0]) == pytest.approx((1.4, peer(late).sf(1.4)))


def test_probability_plots_use_midpoint_positions():
    shares = (np.arange(60) + 0.5) / 60
    fit = jl.fit("weibull", HEAVY)
    expected = {
        jl.plots.qq: (peer(fit).ppf(shares), HEAVY),
        jl.plots.pp: (peer(fit).cdf(HEAVY), shares),
        jl.plots.weibull_paper: (HEAVY, np.log(-np.log(1 - shares))),
    }
    for plot, points in expected.items():
        ax = plot(fit, Figure().add_subplot())
        np.testing.assert_allclose(ax.lines[0].get_data(), points)
        assert ax.get_xscale() == ("linear" if plot is jl.plots.pp else "log")
    x, y = line(ax, "weibull")
    assert np.polyfit(np.log(x[:100]), y[:100], 1)[0] == pytest.approx(fit.params["shape"])


def test_an_exponential_has_the_diagonal_as_its_total_time_on_test(ax):
    u, phi = line(jl.plots.ttt(jl.fit("exponential", CENSORED), ax), "exponential")
    assert phi == pytest.approx(u, abs=1e-4)


def test_the_profile_of_an_exponential(ax):
    scale, drop = jl.plots.profile(jl.fit("exponential", GLASS), ax=ax).lines[0].get_data()
    ratio = GLASS.mean() / scale
    assert drop == pytest.approx(63 * (1 - ratio + np.log(ratio)), abs=1e-8)
    assert line(ax, "95% limit")[1][0] == pytest.approx(-stats.chi2(1).ppf(0.95) / 2)


def test_a_bootstrap_histogram_accounts_for_every_resample(ax):
    boot = jl.fit("weibull", [1.0, 2.0, 4.0]).bootstrap(200)
    jl.plots.bootstrap(boot, "shape", ax)
    legend = ax.get_legend().get_texts()[-1].get_text()
    unseen = [int(n) for n in re.findall(r"(\d+) (?:at|off)", legend)]
    assert f"{boot.counts['unbounded']} at inf" in legend
    assert sum(bar.get_height() for bar in ax.patches) + sum(unseen) == 200


def test_comparisons_and_studies(ax):
    result = jl.compare(GLASS, ["exponential", "weibull"])
    assert line(jl.plots.comparison(result, ax), "exponential")[1][0] > 0.99
    bars = jl.plots.ranking(result, Figure().add_subplot())
    assert [label.get_text() for label in bars.get_yticklabels()] == ["weibull", "exponential"]
    study = jl.simulate(jl.Exponential(scale=2), [20, 10], 50)
    for plot, key in [(jl.plots.bias, "bias"), (jl.plots.rmse, "rmse")]:
        n, values = plot(study, ax=Figure().add_subplot()).lines[0].get_data()
        assert list(zip(n, values, strict=True)) == sorted((r["n"], r[key]) for r in study.rows)


def test_the_panel_says_why_a_plot_cannot_apply():
    figure = jl.fit("weibull", jl.Sample([100, 500], event=[1, 0], count=[1, 5000])).plot()
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    pyplot.close(figure)
    assert len(figure.axes) == 6
    assert "cannot apply" in figure.axes[5].texts[0].get_text()


@pytest.mark.parametrize("family", ["weibull", "lognormal", "loglogistic", "gamma"])
def test_a_fit_is_straight_on_its_own_paper_and_its_ticks_are_true(family):
    fit = jl.fit(family, jl.datasets.load("ball_bearings"))
    ax = jl.plots.probability(fit, Figure().add_subplot(), level=None)
    times, heights = ax.lines[1].get_data()
    slope, intercept = np.polyfit(np.log(times), heights, 1)
    assert_allclose(heights, slope * np.log(times) + intercept, atol=1e-8)
    percents = [float(label.get_text()) for label in ax.get_yticklabels()]
    assert {10, 50, 90} <= set(percents)
    assert_allclose(100 * fit.dist.cdf(np.exp((ax.get_yticks() - intercept) / slope)), percents)
