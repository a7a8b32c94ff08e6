"""Tail probabilities of a log-concave density, by one fixed quadrature rule.

The logarithm of a gamma variable and the logit of a beta variable both have such a density. The
ratio of a tail to the density at its start is ∫ exp(-fall(s)) ds over s > 0, where `fall` is how
far the log density drops over a distance s. Gauss-Legendre nodes are spread over the distance in
which the integrand dies away. Unlike a series or a continued fraction, this costs the same for
every shape, has no loop, and is differentiated by differentiating the integrand.
"""

import math
from collections.abc import Callable
from functools import cache

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlife.numerics.logspace import log1mexp

_NODES = 32
_CROWDING = 2.0  # draws the nodes towards the start, where the integrand bends


@cache
def _rule() -> tuple[np.ndarray, np.ndarray]:
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    stretched = np.expm1(_CROWDING * (nodes + 1) / 2)
    weights = weights * (stretched + 1)
    return stretched / math.expm1(_CROWDING), weights / weights.sum()


def log_largest(like: Array) -> float:
    """The log of the largest float at this precision."""
    return math.log(jnp.finfo(like.dtype).max)


def negligible_fall(like: Array) -> float:
    """The drop in log density beyond which a tail adds nothing at this precision."""
    return 2 - math.log(jnp.finfo(like.dtype).eps)


def reach_bound(slope: Array, curvature: Array, decay: Array | float = 1.0) -> Array:
    """A distance over which the fall is at least `negligible_fall`.

    The curvature dies away no faster than e^(-decay s), so
    fall(s) ≥ slope s + curvature s² / (2 + decay s).
    """
    fall = negligible_fall(slope)
    linear, quadratic = 2 * slope - decay * fall, decay * slope + curvature
    return 4 * fall / (linear + jnp.hypot(linear, jnp.sqrt(8 * fall * quadratic)))


def mean_over(integrand: Callable[[Array], Array], end: Array) -> Array:
    """The mean of `integrand` between 0 and `end`. Its argument has a last axis of nodes."""
    nodes, weights = (part.astype(end.dtype) for part in _rule())
    return jnp.sum(weights * integrand(lax.stop_gradient(end)[..., None] * nodes), axis=-1)


def log_power_correction(a: Array, integral: Array, reach: Array) -> Array:
    """log(a · integral + e^(-a · reach)): a lower tail relative to its limiting power law.

    A small shape's lower tail is too long for the nodes, but beyond `reach` it is exactly
    exponential. The error vanishes with a, so that the other tail keeps its digits too.
    """
    return jnp.log1p(a * integral + jnp.expm1(-a * reach))


def log_odds_from_tail(lower: Array, log_tail: Array, log_ratio: Array) -> tuple[Array, Array]:
    """The log odds and its log slope, from one tail and its ratio to the density."""
    log_rest = log1mexp(log_tail)
    return jnp.where(lower, log_tail - log_rest, log_rest - log_tail), -log_ratio - log_rest
