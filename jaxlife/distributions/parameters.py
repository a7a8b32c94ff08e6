"""What a family declares about each of its parameters."""

import dataclasses
import math
from typing import Any, Literal

import numpy as np

# Search limits on the log or logit scale.
SHARP = 25.0  # e^25 times a rounding error is still small, so shapes stop here
WIDE = 300.0  # the square of e^300 is still a float
LOGIT = 31.0  # 1 - theta keeps two digits


@dataclasses.dataclass(frozen=True)
class Parameter:
    """A parameter's range, and what the search may assume about it.

    The search moves in an unconstrained coordinate: the log, or the logit of a bounded parameter.
    """

    low: float = 0.0
    high: float = math.inf
    unit: Literal["scale", "location"] | None = None  # both are in the unit of the data
    neutral: float | None = None  # the value, or the limit, that leaves a simpler family
    starts: tuple[float, ...] = ()  # values to search from, the most ordinary first
    walls: tuple[float, float] = (-SHARP, SHARP)
    spikes: tuple[int, ...] = ()  # directions in which the density can pile up on one time
    mimics_scale: bool = False  # for some bases it does just what the scale does

    def contains(self, value: Any) -> Any:
        above = value >= self.low if self.unit == "location" else value > self.low
        return above & (value < self.high)

    def describe_range(self) -> str:
        if self.high == math.inf and self.low == 0:
            return "finite and >= 0" if self.unit == "location" else "finite and > 0"
        return f"in the open interval ({self.low:g}, {self.high:g})"

    @property
    def _bounds(self) -> tuple[bool, bool]:
        # A location's coordinate is the logit of its share of the first failure time.
        return self.low > -math.inf, self.high < math.inf or self.unit == "location"

    @property
    def _width(self) -> float:
        return 1.0 if self.unit == "location" else self.high - self.low

    def value(self, coordinate: Any, xp: Any = np) -> Any:
        """The value at a coordinate, computed with the array module `xp`."""
        match self._bounds:
            case True, True:
                return self.low + self._width / (1 + xp.exp(-coordinate))
            case True, False:
                return self.low + xp.exp(coordinate) if self.low else xp.exp(coordinate)
            case False, True:
                return self.high - xp.exp(-coordinate)
        return xp.sinh(coordinate)

    def coordinate(self, value: Any) -> Any:
        """The inverse of `value`."""
        with np.errstate(divide="ignore", invalid="ignore"):
            match self._bounds:
                case True, True:
                    return np.log(value - self.low) - np.log(self.low + self._width - value)
                case True, False:
                    return np.log(value - self.low)
                case False, True:
                    return -np.log(self.high - value)
        return np.arcsinh(value)

    def slope(self, coordinate: Any) -> Any:
        """The derivative of `value`."""
        match self._bounds:
            case True, True:
                return self._width / (2 + 2 * np.cosh(coordinate))
            case True, False:
                return np.exp(coordinate)
            case False, True:
                return np.exp(-coordinate)
        return np.cosh(coordinate)


def parameter(**facts: Any) -> Any:
    """Declare a field as a parameter, estimated when left out. See `Parameter` for the facts."""
    return dataclasses.field(default=None, metadata={"parameter": Parameter(**facts)})


def scale_parameter() -> Any:
    """Declare a baseline's scale."""
    return parameter(unit="scale", walls=(-WIDE, WIDE))
