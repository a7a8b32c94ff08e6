"""A share of units that never fails."""

import math
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxlife._arrays import Numeric, namespace
from jaxlife.distributions.base import Generator
from jaxlife.distributions.core.components import Component, components
from jaxlife.distributions.core.extended import (
    converted,
    density_anywhere,
    is_never_reached,
    level_anywhere,
)
from jaxlife.distributions.core.layer import nameable
from jaxlife.distributions.core.levels import ODDS, Level, Time
from jaxlife.distributions.core.parameters import LOGIT, parameter
from jaxlife.distributions.core.probabilities import log_between
from jaxlife.distributions.distribution import Distribution
from jaxlife.numerics.logspace import log1mexp, log_sigmoids


@nameable
class Cure(Generator, may_never_fail=True):
    """S = cure + (1 - cure)(1 - G): the share `cure` never fails, and the rest follow the base.

    A cured unit's life is inf, and so are the mean and every quantile from 1 - cure on.

    >>> life = Cure(jl.Exponential(scale=10.0), cure=0.6)
    >>> life.sf([0.0, math.inf]).round(12).tolist(), float(life.median())
    ([1.0, 0.6], inf)
    """

    cure: Any = parameter(high=1.0, neutral=0.0, starts=(0.3, 0.9, 0.995), walls=(-30.0, LOGIT))

    def _final_log_odds(self) -> Array:
        return jnp.log1p(-self.cure) - jnp.log(self.cure)

    def forward(self, level: Level) -> Level:
        # With the base's odds r, F / S = (1 - cure) r / (1 + cure r).
        odds = converted(level, ODDS)
        reached, remaining = log_sigmoids(odds.y + jnp.log(self.cure))
        return Level(ODDS, self._final_log_odds() + reached, odds.log_slope + remaining)

    def level_at(self, time: Time) -> Level:
        return self.forward(level_anywhere(self.base, time))

    def log_time_density(self, time: Time) -> Array:
        return jnp.log1p(-self.cure) + density_anywhere(self.base, time)

    def time_at(self, level: Level) -> Time:
        log_odds = level.on(ODDS).y
        never = is_never_reached(log_odds, self)
        reached = jnp.where(never, -1.0, log_odds - self._final_log_odds())
        base = reached - log1mexp(reached) - jnp.log(self.cure)
        time = self.base.time_at(Level(ODDS, jnp.where(never, 0.0, base)))
        return Time(*(jnp.where(never, jnp.inf, each) for each in time))

    def time_limits(self) -> tuple[Array | float, Array | float]:
        return self.base.time_limits()[0], math.inf

    def final_level(self) -> Level:
        final = self.base.final_level()
        return Level(ODDS, self._final_log_odds()) if final is None else self.forward(final)

    def closed_sum(self, n: int) -> Distribution:
        # The total is finite only if every life is. A share that rounds to 1 stays just below it.
        xp = namespace(self.cure)
        cure = -xp.expm1(n * xp.log1p(-self.cure))
        return Cure(self.base.sum_of(n), cure=xp.minimum(cure, 1 - xp.finfo(cure.dtype).epsneg))


@log_between.register
def _(law: Cure, start: Time, end: Time, log_length: Numeric) -> Array:
    # Where S has levelled off, its own differences have no digits left.
    return jnp.log1p(-law.cure) + log_between(law.base, start, end, log_length)


@components.register
def _(law: Cure) -> list[Component]:
    return [each.times(lambda _: jnp.log1p(-law.cure)) for each in components(law.base)]
