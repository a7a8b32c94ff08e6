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
TIMES = np.array([12.0, 25, 31, 47, 58, 66, 83, 104, 139, 210])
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
        ({"cdf": WEIBULLS["cdf"], "support": (-1, 1)}, ValueError, "support must be"),
    ],
)
def test_bad_definitions(arguments, error, message):
    with pytest.raises(error, match=message):
        jl.custom(**arguments)


def test_a_parameter_may_share_its_name_with_a_method_or_a_column():
    family = jl.custom(cumulative_hazard=lambda x, mean, n: (x / mean) ** n)
    fits = jl.fit_many(family(n=1.0), [[1.0, 2.0, 6.0]], search="global")
    assert fits[0].params["mean"] == pytest.approx(3.0)
    assert family(mean=5.0, n=1.0).mean() == pytest.approx(5.0)
    frame = fits.to_frame()
    assert (frame.n[0], frame.fit_n[0]) == (1, 3)


@pytest.mark.parametrize(
    "formula",
    [
        {"cdf": lambda x, p, scale: p * (1 - jnp.exp(-((x / scale) ** 2)))},
        {"cumulative_hazard": lambda x, p, scale: -jnp.log1p(p * jnp.expm1(-((x / scale) ** 2)))},
    ],
    ids=lambda formula: next(iter(formula)),
)
def test_a_formula_that_levels_off_leaves_units_that_never_fail(formula):
    dist = jl.custom(**formula, domains={"p": (0, 1)})(p=0.08, scale=10.0)
    expected = [10 * math.log(2) ** 0.5, inf, inf, inf]
    assert_allclose(dist.ppf([0.04, 0.0801, 0.3, 0.5]), expected, rtol=1e-10)
    draws = dist.sample(1000, seed=0)
    assert draws.min() > 0 and stats.binomtest(int((draws < inf).sum()), 1000, 0.08).pvalue > 0.01
    assert_allclose([dist.sf(inf), dist.mean()], [0.92, inf], rtol=1e-12)
    area = 0.92 * 15 + 0.08 * 5 * math.sqrt(math.pi) * math.erf(1.5)
    assert_allclose(dist.restricted_mean(15.0), area, rtol=1e-10)


@pytest.mark.parametrize(
    "hazard",
    [
        lambda x, a, b: jnp.sum(jnp.array([a * x, b * x**2])),
        lambda x, a, b: jnp.polyval(jnp.array([b, a, 0.0]), x),
    ],
)
def test_a_formula_is_evaluated_one_point_at_a_time(hazard):
    dist, x = jl.custom(cumulative_hazard=hazard)(a=0.05, b=0.02), np.array([1.0, 4.0])
    assert_allclose(dist.cdf(x), -np.expm1(-0.05 * x - 0.02 * x**2), rtol=1e-12)


def test_a_censored_fit_through_gammainc():
    family = jl.custom(cdf=lambda x, shape, scale: jax.scipy.special.gammainc(shape, x / scale))
    censored = TIMES > 100
    found = jl.fit(family, jl.Sample(TIMES, event=~censored), search="local")
    shape, _, scale = stats.gamma.fit(stats.CensoredData.right_censored(TIMES, censored), floc=0)
    assert found.status == "converged"
    assert found.params == pytest.approx({"shape": shape, "scale": scale}, rel=1e-4)


def test_rounding_is_not_taken_for_likelihood():
    with pytest.warns(jl.FitWarning):
        fit = jl.fit(jl.custom(sf=lambda x, a, s: (1 + x / s) ** -a), TIMES)
    assert fit.status == "boundary"
    assert fit.loglik == pytest.approx(
        stats.expon(scale=TIMES.mean()).logpdf(TIMES).sum(), abs=1e-4
    )


@pytest.mark.parametrize(
    "sf",
    [
        lambda x, a, s: (s / (s + x)) ** a,
        lambda x, a, s: ((x + s) / s) ** -a,
        lambda x, a, s: (1 / (x / s + 1)) ** a,
        lambda x, a, s: jnp.exp(-a * jnp.log(1 + x / s)),
    ],
)
def test_powers_of_nearly_one_keep_their_digits(sf):
    found = jl.custom(sf=sf)(a=[1e20, 2.0], s=[1e21, 1.0]).logpdf(5.0)
    assert_allclose(found, [math.log(0.1) - 0.5, math.log(2 / 6**3)], rtol=1e-12)


def test_a_parameter_that_moves_a_jump_is_refused_until_it_is_held():
    family = jl.custom(sf=lambda x, least, index: jnp.where(x < least, 1, (least / x) ** index))
    with pytest.raises(ValueError, match=r"least moves an end .* jl\.Pareto"):
        jl.fit(family, TIMES)
    assert jl.Exponentiated(family(least=10.0)).params["index"] is None


def test_constants_keep_the_values_that_they_had_at_first():
    power, factors = 2.0, np.array([1.0, 3.0])
    family = jl.custom(cumulative_hazard=lambda x, rate: rate * (x * factors).sum() ** power)
    power, factors[1] = 1.0, 7.0
    assert_allclose(family(rate=0.5).cumulative_hazard(2.0), 0.5 * 8**2, rtol=1e-12)
    with pytest.raises(ValueError, match="has changed since"):
        cloudpickle.dumps(family)


@pytest.mark.parametrize(
    ("arguments", "low", "width"),
    [
        ({"cdf": lambda x, b: 1 - (1 - x) ** b}, 0, 1),
        (
            {"logpdf": lambda x, b: jnp.log(b / 3 * ((5 - x) / 3) ** (b - 1)), "support": (2, 5)},
            2,
            3,
        ),
    ],
    ids=["undeclared", "declared"],
)
def test_a_bounded_support(arguments, low, width):
    dist, peer = jl.custom(**arguments)(b=2.5), stats.beta(1, 2.5, low, width)
    x = low + width * np.array([-0.5, 0.001, 0.4, 0.999, 1, 1.5])
    assert_allclose([dist.cdf(x), dist.sf(x)], [peer.cdf(x), peer.sf(x)], rtol=1e-9)
    assert_allclose(dist.pdf(x[1:4]), peer.pdf(x[1:4]), rtol=1e-9)
    assert_allclose(dist.ppf([0, 0.3, 1]), peer.ppf([0, 0.3, 1]), rtol=1e-9)


@pytest.mark.parametrize(
    "cumulative_hazard",
    [
        lambda x, early, late: early * jnp.minimum(x, 10) + late * jnp.maximum(x - 10, 0),
        lambda x, early, late: jnp.where(x < 10, early * x, 10 * early + late * (x - 10)),
    ],
)
def test_a_failure_at_a_step_has_the_hazard_that_ends_there(cumulative_hazard):
    steps = jl.custom(cumulative_hazard=cumulative_hazard)
    assert steps(early=0.1, late=0.7).hazard([9.0, 10, 11]) == pytest.approx([0.1, 0.1, 0.7])
    fit = jl.fit(steps, [4.0, 10, 10, 12, 15], search="local")
    assert fit.params == pytest.approx({"early": 3 / 44, "late": 2 / 7})
