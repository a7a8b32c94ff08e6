"""Percentile, basic and BCa limits for one quantity, whose replicates may be infinite."""

from statistics import NormalDist

import numpy as np

from jaxlife._arrays import Floats
from jaxlife.inference.wald import critical_value

_INSTEAD = "use method='percentile'"


def _quantiles(values: Floats, shares: Floats) -> Floats:
    """As `np.quantile`, which would give NaN next to an infinite value."""
    ordered, place = np.sort(values), shares * (len(values) - 1)
    below, above = ordered[np.floor(place).astype(int)], ordered[np.ceil(place).astype(int)]
    with np.errstate(invalid="ignore"):
        return np.where(below == above, below, (1 - place % 1) * below + place % 1 * above)


def percentile(replicates: Floats, level: float) -> Floats:
    return _quantiles(replicates, np.array([1 - level, 1 + level]) / 2)


def basic(name: str, estimate: float, replicates: Floats, level: float) -> Floats:
    """The percentile limits, reflected in the estimate."""
    limits = percentile(replicates, level)
    if not np.isfinite(limits).all():
        raise ValueError(
            f"the basic interval of {name} is undefined: it is infinite in "
            f"{np.isinf(replicates).mean():.1%} of the resamples, so a percentile is; {_INSTEAD}"
        )
    return 2 * estimate - limits[::-1]


def bca(
    name: str, estimate: float, replicates: Floats, level: float, deleted: Floats, weights: Floats
) -> Floats:
    """Percentiles moved for bias and acceleration. `deleted` holds the jackknife's values."""
    undefined, normal = f"the BCa interval of {name} is undefined", NormalDist()
    # Rounded data give resamples that equal the estimate, but for the solver's last digits.
    tied = np.abs(replicates - estimate) <= 1e-9 * abs(estimate)
    below = np.where(tied, 0.5, replicates < estimate).mean()
    if below in (0, 1):
        raise ValueError(f"{undefined}: every resample is on one side of the estimate; {_INSTEAD}")
    if not np.isfinite(deleted).all():
        raise ValueError(
            f"{undefined}: with a unit left out it runs off to an edge or cannot be estimated, "
            f"so there is no acceleration; {_INSTEAD}"
        )
    bias = normal.inv_cdf(below)
    deviates = bias + np.array([-1, 1]) * critical_value(level)
    stretch = 1 - _acceleration(deleted, weights) * deviates
    if (stretch <= 0).any():
        raise ValueError(f"{undefined}: its acceleration is too large for this level; {_INSTEAD}")
    return _quantiles(replicates, np.array([normal.cdf(z) for z in bias + deviates / stretch]))


def _acceleration(deleted: Floats, weights: Floats) -> float:
    influence = np.average(deleted, weights=weights) - deleted
    if not influence.any():
        return 0.0
    influence /= np.abs(influence).max()
    return float(weights @ influence**3 / (6 * (weights @ influence**2) ** 1.5))
