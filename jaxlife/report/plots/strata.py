"""A regression's units in a few groups, each with the distribution that the fit gives it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jaxlife._arrays import Flags, Floats, Indices
from jaxlife.data.sample import Sample, rows_of
from jaxlife.data.weights import weighted_count
from jaxlife.distributions.core import regression
from jaxlife.distributions.core.tree import with_values
from jaxlife.distributions.distribution import Distribution
from jaxlife.estimation.fitted import Fitted
from jaxlife.inference.quantities.curves import Given
from jaxlife.report import conditions

MOST_STRATA = 9
_QUARTERS = ("lowest risk", "second quarter", "third quarter", "highest risk")
_REPRESENTATIVES = 200


class Pooled(NamedTuple):
    """The life of a unit drawn from some rows. `each` has a column of values for each parameter."""

    each: Distribution

    @classmethod
    def of(cls, fit: Fitted, rows: Indices) -> Pooled:
        """Evenly spaced units stand for the rows, which should be in order of risk."""
        units = weighted_count(fit.sample)[rows].cumsum()
        step = units[-1] / _REPRESENTATIVES
        places = np.searchsorted(units, (np.arange(_REPRESENTATIVES) + 0.5) * step)
        dist = regression.under(fit.dist, conditions.table_of(fit).take(rows[places]))
        columns = (np.broadcast_to(x, len(places))[:, None] for x in dist.params.values())
        return cls(with_values(dist, columns))

    def cdf(self, times: Floats) -> Floats:
        return np.mean(self.each.cdf(times), axis=0)

    def sf(self, times: Floats) -> Floats:
        return np.mean(self.each.sf(times), axis=0)

    def incidence(self, cause: str, times: Floats) -> Floats:
        return np.mean(self.each.incidence(cause, times), axis=0)


class Stratum(NamedTuple):
    label: str
    sample: Sample
    dist: Distribution | Pooled


def by_risk(fit: Fitted) -> Indices:
    """The rows, by their fitted chance of failing before the time of a typical failure."""
    sample = fit.sample
    dist = regression.under(fit.dist, conditions.table_of(fit))
    return np.argsort(dist.cumulative_hazard(np.median(sample.time[sample.event])), kind="stable")


def strata(fit: Fitted) -> list[Stratum]:
    """One for each set of conditions if they are few, and else the quarters by fitted risk."""
    if (tested := conditions.tested(fit, MOST_STRATA)) is not None:
        return [_at(fit, given, rows) for given, rows in tested]
    order = by_risk(fit)
    units = weighted_count(fit.sample)[order]
    quarter = (len(_QUARTERS) * (units.cumsum() - units / 2) / units.sum()).astype(np.intp)
    members = {label: order[quarter == place] for place, label in enumerate(_QUARTERS)}
    return [
        Stratum(label, rows_of(fit.sample, rows), Pooled.of(fit, rows))
        for label, rows in members.items()
        if len(rows)
    ]


def _at(fit: Fitted, given: Given, rows: Flags) -> Stratum:
    return Stratum(conditions.described(given), rows_of(fit.sample, rows), fit.dist.at(**given))
