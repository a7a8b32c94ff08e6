"""Baselines for the time that steady, noisy wear takes to reach a threshold."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxlife._arrays import Numeric, namespace
from jaxlife.distributions.base import Baseline, LogTimes
from jaxlife.distributions.core.layer import nameable
from jaxlife.distributions.core.levels import ODDS, Level, Time
from jaxlife.distributions.core.parameters import SHARP, parameter, scale_parameter
from jaxlife.numerics.special.normal import normal_from_log_odds, normal_log_odds
from jaxlife.numerics.special.stirling import LOG_ROOT_TWO_PI
from jaxlife.numerics.special.wald import wald_from_log_odds, wald_log_density, wald_log_odds


@nameable
class InverseGaussian(Baseline, costly_tails=True):
    """Density ∝ z^(-3/2) exp(-shape (z - 1)² / 2z), for x > 0.

    The mean is `scale`, and the usual λ is shape · scale.

    >>> float(InverseGaussian(shape=4.0, scale=10.0).std().round(9))
    5.0
    """

    # The spread of log time is 1 / √shape, so this shape may go twice as far as others.
    shape: Any = parameter(spikes=(1,), walls=(-2 * SHARP, 2 * SHARP))
    scale: Any = scale_parameter()

    def standard_level(self, u: Array) -> Level:
        return Level(ODDS, *wald_log_odds(self.shape, u))

    def log_time_density(self, time: Time) -> Array:
        return wald_log_density(self.shape, self._standardised(time))

    def standard_time(self, level: Level) -> Array:
        return wald_from_log_odds(self.shape, level.on(ODDS).y)

    def closed_sum(self, n: int) -> "InverseGaussian":
        return InverseGaussian(shape=n * self.shape, scale=n * self.scale)

    @staticmethod
    def starting_values(times: LogTimes) -> dict[str, Numeric]:
        # A lognormal's mean and variance, while its spread is moderate.
        xp = namespace(*times)
        variance = xp.minimum(times.spread**2, 2 * times.spread)
        log_shape = -variance - xp.log(-xp.expm1(-variance))
        return {"shape": log_shape, "scale": times.centre + variance / 2}


@nameable
class BirnbaumSaunders(Baseline):
    """The fatigue life: F = Φ((√z - 1/√z) / shape), for x > 0. The median is `scale`.

    >>> float(BirnbaumSaunders(shape=1.0, scale=10.0).mean().round(9))
    15.0
    """

    shape: Any = parameter(spikes=(-1,))
    scale: Any = scale_parameter()

    def _deviate(self, u: Array) -> tuple[Array, Array]:
        """The argument of Φ, and the log of its derivative, cosh(u / 2) / shape."""
        size = jnp.where(u > 0, u, -u)
        log_slope = size / 2 + jnp.log1p(jnp.exp(-size)) - jnp.log(2 * self.shape)
        return 2 * jnp.sinh(u / 2) / self.shape, log_slope

    def standard_level(self, u: Array) -> Level:
        deviate, inner = self._deviate(u)
        log_odds, outer = normal_log_odds(deviate)
        return Level(ODDS, log_odds, inner + outer)

    def log_time_density(self, time: Time) -> Array:
        deviate, log_slope = self._deviate(self._standardised(time))
        return log_slope - deviate**2 / 2 - LOG_ROOT_TWO_PI

    def standard_time(self, level: Level) -> Array:
        return 2 * jnp.arcsinh(self.shape * normal_from_log_odds(level.on(ODDS).y) / 2)

    @staticmethod
    def starting_values(times: LogTimes) -> dict[str, Numeric]:
        xp = namespace(*times)
        log_shape = times.spread / 2 + xp.log(-xp.expm1(-times.spread))  # of 2 sinh(spread / 2)
        return {"shape": log_shape, "scale": times.centre}
