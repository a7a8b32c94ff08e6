"""A law that starts at a location."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxlife.distributions.base import Generator
from jaxlife.distributions.core.components import Component, components
from jaxlife.distributions.core.layer import edited, nameable
from jaxlife.distributions.core.levels import Level, Time
from jaxlife.distributions.core.parameters import parameter


@nameable
class Shifted(Generator, restricts_support=True):
    """F(x) = G(x - loc): no unit fails before loc ≥ 0."""

    # The starts are shares of the first failure time, which an estimate of loc stays below.
    loc: Any = parameter(
        unit="location", neutral=0.0, starts=(0.5, 0.95, 1 - 1e-6), walls=(-30.0, 27.0), spikes=(1,)
    )

    def level_at(self, time: Time) -> Level:
        since = since_loc(self, time)
        level = self.base.level_at(since)
        return level._replace(log_slope=level.log_slope + time.log - since.log)

    def log_time_density(self, time: Time) -> Array:
        since = since_loc(self, time)
        return self.base.log_time_density(since) + time.log - since.log

    def time_at(self, level: Level) -> Time:
        since = self.base.time_at(level)
        # Far out the time itself overflows or underflows, and only its log is left.
        lost = (since.log > 80) | ((self.loc == 0) & (since.log < -80)) | jnp.isnan(since.log)
        x = jnp.exp(jnp.where(lost, 0.0, since.log)) + self.loc
        return Time(since.x + self.loc, jnp.where(lost, since.log, jnp.log(x)))

    def closed_sum(self, n: int) -> "Shifted":
        return Shifted(self.base.sum_of(n), loc=n * self.loc)

    def time_limits(self) -> tuple[Array | float, Array | float]:
        low, high = self.base.time_limits()
        return low + self.loc, high + self.loc

    def final_level(self) -> Level | None:
        return self.base.final_level()


def since_loc(law: Shifted, time: Time) -> Time:
    elapsed = time.x - law.loc
    # Far out, the log of the time holds more than the time itself.
    lost = (time.x == 0) | (time.x == jnp.inf)
    return Time(elapsed, jnp.where(lost, time.log, jnp.log(jnp.where(lost, 1.0, elapsed))))


@components.register
def _(law: Shifted) -> list[Component]:
    return [each._replace(law=edited(law, base=each.law)) for each in components(law.base)]
