"""Gompertz's law, and the same with a hazard that may fall."""

import math
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxlife._arrays import Numeric, namespace
from jaxlife.distributions.base import Baseline, LogTimes
from jaxlife.distributions.baselines.weibull import GUMBEL_OFFSET
from jaxlife.distributions.core.extended import is_never_reached
from jaxlife.distributions.core.layer import nameable
from jaxlife.distributions.core.levels import HAZARD, ODDS, Level
from jaxlife.distributions.core.parameters import WIDE, parameter, scale_parameter
from jaxlife.numerics.links import logexpm1exp, loglog1p
from jaxlife.numerics.logspace import log_exprel, log_logrel

_LEVELLED = 40.0  # 1 - e^-40 is 1


@nameable
class Gompertz(Baseline):
    """An exponentially rising hazard: H = shape (e^z - 1), for x > 0."""

    shape: Any = parameter(starts=(1e-3, 0.3, 20.0), walls=(-WIDE, WIDE))
    scale: Any = scale_parameter()

    def standard_level(self, u: Array) -> Level:
        return Level(HAZARD, *logexpm1exp(u)).shifted(jnp.log(self.shape))

    def standard_time(self, level: Level) -> Array:
        return loglog1p(level.on(HAZARD).y - jnp.log(self.shape))[0]

    @staticmethod
    def starting_values(times: LogTimes) -> dict[str, Numeric]:
        xp = namespace(*times)
        width = xp.log(xp.maximum(times.spread, 1 / 200))
        log_scale = xp.maximum(times.centre + width, times.greatest + xp.minimum(width, 0) - 1)
        typical = xp.exp(times.centre + GUMBEL_OFFSET * times.spread - log_scale)
        return {"shape": -xp.log(xp.expm1(typical)), "scale": log_scale}


@nameable
class SignedGompertz(Baseline, may_never_fail=True):
    """A hazard that rises or falls exponentially: H = (e^(slope z) - 1) / slope, for x > 0.

    It is the exponential law at a slope of 0. Below that, a share e^(1 / slope) never fails.

    >>> float(SignedGompertz(slope=-0.5, scale=10.0).cumulative_hazard(math.inf).round(12))
    2.0
    """

    slope: Any = parameter(low=-math.inf, neutral=0.0, walls=(-WIDE, WIDE))
    scale: Any = scale_parameter()

    def standard_level(self, u: Array) -> Level:
        x = self.slope * jnp.exp(jnp.minimum(u, _largest_log(u)))
        rises = x > 0
        size = jnp.where(rises, x, -x)
        # This is log(z (1 - e^-size) / size), which levels off long before z overflows.
        is_level = size > _LEVELLED
        slope = jnp.where(is_level, jnp.abs(self.slope), 1.0)
        log_ratio = log_exprel(-jnp.where(is_level, 0.0, size))
        bounded = jnp.where(is_level, -jnp.log(slope), u + log_ratio)
        log_slope = jnp.where(is_level, u - bounded, -log_ratio) + jnp.where(rises, 0.0, x)
        return Level(HAZARD, bounded + jnp.where(rises, x, 0.0), log_slope)

    def standard_time(self, level: Level) -> Array:
        y, never = level.on(HAZARD).y, is_never_reached(level.on(ODDS).y, self)
        x = self.slope * jnp.exp(jnp.minimum(jnp.where(never, -jnp.inf, y), _largest_log(y)))
        is_large = x > 1
        log_slope = jnp.log(jnp.where(is_large, self.slope, 1.0))
        far = loglog1p(jnp.where(is_large, y, 0.0) + log_slope)[0] - log_slope
        near = y + log_logrel(jnp.where(is_large, 0.0, x))
        return jnp.where(never, jnp.inf, jnp.where(is_large, far, near))

    def final_level(self) -> Level:
        falls = self.slope < 0
        return Level(
            HAZARD, jnp.where(falls, -jnp.log(jnp.where(falls, -self.slope, 1.0)), jnp.inf)
        )

    @staticmethod
    def starting_values(times: LogTimes) -> dict[str, Numeric]:
        xp, rising = namespace(*times), Gompertz.starting_values(times)
        slope = xp.arcsinh(xp.exp(-rising["shape"]))
        return {"slope": slope, "scale": rising["scale"] - rising["shape"]}


def _largest_log(like: Array) -> float:
    """With room for a slope to multiply its exponential."""
    return 0.55 * math.log(jnp.finfo(jnp.result_type(like)).max)
