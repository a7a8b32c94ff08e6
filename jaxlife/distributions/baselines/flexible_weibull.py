"""Bebbington, Lai and Zitikis's flexible Weibull law."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxlife._arrays import Numeric, namespace
from jaxlife.distributions.base import Baseline, LogTimes
from jaxlife.distributions.core.layer import nameable
from jaxlife.distributions.core.levels import HAZARD, Level
from jaxlife.distributions.core.parameters import SHARP, parameter, scale_parameter


@nameable
class FlexibleWeibull(Baseline):
    """H = exp(shape (z - 1/z)), for x > 0."""

    shape: Any = parameter(starts=(0.003, 0.1, 1.0), spikes=(1,), walls=(-4 * SHARP, SHARP))
    scale: Any = scale_parameter()

    def standard_level(self, u: Array) -> Level:
        twice = 2 * self.shape
        return Level(HAZARD, twice * jnp.sinh(u), jnp.log(twice * jnp.cosh(u)))

    def standard_time(self, level: Level) -> Array:
        return jnp.arcsinh(level.on(HAZARD).y / (2 * self.shape))

    @staticmethod
    def starting_values(times: LogTimes) -> dict[str, Numeric]:
        xp = namespace(*times)
        reach = xp.maximum(times.greatest - times.centre, times.spread)
        return {"shape": -xp.log(xp.sinh(reach)), "scale": times.centre}
