"""Derivatives that keep their digits where a function has levelled off.

JAX differentiates expm1, the logistic function and tanh from their results, as in expm1(x) + 1.
That is zero once the result rounds to its limit, which is where a cdf's density is still needed.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax


def _with_slope(function: Callable[..., Array], slope: Callable[[Array], Array]) -> Any:
    steady = jax.custom_jvp(lambda x: function(x))
    steady.defjvp(lambda x, dx: (steady(x[0]), dx[0] * slope(x[0])))
    return steady


_expm1 = _with_slope(lax.expm1, jnp.exp)
_logistic: Any = _with_slope(lax.logistic, lambda x: _logistic(x) * _logistic(-x))
_tanh = _with_slope(lax.tanh, lambda x: 4 * _logistic(2 * x) * _logistic(-2 * x))
# Rules for `rewritten`, which differentiate those three operations from their arguments.
STEADY = {"expm1": _expm1, "logistic": _logistic, "tanh": _tanh}
