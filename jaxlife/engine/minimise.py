"""Minimise one objective from many starts, on many data sets.

Lanes go to the devices in chunks of one fixed shape, so a new batch size compiles nothing. A lane's
result does not depend on its neighbours.
"""

from typing import NamedTuple

import numpy as np

from jaxlife._arrays import Codes, Flags, Floats, Indices, PyTree
from jaxlife.engine import chunks
from jaxlife.engine.kernel import Objective
from jaxlife.engine.state import State
from jaxlife.runtime.settings import float64

SOLVERS = ("newton", "bfgs", "lbfgs")


class Minima(NamedTuple):
    """Where each lane stopped. Lanes are on the first axis."""

    sample: Indices
    x: Floats
    value: Floats  # inf where the start was undefined
    gradient: Floats
    hessian: Floats  # the lower triangle, flat
    ending: Codes
    gain_rate: Floats  # the gain per unit of distance over the last few units
    steps: Floats  # evaluations used

    def take(self, lanes: Indices | Flags) -> "Minima":
        return Minima._make(np.asarray(field)[lanes] for field in self)

    def of_samples(self, samples: Indices) -> "Minima":
        """The lanes of these samples, which are in order, and are then numbered from 0."""
        kept = self.take(np.isin(self.sample, samples))
        return kept._replace(sample=np.searchsorted(samples, kept.sample))

    def put(self, lanes: Indices | Flags, other: "Minima") -> None:
        for field, values in zip(self, other, strict=True):
            np.asarray(field)[lanes] = values

    @staticmethod
    def join(*parts: "Minima") -> "Minima":
        return Minima(*map(np.concatenate, zip(*parts, strict=True)))


def minimise(
    objective: Objective,
    data: PyTree,
    sample: Indices,
    start: Floats,
    lower: Floats,
    upper: Floats,
    *,
    steps: int,
    tolerance: float,
    solver: str = "newton",
) -> Minima:
    """Descend from each row of `start`, within its box, on data set `sample[lane]`.

    `data` is a pytree of NumPy arrays with one data set a row. A coordinate is held where
    `lower == upper`. A lane stops when it is stationary, when its steps gain less than `tolerance`,
    or after `steps` evaluations. After BFGS or L-BFGS, Newton steps certify the point reached.
    """
    table = State.table(start.T, lower.T, upper.T, tolerance=tolerance, steps_left=steps)
    table = np.ascontiguousarray(table)
    state = State.unpack(table)
    with float64():
        for chunk in chunks.split(table, data, sample):
            chunk.run(objective, solver)
    point = (state.x.T, state.value, state.gradient.T, state.hessian.T)
    ending = state.ending.astype(np.int8)
    return Minima(np.array(sample), *point, ending, state.gain_rate, steps - state.steps_left)
