"""The law of a unit whose group's effect is not known: its base, averaged over that effect."""

from __future__ import annotations

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.distributions.base import Generator
from jaxlife.distributions.core.extended import is_never_reached
from jaxlife.distributions.core.layer import Law, declared, nameable, unchecked, with_leaves
from jaxlife.distributions.core.levels import ODDS, Level, Time
from jaxlife.distributions.core.parameters import parameter
from jaxlife.distributions.core.probabilities import log_cdf, log_density, log_sf
from jaxlife.distributions.core.regression import shifted
from jaxlife.distributions.distribution import Distribution
from jaxlife.numerics.logspace import log_sigmoids
from jaxlife.numerics.roots import invert

# The trapezoid rule over a normal effect. It resolves a base that is ten times as narrow.
_NORMAL = np.linspace(-8.0, 8.0, 161)
_NORMAL_WEIGHTS = -(_NORMAL**2) / 2 - np.log(np.exp(-(_NORMAL**2) / 2).sum())


@nameable
class RandomEffect(Generator):
    """The parameter `of` has an effect with deviation `sd`, on the scale of a formula for it.

    The effect is normal. For a group with data, `posterior` has its first node, the step between
    nodes and their log probabilities.
    """

    sd: Any = parameter()
    of: str = "scale"
    posterior: tuple[Any, ...] | None = None

    @staticmethod
    def around(base: Distribution, of: str, sd: Any, posterior: Any = None) -> RandomEffect:
        has_moments = type(base).closed_log_moment is not Law.closed_log_moment
        law = unchecked(
            _WithMoments if has_moments else RandomEffect, base=base, sd=sd, of=of, posterior=None
        )
        return law if posterior is None else with_leaves(law, posterior=tuple(posterior))

    def __repr__(self) -> str:
        given = "" if self.posterior is None else ", posterior=..."
        return f"RandomEffect({self.base!r}, sd={self.sd!r}, of={self.of!r}{given})"

    def __getattr__(self, name: str) -> Any:
        """The base's parameters, at the mean effect."""
        if name in declared(base := vars(self).get("base", Law)):
            return getattr(base, name)
        raise AttributeError(name)

    def _nodes(self, like: Array) -> tuple[Distribution, Array]:
        """The base at each node, and the node's log probability, on a first axis."""
        rank = max(map(jnp.ndim, [like, *jax.tree.leaves(self)]))

        def first(column: Any) -> Array:
            column = jnp.asarray(column, jnp.result_type(float, like))
            return column.reshape(len(column), *(1,) * (rank + 1 - column.ndim), *column.shape[1:])

        if self.posterior is None:
            return shifted(self.base, self.of, self.sd * first(_NORMAL)), first(_NORMAL_WEIGHTS)
        start, step, *log_weights = self.posterior
        effects = start + step * first(np.arange(len(log_weights)))
        return shifted(self.base, self.of, effects), first(jnp.stack(log_weights))

    def level_at(self, time: Time) -> Level:
        each, log_weights = self._nodes(time.log)
        failed, lasted, density = (
            _log_total(log_weights + function(each, time))
            for function in (log_cdf, log_sf, log_density)
        )
        return Level(
            ODDS,
            failed - lasted,
            jnp.where(density == -jnp.inf, -jnp.inf, density - failed - lasted),
        )

    def log_time_density(self, time: Time) -> Array:
        each, log_weights = self._nodes(time.log)
        return _log_total(log_weights + log_density(each, time))

    def time_at(self, level: Level) -> Time:
        never = is_never_reached(target := level.on(ODDS).y, self)
        guess = self.base.time_at(Level(ODDS, jnp.where(never, 0.0, target))).log
        return Time.from_log(invert(_log_odds, jnp.where(never, jnp.inf, target), guess, self))

    def final_level(self) -> Level | None:
        each, log_weights = self._nodes(jnp.asarray(self.sd))
        if (final := each.final_level()) is None:
            return None
        log_odds = final.on(ODDS).y
        is_certain = log_odds == math.inf
        failed, never = log_sigmoids(jnp.where(is_certain, 0.0, log_odds))
        shares = jnp.where(is_certain, 0.0, failed), jnp.where(is_certain, -jnp.inf, never)
        return Level(
            ODDS, _log_total(log_weights + shares[0]) - _log_total(log_weights + shares[1])
        )


class _WithMoments(RandomEffect):
    def closed_log_moment(self, r: Array) -> Array:
        each, log_weights = self._nodes(r)
        return _log_total(log_weights + each.closed_log_moment(r))


def _log_odds(law: RandomEffect, u: Array) -> tuple[Array, Array]:
    time = Time.from_log(u)
    _, log_odds, log_slope = law.level_at(time)
    return log_odds, jnp.asarray(log_slope)


def _log_total(terms: Array) -> Array:
    """Over the first axis. A term that adds nothing may have derivatives that have overflowed."""
    top = jax.lax.stop_gradient(terms).max(0)
    counts = jnp.isfinite(top) & (terms > top - 700)
    total = jnp.where(counts, jnp.exp(jnp.where(counts, terms - top, 0.0)), 0.0).sum(0)
    return top + jnp.log(jnp.where(jnp.isfinite(top), total, 1.0))
