"""Generators that users write as a formula in G."""

import cloudpickle
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import jaxlife as jl

BASE, GLASS = jl.Weibull(1.7, 3.0), jl.datasets.load("glass_fibres")
FORMULAS = {
    "kumaraswamy": ("cdf", lambda G, a, b: 1 - (1 - G**a) ** b, {"a": 0.6, "b": 2.5}),
    "alpha power": ("cdf", lambda G, alpha: (alpha**G - 1) / (alpha - 1), {"alpha": 7.0}),
    "odd log-logistic": ("cdf", lambda G, a: G**a / (G**a + (1 - G) ** a), {"a": 0.7}),
    "harris": ("sf", lambda S, a: a * S / (1 - (1 - a) * S), {"a": 3.0}),
}


def made(name):
    form, formula, values = FORMULAS[name]
    return jl.generator(**{form: formula}, neutral=dict.fromkeys(values, 1))


@pytest.fixture(scope="module")
def alpha_power():
    return made("alpha power")


@pytest.mark.parametrize("name", FORMULAS)
def test_both_tails_match_mpmath_and_the_neutral_values_give_the_base(name):
    (form, formula, values), kind = FORMULAS[name], made(name)
    times = np.r_[BASE.ppf([1e-80, 1e-9, 0.4]), BASE.isf([1e-9, 1e-80])]

    def cdf(x):
        sf, given = mp.exp(-((x / 3) ** 1.7)), map(mp.mpf, values.values())
        return formula(1 - sf, *given) if form == "cdf" else 1 - formula(sf, *given)

    with mp.workdps(400):
        each = [(cdf(x), 1 - cdf(x), mp.diff(cdf, x)) for x in map(mp.mpf, times)]
        expected = np.array([[float(mp.log(x)) for x in row] for row in each])
    dist = kind(BASE, **values)
    found = np.c_[dist.logcdf(times), dist.logsf(times), dist.logpdf(times)]
    assert_allclose(found, expected, rtol=1e-8)
    neutral = kind(BASE, **dict.fromkeys(values, 1))
    assert_allclose(neutral.logpdf(times), BASE.logpdf(times), rtol=1e-10)


def test_a_fit_its_test_and_its_file(alpha_power, tmp_path):
    def loss(x):
        (alpha, shape, scale), time = np.exp(x), GLASS.time
        law = stats.weibull_min(shape, scale=scale)
        return -(np.log(x[0] / (alpha - 1)) + x[0] * law.cdf(time) + law.logpdf(time)).sum()

    best = optimize.minimize(loss, [2, 1.5, 0.4], method="Nelder-Mead", tol=1e-10)
    fit, weibull = jl.fit(alpha_power(jl.Weibull()), GLASS), jl.fit("weibull", GLASS)
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-7)
    test = jl.lr_test(weibull, fit, "chi2")
    assert test.pvalue == pytest.approx(stats.chi2.sf(2 * (fit.loglik - weibull.loglik), 1))
    fit.save(tmp_path / "fit.json")
    with pytest.raises(ValueError, match="family="):
        jl.load(tmp_path / "fit.json")
    assert jl.load(tmp_path / "fit.json", family=alpha_power).dist == fit.dist


def test_a_generator_can_be_sent_to_a_worker(alpha_power):
    dist = cloudpickle.loads(cloudpickle.dumps(alpha_power(BASE, alpha=7.0)))
    assert dist.cdf(2.0) == pytest.approx((7 ** BASE.cdf(2.0) - 1) / 6)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"cdf": lambda G, a: G**a, "neutral": {"a": 2}}, "not neutral"),
        ({"cdf": lambda G, a: G**a, "neutral": {"b": 1}}, "the parameters are"),
        ({"cdf": lambda G, a: G**a / 2}, "does not reach 0 and 1"),
        ({"cdf": lambda G, a: jnp.exp(-a * G)}, "not a probability that rises"),
    ],
)
def test_a_formula_that_is_no_generator_is_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        jl.generator(**options)
