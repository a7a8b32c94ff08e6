"""The information that a planned sample would hold."""

import math
from numbers import Real

import numpy as np

from jaxlife._arrays import Floats
from jaxlife._errors import InputError
from jaxlife.distributions.base import Family, as_family
from jaxlife.distributions.core.checks import require_values
from jaxlife.distributions.core.tree import family_of, signature
from jaxlife.distributions.distribution import Distribution
from jaxlife.estimation.information import IRREGULAR, WatchLimits, unit_information


def fisher_information(
    dist: Distribution,
    n: float = 1,
    family: Family | None = None,
    *,
    left_censoring: float = 0.0,
    right_censoring: float = math.inf,
    entry: float = 0.0,
    cutoff: float = math.inf,
) -> Floats:
    """The expected information of `n` units, whose inverse is the asymptotic covariance.

    Rows and columns are the estimated parameters, on their own scale and in the order of `params`.
    That is all of them but one that the catalogue fixes; pass `family` to hold others. Units are
    censored below `left_censoring` and above `right_censoring`, and are seen only if they fail
    between `entry` and `cutoff`.

    >>> from jaxlife import Exponential
    >>> fisher_information(Exponential(scale=2.0), 100).round(9).tolist()
    [[25.0]]
    """
    left, right = left_censoring, right_censoring
    dist = as_family(dist)
    require_values(dist)
    if not (isinstance(n, Real) and 0 < float(n) < math.inf):
        raise InputError(f"n must be a positive number of units, not {n!r}")
    if not 0 <= entry < cutoff:
        raise InputError(f"truncation needs 0 <= entry < cutoff, not {entry!r} and {cutoff!r}")
    if not 0 <= left <= right:
        raise InputError(
            f"censoring needs 0 <= left_censoring <= right_censoring, not {left!r} and {right!r}"
        )
    low, high = dist.support()
    if np.any(np.maximum(low, entry) >= np.minimum(high, cutoff)):
        raise InputError(f"{dist!r} has no failures between entry and cutoff")
    values = np.stack(np.broadcast_arrays(*dist.params.values()), axis=-1)
    rows = values.reshape(-1, values.shape[-1])
    limits = WatchLimits(*(np.full(len(rows), x, np.float64) for x in (entry, left, right, cutoff)))
    information = unit_information(_estimated(dist, family), rows, limits)
    if np.isnan(information).any():
        raise InputError(f"{IRREGULAR} Pass family= to hold a parameter.")
    return float(n) * information.reshape(values.shape[:-1] + information.shape[1:])


def _estimated(dist: Distribution, family: Family | None) -> Distribution:
    if family is None:
        return family_of(dist)
    family = as_family(family)
    if signature(family) != signature(dist):
        raise InputError(f"{dist!r} is not a member of the family {family!r}")
    for name, value in family.params.items():
        if value is not None and np.any(value != dist.params[name]):
            raise InputError(f"family holds {name} at {value}, but dist has {dist.params[name]}")
    return family
