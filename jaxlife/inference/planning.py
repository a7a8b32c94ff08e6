"""The information that a planned sample would hold."""

import math
from numbers import Real
from typing import Any

import numpy as np

from jaxlife.data.sample import Floats
from jaxlife.distributions.base import Distribution, as_family
from jaxlife.estimation.information import IRREGULAR, Limits, unit_information


def fisher_information(
    dist: Any, n: Any, family: Any, entry: float, left: float, right: float, cutoff: float
) -> Floats:
    dist = as_family(dist)
    dist._require_values()
    if not (isinstance(n, Real) and 0 < float(n) < math.inf):
        raise ValueError(f"n must be a positive number of units, not {n!r}")
    if not 0 <= entry < cutoff:
        raise ValueError(f"truncation needs 0 <= entry < cutoff, not {entry!r} and {cutoff!r}")
    if not 0 <= left <= right:
        raise ValueError(
            f"censoring needs 0 <= left_censoring <= right_censoring, not {left!r} and {right!r}"
        )
    low, high = dist.support()
    if np.any(np.maximum(low, entry) >= np.minimum(high, cutoff)):
        raise ValueError(f"{dist!r} has no failures between entry and cutoff")
    values = np.stack(np.broadcast_arrays(*dist.params.values()), axis=-1)
    rows = values.reshape(-1, values.shape[-1])
    limits = Limits(*(np.full(len(rows), x, np.float64) for x in (entry, left, right, cutoff)))
    information = unit_information(_estimated(dist, family), rows, limits)
    if np.isnan(information).any():
        raise ValueError(f"{IRREGULAR} Pass family= to hold a parameter.")
    return float(n) * information.reshape(values.shape[:-1] + information.shape[1:])


def _estimated(dist: Distribution, family: Any) -> Distribution:
    if family is None:
        return dist._as_family()
    family = as_family(family)
    if family._structure() != dist._structure():
        raise ValueError(f"{dist!r} is not a member of the family {family!r}")
    for name, value in family.params.items():
        if value is not None and np.any(value != dist.params[name]):
            raise ValueError(f"family holds {name} at {value}, but dist has {dist.params[name]}")
    return family
