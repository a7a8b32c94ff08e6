"""Symmetric systems, one for each problem in a batch, which lie on the last axis.

Small ones are unrolled, so that one operation serves every problem. Larger ones would then compile
for too long, and are looped over. Entries may be NumPy or JAX arrays.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from jax import lax

from jaxlife._arrays import Numeric, namespace

UNROLLED = 8  # the greatest size that is
Triangle = Sequence[Sequence[Any]]  # the rows of a lower triangle
Vector = Any  # a list of entries, or an array with one entry a row


def symmetric(entries: Numeric, size: int) -> Unrolled | Dense:
    """From a flat lower triangle."""
    if size <= UNROLLED:
        rows = [[entries[i * (i + 1) // 2 + j] for j in range(i + 1)] for i in range(size)]
        return Unrolled(rows)
    return Dense(unpacked(entries, size))


def unpacked(entries: Numeric, size: int) -> Numeric:
    """A flat lower triangle as a square."""
    high, low = np.maximum.outer(*[range(size)] * 2), np.minimum.outer(*[range(size)] * 2)
    return entries[high * (high + 1) // 2 + low]


def total(vector: Vector) -> Any:
    return sum(vector) if len(vector) <= UNROLLED else vector.sum(0)


def dot(left: Vector, right: Vector) -> Any:
    if len(left) <= UNROLLED:
        return sum(one * other for one, other in zip(left, right, strict=True))
    return (left * right).sum(0)


class Unrolled(NamedTuple):
    rows: Triangle

    def restricted(self, free: Vector) -> Unrolled:
        """With the rows and columns that are not free replaced by those of the identity."""
        where = namespace(self.rows[0][0]).where
        return Unrolled(
            [
                [where(free[i] & free[j], entry, float(i == j)) for j, entry in enumerate(row)]
                for i, row in enumerate(self.rows)
            ]
        )

    def diagonal(self) -> Any:
        return namespace(self.rows[0][0]).array([row[-1] for row in self.rows])

    def magnitude(self) -> Any:
        """At least half of any eigenvalue's."""
        return sum(abs(entry) for row in self.rows for entry in row)

    def quadratic(self, vector: Vector) -> Any:
        """vᵀ M v."""
        return sum(
            (1 if i == j else 2) * entry * vector[i] * vector[j]
            for i, row in enumerate(self.rows)
            for j, entry in enumerate(row)
        )

    def factors(self, shift: Any = 0.0) -> UnrolledFactors:
        """Of M + shift · I."""
        below: list[list[Any]] = []
        inverse_pivots: list[Any] = []
        positive: Any = True
        for i, row in enumerate(self.rows):
            scaled: list[Any] = []
            for j in range(i):
                scaled.append(row[j] - sum(scaled[m] * below[j][m] for m in range(j)))
            below.append([scaled[j] * inverse_pivots[j] for j in range(i)])
            pivot = row[i] + shift - sum(scaled[j] * below[i][j] for j in range(i))
            positive = positive & (pivot > 0)
            inverse_pivots.append(1 / pivot)
        return UnrolledFactors(below, inverse_pivots, positive)


class UnrolledFactors(NamedTuple):
    """M = L D Lᵀ. Like Cholesky's, its accuracy does not depend on how the rows are scaled."""

    below: Triangle
    inverse_pivots: Sequence[Any]
    positive_definite: Any

    def solve(self, right: Vector) -> Vector:
        size, x = len(right), list(right)
        for i in range(size):
            x[i] = x[i] - sum(self.below[i][j] * x[j] for j in range(i))
        for i in reversed(range(size)):
            later = sum(self.below[j][i] * x[j] for j in range(i + 1, size))
            x[i] = x[i] * self.inverse_pivots[i] - later
        return x

    def inverse(self) -> Any:
        size = len(self.inverse_pivots)
        columns = [self.solve([float(i == j) for j in range(size)]) for i in range(size)]
        return namespace(self.inverse_pivots[0]).array(columns)


class Dense(NamedTuple):
    """It does what `Unrolled` does."""

    entries: Any  # (size, size, problems)

    @property
    def _identity(self) -> Numeric:
        return namespace(self.entries).eye(len(self.entries), dtype=self.entries.dtype)[..., None]

    def restricted(self, free: Vector) -> Dense:
        free = free.reshape(len(free), -1)
        where = namespace(self.entries).where
        return Dense(where(free[:, None] & free, self.entries, self._identity))

    def diagonal(self) -> Any:
        return self.entries.diagonal().T

    def magnitude(self) -> Any:
        return abs(self.entries).sum(0).max(0)

    def quadratic(self, vector: Vector) -> Any:
        return (vector[:, None] * self.entries * vector).sum((0, 1))

    def factors(self, shift: Any = 0.0, least_pivot: float | None = None) -> DenseFactors:
        """A row whose pivot is below `least_pivot` is taken out of no later row."""
        xp, size = namespace(self.entries), len(self.entries)
        place = xp.arange(size)[:, None]

        # Each row's first entries become those of L⁻¹, in place of the zeros that they would be.
        def eliminate(j: Any, matrix: Any) -> Any:
            row, pivot = matrix[j], matrix[j, j]
            counts = (place > j) & (True if least_pivot is None else pivot > least_pivot)
            factor = xp.where(counts, row / pivot, 0.0)
            kept = xp.where((place == j) & (place > j)[..., None], 0.0, matrix)
            return kept - factor[:, None] * xp.where(place == j, 1.0, row)

        matrix = self.entries + shift * self._identity
        if xp is np:
            for j in range(size):
                matrix = eliminate(j, matrix)
        else:
            matrix = lax.fori_loop(0, size, eliminate, matrix)
        inverse_lower = xp.where(place[..., None] > place, matrix, self._identity)
        return DenseFactors(inverse_lower, matrix.diagonal().T)


class DenseFactors(NamedTuple):
    inverse_lower: Any
    pivots: Any

    @property
    def positive_definite(self) -> Any:
        return (self.pivots > 0).all(0)

    def solve(self, right: Vector) -> Vector:
        scaled = (self.inverse_lower * right).sum(1) / self.pivots
        return (self.inverse_lower * scaled[:, None]).sum(0)

    def inverse(self) -> Any:
        scaled = (self.inverse_lower / self.pivots[:, None]).transpose(2, 1, 0)
        return (scaled @ self.inverse_lower.transpose(2, 0, 1)).transpose(1, 2, 0)
