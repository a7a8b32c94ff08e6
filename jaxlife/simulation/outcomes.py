"""What a study keeps of its replicates."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jaxlife._arrays import Floats
from jaxlife.estimation.estimates import Estimates
from jaxlife.estimation.methods.table import estimate
from jaxlife.simulation.design import BAD_DRAW, Cell


class Outcomes(NamedTuple):
    """For consecutive replicates of one cell."""

    estimates: dict[str, Estimates]  # by method
    censored: Floats  # each sample's share of censored units; NaN for an invalid one

    @classmethod
    def blank(cls, cell: Cell, replicates: int) -> Outcomes:
        size = len(cell.fittings[0].family.params)
        estimates = {each.method: Estimates.invalid(replicates, size) for each in cell.fittings}
        return cls(estimates, np.full(replicates, np.nan))

    @classmethod
    def of(cls, cell: Cell, indices: range) -> Outcomes:
        """Draw these replicates once, and fit them by every method."""
        batch, valid = cell.draw(indices)
        outcomes, places = cls.blank(cell, len(indices)), np.flatnonzero(valid)
        batch = batch if valid.all() else batch.take(places)
        outcomes.censored[places] = 1 - batch.exact_failures / cell.n
        for options, estimates in zip(cell.fittings, outcomes.estimates.values(), strict=True):
            estimates.notes.update(
                {i: {"error": BAD_DRAW} for i in np.flatnonzero(~valid).tolist()}
            )
            if len(places):
                estimates.put(places, estimate(options, batch))
        return outcomes

    def put(self, indices: range, part: Outcomes) -> None:
        places = np.arange(indices.start, indices.stop)
        self.censored[places] = part.censored
        for method, estimates in self.estimates.items():
            estimates.put(places, part.estimates[method])


class Piece(NamedTuple):
    """A finished block of work."""

    cell: int
    indices: range
    outcomes: Outcomes
