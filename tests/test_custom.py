"""Families that users define by a cdf, an sf, a cumulative hazard or a log density."""

import math
from functools import cache

import cloudpickle
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import jaxlife as jl

inf = math.inf
SHARES = np.array([1e-100, 1e-17, 1e-12, 3e-7, 1e-3, 0.5])
WEIBULLS = {
    "cumulative_hazard": lambda x, shape, scale: (x / scale) ** shape,
    "cdf": lambda x, shape, scale: -jnp.expm1(-((x / scale) ** shape)),
    "sf": lambda x, shape, scale: jnp.exp(-((x / scale) ** shape)),
    "logpdf": lambda x, shape, scale: (
        jnp.log(shape / x) + shape * jnp.log(x / scale) - (x / scale) ** shape
    ),
}


@cache
def custom_weibull(form):
    return jl.custom(**{form: WEIBULLS[form]})


@pytest.mark.parametrize("form", WEIBULLS)
@pytest.mark.parametrize(("shape", "scale"), [(1.7, 2.0), (0.4, 1e-6), (80.0, 1e5)])
def test_both_tails_quantiles_and_properties(form, shape, scale):
    family = custom_weibull(form)
    dist, reference = family(shape=shape, scale=scale), stats.weibull_min(shape, scale=scale)
    x = np.r_[reference.ppf(SHARES), reference.isf(SHARES)]
    assert_allclose(dist.cdf(x), reference.cdf(x), rtol=1e-9)
    assert_allclose(dist.sf(x), reference.sf(x), rtol=1e-9)
    assert_allclose(np.r_[dist.ppf(SHARES), dist.isf(SHARES)], x, rtol=1e-9)
    assert_array_equal(dist.cdf([-1, 0, 1e300, inf]), [0, 0, 1, 1])
    assert_array_equal(dist.ppf([0, 1, 2]), [0, inf, np.nan])
    assert stats.kstest(dist.sample(500, seed=0), reference.cdf).pvalue > 0.01
    assert_allclose([dist.mean(), dist.var()], reference.stats("mv"), rtol=1e-9)
    assert (dist.mgf(1e-3 / scale) == inf) == (shape < 1)


def test_gradient_of_a_moment():
    family = custom_weibull("cumulative_hazard")
    with jax.enable_x64(True):
        slope = jax.jit(jax.grad(lambda k: family(shape=k, scale=1.0).mean()))(0.8)
    assert_allclose(slope, -special.gamma(2.25) * special.digamma(2.25) / 0.64, rtol=1e-8)


def test_a_censored_fit_from_a_density_alone():
    lives = jl.Weibull(shape=1.5, scale=10.0).sample(40, seed=1)
    data = jl.Sample(np.minimum(lives, 12.0), event=lives < 12)
    found = jl.fit(custom_weibull("logpdf"), data, search="local")
    shape, _, scale = stats.weibull_min.fit(
        stats.CensoredData.right_censored(data.lower, lives >= 12), floc=0
    )
    expected = jl.fit("weibull", data, search="local")
    assert found.status == "converged"
    assert found.params == pytest.approx({"shape": shape, "scale": scale}, rel=1e-4)
    assert found.loglik == pytest.approx(expected.loglik, abs=1e-9)
    assert found.stderr == pytest.approx(expected.stderr, rel=1e-6)


@pytest.mark.parametrize("form", ["cumulative_hazard", "logpdf"])
def test_inside_a_generator_after_cloudpickle(form):
    base = custom_weibull(form)(shape=[1.5, 3.0], scale=2.0)
    dist = cloudpickle.loads(cloudpickle.dumps(jl.Exponentiated(base, power=0.2)))
    shares = SHARES[1:, None]
    expected = stats.exponweib(0.2, [1.5, 3.0], scale=2.0).ppf(shares)
    assert_allclose(dist.ppf(shares), expected, rtol=1e-9)
    assert len(jax.tree.leaves(dist)) == 3


@pytest.mark.parametrize(
    "formula",
    [
        {"cumulative_hazard": lambda x, shape: jnp.log1p(x**shape)},
        {"cdf": lambda x, shape: x**shape / (1 + x**shape)},
        {"logpdf": lambda x, shape: jnp.log(shape * x ** (shape - 1)) - 2 * jnp.log1p(x**shape)},
    ],
    ids=lambda formula: next(iter(formula)),
)
def test_heavy_tails_need_no_declaration(formula):
    dist = jl.custom(**formula)(shape=[0.5, 1.0, 1.02, 2.0, 5.0])
    assert_allclose(dist.mean(), [inf, inf, *stats.fisk([1.02, 2, 5]).mean()], rtol=1e-7)
    assert_allclose(dist.var(), [inf] * 4 + [stats.fisk(5).var()], rtol=1e-7)
    assert_array_equal(dist.mgf(0.01), inf)


def test_a_density_with_two_peaks_and_domains():
    def logpdf(x, share, centre, width):
        first, second = (jax.scipy.stats.norm.logpdf(jnp.log(x), at, width) for at in (0, centre))
        return jnp.logaddexp(jnp.log(share) + first, jnp.log1p(-share) + second) - jnp.log(x)

    family = jl.custom(logpdf=logpdf, domains={"share": (0, 1), "centre": (-inf, inf)})
    dist, u = family(share=0.3, centre=-2.0, width=0.1), np.linspace(-4, 2, 25)
    for method in ("cdf", "sf"):
        first, second = (getattr(stats.norm(at, 0.1), method)(u) for at in (0, -2))
        assert_allclose(getattr(dist, method)(np.exp(u)), 0.3 * first + 0.7 * second, rtol=1e-9)
    with pytest.raises(ValueError, match="share must be in the open interval"):
        family(share=1.5)


def test_a_density_must_integrate_to_one():
    with pytest.raises(ValueError, match="integrates to"):
        jl.custom(logpdf=lambda x, rate: -rate * x)
    # Right only while the rate is below 3.
    partly = jl.custom(logpdf=lambda x, rate: jnp.log(jnp.minimum(rate, 3.0)) - rate * x)
    for method in (partly(rate=6.0).cdf, partly(rate=6.0).moment):
        with pytest.raises(ValueError, match=r"integrates to 0\.5 .* at rate=6"):
            method(1.0)
    with jax.enable_x64(True):
        traced = jax.jit(lambda rate: partly(rate=rate).sf(1.0))(np.array([2.0, 6.0]))
    assert_allclose(traced, [math.exp(-2), np.nan], rtol=1e-12)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({}, TypeError, "exactly one"),
        ({"cdf": WEIBULLS["cdf"], "sf": WEIBULLS["sf"]}, TypeError, "exactly one"),
        ({"cdf": lambda x: x}, TypeError, "one named argument"),
        ({"cdf": lambda x, params: x}, ValueError, "already has a meaning"),
        ({"cdf": WEIBULLS["cdf"], "domains": {"rate": (0, 1)}}, ValueError, "domains names"),
        ({"cdf": WEIBULLS["cdf"], "domains": {"shape": (1, 0)}}, ValueError, "low < high"),
    ],
)
def test_bad_definitions(arguments, error, message):
    with pytest.raises(error, match=message):
        jl.custom(**arguments)


def test_a_parameter_may_share_its_name_with_a_method():
    ByMean = jl.custom(cumulative_hazard=lambda x, mean: x / mean)
    fit = jl.fit(ByMean, [1.0, 2.0, 6.0])
    assert fit.params["mean"] == pytest.approx(3.0)
    assert ByMean(mean=5.0).mean() == pytest.approx(5.0)
