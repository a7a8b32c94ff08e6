"""Stirling polynomials, and the series for the moments of BWG."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxlife as jl


def test_stirling_polynomials():
    w = np.array([-2.5, 0.3, 7.0])
    printed = [
        1 / 2,
        (3 * w + 2) / 24,
        (w**2 + w) / 48,
        (15 * w**3 + 15 * w**2 - 10 * w - 8) / 5760,
        (3 * w**4 + 2 * w**3 - 7 * w**2 - 6 * w) / 11520,
        (63 * w**5 - 315 * w**3 - 224 * w**2 + 140 * w + 96) / 2903040,
    ]
    for n, expected in enumerate(printed):
        assert_allclose(jl.stirling_polynomial(n, w), expected, rtol=1e-13)
    z, delta = 0.5, 0.75
    tail = sum(jl.stirling_polynomial(n, n + delta) * z ** (n + 1) for n in range(45))
    assert_allclose(z**delta * (1 + delta * tail), math.log(2) ** delta, rtol=1e-14)


@pytest.mark.parametrize(
    ("a", "b", "theta", "shape", "r"), [(1, 2, 0.5, 4, 1), (1, 2, 0.5, 4, 2), (0.6, 5, 0.9, 0.8, 2)]
)
def test_bwg_series(a, b, theta, shape, r):
    dist = jl.family("bwg", a=a, b=b, theta=theta, shape=shape, scale=1.5)
    assert jl.bwg_moment_series(dist, r) == pytest.approx(dist.moment(r), rel=1e-7)


def test_bwg_series_warns_where_it_is_slow():
    dist = jl.family("bwg", a=1.0, b=0.5, theta=0.5, shape=2.0, scale=1.0)
    with pytest.warns(RuntimeWarning, match="has not converged"):
        assert jl.bwg_moment_series(dist, 1) < dist.mean() * (1 - 1e-3)
    with pytest.raises(TypeError, match="bwg"):
        jl.bwg_moment_series(jl.Weibull(2.0, 1.0), 1)
