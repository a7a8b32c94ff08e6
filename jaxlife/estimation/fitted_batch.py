"""Fits beside their data, as inference takes them. One fit is a batch of one."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from functools import cached_property, partial
from typing import Any

import numpy as np

from jaxlife._arrays import Flags, Floats, Indices
from jaxlife._progress import progress
from jaxlife.data.batch import Batch
from jaxlife.data.padding import padded_width
from jaxlife.estimation import blocks
from jaxlife.estimation.estimates import Estimates, Status
from jaxlife.estimation.fitted import Fitted, Results, batch_of
from jaxlife.estimation.options import Options
from jaxlife.model.model import Model
from jaxlife.runtime import parallel, threads

# In a block: values of data, and the answers that are worked out side by side.
_MOST_VALUES, _MOST_ANSWERS = 2**20, 2**15
_FEWEST_VALUES = 2**17  # a smaller block is not worth a task of its own


@dataclasses.dataclass(frozen=True)
class FittedBatch:
    options: Options
    batch: Batch
    estimates: Estimates

    @classmethod
    def of(cls, fit: Fitted) -> FittedBatch:
        return cls(fit.options, batch_of(fit), fit.estimates)

    def __len__(self) -> int:
        return len(self.estimates)

    def take(self, samples: Indices) -> FittedBatch:
        if np.array_equal(samples, np.arange(len(self))):
            return self
        return FittedBatch(self.options, self.batch.take(samples), self.estimates.take(samples))

    @cached_property
    def model(self) -> Model:
        """In each sample's own coordinates."""
        return self.options.model.for_samples(self.batch)

    @property
    def has_sandwich(self) -> bool:
        return self.options.sandwich or not self.batch.is_simple_random


BlockFunction = Callable[[FittedBatch], Sequence[Floats]]  # arrays with a row for each sample


def by_block(
    fits: Results[Any],
    function: BlockFunction,
    shapes: Sequence[tuple[int, ...]],
    executor: Executor | None = None,
    served: Flags | bool = True,
    answers: int = 1,
    label: str = "Finding limits",
) -> list[Floats]:
    """Arrays with a row of each shape for every fit, which is NaN unless it is `served`.

    `answers` says how many a sample needs, which bounds a block's memory.
    """
    wanted = np.flatnonzero(served & ~fits.estimates.has(Status.INVALID))
    found = [np.full((len(fits.estimates), *shape), np.nan) for shape in shapes]
    structure = fits.options.model.structure
    spans = partial(_spans, structure.depth, max(answers, len(structure.names), 1))
    tasks = (
        partial(_at, some, function, FittedBatch(fits.options, batch, fits.estimates.take(some)))
        for some, batch in fits.samples.batches(wanted, spans)
    )
    values = len(wanted) * max((each.rows for each in fits.samples.alike), default=0)
    with blocks.job(values, fits.options), progress(label, len(wanted)) as advance:
        for some, parts in parallel.run(tasks, executor, ordered=False):
            for whole, part in zip(found, parts, strict=True):
                whole[some] = part
            advance(len(some))
    return found


def _at(places: Indices, function: BlockFunction, fitted: FittedBatch) -> Any:
    with np.errstate(all="ignore"):
        return places, function(fitted)


def _spans(depth: int, answers: int, samples: int, rows: int) -> list[slice]:
    values = padded_width(rows) * depth
    most = max(1, min(_MOST_VALUES // values, _MOST_ANSWERS // answers))
    shares = min(threads.cores(), -(-samples * values // _FEWEST_VALUES))
    size = -(-samples // max(-(-samples // most), shares))
    return [slice(first, first + size) for first in range(0, samples, size)]
