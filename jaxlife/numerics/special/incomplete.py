"""JAX's incomplete gamma and beta functions, in forms that have every derivative.

JAX's `betainc` has no derivative in its shapes, and its `gammainc` no second one.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.custom_derivatives import SymbolicZero

from jaxlife.numerics.logspace import sigmoids
from jaxlife.numerics.special.beta import beta_log_density, beta_log_odds
from jaxlife.numerics.special.gamma import gamma_log_density, gamma_log_odds


def _gamma_tail(sign: int, a: Array, x: Array) -> Array:
    """The lower tail if `sign` is 1, and the upper if it is -1."""
    edge = (x == 0) | (x == jnp.inf)
    log_odds, _ = gamma_log_odds(a, jnp.log(jnp.where(edge, 1.0, x)))
    return jnp.where(edge, (x == 0) == (sign < 0), sigmoids(sign * log_odds)[0])


def _gamma_slope(sign: int, a: Array, x: Array) -> Array:
    edge = (x == 0) | (x == jnp.inf)
    u = jnp.log(jnp.where(edge, 1.0, x))
    return jnp.where(edge, 0.0, sign * jnp.exp(gamma_log_density(a, u) - u))


def _log_shares(x: Array) -> tuple[Array, Array, Array]:
    """Where x is 0 or 1; and elsewhere log x and log(1 - x)."""
    edge = (x == 0) | (x == 1)
    inside = jnp.where(edge, 0.5, x)
    return edge, jnp.log(inside), jnp.log1p(-inside)


def _beta_tail(a: Array, b: Array, x: Array) -> Array:
    edge, log_x, log_rest = _log_shares(x)
    return jnp.where(edge, x == 1, sigmoids(beta_log_odds(a, b, log_x - log_rest)[0])[0])


def _beta_slope(a: Array, b: Array, x: Array) -> Array:
    edge, log_x, log_rest = _log_shares(x)
    log_density = beta_log_density(a, b, log_x - log_rest) - log_x - log_rest
    return jnp.where(edge, 0.0, jnp.exp(log_density))


def _with_density(tail: Callable[..., Array], density: Callable[..., Array]) -> Any:
    """The tail, whose derivative in its last argument is the density and needs no quadrature."""

    def rule(args: tuple[Array, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
        moving = [not isinstance(each, SymbolicZero) for each in tangents]
        if not any(moving[:-1]):
            return tail(*args), density(*args) * tangents[-1]
        full = zip(args, tangents, moving, strict=True)
        return jax.jvp(tail, args, tuple(dx if moves else 0 * x for x, dx, moves in full))

    steady = jax.custom_jvp(lambda *args: tail(*args))
    steady.defjvp(rule, symbolic_zeros=True)
    return steady


_FUNCTIONS: dict[str, tuple[Callable[..., Array], Callable[..., Array]]] = {
    "igamma": (partial(_gamma_tail, 1), partial(_gamma_slope, 1)),
    "igammac": (partial(_gamma_tail, -1), partial(_gamma_slope, -1)),
    "regularized_incomplete_beta": (_beta_tail, _beta_slope),
}
# Rules for `rewritten`: for a value, and for a derivative in time.
TAILS = {name: tail for name, (tail, _) in _FUNCTIONS.items()}
TAILS_WITH_DENSITIES = {name: _with_density(*pair) for name, pair in _FUNCTIONS.items()}
