"""The lives of the units of some samples, under a trace."""

from __future__ import annotations

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxlife._arrays import Numeric
from jaxlife.distributions.core.levels import HAZARD, ODDS, Level, Scale, Time
from jaxlife.distributions.core.pointwise import time_at_level
from jaxlife.distributions.core.regression import of_rows, shifted
from jaxlife.distributions.core.tree import traits
from jaxlife.distributions.distribution import Distribution
from jaxlife.distributions.windows import Tails, log_odds_between
from jaxlife.numerics.jets import with_vector_instructions
from jaxlife.numerics.vectorised import log, log1p
from jaxlife.sampling.effects import Effects
from jaxlife.sampling.random import Random, Stream


class Window(NamedTuple):
    """The times between which a unit of each row fails."""

    least: Any
    greatest: Any
    tails: tuple[Tails, Tails] | None = None  # at both, unless they leave nothing out


class Units(NamedTuple):
    """Each has a place in its sample, and is like one row of a design or of a real sample."""

    random: Random
    size: Numeric  # later places are padding
    row: Numeric  # for each place, and perhaps each sample
    truth: Distribution  # whose parameters may have a value for each row
    window: Window | None
    keep_rows: bool  # they have covariates, and so may not be put in order
    effects: Effects | None = None

    @property
    def places(self) -> Array:
        return jnp.arange(self.row.shape[-1])

    def own(self, columns: Any) -> Any:
        """Each unit's entry, in every array that has one for each row."""
        return of_rows(columns, self.row)

    @property
    def law(self) -> Distribution:
        """Each unit's own."""
        if self.effects is None:
            return self.own(self.truth)
        drawn = self.effects.draw(self.random, self.row)
        return shifted(self.own(self.truth), self.effects.parameter, drawn)

    def uniform(self, stream: Stream) -> Array:
        return self.random.uniform(stream, self.places)

    def lives(self, at_risk: Numeric | None = None) -> Array:
        """A row for each sample, with a time for each unit and then inf.

        With `at_risk` they are successive failures, before each of which that many units ran.
        """
        truth, window = self.law, self.own(self.window)
        if self.effects and window and window.tails:
            window = window._replace(
                tails=(Tails.at(truth, window.least), Tails.at(truth, window.greatest))
            )
        uniform = self.uniform(Stream.LIVES)
        if at_risk is not None:
            # Between failures, the cumulative hazard grows by the least of `at_risk` exponentials.
            level = Level(HAZARD, log(jnp.cumsum(-log1p(-uniform) / at_risk, axis=1)))
        elif window is not None and window.tails is not None:
            level = Level(
                ODDS, log_odds_between(window.tails[0], window.tails[1], _level(uniform, ODDS).y)
            )
        else:
            level = _level(uniform, _own_scale(truth))
        lives = _times(truth, level)
        lives = lives if window is None else jnp.clip(lives, window.least, window.greatest)
        return jnp.where(self.places < self.size, lives, jnp.inf)

    def times(self, dist: Distribution, stream: Stream) -> Array:
        """A time for each unit from some other distribution."""
        return _times(dist, _level(self.uniform(stream), _own_scale(dist)))


def _times(dist: Distribution, level: Level) -> Array:
    return with_vector_instructions(lambda y: time_at_level(dist, Level(level.scale, y)), level.y)


def _own_scale(dist: Distribution) -> Scale:
    """The scale from which a law's quantiles are cheapest. A costly law is not traced to ask."""
    if traits(dist).costly_tails or traits(dist).users_formula:
        return ODDS
    return dist.level_at(Time.of(jnp.ones(()))).scale


def _level(cdf: Array, scale: Scale) -> Level:
    if scale is ODDS:
        return Level(ODDS, log(cdf / (1 - cdf)))
    return Level(scale, log(-log1p(-cdf)) if scale is HAZARD else -log(-log(cdf)))
