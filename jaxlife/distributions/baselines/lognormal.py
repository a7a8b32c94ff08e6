"""The log-normal law."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife._arrays import Numeric, namespace
from jaxlife.distributions.base import Baseline, LogTimes
from jaxlife.distributions.core.layer import nameable
from jaxlife.distributions.core.levels import ODDS, Level, Time
from jaxlife.distributions.core.parameters import parameter, scale_parameter
from jaxlife.numerics.special.normal import normal_from_log_odds, normal_log_odds


@nameable
class LogNormal(Baseline, single_peak=True):
    """F = Φ(log z / shape), for x > 0: log X has mean log(scale) and standard deviation shape."""

    shape: Any = parameter(spikes=(-1,))
    scale: Any = scale_parameter()

    def standard_level(self, u: Array) -> Level:
        log_odds, log_slope = normal_log_odds(u / self.shape)
        return Level(ODDS, log_odds, log_slope - jnp.log(self.shape))

    def log_time_density(self, time: Time) -> Array:
        deviate = self._standardised(time) / self.shape
        return -(deviate**2) / 2 - jnp.log(self.shape * float(np.sqrt(2 * np.pi)))

    def standard_time(self, level: Level) -> Array:
        return self.shape * normal_from_log_odds(level.on(ODDS).y)

    def closed_log_moment(self, r: Array) -> Array:
        """The log of E[X^r] = scale^r exp((r shape)² / 2)."""
        return r * jnp.log(self.scale) + (r * self.shape) ** 2 / 2

    @staticmethod
    def starting_values(times: LogTimes) -> dict[str, Numeric]:
        xp = namespace(*times)
        return {"shape": xp.log(times.spread), "scale": times.centre}
