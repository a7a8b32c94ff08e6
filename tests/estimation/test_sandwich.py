"""Influence, sandwich errors, clusters and sampling weights."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

import jaxlife as jl
from tests.release.recorded import FORMATS

ROW = np.arange(60)
SITE, WEIGHT, END = ROW // 5, 1 + ROW % 4 / 2, 12.0 + ROW % 7
LIFE = (10 * (-np.log(0.618034 * (ROW + 1) % 1)) ** (2 / 3) * (1 + SITE % 3 / 2)).round(2) + 0.01
TIME, EVENT = np.minimum(LIFE, END), LIFE <= END
VERSION_2 = FORMATS / "fit_v2.json"


def sample(**design):
    return jl.Sample(TIME, event=EVENT, **design)


# From survreg in R's survival 3.5-3. Its robust variance leaves case weights out of the dfbeta
# residuals, so the weighted rows are the cross product of residuals(fit, "dfbeta", weighted=TRUE).
@pytest.mark.parametrize(
    ("design", "expected"),
    [
        ({}, [1.439728681, 14.59623523, 0.1921688185, 1.710155978]),
        ({"cluster": SITE}, [1.439728681, 14.59623523, 0.07907954011, 1.32769644]),
        ({"weight": WEIGHT}, [1.394112085, 15.00982243, 0.1899672453, 1.960563402]),
        (
            {"weight": WEIGHT, "cluster": SITE},
            [1.394112085, 15.00982243, 0.08456159222, 1.61773228],
        ),
    ],
)
def test_sandwich_errors_match_survreg(design, expected):
    fit = jl.fit("weibull", sample(**design), information="observed" if design else "sandwich")
    assert_allclose([*fit.params.values(), *fit.stderr.values()], expected, rtol=1e-7)
    assert fit.n == 60 and "sandwich" in fit.message
    many = jl.fit_many("weibull", [sample(**design)], information="sandwich")
    assert_allclose(many.cov[0], fit.cov, rtol=1e-7)
    assert many[0].sample == fit.sample


def test_a_count_is_a_frequency_and_a_weight_is_not():
    count = 1 + ROW % 3
    repeated = jl.Sample(TIME.repeat(count), event=EVENT.repeat(count), weight=WEIGHT.repeat(count))
    counted = jl.fit("weibull", sample(count=count, weight=1000 * WEIGHT))
    assert_allclose(counted.cov, jl.fit("weibull", repeated).cov, rtol=1e-7)
    weighted, plain = (jl.kaplan_meier(sample(**{x: count})) for x in ("weight", "count"))
    assert_allclose(weighted.sf, plain.sf)
    assert np.isnan(weighted.low).all()


def test_influence_is_the_derivative_in_a_count():
    lower, upper = np.array([1.0, 0, 2, 4, 5, 2.5]), np.array([1.0, 1.5, 3, np.inf, 5, 2.5])
    entry, cutoff = np.array([0, 0, 1, 0, 2, 0]), np.array([9, *[np.inf] * 3, 8, np.inf])
    count, weight = np.array([1, 2, 3, 4, 1, 1.0]), np.array([1, 2, 1, 1, 3, 1.0])

    def estimate(count):
        def score(scale):
            def sf(t):
                return np.exp(-((np.minimum(t, 99) / (scale + 1e-30j)) ** 2))

            density = 2 * lower / (scale + 1e-30j) ** 2 * sf(lower)
            chance = np.where(lower == upper, density, sf(lower) - sf(upper))
            return (count * weight) @ np.log(chance / (sf(entry) - sf(cutoff))).imag * 1e30

        return optimize.brentq(score, 1, 10, xtol=1e-14)

    data = jl.Sample.intervals(lower, upper, count=count, entry=entry, cutoff=cutoff, weight=weight)
    found = jl.fit(jl.Weibull(shape=2.0), data).influence()
    slopes = [(estimate(count + step) - estimate(count - step)) / 2e-5 for step in 1e-5 * np.eye(6)]
    assert_allclose(found["scale"], slopes, rtol=1e-6)
    assert_array_equal(found["shape"], 0)


def test_profile_limits_allow_for_clusters():
    # Copies in one cluster add nothing, so they must not narrow any limit.
    single = jl.fit("weibull", sample(), information="sandwich")
    copied = jl.fit("weibull", sample(count=9, cluster=ROW))
    limits = [list(fit.confint(method="profile").values()) for fit in (single, copied)]
    assert_allclose(*limits, rtol=1e-6)
    bands = [fit.band("ppf", 0.1, method="profile") for fit in (single, copied)]
    assert_allclose(*bands, rtol=1e-6)


def test_each_profile_is_scaled_by_its_own_ratio_of_variances():
    plain, fit = jl.fit("weibull", sample()), jl.fit("weibull", sample(cluster=SITE))

    def fall(other, held):
        law = stats.weibull_min(**{"c": other, "scale": other} | held)
        return plain.loglik - np.where(EVENT, law.logpdf(TIME), law.logsf(TIME)).sum()

    # A cluster's leverage is its share of the failures, and its variance is as if half were alike.
    failures = np.bincount(SITE, EVENT)
    variances = failures * (failures + 1) / (failures @ (failures + 1))
    seen = 1 - variances @ failures / failures.sum()
    critical = stats.f.ppf(0.95, 1, seen / (variances @ variances)) / seen
    limits = fit.confint(method="profile")
    for name, key, bounds in (("shape", "c", (5, 30)), ("scale", "scale", (0.5, 3))):
        expected = critical / 2 * (fit.stderr[name] / plain.stderr[name]) ** 2
        for limit in limits[name]:
            best = optimize.minimize_scalar(fall, bounds=bounds, args=({key: limit},))
            assert best.fun == pytest.approx(expected, rel=1e-4)
    assert "12 clusters" in " ".join(str(fit).split())


@pytest.mark.parametrize("kind", ["nonparametric", "fractional"])
def test_the_bootstrap_draws_whole_clusters(kind):
    fit = jl.fit("exponential", jl.Sample(LIFE, cluster=SITE.astype(str), weight=1 + SITE % 2))
    boot = fit.bootstrap(2000, kind)
    drawn = boot.fits[0].sample
    assert not np.ptp(drawn.count.reshape(-1, 5), axis=1).any()
    assert boot.stderr["scale"] == pytest.approx(fit.stderr["scale"], rel=0.08)
    totals, units = (np.bincount(SITE, (1 + SITE % 2) * x) for x in (LIFE, 1.0))

    def mean(sites):
        return totals[sites].sum() / units[sites].sum()

    given = stats.bootstrap((np.arange(12),), mean, n_resamples=2, method="percentile")
    given.bootstrap_distribution = boot.params["scale"]
    peer = stats.bootstrap((np.arange(12),), mean, n_resamples=0, bootstrap_result=given)
    assert_allclose(boot.confint(method="bca")["scale"], peer.confidence_interval, rtol=1e-3)


def test_what_needs_independent_units_says_so():
    data = sample(cluster=SITE)
    fit = jl.fit("weibull", data)
    for call in (
        fit.gof,
        lambda: fit.forecast(5),
        lambda: fit.bootstrap(9, "parametric"),
        lambda: jl.lr_test(jl.fit("exponential", data), fit),
        lambda: jl.compare(data),
        lambda: jl.posterior("weibull", data),
        lambda: jl.fit("weibull", data, information="expected"),
    ):
        with pytest.raises(ValueError, match="clusters"):
            call()
    two = jl.fit("weibull", sample(cluster=ROW % 2))
    assert np.isnan(two.cov).all() and "more clusters than parameters" in two.message
    with pytest.raises(ValueError, match="not method='spacings'"):
        jl.fit("weibull", TIME, method="spacings", information="sandwich")


def test_version_2_holds_the_design(tmp_path):
    path, fit = tmp_path / "fit.json", jl.load(VERSION_2)
    assert fit.sample == sample(weight=WEIGHT, cluster=SITE) != sample(weight=WEIGHT)
    assert_allclose(list(fit.stderr.values()), [0.08456159222, 1.61773228], rtol=1e-7)
    fit.save(path)
    assert (jl.load(path).sample, jl.load(path).options) == (fit.sample, fit.options)
