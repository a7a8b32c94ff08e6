"""The pieces of Stirling's formula, arranged so that no large terms cancel."""

import math
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln

from jaxlife.numerics.jets import elementwise

LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2
CENTRAL = 0.25  # the reach of `exp_excess`

# log Γ(z) = (z - ½) log z - z + log √2π + Σ c_k / z^(2k - 1), to rounding error from z = 8.
_BERNOULLI = (1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730, 7 / 6, -3617 / 510)
_SERIES = tuple(number / (2 * k * (2 * k - 1)) for k, number in enumerate(_BERNOULLI, 1))
_SHIFT = len(_SERIES)
_EXCESS = tuple(1 / math.factorial(k) for k in range(2, 13))  # of (e^t - 1 - t) / t²


def _polynomial(coefficients: Sequence[float], x: Array) -> Array:
    total = coefficients[-1] * x
    for coefficient in coefficients[-2:0:-1]:
        total = (total + coefficient) * x
    return total + coefficients[0]


@jax.custom_jvp
def _exp_excess(t: Array) -> Array:
    return t * t * _polynomial(_EXCESS, t)


_exp_excess.defjvps(lambda dt, excess, t: dt * (excess + t))


@elementwise
def exp_excess(t: Array) -> Array:
    """e^t - 1 - t, for |t| up to `CENTRAL`."""
    return _exp_excess(t)


@elementwise
def relative_exp_excess(t: Array) -> Array:
    """(e^t - 1 - t) / t², which is ½ at 0."""
    central = jnp.abs(t) < CENTRAL
    near, far = jnp.where(central, t, 0.0), jnp.where(central, 1.0, t)
    inverse = 1 / far
    return jnp.where(central, _polynomial(_EXCESS, near), (jnp.expm1(far) * inverse - 1) * inverse)


@elementwise
def stirling_error(inverse: Array) -> Array:
    """log Γ(a) - (a - ½) log a + a - log √2π, as a function of 1 / a that is smooth at 0."""
    large = inverse < 1 / _SHIFT
    near, a = jnp.where(large, inverse, 0.0), 1 / jnp.where(large, 1.0, inverse)
    by_series = near * _polynomial(_SERIES, near * near)
    return jnp.where(large, by_series, jnp.log(a) / 2 - LOG_ROOT_TWO_PI - log_peak(a))


@elementwise
def log_peak(a: Array) -> Array:
    """a log a - a - log Γ(a): the log density of the log of a gamma variable, at its mode."""
    small = a < _SHIFT
    low = jnp.where(small, a, 1.0)
    z = jnp.where(small, a + _SHIFT, a)
    inverse, log_z, log_low = 1 / z, jnp.log(z), jnp.log(low)
    peak = log_z / 2 - LOG_ROOT_TWO_PI - inverse * _polynomial(_SERIES, inverse * inverse)
    # (a + 1) ⋯ (a + 7), with its factors paired from the two ends.
    pair = low * (low + 8)
    rising = (pair + 7) * (pair + 12) * (pair + 15) * (low + 4)
    shift = (low + 1) * log_low - (low + _SHIFT) * log_z + _SHIFT + jnp.log(rising)
    return peak + jnp.where(small, shift, 0.0)


@elementwise
def log_rising(z: Array, a: Array) -> Array:
    """log Γ(z + a) - log Γ(z), with an error that vanishes with a."""
    shifted = z + _SHIFT
    growth = jnp.log1p(a / shifted)
    k = np.arange(_SHIFT, dtype=a.dtype)
    power = -(2 * k + 1)
    series = np.asarray(_SERIES, a.dtype) * jnp.exp(power * jnp.log(shifted)[..., None])
    terms = series * jnp.expm1(power * growth[..., None])
    terms -= jnp.log1p(a[..., None] / (z[..., None] + k))
    return (shifted - 0.5) * growth + a * (jnp.log(shifted + a) - 1) + terms.sum(-1)


def log_factorial(a: Array) -> Array:
    """log Γ(1 + a), with an error that vanishes with a."""
    return log_rising(jnp.ones_like(a), a)


def log_gamma(x: Array) -> Array:
    """The log of Euler's integral, which diverges for x ≤ 0."""
    return jnp.where(x <= 0, jnp.inf, gammaln(jnp.where(x <= 0, 1.0, x)))
