"""The distribution of u = log X, where X is inverse Gaussian with mean 1 and shape λ.

With α = 2√λ sinh(u / 2), β = 2√λ cosh(u / 2) and Mills' ratio M,

    F = φ(α) (M(-α) + M(β)),    S = φ(α) (M(α) - M(β)),    density = φ(α) (β - α) / 2.
"""

import math

import jax.numpy as jnp
from jax import Array, lax

from jaxlife.numerics.logspace import exprel
from jaxlife.numerics.roots import invert
from jaxlife.numerics.special import tails
from jaxlife.numerics.special.arguments import special_function
from jaxlife.numerics.special.normal import normal_guess, normal_log_tail
from jaxlife.numerics.special.stirling import LOG_ROOT_TWO_PI


@special_function
def wald_log_density(shape: Array, u: Array) -> Array:
    """The log density of log X."""
    alpha = 2 * jnp.sqrt(shape) * jnp.sinh(u / 2)
    return (jnp.log(shape) - u - alpha * alpha) / 2 - LOG_ROOT_TWO_PI


@special_function
def wald_log_odds(shape: Array, u: Array) -> tuple[Array, Array]:
    """w = log(F / S), and log dw/du."""
    log_density = wald_log_density(shape, u)
    # Beyond this the density's log has overflowed, and the ratios need only stay numbers.
    far = 1.5 * tails.log_largest(u)
    u = jnp.where(jnp.abs(u) > far, jnp.sign(u) * far, u)
    log_half_gap = (jnp.log(shape) - u) / 2
    alpha, gap = 2 * jnp.sqrt(shape) * jnp.sinh(u / 2), 2 * jnp.exp(log_half_gap)
    close = gap < jnp.maximum(alpha, 1.0)
    lower = (alpha < 0) & ~close

    apart, wide = jnp.where(close, 0.0, alpha), jnp.where(close, 1.0, gap)
    _, first = normal_log_tail(jnp.where(lower, -apart, apart))
    _, second = normal_log_tail(apart + wide)
    share = jnp.exp(second - first)
    by_mills = first + jnp.log1p(jnp.where(lower, share, -share)) - log_half_gap
    by_integral = _log_mills_slope(jnp.where(close, alpha, 0.0), jnp.where(close, gap, 1.0))
    log_ratio = jnp.where(close, math.log(2) + by_integral, by_mills)
    return tails.log_odds_from_tail(lower, log_density + log_ratio, log_ratio)


def _log_mills_slope(alpha: Array, gap: Array) -> Array:
    """log((M(α) - M(α + gap)) / gap), from M(t) = ∫ exp(-ts - s² / 2) ds, where nothing cancels."""
    fixed = lax.stop_gradient(alpha)
    # The factor s slows the integrand's fall, so the rule must reach a little further.
    reach = 1.15 * tails.reach_bound(fixed, jnp.ones_like(fixed), decay=0.0)

    def integrand(s: Array) -> Array:
        decay = jnp.exp(-s * (alpha[..., None] + s / 2))
        return s / reach[..., None] * exprel(-gap[..., None] * s) * decay

    return jnp.log(tails.mean_over(integrand, reach)) + 2 * jnp.log(reach)


def _guess(shape: Array, w: Array) -> Array:
    # S is below both Φ(-α) and the gap's share of a normal density, which rules for a small shape.
    by_normal = 2 * jnp.arcsinh(normal_guess(w) / (2 * jnp.sqrt(shape)))
    return jnp.minimum(by_normal, jnp.log(shape) + 2 * jnp.logaddexp(0.0, w))


@special_function
def wald_from_log_odds(shape: Array, w: Array) -> Array:
    """The u at which log(F / S) is w."""
    return invert(wald_log_odds, w, _guess(*lax.stop_gradient((shape, w))), shape)
