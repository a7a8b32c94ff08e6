"""The Weibull law, and its inverse."""

import math
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife._arrays import Numeric, namespace
from jaxlife.distributions.base import Baseline, LogTimes
from jaxlife.distributions.core.layer import nameable
from jaxlife.distributions.core.levels import HAZARD, REVERSED, Level
from jaxlife.distributions.core.parameters import parameter, scale_parameter
from jaxlife.numerics.special.stirling import log_gamma

# The log of a unit exponential life has mean -0.577 and standard deviation 1.283.
GUMBEL_SPREAD = math.pi / math.sqrt(6)
GUMBEL_OFFSET = np.euler_gamma / GUMBEL_SPREAD


@nameable
class Weibull(Baseline, single_peak=True):
    """H = z^shape, for x > 0.

    >>> float(Weibull(shape=2.0, scale=10.0).cumulative_hazard(20.0).round(12))
    4.0
    """

    shape: Any = parameter(neutral=1.0, spikes=(1,))
    scale: Any = scale_parameter()

    def standard_level(self, u: Array) -> Level:
        return Level(HAZARD, self.shape * u, jnp.log(self.shape))

    def standard_time(self, level: Level) -> Array:
        return level.on(HAZARD).y / self.shape

    def closed_log_moment(self, r: Array) -> Array:
        """The log of E[X^r] = scale^r Γ(1 + r / shape)."""
        return r * jnp.log(self.scale) + log_gamma(1 + r / self.shape)

    @staticmethod
    def starting_values(times: LogTimes) -> dict[str, Numeric]:
        xp = namespace(*times)
        shape = xp.log(GUMBEL_SPREAD / times.spread)
        return {"shape": shape, "scale": times.centre + GUMBEL_OFFSET * times.spread}


@nameable
class Frechet(Baseline, single_peak=True):
    """The inverse Weibull: F = exp(-z^-shape), for x > 0."""

    shape: Any = parameter(spikes=(1,))
    scale: Any = scale_parameter()

    def standard_level(self, u: Array) -> Level:
        return Level(REVERSED, self.shape * u, jnp.log(self.shape))

    def standard_time(self, level: Level) -> Array:
        return level.on(REVERSED).y / self.shape

    def closed_log_moment(self, r: Array) -> Array:
        """The log of E[X^r] = scale^r Γ(1 - r / shape)."""
        return r * jnp.log(self.scale) + log_gamma(1 - r / self.shape)

    @staticmethod
    def starting_values(times: LogTimes) -> dict[str, Numeric]:
        xp = namespace(*times)
        shape = xp.log(GUMBEL_SPREAD / times.spread)
        return {"shape": shape, "scale": times.centre - GUMBEL_OFFSET * times.spread}
