"""Each sample's likelihood around its maximum, in the free coordinates. Lanes are on a last axis.

A *region* holds the parameters whose log-likelihood is within z² / 2 of the maximum. A profile
limit is the greatest *height* there: a quantity on a scale without ends, negated for a lower limit.

In the families with one peak, whose logs are a location and a scale, few failures make a region run
along log(scale) = constant / shape. That is a sharp curve in the search's coordinates, so far from
the peak a scale's coordinate is here the log of the search's own.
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
from jaxlife.inference.intervals.leverage import Leverage
from jaxlife.inference.quantities.quantity import Quantity
from jaxlife.inference.quantities.ranges import Ranges

_STRAIGHT = 2.0  # how far from the peak a scale's coordinate stays about as it is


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


def diagonal(size: int) -> Indices:
    """Its places in a flat triangle."""
    return np.cumsum(np.arange(1, size + 1)) - 1


def times(matrix: Floats, vector: Floats) -> Floats:
    return np.einsum("ijl,jl->il", matrix, vector)


class Regions:
    def __init__(self, fitted: FittedBatch) -> None:
        self.fitted, self.profiles = fitted, Profiles(fitted.options, fitted.batch)
        self.problem, self.model = self.profiles.problem, self.profiles.problem.model
        self.free = np.flatnonzero(self.model.free)
        x = self.model.coordinates(fitted.estimates.values)
        self.peak = np.clip(x, self.problem.lower, self.problem.upper)  # with every coordinate
        structure = self.model.structure
        self._bent = np.flatnonzero(structure.is_scale[self.free] & structure.traits.single_peak)
        # Without a peak, the place where the search stopped means nothing.
        self._pivot = self.peak[:, self.free[self._bent]].T * fitted.estimates.has(Status.CONVERGED)
        self.centre = self.own(self.problem.everyone, self.peak)
        self.top = self.criterion(self.problem.everyone, self.centre)

    def own(self, sample: Indices, rows: Floats) -> Floats:
        """From a row of the search's coordinates for each lane."""
        x, pivot = rows[:, self.free].T.copy(), self._pivot[:, sample]
        x[self._bent] = pivot + _STRAIGHT * np.arcsinh((x[self._bent] - pivot) / _STRAIGHT)
        return x

    def whole(self, sample: Indices, x: Floats) -> Floats:
        """The inverse of `own`."""
        rows, pivot = self.peak[sample], self._pivot[:, sample]
        rows[:, self.free] = x.T
        rows[:, self.free[self._bent]] = (
            pivot + _STRAIGHT * np.sinh((x[self._bent] - pivot) / _STRAIGHT)
        ).T
        return rows

    def stretch(self, sample: Indices, x: Floats) -> tuple[Floats, Floats]:
        """The first and second derivatives of the search's coordinates in these."""
        away = np.zeros_like(x)
        away[self._bent] = (x[self._bent] - self._pivot[:, sample]) / _STRAIGHT
        return np.cosh(away), np.sinh(away) / _STRAIGHT

    def _chained(
        self, sample: Indices, x: Floats, value: Floats, gradient: Floats, hessian: Floats
    ) -> Expansion:
        """From derivatives in the search's free coordinates."""
        slope, bend = self.stretch(sample, x)
        hessian = hessian * outer(slope)
        hessian[diagonal(len(x))] += gradient * bend
        return Expansion(value, gradient * slope, hessian)

    def values(self, sample: Indices, x: Floats) -> Floats:
        return self.model.take(sample).values(self.whole(sample, x))

    def walls(self, sample: Indices) -> tuple[Floats, Floats]:
        return self.own(sample, self.problem.lower[sample]), self.own(
            sample, self.problem.upper[sample]
        )

    def criterion(self, sample: Indices, x: Floats) -> Expansion:
        """The negative log-likelihood."""
        found = derivatives(
            self.problem.objective, self.problem.data, sample, self.whole(sample, x)
        )
        high, low = (self.free[each] for each in np.tril_indices(len(self.free)))
        triangle = 1 + len(self.model.names) + high * (high + 1) // 2 + low
        return self._chained(sample, x, found[0], found[1 + self.free], found[triangle])

    @cached_property
    def covariance(self) -> Floats:
        """Of each sample's coordinates, by the observed information."""
        return symmetric(self.top.hessian, len(self.free)).factors().inverse()

    @cached_property
    def leverage(self) -> Leverage:
        return Leverage(self.fitted)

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
            gradient, own = side[lanes] * rows[lanes].T, sample[lanes]
            value = (gradient * self.whole(own, x)[:, self.free].T).sum(0)
            return self._chained(own, x, value, gradient, flat)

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

        def height(lanes: Indices, x: Floats) -> Expansion:
            model, whole = self.model.take(sample[lanes]), self.whole(sample[lanes], x)
            steps, where = model.slopes(whole)[:, self.free], (at[0][lanes], at[1][lanes])
            found = quantity.expansions(2, model.free, model.values(whole), steps, where)
            own, (value, gradient, hessian) = ranges.take(lanes), np.split(found, [1, 1 + size])
            hessian[diagonal(size)] += gradient * model.bends(whole)[:, self.free].T
            rate, bend = own.rates(value[0])
            gradient = gradient * rate
            # Curvature only speeds the climb, and overflows long before the slope does.
            hessian = hessian * rate + bend * outer(gradient)
            hessian = np.where(np.isfinite(hessian.sum(0)), hessian, 0.0)
            if self.to_links is not None:
                mixing = self.to_links[sample[lanes]]
                gradient = times(mixing.T, gradient)
                hessian = (mixing.mT @ unpacked(hessian, size).T @ mixing).T[np.tril_indices(size)]
            signed = (side[lanes] * each for each in (own.coordinate(value[0]), gradient, hessian))
            return self._chained(sample[lanes], x, *signed)

        return height
