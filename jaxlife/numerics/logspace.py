"""Arithmetic that keeps its digits, and its derivatives, in both far tails.

Each `where` feeds its unused branch a harmless argument: otherwise reverse mode multiplies that
branch's infinite derivative by zero and returns NaN.
"""

import math

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxlife.numerics import vectorised
from jaxlife.numerics.jets import elementwise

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
    near_zero = x > -math.log(2)
    near, far = jnp.where(near_zero, x, -1.0), jnp.where(near_zero, -1.0, x)
    return jnp.where(near_zero, jnp.log(-jnp.expm1(near)), jnp.log1p(-jnp.exp(far)))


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


@elementwise
def loglog1p(w: Array) -> tuple[Array, Array]:
    """log(log(1 + e^w)), and the log of its derivative."""
    return _loglog1p(w)[:2]


@elementwise
def logexpm1exp(y: Array) -> tuple[Array, Array]:
    """log(exp(e^y) - 1), the inverse of `loglog1p`, and the log of its derivative."""
    return _logexpm1exp(y)[:2]


# Nearly every family passes through these two links, so they set the speed of a fit. Each returns
# two more values, in terms of which all its derivatives are products.
Four = tuple[Array, Array, Array, Array]


@jax.custom_jvp
@jax.jit
def _loglog1p(w: Array) -> Four:
    odds, positive = jnp.exp(-jnp.abs(w)), w > 0
    softplus = vectorised.log1p(odds)
    # Below 0 the factor e^w is kept out of the logarithm, where it would underflow.
    rest = jnp.where(positive, w + softplus, jnp.where(odds > 1e-17, softplus / odds, 1.0))
    log_rest, slope = vectorised.log(rest), 1 / ((1 + odds) * rest)
    complement = jnp.where(positive, odds, 1.0) * slope * rest  # 1 / (1 + e^w)
    return jnp.where(positive, 0.0, w) + log_rest, -softplus - log_rest, slope, complement


@_loglog1p.defjvp
def _loglog1p_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Four, Four]:
    _, _, slope, complement = values = _loglog1p(*primals)
    bend, (dw,) = complement - slope, tangents
    return values, (slope * dw, bend * dw, slope * bend * dw, complement * (complement - 1) * dw)


@jax.custom_jvp
@jax.jit
def _logexpm1exp(y: Array) -> Four:
    h, large = jnp.exp(y), y > 4
    slope = jnp.where(h > 1e-17, h / -vectorised.expm1(-h), 1.0)
    log_slope = jnp.where(large, y, vectorised.log(slope))
    bernoulli = slope * jnp.exp(-h)  # h / (e^h - 1)
    return h + jnp.where(large, 0.0, y - log_slope), log_slope, slope, bernoulli


@_logexpm1exp.defjvp
def _logexpm1exp_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Four, Four]:
    _, _, slope, bernoulli = values = _logexpm1exp(*primals)
    bend, (dy,) = 1 - bernoulli, tangents
    return values, (slope * dy, bend * dy, slope * bend * dy, bernoulli * (1 - slope) * dy)
