"""Nadarajah and Haghighi's extension of the exponential law."""

import math
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxlife._arrays import Numeric, namespace
from jaxlife.distributions.base import Baseline, LogTimes
from jaxlife.distributions.baselines.weibull import GUMBEL_OFFSET, GUMBEL_SPREAD
from jaxlife.distributions.core.layer import nameable
from jaxlife.distributions.core.levels import HAZARD, Level
from jaxlife.distributions.core.parameters import parameter, scale_parameter
from jaxlife.numerics.links import logexpm1exp, loglog1p


@nameable
class NadarajahHaghighi(Baseline):
    """H = (1 + z)^shape - 1, for x > 0."""

    shape: Any = parameter(neutral=1.0, starts=(0.1, 20.0))
    scale: Any = scale_parameter()

    def standard_level(self, u: Array) -> Level:
        # (1 + z)^shape - 1 = expm1(shape log1p(z))
        log_log1p, inner = loglog1p(u)
        log_h, outer = logexpm1exp(log_log1p + jnp.log(self.shape))
        return Level(HAZARD, log_h, inner + outer)

    def standard_time(self, level: Level) -> Array:
        return logexpm1exp(loglog1p(level.on(HAZARD).y)[0] - jnp.log(self.shape))[0]

    @staticmethod
    def starting_values(times: LogTimes) -> dict[str, Numeric]:
        xp = namespace(*times)
        shape = xp.clip(GUMBEL_SPREAD / times.spread, 0.0, 2.0)
        typical = times.centre + GUMBEL_OFFSET * times.spread
        return {"shape": xp.log(shape), "scale": typical - xp.log(xp.expm1(math.log(2) / shape))}
