"""What a study keeps of its replicates."""

from __future__ import annotations

import dataclasses
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife._arrays import Floats
from jaxlife.data.batch import Batch
from jaxlife.estimation.fitted_batch import FittedBatch
from jaxlife.estimation.methods.table import estimate_block
from jaxlife.estimation.resident import BlockEstimates, Collected
from jaxlife.simulation.design import BAD_DRAW, Cell
from jaxlife.simulation.limits import seeds_of


class Piece(NamedTuple):
    """A finished block of work: consecutive replicates of one cell."""

    cell: int
    indices: range
    estimates: dict[str, BlockEstimates]  # by method
    censored: Floats  # each sample's share of censored units; NaN for an invalid one
    limits: dict[str, Floats]  # by method, from `Asked.of_block`, unless what is asked is plain

    @classmethod
    def of(cls, number: int, cell: Cell, indices: range) -> Piece:
        """Draw these replicates, and fit them by every method."""
        samples = cell.sampler.samples(np.arange(indices.start, indices.stop), cell.structure)
        found = {options.method: estimate_block(options, samples) for options in cell.fittings}
        censored = samples.apply(_CensoredShare()).fetch()
        errors = {
            index: {"error": BAD_DRAW} for index in np.flatnonzero(np.isnan(censored)).tolist()
        }
        for estimates in found.values():
            estimates.notes.update(errors)
        limits = {}
        for options in () if cell.asked.is_plain else cell.fittings:
            whole = Collected(len(indices), len(cell.structure.names))
            whole.put(np.arange(len(indices)), found[options.method])
            cell.match_parts(options, whole)
            fitted = FittedBatch(options, samples.on_host(), whole.fetch())
            with np.errstate(all="ignore"):
                limits[options.method] = cell.asked.of_block(
                    fitted, cell.functions, seeds_of(cell.words, indices)
                )
        return cls(number, indices, found, censored, limits)


class Outcomes:
    """Those of all the replicates of one cell."""

    def __init__(self, cell: Cell, replicates: int) -> None:
        size = len(cell.structure.names)
        self.estimates = {each.method: Collected(replicates, size) for each in cell.fittings}
        self.censored = np.empty(replicates)
        self.limits: dict[str, Floats] = {}

    def put(self, piece: Piece) -> None:
        self.censored[piece.indices.start : piece.indices.stop] = piece.censored
        for method, limits in piece.limits.items():
            if method not in self.limits:
                self.limits[method] = np.empty((len(self.censored), *limits.shape[1:]))
            self.limits[method][piece.indices.start : piece.indices.stop] = limits
        for method, estimates in self.estimates.items():
            estimates.put(
                np.arange(piece.indices.start, piece.indices.stop), piece.estimates[method]
            )


@dataclasses.dataclass(frozen=True)
class _CensoredShare:
    def __call__(self, shared: None, batch: Batch, others: None, real: Array) -> Array:
        # Subtracting first gives exactly 0 in a complete sample, however XLA divides.
        return jnp.where(batch.valid, (batch.units - batch.exact_failures) / batch.units, jnp.nan)
