"""Gompertz's law."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxlife._arrays import Numeric, namespace
from jaxlife.distributions.base import Baseline, LogTimes
from jaxlife.distributions.baselines.weibull import GUMBEL_OFFSET
from jaxlife.distributions.core.layer import nameable
from jaxlife.distributions.core.levels import HAZARD, Level
from jaxlife.distributions.core.parameters import WIDE, parameter, scale_parameter
from jaxlife.numerics.links import logexpm1exp, loglog1p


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
