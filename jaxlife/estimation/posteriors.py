"""Each group's effect, given its data and a model's parameters."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jaxlife._arrays import Floats
from jaxlife.estimation.marginal import Marginal
from jaxlife.estimation.problem import Problem
from jaxlife.runtime import devices
from jaxlife.runtime.compiler import Work
from jaxlife.runtime.programs import Program

NODES = 65
_NEGLIGIBLE = -700.0
_POSTERIOR = Program(Marginal.posterior, static=3, work=Work.SUMS)


class Posteriors(NamedTuple):
    """At evenly spaced nodes, with a row for each group."""

    effects: Floats
    log_weights: Floats

    @classmethod
    def of(cls, problem: Problem, x: Floats, of_windows: bool = False) -> Posteriors:
        """For a problem of one sample, at these coordinates. With `of_windows`, the data are only
        that each unit was seen."""
        found = _POSTERIOR(problem.objective, NODES, of_windows, x[:, None], problem.data)
        table = devices.fetch(found)[:, 0, : problem.batch.groups.max() + 1]
        (low, high), log_density = table[:2], np.fmax(table[2:].T, _NEGLIGIBLE)
        log_density -= log_density.max(1, keepdims=True)
        log_weights = log_density - np.log(np.exp(log_density).sum(1, keepdims=True))
        spread = np.exp(x[problem.model.structure.is_spread])
        return cls(spread * np.linspace(low, high, NODES, axis=1), log_weights)

    @property
    def mean(self) -> Floats:
        return (np.exp(self.log_weights) * self.effects).sum(1)

    @property
    def spread(self) -> Floats:
        return np.sqrt((np.exp(self.log_weights) * (self.effects - self.mean[:, None]) ** 2).sum(1))

    def quantiles(self, shares: Floats) -> Floats:
        """At a row of shares for each group. Between nodes the density is exponential."""
        rise = np.diff(self.log_weights)
        rise = np.where(np.abs(rise) < 1e-8, 1e-8, rise)
        cells = np.abs(np.diff(np.exp(self.log_weights)))
        cells = np.where(rise == 1e-8, np.exp(self.log_weights[:, 1:]), cells / np.abs(rise))
        below = np.pad(cells.cumsum(1), ((0, 0), (1, 0))) / cells.sum(1, keepdims=True)
        cell = (below[:, None, 1:-1] < shares[..., None]).sum(2)
        start, end, rise = (np.take_along_axis(x, cell, 1) for x in (below, below[:, 1:], rise))
        within = np.log1p((shares - start) / (end - start) * np.expm1(rise)) / rise
        return self.effects[:, :1] + (self.effects[:, 1:2] - self.effects[:, :1]) * (cell + within)
