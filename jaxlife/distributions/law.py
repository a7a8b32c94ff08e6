"""What a layer must define, and the log probabilities that follow from it."""

import math
from collections.abc import Callable
from typing import Any, ClassVar

import jax.numpy as jnp
from jax import Array

from jaxlife.distributions.composition import Composition
from jaxlife.distributions.levels import Level, Time
from jaxlife.numerics.logspace import log1mexp

# Below this change in log probability, a difference loses more digits than a midpoint rule.
_NARROW = 1e-5
# A probability e^-50 times another changes none of its digits, and its derivatives may overflow.
_NEGLIGIBLE = 50.0
# Dividing by a tiny window's probability leaves a rounding error that a search would find and
# climb. Counting the window this much less makes that error a loss, never a gain.
WINDOW_WEIGHT = 1 - 1e-13


class Law(Composition):
    """A layer defines `_level` and its inverse `_time`, for times strictly inside its support."""

    # Whether multiplying the scale and location by c multiplies the lifetime by c.
    _rescalable: ClassVar[bool] = True
    # Whether the support may be less than all positive times.
    _restricts_support: ClassVar[bool] = False
    # Whether the cdf costs many times what the density does.
    _costly_tails: ClassVar[bool] = False
    # A size of log time at which every formula has reached its asymptote, and still works.
    _far: ClassVar[float] = 2e4

    def _level(self, time: Time) -> Level:
        raise NotImplementedError

    def _time(self, level: Level) -> Time:
        raise NotImplementedError

    def _density(self, time: Time) -> Array:
        """The log density of log time. Override it where it is much cheaper than the cdf."""
        return self._level(time).log_density()

    def _support(self) -> tuple[Any, Any]:
        return 0.0, math.inf

    def _logcdf(self, time: Time) -> Array:
        return self._everywhere(lambda t: self._level(t).logcdf(), time, -jnp.inf, 0.0)

    def _logsf(self, time: Time) -> Array:
        return self._everywhere(lambda t: self._level(t).logsf(), time, 0.0, -jnp.inf)

    def _log_density(self, time: Time) -> Array:
        return self._everywhere(self._density, time, -jnp.inf, -jnp.inf, closed=True)

    def _everywhere(
        self,
        function: Callable[[Time], Array],
        time: Time,
        below: float,
        above: float,
        closed: bool = False,
    ) -> Array:
        """Extend a function from the inside of the support to all positive, finite times."""
        if not any(layer._restricts_support for layer in self._layers()):
            return function(time)
        low, high = self._support()
        # A failure recorded on a known limit has a density, whichever way its log was rounded.
        margin = 8 * jnp.finfo(jnp.result_type(time.x)).eps if closed else 0.0
        early, late = time.x <= low * (1 - margin), time.x >= high * (1 + margin)
        x = jnp.clip(time.x, low * (1 + margin), high * (1 - margin)) if closed else time.x
        x = jnp.where(early | late, self._inner_time(), x)
        inside = Time(x, jnp.where(x == time.x, time.log, jnp.log(x)))
        return jnp.where(early, below, jnp.where(late, above, function(inside)))

    def _inner_time(self) -> Any:
        """Some time inside the support, to stand in for one outside it."""
        low, high = self._support()
        return jnp.minimum(2 * low + 1, low / 2 + high / 2)

    def _log_between(self, start: Time, end: Time, log_length: Any) -> Array:
        """log P(start < X ≤ end). `log_length` is log(log(end / start)), with all its digits."""
        cdf_end, sf_start = self._logcdf(end), self._logsf(start)
        lower_tail = cdf_end < sf_start
        whole = jnp.where(lower_tail, cdf_end, sf_start)
        part = jnp.where(lower_tail, self._logcdf(start), self._logsf(end))
        impossible = whole == -jnp.inf
        drop = jnp.where(impossible | (part < whole - _NEGLIGIBLE), -jnp.inf, part - whole)
        first, last = self._log_density(start), self._log_density(end)
        narrow = (drop > -_NARROW) & (jnp.abs(first - last) < 100 * _NARROW)
        by_difference = whole + log1mexp(jnp.where(narrow, -1.0, drop))
        return jnp.where(narrow, log_length + (first + last) / 2, by_difference)
