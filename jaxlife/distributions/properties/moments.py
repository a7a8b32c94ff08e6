"""Raw, central and L-moments, cumulants, and the moment generating function."""

import math
from functools import singledispatch
from typing import Any

import numpy as np
from jax import Array

from jaxlife._arrays import Numeric, namespace
from jaxlife.distributions.core.layer import Law
from jaxlife.distributions.properties.expectation import (
    call,
    like,
    log_quantile,
)
from jaxlife.distributions.properties.failures import (
    Strand,
    never_failing,
    of_value,
    strands,
    total,
)
from jaxlife.numerics.quadrature import Integral, constant, log_shares


def _orders(dist: Law, k: int) -> Numeric:
    """1, ..., k on a new first axis."""
    array = like(dist)
    return namespace(array).arange(1, k + 1, dtype=array.dtype).reshape(k, *(1,) * array.ndim)


def moment(dist: Law, r: Numeric) -> Numeric:
    """A layer may define `closed_log_moment(r)`, the log of E[X^r]."""
    if type(dist).closed_log_moment is not Law.closed_log_moment:
        return namespace(r).exp(call(_closed_log_moment, dist, r))[..., 0]
    return _with_endless_lives(dist, r, total(strands(dist), of_value(lambda u: (r * u, 1.0))))


def _with_endless_lives(dist: Law, rate: Numeric, failing: Integral) -> Numeric:
    """The mean of a function that at infinity is inf, 1 or 0, as `rate` is >, = or < 0."""
    xp, rate, never = namespace(rate), rate[..., 0], never_failing(dist)
    value = failing.value() + xp.where(rate == 0, never, 0.0)
    return xp.where((never > 0) & (rate > 0), np.inf, value)


def _closed_log_moment(dist: Any, r: Array) -> Array:
    return dist.closed_log_moment(r)


def weighted_moment(dist: Law, s: Numeric, r: Numeric) -> Numeric:
    def power(strand: Strand, u: Numeric, w: Numeric) -> tuple[Numeric, float]:
        return s * u + r * log_shares(strand.log_odds(w))[0], 1.0

    return _with_endless_lives(dist, s, total(strands(dist), power))


def lmoments(dist: Law, k: int) -> Numeric:
    xp = namespace(like(dist))

    def legendre_weighted(
        strand: Strand, u: Numeric, w: Numeric
    ) -> tuple[Numeric, Numeric | float]:
        y = xp.tanh(strand.log_odds(w) / 2)  # 2F - 1
        legendre = [xp.ones_like(y), y]
        for n in range(1, k - 1):
            legendre.append(((2 * n + 1) * y * legendre[n] - n * legendre[n - 1]) / (n + 1))
        return u, xp.stack(legendre[:k]).reshape(k, *(1,) * (u.ndim - y.ndim), *y.shape)

    found = total(strands(dist), legendre_weighted).value()
    return xp.moveaxis(xp.where(never_failing(dist) > 0, np.inf, found), 0, -1)


def central_moments(dist: Law, k: int) -> tuple[list[Numeric], Numeric]:
    """Central moments 0 to k ≥ 2 of X / unit, and the log of that unit."""
    xp, orders = namespace(like(dist)), _orders(dist, k)

    among, endless = strands(dist), never_failing(dist) > 0
    shared = None if among[0].is_whole else _log_mean_or_zero(dist)

    def powers(strand: Strand, u: Numeric, w: Numeric) -> tuple[Numeric, Numeric | float]:
        # The median is within a standard deviation of the mean, so moving from it loses no digits.
        centre = constant(u)[..., xp.abs(w).argmin(), None] if shared is None else shared
        rise = u - centre
        above = rise > 0
        sign = 1 - 2 * above.astype(u.dtype)
        factors = [sign * xp.expm1(sign * rise)]
        for _ in range(1, k):
            factors.append(factors[-1] * factors[0])
        return orders * (centre + above.astype(u.dtype) * rise), xp.stack(factors)

    integral = total(among, powers)
    integral = integral._replace(total=xp.where(endless, np.inf, integral.total))
    log_unit = xp.where(xp.isinf(integral.total[1]), 0.0, integral.log_unit[1] / 2)
    about_median = integral.value(orders[..., 0] * log_unit)
    infinite = xp.isinf(about_median)
    m = [1.0, *xp.where(infinite, 0.0, about_median)]
    central = [xp.ones_like(m[1]), xp.where(infinite[0], np.nan, 0 * m[1])]
    for n in range(2, k + 1):
        moved = sum(math.comb(n, j) * m[j] * (-m[1]) ** (n - j) for j in range(n + 1))
        central.append(xp.where(infinite[n - 1], np.inf, moved))
    return central, log_unit


def _log_mean_or_zero(dist: Law) -> Numeric:
    """A centre that all the sources share."""
    log_mean = constant(total(strands(dist), of_value(lambda u: (u, 1.0))).log())[..., None]
    return namespace(log_mean).where(log_mean < np.inf, log_mean, 0.0)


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
    diverges = (t > 0) & (_hazard_vanishes(dist) | (never_failing(dist) > 0))[..., None]
    t = xp.where(diverges, 0.0, t)

    def quantile(strand: Strand, w: Numeric) -> Numeric:
        # A tail that allows an MGF is continued as an exponential one: straight in x, not in log x.
        u, largest = strand.log_time(w), math.log(np.finfo(t.dtype).max) / 2
        return xp.where(u < np.inf, xp.exp(xp.where(u < largest, u, largest)), np.nan)

    value = total(strands(dist), of_value(lambda x: (t * xp.maximum(x, 0.0), 1.0)), quantile)
    return xp.where(diverges[..., 0], np.inf, _with_endless_lives(dist, t, value))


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
