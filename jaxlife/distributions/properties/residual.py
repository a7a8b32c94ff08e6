"""Expectations over the lives that end before a time, or after it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from jaxlife._arrays import Numeric, namespace
from jaxlife.distributions.composition import Law
from jaxlife.distributions.properties.expectation import log_quantile, mean_of, tails_at
from jaxlife.numerics.quadrature import Integral, log_shares

BEFORE, AFTER = -1, 1


def _mean_on_side(
    dist: Law, side: int, t: Numeric, function: Callable[[Any], tuple[Any, Any]]
) -> tuple[Integral, Numeric]:
    """The mean of a function of log X, given X on one side of t; and that side's log mass."""
    xp = namespace(t)
    log_rest, log_mass = tails_at(dist, t)[::side]
    possible = log_mass > -np.inf
    usable_mass = xp.where(possible, log_mass, 0.0)

    def conditional_quantile(dist: Law, w: Numeric) -> Numeric:
        near, far = log_shares(side * w)
        odds = xp.logaddexp(log_rest, usable_mass + near) - (usable_mass + far)
        return log_quantile(dist, side * odds)

    return mean_of(dist, lambda u, w: function(u), conditional_quantile), log_mass[..., 0]


def incomplete_moment(dist: Law, r: Numeric, t: Numeric) -> Numeric:
    xp = namespace(t)
    mean, log_mass = _mean_on_side(dist, BEFORE, t, lambda u: (r * u, 1.0))
    return xp.where(log_mass == -np.inf, 0.0, mean.value(-log_mass))


def _distance(dist: Law, side: int, r: Numeric | float, t: Numeric) -> tuple[Integral, Numeric]:
    """The mean of |X - t|^r on one side of t, and that side's log mass."""
    xp = namespace(t)
    log_t = xp.log(xp.where(t == 0, 1.0, xp.abs(t)))

    def power(u: Numeric) -> tuple[Numeric, Numeric | float]:
        # Rounding can put a quantile on t, or just across it.
        gap = xp.maximum(side * (u - log_t), np.finfo(t.dtype).eps ** 2)
        beside = (u if side == AFTER else log_t) + xp.log(-xp.expm1(-gap))
        log_distance = xp.where(t > 0, beside, xp.where(t == 0, u, xp.logaddexp(u, log_t)))
        return r * log_distance, 1.0

    return _mean_on_side(dist, side, t, power)


def distance_moment(side: int, dist: Law, r: Numeric, t: Numeric) -> Numeric:
    """E[|X - t|^r], given that X is on that side of t."""
    xp = namespace(t)
    mean, log_mass = _distance(dist, side, r, t)
    value = xp.where(xp.isinf(t[..., 0]), np.inf ** r[..., 0], mean.value())
    return xp.where((log_mass > -np.inf) & (r[..., 0] >= 0), value, np.nan)


def mean_deviation(dist: Law, centre: Numeric) -> Numeric:
    xp = namespace(centre)
    finite = xp.where(xp.isinf(centre), 1.0, centre)
    sides = [_distance(dist, side, 1.0, finite) for side in (BEFORE, AFTER)]
    total = sum(xp.where(mass == -np.inf, 0.0, mean.value(-mass)) for mean, mass in sides)
    return xp.where(xp.isinf(centre[..., 0]), np.inf, total)
