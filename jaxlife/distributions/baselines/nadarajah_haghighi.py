"""Nadarajah and Haghighi's extension of the exponential law."""

import math
from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from jaxlife._arrays import Numeric, namespace
from jaxlife.distributions.base import Baseline, LogTimes
from jaxlife.distributions.baselines.weibull import GUMBEL_OFFSET, GUMBEL_SPREAD
from jaxlife.distributions.core.layer import nameable
from jaxlife.distributions.core.levels import HAZARD, Level
from jaxlife.distributions.core.parameters import parameter, scale_parameter
from jaxlife.numerics.links import logexpm1exp, loglog1p
from jaxlife.numerics.logspace import log1mexp, log_sigmoids


@nameable
class NadarajahHaghighi(Baseline):
    """H = (1 + z)^shape - 1, for x > 0."""

    shape: Any = parameter(neutral=1.0, starts=(0.1, 20.0))
    scale: Any = scale_parameter()

    def standard_level(self, u: Array) -> Level:
        # Below this floor H is shape · z to rounding error, and z may underflow.
        log_shape = jnp.log(self.shape)
        floor = math.log(jnp.finfo(jnp.result_type(u)).eps) - 2 - jnp.maximum(log_shape, 0.0)
        floor = lax.stop_gradient(floor)
        log_share, log_rest = log_sigmoids(jnp.where(u < floor, floor, u))
        # H = e^growth (1 - e^-growth), with growth = shape log(1 + z).
        growth = -self.shape * log_rest
        log_kept = log1mexp(-growth)
        log_h = growth + log_kept + jnp.where(u < floor, u - floor, 0.0)
        return Level(HAZARD, log_h, log_shape + log_share - log_kept)

    def standard_time(self, level: Level) -> Array:
        return logexpm1exp(loglog1p(level.on(HAZARD).y)[0] - jnp.log(self.shape))[0]

    @staticmethod
    def starting_values(times: LogTimes) -> dict[str, Numeric]:
        xp = namespace(*times)
        shape = xp.clip(GUMBEL_SPREAD / times.spread, 0.0, 2.0)
        typical = times.centre + GUMBEL_OFFSET * times.spread
        return {"shape": xp.log(shape), "scale": typical - xp.log(xp.expm1(math.log(2) / shape))}
