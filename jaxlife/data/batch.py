"""Many samples as rectangular arrays, one sample a row."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from jaxlife._arrays import Flags, Floats, Indices, Numeric, namespace
from jaxlife.data.sample import Sample

# Closer than powers of two where big batches usually are, since padding costs as much as data.
_WIDTHS = (64, 128, 224, 320, 512)
_COLUMNS = ("time", "exact", "upper", "count", "entry", "cutoff")
_THINNED_ROWS = 250  # for each kind of censoring


@dataclasses.dataclass(frozen=True)
class Batch:
    """Valid samples of one length. A column is None where it would say nothing.

    Shorter samples are padded with copies of their first row, with a count of 0.
    """

    time: Floats  # the failure, or the lower end of the interval
    exact: Flags | None = None  # None: every row is a failure at `time`
    upper: Floats | None = None  # None: every other row is right-censored
    count: Floats | None = None
    entry: Floats | None = None
    cutoff: Floats | None = None

    @classmethod
    def of(cls, samples: Sequence[Sample]) -> Batch:
        lengths = np.array([len(sample) for sample in samples])
        places = np.arange(lengths.max())
        real = places < lengths[:, None]
        rows = (np.cumsum(lengths) - lengths)[:, None] + places * real

        def column(name: str) -> Floats:
            if len(samples) == 1:
                return getattr(samples[0], name)[None]
            return np.concatenate([getattr(sample, name) for sample in samples])[rows]

        lower, upper, count = column("lower"), column("upper"), column("count") * real
        entry, cutoff, exact = column("entry"), column("cutoff"), lower == upper
        return cls(
            lower,
            None if exact.all() else exact,
            None if (exact | (upper == np.inf)).all() else upper,
            None if (count == 1).all() else count,
            entry if entry.any() else None,
            cutoff if (cutoff < np.inf).any() else None,
        )

    def __len__(self) -> int:
        return len(self.time)

    def _columns(self) -> dict[str, Any]:
        return {name: x for name in _COLUMNS if (x := getattr(self, name)) is not None}

    def take(self, samples: Indices | Flags | slice | list[int]) -> Batch:
        return Batch(**{name: column[samples] for name, column in self._columns().items()})

    def reweighted(self, counts: Floats) -> Batch:
        """This one sample, with each row of `counts` in place of its own."""
        columns: Any = {
            name: np.broadcast_to(x, counts.shape) for name, x in self._columns().items()
        }
        return Batch(**columns | {"count": counts})

    def divided(self, unit: Numeric) -> Batch:
        """Each sample's times in its own unit."""
        times = {name: getattr(self, name) for name in ("time", "upper", "entry", "cutoff")}
        scaled: Any = {name: x / unit[:, None] for name, x in times.items() if x is not None}
        return dataclasses.replace(self, **scaled)

    def sample(self, index: int) -> Sample:
        one = self.take([index])
        others = {name: getattr(one, name) for name in ("count", "entry", "cutoff")}
        given = {name: column[0] for name, column in others.items() if column is not None}
        return Sample.intervals(one.time[0], one.uppers[0], **given)

    @property
    def uppers(self) -> Floats:
        if self.upper is not None:
            return self.upper
        return self.time if self.exact is None else np.where(self.exact, self.time, np.inf)

    @property
    def counts(self) -> Floats:
        return np.broadcast_to(1.0, self.time.shape) if self.count is None else self.count

    @cached_property
    def typical(self) -> Floats:
        """One positive, finite time for each row."""
        if self.upper is None:
            return self.time
        return np.where(self.upper < np.inf, self.time + (self.upper - self.time) / 2, self.time)

    @cached_property
    def extremes(self) -> tuple[Floats, Floats]:
        """Each sample's least and greatest typical time."""
        return self.typical.min(1), self.typical.max(1)

    @cached_property
    def units(self) -> Floats:
        """Each sample's number of units."""
        rows = float(self.time.shape[1])
        return np.full(len(self), rows) if self.count is None else self.count.sum(1)

    @property
    def failures(self) -> Floats:
        """Each sample's number of units known to have failed."""
        return self.exact_failures if self.upper is None else self.units_in(self.upper < np.inf)

    @property
    def exact_failures(self) -> Floats:
        return self.units if self.exact is None else self.units_in(self.exact)

    def units_in(self, rows: Flags) -> Floats:
        """Each sample's number of units in the rows that are marked."""
        return np.einsum("ij,ij->i", rows, self.counts)

    @cached_property
    def first_failure(self) -> Floats:
        """The time by which some unit is known to have failed; inf if none has."""
        return namespace(self.time).where(self.counts > 0, self.uppers, np.inf).min(1)

    @property
    def fits_one_instant(self) -> Flags:
        """Whether a sample has exact failures, and all its units could have failed at once."""
        present = self.counts > 0
        exact = present if self.exact is None else present & self.exact
        return exact.any(1) & (np.where(present, self.time, 0.0).max(1) <= self.first_failure)

    def thinned(self) -> Batch:
        """A sketch of each sample: neighbouring rows of one kind merge, less so in the tails."""
        return Batch.of([_thinned(self.sample(index)) for index in range(len(self))])


def _thinned(sample: Sample) -> Sample:
    kept, counts = [], []
    for kind in ("exact", "right_censored", "left_censored", "interval_censored"):
        rows = np.flatnonzero(getattr(sample, kind))
        if len(rows):
            rows = rows[np.argsort(sample.time[rows])]
            even = np.linspace(0, 1, _THINNED_ROWS)
            cuts = np.rint(len(rows) * even**3 / (even**3 + (1 - even) ** 3)).astype(int)
            edges = np.union1d(cuts, [1, len(rows) - 1])
            kept.append(rows[(edges[:-1] + edges[1:]) // 2])
            counts.append(np.add.reduceat(sample.count[rows], edges[:-1]))
    rows = np.concatenate(kept)
    return Sample.intervals(
        sample.lower[rows],
        sample.upper[rows],
        count=np.concatenate(counts),
        entry=sample.entry[rows],
        cutoff=sample.cutoff[rows],
    )


def padded_width(rows: int) -> int:
    """Programs are compiled for these few widths, so that a slightly different n reuses one."""
    return next((width for width in _WIDTHS if rows <= width), 1 << (rows - 1).bit_length())


def padded(column: Floats | Flags, fill: float | None = None) -> Floats:
    """A column at its padded width, continued with `fill` or with each sample's first value."""
    samples, rows = column.shape
    # A column shared by every sample stays one row in memory.
    shared = column.strides[0] == 0
    result = np.empty((1 if shared else samples, padded_width(rows)))
    result[:, :rows] = column[: len(result)]
    result[:, rows:] = column[: len(result), :1] if fill is None else fill
    return np.broadcast_to(result, (samples, result.shape[1])) if shared else result
