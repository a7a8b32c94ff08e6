"""The distribution of a sum of independent lives, by repeated convolution.

A sum of n lives is tabulated as its log odds w, against the log odds v of one life at x / n. That
curve is smooth, and nearly straight in both tails, whatever the base.
"""

import dataclasses
import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.nn import logsumexp

from jaxlife._arrays import Floats, Numeric, is_traced
from jaxlife._errors import InputError
from jaxlife.distributions.base import Generator
from jaxlife.distributions.core.extended import mapped_if_finite
from jaxlife.distributions.core.layer import nameable
from jaxlife.distributions.core.levels import ODDS, REVERSED, Level, Time
from jaxlife.distributions.core.probabilities import final_log_odds, log_cdf, log_sf
from jaxlife.distributions.core.tabulated import Tabulated, look_up, table_of
from jaxlife.distributions.core.tree import family_of, traits
from jaxlife.distributions.distribution import Distribution, Points, Values
from jaxlife.distributions.properties import moments
from jaxlife.numerics.logspace import log_sigmoids
from jaxlife.numerics.quadrature import continued
from jaxlife.numerics.roots import invert

# Knots are evenly spaced in t, where v = 2 sinh t. Each interval has a polynomial for w / cosh t.
_END, _ORDER = 8.5, 10
_MOST_LIVES = 1000


@nameable
class Sum(Generator, Tabulated, tabulated=True):
    """The total of n independent lives, as with a unit and n - 1 cold spares."""

    n: int = dataclasses.field(kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.n > _MOST_LIVES:
            raise InputError(f"a sum by convolution has at most {_MOST_LIVES} lives, not {self.n}")

    def mean(self) -> Values:
        """The expected total, which is n times the base's mean."""
        return self.n * self.base.mean()

    def moment(self, r: Points) -> Values:
        """E[X^r], for any real r."""
        xp: Any = jnp if is_traced(self, r) else np
        # The base decides existence exactly, where a table would blur the borderline.
        diverges = (xp.asarray(r) > 0) & xp.isinf(self.base.moment(r))
        return xp.where(diverges, np.inf, super().moment(r))[()]

    def mgf(self, t: Points) -> Values:
        """The moment generating function, which is the base's to the power n."""
        with np.errstate(over="ignore"):
            return self.base.mgf(t) ** self.n

    def time_limits(self) -> tuple[Array | float, Array | float]:
        low, high = self.base.time_limits()
        return self.n * low, self.n * high

    def final_level(self) -> Level | None:
        final = self.base.final_level()
        if final is None:
            return None
        # The total is finite only if every life is.
        return mapped_if_finite(lambda one: one.on(REVERSED).shifted(-math.log(self.n)), final)

    def check_table(self, table: Array) -> None:
        if traits(self.base).may_never_fail and self.base.sf(math.inf) > 0:
            raise InputError(
                f"some units of {family_of(self.base)!r} never fail, so its lives cannot be "
                "convolved; sum_of takes such a share only as an outermost Cure"
            )

    def level_at(self, time: Time) -> Level:
        one = self.base.level_at(Time(time.x / self.n, time.log - math.log(self.n))).on(ODDS)
        w, log_slope = _interpolated(table_of(self), one.y)
        return Level(ODDS, w, log_slope + one.log_slope)

    def time_at(self, level: Level) -> Time:
        w = level.on(ODDS).y
        one = self.base.time_at(Level(ODDS, invert(_interpolated, w, w / self.n, table_of(self))))
        return Time(self.n * one.x, one.log + math.log(self.n))

    def tabulate(self) -> Array:
        # The bulk of the sum narrows as 1 / √n.
        knots = _knots(384 * math.ceil(math.sqrt(self.n / 30)) + 1)
        v = jnp.asarray(knots, jax.tree.leaves(self)[0].dtype)
        u, known = _usable_knots(self.base, v)
        single = _Partial(jnp.ones((), v.dtype), v)

        def add(total: _Partial, doubling: Array) -> tuple[_Partial, None]:
            other = jax.tree.map(lambda a, b: jnp.where(doubling, a, b), total, single)
            w = _convolved(self.base, total, other, jnp.where(known, v, 0.0), u)
            return _Partial(total.lives + other.lives, continued(w, v, known)), None

        # The binary digits of n say when to double, and when to add one more life.
        steps = [step for digit in f"{self.n:b}"[1:] for step in (True, False)[: 1 + int(digit)]]
        table = _polynomials(lax.scan(add, single, jnp.array(steps))[0].w)
        return jnp.where(final_log_odds(self.base, v[0]) < jnp.inf, jnp.nan, table)


@moments.cumulants.register
def _(dist: Sum, k: int) -> tuple[list[Numeric], Numeric]:
    cumulants, log_unit = moments.cumulants(dist.base, k)
    return [dist.n * each for each in cumulants], log_unit


class _Partial(NamedTuple):
    """A sum of some number of lives, and its log odds at the knots."""

    lives: Array
    w: Array


def _knots(count: int) -> Floats:
    return 2 * np.sinh(np.linspace(-_END, _END, count))


def _log_odds(base: Distribution, u: Array) -> Array:
    time = Time.from_log(u)
    return jnp.clip(log_cdf(base, time) - log_sf(base, time), -1e15, 1e15)


def _usable_knots(base: Distribution, v: Array) -> tuple[Array, Array]:
    """The base's log quantiles, or its log median at knots that floats cannot tell apart."""
    u = base.time_at(Level(ODDS, v)).log
    miss = lax.stop_gradient(jnp.abs(_log_odds(base, u) - v) / (1 + jnp.abs(v)))
    lost = ~(miss < jnp.finfo(v.dtype).eps ** 0.5)
    # A convolution looks somewhat beyond its own knot, so keep clear of the first lost one.
    index, middle, margin = jnp.arange(len(v)), len(v) // 2, len(v) // 64
    first = jnp.where(lost & (index < middle), index + margin, -1).max()
    last = jnp.where(lost & (index > middle), index - margin, len(v)).min()
    known = (first < index) & (index < last)
    return jnp.where(known, u, u[middle]), known


def _convolved(base: Distribution, a: _Partial, b: _Partial, v: Array, u: Array) -> Array:
    """The log odds of A + B at x = x_A + x_B, where both parts are at the same knot.

    F(x) = E[F_B(x - A); A ≤ x_A] + E[F_A(x - B); B ≤ x_B] - F_A(x_A) F_B(x_B), and S(x) is the same
    in S, with the product added. Neither cancels, so both tails keep their digits.
    """

    def half(own: _Partial, other: _Partial) -> tuple[Array, Array]:
        table = _polynomials(own.w)
        nodes, log_weight = _nodes_below(v, lax.stop_gradient(own))
        w, log_slope = _interpolated(table, nodes)
        log_weight += log_slope + sum(log_sigmoids(w))
        fall = base.time_at(Level(ODDS, nodes)).log - u[:, None]
        fall = jnp.where(jnp.isfinite(fall), jnp.where(fall < 0, fall, 0.0), -jnp.inf)
        rest = u[:, None] + jnp.log1p(-own.lives / other.lives * jnp.expm1(fall))
        tails = log_sigmoids(_interpolated(_polynomials(other.w), _log_odds(base, rest))[0])
        corner = log_sigmoids(_interpolated(table, v)[0])
        return logsumexp(jnp.stack(tails) + log_weight, -1), jnp.stack(corner)

    pair = jax.tree.map(lambda *parts: jnp.stack(parts), (a, b), (b, a))
    halves, corners = jax.vmap(half)(*pair)
    (failed, surviving), corner = logsumexp(halves, 0), corners.sum(0)
    return failed + jnp.log1p(-jnp.exp(corner[0] - failed)) - jnp.logaddexp(surviving, corner[1])


def _nodes_below(v: Array, own: _Partial) -> tuple[Array, Array]:
    """A rule on (-inf, v) that crowds at v and at the median, where the integrand can peak."""
    v, s, r = v[:, None], np.linspace(-3.4, 4.2, 48), np.linspace(-3.0, 3.0, 96)
    split = jnp.minimum(v, jnp.interp(0.0, own.w, _knots(len(v)).astype(v.dtype)))
    width, length = jnp.sqrt((1 + jnp.abs(split) / 16) / own.lives), v - split
    depth, share = np.exp(s - np.exp(-s)), 1 / (1 + np.exp(-np.pi * np.sinh(r)))
    below = depth * (1 + np.exp(-s)) * (s[1] - s[0])
    above = share * (1 - share) * np.pi * np.cosh(r) * (r[1] - r[0])
    depth, share, below, above = (x.astype(v.dtype) for x in (depth, share, below, above))
    nodes = jnp.hstack([split - width * depth, split + length * share])
    return nodes, jnp.log(jnp.hstack([width * below, length * above]))


def _polynomials(w: Array) -> Array:
    """Each interval's coefficients in turn, about its middle, from the knots nearest to it."""
    intervals, powers = np.arange(len(w) - 1)[:, None], np.arange(_ORDER)
    window = np.clip(intervals + 1 - _ORDER // 2, 0, len(w) - _ORDER) + powers
    solution = np.linalg.inv((window - intervals - 0.5)[..., None] ** powers).astype(w.dtype)
    y = (w / np.hypot(1, _knots(len(w)) / 2).astype(w.dtype))[window]
    middle = y[:, _ORDER // 2, None]
    return ((solution * (y - middle)[:, None]).sum(-1) + jnp.where(powers == 0, middle, 0)).ravel()


def _interpolated(table: Array, v: Array) -> tuple[Array, Array]:
    """w, and log(dw / dv). Beyond the knots the curve runs straight."""
    intervals, reach = table.shape[-1] // _ORDER, 2 * math.sinh(_END)
    inside, step = jnp.clip(v, -reach, reach), 2 * _END / intervals
    place = (jnp.arcsinh(inside / 2) + _END) / step
    interval = jnp.clip(lax.stop_gradient(place).astype(jnp.int32), 0, intervals - 1)
    offset = place - interval.astype(v.dtype) - 0.5
    y, slope = jnp.zeros_like(offset), jnp.zeros_like(offset)
    for power in reversed(range(_ORDER)):
        y, slope = y * offset + look_up(table, interval * _ORDER + power), slope * offset + y
    cosh = jnp.sqrt(1 + inside**2 / 4)
    slope = jnp.maximum(slope / (2 * step) + y * inside / (4 * cosh), jnp.finfo(v.dtype).eps)
    return y * cosh + slope * (v - inside), jnp.log(slope)
