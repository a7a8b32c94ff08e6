"""A distribution conditioned on a window of time, worked in NumPy from its log tails."""

from typing import NamedTuple

import numpy as np

from jaxlife._arrays import Floats
from jaxlife.distributions.core.evaluation import evaluate
from jaxlife.distributions.core.pointwise import log_tails
from jaxlife.distributions.distribution import Distribution


class Tails(NamedTuple):
    """log cdf and log sf at some times."""

    logcdf: Floats
    logsf: Floats

    @classmethod
    def at(cls, dist: Distribution, time: Floats) -> "Tails":
        return cls(*evaluate(dist, log_tails, time))

    def log_mass_to(self, end: "Tails") -> Floats:
        """The log probability from here to `end`, as a difference in the smaller tail."""
        lower_tail = end.logcdf < self.logsf
        whole = np.where(lower_tail, end.logcdf, self.logsf)
        part = np.where(lower_tail, self.logcdf, end.logsf)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(part < whole, whole + np.log(-np.expm1(part - whole)), -np.inf)

    def within(self, start: "Tails", end: "Tails") -> "Tails":
        """These tails, given that the life ends between `start` and `end`."""
        mass = start.log_mass_to(end)
        with np.errstate(invalid="ignore"):
            return Tails(start.log_mass_to(self) - mass, self.log_mass_to(end) - mass)


def log_odds_between(start: Tails, end: Tails, log_odds: Floats) -> Floats:
    """The whole distribution's log odds at the time that has `log_odds` within the window."""
    mass = start.log_mass_to(end)
    before = np.logaddexp(start.logcdf, mass - np.logaddexp(0, -log_odds))
    after = np.logaddexp(end.logsf, mass - np.logaddexp(0, log_odds))
    return before - after
