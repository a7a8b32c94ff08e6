"""The beta generator, of which an order statistic is a case."""

import math
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxlife.distributions.base import Generator
from jaxlife.distributions.core.layer import nameable
from jaxlife.distributions.core.levels import ODDS, Level, Time
from jaxlife.distributions.core.parameters import parameter
from jaxlife.numerics.special.beta import beta_from_log_odds, beta_log_density, beta_log_odds

_BETA_SHAPE = {"neutral": 1.0, "starts": (1.0, 0.2, 8.0, 0.01), "walls": (-30.0, 30.0)}


@nameable
class Beta(Generator, costly_tails=True):
    """F = I_G(a, b): the a-th shortest of a + b - 1 lives, when those are whole numbers."""

    a: Any = parameter(**_BETA_SHAPE, limiting=(0.01, 1e9))
    b: Any = parameter(**_BETA_SHAPE, limiting=(0.01,))

    def forward(self, level: Level) -> Level:
        odds = level.on(ODDS)
        log_odds, log_slope = beta_log_odds(self.a, self.b, odds.y)
        return Level(ODDS, log_odds, odds.log_slope + log_slope)

    def backward(self, level: Level) -> Level:
        return Level(ODDS, beta_from_log_odds(self.a, self.b, level.on(ODDS).y))

    def rough_backward(self, level: Level) -> Level:
        # A logistic law with nearly the mean and variance of the log odds of a beta variable.
        mean = jnp.log((self.a + 0.5) / (self.b + 0.5)) - 1 / self.a + 1 / self.b
        variance = sum(1 / shape**2 + 1 / (shape + 0.5) for shape in (self.a, self.b))
        return Level(ODDS, mean + jnp.sqrt(3 * variance) / math.pi * level.on(ODDS).y)

    def log_time_density(self, time: Time) -> Array:
        odds = self.base.level_at(time).on(ODDS)
        return beta_log_density(self.a, self.b, odds.y) + odds.log_slope
