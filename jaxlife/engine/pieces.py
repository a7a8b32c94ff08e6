"""A sum over rows, taken a piece at a time, so that data of many widths share one program."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxlife._arrays import PyTree

# One of these divides each padded width. Wider data repay a program of their own.
_PIECE_WIDTHS, _WIDEST = (512, 104, 64), 8192


class Pieces(NamedTuple):
    """Data sets laid end to end, in tables that have the shape of one piece for each slot."""

    columns: PyTree
    count: Any  # of pieces in a data set, once for each device

    def piece(self, slots: Array, index: Array) -> PyTree:
        """One piece of each of these data sets."""

        def of_column(column: Array) -> Array:
            if column.ndim == 1 or not column.size:
                return column.at[slots].get(mode="promise_in_bounds")
            lines = jnp.arange(math.prod(column.shape[1:-1]), dtype=slots.dtype)
            places = (slots[:, None] * len(lines) + lines) * self.count[0] + index
            found = column.reshape(-1, column.shape[-1]).at[places].get(mode="promise_in_bounds")
            return found.reshape(len(slots), *column.shape[1:])

        return jax.tree.map(of_column, self.columns)


def count_for(data: PyTree) -> int:
    """How many pieces to cut the last axis of every table into."""
    widths = [column.shape[-1] for column in jax.tree.leaves(data) if column.ndim > 1]
    counts = (widths[0] // each for each in _PIECE_WIDTHS if widths[0] % each == 0)
    return math.gcd(next(counts, 1), *widths) if widths[0] <= _WIDEST else 1
