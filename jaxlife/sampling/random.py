"""Random numbers under a trace, each fixed by the seed, its sample's index and its place there.

Checkpoints keep estimates and no samples, so `uniform` must never change. That is why the Threefry
cipher is applied directly: what `jax.random` makes of it varies with release and settings.
"""

import enum
from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import gammaln, ndtri

from jaxlife._arrays import Numeric
from jaxlife.numerics.vectorised import exp, log, log1p

# Threefry-2x32's constants, from Salmon, Moraes, Dror and Shaw (2011).
_ROTATIONS, _PARITY = ((13, 15, 26, 6), (17, 29, 16, 24)), 0x1BD11BDA
_LEAST_MEAN = 10  # of a binomial count that is drawn by rejection
_MOST_TRIES = 200  # which only an undefined argument reaches


class Purpose(enum.IntEnum):
    """One seed gives unrelated numbers for each, so a study's sample can be resampled with it."""

    SIMULATION = 0
    RESAMPLING = 1
    RIVAL = 2  # the second family of a discrimination


class Stream(enum.IntEnum):
    """Independent numbers within a sample."""

    LIVES = 0
    ENDS_OF_WATCH = 1
    STARTS_OF_WATCH = 2
    INSPECTIONS = 3
    CAUSES = 4
    MODES = 5
    COUNTS = 6
    EFFECTS = 7


class Random(NamedTuple):
    """The two words of each sample's key, as columns."""

    high: Array
    low: Array

    @classmethod
    def of(cls, words: Numeric, purpose: Numeric | int, indices: Array) -> "Random":
        return cls(*_encrypt(*words, purpose, indices))

    def uniform(self, stream: Stream, places: Array, attempt: Array | int = 0) -> Array:
        """The midpoints of 2^52 equal cells of (0, 1), with a row for each sample."""
        high, low = _encrypt(*self, int(stream) + (attempt << 8), places)
        return (high.astype(float) * 2.0**20 + (low >> 12).astype(float) + 0.5) * 2.0**-52

    def gamma(self, places: Array, shape: Array) -> Array:
        """By Marsaglia and Tsang's rejection. A shape below 1 is drawn one greater, and thinned."""
        d = jnp.where(shape < 1, shape + 1, shape) - 1 / 3

        def propose(first: Array, second: Array) -> tuple[Array, Array]:
            x = ndtri(first)
            v = (1 + x / jnp.sqrt(9 * d)) ** 3
            return d * v, (v > 0) & (log(second) < x * x / 2 + d * (1 - v + log(v)))

        thinning = exp(log(self.uniform(Stream.COUNTS, places)) / shape)
        return self._first_accepted(propose, places, True) * jnp.where(shape < 1, thinning, 1.0)

    def binomial(self, places: Array, trials: Array, chance: Array) -> Array:
        """By inversion for a small mean, and else by Hörmann's transformed rejection."""
        p = jnp.minimum(chance, 1 - chance)
        mean, odds, spread = trials * p, p / (1 - p), jnp.sqrt(trials * p * (1 - p))
        b, mode, small = 1.15 + 2.53 * spread, jnp.floor(mean + p), mean < _LEAST_MEAN
        a = -0.0873 + 0.0248 * b + 0.01 * p
        at_mode = gammaln(mode + 1) + gammaln(trials - mode + 1)

        def propose(first: Array, second: Array) -> tuple[Array, Array]:
            edge = 0.5 - jnp.abs(first - 0.5)
            k = jnp.floor((2 * a / edge + b) * (first - 0.5) + mean + 0.5)
            hat = log(second * (2.83 + 5.1 / b) * spread / (a / edge**2 + b))
            mass = at_mode - gammaln(k + 1) - gammaln(trials - k + 1) + (k - mode) * log(odds)
            return k, (k >= 0) & (k <= trials) & (hat <= mass)

        def goes_on(state: tuple[Array, ...]) -> Array:
            k, mass, left = state
            return small & (left > mass) & (k < trials) & (mass > 0)

        def next_count(state: tuple[Array, ...]) -> tuple[Array, ...]:
            k, mass, left = state
            after = (k + 1, mass * odds * (trials - k) / (k + 1), left - mass)
            return tuple(
                jnp.where(goes_on(state), *each) for each in zip(after, state, strict=True)
            )

        target = self.uniform(Stream.COUNTS, places)
        first = tuple(jnp.broadcast_arrays(0.0 * target, exp(trials * log1p(-p)), target))
        inverted = lax.while_loop(lambda state: goes_on(state).any(), next_count, first)[0]
        rarer = jnp.where(small, inverted, self._first_accepted(propose, places, ~small))
        return jnp.where(chance > 0.5, trials - rarer, rarer)

    def multinomial(self, trials: Array, chances: Array) -> Array:
        """For (samples, draws, cells), from (draws,) trials and (draws, cells) chances.

        The cells are a power of two. They are the leaves of a tree in which each node shares its
        trials between two halves, and node i has children 2i and 2i + 1.
        """
        (draws, cells), samples = chances.shape, len(self.high)
        levels = [chances.reshape(draws, 2**n, -1).sum(2) for n in range(cells.bit_length())]
        mass = jnp.hstack([jnp.zeros((draws, 1)), *levels])
        share = jnp.where(mass[:, :cells] > 0, mass[:, ::2] / mass[:, :cells], 0.0)
        # Nodes are taken a tile at a time. The first tile holds its own ancestors, so it repeats.
        depth = max(1, (cells.bit_length() - 1) // 2)
        tile, each_draw = 2**depth, cells * jnp.arange(draws)[:, None]

        def divide(step: Array, counts: Array) -> Array:
            first = tile * jnp.maximum(step - depth + 1, 0)
            own, chance = (lax.dynamic_slice_in_dim(x, first, tile, -1) for x in (counts, share))
            places = (each_draw + first + jnp.arange(tile)).ravel()
            left = self.binomial(places, own.reshape(samples, -1), chance.ravel())
            halves = jnp.stack([left := left.reshape(own.shape), own - left], -1)
            counts = lax.dynamic_update_slice_in_dim(
                counts, halves.reshape(samples, draws, -1), 2 * first, -1
            )
            return counts.at[..., 1].set(trials)

        counts = jnp.zeros((samples, draws, 2 * cells)).at[..., 1].set(trials)
        return lax.fori_loop(0, depth + cells // tile - 1, divide, counts)[..., cells:]

    def _first_accepted(
        self,
        propose: Callable[[Array, Array], tuple[Array, Array]],
        places: Array,
        wanted: Array | bool,
    ) -> Array:
        def again(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            attempt, found, waiting = state
            uniforms = (self.uniform(Stream.COUNTS, places, 2 * attempt + i) for i in (1, 2))
            value, accepted = propose(*uniforms)
            return attempt + 1, jnp.where(waiting, value, found), waiting & ~accepted

        shape = (len(self.high), len(places))
        first = (jnp.int32(0), jnp.zeros(shape), jnp.broadcast_to(wanted, shape))
        return lax.while_loop(lambda x: x[2].any() & (x[0] < _MOST_TRIES), again, first)[1]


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
