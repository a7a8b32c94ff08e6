"""The distribution of v = logit X, where X is a beta variable of shapes a and b."""

import jax.numpy as jnp
from jax import Array, lax

from jaxlife.numerics.jets import elementwise
from jaxlife.numerics.logspace import log_sigmoids
from jaxlife.numerics.roots import invert
from jaxlife.numerics.special import tails
from jaxlife.numerics.special.arguments import special_function
from jaxlife.numerics.special.gamma import gamma_guess
from jaxlife.numerics.special.stirling import (
    CENTRAL,
    exp_excess,
    log_factorial,
    log_peak,
    log_rising,
)


@special_function
def beta_log_density(a: Array, b: Array, v: Array) -> Array:
    """a log x + b log(1 - x) - log B(a, b) with x = sigmoid(v), the log density of logit X."""
    log_x, log_y = log_sigmoids(v)
    # Each is measured from its value at the mode, x = a / (a + b).
    s, t = log_x + jnp.log1p(b / a), log_y + jnp.log1p(a / b)
    central = jnp.abs(s - t) < CENTRAL
    # a (e^s - 1) + b (e^t - 1) is zero, and subtracting it removes the terms that cancel.
    excess_s, excess_t = (exp_excess(jnp.where(central, offset, 0.0)) for offset in (s, t))
    fall = jnp.where(central, a * excess_s + b * excess_t, -(a * s + b * t))
    return log_peak(a) + log_peak(b) - log_peak(a + b) - fall


@special_function
def beta_log_odds(a: Array, b: Array, v: Array) -> tuple[Array, Array]:
    """w = log(I_x(a, b) / (1 - I_x(a, b))) with x = sigmoid(v), and log dw/dv."""
    log_density, total = beta_log_density(a, b, v), a + b
    log_a_beta, log_b_beta = _log_scaled_betas(a, b)

    # Exchanging the shapes mirrors the distribution, which keeps x at most ½.
    mirrored = v > 0
    log_scale = jnp.where(mirrored, log_b_beta, log_a_beta)
    log_a = jnp.where(mirrored, jnp.log(b), jnp.log(a))
    a, v = jnp.where(mirrored, b, a), jnp.where(mirrored, -v, v)
    odds = jnp.exp(v)
    x, hazard = odds / (1 + odds), total * jnp.log1p(odds)
    # Beyond this, the shape that governs the integrated tail is above 1.4, so that tail is short.
    near_zero = hazard < 2
    lower = near_zero | (total * x < a)

    reach = _reach(*lax.stop_gradient((a, total, x)), near_zero, lower)
    mean = _mean_density_ratio(a, total, x, jnp.where(lower, -reach, reach))
    log_ratio = jnp.log(mean) + jnp.log(reach)

    integral = jnp.where(near_zero, reach * mean * jnp.exp(-hazard), 0.0)
    correction = tails.log_power_correction(a, integral, jnp.where(near_zero, reach, 0.0))
    return tails.log_odds_from_tail(
        lower != mirrored,
        jnp.where(near_zero, a * v - log_scale + correction, log_density + log_ratio),
        jnp.where(near_zero, hazard - log_a + correction, log_ratio),
    )


@elementwise
def _mean_density_ratio(a: Array, total: Array, x: Array, end: Array) -> Array:
    a, total, x = a[..., None], total[..., None], x[..., None]
    return tails.mean_over(lambda s: jnp.exp(a * s - total * jnp.log1p(x * jnp.expm1(s))), end)


def _log_scaled_betas(a: Array, b: Array) -> tuple[Array, Array]:
    """log(a B(a, b)) and log(b B(a, b)). The smaller shape's has an error that vanishes with it."""
    ordered = a < b
    smaller, larger = jnp.where(ordered, a, b), jnp.where(ordered, b, a)
    of_smaller = log_factorial(smaller) - log_rising(larger, smaller)
    of_larger = of_smaller + jnp.log(larger / smaller)
    return jnp.where(ordered, of_smaller, of_larger), jnp.where(ordered, of_larger, of_smaller)


def _reach(a: Array, total: Array, x: Array, near_zero: Array, lower: Array) -> Array:
    """How far from v the tail's integral must go."""
    fall = tails.negligible_fall(x)
    bound = tails.reach_bound(jnp.abs(total * x - a), total * x * (1 - x))
    # The fall is total · log(1 + x (e^s - 1)) - a s; solving for the first s tightens any bound.
    upwards = jnp.log1p(jnp.expm1((fall + a * bound) / total) / x)
    return jnp.where(near_zero, fall / (1 + a), jnp.where(lower, bound, upwards))


def _guess(a: Array, b: Array, w: Array) -> Array:
    log_p, log_q = log_sigmoids(w)
    log_a_beta, log_b_beta = _log_scaled_betas(a, b)
    # Each tail lies below its limiting power law, and meets it beyond the edge.
    at_least, at_most = (log_p + log_a_beta) / a, -(log_q + log_b_beta) / b
    edge = jnp.log1p(a + b)
    # V is the difference of two log gamma variables, which share w by their variances.
    share_a, share_b = jnp.sqrt(b / (a + b)), jnp.sqrt(a / (a + b))
    central = gamma_guess(a, share_a * w) - gamma_guess(b, -share_b * w)
    central = jnp.clip(central, at_least, at_most)
    return jnp.where(
        at_least < -edge - 1, at_least, jnp.where(at_most > edge + 1, at_most, central)
    )


@special_function
def beta_from_log_odds(a: Array, b: Array, w: Array) -> Array:
    """The v at which log(I_x(a, b) / (1 - I_x(a, b))) is w, with x = sigmoid(v)."""
    return invert(beta_log_odds, w, _guess(*lax.stop_gradient((a, b, w))), a, b)
