"""The maps between log odds and the log of either cumulative hazard.

Nearly every family passes through them, so they set the speed of a fit. Each private form also
returns a few helper values, in terms of which all its derivatives are products.
"""

import jax
import jax.numpy as jnp
from jax import Array

from jaxlife.numerics import vectorised
from jaxlife.numerics.jets import elementwise

Mapped = tuple[Array, ...]
_ROUNDED, _LOST = 38.0, 1e-17  # 1 + e^-38 is 1, and so is 1 + 1e-17


@elementwise
def loglog1p(w: Array) -> tuple[Array, Array]:
    """log(log(1 + e^w)), and the log of its derivative."""
    value, log_slope, *_ = _loglog1p(w)
    return value, log_slope


@elementwise
def logexpm1exp(y: Array) -> tuple[Array, Array]:
    """log(exp(e^y) - 1), the inverse of `loglog1p`, and the log of its derivative."""
    value, log_slope, *_ = _logexpm1exp(y)
    return value, log_slope


@elementwise
def other_tail(y: Array) -> tuple[Array, Array]:
    """log(-log(1 - p)) where y = log(-log p), and the log of minus its derivative."""
    value, log_slope, *_ = _other_tail(y)
    return value, log_slope


@elementwise
def log_complement(y: Array) -> tuple[Array, Array]:
    """log(1 - p) where y = log(-log p), and the log of its derivative."""
    value, log_slope, *_ = _log_complement(y)
    return value, log_slope


def _ratio(top: Array, bottom: Array, is_one: Array) -> Array:
    """Choosing first keeps XLA from merging this quotient with those that end `exp` and `log`.

    It would then compute each of them twice, for its numerator and for its denominator.
    """
    return jnp.where(is_one, 1.0, top) / jnp.where(is_one, 1.0, bottom)


@jax.custom_jvp
@jax.jit
def _loglog1p(w: Array) -> Mapped:
    odds, positive = vectorised.exp(-jnp.abs(w)), w > 0
    softplus = vectorised.log1p(odds)
    # Below 0 the factor e^w is kept out of the logarithm, where it would underflow.
    rest = jnp.where(positive, w + softplus, _ratio(softplus, odds, odds < _LOST))
    log_rest, slope = vectorised.log(rest), 1 / ((1 + odds) * rest)
    complement = jnp.where(positive, odds, 1.0) * slope * rest  # 1 / (1 + e^w)
    return jnp.where(positive, 0.0, w) + log_rest, -softplus - log_rest, slope, complement


@_loglog1p.defjvp
def _loglog1p_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Mapped, Mapped]:
    _, _, slope, complement = values = _loglog1p(*primals)
    bend, (dw,) = complement - slope, tangents
    return values, (slope * dw, bend * dw, slope * bend * dw, complement * (complement - 1) * dw)


@jax.custom_jvp
@jax.jit
def _logexpm1exp(y: Array) -> Mapped:
    h, large = vectorised.exp(y), y > 4
    slope = _ratio(h, -vectorised.expm1(-h), h < _LOST)
    log_slope = jnp.where(large, y, vectorised.log(slope))
    # This is h / (e^h - 1). Its rounding error is that of `slope`, beside which it always stands.
    bernoulli = jnp.where(h > _ROUNDED, 0.0, slope - h)
    return h + jnp.where(large, 0.0, y - log_slope), log_slope, slope, bernoulli


@_logexpm1exp.defjvp
def _logexpm1exp_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Mapped, Mapped]:
    _, _, slope, bernoulli = values = _logexpm1exp(*primals)
    bend, (dy,) = 1 - bernoulli, tangents
    return values, (slope * dy, bend * dy, slope * bend * dy, bernoulli * (1 - slope) * dy)


@jax.custom_jvp
@jax.jit
def _other_tail(y: Array) -> Mapped:
    h = vectorised.exp(y)
    p, rest = vectorised.exp_and_complement(-h)
    low, high = y < -_ROUNDED, h > _ROUNDED
    other = jnp.where(low, -y, -vectorised.log_of_sum(rest, -p))
    value = jnp.where(high, -h, vectorised.log(other))
    log_slope = jnp.where(high, y, jnp.where(low, 0.0, y - h + other) - value)
    ratio = _ratio(h, rest, low)
    slope = jnp.where(high, h, ratio * p / other)
    bend = jnp.where(high, 1.0, jnp.where(low, slope, 1 - ratio + slope))
    return value, log_slope, slope, bend, ratio, ratio * p


@_other_tail.defjvp
def _other_tail_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Mapped, Mapped]:
    _, _, slope, bend, ratio, bernoulli = values = _other_tail(*primals)
    growth = ratio * (1 - bernoulli)
    slopes = (-slope, bend, slope * bend, slope * bend - growth, growth, bernoulli * (1 - ratio))
    return values, tuple(each * tangents[0] for each in slopes)


@jax.custom_jvp
@jax.jit
def _log_complement(y: Array) -> Mapped:
    h, low = vectorised.exp(y), y < -_ROUNDED
    p, rest = vectorised.exp_and_complement(-h)
    value = jnp.where(low, y, vectorised.log_of_sum(rest, -p))
    ratio = _ratio(jnp.minimum(h, jnp.finfo(h.dtype).max), rest, low)
    return value, jnp.where(low, 0.0, y - h - value), ratio, ratio * p


@_log_complement.defjvp
def _log_complement_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Mapped, Mapped]:
    _, _, ratio, bernoulli = values = _log_complement(*primals)
    slopes = (bernoulli, 1 - ratio, ratio * (1 - bernoulli), bernoulli * (1 - ratio))
    return values, tuple(each * tangents[0] for each in slopes)
