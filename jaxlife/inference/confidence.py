"""A confidence level, and the side that it bounds."""

import dataclasses
import math
from statistics import NormalDist

import numpy as np

from jaxlife._arrays import Floats
from jaxlife._checks import check_choice, check_level
from jaxlife._errors import InputError
from jaxlife._tables import percent

SIDES = ("both", "lower", "upper")
BY_LIKELIHOOD = ("profile", "adjusted", "wider")  # methods whose limits follow the likelihood ratio


@dataclasses.dataclass(frozen=True)
class Confidence:
    """Checked when made."""

    level: float = 0.95
    side: str = "both"

    def __post_init__(self) -> None:
        check_level(self.level)
        check_choice("side", self.side, SIDES)
        if self.side != "both" and self.level <= 0.5:
            raise InputError(f"a one-sided level must be above 0.5, such as 0.9, not {self.level}")

    @property
    def central(self) -> float:
        """The level of the two-sided interval that has the same limit."""
        return self.level if self.side == "both" else 2 * self.level - 1

    @property
    def tail(self) -> float:
        """The chance that the truth lies beyond one limit."""
        return (1 - self.level) / 2 if self.side == "both" else 1 - self.level

    @property
    def z(self) -> float:
        return -NormalDist().inv_cdf(self.tail)

    @property
    def z_of_absence(self) -> float:
        """In place of `z`, where the likelihood ratio is itself the chance of seeing no failure.

        The truth can then lie on one side only, so that side takes all the risk.
        """
        return math.sqrt(-2 * math.log1p(-self.level))

    @property
    def headings(self) -> list[str]:
        """For the two columns of a table."""
        return [f"{percent(self.level)} {end}" for end in ("low", "high")]

    @property
    def remarks(self) -> list[str]:
        """For the notes under a table."""
        return [] if self.side == "both" else [f"One-sided {self.side} limits."]

    def opened(
        self, low: Floats, high: Floats, ends: tuple[Floats | float, Floats | float]
    ) -> tuple[Floats, Floats]:
        """Central limits, with the end that is not asked for at the edge of the range."""
        if self.side == "lower":
            return low, np.where(np.isnan(low), np.nan, ends[1])[()]
        if self.side == "upper":
            return np.where(np.isnan(high), np.nan, ends[0])[()], high
        return low, high
