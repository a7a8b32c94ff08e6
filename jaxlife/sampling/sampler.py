"""Samples that are drawn on the devices, by their indices."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from jax import Array

from jaxlife._arrays import Indices, Numeric
from jaxlife.data.batch import Batch
from jaxlife.data.sample import Sample
from jaxlife.estimation.samples import Common, Samples, chunks_for
from jaxlife.model.structure import Structure
from jaxlife.runtime import rowwise
from jaxlife.runtime.compiler import Work
from jaxlife.sampling.random import Purpose, Random

_GROUP = 64  # samples that a CPU draws at once


class Source(Protocol):
    """A pytree that says how to draw."""

    def columns(self, random: Random, indices: Array) -> dict[str, Array]:
        """Under a trace, the columns of a batch that differ between samples, at their width."""


class Sampler(NamedTuple):
    """Sample i depends only on the seed and on i. This is small enough to send to a worker."""

    source: Source
    common: Common
    words: Numeric  # of the seed's key
    purpose: Purpose

    def samples(self, indices: Indices, *structures: Structure) -> Samples:
        """In chunks that suit the families which will be fitted to them."""
        chunks = chunks_for(len(indices), self.common.rows, structures)
        shared, table = (self.source, self.words, self.purpose), rowwise.Unsent(indices[:, None], 1)
        own = rowwise.apply(_Draw(), shared, table, chunks, _GROUP, Work.ELEMENTWISE)
        return Samples(self.common, own, chunks)

    def batch(self, indices: Indices | Sequence[int]) -> Batch:
        """On the host."""
        return self.samples(np.asarray(indices)).on_host()

    def sample(self, index: int) -> Sample:
        return self.batch([index]).sample(0)


@dataclasses.dataclass(frozen=True)
class _Draw:
    def __call__(self, shared: tuple[Source, Array, Array], indices: Array, _: Array) -> Any:
        source, words, purpose = shared
        columns = source.columns(Random.of(words, purpose, indices), indices)
        return {n: x.astype(np.uint8 if x.dtype == bool else x.dtype) for n, x in columns.items()}
