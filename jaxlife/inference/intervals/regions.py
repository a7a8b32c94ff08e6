"""Each sample's likelihood around its maximum, in the free coordinates. Lanes are on a last axis.

A *region* holds the parameters whose log-likelihood is within z² / 2 of the maximum. A profile
limit is the greatest *height* there: a quantity on a scale without ends, negated for a lower limit.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jaxlife._arrays import Flags, Floats, Indices
from jaxlife.engine.linear import symmetric, unpacked
from jaxlife.engine.minimise import derivatives
from jaxlife.estimation.estimates import Status
from jaxlife.estimation.fitted_batch import FittedBatch
from jaxlife.estimation.search.stages import has_single_peak
from jaxlife.inference.intervals.following import Profiles
from jaxlife.inference.quantities.quantity import Quantity
from jaxlife.inference.quantities.ranges import Ranges


class Expansion(NamedTuple):
    value: Floats
    gradient: Floats
    hessian: Floats  # the lower triangle, flat

    def take(self, lanes: Indices | Flags) -> Expansion:
        return Expansion._make(each[..., lanes] for each in self)


Height = Callable[[Indices, Floats], Expansion]  # of some lanes, at their coordinates


def outer(vector: Floats) -> Floats:
    """Its product with its own transpose, as a flat triangle."""
    row, column = np.tril_indices(len(vector))
    return vector[row] * vector[column]


def times(matrix: Floats, vector: Floats) -> Floats:
    return np.einsum("ijl,jl->il", matrix, vector)


class Regions:
    def __init__(self, fitted: FittedBatch) -> None:
        self.fitted, self.profiles = fitted, Profiles(fitted.options, fitted.batch)
        self.problem, self.model = self.profiles.problem, self.profiles.problem.model
        self.free = np.flatnonzero(self.model.free)
        x = self.model.coordinates(fitted.estimates.values)
        self.peak = np.clip(x, self.problem.lower, self.problem.upper)  # with every coordinate
        self.centre = self.peak[:, self.free].T
        self.top = self.criterion(self.problem.everyone, self.centre)

    def whole(self, sample: Indices, x: Floats) -> Floats:
        """A row of all the coordinates for each lane."""
        rows = self.peak[sample]
        rows[:, self.free] = x.T
        return rows

    def values(self, sample: Indices, x: Floats) -> Floats:
        return self.model.take(sample).values(self.whole(sample, x))

    def walls(self, sample: Indices) -> tuple[Floats, Floats]:
        return self.problem.lower[sample][:, self.free].T, self.problem.upper[sample][
            :, self.free
        ].T

    def criterion(self, sample: Indices, x: Floats) -> Expansion:
        """The negative log-likelihood."""
        found = derivatives(
            self.problem.objective, self.problem.data, sample, self.whole(sample, x)
        )
        high, low = (self.free[each] for each in np.tril_indices(len(self.free)))
        triangle = 1 + len(self.model.names) + high * (high + 1) // 2 + low
        return Expansion(found[0], found[1 + self.free], found[triangle])

    @cached_property
    def covariance(self) -> Floats:
        """Of each sample's coordinates, by the observed information."""
        return symmetric(self.top.hessian, len(self.free)).factors().inverse()

    @cached_property
    def to_links(self) -> Floats | None:
        """What carries them to each parameter's own log or logit, if a formula mixes them."""
        basis = self.model.basis
        return basis and np.asarray(basis.forward)[:, self.free[:, None], self.free]

    @cached_property
    def is_simple(self) -> Flags:
        """Which regions lie around the regular maximum of a single peak."""
        single_peak = has_single_peak(self.model, self.fitted.batch.is_truncated)
        return self.fitted.estimates.has(Status.CONVERGED) & single_peak

    @cached_property
    def is_plain(self) -> Flags:
        """Which are simple, or around a regular maximum with no other peak or ridge to look for."""
        estimates = self.fitted.estimates
        plain = estimates.has(Status.CONVERGED) & ~estimates.beside_spike
        plain[[sample for sample, note in estimates.notes.items() if note.get("others")]] = False
        searched = self.profiles.may_have_other_ridges or self.model.free_locations.any()
        return self.is_simple | (plain & (not searched))

    def parameter(self, sample: Indices, axis: Indices, side: Indices) -> Height:
        """The log or logit of the free parameter at this place."""
        rows = (
            np.eye(len(self.free))[axis] if self.to_links is None else self.to_links[sample, axis]
        )
        flat = np.zeros((len(self.top.hessian), 1))

        def height(lanes: Indices, x: Floats) -> Expansion:
            gradient = side[lanes] * rows[lanes].T
            return Expansion((gradient * x).sum(0), gradient, np.repeat(flat, len(lanes), axis=1))

        return height

    def quantity(
        self,
        quantity: Quantity,
        ranges: Ranges,
        sample: Indices,
        at: tuple[Indices, ...],
        side: Indices,
    ) -> Height:
        """`ranges` has an entry for each lane, and `at` its sample and element in the quantity."""
        size = len(self.free)
        diagonal = np.cumsum(np.arange(1, size + 1)) - 1

        def height(lanes: Indices, x: Floats) -> Expansion:
            model, whole = self.model.take(sample[lanes]), self.whole(sample[lanes], x)
            steps, where = model.slopes(whole)[:, self.free], (at[0][lanes], at[1][lanes])
            found = quantity.expansions(2, model.free, model.values(whole), steps, where)
            own, (value, gradient, hessian) = ranges.take(lanes), np.split(found, [1, 1 + size])
            hessian[diagonal] += gradient * model.bends(whole)[:, self.free].T
            rate, bend = own.rates(value[0])
            gradient = gradient * rate
            # Curvature only speeds the climb, and overflows long before the slope does.
            hessian = hessian * rate + bend * outer(gradient)
            hessian = np.where(np.isfinite(hessian.sum(0)), hessian, 0.0)
            if self.to_links is not None:
                mixing = self.to_links[sample[lanes]]
                gradient = times(mixing.T, gradient)
                hessian = (mixing.mT @ unpacked(hessian, size).T @ mixing).T[np.tril_indices(size)]
            return Expansion(
                *(side[lanes] * x for x in (own.coordinate(value[0]), gradient, hessian))
            )

        return height
