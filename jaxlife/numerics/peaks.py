"""Where many integrands e^-f have their mass, under a trace. Each f ends as steep as x² / 2."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

# f, its slope and its curvature, element by element.
Expanded = Callable[[Array], tuple[Array, Array, Array]]

_RISE, _LEAST_RISE, _MOST_RISE = 25.0, 22.0, 34.0  # of f, from its minimum to an end
_MOST_STEPS = 60
_NEAR = 0.02  # twice the fall that is left at a minimum, which only centres the search for the ends


class Span(NamedTuple):
    """Beyond its ends the integrand is negligible."""

    low: Array
    high: Array
    least: Array  # of f, nearly


class _Point(NamedTuple):
    x: Array
    value: Array
    slope: Array
    curvature: Array


def span(function: Expanded, zeros: Array) -> Span:
    """An element whose f is undefined at 0 has a `least` of inf."""
    mode = _minimum(function, zeros)
    guess = jnp.sqrt(2 * _RISE / jnp.maximum(mode.curvature, 1.0))
    low, high = lax.map(lambda side: _end(function, mode, side, guess), jnp.array([-1.0, 1.0]))
    return Span(low, high, mode.value)


def _minimum(function: Expanded, zeros: Array) -> _Point:
    """Newton's steps, which grow along an exponential wall and shrink after a rise."""

    def is_open(point: _Point) -> Array:
        return jnp.isfinite(point.value) & (
            point.slope**2 > _NEAR * jnp.maximum(point.curvature, 1.0)
        )

    def step(carry: tuple[Array, _Point, Array]) -> tuple[Array, _Point, Array]:
        count, old, stride = carry
        move = -stride * jnp.clip(old.slope / jnp.maximum(old.curvature, 1.0), -3.0, 3.0)
        x = old.x + jnp.where(is_open(old), move, 0.0)
        new = _Point(x, *function(x))
        is_taken = (new.value < old.value) & jnp.isfinite(new.slope + new.curvature)
        is_slow = (new.slope * old.slope > 0) & (
            jnp.abs(new.slope / new.curvature * old.curvature / old.slope) > 0.8
        )
        stride = jnp.where(is_taken, jnp.where(is_slow, 2 * stride, 1.0), stride / 4)
        best = jax.tree.map(lambda a, b: jnp.where(is_taken, a, b), new, old)
        return count + 1, best, stride

    def goes_on(carry: tuple[Array, _Point, Array]) -> Array:
        count, point, stride = carry
        return (count == 0) | ((count < _MOST_STEPS) & (is_open(point) & (stride > 1e-6)).any())

    start = _Point(zeros, zeros + jnp.inf, zeros, zeros + 1)
    return lax.while_loop(goes_on, step, (jnp.zeros((), jnp.int32), start, zeros + 1))[1]


def _end(function: Expanded, mode: _Point, side: Array, guess: Array) -> Array:
    """Newton's steps in the logs of the distance and the rise, in which a parabola is a line."""

    def step(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        count, distance, is_open = carry
        value, slope, _ = function(mode.x + side * distance)
        rise = value - mode.value
        is_open &= ~((rise > _LEAST_RISE) & (rise < _MOST_RISE))
        power = jnp.maximum(side * slope * distance / rise, 1.0)
        change = jnp.clip(jnp.log(_RISE / rise) / power, -1.5, 0.5)
        change = jnp.where(rise <= 0, 0.5, jnp.where(jnp.isfinite(rise + slope), change, -0.3))
        return count + 1, jnp.where(is_open, distance * jnp.exp(change), distance), is_open

    start = (jnp.zeros((), jnp.int32), guess, jnp.isfinite(mode.value))
    found = lax.while_loop(lambda x: (x[0] < _MOST_STEPS // 2) & x[2].any(), step, start)
    return mode.x + side * found[1]
