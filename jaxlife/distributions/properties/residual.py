"""Expectations over the lives that end before a time, or after it."""

import numpy as np

from jaxlife._arrays import Numeric, namespace
from jaxlife.distributions.core.layer import Law
from jaxlife.distributions.properties.expectation import tails_at
from jaxlife.distributions.properties.failures import (
    AFTER,
    BEFORE,
    Integrand,
    never_failing,
    of_value,
    strands,
    total,
)
from jaxlife.numerics.quadrature import Integral


def _mean_on_side(
    dist: Law, side: int, t: Numeric, function: Integrand
) -> tuple[Integral, Numeric]:
    """The mean of a function of log X, given X on one side of t; and that side's log mass.

    A unit that never fails adds to the mass, and counts as 0 in the mean.
    """
    _, log_mass = tails_at(dist, t)[::side]
    given = namespace(t).where(log_mass > -np.inf, log_mass, 0.0)
    return total(strands(dist, side, t), of_value(function), given=given), log_mass[..., 0]


def incomplete_moment(dist: Law, r: Numeric, t: Numeric) -> Numeric:
    return total(strands(dist, BEFORE, t), of_value(lambda u: (r * u, 1.0))).value()


def restricted_mean(dist: Law, t: Numeric) -> Numeric:
    """E[X; X ≤ t] + t S(t)."""
    xp, time = namespace(t), t[..., 0]
    surviving, endless = xp.exp(tails_at(dist, t)[1][..., 0]), time == np.inf
    value = incomplete_moment(dist, xp.ones_like(t), t) + xp.where(endless, 0.0, time) * surviving
    return xp.where(endless & (never_failing(dist) > 0), np.inf, value)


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
    endless = xp.isinf(t[..., 0]) | ((side == AFTER) & (never_failing(dist) > 0))
    value = xp.where(endless, np.inf ** r[..., 0], mean.value())
    return xp.where((log_mass > -np.inf) & (r[..., 0] >= 0), value, np.nan)


def mean_deviation(dist: Law, centre: Numeric) -> Numeric:
    xp = namespace(centre)
    finite = xp.where(xp.isinf(centre), 1.0, centre)
    sides = [_distance(dist, side, 1.0, finite) for side in (BEFORE, AFTER)]
    both = sum(xp.where(mass == -np.inf, 0.0, mean.value(-mass)) for mean, mass in sides)
    return xp.where(xp.isinf(centre[..., 0]) | (never_failing(dist) > 0), np.inf, both)
