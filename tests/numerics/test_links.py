"""The maps between scales and the densities that bypass them, against mpmath in both tails."""

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxlife as jl
from jaxlife.numerics import links, logspace, vectorised
from jaxlife.numerics.jets import derivatives
from jaxlife.runtime.compiler import Work
from jaxlife.runtime.programs import Program


def log1mexp(h):
    return mp.log(-mp.expm1(-h)) if h < 1 else mp.log1p(-mp.exp(-h))


EXACT = {
    "loglog1p": lambda w: mp.log(mp.log1p(mp.exp(w))),
    "logexpm1exp": lambda y: mp.exp(y) + log1mexp(mp.exp(y)),
    "log_complement": lambda y: log1mexp(mp.exp(y)),
    "other_tail": lambda y: mp.log(-log1mexp(mp.exp(y))),
}


@pytest.mark.parametrize("name", EXACT)
def test_a_link_and_its_log_slope_have_exact_derivatives(name):
    def expanded(x):
        jets = derivatives(getattr(links, name), x)
        return jnp.array([[jet.value, jet.d[0,], jet.d[0, 0]] for jet in jets])

    x = np.r_[-300, -45, -38.5, -37.5, np.linspace(-20, 5, 26), -0.37, -0.36, 3.6, 3.7, 12, 50]
    found = np.asarray(Program(expanded, work=Work.SUMS)(x))
    with mp.workdps(60):
        for at, (link, log_slope) in zip(x, found.transpose(2, 0, 1), strict=True):
            value, first, second, third = mp.diffs(EXACT[name], mp.mpf(at), 3)
            bend = second / first
            expected = [value, first, second], [mp.log(abs(first)), bend, third / first - bend**2]
            assert_allclose([link, log_slope], np.array(expected, float), 1e-13, 1e-12, err_msg=at)


def test_the_log_of_a_complement_has_exact_derivatives():
    def expanded(x):
        jet = derivatives(logspace.log1mexp, x)
        return jnp.array([jet.value, jet.d[0,], jet.d[0, 0]])

    h = np.r_[np.logspace(-140, 2.8, 40), 0.69, 0.7]
    with mp.workdps(60):
        odds = [1 / mp.expm1(mp.mpf(each)) for each in h]
        expected = [log1mexp(mp.mpf(each)) for each in h], odds, [x * (1 + x) for x in odds]
    found = Program(expanded, work=Work.SUMS)(-h)
    assert_allclose(found, np.array(expected, float) * [[1], [-1], [-1]], rtol=1e-13)


@pytest.mark.parametrize("power", [1e-3, 1.0, 40.0])
@pytest.mark.parametrize("shape", [1e-4, 0.7, 30.0])
def test_an_exponentiated_density_has_exact_derivatives_in_both_tails(power, shape):
    def exact(x, power, shape, scale):
        h = mp.expm1(shape * mp.log1p(x / scale))
        hazard = mp.log(shape / scale) + (shape - 1) * mp.log1p(x / scale)
        return mp.log(power) + (power - 1) * log1mexp(h) + hazard - h

    def logpdf(logs):
        power, shape, scale = jnp.exp(logs)
        return jl.Exponentiated(jl.NadarajahHaghighi(shape, scale), power=power).logpdf(x)

    x, logs = np.array([1e-200, 1e-19, 1e-14, 1e-3, 1.0, 50.0, 1e6]), np.log([power, shape, 2.0])
    with jax.enable_x64(True):
        found = np.c_[logpdf(logs), jax.jit(jax.jacrev(logpdf))(logs)]
    with mp.workdps(250):  # the last time's log density is near -1e171
        orders = [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)]
        expected = [
            [mp.diff(lambda *p, t=t: exact(t, *map(mp.exp, p)), tuple(logs), n) for n in orders]
            for t in map(mp.mpf, x)
        ]
    assert_allclose(found, np.array(expected, float), rtol=1e-11, atol=1e-11)


@pytest.mark.parametrize("work", Work)
def test_a_probability_and_its_complement_both_keep_their_digits(work):
    x = -np.r_[0.0, np.logspace(-300, 2.8, 3001), np.linspace(0.6, 0.8, 201)]
    found = Program(vectorised.exp_and_complement, work=work)(x)
    assert_allclose(found, [np.exp(x), -np.expm1(x)], rtol=1e-15)


SERIES = {
    "Poisson": (mp.expm1, mp.exp, [1e-12, 2.0, 1e6, 1e100]),
    "Geometric": (lambda t: t / (1 - t), lambda t: (1 - t) ** -2, [1e-12, 0.5, 1 - 1e-13]),
    "Logarithmic": (lambda t: -mp.log1p(-t), lambda t: 1 / (1 - t), [1e-12, 0.5, 1 - 1e-13]),
    "Binomial": (lambda t: (1 + t) ** 3 - 1, lambda t: 3 * (1 + t) ** 2, [1e-12, 2.0, 1e9]),
}


@pytest.mark.parametrize("side", ["Max", "Min"])
@pytest.mark.parametrize("series", SERIES)
def test_a_compounds_density_holds_at_the_ends_of_thetas_range(series, side):
    total, slope, thetas = SERIES[series]
    x = np.array([1e-110, 1e-13, 1e-3, 1.0, 14.0, 30.0, 231.0, 800.0])
    extra = {"trials": 3} if series == "Binomial" else {}
    for theta in thetas:
        dist = getattr(jl, series + side)(jl.Exponential(1.0), theta=theta, **extra)
        with mp.workdps(400):
            t, times = mp.mpf(theta), list(map(mp.mpf, x))
            shares = [-mp.expm1(-z) if side == "Max" else mp.exp(-z) for z in times]
            ratios = [t * slope(t * share) / total(t) for share in shares]
            expected = [float(mp.log(ratio) - z) for ratio, z in zip(ratios, times, strict=True)]
        assert_allclose(dist.logpdf(x), expected, rtol=1e-12, atol=1e-12)


def test_a_compounds_density_has_a_finite_gradient_far_in_both_tails():
    def logpdf(theta):
        return jl.PoissonMin(jl.Exponential(1.0), theta=theta).logpdf(x)

    x = np.array([1e-300, 1.0, 1e300])
    with jax.enable_x64(True):
        found = jax.jit(jax.jacrev(logpdf))(2.0)
    assert_allclose(found, 1 / 2 + np.exp(-x) - 1 / -np.expm1(-2.0), rtol=1e-12)
