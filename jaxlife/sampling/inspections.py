"""The visits between which a new failure is found, as a sample's own intervals show them."""

from __future__ import annotations

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife._arrays import Flags, Floats
from jaxlife.data.sample import Sample, idle_visits
from jaxlife.sampling.random import Stream
from jaxlife.sampling.units import Units

_ON_SCHEDULE = 1e-6  # of a step
_MOST_VISITS = 10**6


class Inspections(NamedTuple):
    """Grouped data share one schedule of `visits`. The other fields have an entry for each row.

    Without one, a unit is seen at regular steps through a visit that it is known to have had, each
    as long as its own interval or, failing that, another unit's.
    """

    visits: Any
    exact: Any
    gap: Any
    anchor: Any
    placed: Any  # a unit that is not is watched like one whose failure was
    placed_units: Any  # cumulative

    @classmethod
    def of(cls, sample: Sample, inside: Flags, anchor: Floats) -> Inspections:
        lower, upper, exact = sample.lower, sample.upper, sample.exact
        placed = exact | inside if (exact | inside).any() else ~exact
        known = np.unique(np.r_[0.0, lower[~exact], upper[~exact], idle_visits(sample), np.inf])
        steps = np.searchsorted(known, [lower[inside], upper[inside]])
        visits = _regular(known, sample, inside) if (steps[1] - steps[0] == 1).all() else None
        return cls(visits, exact, upper - lower, anchor, placed, (sample.count * placed).cumsum())

    def around(self, units: Units, life: Array) -> tuple[Array, Array]:
        unit = units.uniform(Stream.INSPECTIONS) * self.placed_units[-1]
        other = jnp.searchsorted(self.placed_units, unit, "right")
        twin = jnp.where(units.own(self.placed), units.row, other)
        exact = self.exact[twin]
        if self.visits is not None:
            after = jnp.searchsorted(self.visits, life)
            lower, upper = self.visits[after - 1], self.visits[after]
        else:
            gap, anchor = jnp.where(exact, 1.0, self.gap[twin]), units.own(self.anchor)
            steps = jnp.ceil((life - anchor) / gap)
            lower, upper = anchor + (steps - 1) * gap, anchor + steps * gap
        return jnp.where(exact, life, lower), jnp.where(exact, life, upper)


def _regular(visits: Floats, sample: Sample, inside: Flags) -> Floats:
    """Where all intervals are equally long, the visits that found nothing were as far apart."""
    starts, first = np.unique(sample.lower[inside], return_index=True)
    lengths = sample.upper[inside][first] - starts
    if len(starts) < 2 or np.ptp(lengths) > _ON_SCHEDULE * lengths[0]:
        return visits
    steps = np.diff(visits[:-1]) / lengths.mean()
    whole = np.rint(steps)
    idle = (np.abs(steps - whole) < _ON_SCHEDULE * whole) & (whole > 1)
    idle &= ~np.isin(visits[1:-1], sample.upper[~sample.exact])
    if whole[idle].sum() > _MOST_VISITS:
        return visits
    added = [np.linspace(visits[i], visits[i + 1], int(whole[i]) + 1) for i in np.flatnonzero(idle)]
    return np.unique(np.concatenate([visits, *added]))
