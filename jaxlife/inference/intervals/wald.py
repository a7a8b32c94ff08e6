"""Wald intervals, which compile nothing."""

from statistics import NormalDist

import numpy as np

from jaxlife._arrays import Floats, namespace
from jaxlife._checks import check_level
from jaxlife.distributions.core.tree import slots
from jaxlife.distributions.distribution import Distribution
from jaxlife.estimation.estimates import Estimates
from jaxlife.numerics.intervals import Interval


def critical_value(level: float) -> float:
    """The z for which a normal variable lies within ±z with probability `level`."""
    check_level(level)
    return -NormalDist().inv_cdf((1 - level) / 2)


def wald_limits(
    family: Distribution, estimates: Estimates, level: float = 0.95, linear: bool = False
) -> tuple[Floats, Floats]:
    """Lower and upper limits, shaped like `estimates.values`; NaN where there is no error.

    They are symmetric on the log or logit scale, or with `linear` on the parameter's own.
    """
    margins = critical_value(level) * estimates.stderr
    if linear:
        return estimates.values - margins, estimates.values + margins
    columns = zip(slots(family).values(), estimates.values.T, margins.T, strict=True)
    low, high = np.stack(
        [within_range(slot.spec.domain, *each) for slot, *each in columns], axis=-1
    )
    return low, high


def within_range(domain: Interval, value: Floats, margin: Floats) -> Floats:
    """value ∓ margin, carried to the scale on which the range has no ends, and back."""
    xp = namespace(value)
    steps = xp.stack([-margin, margin])
    if domain.low == -np.inf and domain.high == np.inf:
        return value + steps
    with np.errstate(all="ignore"):
        centre = domain.coordinate(value)
        return xp.where(margin == 0, value, domain.value(centre + steps / domain.slope(centre)))
