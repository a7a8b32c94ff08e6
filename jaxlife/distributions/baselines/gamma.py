"""The gamma law, and the exponential law that it extends."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxlife._arrays import Numeric, namespace
from jaxlife.distributions.base import Baseline, LogTimes
from jaxlife.distributions.core.layer import nameable
from jaxlife.distributions.core.levels import HAZARD, ODDS, Level, Time
from jaxlife.distributions.core.parameters import SHARP, parameter, scale_parameter
from jaxlife.numerics.special.gamma import gamma_from_log_odds, gamma_log_density, gamma_log_odds
from jaxlife.numerics.special.stirling import log_gamma, log_rising


@nameable
class Exponential(Baseline, single_peak=True):
    """A constant hazard: H = z, for x > 0.

    >>> float(Exponential(scale=2.0).hazard(7.0).round(12))
    0.5
    """

    scale: Any = scale_parameter()

    def standard_level(self, u: Array) -> Level:
        return Level(HAZARD, u)

    def standard_time(self, level: Level) -> Array:
        return level.on(HAZARD).y

    def closed_log_moment(self, r: Array) -> Array:
        """The log of E[X^r] = scale^r Γ(1 + r)."""
        return r * jnp.log(self.scale) + log_gamma(1 + r)

    def closed_sum(self, n: int) -> "Gamma":
        return Gamma(shape=n, scale=self.scale)

    @staticmethod
    def starting_values(times: LogTimes) -> dict[str, Numeric]:
        xp = namespace(*times)
        return {"scale": xp.maximum(times.centre + times.spread**2 / 3, times.greatest - 5)}


@nameable
class Gamma(Baseline, costly_tails=True):
    """Density z^(shape - 1) e^-z / (scale Γ(shape)), for x > 0, as `scipy.stats.gamma`."""

    shape: Any = parameter(neutral=1.0, spikes=(1,), walls=(-SHARP, 30.0))
    scale: Any = scale_parameter()

    def standard_level(self, u: Array) -> Level:
        return Level(ODDS, *gamma_log_odds(self.shape, u))

    def log_time_density(self, time: Time) -> Array:
        return gamma_log_density(self.shape, self._standardised(time))

    def standard_time(self, level: Level) -> Array:
        return gamma_from_log_odds(self.shape, level.on(ODDS).y)

    def closed_log_moment(self, r: Array) -> Array:
        """The log of E[X^r] = scale^r Γ(shape + r) / Γ(shape)."""
        diverges = self.shape + r <= 0
        rising = log_rising(self.shape, jnp.where(diverges, 0.0, r))
        return jnp.where(diverges, jnp.inf, r * jnp.log(self.scale) + rising)

    def closed_sum(self, n: int) -> "Gamma":
        return Gamma(shape=n * self.shape, scale=self.scale)

    @staticmethod
    def starting_values(times: LogTimes) -> dict[str, Numeric]:
        xp = namespace(*times)
        # log X has variance ψ'(shape), about 1/shape + 0.6/shape², and mean ψ(shape) + log scale.
        variance = times.spread**2
        shape = (1 + xp.sqrt(1 + 2.4 * variance)) / (2 * variance)
        log_scale = times.centre - xp.log(shape + 0.5) + 1 / shape
        return {"shape": xp.log(shape), "scale": log_scale}
