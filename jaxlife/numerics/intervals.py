"""An open interval, and its map onto the whole line."""

import math
from typing import NamedTuple

import numpy as np

from jaxlife._arrays import Numeric, namespace


class Interval(NamedTuple):
    """Its coordinate is a logit between two ends, a log from one, and else an inverse sinh."""

    low: float = 0.0
    high: float = math.inf

    @property
    def _finite_ends(self) -> tuple[bool, bool]:
        return self.low > -math.inf, self.high < math.inf

    def value(self, coordinate: Numeric | float) -> Numeric:
        xp = namespace(coordinate)
        match self._finite_ends:
            case True, True:
                return self.low + (self.high - self.low) / (1 + xp.exp(-coordinate))
            case True, False:
                return self.low + xp.exp(coordinate) if self.low else xp.exp(coordinate)
            case False, True:
                return self.high - xp.exp(-coordinate)
        return xp.sinh(coordinate)

    def coordinate(self, value: Numeric | float) -> Numeric:
        """The inverse of `value`."""
        xp = namespace(value)
        with np.errstate(divide="ignore", invalid="ignore"):
            match self._finite_ends:
                case True, True:
                    return xp.log(value - self.low) - xp.log(self.high - value)
                case True, False:
                    return xp.log(value - self.low)
                case False, True:
                    return -xp.log(self.high - value)
        return xp.arcsinh(value)

    def slope(self, coordinate: Numeric) -> Numeric:
        """The derivative of `value`."""
        xp = namespace(coordinate)
        match self._finite_ends:
            case True, True:
                return (self.high - self.low) / (2 + 2 * xp.cosh(coordinate))
            case True, False:
                return xp.exp(coordinate)
            case False, True:
                return xp.exp(-coordinate)
        return xp.cosh(coordinate)

    def bend(self, coordinate: Numeric) -> Numeric:
        """The derivative of the log of `slope`."""
        xp, (low, high) = namespace(coordinate), self._finite_ends
        if low != high:
            return xp.full_like(coordinate, 1.0 if low else -1.0)
        return -xp.tanh(coordinate / 2) if low else xp.tanh(coordinate)


class Line(Interval):
    """All real numbers, as their own coordinate."""

    def __new__(cls, low: float = -math.inf, high: float = math.inf) -> "Line":
        return super().__new__(cls, low, high)

    def value(self, coordinate: Numeric | float) -> Numeric:
        return namespace(coordinate).asarray(coordinate)

    def coordinate(self, value: Numeric | float) -> Numeric:
        return namespace(value).asarray(value)

    def slope(self, coordinate: Numeric) -> Numeric:
        return namespace(coordinate).ones_like(coordinate)

    def bend(self, coordinate: Numeric) -> Numeric:
        return namespace(coordinate).zeros_like(coordinate)
