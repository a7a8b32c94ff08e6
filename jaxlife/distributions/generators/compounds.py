"""The longest or the shortest of a random number of lives.

The count follows a zero-truncated power series C, so the longest life has F = C(θG) / C(θ).
Its log odds are the base's, plus a bounded shift: the log ratio of C's mean slopes above and below
θG. The shortest life is the mirror image. Each series only says how its slope decays going down
from a point y, in a unit of distance that may depend on y.
"""

import dataclasses
from numbers import Integral
from typing import Any, ClassVar

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxlife._errors import InputError
from jaxlife.distributions.base import Generator
from jaxlife.distributions.core.layer import edited, nameable
from jaxlife.distributions.core.levels import ODDS, Level, Time
from jaxlife.distributions.core.parameters import LOGIT, SHARP, WIDE, parameter
from jaxlife.numerics.links import loglog1p
from jaxlife.numerics.logspace import (
    exprel,
    log1mexp,
    log_exprel,
    log_logrel,
    log_sigmoids,
    sigmoids,
)
from jaxlife.numerics.roots import invert

_RATE = {"neutral": 0.0, "starts": (1.0, 4.0, 30.0)}
_SHARE = {"high": 1.0, "neutral": 0.0, "starts": (0.5, 0.97, 1 - 1e-5), "walls": (-30.0, LOGIT)}


class Compound(Generator):
    """Subclasses give the series; `side` is 1 for the longest life and -1 for the shortest."""

    theta: Any = parameter()
    side: ClassVar[int]

    def series_unit(self, share: ArrayLike, rest: ArrayLike) -> Array | float:
        """The unit of distance at y = θ share, where rest = 1 - share."""
        raise NotImplementedError

    def log_slope_ratio(self, share: ArrayLike, rest: ArrayLike) -> Array:
        """log(C'(θ) / C'(θ share))."""
        raise NotImplementedError

    def log_mean_decay(self, distance: Array) -> Array:
        """The log of the mean of C' over this many units below a point, over C' at the point."""
        raise NotImplementedError

    def _compounded(self, log_odds: Array) -> tuple[Array, Array]:
        share, rest = sigmoids(self.side * log_odds)
        reach = self.theta / self.series_unit(1.0, 0.0)
        whole, above = self.log_mean_decay(reach), self.log_mean_decay(reach * rest)
        below = self.log_mean_decay(self.theta * share / self.series_unit(share, rest))
        shift = below - above - self.log_slope_ratio(share, rest)
        return log_odds + self.side * shift, whole - above - below

    def forward(self, level: Level) -> Level:
        odds = level.on(ODDS)
        log_odds, log_slope = self._compounded(odds.y)
        return Level(ODDS, log_odds, odds.log_slope + log_slope)

    def log_time_density(self, time: Time) -> Array:
        """f = g θ C'(θG) / C(θ), which needs none of the logarithms in the cdf."""
        share, rest = self.base.level_at(time).probabilities()[:: self.side]
        whole = self.log_mean_decay(self.theta / self.series_unit(1.0, 0.0))
        return self.base.log_time_density(time) - whole - self.log_slope_ratio(share, rest)

    def backward(self, level: Level) -> Level:
        return Level(ODDS, self.side * self._base_of_longest(self.side * level.on(ODDS).y))

    def _base_of_longest(self, log_odds: Array) -> Array:
        """The base's log odds, from the longest life's. Override it where there is a formula."""

        def compounded(theta: Array, base: Array) -> tuple[Array, Array]:
            return edited(self, theta=theta, side=1)._compounded(base)

        guess = log_odds + jnp.log1p(self.theta / self.series_unit(1.0, 0.0) / 2)
        return invert(compounded, log_odds, guess, self.theta)


class _Poisson(Compound):
    theta: Any = parameter(**_RATE, walls=(-30.0, WIDE))

    def series_unit(self, share: ArrayLike, rest: ArrayLike) -> Array | float:
        return 1.0

    def log_slope_ratio(self, share: ArrayLike, rest: ArrayLike) -> Array:
        return self.theta * rest

    def log_mean_decay(self, distance: Array) -> Array:
        return log_exprel(-distance)

    def _base_of_longest(self, log_odds: Array) -> Array:
        # θG = log(1 + F (e^θ - 1)), and θ(1 - G) = log(1 + (1 - e^-θ) / (F / S + e^-θ)).
        log_nonzero = log1mexp(-self.theta)
        below = log_sigmoids(log_odds)[0] + self.theta + log_nonzero
        above = log_sigmoids(log_odds + self.theta)[0] - log_odds + log_nonzero
        return loglog1p(below)[0] - loglog1p(above)[0]


class _BelowOne(Compound):
    """A series that diverges at 1, whose unit is the distance left to 1."""

    theta: Any = parameter(**_SHARE)

    def series_unit(self, share: ArrayLike, rest: ArrayLike) -> Array | float:
        return (1 - self.theta) + self.theta * rest


class _Geometric(_BelowOne):
    def forward(self, level: Level) -> Level:
        # The shift is the same at every time.
        return level.on(ODDS).shifted(self.side * jnp.log1p(-self.theta))

    def log_slope_ratio(self, share: ArrayLike, rest: ArrayLike) -> Array:
        return 2 * jnp.log1p(self.theta / (1 - self.theta) * rest)

    def log_mean_decay(self, distance: Array) -> Array:
        return -jnp.log1p(distance)

    def _base_of_longest(self, log_odds: Array) -> Array:
        return log_odds - jnp.log1p(-self.theta)


class _Logarithmic(_BelowOne):
    def log_slope_ratio(self, share: ArrayLike, rest: ArrayLike) -> Array:
        return jnp.log1p(self.theta / (1 - self.theta) * rest)

    def log_mean_decay(self, distance: Array) -> Array:
        return log_logrel(distance)

    def _base_of_longest(self, log_odds: Array) -> Array:
        # θG = 1 - exp(-F C(θ))
        (failed, surviving), total = sigmoids(log_odds), -jnp.log1p(-self.theta)
        return log_odds + jnp.log(exprel(failed * total) / exprel(-surviving * total))


class _Binomial(Compound):
    theta: Any = parameter(**_RATE, walls=(-30.0, SHARP))
    trials: int = dataclasses.field(kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.trials, Integral) or self.trials < 1:
            name = type(self).__name__
            raise InputError(f"{name}: trials must be a whole number >= 1, but is {self.trials!r}")
        self.__dict__["trials"] = int(self.trials)

    def series_unit(self, share: ArrayLike, rest: ArrayLike) -> Array | float:
        return 1 + self.theta * share

    def log_slope_ratio(self, share: ArrayLike, rest: ArrayLike) -> Array:
        return (self.trials - 1) * jnp.log1p(self.theta * rest / self.series_unit(share, rest))

    def log_mean_decay(self, distance: Array) -> Array:
        # (1 - (1 - t)^trials) / (trials t); t rounds to 1 once theta passes 1e16.
        t = jnp.minimum(distance, 1 - jnp.finfo(jnp.result_type(distance)).eps)
        return log_exprel(self.trials * jnp.log1p(-t)) + log_logrel(-t)


@nameable
class PoissonMax(_Poisson):
    """The longest of a Poisson number of lives: F = C(θG) / C(θ), C(θ) = e^θ - 1, θ > 0."""

    side = 1


@nameable
class PoissonMin(_Poisson):
    """The shortest of a Poisson number of lives: S = C(θ(1 - G)) / C(θ), C(θ) = e^θ - 1, θ > 0."""

    side = -1


@nameable
class GeometricMax(_Geometric):
    """The longest of a geometric number of lives: C(θ) = θ / (1 - θ), 0 < θ < 1."""

    side = 1


@nameable
class GeometricMin(_Geometric):
    """The shortest of a geometric number of lives: C(θ) = θ / (1 - θ), 0 < θ < 1."""

    side = -1


@nameable
class LogarithmicMax(_Logarithmic):
    """The longest of a logarithmic number of lives: C(θ) = -log(1 - θ), 0 < θ < 1."""

    side = 1


@nameable
class LogarithmicMin(_Logarithmic):
    """The shortest of a logarithmic number of lives: C(θ) = -log(1 - θ), 0 < θ < 1."""

    side = -1


@nameable
class BinomialMax(_Binomial):
    """The longest of a binomial number of lives: C(θ) = (1 + θ)^trials - 1, θ > 0."""

    side = 1


@nameable
class BinomialMin(_Binomial):
    """The shortest of a binomial number of lives: C(θ) = (1 + θ)^trials - 1, θ > 0."""

    side = -1
