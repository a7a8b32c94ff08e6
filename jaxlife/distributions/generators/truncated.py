"""A law that is cut to known limits."""

import math
from numbers import Real

import jax.numpy as jnp
from jax import Array

from jaxlife._arrays import is_traced
from jaxlife._errors import InputError
from jaxlife.distributions.base import Generator
from jaxlife.distributions.core.layer import nameable
from jaxlife.distributions.core.levels import ODDS, Level, Time
from jaxlife.distributions.core.parameters import known_time
from jaxlife.distributions.core.probabilities import WINDOW_WEIGHT, log_between, log_cdf, log_sf
from jaxlife.numerics.logspace import log1mexp, log_sigmoids


@nameable
class Truncated(Generator, restricts_support=True, fixed_unit=True):
    """The base, given that the life lies between the known limits `lower` and `upper`."""

    lower: float = known_time(0.0)
    upper: float = known_time(math.inf)

    def __post_init__(self) -> None:
        super().__post_init__()
        lower, upper = self.lower, self.upper
        if not (isinstance(lower, Real) and isinstance(upper, Real) and 0 <= lower < upper):
            raise InputError(f"Truncated needs 0 <= lower < upper, not {lower!r} and {upper!r}")
        self.__dict__.update(lower=float(lower), upper=float(upper))

    def _log_mass(self, start: Time | None, end: Time | None) -> Array | float:
        """The base's log probability between two times, where None is an open end."""
        if start is None:
            return 0.0 if end is None else log_cdf(self.base, end)
        if end is None:
            return log_sf(self.base, start)
        return log_between(self.base, start, end, jnp.log(jnp.log1p((end.x - start.x) / start.x)))

    def _limits(self, like: Array) -> tuple[Time | None, Time | None]:
        start, end = (
            Time.of(jnp.asarray(x, jnp.result_type(like)))
            if is_traced(x) or 0 < x < math.inf
            else None
            for x in (self.lower, self.upper)
        )
        return start, end

    def level_at(self, time: Time) -> Level:
        start, end = self._limits(time.x)
        before, after = self._log_mass(start, time), self._log_mass(time, end)
        log_slope = self.base.log_time_density(time) + self._log_mass(start, end) - before - after
        return Level(ODDS, jnp.subtract(before, after), log_slope)

    def log_time_density(self, time: Time) -> Array:
        mass = self._log_mass(*self._limits(time.x))
        return self.base.log_time_density(time) - mass * WINDOW_WEIGHT

    def time_at(self, level: Level) -> Time:
        start, end = self._limits(level.y)
        mass = self._log_mass(start, end)
        before, after = (mass + share for share in log_sigmoids(level.on(ODDS).y))
        if start is not None:
            before = jnp.logaddexp(log_cdf(self.base, start), before)
        if end is not None:
            after = jnp.logaddexp(log_sf(self.base, end), after)
        return self.base.time_at(Level(ODDS, before - after))

    def time_limits(self) -> tuple[Array | float, Array | float]:
        low, high = self.base.time_limits()
        return jnp.maximum(low, self.lower), jnp.minimum(high, self.upper)

    def final_level(self) -> Level | None:
        final = self.base.final_level()
        if final is None or is_traced(self.upper) or self.upper < math.inf:
            return None
        log_odds = final.on(ODDS).y
        start, _ = self._limits(log_odds)
        if start is None:
            return final
        # Those that failed before the start leave the odds, and those that never fail stay.
        gone = log_cdf(self.base, start) - log_sigmoids(log_odds)[0]
        return Level(ODDS, log_odds + log1mexp(jnp.minimum(gone, 0.0)))
