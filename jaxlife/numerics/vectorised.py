"""Elementary functions in a form that XLA's CPU backend turns into vector instructions.

Its float64 logarithm is a scalar library call in jax 0.10, which keeps a whole fused loop scalar.
Jets substitute these for the primitives, so users' own formulas gain as well.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlife._arrays import SomeArray, namespace

_MANTISSA_BITS = 52
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
# atanh(s) / s as a ratio of polynomials in s², to rounding error for |s| < 0.172.
_TOP = (1, -23 / 15, 383 / 585, -5053 / 75075)
_BOTTOM = (1, -28 / 15, 14 / 13, -28 / 143, 7 / 1287)


@jax.custom_jvp
def reciprocal(x: Array) -> Array:
    """1 / x, whose derivatives multiply instead of dividing again."""
    return 1 / x


@reciprocal.defjvp
def _reciprocal_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    inverse = reciprocal(*primals)
    return inverse, -(tangents[0] * inverse) * inverse


def log_of_sum(total: Array, excess: Array) -> Array:
    """log(total), where `excess` is total - 1 with all its digits. Not differentiable."""
    if total.dtype != jnp.float64:
        return jnp.where(total > 0.5, jnp.log1p(excess), jnp.log(total))
    # total = 2^exponent · m with m in [√½, √2), and log m = 2 atanh(s) with s = (m - 1) / (m + 1).
    bits = lax.bitcast_convert_type(total, jnp.int64)
    exponent = (bits - _ROOT_HALF_BITS) >> _MANTISSA_BITS
    m = lax.bitcast_convert_type(bits - (exponent << _MANTISSA_BITS), jnp.float64)
    below, above = jnp.where(exponent == 0, excess, m - 1), m + 1
    # Eight terms of the continued fraction for atanh, with the powers of m + 1 multiplied through.
    u, v = below * below, above * above
    top = 2 * below * above * (((_TOP[3] * u + _TOP[2] * v) * u + _TOP[1] * v * v) * u + v * v * v)
    bottom = ((_BOTTOM[4] * u + _BOTTOM[3] * v) * u + _BOTTOM[2] * v * v) * u * u
    bottom += (_BOTTOM[1] * u + v) * (v * v * v)
    top += exponent.astype(jnp.int32).astype(jnp.float64) * math.log(2) * bottom
    edge = jnp.where(total == 0, -jnp.inf, jnp.where(total > 0, jnp.inf, jnp.nan))
    # XLA repeats cheap operations in each loop that needs them, but stores a quotient. So the one
    # division comes last.
    return jnp.where((total > 0) & (total < jnp.inf), top, edge) / bottom


@jax.custom_jvp
@jax.jit
def log(x: Array) -> Array:
    return log_of_sum(x, x - 1)


@jax.custom_jvp
@jax.jit
def log1p(x: Array) -> Array:
    return log_of_sum(1 + x, x)


@jax.custom_jvp
@jax.jit
def expm1(x: Array) -> Array:
    series = jnp.zeros_like(x)
    for power in range(12, 0, -1):
        series = (series + 1 / math.factorial(power)) * x
    return jnp.where(jnp.abs(x) < 0.25, series, jnp.exp(x) - 1)


def nan_unless(valid: Any, value: Array) -> Array:
    """With a NaN made at run time, since XLA's float32 exp of a constant NaN can be any number."""
    still = lax.stop_gradient(value)
    return jnp.where(valid, value, (still - still) * jnp.inf)


def log_of(x: SomeArray) -> SomeArray:
    """The fastest logarithm for this kind of array."""
    return np.log(x) if isinstance(x, np.ndarray) else log(x)


def row_sums(*tables: SomeArray) -> Sequence[SomeArray]:
    """The sum of each table along its last axis. Under a trace they are one loop."""
    if isinstance(tables[0], np.ndarray):
        return [table.sum(-1) for table in tables]
    zeros = tuple(jnp.zeros((), table.dtype) for table in tables)
    return lax.reduce(tables, zeros, lambda a, b: tuple(map(lax.add, a, b)), [tables[0].ndim - 1])


def in_order(times: SomeArray) -> SomeArray:
    """Each row of non-negative float64 sorted, or all NaN if it has a NaN."""
    # Their bits are in the same order as they are, and XLA sorts integers several times faster.
    xp, ordered = namespace(times), namespace(times).sort(times.view(np.int64), stable=False)
    return xp.where(xp.isnan(times).any(1, keepdims=True), np.nan, ordered.view(np.float64))


log.defjvp(lambda x, dx: (log(x[0]), dx[0] * reciprocal(x[0])))
log1p.defjvp(lambda x, dx: (log1p(x[0]), dx[0] * reciprocal(1 + x[0])))
expm1.defjvp(lambda x, dx: (expm1(x[0]), dx[0] * jnp.exp(x[0])))

REPLACEMENTS: dict[str, Callable[[Array], Array]] = {"log": log, "log1p": log1p, "expm1": expm1}
