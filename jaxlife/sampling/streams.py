"""The random numbers of resamples.

They belong to fixed groups of resample indices, so resample i depends only on the seed and on i:
not on the size of a block, the executor, or the number of resamples.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from jaxlife._arrays import Floats
from jaxlife.data.batch import Batch
from jaxlife.numerics.seeds import Seed, key_words

_VALUES_IN_A_GROUP = 2**14
_OWN_STREAM = 0x6A6C  # or seed 0 would repeat the numbers of a user's default_rng(0)
# The numbers for a group of so many resamples, which are on the last axis but one.
Draw = Callable[[np.random.Generator, int], Floats]


class Source(Protocol):
    """Makes the resamples with indices in a span, each of about `rows` rows.

    It is small enough to send to a worker.
    """

    rows: int

    def __call__(self, span: slice) -> Batch: ...


def group_size(rows: int) -> int:
    """A seed's draws depend on this, so it must never change."""
    width = next(
        (w for w in (64, 128, 224, 320) if rows <= w), max(512, 1 << (rows - 1).bit_length())
    )
    return max(1, _VALUES_IN_A_GROUP // width)


class Stream:
    def __init__(self, seed: Seed, number: int = 0) -> None:
        self._entropy = [_OWN_STREAM, *map(int, key_words(seed)), number]

    def generator(self, group: int) -> np.random.Generator:
        return np.random.default_rng([*self._entropy, group])

    def in_groups(self, draw: Draw, rows: int, span: slice) -> Floats:
        size = group_size(rows)
        groups = range(span.start // size, -(-span.stop // size))
        drawn = np.concatenate([draw(self.generator(group), size) for group in groups], axis=-2)
        first = span.start % size
        return drawn[..., first : first + span.stop - span.start, :]
