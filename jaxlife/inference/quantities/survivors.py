"""The share of each sample's survivors that is expected to fail, as a quantity."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from jaxlife._arrays import Flags, Floats, Indices, PyTree, namespace
from jaxlife.data.batch import Batch
from jaxlife.data.regressors import Encoded
from jaxlife.distributions.core import regression
from jaxlife.distributions.core.tree import with_values
from jaxlife.distributions.distribution import Distribution
from jaxlife.inference.quantities.quantity import Quantity, expanded, in_parts
from jaxlife.model.model import Model
from jaxlife.model.structure import Structure

# Beyond these, without covariates and with them, survivors merge, for the interval alone.
_MOST_AGES, _MOST_STRATA = 24, 256


class Survivors(NamedTuple):
    """Each table has them on its last axis. A place that holds none has 0 units."""

    age: Any
    units: Any
    covariates: Encoded

    @classmethod
    def of(cls, batch: Batch) -> Survivors:
        return cls(batch.typical, batch.counts * (batch.uppers == np.inf), batch.table)

    def take(self, index: Any) -> Survivors:
        return Survivors(
            self.age[index], self.units[index], {n: x[index] for n, x in self.covariates.items()}
        )

    def chances(self, dist: Distribution, horizon: Any) -> Any:
        """Each one's chance of failing in that much more time."""
        xp, dist = namespace(self.age), regression.at(dist, self.covariates)
        now, then = dist.logsf(xp.stack([self.age, self.age + horizon]))
        return xp.where((then == now) | (self.units == 0), 0.0, -xp.expm1(then - now))

    def share(self, dist: Distribution, horizon: Any) -> Any:
        return (self.chances(dist, horizon) * self.units).sum(-1) / self.units.sum(-1)

    def merged(self, order_by: Floats) -> Survivors:
        """A few in each sample. Neighbours take their mean age, or with covariates the middle."""
        strata, (samples, rows) = _MOST_STRATA if self.covariates else _MOST_AGES, self.age.shape
        keys = np.array([*self.covariates.values(), self.age, order_by, self.units == 0])
        order = np.lexsort(keys, axis=-1)
        own = self.take((np.arange(samples)[:, None], order))
        keys = np.take_along_axis(keys, order[None], axis=-1)
        rank = np.cumsum((np.diff(keys, prepend=keys[..., :1]) != 0).any(0), axis=1)
        distinct = np.maximum((rank * (own.units > 0)).max(1, keepdims=True) + 1, strata)
        stratum = np.minimum(-(-(rank + 1) * strata // distinct), strata) - 1
        cells = (stratum + strata * np.arange(samples)[:, None]).ravel()

        def totals(column: Floats) -> Any:
            return np.bincount(cells, column.ravel(), samples * strata).reshape(samples, strata)

        units, present = totals(own.units), 1.0 * (own.units > 0)
        middle = (totals(present * np.arange(rows)) / totals(present).clip(1)).astype(np.intp)
        picked = own.take((np.arange(samples)[:, None], middle))
        mean = np.where(units > 0, totals(own.age * own.units) / units, picked.age)
        return picked._replace(age=picked.age if self.covariates else mean, units=units)


@dataclasses.dataclass(frozen=True)
class Share(Quantity):
    """With an element for each horizon. Survivors are (samples, horizons, places)."""

    family: Distribution
    survivors: Survivors
    horizons: Floats

    @classmethod
    def of(cls, family: Distribution, batch: Batch, horizons: Floats) -> Share:
        return cls(family, _for_each([Survivors.of(batch)], len(horizons)), horizons)

    def merged(self, values: Floats) -> Share:
        """With like survivors merged, so that the profile is cheap to follow."""
        every = self.survivors.take((slice(None), 0))
        dist = with_values(self.family, values.T[..., None])
        keys = (
            (every.chances(dist, each) for each in self.horizons)
            if every.covariates
            else [every.age]
        )
        return Share(
            self.family, _for_each([every.merged(x) for x in keys], self.size), self.horizons
        )

    @property
    def shape(self) -> tuple[int, ...]:  # type: ignore[override]
        return self.horizons.shape

    def __call__(self, values: Floats, sample: Indices | None = None) -> Floats:
        row, element = (each.ravel() for each in np.indices((len(values), self.size)))
        return self.moments(values[row], np.asarray(sample)[row], element)[0].reshape(
            len(values), -1
        )

    def moments(self, values: Floats, sample: Indices, element: Indices) -> Floats:
        """The mean chance of failing, and its mean square, for each row of values."""
        found = np.empty((2, len(values)))
        for (rows,) in in_parts(8 * self.survivors.age.shape[2], np.arange(len(values))):
            own = self.survivors.take((sample[rows], element[rows]))
            dist = with_values(self.family, values[rows].T[..., None])
            chances = own.chances(dist, self.horizons[element[rows], None])
            found[:, rows] = [
                np.average(x, axis=1, weights=own.units) for x in (chances, chances**2)
            ]
        return found

    def expansions(
        self, order: int, free: Flags, values: Floats, steps: Floats, at: tuple[Indices, Indices]
    ) -> Floats:
        model, point = Model.of(self.family), (self.survivors.take(at), self.horizons[at[1]])
        return expanded(_Share(model.structure), order, free, model.known, (values, steps, point)).T


def _for_each(survivors: list[Survivors], horizons: int) -> Survivors:
    """From those for each horizon, or one set for all."""

    def spread(*columns: Floats) -> Floats:
        table = np.stack(columns, axis=1)
        return np.broadcast_to(table, (len(table), horizons, table.shape[2]))

    return jax.tree.map(spread, *survivors)


@dataclasses.dataclass(frozen=True)
class _Share:
    structure: Structure

    def __call__(
        self, values: Sequence[Array], known: PyTree, point: tuple[Survivors, Array]
    ) -> Array:
        return point[0].share(with_values(self.structure.family(known), values), point[1])
