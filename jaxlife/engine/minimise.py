"""Minimise one objective from many starts, on many data sets.

Lanes go to the devices in chunks of one fixed shape, so a new batch size compiles nothing. A lane's
result does not depend on its neighbours.
"""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from jaxlife._arrays import Flags, Floats, Indices, Numeric, PyTree, namespace
from jaxlife.engine import chunks, sequence
from jaxlife.engine.kernel import Objective
from jaxlife.engine.state import Ending, State
from jaxlife.runtime.settings import float64

SOLVERS = ("newton", "bfgs", "lbfgs")


class Minima(NamedTuple):
    """Where each lane stopped. Lanes are on the first axis."""

    sample: Any
    x: Any
    value: Any  # inf where the start was undefined, or the lane was not wanted
    gradient: Any
    hessian: Any  # the lower triangle, flat
    ending: Any
    gain_rate: Any  # the gain per unit of distance over the last few units

    def take(self, lanes: Numeric) -> "Minima":
        return Minima._make(namespace(x, lanes).asarray(x)[lanes] for x in self)

    def has(self, *endings: Ending) -> Any:
        return reduce(operator.or_, (self.ending == each for each in endings))

    def where(self, chosen: Numeric, other: "Minima") -> "Minima":
        """With the `other`'s lanes where they are chosen."""
        xp = namespace(self.value, other.value)
        pairs = zip(other[1:], self[1:], strict=True)
        return Minima(self.sample.copy(), *(xp.where(chosen, new.T, old.T).T for new, old in pairs))

    def put(self, lanes: Indices | Flags, other: "Minima") -> None:
        for field, values in zip(self, other, strict=True):
            np.asarray(field)[lanes] = values

    @staticmethod
    def join(*parts: "Minima") -> "Minima":
        return Minima(*map(np.concatenate, zip(*parts, strict=True)))


def minimise(
    objective: Objective,
    data: PyTree,
    sample: Numeric,
    start: Numeric,
    lower: Numeric,
    upper: Numeric,
    *,
    steps: int,
    tolerance: float,
    solver: str = "newton",
    wanted: Numeric | bool = True,
) -> Minima:
    """Descend from each row of `start` that is wanted, within its box, on data set `sample[lane]`.

    `data` is a pytree of arrays with one data set a row: NumPy's, or else traced ones under
    `sequence.in_one_loop`. A coordinate is held where `lower == upper`. A lane stops when it is
    stationary, when its steps gain less than `tolerance`, or after `steps` evaluations. After BFGS
    or L-BFGS, Newton steps certify the point reached.
    """
    xp = namespace(start)
    ending = xp.where(wanted, Ending.RUNNING, Ending.UNDEFINED)
    settings = {"tolerance": tolerance, "steps_left": steps, "ending": ending, "slot": sample}
    table = State.table(start.T, lower.T, upper.T, **settings)
    if xp is np:
        table = np.ascontiguousarray(table)
        with float64():
            for chunk in chunks.split(table, data, _is_sum(objective) and solver == "newton"):
                chunk.run(objective, solver)
    else:
        table = sequence.descend(objective, table, data)
    return _ended(sample, table)


def minimise_steered(
    evaluate: Callable[[Indices, Floats], Floats],
    start: Floats,
    lower: Floats,
    upper: Floats,
    *,
    steps: int,
    tolerance: float,
) -> Minima:
    """Likewise, for an objective that the host puts together from several programs.

    From some lanes and a row of coordinates for each, `evaluate` gives what `derivatives` does.
    """
    table = State.table(start.T, lower.T, upper.T, tolerance=tolerance, steps_left=steps)
    with float64():
        chunks.steered(table, evaluate)
    return _ended(np.arange(len(start)), table)


def derivatives(objective: Objective, data: PyTree, sample: Indices, x: Floats) -> Floats:
    """A column for each point, with the value, the gradient and the Hessian's lower triangle."""
    size, table = x.shape[1], np.ascontiguousarray(State.table(x.T, x.T, x.T, slot=sample))
    found = np.empty(((size + 1) * (size + 2) // 2, len(x)))
    with float64():
        for chunk in chunks.split(table, data, _is_sum(objective)):
            chunk.evaluate(objective, found)
    return found


def _is_sum(objective: Objective) -> bool:
    return getattr(objective, "is_sum", False)


def _ended(sample: Numeric, table: Numeric) -> Minima:
    state = State.unpack(table)
    point = (state.x.T, state.value, state.gradient.T, state.hessian.T)
    return Minima(namespace(sample).array(sample), *point, state.ending, state.gain_rate)
