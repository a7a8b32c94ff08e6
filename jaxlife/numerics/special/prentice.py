"""Prentice's log-gamma variable w, for which e^(qw) / q² is a gamma variable of shape 1 / q².

Its log density is a constant less (e^(qw) - 1 - qw) / q². Written in w and q, with no division by
q, the density and the tails' integrals are the normal's at q = 0, and are smooth through it.
"""

import jax.numpy as jnp
from jax import Array, lax

from jaxlife.numerics.logspace import exprel, logrel
from jaxlife.numerics.roots import invert
from jaxlife.numerics.special import tails
from jaxlife.numerics.special.arguments import special_function
from jaxlife.numerics.special.gamma import gamma_guess
from jaxlife.numerics.special.normal import normal_guess
from jaxlife.numerics.special.stirling import (
    LOG_ROOT_TWO_PI,
    log_factorial,
    relative_exp_excess,
    stirling_error,
)

_NEARLY_NORMAL = 0.01  # below this q, the normal's quantile is the better guess


@special_function
def prentice_log_density(q: Array, w: Array) -> Array:
    """The log density of w."""
    overflow = q * w >= tails.log_largest(w)
    w = jnp.where(overflow, 0.0, w)
    fall = jnp.where(overflow, jnp.inf, w * (w * relative_exp_excess(q * w)))
    return -LOG_ROOT_TWO_PI - stirling_error(q * q) - fall


@special_function
def prentice_log_odds(q: Array, w: Array) -> tuple[Array, Array]:
    """y = log(F / S) at w, and log dy/dw."""
    log_density = prentice_log_density(q, w)
    # Changing the sign of q mirrors the distribution.
    mirrored = q < 0
    q, w = jnp.where(mirrored, -q, q), jnp.where(mirrored, -w, w)
    # Past the cap, the upper tail's ratio to the density falls as e^(-qw).
    cap, t = tails.log_largest(w) - 25, q * w
    capped = t > cap
    kept = jnp.where(capped, cap, t)
    slope = jnp.where(capped, cap / jnp.where(capped, q, 1.0), w) * exprel(kept)
    curvature = jnp.exp(kept)
    near_zero = curvature < q * q  # the gamma variable is below 1
    lower = near_zero | (w < 0)

    reach = _reach(*lax.stop_gradient((q, slope, curvature)), near_zero, lower)

    def density_ratio(s: Array) -> Array:
        bend = curvature[..., None] * s * relative_exp_excess(q[..., None] * s)
        return jnp.exp(-s * (slope[..., None] + bend))

    mean = tails.mean_over(density_ratio, jnp.where(lower, -reach, reach))
    log_ratio = jnp.log(mean) + jnp.log(reach) - jnp.where(capped, t - cap, 0.0)
    log_tail = log_density + jnp.where(capped, 0.0, log_ratio)

    # Near zero the tail is nearly a power of the gamma variable x, whose shape is a.
    q = jnp.where(near_zero, q, 1.0)
    a, log_q, span = 1 / (q * q), jnp.log(q), jnp.where(near_zero, q * reach, 0.0)
    log_x = jnp.where(near_zero, t, 0.0) - 2 * log_q
    x = jnp.exp(log_x)
    correction = tails.log_power_correction(a, span * mean * jnp.exp(-x), span)
    return tails.log_odds_from_tail(
        lower != mirrored,
        jnp.where(near_zero, a * log_x - log_factorial(a) + correction, log_tail),
        jnp.where(near_zero, x + log_q + correction, log_ratio),
    )


def _reach(q: Array, slope: Array, curvature: Array, near_zero: Array, lower: Array) -> Array:
    """How far from w the tail's integral must go: the gamma's distances, divided by q."""
    fall = tails.negligible_fall(slope)
    bound = tails.reach_bound(jnp.abs(slope), curvature, decay=q)
    straight = (q * fall + bound) / curvature
    upwards = straight * logrel(q * straight)
    return jnp.where(near_zero, fall * q / (1 + q * q), jnp.where(lower, bound, upwards))


def _guess(q: Array, y: Array) -> Array:
    a = 1 / (q * q)
    skewed = (gamma_guess(a, jnp.sign(q) * y) - jnp.log(a)) / q
    return jnp.where(jnp.abs(q) < _NEARLY_NORMAL, normal_guess(y), skewed)


@special_function
def prentice_from_log_odds(q: Array, y: Array) -> Array:
    """The w at which log(F / S) is y."""
    return invert(prentice_log_odds, y, _guess(*lax.stop_gradient((q, y))), q)
