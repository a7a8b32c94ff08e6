"""Wald intervals, in NumPy alone."""

import dataclasses
from statistics import NormalDist

import numpy as np

from jaxlife._checks import check_level
from jaxlife.data.sample import Floats
from jaxlife.distributions.base import Distribution
from jaxlife.distributions.parameters import Parameter
from jaxlife.estimation.estimates import Estimates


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
    columns = zip(family._slots().values(), estimates.values.T, margins.T, strict=True)
    low, high = np.stack([within_range(slot.spec, *each) for slot, *each in columns], axis=-1)
    return low, high


def within_range(spec: Parameter, value: Floats, margin: Floats) -> Floats:
    """value ∓ margin, carried to the scale on which the range has no ends, and back."""
    steps = np.stack([-margin, margin])
    if spec.low == -np.inf and spec.high == np.inf:
        return value + steps
    spec = dataclasses.replace(spec, unit=None)  # a location is any positive number here
    with np.errstate(all="ignore"):
        centre = spec.coordinate(value)
        return np.where(margin == 0, value, spec.value(centre + steps / spec.slope(centre)))
