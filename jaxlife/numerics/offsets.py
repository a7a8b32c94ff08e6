"""Run a formula in a probability, with the digits of that probability and of its complement.

Each value is `base + mantissa · e^exponent`. A probability near 1 is 1 less its complement, so that
`1 - G` cancels the bases exactly, and leaves every digit of an offset that no float need hold.
Exponents only scale, and carry no derivative.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.extend.core import ClosedJaxpr

from jaxlife.numerics.logspace import exprel, log_sigmoids, logrel
from jaxlife.numerics.rewriting import read
from jaxlife.numerics.special.beta import beta_log_odds
from jaxlife.numerics.special.gamma import gamma_log_odds

_SMALL = 0.5  # an offset, beside its base or in an exponent


def _eps(like: Array) -> float:
    return float(jnp.finfo(jnp.result_type(like)).eps)


def _exp(exponent: Array) -> Array:
    """Finite, so that it leaves a mantissa of 0 as it is."""
    return jnp.exp(jnp.minimum(exponent, 0.98 * math.log(jnp.finfo(exponent.dtype).max)))


def _cancels(a: Array, b: Array, tolerance: float) -> Array:
    """Whether their sum is only rounding error, and so must be taken for 0."""
    return jnp.abs(a + b) < tolerance * jnp.abs(a)


class _Scaled(NamedTuple):
    mantissa: Array
    exponent: Array

    @classmethod
    def of(cls, value: Array) -> _Scaled:
        return cls(value, jnp.zeros_like(value))

    @classmethod
    def of_log(cls, log: Array) -> _Scaled:
        exponent = lax.stop_gradient(log)
        return cls(jnp.exp(jnp.where(jnp.isinf(log), 0.0, log - exponent)), exponent)

    @property
    def value(self) -> Array:
        return self.mantissa * _exp(self.exponent)

    @property
    def log(self) -> Array:
        return jnp.log(self.mantissa) + self.exponent

    def by(self, factor: Any) -> _Scaled:
        return _Scaled(self.mantissa * factor, self.exponent)

    def times(self, other: _Scaled) -> _Scaled:
        return _Scaled(self.mantissa * other.mantissa, self.exponent + other.exponent)

    def plus(self, other: _Scaled) -> _Scaled:
        is_first = (other.mantissa == 0) | ((self.mantissa != 0) & (self.exponent > other.exponent))
        exponent = jnp.where(is_first, self.exponent, other.exponent)
        gaps = (
            jnp.where(x.exponent == exponent, 0.0, x.exponent - exponent) for x in (self, other)
        )
        a, b = (x.mantissa * _exp(gap) for x, gap in zip((self, other), gaps, strict=True))
        # They may cancel at one point alone, so the derivative stays.
        error = lax.stop_gradient(jnp.where(_cancels(a, b, 8 * _eps(a)), a + b, 0.0))
        return _Scaled(a + b - error, exponent)


class Offset(NamedTuple):
    base: Array
    offset: _Scaled

    @classmethod
    def of_log_odds(cls, w: Array) -> Offset:
        (log_p, log_q), is_high = log_sigmoids(w), w > 0
        tail = _Scaled.of_log(jnp.where(is_high, log_q, log_p))
        return cls(is_high.astype(w.dtype), tail.by(jnp.where(is_high, -1.0, 1.0).astype(w.dtype)))

    @property
    def whole(self) -> _Scaled:
        return _Scaled.of(self.base).plus(self.offset)

    @property
    def log_odds(self) -> Array:
        return self.whole.log - _add(1.0, _multiply(-1.0, self)).whole.log


def _chosen(condition: Array, first: Any, second: Any) -> Any:
    return jax.tree.map(partial(jnp.where, condition), first, second)


def _add(a: Any, b: Any) -> Offset:
    a, b = (a, b) if isinstance(a, Offset) else (b, a)
    base, offset = (b.base, a.offset.plus(b.offset)) if isinstance(b, Offset) else (b, a.offset)
    # A base may come of a difference in the parameters, which has lost digits.
    return Offset(
        jnp.where(_cancels(a.base, base, _eps(a.base) ** 0.63), 0.0, a.base + base), offset
    )


def _multiply(a: Any, b: Any) -> Offset:
    a, b = (a, b) if isinstance(a, Offset) else (b, a)
    if not isinstance(b, Offset):
        return Offset(a.base * b, a.offset.by(b))
    linear = a.offset.by(b.base).plus(b.offset.by(a.base))
    return Offset(a.base * b.base, linear.plus(a.offset.times(b.offset)))


def _relative(a: Offset) -> tuple[Array, Array, _Scaled, _Scaled]:
    """Whether it is near its base; if so that base and its relative offset; and if not itself."""
    is_near = jnp.abs(a.offset.value) < _SMALL * jnp.abs(a.base)
    base, one = jnp.where(is_near, a.base, 1.0), _Scaled.of(jnp.ones_like(a.offset.mantissa))
    return (
        is_near,
        base,
        _chosen(is_near, a.offset, one.by(0.0)).by(1 / base),
        _chosen(is_near, one, a.whole),
    )


def _reciprocal(a: Any) -> Any:
    if not isinstance(a, Offset):
        return 1 / a
    is_near, base, ratio, whole = _relative(a)
    near = Offset(1 / base, ratio.by(-1 / (base * (1 + ratio.value))))
    return _chosen(is_near, near, Offset(0 * base, _Scaled(1 / whole.mantissa, -whole.exponent)))


def _log(a: Any) -> Any:
    if not isinstance(a, Offset):
        return jnp.log(a)
    is_near, base, ratio, whole = _relative(a)
    # A base that is 1 but for rounding would leave a log that hides the offset.
    log = jnp.where(jnp.abs(base - 1) < _eps(base) ** 0.63, 0.0, jnp.log(base))
    return Offset(log, _chosen(is_near, ratio.by(logrel(ratio.value)), _Scaled.of(whole.log)))


def _exponential(a: Offset) -> Offset:
    offset = a.offset.value
    is_near = (jnp.abs(offset) < _SMALL) & (jnp.abs(a.base) < -math.log(_eps(offset)) * 4)
    base = jnp.exp(jnp.where(is_near, a.base, 0.0))
    small = _chosen(is_near, a.offset, _Scaled.of(jnp.zeros_like(offset)))
    near = Offset(base, small.by(base * exprel(small.value)))
    return _chosen(is_near, near, Offset(0 * base, _Scaled.of_log(a.base + offset)))


def _integer_power(a: Offset, y: int) -> Any:
    power = reduce(_multiply, [a] * abs(y)) if y else 1.0
    return _reciprocal(power) if y < 0 else power


def _sine(a: Offset, turn: float = 0.0) -> Offset:
    # A multiple of π / 2 is rounded, and its sine or cosine must still be 0.
    angle, offset = a.base + turn, a.offset.value
    sine, cosine = (
        jnp.where(jnp.abs(x) < 8 * _eps(x), 0.0, x) for x in (jnp.sin(angle), jnp.cos(angle))
    )
    half = a.offset.by(_sinc(offset / 2))
    return Offset(sine, a.offset.by(cosine * _sinc(offset)).plus(half.times(half).by(-sine / 2)))


def _sinc(x: Array) -> Array:
    is_small = jnp.abs(x) < 1e-4
    far = jnp.where(is_small, 1.0, x)
    return jnp.where(is_small, 1 - x * x / 6, jnp.sin(far) / far)


def _arctangent(a: Offset) -> Offset:
    """By the tangent of a difference, from the base or from infinity."""
    is_large = jnp.abs(a.offset.value) > 1 + jnp.abs(a.base)
    one = _Scaled.of(jnp.ones_like(a.offset.mantissa))
    large, small = _chosen(is_large, a.whole, one), _chosen(is_large, one.by(0.0), a.offset)
    inverse = _Scaled(-1 / large.mantissa, -large.exponent)
    tangent = _chosen(is_large, inverse, small.by(1 / (1 + a.base * (a.base + small.value))))
    is_tiny = jnp.abs(x := tangent.value) < 1e-4
    ratio = jnp.where(is_tiny, 1 - x * x / 3, jnp.arctan(x) / jnp.where(is_tiny, 1.0, x))
    base = jnp.where(is_large, jnp.sign(large.mantissa) * math.pi / 2, jnp.arctan(a.base))
    return Offset(base, tangent.by(ratio))


def _logistic(a: Offset) -> Offset:
    return _reciprocal(_add(1.0, _exponential(_multiply(-1.0, a))))


def _gamma_tail(sign: int, shape: Array, x: Offset) -> Offset:
    return Offset.of_log_odds(sign * gamma_log_odds(*jnp.broadcast_arrays(shape, x.whole.log))[0])


def _beta_tail(a: Array, b: Array, x: Offset) -> Offset:
    return Offset.of_log_odds(beta_log_odds(*jnp.broadcast_arrays(a, b, x.log_odds))[0])


def _select(which: Array, *cases: Any) -> Offset:
    zero = jnp.zeros_like(next(x for x in cases if isinstance(x, Offset)).offset.mantissa)
    every = [x if isinstance(x, Offset) else Offset(x + zero, _Scaled.of(zero)) for x in cases]
    return reduce(
        lambda found, i: _chosen(which == i, every[i], found), range(1, len(every)), every[0]
    )


_RULES: dict[str, Callable[..., Any]] = {
    "add": _add,
    "sub": lambda a, b: _add(a, _multiply(-1.0, b) if isinstance(b, Offset) else -b),
    "neg": partial(_multiply, -1.0),
    "mul": _multiply,
    "div": lambda a, b: _multiply(a, _reciprocal(b)),
    "exp": _exponential,
    "expm1": lambda a: _add(-1.0, _exponential(a)),
    "log": _log,
    "log1p": lambda a: _log(_add(1.0, a)),
    "pow": lambda a, b: _exponential(_multiply(_log(a), b)),
    "sqrt": lambda a: _exponential(_multiply(_log(a), 0.5)),
    "square": lambda a: _multiply(a, a),
    "sin": _sine,
    "cos": partial(_sine, turn=math.pi / 2),
    "tan": lambda a: _multiply(_sine(a), _reciprocal(_sine(a, math.pi / 2))),
    "atan": _arctangent,
    "logistic": _logistic,
    "tanh": lambda a: _add(-1.0, _multiply(2.0, _logistic(_multiply(2.0, a)))),
    "igamma": partial(_gamma_tail, 1),
    "igammac": partial(_gamma_tail, -1),
    "regularized_incomplete_beta": _beta_tail,
    "select_n": _select,
    "convert_element_type": lambda a: a,
    "copy": lambda a: a,
}


def run(traced: ClosedJaxpr, arguments: Sequence[Any]) -> list[Any]:
    """A function of scalars, on arrays of one shape. An operation with no rule just rounds."""
    jaxpr = traced.jaxpr
    known = dict(zip((*jaxpr.constvars, *jaxpr.invars), (*traced.consts, *arguments), strict=True))
    for eqn in jaxpr.eqns:
        inputs, name = [read(known, var) for var in eqn.invars], eqn.primitive.name
        has_offset = any(isinstance(each, Offset) for each in inputs)
        if any(var.aval.shape for var in eqn.outvars):  # type: ignore[attr-defined]
            raise TypeError("a generator's formula must be written in numbers, with no arrays")
        if name in ("reshape", "squeeze", "broadcast_in_dim"):
            outputs = inputs
        elif name == "jit":
            outputs = run(eqn.params["jaxpr"], inputs)
        elif has_offset and name == "integer_pow":
            outputs = [_integer_power(inputs[0], eqn.params["y"])]
        elif has_offset and name in _RULES:
            outputs = [_RULES[name](*inputs)]
        else:
            plain = [x.whole.value if isinstance(x, Offset) else x for x in inputs]
            operation = partial(eqn.primitive.bind, **eqn.primitive.get_bind_params(eqn.params))
            result = operation(*jnp.broadcast_arrays(*plain))
            outputs = result if eqn.primitive.multiple_results else [result]
            if has_offset:
                outputs = [
                    as_offset(x) if jnp.issubdtype(x.dtype, jnp.floating) else x for x in outputs
                ]
        known.update(zip(eqn.outvars, outputs, strict=True))
    return [read(known, var) for var in jaxpr.outvars]


def as_offset(value: Any) -> Offset:
    return value if isinstance(value, Offset) else Offset(jnp.zeros_like(value), _Scaled.of(value))
