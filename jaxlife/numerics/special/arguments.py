"""What every special function does with its arguments."""

from collections.abc import Callable
from functools import wraps
from typing import TypeVar

import jax.numpy as jnp
from jax import lax
from jax.typing import ArrayLike

from jaxlife.numerics.jets import elementwise

Returned = TypeVar("Returned")


def special_function(function: Callable[..., Returned]) -> Callable[..., Returned]:
    """An `elementwise` function whose arguments arrive with one floating dtype and one rank.

    They are not broadcast, so work on the shapes alone is done once for all observations.
    """
    marked = elementwise(function)

    @wraps(function)
    def aligned(*args: ArrayLike) -> Returned:
        dtype, rank = jnp.result_type(*args, float), max(map(jnp.ndim, args))
        return marked(*(lax.broadcast_to_rank(jnp.asarray(arg, dtype), rank) for arg in args))

    return aligned
