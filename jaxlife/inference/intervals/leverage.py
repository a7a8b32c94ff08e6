"""How unevenly a sample's information is spread over its clusters, or else over its units.

A failure is taken to carry the same information wherever it is, so only the design counts. A row's
own observed information is too noisy to say this, and may be negative.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxlife._arrays import Floats, Indices
from jaxlife.estimation.fitted_batch import FittedBatch
from jaxlife.inference.quantities.quantity import in_parts

_SURVIVOR = 1e-3  # of a failure's information, shared among all the units
# A cluster with more leverage is fitted almost exactly, so its residual says nothing of its error.
# That matters where it has more than this share in a quantity.
_EXACT, _NOTABLE = 0.9, 0.01


class _Argument(NamedTuple):
    """A parameter without a formula, or a formula's linear predictor."""

    axes: Indices  # among the free coordinates
    columns: Floats  # (samples, axes, rows), orthonormal in the rows' information
    factor: Floats  # the design's own columns are factor @ columns


class Leverage:
    def __init__(self, fitted: FittedBatch) -> None:
        batch, self._model = fitted.batch, fitted.model
        self._batch, failed = batch, batch.uppers < np.inf
        self._units = np.where(batch.counts > 0, batch.unweighted_counts, 1.0)
        least = _SURVIVOR * (batch.failures.clip(1e-9) / batch.units)[:, None]
        self._information = batch.counts * np.where(failed, 1.0, least)
        self._cluster = None if batch.cluster is None else batch.cluster.astype(np.intp)
        self._arguments = list(self._each_argument())

    def _each_argument(self) -> Iterator[_Argument]:
        model, structure = self._model, self._model.structure
        place, ones = np.cumsum(model.free) - 1, np.ones_like(self._information)[:, None]
        plain = self._orthonormal(ones)
        for axis in np.flatnonzero(model.free & ~structure.is_coefficient):
            yield _Argument(place[[axis]], *plain)
        for block, design in zip(structure.formulas, model.designs(self._batch), strict=True):
            if (free := model.free[block.span]).any():
                columns = np.asarray(design.columns)[:, free]
                yield _Argument(place[block.span][free], *self._orthonormal(columns))

    def _orthonormal(self, columns: Floats) -> tuple[Floats, Floats]:
        squares, axes = np.linalg.eigh((columns * self._information[:, None]) @ columns.mT)
        roots = np.sqrt(np.maximum(squares, 1e-14 * squares[:, -1:]))[:, None]
        return (axes / roots).mT @ columns, axes * roots

    def _totals(self, rows: Floats, sample: Indices) -> Floats:
        """From (lanes, rows) to (lanes, clusters), or else to one unit of each row."""
        if self._cluster is None:
            return rows / self._units[sample]
        size = self._cluster.max() + 1
        cells = self._cluster[sample] + size * np.arange(len(sample))[:, None]
        totals = np.bincount(cells.ravel(), rows.ravel(), size * len(sample))
        return np.asarray(totals, np.float64).reshape(-1, size)

    def greatest(self) -> Floats:
        """Each sample's. It is 1 / m where some estimate rests on m failures or clusters."""
        every = np.arange(len(self._information))
        each = (self._information * (x.columns**2).sum(1) for x in self._arguments)
        return np.max([self._totals(rows, every).max(1) for rows in each], axis=0)

    def along(self, sample: Indices, direction: Floats, curvature: Floats) -> Floats:
        """For each lane, the share of the variance that a sandwich sees, and its df.

        `direction` is how the free coordinates move with a quantity, and `curvature` is the
        information in each alone. Both have a row for each lane.
        """
        found = np.empty((2, len(sample)))
        numbers = self._information.shape[1] * max(len(x.axes) for x in self._arguments)
        for (some,) in in_parts(numbers, np.arange(len(sample))):
            found[:, some] = self._along(sample[some], direction[some], curvature[some])
        return found

    def _along(
        self, sample: Indices, direction: Floats, curvature: Floats
    ) -> tuple[Floats, Floats]:
        information, units = self._information[sample], self._units[sample]
        own, fitted, share = np.zeros((3, 1, 1))
        for axes, columns, factor in self._arguments:
            columns, factor = columns[sample], factor[sample]
            moved = np.einsum("la,lab->lb", direction[:, axes], factor)
            size = curvature[:, axes].sum(1) / (factor**2).sum((1, 2))
            shift = np.einsum("lb,lbr->lr", moved * np.sqrt(size)[:, None], columns)
            pull = information * shift
            own = own + self._totals(pull * shift, sample)
            fitted = fitted + sum(
                self._totals(pull * x, sample) ** 2 for x in columns.swapaxes(0, 1)
            )
            # Units of a cluster are taken to be half alike.
            share = share + self._totals(pull, sample) ** 2 + self._totals(pull**2 / units, sample)
        copies = units * (information > 0) if self._cluster is None else 1.0
        leverage = np.where(own > 0, fitted / own, 0.0)
        share = share / (share * copies).sum(1, keepdims=True)
        seen = 1 - (share * copies * np.minimum(leverage, _EXACT)).sum(1)
        is_blind = ((leverage > _EXACT) & (share > _NOTABLE)).any(1)
        return seen, np.where(is_blind, 0.0, seen / (share**2 * copies).sum(1))
