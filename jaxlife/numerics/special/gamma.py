"""The distribution of u = log X, where X is a gamma variable of shape a and scale 1."""

import jax.numpy as jnp
from jax import Array, lax

from jaxlife.numerics.logspace import log_sigmoids
from jaxlife.numerics.roots import invert
from jaxlife.numerics.special import tails
from jaxlife.numerics.special.arguments import special_function
from jaxlife.numerics.special.normal import normal_guess
from jaxlife.numerics.special.stirling import CENTRAL, exp_excess, log_factorial, log_peak


@special_function
def gamma_log_density(a: Array, u: Array) -> Array:
    """a u - e^u - log Γ(a), the log density of log X."""
    overflow = u >= tails.log_largest(u)
    u = jnp.where(overflow, 0.0, u)
    offset = u - jnp.log(a)
    central = jnp.abs(offset) < CENTRAL
    fall = jnp.where(
        central, a * exp_excess(jnp.where(central, offset, 0.0)), jnp.exp(u) - a * (1 + offset)
    )
    return log_peak(a) - jnp.where(overflow, jnp.inf, fall)


@special_function
def gamma_log_odds(a: Array, u: Array) -> tuple[Array, Array]:
    """w = log(P(a, e^u) / Q(a, e^u)), and log dw/du."""
    # Past the cap, the upper tail's ratio to the density is e^-u.
    cap = tails.log_largest(u) - 25
    capped = u > cap
    x = jnp.exp(jnp.where(capped, cap, u))
    near_zero = x < 1
    lower = near_zero | (x < a)

    reach = _reach(*lax.stop_gradient((a, x)), near_zero, lower)
    mean = tails.mean_over(
        lambda s: jnp.exp(a[..., None] * s - x[..., None] * jnp.expm1(s)),
        jnp.where(lower, -reach, reach),
    )
    log_ratio = jnp.log(mean) + jnp.log(reach) - jnp.where(capped, u - cap, 0.0)
    log_tail = gamma_log_density(a, u) + jnp.where(capped, 0.0, log_ratio)

    integral = jnp.where(near_zero, reach * mean * jnp.exp(-x), 0.0)
    correction = tails.log_power_correction(a, integral, jnp.where(near_zero, reach, 0.0))
    return tails.log_odds_from_tail(
        lower,
        jnp.where(near_zero, a * u - log_factorial(a) + correction, log_tail),
        jnp.where(near_zero, x - jnp.log(a) + correction, log_ratio),
    )


def _reach(a: Array, x: Array, near_zero: Array, lower: Array) -> Array:
    """How far from u the tail's integral must go."""
    fall = tails.negligible_fall(x)
    bound = tails.reach_bound(jnp.abs(x - a), x)
    # Upwards the fall is x (e^s - 1) - a s; solving for the first s tightens any bound.
    upwards = jnp.log1p((fall + a * bound) / x)
    return jnp.where(near_zero, fall / (1 + a), jnp.where(lower, bound, upwards))


def gamma_guess(a: Array, w: Array) -> Array:
    """Roughly the u whose log odds is w."""
    log_p, log_q = log_sigmoids(w)
    log_a = jnp.log(a)
    log_gamma = a * (log_a - 1) - log_peak(a)
    at_least = (log_p + log_gamma + log_a) / a
    at_most = jnp.log(a - log_q + jnp.sqrt(-2 * log_q) * jnp.sqrt(a))
    # Wilson and Hilferty: the cube root of X is nearly normal.
    cube_root = jnp.maximum(normal_guess(w) / (3 * jnp.sqrt(a)) - 1 / (9 * a), -1.0)
    for_large_shape = jnp.minimum(log_a + 3 * jnp.log1p(cube_root), at_most)
    excess = jnp.maximum(-log_q - log_gamma, 0.0)
    for_small_shape = jnp.log(excess - (1 - a) * jnp.log1p(excess))
    return jnp.fmax(at_least, jnp.where(a > 1, for_large_shape, for_small_shape))


@special_function
def gamma_from_log_odds(a: Array, w: Array) -> Array:
    """The u at which log(P(a, e^u) / Q(a, e^u)) is w."""
    return invert(gamma_log_odds, w, gamma_guess(*lax.stop_gradient((a, w))), a)
