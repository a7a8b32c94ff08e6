"""Logs and powers of 1 + y that keep the digits of y.

Papers write (1 + x / s)^-a. Once x / s is below a rounding error that is 1 for any a, while its
derivative still grows with a, and a search would climb the difference as if it were likelihood.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlife.numerics.rewriting import Rules

_NEAR = 0.5


def _is_one(value: Any) -> bool:
    return not isinstance(value, jax.core.Tracer) and np.ndim(value) == 0 and bool(value == 1)


class _Tracker:
    """Remembers how each sum and quotient was made, so that its excess over 1 can be had again."""

    def __init__(self) -> None:
        # By id, and each entry keeps its value alive so that the id stays its own.
        self._terms: dict[int, tuple[Array, Any, Any]] = {}
        self._excess: dict[int, tuple[Array, Callable[[], Array]]] = {}
        self._exponents: dict[int, tuple[Array, Any]] = {}

    def _noted(self, value: Array, excess: Callable[[], Array] | None) -> Array:
        if excess is not None and jnp.issubdtype(value.dtype, jnp.floating):
            self._excess[id(value)] = value, excess
        return value

    def _other_term(self, total: Any, term: Any) -> Any:
        """What was added to `term` to make `total`, or None."""
        _, a, b = self._terms.get(id(total), (None, None, None))
        if a is term or (a is not None and _is_one(a) and _is_one(term)):
            return b
        return a if b is term or (b is not None and _is_one(b) and _is_one(term)) else None

    def add(self, a: Any, b: Any) -> Array:
        total = lax.add(a, b)
        self._terms[id(total)] = total, a, b
        rest = self._other_term(total, 1.0)
        return self._noted(total, None if rest is None else lambda: rest)

    def subtract(self, a: Any, b: Any) -> Array:
        if not _is_one(a):
            return lax.sub(a, b)
        difference = -self._excess[id(b)][1]() if id(b) in self._excess else lax.sub(a, b)
        return self._noted(difference, lambda: -b)

    def divide(self, top: Any, bottom: Any) -> Array:
        if (more := self._other_term(top, bottom)) is not None:
            return self._noted(lax.div(top, bottom), lambda: more / bottom)
        less = self._other_term(bottom, top)
        return self._noted(lax.div(top, bottom), None if less is None else lambda: -less / bottom)

    def expm1(self, exponent: Any) -> Array:
        value = lax.expm1(exponent)
        self._exponents[id(value)] = value, exponent
        return value

    def negate(self, value: Any) -> Array:
        _, exponent = self._exponents.get(id(value), (None, None))
        return self._noted(lax.neg(value), None if exponent is None else lambda: -jnp.exp(exponent))

    def _split(self, value: Array) -> tuple[Array, Array, Array]:
        """Where it is near 1; its log there; and itself elsewhere."""
        excess = self._excess[id(value)][1]()
        near = jnp.abs(excess) < _NEAR
        return near, jnp.log1p(jnp.where(near, excess, 0.0)), jnp.where(near, 1.0, value)

    def log(self, value: Any) -> Array | None:
        if id(value) not in self._excess:
            return None
        near, log_near, far = self._split(value)
        return jnp.where(near, log_near, jnp.log(far))

    def power(self, base: Any, exponent: Any) -> Array | None:
        if id(base) not in self._excess:
            return None
        near, log_near, far = self._split(base)
        value = jnp.where(near, jnp.exp(log_near * exponent), lax.pow(far, exponent))
        return self._noted(
            value, lambda: jnp.where(near, jnp.expm1(log_near * exponent), value - 1)
        )


def near_one_rules() -> Rules:
    """For one run of one function."""
    tracker = _Tracker()
    sums = {"add": tracker.add, "sub": tracker.subtract, "div": tracker.divide}
    complements = {"expm1": tracker.expm1, "neg": tracker.negate}  # -expm1(-y) is 1 - e^-y
    return sums | complements | {"log": tracker.log, "pow": tracker.power}
