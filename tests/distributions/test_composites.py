"""Cure fractions, mixtures and competing risks. Their tails are in the contract suite."""

import math
from itertools import pairwise

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, optimize, special, stats

import jaxlife as jl
from benchmarks import exact
from jaxlife.distributions.core.levels import Time
from jaxlife.distributions.core.probabilities import log_density, log_sf
from jaxlife.numerics import jets

inf, nan = math.inf, math.nan
W, E = jl.Weibull, jl.Exponential
CURED = jl.Cure(W(2.0, 10.0), cure=0.3)
# Nothing fails between the parts, where the quantile function all but jumps.
APART = jl.Mixture(early=W(4.0, 1.0), late=W(30.0, 100.0), weights={"early": 0.3})
FLEET = jl.Competing(infant=jl.Cure(W(0.8, 1.0), cure=0.9), wear=W(20.0, 300.0))


def area(function, *edges):
    pieces = pairwise(edges)
    return sum(integrate.quad(function, *each, epsabs=0, epsrel=1e-12)[0] for each in pieces)


def test_a_cure_fraction():
    base, x = stats.weibull_min(2, scale=10), np.array([0, 1e-30, 5, 40, 1e200, inf])
    with np.errstate(over="ignore"):
        assert_allclose(CURED.cdf(x), 0.7 * base.cdf(x), rtol=1e-12)
        assert_allclose(CURED.sf(x), 0.3 + 0.7 * base.sf(x), rtol=1e-12)
    assert_allclose(CURED.hazard([200, 1e200]), [0.7 * base.pdf(200) / 0.3, 0], rtol=1e-11)
    assert_allclose(CURED.ppf([0.35, 0.7, 0.71, 1]), [base.median(), inf, inf, inf], rtol=1e-12)
    draws = CURED.sample(1000, seed=1)
    assert stats.binomtest(int(np.isinf(draws).sum()), 1000, 0.3).pvalue > 0.01
    assert stats.kstest(draws[draws < inf], base.cdf).pvalue > 0.01


def test_properties_count_the_units_that_never_fail():
    endless = [CURED.mean(), CURED.var(), CURED.mgf(0.1), CURED.mean_residual_life(5.0)]
    endless += [CURED.mean_deviation("median"), CURED.restricted_mean(inf), *CURED.lmoments(2)]
    assert_array_equal(endless, inf)
    assert_array_equal([CURED.skewness(), CURED.entropy()], nan)
    root_pi = math.sqrt(math.pi)
    assert_allclose(CURED.moment([-1, 0]), [0.07 * root_pi, 1], rtol=1e-11)
    assert_allclose(CURED.mgf([-0.2, 0]), [0.7 * (1 - root_pi * special.erfcx(1)), 1], rtol=1e-11)
    assert_allclose(CURED.incomplete_moment(1, inf), 3.5 * root_pi, rtol=1e-11)
    expected = [-1, 0, 0.3 * 15 + 3.5 * root_pi * math.erf(1.5), nan]
    assert_allclose(CURED.restricted_mean([-1, 0, 15, nan]), expected, rtol=1e-11)
    assert_allclose(CURED.replace(cure=[0.3, 0.999]).mode(), 10 / math.sqrt(2), rtol=1e-8)
    assert CURED.hazard_shape() == "upside-down bathtub"
    total = jl.Cure(E(2.0), cure=0.5).sum_of(2)
    assert total.params == pytest.approx({"cure": 0.75, "shape": 2, "scale": 2})


def test_restricted_mean_of_a_plain_family():
    t = np.array([1e-9, 3.0, inf])
    assert_allclose(E(2.0).restricted_mean(t), -2 * np.expm1(-t / 2), rtol=1e-12)


def test_properties_of_parts_that_lie_far_apart():
    early, late = stats.weibull_min(4), stats.weibull_min(30, scale=100)
    mean, square = (0.3 * early.moment(r) + 0.7 * late.moment(r) for r in (1, 2))
    assert_allclose([APART.mean(), APART.var()], [mean, square - mean**2], rtol=1e-11)
    entropy = 0.3 * early.entropy() + 0.7 * late.entropy() + stats.entropy([0.3, 0.7])
    assert_allclose(APART.entropy(), entropy, rtol=1e-11)
    assert_allclose(APART.mean_residual_life(10.0), late.mean() - 10, rtol=1e-11)
    assert_allclose(APART.incidence("early", [1, inf]), [0.3 * early.cdf(1), 0.3], rtol=1e-11)
    modes = APART.replace(**{"early.weight": [0.3, 0.01]}).mode()
    assert_allclose(modes, [0.75**0.25, 100 * (29 / 30) ** (1 / 30)], rtol=1e-8)


def test_properties_of_competing_risks():
    infant, wear = stats.weibull_min(0.8), stats.weibull_min(20, scale=300)
    edges = 0, 1, 30, 200, 300, 400

    def sf(x):
        return (0.9 + 0.1 * infant.sf(x)) * wear.sf(x)

    def log_hazard(x):
        return np.log(0.1 * infant.pdf(x) / (0.9 + 0.1 * infant.sf(x)) + wear.pdf(x) / wear.sf(x))

    spread = area(lambda x: sf(x) * (1 - sf(x)), *edges)
    assert_allclose(FLEET.lmoments(2), [area(sf, *edges), spread], rtol=1e-10)
    assert_allclose(FLEET.restricted_mean(300.0), area(sf, *edges[:-1]), rtol=1e-10)
    by_wear = area(lambda x: wear.pdf(x) * (0.9 + 0.1 * infant.sf(x)), *edges[:-1])
    assert_allclose(FLEET.incidence("wear", [0, 300.0]), [0, by_wear], rtol=1e-10)
    assert_allclose(FLEET.incidence("infant", 300.0), 1 - sf(300) - by_wear, rtol=1e-10)
    least = optimize.minimize_scalar(log_hazard, bracket=(10, 60, 200), tol=1e-12).x
    shape = FLEET.hazard_shape()
    assert shape == "bathtub"
    assert_allclose(shape.turning_points, [least], rtol=1e-6)


def test_a_mean_is_differentiated_past_a_part_that_overflows():
    def mean(shock, shape):
        return jl.Competing(shock=E(shock), wear=W(shape, 10.0)).mean()

    def weighted(factor):
        return area(lambda x: factor(x) * math.exp(-x / 8 - (x / 10) ** 30), 0, 9, 12)

    with jax.enable_x64(True):
        value, slopes = jax.jit(jax.value_and_grad(mean, (0, 1)))(8.0, 30.0)
    factors = (lambda x: 1, lambda x: x / 64, lambda x: -((x / 10) ** 30) * math.log(x / 10))
    assert_allclose([value, *slopes], [weighted(each) for each in factors], rtol=1e-8)


def test_they_nest_with_each_other_and_with_generators():
    bounded = jl.Cure(jl.Truncated(E(1.0), upper=2.0), cure=0.5)
    inner = jl.Mixture(a=bounded, b=jl.Cure(jl.Pareto(3.0, 4.0), cure=0.2), weights={"a": 0.4})
    dist, x = jl.Shifted(jl.Exponentiated(inner, power=2.0), loc=1.0), np.array([2.0, 4.0, 9.0])
    cdf = 0.2 * stats.truncexpon(2).cdf(x - 1) + 0.48 * stats.pareto(3, scale=4).cdf(x - 1)
    assert_allclose(dist.cdf([*x, inf]), [*cdf**2, 0.68**2], rtol=1e-12)
    assert_allclose(dist.ppf([cdf[0] ** 2, cdf[2] ** 2, 0.47]), [2, 9, inf], rtol=1e-10)
    assert_allclose(dist.incidence("b", inf), 0.68**2 - 0.2**2, rtol=1e-10)
    assert dist.parts == inner.parts == {"a": bounded, "b": inner.parts["b"]}
    failing = 0.7 * math.exp(-1)
    assert_allclose(jl.Truncated(CURED, lower=10.0).cdf(inf), failing / (0.3 + failing), rtol=1e-12)


@pytest.mark.parametrize(("dist", "start"), [(CURED, 70.0), (APART, 3.0), (FLEET, 60.0)])
def test_an_interval_where_the_cdf_is_flat_keeps_its_digits(dist, start):
    sample = jl.Sample.intervals([0.5, start], [2.0, start + 2])
    assert_allclose(jl.loglik(dist, sample), exact.loglik(dist, sample), rtol=1e-12)


def test_jets_stay_finite_where_a_part_has_overflowed():
    def terms(shape, scale):
        dist = jl.Mixture(sharp=W(shape, 1.0), broad=E(scale), weights={"sharp": 0.5})
        time = Time.of(jnp.array(1e3))
        return log_density(dist, time), log_sf(dist, time), dist.level_at(time).logsf()

    with jax.enable_x64(True):
        found = jax.jit(lambda *at: jets.derivatives(terms, *at))(200.0, 500.0)
    survival = [math.log(0.5) - 2, 0, 2 / 500, 0, -4 / 500**2]
    density = [-2, 0, 1 / 500, 0, -3 / 500**2]
    for jet, expected in zip(found, (density, survival, survival), strict=True):
        parts = jet.value, jet.d[0,], jet.d[1,], jet.d[0, 0], jet.d[1, 1]
        assert_allclose(parts, expected, rtol=1e-12)


def test_the_density_of_failing_by_some_causes():
    dist = jl.Competing(a=E(2.0), b=W(2.0, 3.0), c=jl.Pareto(1.5, 2.0))
    for x, mode in [(1.0, "a|c"), (1.0, "c"), (2.0, "c"), (4.0, "b|c"), (4.0, "a|b|c")]:
        rates = {"a": 0.5, "b": 2 * x / 9, "c": 1.5 / x * (x >= 2)}
        sf = math.exp(-x / 2 - (x / 3) ** 2) * min(1, (2 / x) ** 1.5)
        found = math.exp(jl.loglik(dist, jl.Sample([x], mode=mode)))
        assert_allclose(found, sum(map(rates.get, mode.split("|"))) * sf, rtol=1e-12)


def test_weights_lie_in_a_simplex():
    three = jl.Mixture(a=E(1.0), b=E(2.0), c=E(4.0), weights={"a": 0.5, "b": 0.25, "c": 0.25})
    assert list(three.params) == ["a.weight", "a.scale", "b.weight", "b.scale", "c.scale"]
    assert three.weights == {"a": 0.5, "b": 0.25, "c": 0.25}
    with pytest.raises(ValueError, match=r"a\.weight \+ b\.weight must be below 1"):
        three.replace(**{"b.weight": [0.1, 0.5]})
    traced = jax.jit(lambda w: three.replace(**{"b.weight": w}).sf(1.0))(jnp.array([0.25, 0.6]))
    assert_allclose(traced, [np.exp([-1, -0.5, -0.25]) @ [0.5, 0.25, 0.25], nan], rtol=1e-5)


@pytest.mark.parametrize(
    ("make", "error", "words"),
    [
        (lambda: jl.Mixture(W(), W()), TypeError, "by name"),
        (lambda: jl.Competing(wear=W), ValueError, "at least two parts"),
        (lambda: jl.Competing(wear=W, shock=3), TypeError, "part 'shock': expected a family"),
        (lambda: jl.Competing(base=W, shock=E), ValueError, "cannot be called 'base'"),
        (lambda: jl.Competing(**{"a|b": W, "c": E}), ValueError, "cannot be called"),
        (lambda: jl.Mixture(a=W, b=E, weights=[0.3]), TypeError, "dict by part"),
        (lambda: jl.Mixture(a=W, b=E, weights={"c": 0.3}), ValueError, "the parts are"),
        (lambda: jl.Mixture(a=W, b=E, weights={"b": 0.3}), ValueError, "is the last part"),
        (lambda: jl.Mixture(a=W, b=E, weights={"a": 1.5}), ValueError, r"Mixture: a\.weight must"),
        (lambda: jl.Cure(W, cure=1), ValueError, "cure must be in the open interval"),
        (lambda: FLEET.incidence("waer", 1.0), ValueError, "did you mean 'wear'"),
        (lambda: CURED.incidence("wear", 1.0), ValueError, "no causes of failure"),
    ],
)
def test_errors_name_their_cause(make, error, words):
    with pytest.raises(error, match=words):
        make()


@pytest.mark.parametrize(
    ("data", "family", "loglik"),
    [
        ("bladder_cancer", "generalized_gamma", -410.854101),
        ("aluminium_31kpsi", "birnbaum_saunders", -457.270528),
        ("aluminium_31kpsi", "inverse_gaussian", -457.285717),
        ("ic_lfp", jl.Cure(jl.Weibull()), -293.032888),
    ],
)
def test_fits_need_no_start(data, family, loglik, outside):
    """The maxima are SciPy's, by BFGS from many starts."""
    fit = jl.fit(family, outside(data))
    assert (fit.status, fit.loglik) == ("converged", pytest.approx(loglik, abs=1e-5))


def test_parts_name_their_parameters_by_path():
    wear = jl.Exponentiated(jl.Exponentiated(jl.Weibull(shape=2.0)))
    family = jl.Exponentiated(jl.Competing(wear=wear, shock=E()))
    names = ["power", "wear.power_2", "wear.power", "wear.shape", "wear.scale", "shock.scale"]
    assert list(family.params) == names
    dist = family.replace(**dict(zip(names, [1.0, 2.0, 3.0, 4.0, 5.0, 6.0], strict=True)))
    assert jax.tree.leaves(dist) == [1, 2, 3, 4, 5, 6]
    assert jax.tree.map(lambda x: 2 * x, dist).params["shock.scale"] == 12
