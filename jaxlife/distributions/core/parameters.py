"""What a family declares about each of its parameters."""

import dataclasses
import math
from typing import Any, Literal

from jaxlife._arrays import Numeric
from jaxlife.numerics.intervals import Interval

# Search limits on the log or logit scale.
SHARP = 25.0  # e^25 times a rounding error is still small, so shapes stop here
WIDE = 300.0  # the square of e^300 is still a float
LOGIT = 31.0  # 1 - theta keeps two digits


@dataclasses.dataclass(frozen=True)
class Parameter:
    """A parameter's range, and what the search may assume about it."""

    low: float = 0.0
    high: float = math.inf
    unit: Literal["scale", "location"] | None = None  # both are in the unit of the data
    neutral: float | None = None  # the value, or the limit, that leaves a simpler family
    starts: tuple[float, ...] = ()  # values to search from, the most ordinary first
    limiting: tuple[float, ...] = ()  # values near limits that few climbs would find by themselves
    walls: tuple[float, float] = (-SHARP, SHARP)  # the search stops at these logs or logits
    spikes: tuple[int, ...] = ()  # directions in which the density can pile up on one time
    mimics_scale: bool = False  # for some bases it does just what the scale does
    is_ratio: bool = False  # it compares with the base, so a formula for it has no intercept
    is_spread: bool = False  # the standard deviation of a random effect
    in_simplex: bool = False  # with its like in the sibling parts, it sums to less than 1

    @property
    def _may_be_zero(self) -> bool:
        return self.unit == "location" and self.neutral == 0

    def contains(self, value: Numeric) -> Numeric:
        above = value >= self.low if self._may_be_zero else value > self.low
        return above & (value < self.high)

    def describe_range(self) -> str:
        if self.high == math.inf and self.low == 0:
            return "finite and >= 0" if self._may_be_zero else "finite and > 0"
        if (self.low, self.high) == (-math.inf, math.inf):
            return "finite"
        return f"in the open interval ({self.low:g}, {self.high:g})"

    @property
    def domain(self) -> Interval:
        return Interval(self.low, self.high)


def parameter(**facts: Any) -> Any:
    """Declare a field as a parameter, estimated when left out.

    It is positive, unless `low` and `high` give another range. `neutral` is the value at which its
    layer drops out, `starts` are values to search from, `limiting` are values at which the family
    is near one of its limits, and `spikes` holds the directions, -1 or 1, in which the density can
    pile up on one time.
    """
    return dataclasses.field(default=None, metadata={"parameter": Parameter(**facts)})


def scale_parameter() -> Any:
    """Declare a baseline's scale."""
    return parameter(unit="scale", walls=(-WIDE, WIDE))


def known_time(default: float) -> Any:
    """Declare a time that is never estimated. Programs take it as data, unless it is `default`."""
    return dataclasses.field(default=default, metadata={"time": True})


def named_parts() -> Any:
    """Declare a field that holds several families, as a dict by name."""
    return dataclasses.field(metadata={"parts": True})
