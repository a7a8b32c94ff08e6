"""Bootstraps and tests of fit on field data: few failures, delayed entry, rounding, huge counts."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import jaxlife as jl
from benchmarks import field
from jaxlife.sampling.parametric import parametric
from jaxlife.sampling.rounding import rounding_of

TRUTH, LAW = jl.Weibull(2.0, 80.0), stats.weibull_min(2.0, scale=80.0)


def resamples(sample, size=200):
    return parametric(TRUTH, sample, 0).batch(range(size))


def drawn(design, seed=0):
    return field.DESIGNS[design].draw(field.DESIGNS[design].truth, np.random.default_rng(seed))


@pytest.fixture(scope="module")
def few():
    fit = jl.fit("weibull", [310, 640, 1000], event=[1, 1, 0], count=[1, 1, 98])
    with pytest.warns(jl.FitWarning, match="did not converge"):
        return fit.bootstrap(400)


def test_no_figure_comes_from_a_resample_that_has_no_failure(few):
    for b10 in (few.band("ppf", 0.1), few.derived(lambda d: d.ppf(0.1))):
        assert b10.high == np.inf and 1000 < b10.low < b10.estimate
    assert few.band("sf", 1e4).high == 1
    assert_array_equal(np.isnan(few.params["shape"]), few.status == "boundary")
    assert few.confint()["shape"] == (0, np.inf)
    assert few.derived(lambda d: d.params["shape"])[2:] == (0, np.inf)


def test_the_spread_outlives_resamples_that_run_off(few):
    scales = few.params["scale"]
    low, high = np.quantile(np.minimum(scales, 1e300), stats.norm.cdf([-1, 1]))
    assert np.isinf(scales).any() and few.stderr["scale"] == pytest.approx((high - low) / 2)
    assert "central 68%" in str(few)


def test_a_bootstrap_of_few_failures_is_no_narrower_than_the_fits_own_limits(few):
    boot = few.fit.bootstrap(200, "fractional")
    own, percentiles = few.fit.confint()["shape"], boot.confint(method="percentile")["shape"]
    assert own[0] < percentiles[0]
    assert boot.confint()["shape"] == (own[0], max(own[1], percentiles[1]))


@pytest.mark.parametrize("method", ["percentile", "basic", "bca"])
def test_one_sided_bootstrap_limits(method):
    boot = jl.fit("weibull", jl.datasets.load("ball_bearings")).bootstrap(200)
    low, high = boot.confint(0.8, method)["scale"]
    assert_allclose(boot.confint(0.9, method, side="lower")["scale"], [low, np.inf])
    assert_allclose(boot.confint(0.9, method, side="upper")["scale"], [0, high])
    lowest = boot.band("sf", 50, 0.8, method).low
    assert_allclose(boot.band("sf", 50, 0.9, method, side="lower")[2:], [lowest, 1])


def test_spacings_with_a_location_can_be_bootstrapped():
    times = 10 + stats.expon(scale=10).ppf((np.arange(30) + 0.5) / 30)
    boot = jl.fit(jl.Shifted(jl.Weibull()), times, method="spacings").bootstrap(100)
    assert "unbounded" not in boot.counts
    assert all(boot.fits[i].sample.n == 30 for i in range(5))
    loc, shape, _ = boot.confint(method="percentile").values()
    assert 8 < loc[0] < 10 < loc[1] <= times[0] and 0.5 < shape[0] < 1 < shape[1] < 2


def test_units_are_watched_as_long_as_they_were():
    batch = resamples(drawn("delayed entry"))
    watched = batch.time - batch.entry
    assert_allclose(watched[~batch.exact], 20)
    assert watched.max() == pytest.approx(20)


def test_a_trend_with_age_is_found_under_delayed_entry():
    sample = drawn("delayed entry")
    wrong = jl.fit("exponential", sample).gof(99)
    assert wrong.ks.pvalue == wrong.anderson_darling.pvalue == 0.01
    # Under the exponential, the shares of the total time on test are uniform.
    ages, half = np.append(sample.lower[sample.exact], np.inf), 0.5 / sample.exact.sum()
    total = (np.minimum(ages[:, None], sample.lower) - sample.entry).clip(0).sum(1)
    shares = (total[:-1] / total[-1] + half) / (1 + 2 * half)
    peer = stats.cramervonmises(shares, "uniform").statistic
    assert wrong.cramer_von_mises.statistic == pytest.approx(peer)


def test_rounded_times_are_tested_against_rounded_resamples():
    tests = [jl.fit("weibull", drawn("rounded", seed)).gof(19) for seed in range(10)]
    assert np.mean([gof.anderson_darling.pvalue <= 0.05 for gof in tests]) <= 0.2
    assert tests[0].resolution == 1 and "tied" in str(tests[0]) and "nearest 1." in str(tests[0])


@pytest.mark.parametrize(
    ("times", "step"),
    [
        ([0.5, 0.5, 1.5, 4.5], 1),
        ([0.3, 0.3, 0.7, 1.3], 0.2),
        ([1, 2, 4], None),
        ([1, 1, np.e, np.pi, 7], None),
    ],
)
def test_the_step_is_read_from_tied_times(times, step):
    found = rounding_of(jl.Sample(times), 0.0)
    assert (found and found.step) == pytest.approx(step)


@pytest.mark.parametrize(
    ("visits", "count", "listed"),
    [
        ([0, 20, 50, 60, 100, np.inf], [2, 0, 0, 9, 4], True),
        ([0, 20, 50, 60, np.inf], [2, 0, 0, 9], True),
        ([0, 20, 40, 60, 80, 100, np.inf], [0, 3, 0, 0, 5, 4], False),
    ],
)
def test_inspections_that_found_nothing_are_kept(visits, count, listed, tmp_path):
    rows = np.array([visits[:-1], visits[1:], count])
    lower, upper, count = rows if listed else rows[:, rows[2] > 0]
    fit = jl.fit(TRUTH, jl.Sample.intervals(lower, upper, count=count))
    fit.save(tmp_path / "fit.json")
    for sample in (fit.sample, jl.load(tmp_path / "fit.json").sample):
        batch = resamples(sample)
        assert set(zip(batch.time.flat, batch.upper.flat, strict=True)) == set(
            zip(*rows[:2], strict=True)
        )


def test_millions_of_survivors_cost_no_more_than_their_failures():
    ages, entry = np.array([0.1, 0.2, 0.3, 0.4, 0.5]), np.array([0, 0, 0, 0, 0.2])
    sample = jl.Sample(
        np.r_[ages, 0.05], event=[0] * 5 + [1], count=[10**6] * 5 + [1], entry=np.r_[entry, 0]
    )
    batch = resamples(sample)
    assert batch.time.shape[1] < 200 and set(batch.units) == {sample.n}
    expected = 1e6 * (1 - LAW.sf(ages) / LAW.sf(entry)).sum()
    assert stats.ttest_1samp(batch.failures, expected).pvalue > 0.001
    late = batch.time[batch.exact & (batch.entry > 0) & (batch.counts > 0)]
    assert stats.kstest((late**2 - 0.04) / 0.21, "uniform").pvalue > 0.001
    assert_array_equal(parametric(TRUTH, sample, 0).batch([7]).failures, batch.failures[7])


def test_a_huge_test_that_stopped_at_a_failure():
    batch = resamples(jl.Sample([1, 2, 3, 3], event=[1, 1, 1, 0], count=[1, 1, 1, 10**7 - 3]))
    assert batch.time.shape[1] == 4 and set(batch.failures) == {3}
    assert stats.kstest(LAW.cdf(batch.time.max(1)), "beta", (3, 10**7 - 2)).pvalue > 0.001


def test_huge_tallies_are_multinomial():
    visits = np.array([0, 30, 50, 100, 120, np.inf])
    batch = resamples(jl.Sample.intervals(visits[:-1], visits[1:], count=10**6))
    chances = np.diff(LAW.cdf(visits))
    assert_array_equal(batch.time[0], visits[:-1])
    errors = (batch.counts - 5e6 * chances) / np.sqrt(5e6 * chances * (1 - chances))
    assert all(stats.kstest(column, "norm").pvalue > 0.001 for column in errors.T)
    once = resamples(jl.Sample.intervals([0, 30, 0, 90], [30, np.inf, 90, np.inf], count=10**6))
    assert once.failures.mean() == pytest.approx(2e6 * LAW.cdf([30, 90]).sum(), rel=1e-4)


def test_a_simulation_gives_no_bias_where_the_held_shape_is_wrong():
    study = jl.simulate(jl.Weibull(0.5, 1.0), 20, 20, family=jl.Weibull(shape=1))
    assert np.isnan([study.rows[0][key] for key in ("true", "bias", "coverage")]).all()


def test_the_field_benchmark_runs(capsys):
    field.main(["--replicates=40", "--design=25 failures"])
    rows = [line.split("|")[1:-1] for line in capsys.readouterr().out.splitlines() if "±" in line]
    table = {row[0].strip(): float(row[1].split()[0].strip("*")) for row in rows if row}
    assert table["default, B10"] > 80 and table["default, forecast"] > 80 > table["size, ks"]


def test_a_parametric_resample_keeps_a_progressive_scheme():
    times, removed = np.array([3.0, 7, 12, 20, 31]), np.array([2, 0, 4, 0, 1])
    sample = jl.Sample(np.r_[times, times], event=np.arange(10) < 5, count=np.r_[[1] * 5, removed])
    fit = jl.fit("exponential", sample)
    boot = fit.bootstrap(2000, "parametric")
    drawn = boot.fits[7].sample
    assert list(drawn.count[~drawn.event]) == [2, 4, 1]
    assert list(drawn.lower[~drawn.event]) == list(drawn.lower[drawn.event][[0, 2, 4]])
    # The total time on test is a sum of five exponential spacings, whatever is removed.
    assert (
        stats.kstest(boot.params["scale"] / fit.params["scale"], "gamma", (5, 0, 0.2)).pvalue > 0.01
    )
