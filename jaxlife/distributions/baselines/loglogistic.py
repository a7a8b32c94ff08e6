"""The log-logistic law."""

import math
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxlife._arrays import Numeric, namespace
from jaxlife.distributions.base import Baseline, LogTimes
from jaxlife.distributions.core.layer import nameable
from jaxlife.distributions.core.levels import ODDS, Level
from jaxlife.distributions.core.parameters import parameter, scale_parameter
from jaxlife.numerics.special.stirling import log_gamma

_LOGISTIC_SPREAD = math.pi / math.sqrt(3)


@nameable
class LogLogistic(Baseline, single_peak=True):
    """F = 1 / (1 + z^-shape), for x > 0. Moments of order shape and above are infinite."""

    shape: Any = parameter(spikes=(1,))
    scale: Any = scale_parameter()

    def standard_level(self, u: Array) -> Level:
        return Level(ODDS, self.shape * u, jnp.log(self.shape))

    def standard_time(self, level: Level) -> Array:
        return level.on(ODDS).y / self.shape

    def closed_log_moment(self, r: Array) -> Array:
        """The log of E[X^r] = scale^r Γ(1 + r / shape) Γ(1 - r / shape)."""
        share = r / self.shape
        return r * jnp.log(self.scale) + log_gamma(1 + share) + log_gamma(1 - share)

    @staticmethod
    def starting_values(times: LogTimes) -> dict[str, Numeric]:
        xp = namespace(*times)
        return {"shape": xp.log(_LOGISTIC_SPREAD / times.spread), "scale": times.centre}
