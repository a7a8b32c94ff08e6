"""Random lifetimes on the devices, each fixed by the seed, its replicate and its place there.

Checkpoints keep estimates and no samples, so these numbers must never change. That is why the
Threefry cipher is applied directly: what `jax.random` makes of it varies with release and settings.
"""

import dataclasses
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife._arrays import Numeric
from jaxlife.distributions.core.levels import HAZARD, ODDS, Level, Scale, Time
from jaxlife.distributions.core.pointwise import time_at_level
from jaxlife.distributions.core.tree import for_programs, traits
from jaxlife.distributions.distribution import Distribution
from jaxlife.numerics.jets import with_vector_instructions
from jaxlife.numerics.vectorised import log, log1p
from jaxlife.runtime import rowwise
from jaxlife.runtime.compiler import Work
from jaxlife.runtime.rowwise import Field

LIVES, CENSORING_TIMES = 0, 1  # independent streams within a replicate
_GROUP = 64  # replicates that a CPU draws at once
# Threefry-2x32's constants, from Salmon, Moraes, Dror and Shaw (2011).
_ROTATIONS, _PARITY = ((13, 15, 26, 6), (17, 29, 16, 24)), 0x1BD11BDA


class Replicates(NamedTuple):
    """Some replicates of a study, on the host or under a trace."""

    words: Numeric  # of the seed's key
    indices: Numeric  # a column
    units: Numeric | int
    width: int

    def draw(self, dist: Distribution, stream: int = LIVES, at_risk: Numeric | None = None) -> Any:
        """A row for each replicate, with a time for each unit and then inf.

        With `at_risk` they are successive failures, before each of which that many units ran.
        """
        if isinstance(self.indices, np.ndarray):
            shared = (for_programs(dist), self.words, self.units, stream, at_risk)
            fields = [Field(self.indices, 1)]
            return rowwise.apply(
                _Draw(self.width), shared, fields, self.width, _GROUP, Work.ELEMENTWISE
            )
        places = jnp.arange(self.width)
        key = _encrypt(*self.words, 0, self.indices)
        uniform = _uniform(*_encrypt(*key, stream, places))
        if at_risk is None:
            scale, y, _ = _level(uniform, _own_scale(dist))
        else:
            # Between failures, the cumulative hazard grows by the least of `at_risk` exponentials.
            scale, y = HAZARD, log(jnp.cumsum(-log1p(-uniform) / at_risk, axis=1))
        times = with_vector_instructions(lambda y: time_at_level(dist, Level(scale, y)), y)
        return jnp.where(places < self.units, times, jnp.inf)


@dataclasses.dataclass(frozen=True)
class _Draw:
    width: int

    def __call__(self, shared: tuple, indices: Array, _: Array) -> Array:
        dist, words, units, stream, at_risk = shared
        return Replicates(words, indices, units, self.width).draw(dist, stream, at_risk)


def _own_scale(dist: Distribution) -> Scale:
    """The scale from which a law's quantiles are cheapest. A costly law is not traced to ask."""
    if traits(dist).costly_tails or traits(dist).users_formula:
        return ODDS
    return dist.level_at(Time.of(jnp.ones(()))).scale


def _level(cdf: Array, scale: Scale) -> Level:
    if scale is ODDS:
        return Level(ODDS, log(cdf / (1 - cdf)))
    return Level(scale, log(-log1p(-cdf)) if scale is HAZARD else -log(-log(cdf)))


def _encrypt(*key_and_counter: Numeric | int) -> tuple[Array, Array]:
    """Twenty rounds, written out: JAX's own are a loop on the CPU, which XLA does not fuse."""
    first, second, high, low = (jnp.asarray(word).astype(jnp.uint32) for word in key_and_counter)
    keys = (first, second, first ^ second ^ np.uint32(_PARITY))
    high, low = high + first, low + second
    for injection in range(1, 6):
        for bits in _ROTATIONS[(injection - 1) % 2]:
            high += low
            low = high ^ (low << bits | low >> 32 - bits)
        high, low = high + keys[injection % 3], low + keys[(injection + 1) % 3] + injection
    return high, low


def _uniform(high: Array, low: Array) -> Array:
    """The midpoint of one of 2^52 equal cells of (0, 1)."""
    return (high.astype(float) * 2.0**20 + (low >> 12).astype(float) + 0.5) * 2.0**-52
