"""Resamples that are the sample's own rows with other counts."""

from typing import Any

import numpy as np

from jaxlife._arrays import Floats
from jaxlife.data.batch import Batch
from jaxlife.data.regressors import TIMES_ALONE, Schema
from jaxlife.data.sample import Sample
from jaxlife.numerics.seeds import Seed
from jaxlife.sampling.streams import Source, Stream

_JACKKNIFE_FITS = 500


class _Independent:
    """What was sampled independently: clusters if there are any, and else each row's units."""

    def __init__(self, sample: Sample, schema: Schema) -> None:
        self._sample, self._batch = sample, Batch.of([sample], schema).off_zero()
        self.count = sample.count if sample.cluster is None else np.ones(sample.cluster.max() + 1)

    def batch(self, counts: Floats) -> Batch:
        """With each row of `counts` in place of `count`."""
        sample = self._sample
        if sample.cluster is not None:
            counts = counts[:, sample.cluster] * sample.count
        return self._batch.reweighted(counts if sample.weight is None else counts * sample.weight)


class Reweighting:
    """Random counts: multinomial ones, or Dirichlet ones that are never 0."""

    def __init__(
        self, sample: Sample, fractional: bool, seed: Seed, schema: Schema = TIMES_ALONE
    ) -> None:
        self.rows, self._stream = len(sample), Stream(seed)
        self._parts, self._fractional = _Independent(sample, schema), fractional

    def _group(self, random: np.random.Generator, size: int) -> Floats:
        count = self._parts.count
        units, shape = count.sum(), (size, len(count))
        if self._fractional:
            return random.dirichlet(count, size) * units
        if (count != 1).any():
            return random.multinomial(int(units), count / units, size).astype(np.float64)
        cells = random.integers(len(count), size=shape) + len(count) * np.arange(size)[:, None]
        return np.bincount(cells.ravel(), minlength=cells.size).reshape(shape).astype(np.float64)

    def __call__(self, span: slice) -> Batch:
        return self._parts.batch(self._stream.in_groups(self._group, self.rows, span))


class Jackknife:
    """The sample without one unit or cluster in turn or, if it is long, without one random part.

    There are `size` of these, and each stands for `weights` equally likely deletions.
    """

    def __init__(self, sample: Sample, schema: Schema = TIMES_ALONE) -> None:
        self._parts, self.rows = _Independent(sample, schema), len(sample)
        count = self._parts.count
        self.size = min(len(count), _JACKKNIFE_FITS)
        self.weights = count if self.size == len(count) else np.ones(self.size)
        # The units, shuffled by row, are dealt to the parts like cards.
        order = np.random.default_rng(0).permutation(len(count))
        self._unit = min(1.0, count.min())
        self._dealt = (count[order].cumsum() / self._unit)[np.argsort(order)]

    def __call__(self, span: slice) -> Batch:
        part, count = np.arange(span.start, span.stop)[:, None], self._parts.count
        if self.size == len(count):
            removed: Any = part == np.arange(self.size)
        else:
            ends = (self._dealt, self._dealt - count / self._unit)
            removed = np.subtract(*(np.ceil((end - part) / self.size) for end in ends))
        return self._parts.batch(np.maximum(count - self._unit * removed, 0.0))


class FirstFailureUntied:
    """Resamples in which repeats of the first failure move halfway to the sample's next failure.

    Maximum spacings counts a tie by its density, which at the first failure brings back the spike
    that the method is there to avoid. A repeat is only the resampling's, and stands for a unit
    that fails somewhere nearby.
    """

    def __init__(self, source: Source) -> None:
        self._source, self.rows = source, source.rows + 1

    def __call__(self, span: slice) -> Batch:
        batch = self._source(span)
        first, counts = batch.first_failure[:, None], batch.counts
        following = np.where(batch.uppers > first, batch.uppers, np.inf).min(1, keepdims=True)
        tied = (batch.uppers == first) & (following < np.inf)
        units = np.maximum(batch.units_in(tied), 1.0)[:, None]
        moved = np.where(following < np.inf, first / 2 + following / 2, batch.time[:, :1])
        return Batch(
            np.hstack([batch.time, moved]),
            None if batch.exact is None else np.hstack([batch.exact, following < np.inf]),
            count=np.hstack([np.where(tied, counts / units, counts), units - 1]),
        )
