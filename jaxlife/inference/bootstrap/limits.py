"""Percentile, basic and BCa limits for one quantity, whose replicates may be infinite."""

from statistics import NormalDist

import numpy as np

from jaxlife._arrays import Floats
from jaxlife._errors import InputError
from jaxlife.inference.confidence import Confidence

_INSTEAD = "use method='percentile'"
_ONE_DEVIATION = 2 * NormalDist().cdf(1.0) - 1


def _quantiles(values: Floats, shares: Floats) -> Floats:
    """As `np.quantile`, which would give NaN next to an infinite value."""
    ordered, place = np.sort(values), shares * (len(values) - 1)
    below, above = ordered[np.floor(place).astype(int)], ordered[np.ceil(place).astype(int)]
    with np.errstate(invalid="ignore"):
        return np.where(below == above, below, (1 - place % 1) * below + place % 1 * above)


def percentile(replicates: Floats, level: float) -> Floats:
    return _quantiles(replicates, np.array([1 - level, 1 + level]) / 2)


def spread(pair: Floats, regular: bool) -> float:
    """Of replicates with the undetermined ones at the least value, and again at the greatest.

    One that runs off would set the standard deviation alone, so quantiles then stand in for it.
    """
    if pair.shape[1] < 2 or np.isnan(pair).any():
        return np.nan
    if regular and np.isfinite(pair).all():
        size = np.abs(pair).max() or 1.0  # squares of huge values would overflow
        return float(size * np.std(pair[0] / size, ddof=1))
    low, high = percentile(pair[0], _ONE_DEVIATION)[0], percentile(pair[1], _ONE_DEVIATION)[1]
    return np.inf if np.isinf([low, high]).any() else float(high - low) / 2


def basic(name: str, estimate: float, replicates: Floats, confidence: Confidence) -> Floats:
    """The percentile limits, reflected in the estimate."""
    limits = percentile(replicates, confidence.central)
    needed = {"lower": limits[1], "upper": limits[0]}.get(confidence.side, limits)
    if not np.isfinite(needed).all():
        raise InputError(
            f"the basic interval of {name} is undefined: it is infinite in "
            f"{np.isinf(replicates).mean():.1%} of the resamples, so a percentile is; {_INSTEAD}"
        )
    return 2 * estimate - limits[::-1]


def bca(
    name: str,
    estimate: float,
    replicates: Floats,
    confidence: Confidence,
    deleted: Floats,
    weights: Floats,
) -> Floats:
    """Percentiles moved for bias and acceleration. `deleted` holds the jackknife's values."""
    undefined, normal = f"the BCa interval of {name} is undefined", NormalDist()
    # Rounded data give resamples that equal the estimate, but for the solver's last digits.
    tied = np.abs(replicates - estimate) <= 1e-9 * abs(estimate)
    below = np.where(tied, 0.5, replicates < estimate).mean()
    if below in (0, 1):
        raise InputError(f"{undefined}: every resample is on one side of the estimate; {_INSTEAD}")
    if not np.isfinite(deleted).all():
        raise InputError(
            f"{undefined}: with a unit left out it runs off to an edge or cannot be estimated, "
            f"so there is no acceleration; {_INSTEAD}"
        )
    bias = normal.inv_cdf(below)
    deviates = bias + np.array([-1, 1]) * confidence.z
    stretch = 1 - _acceleration(deleted, weights) * deviates
    if (stretch <= 0).any():
        raise InputError(f"{undefined}: its acceleration is too large for this level; {_INSTEAD}")
    return _quantiles(replicates, np.array([normal.cdf(z) for z in bias + deviates / stretch]))


def _acceleration(deleted: Floats, weights: Floats) -> float:
    influence = np.average(deleted, weights=weights) - deleted
    if not influence.any():
        return 0.0
    influence /= np.abs(influence).max()
    return float(weights @ influence**3 / (6 * (weights @ influence**2) ** 1.5))
