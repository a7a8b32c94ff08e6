"""Generators that reshape, move or cut a base with cdf G."""

import math
from numbers import Real
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxlife._arrays import is_traced
from jaxlife._errors import InputError
from jaxlife.distributions.base import Generator
from jaxlife.distributions.composition import edited
from jaxlife.distributions.levels import HAZARD, ODDS, REVERSED, Level, Time
from jaxlife.distributions.parameters import SHARP, WIDE, known_time, parameter
from jaxlife.distributions.probabilities import WINDOW_WEIGHT, log_between, log_cdf, log_sf
from jaxlife.distributions.sources import Source, sources
from jaxlife.numerics import special
from jaxlife.numerics.logspace import log1mexp, log_sigmoids

_EXPONENT = {"neutral": 1.0, "starts": (1.0, 0.2, 5.0, 0.01, 200.0), "walls": (-4 * SHARP, WIDE)}
_BETA_SHAPE = {"neutral": 1.0, "starts": (1.0, 0.2, 8.0, 0.01), "walls": (-30.0, 30.0)}


class Exponentiated(Generator):
    """F = G^power: the longest of `power` lives, when that is a whole number."""

    # The limits are a power law with a sharp end, and the law of maxima.
    power: Any = parameter(**_EXPONENT, limiting=(0.01, 1e13))

    def forward(self, level: Level) -> Level:
        return level.on(REVERSED).shifted(-jnp.log(self.power))

    def backward(self, level: Level) -> Level:
        return level.on(REVERSED).shifted(jnp.log(self.power))


class ProportionalHazards(Generator):
    """S = (1 - G)^hazard_ratio: the base's hazard, multiplied by a constant."""

    hazard_ratio: Any = parameter(**_EXPONENT, limiting=(1e-40,), mimics_scale=True, is_ratio=True)

    def forward(self, level: Level) -> Level:
        return level.on(HAZARD).shifted(jnp.log(self.hazard_ratio))

    def backward(self, level: Level) -> Level:
        return level.on(HAZARD).shifted(-jnp.log(self.hazard_ratio))


class ProportionalOdds(Generator):
    """F / S = odds_ratio · G / (1 - G): Marshall and Olkin's generator, on the base's support.

    >>> float(ProportionalOdds(jl.LogLogistic(2.0, 10.0), odds_ratio=3.0).cdf(10.0).round(12))
    0.75
    """

    odds_ratio: Any = parameter(
        neutral=1.0, starts=(1.0, 0.03, 30.0), walls=(-WIDE, WIDE), mimics_scale=True, is_ratio=True
    )

    def forward(self, level: Level) -> Level:
        return level.on(ODDS).shifted(jnp.log(self.odds_ratio))

    def backward(self, level: Level) -> Level:
        return level.on(ODDS).shifted(-jnp.log(self.odds_ratio))


class Beta(Generator, costly_tails=True):
    """F = I_G(a, b): the a-th shortest of a + b - 1 lives, when those are whole numbers."""

    a: Any = parameter(**_BETA_SHAPE, limiting=(0.01, 1e9))
    b: Any = parameter(**_BETA_SHAPE, limiting=(0.01,))

    def forward(self, level: Level) -> Level:
        odds = level.on(ODDS)
        log_odds, log_slope = special.beta_log_odds(self.a, self.b, odds.y)
        return Level(ODDS, log_odds, odds.log_slope + log_slope)

    def backward(self, level: Level) -> Level:
        return Level(ODDS, special.beta_from_log_odds(self.a, self.b, level.on(ODDS).y))

    def rough_backward(self, level: Level) -> Level:
        # A logistic law with nearly the mean and variance of the log odds of a beta variable.
        mean = jnp.log((self.a + 0.5) / (self.b + 0.5)) - 1 / self.a + 1 / self.b
        variance = sum(1 / shape**2 + 1 / (shape + 0.5) for shape in (self.a, self.b))
        return Level(ODDS, mean + jnp.sqrt(3 * variance) / math.pi * level.on(ODDS).y)

    def log_time_density(self, time: Time) -> Array:
        odds = self.base.level_at(time).on(ODDS)
        return special.beta_log_density(self.a, self.b, odds.y) + odds.log_slope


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


@sources.register
def _(law: Shifted) -> list[Source]:
    return [each._replace(law=edited(law, base=each.law)) for each in sources(law.base)]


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
