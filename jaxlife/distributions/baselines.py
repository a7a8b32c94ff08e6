"""The baseline families. Each is written for u = log z, where z = x / scale."""

import math
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln

from jaxlife._arrays import Numeric, namespace
from jaxlife.distributions.base import Baseline, LogTimes
from jaxlife.distributions.levels import HAZARD, ODDS, REVERSED, Level, Time
from jaxlife.distributions.parameters import SHARP, WIDE, parameter, scale_parameter
from jaxlife.numerics import special
from jaxlife.numerics.links import logexpm1exp, loglog1p
from jaxlife.numerics.special.stirling import log_rising

# The log of a unit exponential life has mean -0.577 and standard deviation 1.283.
_GUMBEL_SPREAD = math.pi / math.sqrt(6)
_GUMBEL_OFFSET = np.euler_gamma / _GUMBEL_SPREAD
_LOGISTIC_SPREAD = math.pi / math.sqrt(3)


def _log_gamma(x: Array) -> Array:
    """The log of Euler's integral, which diverges for x ≤ 0."""
    return jnp.where(x <= 0, jnp.inf, gammaln(jnp.where(x <= 0, 1.0, x)))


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
        return r * jnp.log(self.scale) + _log_gamma(1 + r)

    def closed_sum(self, n: int) -> "Gamma":
        return Gamma(shape=n, scale=self.scale)

    @staticmethod
    def starting_values(times: LogTimes) -> dict[str, Numeric]:
        xp = namespace(*times)
        return {"scale": xp.maximum(times.centre + times.spread**2 / 3, times.greatest - 5)}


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
        return r * jnp.log(self.scale) + _log_gamma(1 + r / self.shape)

    @staticmethod
    def starting_values(times: LogTimes) -> dict[str, Numeric]:
        xp = namespace(*times)
        shape = xp.log(_GUMBEL_SPREAD / times.spread)
        return {"shape": shape, "scale": times.centre + _GUMBEL_OFFSET * times.spread}


class Gamma(Baseline, costly_tails=True):
    """Density z^(shape - 1) e^-z / (scale Γ(shape)), for x > 0, as `scipy.stats.gamma`."""

    shape: Any = parameter(neutral=1.0, spikes=(1,), walls=(-SHARP, 30.0))
    scale: Any = scale_parameter()

    def standard_level(self, u: Array) -> Level:
        return Level(ODDS, *special.gamma_log_odds(self.shape, u))

    def log_time_density(self, time: Time) -> Array:
        return special.gamma_log_density(self.shape, self._standardised(time))

    def standard_time(self, level: Level) -> Array:
        return special.gamma_from_log_odds(self.shape, level.on(ODDS).y)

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


class LogNormal(Baseline, single_peak=True):
    """F = Φ(log z / shape), for x > 0: log X has mean log(scale) and standard deviation shape."""

    shape: Any = parameter(spikes=(-1,))
    scale: Any = scale_parameter()

    def standard_level(self, u: Array) -> Level:
        log_odds, log_slope = special.normal_log_odds(u / self.shape)
        return Level(ODDS, log_odds, log_slope - jnp.log(self.shape))

    def log_time_density(self, time: Time) -> Array:
        deviate = self._standardised(time) / self.shape
        return -(deviate**2) / 2 - jnp.log(self.shape * float(np.sqrt(2 * np.pi)))

    def standard_time(self, level: Level) -> Array:
        return self.shape * special.normal_from_log_odds(level.on(ODDS).y)

    def closed_log_moment(self, r: Array) -> Array:
        """The log of E[X^r] = scale^r exp((r shape)² / 2)."""
        return r * jnp.log(self.scale) + (r * self.shape) ** 2 / 2

    @staticmethod
    def starting_values(times: LogTimes) -> dict[str, Numeric]:
        xp = namespace(*times)
        return {"shape": xp.log(times.spread), "scale": times.centre}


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
        return r * jnp.log(self.scale) + _log_gamma(1 + share) + _log_gamma(1 - share)

    @staticmethod
    def starting_values(times: LogTimes) -> dict[str, Numeric]:
        xp = namespace(*times)
        return {"shape": xp.log(_LOGISTIC_SPREAD / times.spread), "scale": times.centre}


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
        return r * jnp.log(self.scale) + _log_gamma(1 - r / self.shape)

    @staticmethod
    def starting_values(times: LogTimes) -> dict[str, Numeric]:
        xp = namespace(*times)
        shape = xp.log(_GUMBEL_SPREAD / times.spread)
        return {"shape": shape, "scale": times.centre - _GUMBEL_OFFSET * times.spread}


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
        typical = xp.exp(times.centre + _GUMBEL_OFFSET * times.spread - log_scale)
        return {"shape": -xp.log(xp.expm1(typical)), "scale": log_scale}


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
        shape = xp.clip(_GUMBEL_SPREAD / times.spread, 0.0, 2.0)
        typical = times.centre + _GUMBEL_OFFSET * times.spread
        return {"shape": xp.log(shape), "scale": typical - xp.log(xp.expm1(math.log(2) / shape))}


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
