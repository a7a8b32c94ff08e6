"""One contract for every family, and the reference values."""

import pickle

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import jaxlife as jl
from benchmarks import exact
from tests import references

REFERENCE = references.read("values")
WEIBULL = jl.Weibull(shape=1.7, scale=3.0)
Chen = jl.custom(cumulative_hazard=lambda x, shape, rate: rate * jnp.expm1(x**shape))
BEYOND_THE_CATALOGUE = {
    "binomial_max": jl.BinomialMax(WEIBULL, theta=2.5, trials=4),
    "binomial_min": jl.BinomialMin(WEIBULL, theta=0.4, trials=7),
    "exponentiated_gompertz": jl.Exponentiated(jl.Gompertz(0.3, 2.0), power=2.5),
    "shifted": jl.Shifted(WEIBULL, loc=2.0),
    "exponentiated_shifted": jl.Exponentiated(jl.Shifted(WEIBULL, loc=0.5), power=1.4),
    "generalized_gamma": jl.GeneralizedGamma(-0.6, 0.4, 3.0),
    "inverse_gaussian": jl.InverseGaussian(0.4, 3.0),
    "birnbaum_saunders": jl.BirnbaumSaunders(0.8, 3.0),
    "pareto": jl.Pareto(2.5, 3.0),
    "signed_gompertz": jl.SignedGompertz(0.4, 3.0),
    "piecewise": jl.PiecewiseExponential([1.0, 2.5], rates=[0.4, 0.1, 0.9]),
    "proportional_odds": jl.ProportionalOdds(WEIBULL, odds_ratio=5.0),
    "mixture": jl.Mixture(early=jl.Weibull(0.8, 1.0), late=WEIBULL, weights={"early": 0.3}),
    "competing": jl.Competing(infant=jl.Cure(jl.Weibull(0.8, 1.0), cure=0.7), wear=WEIBULL),
}
EVERY = {case["family"]: jl.family(case["family"], **case["params"]) for case in REFERENCE}
EVERY |= BEYOND_THE_CATALOGUE
EVERY |= {"truncated": jl.Truncated(WEIBULL, 1.0, 5.0), "custom": Chen(0.7, 0.4)}
Kumaraswamy = jl.generator(cdf=lambda G, a, b: 1 - (1 - G**a) ** b, neutral={"a": 1, "b": 1})
SPLINE = {"knots": [2.0], "ends": [0.5, 6.0], "height": 2.5, "slope0": 1.8, "slope1": 0.6}
EVERY |= {"generator": Kumaraswamy(WEIBULL, a=0.6, b=2.5), "spline": jl.Spline(**SPLINE)}
SHARES = np.array([1e-4, 0.05, 0.3, 0.5, 0.8, 0.99, 1 - 1e-4])


@pytest.mark.parametrize("name", EVERY)
def test_contract(name):
    """One test for each family, so that a worker compiles its programs once."""
    dist = EVERY[name]
    for case in (case for case in REFERENCE if case["family"] == name):
        check_reference_values(case)
    check_density_is_the_slope_of_the_cdf(dist)
    check_edges(dist)
    assert_allclose(dist.cdf(dist.ppf(SHARES)), SHARES, rtol=1e-9)
    assert_allclose(dist.sf(dist.isf(SHARES)), SHARES, rtol=1e-9)
    assert stats.kstest(dist.sample(1000, seed=3), dist.cdf).pvalue > 0.01


def check_reference_values(case):
    dist = jl.family(case["family"], **case["params"])
    x, logpdf, logcdf, logsf = (
        np.array([point[key] for point in case["points"]])
        for key in ("x", "logpdf", "logcdf", "logsf")
    )
    assert_allclose(dist.logpdf(x), logpdf, rtol=1e-9)
    assert_allclose(dist.logcdf(x), logcdf, rtol=1e-9)
    assert_allclose(dist.logsf(x), logsf, rtol=1e-9)
    assert_allclose(dist.hazard(x), np.exp(logpdf - logsf), rtol=1e-9)
    assert_allclose(dist.cumulative_hazard(x), -logsf, rtol=1e-9)
    lower = logcdf < logsf
    assert_allclose(
        np.where(lower, dist.ppf(np.exp(logcdf)), dist.isf(np.exp(logsf))), x, rtol=1e-8
    )


def check_density_is_the_slope_of_the_cdf(dist):
    joins = [*getattr(dist, "breaks", ()), *getattr(dist, "knots", ())]
    edges = np.sort([*dist.ppf(np.linspace(0.02, 0.98, 9)), *joins])
    nodes, weights = np.polynomial.legendre.leggauss(30)
    start, half = np.log(edges[:-1, None]), np.diff(np.log(edges))[:, None] / 2
    x = np.exp(start + half * (1 + nodes))
    assert_allclose((dist.pdf(x) * x * half) @ weights, np.diff(dist.cdf(edges)), rtol=1e-8)


def check_edges(dist):
    low, high = dist.support()
    x = np.array([-np.inf, -1.0, low, high, np.inf, np.nan])
    assert_array_equal(dist.cdf(x), [0, 0, 0, 1, 1, np.nan])
    assert_array_equal(dist.sf(x), [1, 1, 1, 0, 0, np.nan])
    assert_array_equal(dist.pdf(x[[0, 1, 4, 5]]), [0, 0, 0, np.nan])
    assert dist.pdf(low) >= 0
    assert_array_equal(dist.ppf([0, 1, -0.1, 1.1, np.nan]), [low, high, np.nan, np.nan, np.nan])
    assert_array_equal(dist.isf([1, 0]), [low, high])


@pytest.mark.parametrize("name", EVERY)
def test_gradient_matches_differences(name):
    dist = EVERY[name]
    x = dist.ppf(SHARES)
    with jax.enable_x64(True), jax.numpy_dtype_promotion("strict"):
        gradient = jax.jit(jax.grad(lambda d: d.logpdf(x).sum()))(dist)
    for parameter, value in dist.params.items():
        if parameter.startswith("knot"):  # which is never estimated
            continue
        up, down = (
            dist.replace(**{parameter: value * (1 + h)}).logpdf(x).sum() for h in (1e-7, -1e-7)
        )
        assert_allclose(
            float(gradient.params[parameter]) * value, (up - down) / 2e-7, rtol=1e-4, atol=1e-6
        )


@pytest.mark.parametrize("name", BEYOND_THE_CATALOGUE)
def test_other_compositions_match_mpmath(name):
    dist = EVERY[name]
    check_against_mpmath(dist, np.r_[dist.ppf([1e-9, 0.4]), dist.isf([1e-3, 1e-200])], 250)


def check_against_mpmath(dist, x, digits):
    with mp.workdps(digits):
        expected = np.array([[float(mp.log(part)) for part in exact.law(dist, each)] for each in x])
    assert_allclose(np.c_[dist.logcdf(x), dist.logsf(x), dist.logpdf(x)], expected, rtol=1e-9)


@pytest.mark.parametrize(
    ("name", "parameter", "values"),
    [
        ("generalized_gamma", "q", [-2.5, -0.36, -0.1, 0.0, 0.1, 0.34, 1.0, 4.0]),
        ("inverse_gaussian", "shape", [1e-9, 0.01, 1.0, 30.0, 1e4]),
        ("birnbaum_saunders", "shape", [0.01, 50.0]),
        ("signed_gompertz", "slope", [-1e-3, -1e-14, 0.0, 1e-14, 30.0]),
        ("piecewise", "rate2", [1e-6, 50.0]),
        ("proportional_odds", "odds_ratio", [1e-30, 1e30]),
        ("mixture", "late.scale", [1e-3, 1e30]),
        ("competing", "infant.cure", [1e-200, 0.999]),
    ],
)
def test_both_far_tails(name, parameter, values):
    shares = np.array([1e-80, 1e-12, 0.05, 0.4])
    for value in values:
        dist = EVERY[name].replace(**{parameter: value})
        lower, upper = dist.ppf(shares), dist.isf(shares)
        check_against_mpmath(dist, np.r_[lower, upper], 120)
        assert_allclose([dist.cdf(lower), dist.sf(upper)], [shares, shares], rtol=1e-9)


@pytest.mark.parametrize("name", ["generalized_gamma", "inverse_gaussian", "mixture"])
def test_float32_keeps_both_tails(name):
    dist, shares = EVERY[name], [1e-15, 1e-3, 0.4]
    x = np.r_[dist.ppf(shares), dist.isf(shares)].astype(np.float32)
    found = jax.jit(lambda d: (d.logcdf(x), d.logsf(x), d.logpdf(x)))(dist)
    with mp.workdps(40):
        expected = [[float(mp.log(part)) for part in exact.law(dist, float(each))] for each in x]
    assert found[0].dtype == jnp.float32
    assert_allclose(np.transpose(found), expected, rtol=2e-4)


@pytest.mark.parametrize(
    ("dist", "peer"),
    [
        (jl.family("burr", hazard_ratio=2, shape=3, scale=4), stats.burr12(3, 2, scale=4)),
        (jl.family("lomax", hazard_ratio=2, scale=4), stats.lomax(2, scale=4)),
        (jl.family("rayleigh", scale=4), stats.rayleigh(scale=4 / np.sqrt(2))),
        (EVERY["pareto"], stats.pareto(2.5, scale=3)),
        (EVERY["inverse_gaussian"], stats.invgauss(1 / 0.4, scale=0.4 * 3)),
        (EVERY["birnbaum_saunders"], stats.fatiguelife(0.8, scale=3)),
        (
            EVERY["generalized_gamma"],
            stats.gengamma(1 / 0.36, -0.6 / 0.4, scale=3 * 0.36 ** (0.4 / -0.6)),
        ),
    ],
    ids=lambda each: repr(each) if isinstance(each, jl.Distribution) else "",
)
def test_parameters_mean_what_the_manual_says(dist, peer):
    x = peer.ppf(SHARES)
    assert_allclose(dist.logpdf(x), peer.logpdf(x), rtol=1e-10)


def test_the_generalized_gammas_mean_and_where_it_diverges():
    peer = stats.gengamma(1 / 0.36, -0.6 / 0.4, scale=3 * 0.36 ** (0.4 / -0.6))
    means = EVERY["generalized_gamma"].replace(q=[-2.6, -0.6, 0]).mean()
    assert_allclose(means, [np.inf, peer.mean(), 3 * np.exp(0.08)], rtol=1e-10)


def test_pareto_is_fitted_at_the_first_failure():
    times = jl.datasets.load("ball_bearings").time
    with pytest.warns(jl.FitWarning, match="first failure"):
        fit = jl.fit("pareto", times)
    shape = 1 / np.log(times / times.min()).mean()
    assert fit.params == pytest.approx({"shape": shape, "scale": times.min()}, rel=1e-6)
    assert_allclose(jl.Pareto([1.0, 2.5], 3.0).mean(), [np.inf, 5])


def test_survival_keeps_its_tail_below_the_smallest_float():
    dist, x = EVERY["exponentiated_gompertz"], 17.0
    assert_allclose(dist.logsf(x), np.log(2.5) - 0.3 * np.expm1(x / 2), rtol=1e-13)


@pytest.mark.parametrize(
    ("special", "submodel"),
    [
        (jl.family("ew", power=1, shape=1.7, scale=3), WEIBULL),
        (jl.family("ewp", theta=1e-14, power=1, shape=1.7, scale=3), WEIBULL),
        (jl.family("wg", theta=1e-300, shape=1.7, scale=3), WEIBULL),
        (jl.family("ewl", theta=1e-14, power=1, shape=1.7, scale=3), WEIBULL),
        (jl.BinomialMax(WEIBULL, theta=1e-14, trials=4), WEIBULL),
        (jl.Shifted(WEIBULL, loc=0), WEIBULL),
        (jl.family("bw", a=1, b=1, shape=1.7, scale=3), WEIBULL),
        (jl.family("be", a=2.5, b=1, scale=3), jl.family("ge", power=2.5, scale=3)),
        (
            jl.family("egnh", power=2.5, hazard_ratio=2, shape=1, scale=6),
            jl.family("ge", power=2.5, scale=3),
        ),
        (jl.family("rp", theta=2, scale=3), jl.family("cwp", theta=2, shape=2, scale=3)),
        (jl.Gamma(1, 3), jl.Exponential(3)),
    ],
    ids=repr,
)
def test_special_cases_equal_their_submodels(special, submodel):
    x = submodel.ppf(SHARES)
    assert_allclose(special.logpdf(x), submodel.logpdf(x), rtol=1e-11)
    assert_allclose(special.logsf(x), submodel.logsf(x), rtol=1e-11)


def test_limits_at_the_ends_of_the_support():
    assert_allclose(jl.Weibull([0.5, 1, 2], 4).pdf(0), [np.inf, 0.25, 0], rtol=1e-9)
    assert_allclose(jl.Weibull([0.5, 1, 2], 4).hazard(np.inf), [0, 0.25, np.inf], rtol=1e-9)
    ew = jl.family("ew", power=[0.4, 0.5, 0.6], shape=2, scale=4)
    assert_allclose(ew.hazard(0), [np.inf, 0.25, 0], rtol=1e-9)
    assert_allclose(jl.Shifted(jl.Weibull([0.5, 1, 2], 4), 3).pdf(3), [np.inf, 0.25, 0], rtol=1e-9)
    assert jl.Gompertz(0.3, 2.0).pdf(1e6) == 0


def test_truncated_and_reversed_hazard_match_scipy():
    peer = stats.truncweibull_min(1.7, 1 / 3, 5 / 3, scale=3)
    x = np.array([1, 1.001, 2.5, 4.999, 5])
    dist = EVERY["truncated"]
    assert_allclose(dist.pdf(x), peer.pdf(x), rtol=1e-10)
    assert_allclose(dist.cdf(x), peer.cdf(x), rtol=1e-10)
    assert_allclose(dist.reversed_hazard(x[1:4]), peer.pdf(x[1:4]) / peer.cdf(x[1:4]), rtol=1e-9)


positive = st.floats(-3, 3).map(np.exp)


@settings(derandomize=True, database=None, deadline=None, max_examples=60)
@given(positive, positive, positive, positive, st.floats(-80, -0.4))
def test_any_ewp_inverts_and_matches_mpmath(theta, power, shape, scale, log_share):
    dist = jl.PoissonMax(jl.Exponentiated(jl.Weibull(shape, scale), power), theta)
    share = 10**log_share
    x = dist.isf(share)
    with mp.workdps(60):
        _, sf, pdf = exact.law(dist, x)
        assert_allclose(
            [np.log(share), dist.logpdf(x)], [float(mp.log(sf)), float(mp.log(pdf))], rtol=1e-9
        )


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: jl.Weibull(shape=-1), "shape must be finite and > 0"),
        (lambda: jl.Weibull(scale=[1, np.nan]), "scale must be finite and > 0"),
        (lambda: jl.family("wg", theta=1), r"theta must be in the open interval \(0, 1\)"),
        (lambda: jl.Shifted(WEIBULL, loc=-1), "loc must be finite and >= 0"),
        (lambda: jl.BinomialMax(WEIBULL, trials=2.5), "trials must be a whole number"),
        (lambda: jl.Truncated(WEIBULL, 3, 2), "lower < upper"),
        (lambda: jl.family("ew", alpha=2), "no parameter 'alpha'; it has power, shape, scale"),
        (lambda: jl.family("erp", shape=3), "erp fixes shape at 2"),
        (lambda: jl.family("wiebull"), "did you mean 'weibull'"),
        (lambda: jl.family("gev"), r"'gev'; its heavy-tailed case is Shifted\(Frechet"),
        (lambda: jl.family("beta"), "'beta'; Beta is a generator"),
        (lambda: jl.family("weibull3"), r"use Shifted\(Weibull\(\)\), or --location"),
        (lambda: jl.family("3-parameter lognormal"), r"use Shifted\(LogNormal"),
        (lambda: jl.family("Weibull_2P"), "did you mean 'weibull'"),
        (lambda: jl.family("gep2x"), "'gep2x'; choose from"),
        (lambda: jl.Pareto(scale=0), "scale must be finite and > 0"),
        (lambda: jl.GeneralizedGamma(q=np.inf), "q must be finite, but"),
        (lambda: jl.Weibull(shape=2).pdf(1), "a family, not a distribution: give scale"),
        (lambda: WEIBULL.sample(3, seed=1.5), "seed must be"),
    ],
)
def test_errors_name_their_cause(make, words):
    with pytest.raises(ValueError, match=words):
        make()


def test_names():
    assert len(jl.families()) == 39
    assert jl.family("Exponentiated Weibull-Poisson") == jl.PoissonMax(jl.Exponentiated(jl.Weibull))
    assert jl.family("EE") == jl.family("ge") != jl.family("ew")
    nested = jl.PoissonMax(jl.GeometricMin("weibull", theta=0.5), theta=3)
    assert nested.params == {"theta_2": 3, "theta": 0.5, "shape": None, "scale": None}


def test_a_distribution_is_an_immutable_pytree():
    dist = EVERY["ewp"]
    assert jax.tree.leaves(dist) == list(dist.params.values())
    assert pickle.loads(pickle.dumps(dist)) == dist
    with pytest.raises(AttributeError):
        dist.theta = 2


def test_the_nan_of_a_bad_traced_parameter_survives_a_float32_exp():
    @jax.jit
    def exps(shape, x):
        return jnp.exp(jl.Weibull(shape, 2.0).logsf(x)), jnp.exp(jl.Weibull(shape, x).mean())

    assert np.isnan(exps(-1.0, np.linspace(0.1, 0.9, 8))).all()


def test_precision_is_float64_when_concrete_and_the_callers_when_traced():
    assert type(WEIBULL.pdf(jnp.float32(1))) is np.float64
    assert not jax.config.jax_enable_x64
    shapes = jnp.array([0.5, 2.0, -1.0])
    traced = jax.jit(jax.vmap(lambda shape: jl.Weibull(shape, 3.0).logsf(2.0)))(shapes)
    assert traced.dtype == jnp.float32
    assert_allclose(traced, [-((2 / 3) ** 0.5), -4 / 9, np.nan], rtol=1e-5)


def test_seeds():
    draws = WEIBULL.sample((2, 3), seed=7)
    assert_array_equal(draws, WEIBULL.sample((2, 3), seed=jax.random.key(7)))
    assert not np.isin(draws, WEIBULL.sample(6, seed=8)).any()
    with jax.enable_x64(True):
        assert_allclose(jax.jit(lambda key: WEIBULL.sample((2, 3), key))(jax.random.key(7)), draws)
