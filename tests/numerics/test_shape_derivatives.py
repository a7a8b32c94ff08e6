"""Derivatives of special functions in their shapes, against mpmath."""

import jax
import mpmath as mp
import numpy as np
from numpy.testing import assert_allclose

from jaxlife.extend import ODDS, Level
from jaxlife.numerics import jets
from jaxlife.numerics.rewriting import rewritten
from jaxlife.numerics.special.incomplete import TAILS
from jaxlife.numerics.special.prentice import prentice_log_density, prentice_log_odds


def test_incomplete_functions_have_second_derivatives_in_their_shapes():
    def value_and_bend(formula, x):
        def at(a):
            return rewritten(formula, TAILS)(a, x)

        return jax.jit(lambda a: jets.derivatives(at, a))(np.float64(2.5))

    cases = [
        (jax.scipy.special.gammainc, lambda a: mp.gammainc(a, 0, 0.3, regularized=True)),
        (jax.scipy.special.gammaincc, lambda a: mp.gammainc(a, 0.3, regularized=True)),
        (
            lambda a, x: jax.scipy.special.betainc(a, 4.0, x),
            lambda a: mp.betainc(a, 4, 0, 0.3, regularized=True),
        ),
    ]
    for formula, exact in cases:
        with jax.enable_x64(True):
            jet = value_and_bend(formula, np.float64(0.3))
        expected = [float(each) for each in mp.diffs(exact, 2.5, 2)]
        assert_allclose([jet.value, jet.d[0,], jet.d[0, 0]], expected, rtol=1e-9)


def test_the_generalized_gamma_is_smooth_through_zero():
    def exact_logs(q, w):
        density = lambda v: mp.exp(-sum(q**k * v ** (k + 2) / mp.fac(k + 2) for k in range(7)))  # noqa: E731
        whole, above = (mp.quad(density, [low, 3, 14], method="gauss-legendre") for low in (-14, w))
        return mp.log(density(w) / whole), mp.log(above / whole)

    def logs(q, w):
        level = Level(ODDS, *prentice_log_odds(q, w))
        return prentice_log_density(q, w), level.logsf()

    q, w = np.array([[-1e-13], [0.0], [1e-13]]) + np.zeros(2), np.array([-1.5, 0.7])
    with jax.enable_x64(True):
        found = jax.jit(lambda q: jets.derivatives(lambda q: logs(q, w + 0 * q), q))(q)
    with mp.workdps(35):
        step = mp.mpf("1e-8")
        for column, deviate in enumerate(w):
            rows = (exact_logs(at, mp.mpf(deviate)) for at in (-step, 0, step))
            for jet, down, here, up in zip(found, *rows, strict=True):
                expected = here, (up - down) / (2 * step), (up - 2 * here + down) / step**2
                for part, value in zip((jet.value, jet.d[0,], jet.d[0, 0]), expected, strict=True):
                    assert_allclose(np.asarray(part)[:, column], float(value), rtol=1e-10)
