"""Quotients whose derivatives are right however large or small the divisor is.

The second derivative of 1 / y is 2 / y³, which underflows to 0 once y passes 1e103, though the
chain rule would have brought it back. A search then sees a peak where the likelihood still rises.
"""

from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from jaxlife._arrays import is_traced


def _divide(top: Any, bottom: Any) -> Array | None:
    if not (is_traced(bottom) and jnp.issubdtype(bottom.dtype, jnp.floating)):
        return None
    size, bound = jnp.abs(lax.stop_gradient(bottom)), float(jnp.finfo(bottom.dtype).max) ** 0.125
    extreme = ((size > bound) & (size < jnp.inf)) | ((size < 1 / bound) & (size > 0))
    # XLA would turn a quotient of quotients into one of products, which underflow.
    factor = jnp.where(extreme, 1 / jnp.minimum(size, bound**7.5), 1.0)
    return (top * factor) / (bottom * factor)


# Rules for `rewritten`, which bring an extreme divisor to 1 first.
SCALED = {"div": _divide}
