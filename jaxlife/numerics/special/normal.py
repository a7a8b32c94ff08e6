"""The standard normal distribution on the log-odds scale."""

import math
from functools import cache
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlife._arrays import namespace
from jaxlife.numerics.roots import invert
from jaxlife.numerics.special.arguments import special_function
from jaxlife.numerics.special.stirling import LOG_ROOT_TWO_PI

_FAR = 8.0
_UNDERFLOWS = -700.0


@cache
def _hermite_rule() -> list[tuple[float, float]]:
    nodes, weights = np.polynomial.hermite_e.hermegauss(16)
    return [(float(x), float(2 * w / weights.sum())) for x, w in zip(nodes, weights, strict=True)]


def normal_log_tail(z: Array) -> tuple[Array, Array]:
    """log Φ(-z), and the log of Mills' ratio Φ(-z) / φ(z), for z ≥ 0."""
    far = z > _FAR
    log_density = -z * z / 2 - LOG_ROOT_TWO_PI

    # Mills' ratio Φ(-z) / φ(z) is the mean of z / (z² + X²) over a standard normal X.
    inverse = 1 / jnp.where(far, z, _FAR)
    square = inverse * inverse
    mills = inverse * sum(w / (1 + x * x * square) for x, w in _hermite_rule() if x > 0)
    tail = lax.erfc(jnp.where(far, 0.0, z) / math.sqrt(2)) / 2

    logarithm = jnp.log(jnp.where(far, mills, tail))
    log_tail = jnp.where(far, logarithm + log_density, logarithm)
    return log_tail, jnp.where(far, logarithm, logarithm - log_density)


@special_function
def normal_log_odds(t: Array) -> tuple[Array, Array]:
    """w = log(Φ(t) / Φ(-t)), and log dw/dt."""
    positive = t > 0
    log_tail, log_mills = normal_log_tail(jnp.where(positive, t, -t))
    log_rest = jnp.log1p(-jnp.exp(log_tail))
    return jnp.where(positive, log_rest - log_tail, log_tail - log_rest), -log_mills - log_rest


def normal_guess(w: Array) -> Array:
    """Within a few percent of the t whose log odds is w, and exact in slope at 0."""
    size = jnp.abs(w)
    bend = 8 / math.pi
    return w / jnp.sqrt(size / 2 + bend - 0.5 * size / (1 + size / 2.5))


@special_function
def normal_from_log_odds(w: Array) -> Array:
    """The t at which log(Φ(t) / Φ(-t)) is w."""
    return invert(normal_log_odds, w, normal_guess(w))


def normal_tails(t: Any) -> tuple[Any, Any]:
    """log Φ(t) and log Φ(-t), in NumPy or under a trace."""
    if (xp := namespace(t)) is np:
        from scipy.special import log_ndtr

        return log_ndtr(t), log_ndtr(-t)
    smaller = xp.where(xp.isinf(t), -np.inf, normal_log_tail(xp.abs(t))[0])
    larger = xp.log1p(-xp.exp(smaller))
    return xp.where(t > 0, larger, smaller), xp.where(t > 0, smaller, larger)


def normal_deviate(logcdf: Any, logsf: Any) -> Any:
    """The inverse of `normal_tails`. Where a float cannot hold a tail, it has six digits."""
    if (xp := namespace(logcdf)) is np:
        from scipy.special import ndtri
    else:
        from jax.scipy.special import ndtri  # type: ignore[no-redef]
    tail = xp.minimum(logcdf, logsf)
    far = xp.sqrt(-2 * tail - xp.log(-4 * np.pi * tail - 2 * np.pi * xp.log(-4 * np.pi * tail)))
    size = xp.where(tail < _UNDERFLOWS, far, -ndtri(xp.exp(tail)))
    return xp.where(logcdf < logsf, -size, size)
