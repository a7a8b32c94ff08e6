"""The Pareto baseline, whose scale is the start of its support."""

import math
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxlife._arrays import Numeric, namespace
from jaxlife.distributions.base import Baseline, LogTimes
from jaxlife.distributions.core.layer import nameable
from jaxlife.distributions.core.levels import HAZARD, Level, Time
from jaxlife.distributions.core.parameters import WIDE, parameter

_START_LOGIT = 3.0  # the scale starts at 95% of the first failure time


@nameable
class Pareto(Baseline, restricts_support=True):
    """S = z^-shape, for x ≥ scale. Moments of order shape and above are infinite.

    >>> float(Pareto(shape=2.0, scale=10.0).sf(20.0).round(12))
    0.25
    """

    shape: Any = parameter(spikes=(1,))
    # No unit fails before it, so the search takes it as a share of the first failure time.
    scale: Any = parameter(unit="location", walls=(-WIDE, 27.0))

    def _standardised(self, time: Time) -> Array:
        # Just above the scale, a difference of logs would lose the lower tail.
        near = time.x < 2 * self.scale
        excess = (jnp.where(near, time.x, self.scale) - self.scale) / self.scale
        return jnp.where(near, jnp.log1p(excess), super()._standardised(time))

    def standard_level(self, u: Array) -> Level:
        log_u = jnp.log(u)
        return Level(HAZARD, jnp.log(self.shape) + log_u, -log_u)

    def log_time_density(self, time: Time) -> Array:
        return jnp.log(self.shape) - self.shape * super()._standardised(time)

    def standard_time(self, level: Level) -> Array:
        return jnp.exp(level.on(HAZARD).y) / self.shape

    def time_limits(self) -> tuple[Array | float, Array | float]:
        return self.scale, math.inf

    def closed_log_moment(self, r: Array) -> Array:
        """The log of E[X^r] = scale^r / (1 - r / shape)."""
        diverges = r >= self.shape
        log_moment = r * jnp.log(self.scale) - jnp.log1p(-jnp.where(diverges, 0.0, r / self.shape))
        return jnp.where(diverges, jnp.inf, log_moment)

    @staticmethod
    def starting_values(times: LogTimes) -> dict[str, Numeric]:
        xp = namespace(*times)
        mean_excess = xp.maximum(times.centre - times.least, times.spread)
        return {"shape": -xp.log(mean_excess), "scale": xp.full_like(mean_excess, _START_LOGIT)}
