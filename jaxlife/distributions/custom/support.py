"""A custom family's support, and its map onto all positive times."""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxlife.distributions.core.levels import Time
from jaxlife.numerics.logspace import log_sigmoids, sigmoids


class Support(NamedTuple):
    """A stretched time is x - low, divided by high - x if that is finite."""

    low: float = 0.0
    high: float = math.inf

    @property
    def is_everything(self) -> bool:
        return self == (0, math.inf)

    def stretched(self, time: Time) -> tuple[Time, Array | float]:
        """The stretched time, and the log of the derivative of its log in log x."""
        if self.is_everything:
            return time, 0.0
        since = Time.of(time.x - self.low) if self.low else time
        if self.high < math.inf:
            left = Time.of(self.high - time.x)
            since = Time(since.x / left.x, since.log - left.log)
        return since, time.log - self.log_jacobian(since)

    def restored(self, stretched: Time) -> Time:
        """The inverse of `stretched`. A time without a log stays so."""
        if self.is_everything:
            return stretched
        since = stretched.x
        if self.high < math.inf:
            since = (self.high - self.low) * sigmoids(jnp.log(stretched.x))[0]
        time = Time.of(self.low + since)
        return Time(time.x, jnp.where(jnp.isnan(stretched.log), jnp.nan, time.log))

    def log_jacobian(self, stretched: Time) -> Array:
        """The log of the derivative of x in the log of the stretched time."""
        if self.high == math.inf:
            return stretched.log
        below, above = log_sigmoids(stretched.log)
        return math.log(self.high - self.low) + below + above

    def __str__(self) -> str:
        return f"x > {self.low:g}" if self.high == math.inf else f"{self.low:g} < x < {self.high:g}"
