"""Wald and profile intervals, derived quantities and bands."""

import subprocess
import sys
from functools import partial

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import jaxlife as jl
from tests import references

REFERENCE = references.read("inference")
BEARINGS, GLASS = map(jl.datasets.load, ("ball_bearings", "glass_fibres"))
Z, DROP = stats.norm.ppf(0.975), stats.chi2.ppf(0.95, 1) / 2


@pytest.fixture(scope="module")
def ge():
    return jl.fit("ge", BEARINGS)


@pytest.fixture(scope="module")
def weibull():
    return jl.fit("weibull", BEARINGS)


def test_wald_intervals(ge):
    for name, error in REFERENCE["stderr_observed"].items():
        value, margins = REFERENCE["estimates"]["mle"][name], np.array([-Z, Z]) * error
        assert_allclose(ge.confint(method="wald")[name], value * np.exp(margins / value), rtol=1e-5)
        assert_allclose(ge.confint(method="wald_linear")[name], value + margins, rtol=1e-5)


def test_wald_limits_of_a_share_are_symmetric_in_its_logit():
    fit = jl.fit("eg", jl.datasets.load("repair_times"))
    theta, margin = fit.params["theta"], Z * fit.stderr["theta"]
    assert theta + margin > 1
    expected = stats.logistic.ppf(theta) + np.array([-1, 1]) * margin / (theta * (1 - theta))
    assert_allclose(fit.confint(method="wald")["theta"], stats.logistic.cdf(expected))


def test_a_fit_and_its_wald_intervals_need_no_scipy_and_no_new_program():
    script = (
        "import sys, jaxlife as jl; from jaxlife.runtime.programs import Program\n"
        "fit = jl.fit('exponential', [1.0, 2.0, 4.0]); before = Program.traces\n"
        "fit.confint(method='wald')\n"
        "assert Program.traces == before\n"
        "jl.compare([1.0, 2.0, 4.0], ['exponential'])\n"
        "assert not {'scipy.stats', 'scipy.special'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_profile_intervals_match_the_reference(ge):
    for name, limits in ge.confint(method="profile").items():
        assert_allclose(limits, REFERENCE["profile_95"][name], rtol=1e-6)


def test_profile_with_censoring_counts_and_a_held_parameter():
    time, event, count = np.array([3.0, 8, 20]), np.array([1, 1, 0]), np.array([2, 1, 2e6])
    fit = jl.fit(jl.Weibull(shape=2.0), jl.Sample(time, event=event, count=count))
    best = np.sqrt(count @ time**2 / 3)

    def excess(scale):
        return 6 * np.log(scale / best) + 3 * (best / scale) ** 2 - 3 - DROP

    expected = [optimize.brentq(excess, best, best * factor) for factor in (0.01, 100)]
    limits = fit.confint(method="profile")
    assert_allclose(limits["scale"], expected, rtol=1e-6)
    assert limits["shape"] == fit.confint()["shape"] == (2.0, 2.0)


def test_profile_is_open_ended_where_it_never_falls_far_enough():
    fit = jl.fit("ewp", GLASS)
    limits = fit.confint(method="profile")
    # EW is the limit at either end of theta, and it is only 1.7 below.
    assert limits["theta"] == (0, np.inf)
    for shape in limits["shape"]:
        held = jl.fit(jl.family("ewp", shape=shape), GLASS)
        assert fit.loglik - held.loglik == pytest.approx(DROP, abs=1e-4)


def test_at_a_boundary_profile_works_and_wald_says_why_it_cannot():
    with pytest.warns(jl.FitWarning):
        fit = jl.fit("ew", jl.datasets.load("aarset"))
    with pytest.warns(jl.FitWarning, match="boundary, so it has no standard errors"):
        assert np.isnan(fit.confint(method="wald")["scale"]).all()
    limits = fit.confint(method="profile")
    assert (limits["power"][0], limits["shape"][1]) == (0, np.inf)
    assert 0 < fit.confint()["shape"][0] < limits["shape"][0]
    held = jl.fit(jl.family("ew", shape=limits["shape"][0]), fit.sample)
    assert fit.loglik - held.loglik == pytest.approx(DROP, abs=1e-4)


def test_without_failures_only_a_profile_bound_is_given():
    with pytest.warns(jl.FitWarning):
        fit = jl.fit("exponential", jl.Sample([100.0], event=[0], count=[30]))
    assert_allclose(fit.confint(method="profile")["scale"], [3000 / np.log(20), np.inf], rtol=1e-6)
    for call in (fit.bootstrap, fit.gof, lambda: jl.compare(fit.sample)):
        with pytest.raises(ValueError, match="failure"):
            call()


def test_profile_of_a_long_sample_is_the_wald_interval():
    fit = jl.fit("weibull", jl.Weibull(2.0, 5.0).sample(4000, seed=0))
    limits = [list(fit.confint(method=method).values()) for method in ("profile", "wald")]
    assert_allclose(*limits, rtol=3e-4)


def test_profile_curve_has_its_closed_form(weibull):
    curve, time = weibull.profile("shape"), BEARINGS.time
    scales = np.mean(time ** curve.values[:, None], axis=1) ** (1 / curve.values)
    expected = stats.weibull_min.logpdf(time[:, None], curve.values, scale=scales).sum(0)
    assert_allclose(curve.loglik, expected, atol=1e-8)
    assert_allclose(2 * (weibull.loglik - curve.loglik[[0, -1]]), stats.chi2.ppf(0.995, 1), 1e-5)
    assert_allclose(weibull.profile("shape", curve.values[:2]).loglik, expected[:2], atol=1e-8)


def test_other_estimators_get_no_likelihood_intervals():
    fit = jl.fit("ge", BEARINGS, method="least_squares")
    with pytest.raises(ValueError, match="by least_squares"):
        fit.confint(method="profile")
    with pytest.warns(jl.FitWarning, match="use the default method"):
        band = fit.band("sf", 50.0, method="wald")
    assert band.estimate == pytest.approx(fit.dist.sf(50.0))
    assert np.isnan([band.stderr, band.low, band.high]).all()


def test_b10_life_by_the_delta_method(weibull):
    (shape, scale), hazard = weibull.params.values(), -np.log(0.9)
    life = scale * hazard ** (1 / shape)
    gradient = np.array([-np.log(hazard) / shape**2, 1 / scale])
    spread = np.sqrt(gradient @ weibull.cov @ gradient)
    expected = life * np.array([1, spread, np.exp(-Z * spread), np.exp(Z * spread)])
    assert_allclose(weibull.derived(lambda d: d.ppf(0.1), method="wald"), expected, rtol=1e-10)
    assert_allclose(weibull.band("ppf", 0.1, method="wald"), expected, rtol=1e-10)
    lower = weibull.derived(lambda d: d.ppf(0.1), 0.9, method="wald", side="lower")
    assert_allclose(lower[2:], [life * np.exp(stats.norm.ppf(0.1) * spread), np.inf], rtol=1e-10)


@pytest.mark.parametrize("method", [None, "wald"])
def test_derived_limits_stay_in_the_functions_range(weibull, method):
    low, high = weibull.confint(method=method)["scale"]
    rate = weibull.derived(lambda d: 1 / d.params["scale"], method=method)
    assert_allclose([rate.low, rate.high], [1 / high, 1 / low])
    signed = weibull.derived(lambda d: jnp.log(d.params["scale"] / 80), method=method)
    assert_allclose([signed.low, signed.high], np.log([low / 80, high / 80]))
    chance = weibull.derived(lambda d: d.sf(jnp.array([2.0, 250.0])), method=method)
    assert (chance.estimate + Z * chance.stderr)[0] > 1
    assert (chance.low > 0).all() and (chance.high < 1).all()


def test_derived_mean_of_an_exponential_is_its_scale():
    mean = jl.fit("exponential", BEARINGS).derived(
        lambda d: d.mean(), method="wald", scale="linear"
    )
    assert_allclose(
        mean, BEARINGS.time.mean() * (np.array([0, 1, -Z, Z]) / 23**0.5 + [1, 0, 1, 1]), rtol=1e-6
    )


def test_bands(weibull):
    (shape, scale), times = weibull.params.values(), np.geomspace(1e-3, 500, 30)
    gradient = np.c_[np.log(times / scale), np.full(30, -shape / scale)]
    spread = np.exp(Z * np.sqrt(np.einsum("ti,ij,tj->t", gradient, weibull.cov, gradient)))
    hazard = (times / scale) ** shape
    band = partial(weibull.band, method="wald")
    sf, cdf = band("sf", times), band("cdf", times)
    assert_allclose([sf.low, sf.high], np.exp([-hazard * spread, -hazard / spread]), rtol=1e-9)
    assert_allclose([cdf.low, cdf.high], -np.expm1([-hazard / spread, -hazard * spread]), rtol=1e-9)
    error = np.exp(-hazard) * hazard * np.log(spread) / Z
    assert_allclose([sf.stderr, cdf.stderr], [error, error], rtol=1e-9)
    assert_allclose(band("cumulative_hazard", times).high, hazard * spread, rtol=1e-9)
    gradient[:, 0] += 1 / shape
    spread = np.sqrt(np.einsum("ti,ij,tj->t", gradient, weibull.cov, gradient))
    assert_allclose(band("hazard", times).stderr, shape * hazard / times * spread, rtol=1e-9)
    assert_allclose(weibull.band("sf", [0, np.inf]), [[1, 0], [0, 0], [1, 0], [1, 0]])


@pytest.mark.parametrize(
    ("call", "error", "cause"),
    [
        (lambda fit: fit.confint(95), ValueError, "between 0 and 1"),
        (lambda fit: fit.confint(method="profil"), ValueError, "did you mean 'profile'"),
        (lambda fit: fit.profile("power"), ValueError, "one of shape, scale"),
        (lambda fit: fit.profile("shape", [-1.0]), ValueError, "shape must be"),
        (lambda fit: fit.band("ppf", 10), ValueError, "probabilities"),
        (lambda fit: fit.derived(lambda d: np.log(d.params["scale"])), TypeError, "jax.numpy"),
        (lambda fit: fit.derived(lambda d: d.params["scale"], scale="logit"), ValueError, "logit"),
    ],
)
def test_bad_arguments(weibull, call, error, cause):
    with pytest.raises(error, match=cause):
        call(weibull)
