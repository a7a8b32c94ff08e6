"""Profile limits of quantities and one-sided limits, on data like those of the field."""

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, special, stats

import jaxlife as jl
from jaxlife.report.findings import Findings

BEARINGS = jl.datasets.load("ball_bearings")
TWO_FAILURES = jl.Sample([310, 640, 1000], event=[1, 1, 0], count=[1, 1, 98])
AFTER_112 = np.array([112.0, 118, 131, 140, 166, 190, 245, 330])
THRESHOLD = 10 + stats.weibull_min(1.6, scale=10).ppf((np.arange(30) + 0.5) / 30)
DROP = stats.chi2.ppf(0.95, 1) / 2


def quietly(*arguments, **options):
    with pytest.warns(jl.FitWarning):
        return jl.fit(*arguments, **options)


@pytest.fixture(scope="module")
def few():
    return jl.fit("weibull", TWO_FAILURES)


@pytest.fixture(scope="module")
def shifted():
    return jl.fit(jl.Shifted(jl.Weibull()), THRESHOLD)


def weibull_loglik(sample, shape, scale):
    def hazard(time):
        return (time / scale) ** shape

    density = np.log(shape / sample.lower) + shape * np.log(sample.lower / scale)
    return sample.count @ (sample.exact * density - hazard(sample.lower) + hazard(sample.entry))


def fall(fit, scale_of):
    """By SciPy, from the maximum to the best Weibull whose scale is this function of its shape."""
    best = optimize.minimize_scalar(
        lambda x: -weibull_loglik(fit.sample, np.exp(x), scale_of(np.exp(x))),
        bounds=(-3, 2.5),
        options={"xatol": 1e-10},
    )
    return fit.loglik + best.fun


@pytest.mark.parametrize(
    "sample",
    [TWO_FAILURES, jl.Sample(BEARINGS.time, event=np.arange(23) % 4 > 0, entry=BEARINGS.time / 3)],
    ids=["two failures", "truncated"],
)
def test_the_likelihood_falls_by_the_critical_value_at_every_limit(sample):
    fit, shares = jl.fit("weibull", sample), np.array([0.01, 0.1, 0.5])
    lives, times = fit.band("ppf", shares, method="profile"), sample.lower[:2]
    chances = fit.band("sf", times, method="profile")
    mean = fit.derived(lambda d: d.mean(), method="profile")
    pairs = [(t, 1 - p) for ends in lives[2:] for t, p in zip(ends, shares, strict=True)]
    pairs += [pair for ends in chances[2:] for pair in zip(times, ends, strict=True)]
    falls = [fall(fit, lambda k, t=t, s=s: t / (-np.log(s)) ** (1 / k)) for t, s in pairs]
    falls += [fall(fit, lambda k, m=m: m / special.gamma(1 + 1 / k)) for m in mean[2:]]
    assert_allclose(falls, DROP, atol=1e-5)
    assert (lives.low < lives.estimate).all() and (chances.estimate < chances.high).all()
    assert_allclose(lives.stderr, fit.band("ppf", shares).stderr, rtol=1e-6)


def test_a_parameter_as_a_derived_quantity_has_the_parameters_limits(few):
    def both(d):
        return jnp.array([[d.params["shape"], 1 - d.params["scale"] / 3000]])

    found = few.derived(both, method="profile")
    (shape, scale) = few.confint(0.95, "profile").values()
    assert_allclose(found.low, [[shape[0], 1 - scale[1] / 3000]], rtol=1e-5)
    assert_allclose(found.high, [[shape[1], 1 - scale[0] / 3000]], rtol=1e-5)


def test_a_boundary_fit_has_the_limits_of_its_limiting_family():
    fit = quietly("eg", BEARINGS)
    # The longest lives allowed have theta = 0, which is the exponential.
    longest = jl.fit("exponential", BEARINGS).confint(method="profile")["scale"][1]
    assert fit.band("ppf", 0.1, method="profile").high == pytest.approx(-np.log(0.9) * longest)


def test_a_custom_family_has_profile_limits_and_none_where_its_mean_is_endless():
    family = jl.custom(cdf=lambda x, index: -jnp.expm1(-index * jnp.log1p(x)))
    fit = jl.fit(family, [0.2, 0.5, 1.0, 2.5])
    low, high = fit.confint(method="profile")["index"]
    mean = Findings(fit, with_lives=True).lives[1]["mean"]
    assert low < 1 and mean.high == np.inf
    assert mean.low == pytest.approx(1 / (high - 1), rel=1e-5)


def test_a_life_beyond_a_cure_fraction_may_still_be_finite():
    fit = jl.fit(jl.Cure(jl.Exponential(scale=1.0)), [1.0, 90.0], event=[1, 0], count=[8, 12])
    least = fit.confint(method="profile")["cure"][0]
    median = fit.band("ppf", 0.5, method="profile")
    assert_allclose(median, [np.inf, np.nan, -np.log1p(-0.5 / (1 - least)), np.inf], rtol=1e-5)
    with pytest.warns(jl.FitWarning, match="no Wald limits"):
        assert np.isnan(fit.band("ppf", 0.5, method="wald").low)


@pytest.mark.parametrize("method", ["wald", "profile"])
def test_a_one_sided_limit_is_that_of_twice_the_risk(few, method):
    for function, at, greatest in (("ppf", 0.1, np.inf), ("sf", 900.0, 1.0), ("cdf", 900.0, 1.0)):
        both = few.band(function, at, 0.8, method=method)
        lower, upper = (
            few.band(function, at, 0.9, method=method, side=x) for x in ("lower", "upper")
        )
        assert_allclose([*lower[2:], *upper[2:]], [both.low, greatest, 0, both.high], rtol=1e-9)
    low, high = few.confint(0.8, method)["shape"]
    assert_allclose(few.confint(0.9, method, side="lower")["shape"], [low, np.inf])
    assert_allclose(few.confint(0.9, method, side="upper")["shape"], [0, high])


def test_bad_arguments(few):
    with pytest.raises(ValueError, match="side must be one of"):
        few.confint(side="left")
    with pytest.raises(ValueError, match=r"above 0\.5"):
        few.band("sf", 1.0, 0.05, side="lower")
    with pytest.raises(ValueError, match="method must be one of"):
        few.band("sf", 1.0, method="bca")
    with pytest.raises(ValueError, match="horizon"):
        few.forecast([100, -1])
    with pytest.raises(ValueError, match="right-truncated"):
        jl.fit("exponential", [1.0, 2.0], cutoff=90).forecast(1)


def test_without_failures_a_bound_is_where_seeing_none_becomes_unlikely():
    none = jl.Sample([500, 1000], event=0, count=[20, 50])
    fit = quietly("weibull", none)
    assert_allclose(fit.confint(method="profile")["scale"], [1000, np.inf], rtol=1e-6)
    # Whatever the shape, these are the bounds of a success run, and nothing is known beyond it.
    band = fit.band("sf", [500, 1000, 1100], method="profile")
    assert_allclose(band.low, [0.05 ** (1 / 70), 0.05 ** (1 / 50), 0], rtol=1e-5)
    assert_array_equal([band.estimate, band.high], 1)
    held = quietly(jl.Weibull(shape=2.0), none)
    scale = np.sqrt(none.count @ none.lower**2 / -np.log(0.1))
    for side in ("both", "lower"):
        b10 = held.band("ppf", 0.1, 0.9, method="profile", side=side)
        assert_allclose(b10, [np.inf, np.nan, scale * np.sqrt(-np.log(0.9)), np.inf], rtol=1e-6)


@pytest.mark.parametrize("family", ["weibull", "gamma"])
def test_a_success_run_bounds_the_reliability_at_its_very_end(family):
    fit = quietly(family, [1000], event=[0], count=[50])
    assert fit.band("sf", 1000, method="profile").low == pytest.approx(0.05 ** (1 / 50), rel=1e-5)
    # That bound is above 90%, so the B10 life is no shorter than the run.
    assert fit.band("ppf", 0.1, method="profile").low == pytest.approx(1000, rel=1e-3)


def test_a_location_at_the_first_failure():
    fit, excess = quietly(jl.Shifted(jl.Exponential()), AFTER_112), AFTER_112.mean() - 112
    assert_allclose(fit.confint(method="profile")["loc"], [112 - excess * (20 ** (1 / 8) - 1), 112])
    with pytest.warns(jl.FitWarning, match="1,999 boundary"):
        boot = fit.bootstrap(1999, "parametric")
    exact = 112 - excess * (20 ** (1 / 7) - 1)  # from Fisher's F, and 76.2
    assert_allclose(boot.confint(method="percentile")["loc"], [exact, 112], rtol=0.06)
    assert boot.confint()["loc"][1] <= 112 and boot.band("ppf", 1e-4).low < 90
    with pytest.warns(jl.FitWarning, match="no resampled unit can fail sooner"):
        assert_allclose(fit.bootstrap(20, "fractional").confint()["loc"], [0, 112])


def test_the_default_is_what_is_printed(shifted, few):
    for fit in (shifted, few):
        rows = {row[0]: row[-2:] for row in map(str.split, str(fit).splitlines()) if row}
        for name, limits in fit.confint().items():
            assert list(map(float, rows[name])) == pytest.approx(limits, rel=2e-3)
        assert "Profile-likelihood" in str(fit) and "widened" in str(fit)
    with pytest.warns(jl.FitWarning, match="estimated location"):
        assert shifted.confint(method="wald")["loc"][1] == pytest.approx(THRESHOLD.min())


def test_a_band_allows_for_an_estimated_location(shifted):
    time = shifted.params["loc"] - 0.2
    band = shifted.band("cdf", time, method="profile")
    assert band.estimate == band.low == 0

    def least_fall(point):
        loc, shape = time - np.exp(point[0]), np.exp(point[1])
        scale = (time - loc) / (-np.log1p(-band.high)) ** (1 / shape)
        return shifted.loglik - stats.weibull_min.logpdf(THRESHOLD, shape, loc, scale).sum()

    best = optimize.minimize(least_fall, [0.0, 0.5], method="Nelder-Mead", tol=1e-9)
    assert best.fun == pytest.approx(DROP, abs=1e-5)


def test_limits_stay_above_a_held_location():
    held = jl.fit(jl.Shifted(jl.Weibull(), loc=100.0), AFTER_112).band("ppf", 0.01)
    plain = jl.fit("weibull", AFTER_112 - 100).band("ppf", 0.01)
    assert_allclose(held, np.add(plain, [100, 0, 100, 100]), rtol=1e-8)
