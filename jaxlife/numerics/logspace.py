"""Arithmetic that keeps its digits, and its derivatives, in both far tails.

Each `where` feeds its unused branch a harmless argument: otherwise reverse mode multiplies that
branch's infinite derivative by zero and returns NaN.
"""

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxlife.numerics import vectorised
from jaxlife.numerics.jets import elementwise

Pair = tuple[Array, Array]
_SERIES_BELOW = 1e-4  # four terms of each series then reach rounding error


def exprel(x: ArrayLike) -> Array:
    """(e^x - 1) / x, which is 1 at 0."""
    small = jnp.abs(x) < _SERIES_BELOW
    near, far = jnp.where(small, x, 0.0), jnp.where(small, 1.0, x)
    return jnp.where(small, 1 + near * (1 / 2 + near * (1 / 6 + near / 24)), jnp.expm1(far) / far)


def logrel(x: ArrayLike) -> Array:
    """log(1 + x) / x, which is 1 at 0."""
    small = jnp.abs(x) < _SERIES_BELOW
    near, far = jnp.where(small, x, 0.0), jnp.where(small, 1.0, x)
    return jnp.where(small, 1 - near * (1 / 2 - near * (1 / 3 - near / 4)), jnp.log1p(far) / far)


@elementwise
def log_exprel(x: Array) -> Array:
    return jnp.log(exprel(x))


@elementwise
def log_logrel(x: Array) -> Array:
    return jnp.log(logrel(x))


@elementwise
def log1mexp(x: Array) -> Array:
    """log(1 - e^x) for x < 0."""
    return _log1mexp(x)[0]


@jax.custom_jvp
@jax.jit
def _log1mexp(x: Array) -> Pair:
    """With the odds e^x / (1 - e^x), in terms of which its derivatives are products."""
    p, rest = vectorised.exp_and_complement(x)
    return vectorised.log_of_sum(rest, -p), p / rest


@_log1mexp.defjvp
def _log1mexp_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Pair, Pair]:
    _, odds = values = _log1mexp(*primals)
    return values, (-odds * tangents[0], odds * (1 + odds) * tangents[0])


@elementwise
def log_sigmoids(w: Array) -> tuple[Array, Array]:
    """log p and log(1 - p), where w = log(p / (1 - p))."""
    positive = w > 0
    shared = jnp.log1p(jnp.exp(jnp.where(positive, -w, w)))
    return jnp.where(positive, 0.0, w) - shared, jnp.where(positive, -w, 0.0) - shared


@elementwise
def sigmoids(w: Array) -> tuple[Array, Array]:
    """p and 1 - p, where w = log(p / (1 - p))."""
    positive = w > 0
    odds = jnp.exp(jnp.where(positive, -w, w))
    larger = 1 / (1 + odds)
    smaller = odds * larger
    return jnp.where(positive, larger, smaller), jnp.where(positive, smaller, larger)
