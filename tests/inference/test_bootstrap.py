"""The bootstrap, and the schemes by which parametric resamples are censored."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import jaxlife as jl
from jaxlife.data.regressors import TIMES_ALONE
from jaxlife.estimation import blocks
from jaxlife.inference.bootstrap import limits as bootstrap_limits
from jaxlife.inference.bootstrap.replicates import Replicates
from jaxlife.sampling import reweighting
from jaxlife.sampling.parametric import parametric

BEARINGS = jl.datasets.load("ball_bearings")
TIME, TRUTH = BEARINGS.time, jl.Weibull(2.0, 80.0)
LAW = stats.weibull_min(2.0, scale=80.0)


@pytest.fixture(scope="module")
def mean():
    """The exponential's scale is the sample mean, whose bootstrap is well known."""
    return jl.fit("exponential", BEARINGS)


@pytest.mark.parametrize("method", ["percentile", "basic", "bca"])
def test_intervals_match_scipy_on_the_same_resamples(method):
    time = TIME**1.5  # no longer rounded, so that no resample ties with the estimate
    boot = jl.fit("exponential", time).bootstrap(2000)
    given = stats.bootstrap((time,), np.mean, n_resamples=2, method="percentile")
    given.bootstrap_distribution = boot.params["scale"]
    expected = stats.bootstrap(
        (time,), np.mean, n_resamples=0, method=method, bootstrap_result=given, confidence_level=0.9
    )
    assert_allclose(boot.confint(0.9, method)["scale"], expected.confidence_interval, rtol=1e-7)
    doubled = boot.derived(lambda d: 2 * d.params["scale"], 0.9, method)
    assert_allclose([doubled.low / 2, doubled.high / 2], expected.confidence_interval, rtol=1e-7)


def test_bca_matches_scipy_with_counts_and_ties():
    time, count = [1, 2, 3, 7], [14, 9, 7, 2]
    boot, units = jl.fit("exponential", time, count=count).bootstrap(2000), np.repeat(time, count)
    given = stats.bootstrap((units,), np.mean, n_resamples=2, method="percentile")
    given.bootstrap_distribution = np.rint(32 * boot.params["scale"]) / 32
    assert (given.bootstrap_distribution == units.mean()).mean() > 0.03
    for level in (0.8, 0.9, 0.95, 0.99):
        peer = stats.bootstrap(
            (units,), np.mean, n_resamples=0, bootstrap_result=given, confidence_level=level
        )
        assert_allclose(boot.confint(level, "bca")["scale"], peer.confidence_interval, rtol=1e-7)


def test_each_kind_has_its_known_spread(mean):
    spreads = {
        "nonparametric": TIME.std() / np.sqrt(23),
        "fractional": TIME.std() / np.sqrt(24),
        "parametric": TIME.mean() / np.sqrt(23),
    }
    for kind, spread in spreads.items():
        boot = mean.bootstrap(20_000, kind)
        assert boot.counts == {"converged": 20_000}
        assert boot.stderr["scale"] == pytest.approx(spread, rel=0.015)


@pytest.mark.parametrize("kind", ["nonparametric", "fractional"])
def test_counts_are_resampled_as_units(kind):
    sample = jl.Sample([1, 2], count=[900, 100])
    draw = reweighting.fractional if kind == "fractional" else reweighting.with_replacement
    counts = draw(sample, TIMES_ALONE, 0).batch(range(5000))
    assert_allclose(counts.units, 1000)
    assert stats.kstest(counts.count[:, 1], stats.norm(100, np.sqrt(90)).cdf).statistic < 0.05


@pytest.mark.parametrize("kind", ["nonparametric", "parametric", "fractional"])
def test_a_seed_gives_the_same_resamples_however_they_are_split(kind, monkeypatch):
    fit = jl.fit("weibull", jl.Sample(TIME, event=np.arange(23) % 4 > 0))
    whole = fit.bootstrap(700, kind, seed=5).params["shape"]
    assert not np.isin(fit.bootstrap(700, kind, seed=6).params["shape"], whole).any()
    monkeypatch.setattr(
        blocks, "spans", lambda size, *_: [slice(i, min(i + 97, size)) for i in range(0, size, 97)]
    )
    with ThreadPoolExecutor(2) as executor:
        pieces = fit.bootstrap(600, kind, seed=5, executor=executor).params["shape"]
    assert_array_equal(pieces, whole[:600])


def test_each_resample_is_within_reach():
    boot = jl.fit("exponential", [1.0, 2.0, 4.0, 8.0, 16.0]).bootstrap(300)
    for index in (0, 299):
        resample = boot.fits[index].sample
        mean = np.average(resample.time, weights=resample.count)
        assert boot.params["scale"][index] == pytest.approx(mean)


def test_resamples_without_failures_count_as_infinite():
    fit = jl.fit("exponential", jl.Sample([2.0, 5, 9], event=[1, 1, 0], count=[1, 1, 48]))
    with pytest.warns(jl.FitWarning, match="resamples did not converge"):
        boot = fit.bootstrap(2000)
    assert_array_equal(boot.params["scale"] == np.inf, boot.status == "boundary")
    assert boot.counts["boundary"] / 2000 == pytest.approx(0.96**50, abs=0.02)
    assert boot.confint()["scale"][1] == np.inf
    assert boot.derived(lambda d: 1 / d.params["scale"]).low == 0
    assert "boundary" in str(boot)
    with pytest.raises(ValueError, match="basic interval of scale is undefined"):
        boot.confint(method="basic")
    # A basic upper limit reflects the lower percentile, which is finite.
    reflected = 2 * fit.params["scale"] - np.quantile(boot.params["scale"].clip(max=1e300), 0.05)
    assert_allclose(boot.confint(method="basic", side="upper")["scale"], [0, reflected])
    with pytest.raises(ValueError, match="basic interval of scale is undefined"):
        boot.confint(method="basic", side="lower")
    assert np.isfinite(fit.bootstrap(2000, "fractional").confint()["scale"]).all()


def test_bca_is_refused_where_an_edge_leaves_it_undefined():
    lone = jl.fit("exponential", jl.Sample([2.0, 9], event=[1, 0], count=[1, 49]))
    with pytest.raises(ValueError, match="no acceleration"):
        lone.bootstrap(200, "fractional").confint(method="bca")
    with pytest.warns(jl.FitWarning):
        boot = jl.fit("eg", BEARINGS).bootstrap(50)
    limits = boot.confint(method="percentile")
    assert limits["theta"] == (0, 0) and boot.confint()["theta"][1] > 0.1
    # At theta = 0 the distribution is the exponential, and its functions still have values.
    median = boot.derived(lambda d: d.ppf(0.5), method="percentile")
    assert_allclose([median.low, median.high], np.log(2) * np.array(limits["scale"]), 1e-4)
    with pytest.raises(ValueError, match="estimate itself is on an edge"):
        boot.confint(method="bca")


def test_only_failed_and_invalid_resamples_are_left_out():
    fit = jl.fit("exponential", jl.Sample([2.0, 5, 9], event=[1, 1, 0]), method="least_squares")
    with pytest.warns(jl.FitWarning, match="invalid"):
        boot = fit.bootstrap(300)
    scales = boot.params["scale"]
    assert_array_equal(np.isnan(scales), np.isin(boot.status, ["failed", "invalid"]))
    assert_allclose(boot.confint(0.5, "percentile")["scale"], np.nanquantile(scales, [0.25, 0.75]))


def test_resamples_are_fitted_by_the_fits_own_method():
    boot = jl.fit("weibull", BEARINGS, method="lmoments").bootstrap(20, seed=1)
    times = np.array([np.repeat(x.sample.time, x.sample.count.astype(int)) for x in boot.fits])
    # The second L-moment is half the mean distance between two units.
    distances = np.abs(times[:, None] - times[..., None])
    first, second = times.mean(1), distances.sum((1, 2)) / (23 * 22) / 2
    assert_allclose(boot.params["shape"], -1 / np.log2(1 - second / first), rtol=1e-6)


def test_a_bootstrap_band_is_the_percentiles_of_the_curves(mean):
    boot, times = mean.bootstrap(200), np.array([10.0, 100.0])
    curves, band = (
        np.exp(-times / boot.params["scale"][:, None]),
        boot.band("sf", times, method="percentile"),
    )
    assert_allclose([band.low, band.high], np.quantile(curves, [0.025, 0.975], axis=0))


def test_a_long_samples_jackknife_deletes_every_unit_once():
    count = np.random.default_rng(0).integers(1, 5, 1200)
    sampler, weights = reweighting.jackknife(
        jl.Sample(np.arange(1.0, 1201), count=count), TIMES_ALONE
    )
    removed = count - sampler.batch(range(len(weights))).count
    assert_array_equal(removed.sum(0), count)
    assert np.ptp(removed.sum(1)) <= 1


def test_percentiles_beside_an_infinite_value():
    values = Replicates(np.array([1, 2, 3, np.inf, np.inf]), np.zeros(5, bool))
    ends, shares = np.array([[0], [np.inf]]), np.array([[0.25], [0.75]])
    with np.errstate(all="ignore"):
        found = bootstrap_limits.spread(values, np.ones(5, bool), True, ends, np.ones(1), shares)
    assert found.percentiles[0, :, 0].tolist() == [2, np.inf]


def resamples(sample, size=2000):
    return parametric(TRUTH, sample, 0).batch(range(size))


def test_a_fixed_end_of_test_is_reproduced():
    batch = resamples(jl.Sample(np.minimum(TIME, 90), event=TIME < 90))
    assert set(batch.time[~batch.exact]) == {90} and batch.time.max() == 90
    assert batch.exact.mean() == pytest.approx(LAW.cdf(90), abs=0.01)


def test_a_fixed_number_of_failures_is_reproduced():
    ordered = np.sort(TIME)
    batch = resamples(
        jl.Sample(ordered[[*range(10), 9]], event=[1] * 10 + [0], count=[1] * 10 + [13])
    )
    assert set(batch.exact.sum(1)) == {10}
    assert stats.kstest(LAW.cdf(batch.time.max(1)), "beta", (10, 14)).pvalue > 0.001


def test_random_censoring_follows_the_censoring_distribution():
    random = np.random.default_rng(0)
    life, end = LAW.rvs(4000, random_state=random), random.uniform(0, 200, 4000)
    batch = resamples(jl.Sample(np.minimum(life, end), event=life < end), 5)
    assert batch.exact.mean() == pytest.approx(1 - LAW.mean() / 200, abs=0.02)
    assert (
        stats.kstest(batch.time.ravel(), lambda t: 1 - LAW.sf(t) * (1 - t / 200)).statistic < 0.02
    )


def test_left_censoring_and_truncation_are_reproduced():
    batch = resamples(jl.Sample.intervals(np.where(TIME < 45, 0, TIME), np.maximum(TIME, 45)))
    assert set(batch.upper[~batch.exact]) == {45} and not batch.time[~batch.exact].any()
    assert (~batch.exact).mean() == pytest.approx(LAW.cdf(45), abs=0.01)
    entry, cutoff = TIME / 2, TIME + 30
    batch = resamples(jl.Sample(TIME, entry=entry, cutoff=cutoff))
    shares = (LAW.cdf(batch.time) - LAW.cdf(entry)) / (LAW.cdf(cutoff) - LAW.cdf(entry))
    assert stats.kstest(shares.ravel(), "uniform").pvalue > 0.001
    assert_array_equal([batch.entry[7], batch.cutoff[7]], [entry, cutoff])


def test_inspections_are_reproduced():
    visits = np.array([0, 30, 50, 100, np.inf])
    batch = resamples(jl.Sample.intervals(visits[:-1], visits[1:], count=[2, 5, 11, 5]))
    assert_array_equal(batch.upper, visits[np.searchsorted(visits, batch.time) + 1])
    shares = (batch.time[..., None] == visits[:-1]).mean((0, 1))
    assert_allclose(shares, np.diff(LAW.cdf(visits)), atol=0.01)
    failed = np.arange(23) % 2 == 0
    batch = resamples(jl.Sample.intervals(TIME * ~failed, np.where(failed, TIME, np.inf)))
    assert (np.where(batch.time > 0, batch.time, batch.upper) == TIME).all()
    assert_allclose((batch.time == 0).mean(0), LAW.cdf(TIME), atol=0.04)


def test_uneven_inspections_say_nothing_about_the_life():
    # Under such censoring the likelihood's score has mean 0 at the truth.
    lower, upper = TIME * 0.7, np.where(np.arange(23) % 5, TIME * 1.2, np.inf)
    batch = resamples(jl.Sample.intervals(lower, np.where(np.arange(23) == 3, lower, upper)))
    assert batch.exact.any() and (batch.upper == np.inf).any()

    def loglik(scale):
        law = stats.weibull_min(2.0, scale=scale)
        chance = law.sf(batch.time) - law.sf(batch.upper)
        return np.log(np.where(batch.exact, law.pdf(batch.time), chance)).sum(1)

    assert stats.ttest_1samp(loglik(80.001) - loglik(79.999), 0).pvalue > 0.001


def test_bad_arguments(mean):
    with pytest.raises(ValueError, match="resamples must be"):
        mean.bootstrap(0)
    with pytest.raises(ValueError, match="kind must be"):
        mean.bootstrap(10, "smooth")
    with pytest.raises(ValueError, match="kind='fractional'"):
        jl.fit("exponential", jl.Sample([1, 2], count=[0.5, 3])).bootstrap(10)
    with pytest.warns(jl.FitWarning), pytest.raises(ValueError, match="is unbounded"):
        jl.fit("weibull", [3.0, 3.0]).bootstrap(10)
