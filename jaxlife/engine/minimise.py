"""Minimise one objective from many starts, on many data sets.

Lanes go to the devices in chunks of one fixed shape, so a new batch size compiles nothing. Within
a chunk only running lanes are evaluated, and once few are left they are pooled with those of other
chunks. A lane's result does not depend on its neighbours.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array
from numpy.typing import NDArray

from jaxlife.engine import devices, kernel, newton, quasi_newton
from jaxlife.engine.devices import BY_COLUMN, BY_ROW, Layout
from jaxlife.engine.kernel import Objective
from jaxlife.engine.state import Ending, State
from jaxlife.numerics.programs import Program, float64

SOLVERS = ("newton", "bfgs", "lbfgs")
Floats = NDArray[np.float64]
Indices = NDArray[np.intp]


class Minima(NamedTuple):
    """Where each lane stopped. Lanes are on the first axis."""

    sample: Indices
    x: Floats
    value: Floats  # inf where the start was undefined
    gradient: Floats
    hessian: Floats  # the lower triangle, flat
    ending: NDArray[np.int8]
    pace: Floats  # the gain per unit of distance over the last few units
    steps: Floats  # evaluations used

    def take(self, lanes: Any) -> "Minima":
        return Minima(*(field[lanes] for field in self))

    def put(self, lanes: Any, other: "Minima") -> None:
        for field, values in zip(self, other, strict=True):
            np.asarray(field)[lanes] = values

    @staticmethod
    def join(*parts: "Minima") -> "Minima":
        return Minima(*map(np.concatenate, zip(*parts, strict=True)))


def minimise(
    objective: Objective,
    data: Any,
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
    table = State.blank(start.shape[1], len(start))
    state = State.unpack(table)
    state.lower[:], state.upper[:] = lower.T, upper.T
    state.x[:] = state.trial[:] = np.clip(start, lower, upper).T
    state.value[:], state.radius[:], state.tolerance[:] = np.inf, 1.0, tolerance
    state.steps_left[:], state.lane[:] = steps, np.arange(len(start))
    layout = devices.layout(max(column.size // len(column) for column in jax.tree.leaves(data)))
    waiting = np.argsort(sample, kind="stable")
    with float64():
        while len(waiting):
            chunks = list(_chunks(waiting, sample, layout))
            for chunk in chunks:
                leave = 0 if len(chunks) == 1 else sum(map(len, chunk)) // 8
                _run(
                    objective,
                    solver,
                    layout,
                    *_load(table, data, sample, chunk, layout),
                    leave,
                    table,
                )
            waiting, solver = waiting[state.ending[waiting] == Ending.RUNNING], "newton"
    point = (state.x.T, state.value, state.gradient.T, state.hessian.T)
    ending = state.ending.astype(np.int8)
    return Minima(np.array(sample), *point, ending, state.pace, steps - state.steps_left)


def _chunks(lanes: Indices, sample: Indices, layout: Layout) -> Iterator[list[Indices]]:
    """Split lanes, sorted by sample, into chunks with a share for each device."""
    shares, first = [], 0
    fair = min(layout.lanes, -(-len(lanes) // devices.count()))
    while first < len(lanes):
        share = lanes[first : first + fair]
        if layout.slots < len(share):
            share = share[_slots(sample[share]) < layout.slots]
        shares.append(share)
        first += len(share)
    for first in range(0, len(shares), devices.count()):
        yield shares[first : first + devices.count()]


def _slots(samples: Indices) -> Indices:
    slots = np.zeros(len(samples), np.intp)
    np.cumsum(samples[1:] != samples[:-1], out=slots[1:])
    return slots


def _load(
    table: Floats, data: Any, sample: Indices, chunk: list[Indices], layout: Layout
) -> tuple[Any, Any]:
    """A chunk's table and data on the devices, padded with lanes that have already stopped."""
    lanes = np.full((devices.count(), layout.lanes), chunk[0][0])
    slots, padding = np.zeros(lanes.shape), np.ones(lanes.shape, bool)
    rows = np.full((devices.count(), layout.slots), sample[chunk[0][0]])
    for device, share in enumerate(chunk):
        lanes[device, : len(share)], padding[device, : len(share)] = share, False
        slots[device, : len(share)] = used = _slots(sample[share])
        rows[device, used] = sample[share]
    part = table.take(lanes.ravel(), axis=1)
    state = State.unpack(part)
    state.slot[:] = slots.ravel()
    state.ending[padding.ravel()], state.lane[padding.ravel()] = Ending.UNDEFINED, -1
    columns = jax.tree.map(lambda column: devices.gather(column, rows.ravel()), data)
    return devices.place(part, BY_COLUMN), devices.place(columns, BY_ROW)


def _run(
    objective: Objective,
    solver: str,
    layout: Layout,
    part: Any,
    columns: Any,
    leave: int,
    table: Floats,
) -> None:
    """Step a chunk until at most `leave` lanes are running, and write it back to the table."""
    if solver != "newton":
        reached, part = _DESCEND(solver, objective, part, columns), np.array(part)
        State.unpack(part).x[:] = State.unpack(part).trial[:] = reached
        part = devices.place(part, BY_COLUMN)
    evaluate = _EVALUATE.executable(objective, layout.tile, part, columns)
    evaluation = evaluate(part, columns)
    advance = _ADVANCE.executable(part, evaluation)
    while True:
        part, running = advance(part, evaluation)
        if np.count_nonzero(np.asarray(running)) <= leave:
            break
        evaluation = evaluate(part, columns)
    part = np.asarray(part)
    lanes = State.unpack(part).lane.astype(np.intp)
    table[:, lanes[lanes >= 0]] = part[:, lanes >= 0]


def _evaluate(objective: Objective, tile: int, table: Array, data: Any) -> Array:
    def share(table: Array, data: Any) -> Array:
        return kernel.evaluate(objective, tile, table, data)

    return devices.spread(share, (BY_COLUMN, BY_ROW), BY_COLUMN)(table, data)


def _advance(table: Array, evaluation: Array) -> tuple[Array, Array]:
    step = devices.spread(newton.advance, (BY_COLUMN, BY_COLUMN), (BY_COLUMN, BY_ROW))
    return step(table, evaluation)


def _descend(solver: str, objective: Objective, table: Array, data: Any) -> Array:
    def share(table: Array, data: Any) -> Array:
        return quasi_newton.descend(solver, objective, table, data)

    return devices.spread(share, (BY_COLUMN, BY_ROW), BY_COLUMN)(table, data)


_EVALUATE = Program(_evaluate, static=2, sums=True)
_ADVANCE = Program(_advance)
_DESCEND = Program(_descend, static=2, sums=True)
