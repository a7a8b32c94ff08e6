"""Lindley's approximation and importance sampling, against quadrature and conjugate results."""

import math
import pickle

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxlife as jl
from tests import references

REFERENCE = references.read("inference")
BEARINGS = jl.datasets.load("ball_bearings").time


def default(power, scale):
    logs = np.log([power, scale / np.median(BEARINGS)])
    return stats.norm(0, 3).logpdf(logs).sum(0) - np.log(power * scale)


def on_the_scale(power, scale):
    return stats.gamma(2, scale=2).logpdf(power) + stats.gamma(3, scale=10).logpdf(scale)


def on_the_rate(power, scale):
    return stats.gamma(2, scale=2).logpdf(power) + stats.invgamma(3, scale=60).logpdf(scale)


PRIORS = {
    "default": (None, default),
    "scale": (jl.GammaPrior(power=(2, 0.5), scale=(3, 0.1)), on_the_scale),
    "rate": (jl.GammaPrior(power=(2, 0.5), rate=(3, 60)), on_the_rate),
}


def quadrature(log_prior, copies=1):
    """A grid of GE's power and scale, even in their logs, with the posterior's mass at each."""
    steps = np.linspace(-1, 1, 401) / np.sqrt(copies)
    grid = np.array(np.meshgrid(5.3 * np.exp(4 * steps), 31 * np.exp(2 * steps), indexing="ij"))
    (power, scale), z = grid, BEARINGS / grid[1, ..., None]
    loglik = 23 * np.log(power / scale) + (power - 1) * np.log1p(-np.exp(-z)).sum(-1) - z.sum(-1)
    log_mass = copies * loglik + log_prior(power, scale) + np.log(power * scale)
    mass = np.exp(log_mass - log_mass.max())
    return grid, mass / mass.sum()


def means(log_prior, copies=1):
    grid, mass = quadrature(log_prior, copies)
    return (grid * mass).sum((1, 2))


def lindley(prior, data=BEARINGS, family="ge"):
    return np.array(list(jl.fit(family, data, method="lindley", prior=prior).params.values()))


def test_the_reference_mean_is_within_monte_carlo_error():
    found, expected = jl.posterior("ge", BEARINGS), REFERENCE["posterior_mean_with_default_prior"]
    assert means(default) == pytest.approx(list(expected.values()), rel=1e-6)
    for name, mean in expected.items():
        assert abs(found.mean[name] - mean) < 3 * found.mc_error[name] < 0.01 * mean
    assert 10_000 < found.ess < 20_000
    assert "power" in repr(found)
    assert found.to_frame()["mean"].tolist() == list(found.mean.values())


@pytest.mark.parametrize("kind", PRIORS)
def test_means_and_intervals_agree_with_quadrature(kind):
    prior, log_prior = PRIORS[kind]
    found, (grid, mass) = jl.posterior("ge", BEARINGS, prior, seed=1), quadrature(log_prior)
    for axis, name in enumerate(found.mean):
        points, marginal = grid[axis].mean(1 - axis), mass.sum(1 - axis)
        mean = points @ marginal
        assert abs(found.mean[name] - mean) < 4 * found.mc_error[name]
        assert found.std[name] == pytest.approx(np.sqrt((points - mean) ** 2 @ marginal), rel=0.04)
        expected = np.interp([0.05, 0.95], marginal.cumsum() - marginal / 2, points)
        assert found.interval(0.9)[name] == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("kind", PRIORS)
def test_lindleys_error_falls_as_the_square_of_n(kind):
    prior, log_prior = PRIORS[kind]
    errors = [
        np.abs(lindley(prior, jl.Sample(BEARINGS, count=n)) / means(log_prior, n) - 1).max()
        for n in (1, 4, 16, 64)
    ]
    assert errors[0] < 0.05
    assert (np.divide(errors[:-1], errors[1:]) > 10).all()


def test_a_conjugate_posterior_with_censoring_and_a_held_parameter():
    sample = jl.Sample(np.minimum(BEARINGS, 100), event=BEARINGS < 100)
    exact = stats.invgamma(2 + sample.event.sum(), scale=50 + sample.time.sum())
    family, prior = jl.family("ge", power=1.0), jl.GammaPrior(rate=(2, 50))
    found = jl.posterior(family, sample, prior)
    assert abs(found.mean["scale"] - exact.mean()) < 4 * found.mc_error["scale"]
    assert found.interval()["scale"] == pytest.approx(exact.interval(0.95), rel=0.02)
    assert (found.mean["power"], found.std["power"], found.interval()["power"]) == (1, 0, (1, 1))
    # The first-order term of (b + T) / (a + r - 1), in 1 / r.
    failures, mle = sample.event.sum(), sample.time.sum() / sample.event.sum()
    assert lindley(prior, sample, family) == pytest.approx([1, mle + (50 - mle) / failures], 1e-8)


@pytest.mark.parametrize(
    "function",
    [
        lambda p: jnp.log(p["power"]) - p["power"] / 2 + 2 * jnp.log(p["scale"]) - p["scale"] / 10,
        lambda scale, power: math.log(power * scale**2) - power / 2 - scale / 10,
        on_the_scale,
    ],
    ids=["dict", "math", "scipy"],
)
def test_a_users_function_is_a_density_in_the_datas_unit(function):
    assert lindley(function) == pytest.approx(lindley(PRIORS["scale"][0]), rel=1e-8)


def test_the_default_prior_has_no_unit_and_fills_in_for_unnamed_parameters():
    assert lindley(None, BEARINGS * 1e6) == pytest.approx(lindley(None) * [1, 1e6], rel=1e-8)

    def mixed(power, scale):
        return default(1.0, scale) + stats.gamma(2, scale=2).logpdf(power)

    assert lindley(jl.GammaPrior(power=(2, 0.5))) == pytest.approx(lindley(mixed), rel=1e-8)


def test_lindley_in_a_batch_says_where_it_does_not_hold():
    prior = jl.GammaPrior(power=(1, 0.05))
    with pytest.warns(jl.FitWarning):
        fits = jl.fit_many("ge", [BEARINGS, [9, 10, 12], [4, 4]], method="lindley", prior=prior)
    assert fits.status[:2].tolist() == ["converged", "failed"]
    assert list(fits[0].params.values()) == pytest.approx(lindley(prior), rel=1e-7)
    assert np.isnan(fits.cov).all()
    assert all("not posterior means" in fit.message for fit in fits[1:])


def test_seeds_repeat():
    first, again, other = (jl.posterior("ge", BEARINGS, seed=s, draws=1000).mean for s in (5, 5, 6))
    assert first == again != other


def test_a_poor_effective_sample_size_warns():
    with pytest.warns(jl.FitWarning, match="effective sample size is only"):
        jl.posterior("ge", BEARINGS, draws=100)


def test_an_improper_posterior_warns_and_a_proper_one_does_not():
    def flat_in_logs(**params):
        return -sum(map(jnp.log, params.values()))

    assert jl.posterior("ge", BEARINGS, flat_in_logs).ess > 5000
    # The likelihood tends to the exponential's as theta falls to 0.
    with pytest.warns(jl.FitWarning, match="may be improper.* theta → 0"):
        jl.posterior("cep", BEARINGS, flat_in_logs, draws=2000)
    exponential = jl.family("ge", power=1.0)
    with pytest.warns(jl.FitWarning, match="may be improper.* scale → inf"):
        jl.posterior(exponential, [3.0], lambda scale: 0.0, draws=2000)
    with pytest.warns(jl.FitWarning, match="mean may be infinite"):
        jl.posterior(exponential, [3.0, 5.0], lambda scale: 0.0, draws=2000)


def test_a_curved_ridge_keeps_its_effective_size():
    prior = jl.GammaPrior(theta=(1, 0.2))
    first, second = (
        jl.posterior("ewp", jl.datasets.load("glass_fibres"), prior, seed) for seed in (0, 1)
    )
    assert min(first.ess, second.ess) > 5000
    for name, mean in first.mean.items():
        assert abs(mean - second.mean[name]) < 6 * first.mc_error[name]


def test_a_gamma_prior_is_a_value_and_a_normalised_density():
    prior = PRIORS["rate"][0]
    assert prior({"power": 3.0, "scale": 20.0}) == pytest.approx(on_the_rate(3.0, 20.0))
    assert pickle.loads(pickle.dumps(prior)) == prior != PRIORS["scale"][0]


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: jl.GammaPrior(), "needs a parameter"),
        (lambda: jl.GammaPrior(power=2), "must be a pair"),
        (lambda: jl.GammaPrior(power=(1, -1)), "must be a pair"),
        (lambda: jl.GammaPrior(shape=(1, 1)), "names shape; the family has power, scale"),
        (lambda: jl.GammaPrior(scale=(1, 1), rate=(1, 1)), "not for both"),
        (lambda: "flat", "log-density function"),
        (lambda: lambda alpha, beta: 0.0, "parameters by name"),
        (lambda: lambda p: jnp.zeros(2), "one number"),
        (lambda: lambda p: -jnp.inf, "density is 0"),
    ],
)
def test_bad_priors(make, words):
    with pytest.raises((ValueError, TypeError), match=words):
        jl.posterior("ge", BEARINGS, make())


@pytest.mark.parametrize("failures", [1, 2, 3, 4])
def test_lindley_fails_where_its_expansion_does_not_hold(failures):
    times = np.r_[[310.0, 520, 640, 830][:failures], 1000]
    sample = jl.Sample(times, event=times < 1000, count=np.r_[np.ones(failures), 50])
    with pytest.warns(jl.FitWarning, match=r"failed.*jl\.posterior"):
        assert jl.fit("weibull", sample, method="lindley").status == "failed"


def test_a_function_of_the_posterior_and_the_shortest_interval():
    time = np.array([0.4, 1.1, 2.6, 4.9])
    found = jl.posterior("exponential", time, prior=jl.GammaPrior(rate=(2, 1)), seed=0)
    rate, scale = stats.gamma(6, scale=1 / 10), stats.invgamma(6, scale=10)
    expected = [rate.mean(), rate.std(), *rate.interval(0.9)]
    assert_allclose(found.derived(lambda d: d.hazard(1.0), 0.9), expected, rtol=0.02)
    tails = np.linspace(1e-4, 0.0999, 1000)
    ends = scale.ppf([tails, tails + 0.9])
    shortest = ends[:, np.diff(ends, axis=0).argmin()]
    assert_allclose(found.interval(0.9, kind="hpd")["scale"], shortest, rtol=0.04)
