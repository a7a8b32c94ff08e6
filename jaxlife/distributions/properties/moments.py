"""Raw, central and L-moments, cumulants, and the moment generating function."""

import math
from functools import singledispatch
from typing import Any

import numpy as np
from jax import Array

from jaxlife._arrays import Numeric, namespace
from jaxlife.distributions.composition import Law
from jaxlife.distributions.properties.expectation import (
    call,
    like,
    log_quantile,
    mean_of,
)
from jaxlife.numerics.quadrature import constant, log_shares


def _orders(dist: Law, k: int) -> Numeric:
    """1, ..., k on a new first axis."""
    array = like(dist)
    return namespace(array).arange(1, k + 1, dtype=array.dtype).reshape(k, *(1,) * array.ndim)


def moment(dist: Law, r: Numeric) -> Numeric:
    """A layer may define `closed_log_moment(r)`, the log of E[X^r]."""
    if type(dist).closed_log_moment is not Law.closed_log_moment:
        return namespace(r).exp(call(_closed_log_moment, dist, r))[..., 0]
    return mean_of(dist, lambda u, w: (r * u, 1.0)).value()


def _closed_log_moment(dist: Any, r: Array) -> Array:
    return dist.closed_log_moment(r)


def weighted_moment(dist: Law, s: Numeric, r: Numeric) -> Numeric:
    return mean_of(dist, lambda u, w: (s * u + r * log_shares(w)[0], 1.0)).value()


def lmoments(dist: Law, k: int) -> Numeric:
    xp = namespace(like(dist))

    def legendre_weighted(u: Numeric, w: Numeric) -> tuple[Numeric, Numeric | float]:
        y = xp.tanh(w / 2)  # 2F - 1
        legendre = [xp.ones_like(y), y]
        for n in range(1, k - 1):
            legendre.append(((2 * n + 1) * y * legendre[n] - n * legendre[n - 1]) / (n + 1))
        return u, xp.stack(legendre[:k]).reshape(k, *(1,) * (u.ndim - 1), -1)

    return xp.moveaxis(mean_of(dist, legendre_weighted).value(), 0, -1)


def central_moments(dist: Law, k: int) -> tuple[list[Numeric], Numeric]:
    """Central moments 0 to k ≥ 2 of X / unit, and the log of that unit."""
    xp, orders = namespace(like(dist)), _orders(dist, k)

    def powers(u: Numeric, w: Numeric) -> tuple[Numeric, Numeric | float]:
        # The median is within a standard deviation of the mean, so moving from it loses no digits.
        centre = constant(u)[..., xp.abs(w).argmin(), None]
        rise = u - centre
        above = rise > 0
        sign = 1 - 2 * above.astype(u.dtype)
        factors = [sign * xp.expm1(sign * rise)]
        for _ in range(1, k):
            factors.append(factors[-1] * factors[0])
        return orders * (centre + above.astype(u.dtype) * rise), xp.stack(factors)

    integral = mean_of(dist, powers)
    log_unit = xp.where(xp.isinf(integral.total[1]), 0.0, integral.log_unit[1] / 2)
    about_median = integral.value(orders[..., 0] * log_unit)
    infinite = xp.isinf(about_median)
    m = [1.0, *xp.where(infinite, 0.0, about_median)]
    central = [xp.ones_like(m[1]), xp.where(infinite[0], np.nan, 0 * m[1])]
    for n in range(2, k + 1):
        moved = sum(math.comb(n, j) * m[j] * (-m[1]) ** (n - j) for j in range(n + 1))
        central.append(xp.where(infinite[n - 1], np.inf, moved))
    return central, log_unit


@singledispatch
def cumulants(dist: Law, k: int) -> tuple[list[Numeric], Numeric]:
    """Cumulants 0 to k ≥ 2 of (X - mean) / unit, and the log of that unit."""
    central, log_unit = central_moments(dist, k)
    xp = namespace(log_unit)
    found = [0 * central[1]] * 2
    for n in range(2, k + 1):
        lower = sum(math.comb(n - 1, j - 1) * found[j] * central[n - j] for j in range(2, n - 1))
        found.append(xp.where(xp.isinf(central[n]), np.inf, central[n] - lower))
    return found, log_unit


def mgf(dist: Law, t: Numeric) -> Numeric:
    xp = namespace(t)
    diverges = (t > 0) & _hazard_vanishes(dist)[..., None]
    t = xp.where(diverges, 0.0, t)

    def quantile(dist: Law, w: Numeric) -> Numeric:
        # A tail that allows an MGF is continued as an exponential one: straight in x, not in log x.
        u, largest = log_quantile(dist, w), math.log(np.finfo(t.dtype).max) / 2
        return xp.where(u < np.inf, xp.exp(xp.where(u < largest, u, largest)), np.nan)

    value = mean_of(dist, lambda x, w: (t * xp.maximum(x, 0.0), 1.0), quantile)
    return xp.where(diverges[..., 0], np.inf, value.value())


def _hazard_vanishes(dist: Law) -> Numeric:
    """Whether the tail is heavier than every exponential, however late that starts to tell.

    Then log(x / w) keeps rising as w is multiplied, by steps that do not shrink.
    """
    xp, dtype = namespace(like(dist)), like(dist).dtype
    w = xp.asarray(2.0 ** np.arange(1, 60 if dtype == np.float64 else 20, 0.5), dtype)
    excess = constant(log_quantile(dist, w)) - xp.log(w)
    rises = xp.diff(excess, axis=-1)
    last = xp.maximum(xp.isfinite(rises).sum(-1, keepdims=True) - 1, 1)
    rise, before = (xp.take_along_axis(rises, at, -1)[..., 0] for at in (last, last - 1))
    return (rise > np.finfo(dtype).eps ** 0.6) & (rise > 0.9 * xp.abs(before))
