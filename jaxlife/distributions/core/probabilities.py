"""The log probabilities that follow from a law's levels, at any positive and finite time."""

from collections.abc import Callable
from functools import singledispatch

import jax.numpy as jnp
from jax import Array

from jaxlife._arrays import Numeric
from jaxlife.distributions.core.layer import Law
from jaxlife.distributions.core.levels import ODDS, Time
from jaxlife.distributions.core.tree import traits
from jaxlife.numerics.logspace import log1mexp

# Below this change in log probability, a difference loses more digits than a midpoint rule.
_NARROW = 1e-5
# A probability e^-50 times another changes none of its digits, and its derivatives may overflow.
_NEGLIGIBLE = 50.0
# Dividing by a tiny window's probability leaves a rounding error that a search would find and
# climb. Counting the window this much less makes that error a loss, never a gain.
WINDOW_WEIGHT = 1 - 1e-13


def log_cdf(law: Law, time: Time) -> Array:
    return _everywhere(law, lambda t: law.level_at(t).logcdf(), time, -jnp.inf, 0.0)


@singledispatch
def log_sf(law: Law, time: Time) -> Array:
    return _everywhere(law, lambda t: law.level_at(t).logsf(), time, 0.0, -jnp.inf)


def log_density(law: Law, time: Time) -> Array:
    """Of log time."""
    return _everywhere(law, law.log_time_density, time, -jnp.inf, -jnp.inf, closed=True)


def _everywhere(
    law: Law,
    function: Callable[[Time], Array],
    time: Time,
    below: float,
    above: float,
    closed: bool = False,
) -> Array:
    """Extend a function from the inside of the support."""
    if not traits(law).restricts_support:
        return function(time)
    inside, early, late = placed(law, time, closed)
    return jnp.where(early, below, jnp.where(late, above, function(inside)))


def placed(law: Law, time: Time, closed: bool) -> tuple[Time, Array, Array]:
    """The time, or a stand-in if it is outside the support; and whether it is before or after."""
    low, high = law.time_limits()
    # A failure recorded on a known limit has a density, whichever way its log was rounded.
    margin = 8 * jnp.finfo(jnp.result_type(time.x)).eps if closed else 0.0
    early, late = time.x <= low * (1 - margin), time.x >= high * (1 + margin)
    # A time that has underflowed or overflowed still has its log.
    early &= (low > 0) | (time.log == -jnp.inf)
    late &= (high < jnp.inf) | (time.log == jnp.inf)
    x = jnp.clip(time.x, low * (1 + margin), high * (1 - margin)) if closed else time.x
    x = jnp.where(early | late, inner_time(law), x)
    kept = x == time.x
    return Time(x, jnp.where(kept, time.log, jnp.log(jnp.where(kept, 1.0, x)))), early, late


def final_log_odds(law: Law, zero: Array) -> Array:
    """The log odds of ever failing, in the shape of `zero`."""
    level = law.final_level()
    return zero + (jnp.inf if level is None else level.on(ODDS).y)


def inner_time(law: Law) -> Array:
    """Some time inside the support, to stand in for one outside it."""
    low, high = law.time_limits()
    return jnp.minimum(2 * low + 1, low / 2 + high / 2)


@singledispatch
def log_between(law: Law, start: Time, end: Time, log_length: Numeric) -> Array:
    """log P(start < X ≤ end). `log_length` is log(log(end / start)), with all its digits."""
    cdf_end, sf_start = log_cdf(law, end), log_sf(law, start)
    lower_tail = cdf_end < sf_start
    whole = jnp.where(lower_tail, cdf_end, sf_start)
    part = jnp.where(lower_tail, log_cdf(law, start), log_sf(law, end))
    impossible = whole == -jnp.inf
    drop = jnp.where(impossible | (part < whole - _NEGLIGIBLE), -jnp.inf, part - whole)
    first, last = log_density(law, start), log_density(law, end)
    narrow = (drop > -_NARROW) & (jnp.abs(first - last) < 100 * _NARROW)
    by_difference = whole + log1mexp(jnp.where(narrow, -1.0, drop))
    return jnp.where(narrow, log_length + (first + last) / 2, by_difference)
