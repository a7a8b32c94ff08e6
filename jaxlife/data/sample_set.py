"""The samples behind some fits, one at a time or in rectangular batches."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxlife._arrays import Floats, Indices
from jaxlife.data.batch import Batch
from jaxlife.data.regressors import Schema
from jaxlife.data.sample import Sample

Labels = dict[str, NDArray[Any]]  # by the name of a column, each sample's label


class Alike(NamedTuple):
    """Samples of one width and design, which can share a batch."""

    places: Indices  # in order
    rows: int
    batch: Callable[[Indices], Batch]  # of those at these positions in `places`


@dataclasses.dataclass(frozen=True)
class SampleSet:
    """Samples are made on demand, so that a large batch need not keep them."""

    make: Callable[[int], Sample]  # from its place
    alike: Sequence[Alike]
    places: Indices  # those that are in the set
    labels: Labels = dataclasses.field(default_factory=dict)
    held: dict[int, Floats] = dataclasses.field(default_factory=dict)  # as in a `Batch`

    @classmethod
    def of_one(cls, make: Callable[[], Sample], schema: Schema) -> SampleSet:
        only = np.zeros(1, np.intp)
        return cls(partial(_only, make), [Alike(only, 1, partial(_alone, make, schema))], only)

    @classmethod
    def drawn(
        cls, size: int, rows: int, sample: Callable[[int], Sample], draw: Callable[[Indices], Batch]
    ) -> SampleSet:
        """Any weights that were drawn count as units."""
        places = np.arange(size)
        return cls(sample, [Alike(places, rows, partial(_unweighted, draw))], places)

    def __len__(self) -> int:
        return len(self.places)

    def sample(self, index: int) -> Sample:
        return self.make(int(self.places[index]))

    def take(self, indices: Indices) -> SampleSet:
        labels = {name: each[indices] for name, each in self.labels.items()}
        held = {place: each[indices] for place, each in self.held.items()}
        return SampleSet(self.make, self.alike, self.places[indices], labels, held)

    def batches(
        self, indices: Indices, spans: Callable[[int, int], list[slice]]
    ) -> Iterator[tuple[Indices, Batch]]:
        """These samples, with their indices. `spans` splits so many samples of so many rows."""
        for places, rows, batch in self.alike:
            positions = np.searchsorted(places, self.places[indices]).clip(0, len(places) - 1)
            found = np.flatnonzero(places[positions] == self.places[indices])
            for span in spans(len(found), rows) if len(found) else ():
                some = indices[found[span]]
                held = {place: values[some] for place, values in self.held.items()}
                yield some, batch(positions[found[span]]).holding(held)


def _only(make: Callable[[], Sample], _: int) -> Sample:
    return make()


def _alone(make: Callable[[], Sample], schema: Schema, _: Indices) -> Batch:
    return Batch.of([make()], schema).off_zero()


def _unweighted(draw: Callable[[Indices], Batch], indices: Indices) -> Batch:
    return dataclasses.replace(draw(indices), weight=None)
