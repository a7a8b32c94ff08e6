"""Small symmetric systems, unrolled so that one operation serves every problem in a batch.

A matrix is a list of rows of its lower triangle. Entries may be NumPy or JAX arrays.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

Triangle = Sequence[Sequence[Any]]
Vector = Any  # a list of entries, or an array with one entry a row


def triangle(entries: Vector, size: int) -> Triangle:
    """Split a flat lower triangle into its rows."""
    return [[entries[i * (i + 1) // 2 + j] for j in range(i + 1)] for i in range(size)]


def restrict(matrix: Triangle, free: Vector, where: Any) -> Triangle:
    """Replace the rows and columns that are not free with those of the identity."""
    return [
        [where(free[i] & free[j], entry, float(i == j)) for j, entry in enumerate(row)]
        for i, row in enumerate(matrix)
    ]


def quadratic(matrix: Triangle, vector: Vector) -> Any:
    """vᵀ M v."""
    return sum(
        (1 if i == j else 2) * entry * vector[i] * vector[j]
        for i, row in enumerate(matrix)
        for j, entry in enumerate(row)
    )


class Factors(NamedTuple):
    """M = L D Lᵀ. Like Cholesky's, its accuracy does not depend on how the rows are scaled."""

    below: Triangle
    inverse_pivots: Sequence[Any]
    positive_definite: Any

    @classmethod
    def of(cls, matrix: Triangle, shift: Any = 0.0) -> "Factors":
        """Factor M + shift · I."""
        below: list[list[Any]] = []
        inverse_pivots: list[Any] = []
        positive: Any = True
        for i, row in enumerate(matrix):
            scaled: list[Any] = []
            for j in range(i):
                scaled.append(row[j] - sum(scaled[m] * below[j][m] for m in range(j)))
            below.append([scaled[j] * inverse_pivots[j] for j in range(i)])
            pivot = row[i] + shift - sum(scaled[j] * below[i][j] for j in range(i))
            positive = positive & (pivot > 0)
            inverse_pivots.append(1 / pivot)
        return cls(below, inverse_pivots, positive)

    def solve(self, right: Vector) -> list[Any]:
        size, x = len(right), list(right)
        for i in range(size):
            x[i] = x[i] - sum(self.below[i][j] * x[j] for j in range(i))
        for i in reversed(range(size)):
            later = sum(self.below[j][i] * x[j] for j in range(i + 1, size))
            x[i] = x[i] * self.inverse_pivots[i] - later
        return x

    def inverse(self) -> list[list[Any]]:
        size = len(self.inverse_pivots)
        return [self.solve([float(i == j) for j in range(size)]) for i in range(size)]
