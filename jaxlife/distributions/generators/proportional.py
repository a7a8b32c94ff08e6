"""Generators that multiply a base's hazard, reversed hazard or odds by a constant."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxlife.distributions.base import Generator
from jaxlife.distributions.core.layer import nameable
from jaxlife.distributions.core.levels import HAZARD, ODDS, REVERSED, Level, Time
from jaxlife.distributions.core.parameters import SHARP, WIDE, parameter

_EXPONENT = {"neutral": 1.0, "starts": (1.0, 0.2, 5.0, 0.01, 200.0), "walls": (-4 * SHARP, WIDE)}


@nameable
class Exponentiated(Generator):
    """F = G^power: the longest of `power` lives, when that is a whole number."""

    # The limits are a power law with a sharp end, and the law of maxima.
    power: Any = parameter(**_EXPONENT, limiting=(0.01, 1e13))

    def forward(self, level: Level) -> Level:
        return level.on(REVERSED).shifted(-jnp.log(self.power))

    def backward(self, level: Level) -> Level:
        return level.on(REVERSED).shifted(jnp.log(self.power))

    def log_time_density(self, time: Time) -> Array:
        """f = power G^power g / G, which needs no logarithm of log G."""
        level = self.base.level_at(time)
        return jnp.log(self.power) + self.power * level.logcdf() + level.log_reversed_hazard()


@nameable
class ProportionalHazards(Generator):
    """S = (1 - G)^hazard_ratio: the base's hazard, multiplied by a constant."""

    hazard_ratio: Any = parameter(**_EXPONENT, limiting=(1e-40,), mimics_scale=True, is_ratio=True)

    def forward(self, level: Level) -> Level:
        return level.on(HAZARD).shifted(jnp.log(self.hazard_ratio))

    def backward(self, level: Level) -> Level:
        return level.on(HAZARD).shifted(-jnp.log(self.hazard_ratio))


@nameable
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
