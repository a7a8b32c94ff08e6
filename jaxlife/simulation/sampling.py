"""Random lifetimes on the devices, each fixed by the seed, its replicate and its place there.

Checkpoints keep estimates and no samples, so these numbers must never change. That is why the
Threefry cipher is applied directly: what `jax.random` makes of it varies with release and settings.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend.random import threefry2x32_p
from jax.sharding import PartitionSpec

from jaxlife._arrays import Floats
from jaxlife.data.batch import padded_width
from jaxlife.distributions.composition import for_programs
from jaxlife.distributions.distribution import Distribution
from jaxlife.distributions.pointwise import time_at_log_odds
from jaxlife.runtime import devices
from jaxlife.runtime.devices import BY_ROW
from jaxlife.runtime.programs import Program

LIVES, CENSORING_TIMES = 0, 1  # independent streams within a replicate


class Replicates(NamedTuple):
    """Consecutive replicates of a study."""

    words: tuple[int, int]  # of the seed's key
    indices: range

    def draw(
        self, dist: Distribution, n: int, stream: int = LIVES, at_risk: Floats | None = None
    ) -> Floats:
        """A row of n times for each replicate.

        With `at_risk` they are successive failures, before each of which that many units ran.
        """
        width, size = padded_width(n), chunk_size(n)
        shared = (
            jax.tree.map(np.float64, for_programs(dist)),
            np.array([*self.words, stream], np.uint32),
            None if at_risk is None else np.r_[at_risk, np.ones(width - n)],
        )
        start, stop = self.indices.start, self.indices.stop
        times = np.empty((len(self.indices), n))
        # A replicate always has the same place in its chunk, so not even its rounding can vary.
        for first in range(start - start % size, stop, size):
            chunk = _DRAW(width, np.arange(first, first + size, dtype=np.uint32), shared)
            low, high = max(first, start), min(first + size, stop)
            times[low - start : high - start] = np.asarray(chunk)[low - first : high - first, :n]
        return times


def chunk_size(n: int) -> int:
    """How many samples of size n the devices draw at once."""
    return devices.least_batch(padded_width(n))


def _draw(width: int, indices: Array, shared: Any) -> Array:
    def share(indices: Array, shared: Any) -> Array:
        dist, (*seed, stream), at_risk = shared
        key = _encrypt(*seed, 0, indices[:, None])
        uniform = _uniform(*_encrypt(*key, stream, jnp.arange(width, dtype=jnp.uint32)))
        if at_risk is None:
            return time_at_log_odds(dist, jnp.log(uniform / (1 - uniform)))
        # Between failures, the cumulative hazard grows by the least of `at_risk` exponentials.
        hazard = jnp.cumsum(-jnp.log1p(-uniform) / at_risk, axis=1)
        return time_at_log_odds(dist, hazard + jnp.log(-jnp.expm1(-hazard)))

    return devices.spread(share, (BY_ROW, PartitionSpec()), BY_ROW)(indices, shared)


def _encrypt(*key_and_counter: Any) -> list[Array]:
    words = (jnp.asarray(word, jnp.uint32) for word in key_and_counter)
    return threefry2x32_p.bind(*jnp.broadcast_arrays(*words))


def _uniform(high: Array, low: Array) -> Array:
    """The midpoint of one of 2^52 equal cells of (0, 1)."""
    return (high.astype(float) * 2.0**20 + (low >> 12).astype(float) + 0.5) * 2.0**-52


_DRAW = Program(_draw, static=1)
