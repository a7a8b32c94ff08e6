"""Reduce a sample to the innermost intervals, or cells, that can hold probability."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jaxlife._arrays import Floats, Indices
from jaxlife.data.sample import Sample


class Spans(NamedTuple):
    """Each row failed in cells [first, stop), and could be seen only in cells [entry, cutoff)."""

    entry: Indices
    first: Indices
    stop: Indices
    cutoff: Indices
    weight: Floats
    cells: int

    def mirrored(self) -> Spans:
        """The same rows with time running backwards."""
        ends = (self.cutoff, self.stop, self.first, self.entry)
        entry, first, stop, cutoff = (self.cells - end for end in ends)
        return Spans(entry, first, stop, cutoff, self.weight, self.cells)

    def until_certain_failure(self) -> Spans:
        """Drop what follows the first cell that the estimate lets no unit survive.

        The maximum has an infinite hazard there, which no iteration would reach.
        """
        ones = np.ones(len(self.weight))
        survivors = covering(self.entry, self.first, ones, self.cells)
        cut_off = covering(self.entry, self.cutoff, ones * (self.cutoff < self.cells), self.cells)
        may_survive = covering(self.first, self.stop - 1, ones, self.cells)
        cells = int(((survivors == 0) & ((cut_off == 0) | (may_survive == 0))).argmax()) + 1
        kept = self.entry < cells
        stop, cutoff = np.minimum(self.stop[kept], cells), np.minimum(self.cutoff[kept], cells)
        return Spans(self.entry[kept], self.first[kept], stop, cutoff, self.weight[kept], cells)


def covering(first: Indices, stop: Indices, values: Floats, cells: int) -> Floats:
    """For each cell, the sum of the values whose range [first, stop) holds it."""
    changes = np.bincount(first, values, cells + 1) - np.bincount(stop, values, cells + 1)
    return changes[:cells].cumsum(dtype=np.float64)


def innermost_intervals(sample: Sample) -> tuple[Floats, Floats, Spans]:
    """The left and right end of each cell, and the rows in terms of the cells.

    Truncation limits split cells too (Frydman's correction to Turnbull's construction).
    """
    times, ranks = np.unique(
        np.concatenate([sample.entry, sample.lower, sample.upper, sample.cutoff]),
        return_inverse=True,
    )
    # Position 2k is the k-th time itself and 2k + 1 the gap after it, so all ranges are closed.
    entry, lower, upper, cutoff = 2 * ranks.reshape(4, -1)
    lower = lower + ~sample.exact
    # A unit is at risk from just after its entry, or from the very start if any fails at time 0.
    entry = np.minimum(entry + ((sample.entry > 0) | sample.upper.all()), lower)
    lefts = np.unique(np.concatenate([lower, cutoff + 1]))
    rights = np.unique(np.concatenate([upper, entry - 1]))
    lefts = lefts[lefts <= rights[-1]]
    rights = rights[np.searchsorted(rights, lefts)]
    innermost = np.append(rights[:-1] < rights[1:], True)
    possible = covering(lower, upper + 1, np.ones(len(lower)), 2 * len(times))[lefts] > 0
    lefts, rights = lefts[innermost & possible], rights[innermost & possible]
    spans = Spans(
        np.searchsorted(lefts, entry),
        np.searchsorted(lefts, lower),
        np.searchsorted(rights, upper, side="right"),
        np.searchsorted(rights, cutoff, side="right"),
        sample.count,
        len(lefts),
    )
    return times[lefts // 2], times[rights // 2], _merge_equal_rows(spans)


def _merge_equal_rows(spans: Spans) -> Spans:
    ends = np.stack(spans[:4])
    order = np.lexsort(ends)
    ends = ends[:, order]
    distinct = np.flatnonzero(np.append(True, (ends[:, 1:] != ends[:, :-1]).any(axis=0)))
    entry, first, stop, cutoff = ends[:, distinct]
    weight = np.add.reduceat(spans.weight[order], distinct)
    return Spans(entry, first, stop, cutoff, weight, spans.cells)
