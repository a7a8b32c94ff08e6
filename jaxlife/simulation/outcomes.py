"""What a study keeps of its replicates."""

from __future__ import annotations

from functools import cache, partial
from typing import NamedTuple

import numpy as np

from jaxlife._arrays import Floats
from jaxlife.estimation.estimates import Estimates, Status
from jaxlife.estimation.methods.maximum_likelihood import completed, one_climb_serves
from jaxlife.estimation.methods.table import estimate
from jaxlife.estimation.on_device import reach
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
        """Fit these replicates by every method. Only those that must come to the host do."""
        experiment, numbers = cell.experiment, np.arange(indices.start, indices.stop)
        on_host = cache(partial(experiment.on_host, numbers))
        found = {}
        for options in cell.fittings:
            by_likelihood = options.method == "mle" and options.information == "observed"
            if by_likelihood and one_climb_serves(options, truncated=False):
                samples = experiment.on_device(numbers)
                reached = reach(options.model, None, samples, options.search)
                found[options.method], exact = (
                    completed(options, samples, reached),
                    reached.exact_failures,
                )
                valid = ~found[options.method].has(Status.INVALID)
            else:
                found[options.method] = estimate(options, batch := on_host())
                valid, exact = batch.valid, batch.exact_failures
            errors = {index: {"error": BAD_DRAW} for index in np.flatnonzero(~valid).tolist()}
            notes = found[options.method].notes
            notes.update(errors | notes if cell.covariates else errors)  # which may name a column
        return cls(found, np.where(valid, 1 - exact / cell.n, np.nan))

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
