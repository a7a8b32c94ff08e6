"""A law at times where it has not begun or is long over, as a part of a larger law meets it.

There its level is infinite, or is about to overflow. The whole must keep finite derivatives.
"""

import math
from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax

from jaxlife.distributions.core.layer import Law
from jaxlife.distributions.core.levels import ODDS, Level, Scale, Time
from jaxlife.distributions.core.probabilities import final_log_odds, log_density, placed
from jaxlife.distributions.core.tree import traits

_HEADROOM = 1e-8  # of the largest float, so that a second derivative is a float too


def _huge(like: Array) -> float:
    return float(jnp.finfo(like.dtype).max) * _HEADROOM


def _constant_where(condition: Array, y: Array) -> Array:
    """In either mode of differentiation, this stops a NaN that is made of 0 · inf."""
    return jnp.where(condition, lax.stop_gradient(y), y)


def level_anywhere(law: Law, time: Time, closed: bool = False) -> Level:
    """`level_at`, and ±inf outside the support. If `closed`, its ends count as inside."""
    if traits(law).restricts_support:
        inside, early, late = placed(law, time, closed)
        level = law.level_at(inside)
        level = level._replace(y=jnp.where(early, -jnp.inf, jnp.where(late, jnp.inf, level.y)))
    else:
        level = law.level_at(time)
    if level.scale is ODDS:
        return level
    overflows = level.scale.value * level.y > math.log(_huge(level.y))
    return level._replace(y=_constant_where(overflows, level.y))


def converted(level: Level, scale: Scale) -> Level:
    """`level.on(scale)`, where an infinite level is a constant with no density."""
    _, y, log_slope = level.on(scale)
    log_slope = jnp.where(jnp.isinf(y), -jnp.inf, log_slope)
    return Level(scale, _constant_where(jnp.abs(y) > _huge(y), y), log_slope)


def density_anywhere(law: Law, time: Time) -> Array:
    """The log density of log time."""
    level = level_anywhere(law, time, closed=True)
    if level.scale is ODDS:
        # No exponential of the level can overflow, and the law may have a cheaper formula.
        return log_density(law, time)
    return jnp.where(jnp.isinf(level.y), -jnp.inf, level.log_density())


def mapped_if_finite(function: Callable[[Level], Level], final: Level) -> Level:
    """A final level after a map of levels, which leaves certain failure certain."""
    certain = final.y == jnp.inf
    mapped = function(final._replace(y=jnp.where(certain, 0.0, final.y)))
    return Level(mapped.scale, jnp.where(certain, jnp.inf, mapped.y))


def is_never_reached(log_odds: Array, law: Law) -> Array:
    """Whether these odds are at or beyond the law's final level, to within rounding error."""
    final = lax.stop_gradient(final_log_odds(lax.stop_gradient(law), jnp.zeros_like(log_odds)))
    rounding = 4 * jnp.finfo(final.dtype).eps * (1 + jnp.abs(final))
    return (final < jnp.inf) & (log_odds >= final - rounding)
