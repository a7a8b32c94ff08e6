"""The rows of a random effect's groups, laid out so that each group's sums are cheap."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife._arrays import Indices, Numeric
from jaxlife.data.batch import Batch
from jaxlife.data.padding import padded_width
from jaxlife.numerics.vectorised import row_sums

_TILE, _LEAST_TILED = 32, 2048  # rows
_MANY_TILES = 4096  # beyond which padding to a power of two would cost more than compiling


class Groups(NamedTuple):
    """Each tile of rows is of one group, since a scatter costs more than a row's own terms."""

    of_tile: Numeric  # (samples, tiles)
    copies: Numeric  # (samples, groups), and 0 for padding
    source: Numeric  # (samples, rows): the batch's row in each place, or -1 for padding

    @classmethod
    def of(cls, batch: Batch) -> Groups:
        groups, samples = batch.groups, np.arange(len(batch))[:, None]
        copies = np.zeros((len(batch), padded_width(int(groups.max()) + 1)))
        copies[samples, groups] = 1.0 if batch.copies is None else batch.copies
        sizes = np.zeros(copies.shape, np.intp)
        np.add.at(sizes, (samples, groups), 1)
        is_long = groups.shape[1] > _LEAST_TILED and groups.size > _TILE * np.count_nonzero(sizes)
        tile = _TILE if is_long else 1
        gaps, order = -sizes % tile, np.argsort(groups, axis=1, kind="stable")
        ranked = groups[samples, order]
        place = np.arange(groups.shape[1]) + (gaps.cumsum(1) - gaps)[samples, ranked]
        width = padded_width(tiles := int(place.max()) // tile + 1)
        if tiles * tile > _MANY_TILES * _TILE:
            width = tiles + -tiles % (width // 16)
        of_tile = np.zeros((len(batch), width), np.int32)
        source = np.full((len(batch), width * tile), -1, np.int32)
        of_tile[samples, place // tile], source[samples, place] = ranked, order
        return cls(of_tile, copies, source)

    def arranged(self, column: Numeric) -> Numeric:
        """From the batch's order on its last axis. Padding repeats the first row."""
        source = np.expand_dims(self.source.clip(0), tuple(range(1, column.ndim - 1)))
        return np.take_along_axis(column, source, -1)

    def regrouped(self, labels: Indices) -> Groups:
        """The same rows of one sample, to be summed by other labels."""
        by_row = self.arranged(labels[None]).astype(np.int32)
        copies = np.zeros((1, padded_width(int(labels.max()) + 1)))
        by_tile = by_row[:, :: (tile := by_row.size // self.of_tile.size)]
        is_tiled = ((by_tile.repeat(tile, 1) == by_row) | (self.source < 0)).all()
        return Groups(by_tile if is_tiled else by_row, copies, self.source)

    def totals(self, columns: Sequence[Array]) -> Array:
        """From some columns of (samples, rows), as (columns, samples, groups)."""
        samples, size = self.copies.shape
        cells = (self.of_tile + size * jnp.arange(samples, dtype=np.int32)[:, None]).ravel()
        present = (jnp.where(self.source >= 0, x, 0.0).reshape(len(cells), -1) for x in columns)
        table = jnp.stack(row_sums(*present), axis=-1)
        found = jnp.zeros((samples * size, len(columns)))
        return found.at[cells].add(table, mode="promise_in_bounds").T.reshape(-1, samples, size)

    def by_row(self, column: Array) -> Array:
        by_tile = jnp.take_along_axis(column, self.of_tile, 1, mode="promise_in_bounds")
        return jnp.repeat(by_tile, self.source.shape[1] // by_tile.shape[1], axis=1)


def one_copy(batch: Batch) -> Batch:
    """With each group's own counts, however often a resample has it."""
    if batch.copies is None:
        return batch
    copies = np.where(batch.copies > 0, batch.copies, 1.0)
    return dataclasses.replace(batch, count=batch.count / copies)
