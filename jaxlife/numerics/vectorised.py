"""Elementary functions in a form that XLA's CPU backend turns into vector instructions.

Its float64 logarithm is a scalar library call in jax 0.10, which keeps a whole fused loop scalar.
Jets substitute these for the primitives, so users' own formulas gain as well.
"""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax

_MANTISSA_BITS = 52
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD


@jax.custom_jvp
def reciprocal(x: Array) -> Array:
    """1 / x, whose derivatives multiply instead of dividing again."""
    return 1 / x


@reciprocal.defjvp
def _reciprocal_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    inverse = reciprocal(*primals)
    return inverse, -(tangents[0] * inverse) * inverse


def _log_of_sum(total: Array, excess: Array) -> Array:
    """log(total), where `excess` is total - 1 with all its digits."""
    # total = 2^exponent · m with m in [√½, √2), and log m = 2 atanh((m - 1) / (m + 1)).
    bits = lax.bitcast_convert_type(total, jnp.int64)
    exponent = (bits - _ROOT_HALF_BITS) >> _MANTISSA_BITS
    m = lax.bitcast_convert_type(bits - (exponent << _MANTISSA_BITS), jnp.float64)
    s = jnp.where(exponent == 0, excess, m - 1) / (m + 1)
    square, series = s * s, jnp.full_like(s, 2 / 19)
    for odd in range(17, 0, -2):
        series = series * square + 2 / odd
    result = exponent.astype(jnp.int32).astype(jnp.float64) * math.log(2) + s * series
    edge = jnp.where(total == 0, -jnp.inf, jnp.where(total > 0, jnp.inf, jnp.nan))
    return jnp.where((total > 0) & (total < jnp.inf), result, edge)


@jax.custom_jvp
@jax.jit
def _log(x: Array) -> Array:
    return _log_of_sum(x, x - 1) if x.dtype == jnp.float64 else jnp.log(x)


@jax.custom_jvp
@jax.jit
def _log1p(x: Array) -> Array:
    return _log_of_sum(1 + x, x) if x.dtype == jnp.float64 else jnp.log1p(x)


_log.defjvp(lambda x, dx: (_log(x[0]), dx[0] * reciprocal(x[0])))
_log1p.defjvp(lambda x, dx: (_log1p(x[0]), dx[0] * reciprocal(1 + x[0])))

REPLACEMENTS: dict[str, Callable[[Array], Array]] = {"log": _log, "log1p": _log1p}
