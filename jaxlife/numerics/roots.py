"""Inverses of increasing functions, element by element, with implicit derivatives."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxlife.numerics.jets import elementwise

Increasing = Callable[..., tuple[Array, Array]]

_TRUSTED_STEPS = 6  # until then any Newton step inside the bracket is taken
_ALTERNATE_AFTER = 40  # from then on every other step bisects, which bounds the work
_MAX_STEPS = 220


class _Search(NamedTuple):
    x: Array
    low: Array
    high: Array
    move: Array  # the step that led to x
    log_slope: Array  # where that step began, or NaN if it was not Newton's
    met_nan: Array
    done: Array


def invert(function: Increasing, target: ArrayLike, guess: ArrayLike, *params: Any) -> Array:
    """The x at which `function(*params, x)`, a pair (value, log slope), has the value `target`.

    The function must increase over the whole real line. A root beyond the largest float is ±inf,
    and a search that fails gives NaN. Derivatives in `target` and `params` hold to third order.
    """
    guess = jnp.asarray(guess, jnp.result_type(target, guess, float))
    value, _ = jax.eval_shape(function, *params, guess)
    shape = jnp.broadcast_shapes(value.shape, guess.shape, jnp.shape(target))
    target = jnp.broadcast_to(jnp.asarray(target, value.dtype), shape)
    guess = jnp.broadcast_to(lax.stop_gradient(guess).astype(value.dtype), shape)
    guess = jnp.where(jnp.isfinite(guess), guess, 0.0)

    fixed_target, fixed_params = lax.stop_gradient((target, params))
    root = lax.stop_gradient(_search(lambda x: function(*fixed_params, x), fixed_target, guess))

    # From the root, each Newton step doubles the number of correct Taylor coefficients.
    found = jnp.isfinite(root)
    x, target = jnp.where(found, root, guess), jnp.where(found, target, 0.0)
    for _ in range(2):
        value, log_slope = function(*params, x)
        residual = jnp.where(found, value - target, 0.0)
        x -= (residual - lax.stop_gradient(residual)) * jnp.exp(-jnp.where(found, log_slope, 0.0))
    return _with_derivatives_of(root, x)


@jax.custom_jvp
def _first(value: Array, twin: Array) -> Array:
    return value


_first.defjvp(lambda primals, tangents: (_first(*primals), tangents[1]))


@elementwise
def _with_derivatives_of(value: Array, twin: Array) -> Array:
    """`value`, differentiated as `twin`, which is never computed if no derivative is wanted."""
    return _first(value, twin)


def _search(function: Increasing, target: Array, guess: Array) -> Array:
    def unfinished(carry: tuple[Array, _Search]) -> Array:
        count, state = carry
        return (count < _MAX_STEPS) & ~jnp.all(state.done)

    def advance(carry: tuple[Array, _Search]) -> tuple[Array, _Search]:
        count, state = carry
        stepped = _step(state, count, target, *function(state.x))
        x = jnp.where(state.done, state.x, stepped.x)
        return count + 1, stepped._replace(x=x, done=state.done | stepped.done)

    finite, infinity = jnp.isfinite(target), jnp.full_like(guess, jnp.inf)
    start = _Search(
        x=jnp.where(finite, guess, target),
        low=-infinity,
        high=infinity,
        move=jnp.zeros_like(guess),
        log_slope=jnp.full_like(guess, jnp.nan),
        met_nan=jnp.zeros_like(finite),
        done=~finite,
    )
    _, state = lax.while_loop(unfinished, advance, (jnp.zeros((), jnp.int32), start))
    return jnp.where(state.done, state.x, jnp.nan)


def _step(state: _Search, count: Array, target: Array, value: Array, log_slope: Array) -> _Search:
    x, eps = state.x, float(jnp.finfo(state.x.dtype).eps)
    residual = value - target
    # A NaN met on the way is taken for an overshoot.
    undefined = jnp.isnan(residual)
    above = jnp.where(undefined, state.move > 0, residual > 0)
    low, high = jnp.where(above, state.low, x), jnp.where(above, x, state.high)
    met_nan = state.met_nan | undefined

    # XLA flushes subnormal numbers to zero, so the steps of a tiny x are taken magnified.
    tiny = (x != 0) & (jnp.abs(x) < jnp.finfo(x.dtype).tiny / eps) & (log_slope > 0)
    zoom = jnp.where(tiny, 1 / eps, jnp.ones_like(x))
    zoomed = -residual * zoom * jnp.exp(-jnp.where(jnp.isfinite(log_slope), log_slope, jnp.nan))
    step, newton = zoomed / zoom, (x * zoom + zoomed) / zoom
    inside = (low < newton) & (newton < high)
    shrinking = (jnp.abs(step) < jnp.abs(state.move) / 4) & (
        (count < _ALTERNATE_AFTER) | (count % 2 == 0)
    )
    accepted = inside & ((count < _TRUSTED_STEPS) | shrinking)
    probe = _probe(low, high)

    # Where the function was straight over the last step, one more leaves only rounding error.
    straight = jnp.abs(log_slope - state.log_slope) < eps**0.25
    close = jnp.abs(residual) < eps**0.5 * jnp.maximum(jnp.abs(target), 1.0)
    negligible = jnp.abs(zoomed) / (2 * eps) <= jnp.abs(x * zoom)
    converged = (residual == 0) | negligible | (straight & close)
    failed = undefined & (count == 0)
    exhausted = ~((low < probe) & (probe < high))
    last = jnp.where(jnp.isinf(low), low, jnp.where(jnp.isinf(high), high, x))

    following = jnp.select(
        [converged, failed | (exhausted & met_nan), exhausted, accepted],
        [jnp.where(inside, newton, x), jnp.full_like(x, jnp.nan), last, newton],
        probe,
    )
    slope_before = jnp.where(accepted, log_slope, jnp.nan)
    done = converged | failed | exhausted
    return _Search(following, low, high, following - x, slope_before, met_nan, done)


def _probe(low: Array, high: Array) -> Array:
    """A point of the bracket that finds the root's sign, then its exponent, then its digits."""
    limits = jnp.finfo(low.dtype)
    positive = high > 0
    inner, outer = jnp.where(positive, low, -high), jnp.where(positive, high, -low)
    outward = jnp.minimum(1 + inner * (1 + inner), limits.max)
    inward = jnp.maximum(jnp.minimum(outer * outer, jnp.sqrt(outer)) / 2, limits.tiny)
    middle = jnp.where(outer / 4 > inner, jnp.sqrt(inner) * jnp.sqrt(outer), inner / 2 + outer / 2)
    size = jnp.where(jnp.isinf(outer), outward, jnp.where(inner == 0, inward, middle))
    return jnp.where(inner < 0, 0.0, jnp.where(positive, size, -size))
