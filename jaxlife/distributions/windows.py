"""A distribution conditioned on a window of time, from its log tails, in NumPy or under a trace."""

from typing import Any, NamedTuple

import numpy as np

from jaxlife._arrays import Floats, Numeric, SomeArray, namespace
from jaxlife.distributions.core.evaluation import evaluate
from jaxlife.distributions.core.pointwise import log_tails
from jaxlife.distributions.distribution import Distribution


class Tails(NamedTuple):
    """log cdf and log sf at some times."""

    logcdf: Any
    logsf: Any

    @classmethod
    def at(cls, dist: Distribution, time: Numeric, is_rare: bool = False) -> "Tails":
        return cls(*evaluate(dist, log_tails, time, is_rare=is_rare))

    def log_mass_to(self, end: "Tails") -> Floats:
        """The log probability from here to `end`, as a difference in the smaller tail."""
        xp, lower_tail = namespace(*self, *end), end.logcdf < self.logsf
        whole = xp.where(lower_tail, end.logcdf, self.logsf)
        part = xp.where(lower_tail, self.logcdf, end.logsf)
        with np.errstate(divide="ignore", invalid="ignore"):
            return xp.where(part < whole, whole + xp.log(-xp.expm1(part - whole)), -np.inf)

    def within(self, start: "Tails", end: "Tails") -> "Tails":
        """These tails, given that the life ends between `start` and `end`."""
        mass = start.log_mass_to(end)
        with np.errstate(invalid="ignore"):
            return Tails(start.log_mass_to(self) - mass, self.log_mass_to(end) - mass)


def log_odds_between(start: Tails, end: Tails, log_odds: SomeArray) -> SomeArray:
    """The whole distribution's log odds at the time that has `log_odds` within the window."""
    xp, mass = namespace(log_odds), start.log_mass_to(end)
    before = xp.logaddexp(start.logcdf, mass - xp.logaddexp(0, -log_odds))
    after = xp.logaddexp(end.logsf, mass - xp.logaddexp(0, log_odds))
    return before - after
