"""A probability, held on a scale that keeps the digits of both tails.

Each layer of a family is simple on one of three scales, all increasing in time:

    HAZARD     log(-log S)      Weibull is a line, and proportional hazards a shift
    REVERSED  -log(-log F)      Fréchet is a line, and exponentiation a shift
    ODDS       log(F / S)       log-logistic is a line, and compounding a bounded shift

A level also carries the log of its derivative in log time, which gives the density and hazards
without subtracting one huge number from another.
"""

from __future__ import annotations

import enum
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxlife._arrays import Numeric
from jaxlife.numerics.links import log_complement, logexpm1exp, loglog1p, other_tail
from jaxlife.numerics.logspace import log_sigmoids, sigmoids


class Time(NamedTuple):
    """A time and its log. Either may hold digits that the other has lost."""

    x: Array
    log: Array

    @classmethod
    def of(cls, x: Numeric) -> Time:
        return cls(jnp.asarray(x), jnp.log(x))

    @classmethod
    def from_log(cls, log: Numeric) -> Time:
        return cls(jnp.exp(log), jnp.asarray(log))


class Scale(enum.Enum):
    """The value is the sign that turns a level into the log of a cumulative hazard."""

    HAZARD = 1
    REVERSED = -1
    ODDS = 0


HAZARD, REVERSED, ODDS = Scale.HAZARD, Scale.REVERSED, Scale.ODDS


class Level(NamedTuple):
    """The cdf at some time, as the number `y` on a scale; `log_slope` is log(dy / d log x)."""

    scale: Scale
    y: Array
    log_slope: Array | float = 0.0

    def on(self, scale: Scale) -> Level:
        """The same probability on another scale."""
        if scale is self.scale:
            return self
        if ODDS not in (scale, self.scale):
            y, log_derivative = other_tail(self.y if self.scale is HAZARD else -self.y)
            return Level(scale, y if scale is HAZARD else -y, self.log_slope + log_derivative)
        link, side = (logexpm1exp, self.scale) if scale is ODDS else (loglog1p, scale)
        y, log_derivative = link(self.y if side is HAZARD else -self.y)
        return Level(scale, y if side is HAZARD else -y, self.log_slope + log_derivative)

    def shifted(self, by: Array | float) -> Level:
        """Moved along its own scale, by an amount that does not depend on time."""
        return self._replace(y=self.y + by)

    def probabilities(self) -> tuple[Array, Array]:
        """Of failure and of survival, each with all its digits."""
        if self.scale is ODDS:
            return sigmoids(self.y)
        hazard = jnp.exp(self.y if self.scale is HAZARD else -self.y)
        reached, rest = -jnp.expm1(-hazard), jnp.exp(-hazard)
        return (reached, rest) if self.scale is HAZARD else (rest, reached)

    def logsf(self) -> Array:
        """The log of the survival probability."""
        if self.scale is HAZARD:
            return -jnp.exp(self.y)
        tail = log_sigmoids(self.y)[1] if self.scale is ODDS else log_complement(-self.y)[0]
        return _flat_at_zero(tail)

    def logcdf(self) -> Array:
        """The log of the probability of failure."""
        if self.scale is REVERSED:
            return -jnp.exp(-self.y)
        return _flat_at_zero((log_sigmoids if self.scale is ODDS else log_complement)(self.y)[0])

    def log_density(self) -> Array:
        """Of log time."""
        if self.scale is ODDS:
            log_f, log_s = log_sigmoids(self.y)
            return self.log_slope + log_f + log_s
        log_h = self.y if self.scale is HAZARD else -self.y
        return self.log_slope + log_h - jnp.exp(log_h)

    def log_hazard(self) -> Array:
        """Of log time."""
        level = self.on(HAZARD)
        return level.log_slope + level.y

    def log_reversed_hazard(self) -> Array:
        """Of log time."""
        if self.scale is REVERSED:
            return self.log_slope - self.y
        return self.log_slope + (log_sigmoids if self.scale is ODDS else log_complement)(self.y)[1]


def _flat_at_zero(log_probability: Array) -> Array:
    """Where a probability has rounded to 1, the other tail's derivatives may have overflowed."""
    return jnp.where(log_probability == 0, 0.0, log_probability)
