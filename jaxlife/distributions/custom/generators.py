"""A generator from a user's formula in its base's cdf or survival function."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxlife.distributions.base import Generator
from jaxlife.distributions.core.extended import converted
from jaxlife.distributions.core.layer import Law, declared, own_values, unchecked
from jaxlife.distributions.core.levels import ODDS, Level
from jaxlife.distributions.custom.recorded import ByFormula
from jaxlife.numerics.jets import elementwise
from jaxlife.numerics.offsets import Offset
from jaxlife.numerics.roots import invert


class CustomGenerator(Generator, ByFormula, users_generator=True):
    """A generator defined by a user's function."""

    _sign: ClassVar[int] = 1  # -1 for a formula in the survival function
    _is_singular: ClassVar[bool] = False  # the formula is 0 / 0 at its neutral values
    # The base's log odds beyond which the formula cancels, and has become a straight line in them.
    _reach: ClassVar[tuple[float, float]] = (-math.inf, math.inf)
    # For a parameter, the generator that this one is when the others are neutral.
    _twins: ClassVar[Mapping[str, type]] = {}

    def forward(self, level: Level) -> Level:
        _, w, log_slope = converted(level, ODDS)
        y, log_derivative = self._mapped(w)
        return Level(ODDS, y, log_slope + log_derivative)

    def backward(self, level: Level) -> Level:
        y = level.on(ODDS).y
        values = own_values(self)
        return Level(
            ODDS, invert(type(self)._of_values, y, jnp.zeros_like(y), tuple(values.values()))
        )

    def _mapped(self, w: Array) -> tuple[Array, Array]:
        return self._of_values(tuple(own_values(self).values()), w)

    @classmethod
    def _of_values(cls, values: tuple[Any, ...], w: Array) -> tuple[Array, Array]:
        """The new log odds, and the log of their derivative in the base's."""

        def mapped(w: Array, *values: Array) -> tuple[Array, Array]:
            low, high = (min(abs(x), float(jnp.finfo(w.dtype).max) ** 0.5) for x in cls._reach)
            within = jnp.where(w < -low, -low, jnp.where(w > high, high, w))
            y, slope = cls.log_odds(within, *values)
            # Where the result has overflowed there is no density, and no slope is needed.
            slope = jnp.where(jnp.isinf(y) | (slope == jnp.inf), 1.0, slope)
            log_slope = jnp.log(jnp.where(slope < 0, 0.0, slope))
            return jnp.where(jnp.isinf(w), w, y + slope * (w - within)), log_slope

        dtype = jnp.result_type(float, w, *values)
        return elementwise(mapped)(
            *jnp.broadcast_arrays(*(jnp.asarray(x, dtype) for x in (w, *values)))
        )

    @classmethod
    def log_odds(cls, w: Array, *values: Array) -> tuple[Array, Array]:
        """By the formula, with their slope. The arguments have one shape."""
        if not cls._is_singular:
            return cls._by_formula(w, *values)
        # Beside a neutral value, a straight line is continued from two points further off.
        step, pairs = float(jnp.finfo(w.dtype).eps) ** 0.25, []
        is_neutral = jnp.ones(w.shape, bool)
        for place, (value, spec) in enumerate(zip(values, declared(cls).values(), strict=True)):
            neutral = math.nan if spec.neutral is None else spec.neutral
            away = step * (1 + place / math.e) * (-1 if neutral == spec.high else 1)
            shift = jnp.where(jnp.abs(value - neutral) < step / 2, away, 0.0).astype(w.dtype)
            pairs.append(jnp.stack([value + shift, value + 2 * shift], axis=-1))
            is_neutral &= value == neutral
        y, slope = (
            jnp.where(jnp.isinf(x[..., 0]), x[..., 0], 2 * x[..., 0] - x[..., 1])
            for x in cls._by_formula(jnp.stack([w, w], axis=-1), *pairs)
        )
        y += lax.stop_gradient(jnp.where(is_neutral, w - y, 0.0))
        return y, slope + lax.stop_gradient(jnp.where(is_neutral, 1 - slope, 0.0))

    @classmethod
    def _by_formula(cls, w: Array, *values: Array) -> tuple[Array, Array]:
        def mapped(w: Array) -> Array:
            return (
                cls._sign
                * cls._formula.at_offset(Offset.of_log_odds(cls._sign * w), *values).log_odds
            )

        return jax.jvp(mapped, (w,), (jnp.ones_like(w),))

    def built_in_twin(self) -> Law | None:
        """The library's generator that this is, if all but one of its parameters are neutral."""
        specs = declared(self)
        moved = [n for n, x in own_values(self).items() if x is None or x != specs[n].neutral]
        if len(moved) != 1 or (twin := self._twins.get(moved[0])) is None:
            return None
        return unchecked(
            twin, base=self.base, **dict.fromkeys(declared(twin), vars(self)[moved[0]])
        )
