"""Coordinates for the coefficients of formulas, in which the search does not feel the covariates.

Each formula's columns are centred and made orthogonal, and scaled so that a coordinate is the most
that it adds to any row's log or logit. An intercept's coordinate is then the mean of those.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from jax import lax

from jaxlife._arrays import Numeric, SomeArray, namespace
from jaxlife.data.batch import Batch
from jaxlife.engine.linear import UNROLLED, Dense
from jaxlife.model.structure import Coefficients, DesignMatrix
from jaxlife.numerics.vectorised import row_extremes, row_sums

# A column is collinear if the earlier ones leave less than this share of its variance.
_LEAST_SHARE = {"float64": 1e-12, "float32": 1e-5}
_ROUNDINGS = 64  # a column is constant if it varies by fewer


class Basis(NamedTuple):
    """values = forward @ coordinates + shift, on the scale of each link. Samples are first."""

    forward: Numeric
    backward: Numeric
    shift: Numeric
    aliased: Numeric  # the coefficients that a sample cannot tell from earlier ones

    @classmethod
    def of(
        cls, blocks: Sequence[Coefficients], batch: Batch, held: Numeric, log_unit: Numeric
    ) -> Basis:
        xp, size = namespace(log_unit), held.shape[-1]
        plain = np.ones(size, log_unit.dtype)
        parts = [
            [
                xp.zeros((len(log_unit), *[size] * rank), kind)
                for rank, kind in ((2, plain.dtype), (2, plain.dtype), (1, plain.dtype), (1, bool))
            ]
        ] * any(not x.regressors.labels for x in blocks)
        for block in (each for each in blocks if each.regressors.labels):
            own = _of_block(block, batch, held[..., block.span], log_unit * block.is_scale)
            plain[block.span], around = 0.0, (block.span.start, size - block.span.stop)
            parts.append([xp.pad(x, [(0, 0), *[around] * (x.ndim - 1)]) for x in own])
        forward, backward, shift, aliased = (reduce(xp.add, x) for x in zip(*parts, strict=True))
        return cls(forward + np.diag(plain), backward + np.diag(plain), shift, aliased)

    def take(self, samples: Numeric) -> Basis:
        return Basis._make(each[samples] for each in self)

    def linked(self, x: SomeArray) -> SomeArray:
        return _mapped(self.forward, x) + self.shift

    def coordinates(self, linked: Any) -> Any:
        return _mapped(self.backward, linked - self.shift)

    def covariance(self, of_x: Any, free: Numeric) -> Any:
        """Of the linked values, from that of the free coordinates."""
        forward = self.forward * free
        return forward @ of_x @ forward.mT

    def turned(self, axis: int) -> Basis:
        """Rotated, so that one value depends on its own coordinate alone, and rises with it."""
        row, own = self.forward[:, axis], np.eye(self.shift.shape[1])[axis]
        aim = row / np.linalg.norm(row, axis=1, keepdims=True)
        between = (own + aim)[:, :, None] * (own + aim)[:, None] / (1 + aim[:, axis, None, None])
        turn = np.eye(len(own)) + 2 * aim[:, :, None] * own - between
        return self._replace(forward=self.forward @ turn, backward=turn.mT @ self.backward)

    def design(self, block: Coefficients, batch: Batch, log_unit: Numeric) -> DesignMatrix:
        """What gives each row's linear predictor from the coordinates, in the search's unit."""
        columns, offset = _columns(block, batch)
        known = combined(self.shift[:, None, block.span], columns)[:, 0] + offset
        own = combined(self.forward[:, block.span, block.span].mT, columns)
        return DesignMatrix(own, known - (log_unit * block.is_scale)[:, None])


def _mapped(matrix: Numeric, vector: SomeArray) -> SomeArray:
    """An entry that is missing or at an edge stays so, and counts as 0 for the others."""
    xp = namespace(matrix, vector)
    finite = xp.isfinite(vector)
    product = (matrix * xp.where(finite, vector, 0.0)[..., None, :]).sum(-1)
    return xp.where(finite, product, vector)


def row_products(left: Numeric, right: Numeric) -> Numeric:
    """`left @ right.mT`. XLA's products of small matrices are slower than a loop over the rows."""
    xp = namespace(left)
    if xp is np or left.shape[1] > UNROLLED:
        return left @ right.mT
    return xp.stack(row_sums(*(right * each[:, None] for each in left.swapaxes(0, 1))), 1)


def combined(weights: Numeric, columns: Numeric) -> Numeric:
    """`weights @ columns`, likewise."""
    if namespace(weights, columns) is np or not 0 < columns.shape[1] <= UNROLLED:
        return weights @ columns
    return sum(weights[..., j, None] * columns[:, None, j] for j in range(columns.shape[1]))  # type: ignore[return-value]


def _largest_size(columns: Numeric) -> Numeric:
    least, greatest = row_extremes(columns)
    return namespace(columns).maximum(-least, greatest)


def _columns(block: Coefficients, batch: Batch) -> tuple[Numeric, Numeric]:
    """As (samples, coefficients, rows); and each row's offset."""
    xp, table = namespace(batch.time), batch.table
    offset, *columns = (
        xp.broadcast_to(xp.asarray(each, batch.time.dtype), batch.time.shape)
        for each in (block.regressors.offset(table), *block.regressors.columns(table))
    )
    return xp.stack([offset, *columns], axis=1)[:, 1:] if not columns else xp.stack(
        columns, axis=1
    ), offset


def presence(batch: Batch) -> Numeric:
    """Equal weights that add up to 1, for the rows that count."""
    dtype = batch.time.dtype
    present = (batch.counts > 2 * np.sqrt(np.finfo(dtype).tiny)).astype(dtype)
    return present / present.sum(1, keepdims=True)


def _of_block(block: Coefficients, batch: Batch, held: Numeric, log_unit: Numeric) -> Basis:
    xp, dtype, weight = namespace(log_unit), log_unit.dtype, presence(batch)[:, None]
    # Any basis gives the same fit, so no derivative goes through its choice.
    columns, offset = _columns(block, batch)
    if xp is not np:
        columns, offset = lax.stop_gradient((columns, offset))
    is_intercept = (np.arange(held.shape[-1]) == 0) & block.regressors.has_intercept
    free = xp.isnan(xp.atleast_2d(held)[0])
    moves, centred = free & ~is_intercept, (free & is_intercept).any()
    known = xp.where(free | is_intercept, 0.0, held)

    with np.errstate(all="ignore"):
        means = xp.where(centred, row_products(columns, weight)[..., 0], 0.0)
        deviations = xp.where(moves[:, None] & (weight > 0), columns - means[..., None], 0.0)
        size = _largest_size(deviations)
        varies = size > _ROUNDINGS * np.finfo(dtype).eps * xp.abs(means)
        size = xp.where(varies, size, 1.0)
        deviations = deviations * (varies / size)[..., None]
        lower, inverse_lower, independent = _orthogonalising(deviations, weight)
        height = xp.where(independent, _largest_size(combined(inverse_lower, deviations)), 1.0)

    both = independent[:, :, None] & independent[:, None]
    slopes = xp.where(both, inverse_lower.mT / size[:, :, None] / height[:, None], 0.0)
    backward = xp.where(both, lower.mT * size[:, None] * height[:, :, None], 0.0)
    # The mean of the linear predictor is the intercept, plus each coefficient times its mean.
    first, own = is_intercept[:, None], is_intercept.astype(dtype)
    forward = xp.where(first, own - (means[:, :, None] * slopes).sum(1)[:, None], slopes)
    backward = xp.where(first, (own + means * moves)[:, None], backward)
    mean_known = (means * known).sum(1) + centred * (weight[:, 0] * offset).sum(1)
    shift = xp.where(is_intercept, (log_unit - mean_known)[:, None], known)
    return Basis(forward, backward, shift, moves & ~independent)


def _orthogonalising(columns: Numeric, weight: Numeric) -> tuple[Numeric, Numeric, Numeric]:
    """L and its inverse, for which L⁻¹ @ columns are orthogonal; and which add anything."""
    xp, least = namespace(columns), _LEAST_SHARE[columns.dtype.name]
    products = row_products(columns, columns * weight)
    spread = xp.sqrt(products.diagonal(0, 1, 2))
    spread = xp.where(spread > 0, spread, 1.0)
    correlation = products / spread[:, :, None] / spread[:, None]
    inverse, pivots = Dense(correlation.transpose(1, 2, 0)).factors(least_pivot=least)
    inverse, independent = inverse.transpose(2, 0, 1), least < pivots.T
    lower = xp.tril(correlation @ inverse.mT) / xp.where(independent, pivots.T, 1.0)[:, None]
    return lower * spread[:, :, None], inverse / spread[:, None], independent


def describe_aliasing(blocks: Sequence[Coefficients], batch: Batch, aliased: Numeric) -> str:
    """Why the one sample of this batch cannot estimate the first of its aliased coefficients."""
    index = int(aliased.argmax())
    block = next(block for block in blocks if index < block.span.stop)
    labels, place = block.regressors.labels, index - block.span.start
    columns = np.asarray(_columns(block, batch)[0][0][:, presence(batch)[0] > 0])
    subject = f"in the formula of {block.name}, {labels[place]}"
    if not np.isfinite(columns).all():
        return f"the formula of {block.name} has no finite value in some row"
    if np.allclose(columns[place], columns[place, 0], 2 * _ROUNDINGS * np.finfo(float).eps, 0.0):
        absent = not columns[place].any() and "[" in labels[place]
        return f"{subject} {'has no rows' if absent else 'is constant'}, so it cannot be estimated"
    columns = columns[: place + 1] - columns[: place + 1].mean(1, keepdims=True)
    columns /= np.maximum(np.abs(columns).max(1, keepdims=True), np.finfo(float).tiny)
    weights = np.abs(np.linalg.lstsq(columns[:place].T, columns[place])[0])
    others = ", ".join(np.array(labels[:place])[weights > 1e-6])
    return f"{subject} is collinear with {others}, so they cannot all be estimated; leave one out"
