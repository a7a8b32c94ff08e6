"""The intervals and tests that come by default hold their level."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxlife as jl
from benchmarks import coverage, field

pytestmark = pytest.mark.filterwarnings("ignore::jaxlife.FitWarning")
MOTORS = jl.datasets.load("motorettes")


@pytest.mark.parametrize("name", ["10 lives", "3 failures in 100", "5 covariates, 40 units"])
def test_the_default_covers_where_walds_does_not(name):
    design = {"quantities": coverage.LIVES} | coverage.DESIGNS[name]
    rows = jl.simulate(**design, replicates=2000, intervals=["default", "wald"]).rows
    for row in rows[::2]:
        assert 0.93 <= row["coverage"] <= 0.98 and max(row["above"], row["below"]) <= 0.05, row
    assert max(row["above"] for row in rows[1::2]) > 0.07


def test_a_bootstraps_default_covers_in_ten_lives():
    asked = {"intervals": ["bootstrap", "percentile"], "resamples": 199}
    default, percentile, *_ = jl.simulate(coverage.WEAR, 10, 400, **asked).rows
    assert percentile["coverage"] < 0.85 and default["coverage"] >= 0.93


def test_each_sample_has_the_cheapest_method_that_covers_and_says_which():
    samples = [coverage.WEAR.sample(n, seed=0) for n in (10, 100, 2000)]
    fits = jl.fit_many("weibull", samples)
    assert list(fits.band("ppf", 0.1).method) == ["wider", "profile", "wald"]
    for index, method in enumerate(["wider", "profile", "wald"]):
        alone = jl.fit("weibull", samples[index])
        assert alone.confint().method == alone.derived(lambda d: d.median()).method == method
        expected = alone.confint(method=method)["shape"]
        assert_allclose(np.transpose(fits.confint()["shape"])[index], expected, rtol=1e-5)
    assert alone.bootstrap(20).confint().method == "percentile"


def test_the_default_is_near_students_interval():
    logs = np.random.default_rng(0).normal(size=6)
    exact = stats.t.interval(0.95, 5, logs.mean(), stats.sem(logs))
    found = np.log(jl.fit("lognormal", np.exp(logs)).confint()["scale"])
    assert np.ptp(found) == pytest.approx(np.ptp(exact), rel=0.06)


def test_a_pvalue_is_the_level_at_which_its_interval_reaches_zero():
    table = {"celsius": MOTORS.covariates["celsius"], "odd": np.arange(len(MOTORS)) % 3}
    for cluster in (None, np.arange(len(MOTORS)) // 2):
        columns = {"event": MOTORS.event, "count": MOTORS.count, "cluster": cluster}
        sample = jl.Sample(MOTORS.lower, **columns, covariates=table)
        fit = jl.fit(jl.Weibull(scale="arrhenius(celsius) + odd"), sample)
        limits = fit.confint(1 - fit.pvalues["scale:odd"])["scale:odd"]
        assert min(np.abs(limits)) < 2e-3 * np.ptp(limits)
        assert fit.pvalues["scale:arrhenius(celsius)"] > 1e-12


def test_a_level_that_lies_in_one_cluster_has_open_limits():
    design, random = field.DESIGNS["1 of 60 clusters"], np.random.default_rng(1)
    fit = jl.fit(jl.Weibull(scale="odd"), design.draw(design.truth, random))
    assert list(fit.confint()["scale:odd"]) == [-np.inf, np.inf] and fit.pvalues["scale:odd"] == 1
    assert np.isfinite([*fit.confint()["shape"], fit.stderr["scale:odd"]]).all()
    assert fit.band("sf", 500.0, given={"odd": 1})[2:] == (0, 1)
    assert fit.band("sf", 500.0, given={"odd": 0}).low > 0.5
