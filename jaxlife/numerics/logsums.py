"""Sums of a few positive terms that are held as logs, in a form that suits the jets."""

from collections.abc import Sequence
from functools import reduce

import jax.numpy as jnp
from jax import Array, lax

from jaxlife.numerics.jets import elementwise

# A term e^-80 times another changes none of its digits, and its derivatives may have overflowed.
_NEGLIGIBLE = 80.0


@elementwise
def _log_add(a: Array, b: Array) -> Array:
    first = a > b
    larger, smaller = jnp.where(first, a, b), jnp.where(first, b, a)
    return larger + jnp.log1p(jnp.exp(jnp.where(jnp.isinf(smaller), -jnp.inf, smaller - larger)))


def log_sum(terms: Sequence[Array]) -> Array:
    """log Σ exp(term). A term of -inf adds nothing, to the value or to a derivative."""
    least = reduce(jnp.maximum, map(lax.stop_gradient, terms)) - _NEGLIGIBLE
    kept = [jnp.where((each < least) | (each == -jnp.inf), -jnp.inf, each) for each in terms]
    return reduce(_log_add, kept)


def log_proportions(terms: Sequence[Array]) -> list[Array]:
    """The log of each term's share of the sum. The shares add up to 1 however large the logs."""
    largest = reduce(jnp.maximum, map(lax.stop_gradient, terms))
    gaps = [each - largest for each in terms]
    total = log_sum(gaps)
    return [gap - total for gap in gaps]
