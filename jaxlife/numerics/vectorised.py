"""Elementary functions in a form that XLA's CPU backend turns into vector instructions.

Its float64 logarithm is a scalar library call in jax 0.10, which keeps a whole fused loop scalar.
Its exponential is a vector one, but of twice as many instructions as the one here.
Jets substitute these for the primitives, so users' own formulas gain as well.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlife._arrays import Numeric, SomeArray, namespace

_MANTISSA_BITS, _EXPONENT_BIAS = 52, 1023
_UNDERFLOWS = -709.0
# log 2 in two parts, of which the first has few enough digits for its multiples to be exact.
_LOG_2_HIGH, _LOG_2_LOW = 0.693359375, -2.1219444005469057e-4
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


def _exp_parts(x: Array) -> tuple[Array, Array, Array]:
    """2^n, `even` and `odd`, such that e^x = 2^n (even + odd) / (even - odd)."""
    x = jnp.where(x < _UNDERFLOWS, _UNDERFLOWS, x)
    n = jnp.floor(x * (1 / math.log(2)) + 0.5)
    n = jnp.where(n > _EXPONENT_BIAS, _EXPONENT_BIAS, n)
    # Capping r here, and not x above, also keeps a compiler from adding the two parts of log 2.
    r = x - n * _LOG_2_HIGH
    r = jnp.where(r > 1, 1.0, r) - n * _LOG_2_LOW
    # Padé's approximant of order 6, which is exact to rounding error for |r| < log(2) / 2.
    # Only the last third of a unit before overflow has a greater r, and loses one digit.
    s = r * r
    even = (1 + s * (5 / 44)) + (s * s) * (1 / 792 + s * (1 / 665280))
    odd = r * (1 / 2 + s * (1 / 66 + s * (1 / 15840)))
    # Adding 2^52 leaves a whole number in the last bits, from where it moves to the exponent's.
    bits = lax.bitcast_convert_type(n + (2.0**_MANTISSA_BITS + _EXPONENT_BIAS), jnp.int64)
    return lax.bitcast_convert_type(bits << _MANTISSA_BITS, jnp.float64), even, odd


@jax.custom_jvp
@jax.jit
def exp(x: Array) -> Array:
    if x.dtype != jnp.float64:
        return jnp.exp(x)
    power, even, odd = _exp_parts(x)
    return power * (even + odd) / (even - odd)


@jax.custom_jvp
@jax.jit
def expm1(x: Array) -> Array:
    if x.dtype != jnp.float64:
        return jnp.expm1(x)
    power, even, odd = _exp_parts(x)
    return ((power - 1) * even + (power + 1) * odd) / (even - odd)


def exp_and_complement(x: Array) -> tuple[Array, Array]:
    """e^x and 1 - e^x for x ≤ 0, each with all its digits. Not differentiable."""
    if x.dtype != jnp.float64:
        return jnp.exp(x), -jnp.expm1(x)
    # Only the lesser of the two need be computed.
    near_one, (power, even, odd) = x > -math.log(2), _exp_parts(x)
    lesser = jnp.where(near_one, (1 - power) * even - (1 + power) * odd, power * (even + odd))
    lesser /= even - odd
    return jnp.where(near_one, 1 - lesser, lesser), jnp.where(near_one, lesser, 1 - lesser)


def stored(x: Array) -> Array:
    """x itself, which XLA then computes once instead of in every loop that reads it.

    It stores any quotient, whereas jax 0.10 drops an `optimization_barrier` before it fuses.
    """
    value = x.astype(jnp.result_type(x, jnp.float32))
    return (value / jnp.where(jnp.isnan(value), 2.0, 1.0)).astype(x.dtype)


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


def row_extremes(table: Numeric) -> Sequence[Numeric]:
    """The least and the greatest along the last axis. Under a trace they are one loop."""
    if isinstance(table, np.ndarray):
        return table.min(-1), table.max(-1)
    ends = tuple(jnp.full((), end, table.dtype) for end in (np.inf, -np.inf))
    tables = (lax.stop_gradient(table),) * 2
    return lax.reduce(
        tables, ends, lambda a, b: (lax.min(a[0], b[0]), lax.max(a[1], b[1])), [table.ndim - 1]
    )


def in_order(times: SomeArray) -> SomeArray:
    """Each row of non-negative float64 sorted, or all NaN if it has a NaN."""
    # Their bits are in the same order as they are, and XLA sorts integers several times faster.
    xp, ordered = namespace(times), namespace(times).sort(times.view(np.int64), stable=False)
    return xp.where(xp.isnan(times).any(1, keepdims=True), np.nan, ordered.view(np.float64))


def running_sum(table: Any) -> Any:
    """Along each row. XLA's own is a window, at three times the cost."""
    return (
        table.cumsum(1)
        if isinstance(table, np.ndarray)
        else lax.associative_scan(jnp.add, table, axis=1)
    )


def sorting_order(values: Any, later: Any = None) -> Any:
    """The order of each row, in which ties that are marked come `later` than those that are not.

    XLA sorts plain integers much faster than pairs, so the index replaces the last digits.
    """
    xp, low = namespace(values), (values.shape[1] - 1).bit_length()
    if values.dtype != np.float64:
        return xp.lexsort((values,) if later is None else (later, values))
    bits = (values + 0.0).view(np.int64)
    keys = xp.where(bits < 0, bits ^ np.iinfo(np.int64).max, bits) >> low + 1 << low + 1
    keys |= xp.arange(values.shape[1]) | (0 if later is None else later.astype(np.int64) << low)
    return xp.sort(keys, axis=1, stable=False) & (1 << low) - 1


log.defjvp(lambda x, dx: (log(x[0]), dx[0] * reciprocal(x[0])))
log1p.defjvp(lambda x, dx: (log1p(x[0]), dx[0] * reciprocal(1 + x[0])))
exp.defjvp(lambda x, dx: (value := exp(x[0]), dx[0] * value))
expm1.defjvp(lambda x, dx: (expm1(x[0]), dx[0] * exp(x[0])))

REPLACEMENTS: dict[str, Callable[[Array], Array]] = {
    "exp": exp,
    "expm1": expm1,
    "log": log,
    "log1p": log1p,
}
