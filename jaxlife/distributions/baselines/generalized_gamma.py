"""The generalized gamma baseline, in Prentice's form, and the families that it contains."""

import math
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxlife._arrays import Numeric, namespace
from jaxlife.distributions.base import Baseline, LogTimes
from jaxlife.distributions.baselines.gamma import Exponential, Gamma
from jaxlife.distributions.baselines.lognormal import LogNormal
from jaxlife.distributions.baselines.weibull import Frechet, Weibull
from jaxlife.distributions.core.layer import Law, nameable, unchecked
from jaxlife.distributions.core.levels import ODDS, Level, Time
from jaxlife.distributions.core.parameters import parameter, scale_parameter
from jaxlife.numerics.special.prentice import (
    prentice_from_log_odds,
    prentice_log_density,
    prentice_log_odds,
)

# The search stops at |q| = sinh 10, where the law is within about 1e-7 of its limit, a power law.
_Q_WALL = 10.0
# Midway between the lognormal and the Weibull, log z / shape has this mean and deviation.
_Q_START, _START_MEAN, _START_SPREAD = 0.5, -0.26, 1.07


@nameable
class GeneralizedGamma(Baseline, costly_tails=True):
    """z^(q / shape) / q² is a gamma variable of shape 1 / q², for x > 0 and any real q.

    It is lognormal at q = 0, and gamma at q = shape. At q = 1 it is Weibull, and at q = -1 Fréchet,
    whose shape is 1 / shape.

    >>> float(GeneralizedGamma(q=1.0, shape=0.5, scale=10.0).cumulative_hazard(20.0).round(12))
    4.0
    """

    q: Any = parameter(low=-math.inf, starts=(-3.0, 3.0), walls=(-_Q_WALL, _Q_WALL))
    shape: Any = parameter(spikes=(-1,))
    scale: Any = scale_parameter()

    def standard_level(self, u: Array) -> Level:
        log_odds, log_slope = prentice_log_odds(self.q, u / self.shape)
        return Level(ODDS, log_odds, log_slope - jnp.log(self.shape))

    def log_time_density(self, time: Time) -> Array:
        deviate = self._standardised(time) / self.shape
        return prentice_log_density(self.q, deviate) - jnp.log(self.shape)

    def standard_time(self, level: Level) -> Array:
        return self.shape * prentice_from_log_odds(self.q, level.on(ODDS).y)

    @staticmethod
    def starting_values(times: LogTimes) -> dict[str, Numeric]:
        xp, shape = namespace(*times), times.spread / _START_SPREAD
        return {
            "q": xp.full_like(shape, math.asinh(_Q_START)),
            "shape": xp.log(shape),
            "scale": times.centre - _START_MEAN * shape,
        }


def _reciprocal(value: float | None) -> float | None:
    return None if value is None else 1 / value


def as_generalized(layer: Law) -> Law:
    """The same family as a generalized gamma, if it is one. What varies with it is None."""
    q: float | None
    shape: float | None
    match layer:
        case Exponential():
            q, shape, scale = 1.0, 1.0, layer.scale
        case LogNormal():
            q, shape, scale = 0.0, layer.shape, layer.scale
        case Weibull() | Frechet():
            q = 1.0 if isinstance(layer, Weibull) else -1.0
            shape, scale = _reciprocal(layer.shape), layer.scale
        case Gamma():
            q = shape = None if layer.shape is None else layer.shape**-0.5
            scale = None if None in (q, layer.scale) else layer.shape * layer.scale
        case _:
            return layer
    return unchecked(GeneralizedGamma, q=q, shape=shape, scale=scale)


def as_special_case(layer: Law) -> Law:
    """The lognormal, Weibull or Fréchet family that a generalized gamma with q held may be."""
    if not isinstance(layer, GeneralizedGamma) or isinstance(layer.shape, str):
        return layer
    if layer.q == 0:
        return unchecked(LogNormal, shape=layer.shape, scale=layer.scale)
    if layer.q in (1, -1):
        kind = Weibull if layer.q == 1 else Frechet
        return unchecked(kind, shape=_reciprocal(layer.shape), scale=layer.scale)
    return layer
