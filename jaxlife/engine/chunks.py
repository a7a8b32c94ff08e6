"""A chunk of lanes on the devices, stepped until all have stopped.

On a CPU the host alternates two programs, so that all families of one size share a compiled step.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import jax
import numpy as np
from jax import Array

from jaxlife._arrays import Floats, Indices, Numeric, PyTree
from jaxlife.engine import descent, kernel, newton, pieces, quasi_newton
from jaxlife.engine.kernel import Objective
from jaxlife.engine.pieces import Pieces
from jaxlife.engine.state import Ending, State
from jaxlife.runtime import devices
from jaxlife.runtime.compiler import Work
from jaxlife.runtime.devices import BY_COLUMN, BY_ROW, Layout
from jaxlife.runtime.programs import Program
from jaxlife.runtime.threads import stop_if_abandoned

# Regrouping costs about as much as evaluating this share of the lanes.
_IDLE_SHARE = 0.1
_FEWEST_STEPS = 4  # Newton's method seldom stops sooner


def split(table: Floats, data: PyTree, is_sum: bool) -> Iterator["LaneChunk"]:
    """The running lanes of a table in chunks, each with a share for every device."""
    state, shares = State.unpack(table), []
    sample, lanes = state.slot.astype(np.intp), np.flatnonzero(state.ending == Ending.RUNNING)
    lanes = lanes[np.argsort(sample[lanes], kind="stable")]
    data_sets = np.count_nonzero(np.bincount(sample[lanes]))
    is_cut = is_sum and devices.on_cpu()
    count = pieces.count_for(data) if is_cut else 1
    width = kernel.width_of(data) // count
    layout = devices.layout(width, len(lanes), int(data_sets), len(state.x))
    layout = layout._replace(slots=max(layout.slots, count))
    fair = min(layout.lanes, -(-len(lanes) // devices.count()))
    while len(lanes):
        ordered = sample[lanes[:fair]]
        slots = np.zeros(len(ordered), np.intp)
        np.cumsum(ordered[1:] != ordered[:-1], out=slots[1:])
        size = np.searchsorted(slots, layout.slots // count)
        rows = np.empty(slots[size - 1] + 1, np.intp)
        rows[slots[:size]], state.slot[lanes[:size]] = ordered[:size], slots[:size]
        shares.append((lanes[:size], rows))
        lanes = lanes[size:]
        if len(shares) == devices.count() or not len(lanes):
            columns = _gathered(data, [rows for _, rows in shares], layout.slots, count)
            given = (
                Pieces(columns, np.full(devices.count(), count, np.int32)) if is_cut else columns
            )
            yield LaneChunk(table, given, layout, [own for own, _ in shares])
            shares = []


def _gathered(data: PyTree, rows: Sequence[Indices], slots: int, count: int) -> PyTree:
    return jax.tree.map(lambda column: devices.gather(column, rows, slots, count), data)


class LaneChunk:
    """Each device has some `lanes` of the table, and its slots of the data that they use."""

    def __init__(self, table: Floats, data: PyTree, layout: Layout, lanes: list[Indices]) -> None:
        self._table, self._layout, self._lanes = table, layout, lanes
        self._data = devices.place(data, BY_ROW)

    def run(self, objective: Objective, solver: str) -> None:
        """Step every lane until it stops, and leave it in the table."""
        layout, part = self._layout, self._load([self._table[:, x] for x in self._lanes])
        if solver != "newton":
            part = _APPROACH(solver, objective, layout.tile, part, self._data)
        if not devices.on_cpu():  # where each look at the lanes would be a download
            self._store(devices.fetch(_DESCEND(objective, part, self._data)))
            return
        evaluate = _EVALUATE.executable(objective, layout.tile, part, self._data)
        evaluation = evaluate(part, self._data)
        advance = _ADVANCE.executable(layout.stepped, part, evaluation)
        look_at = min(_FEWEST_STEPS, State.unpack(self._table).steps_left.max())
        for step in itertools.count(1):
            stop_if_abandoned()
            part, running = advance(part, evaluation)
            if step >= look_at:
                left = int(np.count_nonzero(devices.fetch(running)))
                loaded = sum(map(len, self._lanes))
                if not left or loaded - left > max(_IDLE_SHARE * loaded, layout.tile):
                    unfinished = self._store(devices.fetch(part))
                    if not left:
                        return
                    part = self._load(unfinished)
                # Waiting for a result costs as much as a step of a few tiles, so for a few
                # stragglers several steps are queued at once.
                look_at = step + min(step // _FEWEST_STEPS, 8 * layout.tile // left)
            evaluation = evaluate(part, self._data)

    def evaluate(self, objective: Objective, into: Floats) -> None:
        """Put the value, gradient and Hessian at each lane's trial point in its column."""
        part = self._load([self._table[:, x] for x in self._lanes])
        found = devices.fetch(_EVALUATE(objective, self._layout.tile, part, self._data))
        for device, lanes in enumerate(self._lanes):
            into[:, lanes] = found[:, device * self._layout.lanes :][:, : len(lanes)]

    def _load(self, shares: Sequence[Floats]) -> Numeric:
        """Each device's lanes at the head of its share, followed by ones that never run."""
        part = devices.aligned((len(self._table), devices.count() * self._layout.lanes))
        part.fill(0)
        State.unpack(part).ending[:] = Ending.UNDEFINED
        for device, share in enumerate(shares):
            first = device * self._layout.lanes
            part[:, first : first + share.shape[1]] = share
        return devices.place(part, BY_COLUMN)

    def _store(self, part: Floats) -> list[Floats]:
        """Write back the lanes that have stopped. Returns each device's others."""
        unfinished = []
        for device, lanes in enumerate(self._lanes):
            first = device * self._layout.lanes
            share = part[:, first : first + len(lanes)]
            left = State.unpack(share).ending == Ending.RUNNING
            self._table[:, lanes[~left]] = share.compress(~left, axis=1)
            self._lanes[device] = lanes[left]
            unfinished.append(share.compress(left, axis=1))
        return unfinished


def steered(table: Floats, evaluate: Callable[[Indices, Floats], Floats]) -> None:
    """Step every lane until it stops, with evaluations of its trial points that the host makes."""
    state = State.unpack(table)
    layout = devices.layout(1, table.shape[1], 1, len(state.x))
    most = layout.lanes * devices.count()
    while len(running := np.flatnonzero(state.ending == Ending.RUNNING)):
        stop_if_abandoned()
        for lanes in np.array_split(running, -(-len(running) // most)):
            found = evaluate(lanes, state.trial[:, lanes].T)
            part, evaluation = (np.zeros((len(each), most)) for each in (table, found))
            State.unpack(part).ending[:] = Ending.UNDEFINED
            part[:, : len(lanes)], evaluation[:, : len(lanes)] = table[:, lanes], found
            stepped, _ = _ADVANCE(layout.stepped, *devices.place((part, evaluation), BY_COLUMN))
            table[:, lanes] = devices.fetch(stepped)[:, : len(lanes)]


def _evaluate(objective: Objective, tile: int, table: Array, data: PyTree) -> Array:
    share = partial(kernel.evaluate, objective, tile)
    return devices.spread(share, (BY_COLUMN, BY_ROW), BY_COLUMN)(table, data)


def _advance(tile: int, table: Array, evaluation: Array) -> tuple[Array, Array]:
    share = newton.fused(partial(newton.advance, tile), table)
    table = devices.spread(share, (BY_COLUMN, BY_COLUMN), BY_COLUMN)(table, evaluation)
    return table, State.unpack(table).ending == Ending.RUNNING


def _descend(objective: Objective, table: Array, data: PyTree) -> Array:
    def share(table: Array, data: PyTree) -> Array:
        return descent.descend(table, [(objective, data)], 0, tiled=True)

    return devices.spread(share, (BY_COLUMN, BY_ROW), BY_COLUMN)(table, data)


def _approach(solver: str, objective: Objective, tile: int, table: Array, data: PyTree) -> Array:
    share = partial(quasi_newton.descend, solver, objective, tile)
    return devices.spread(share, (BY_COLUMN, BY_ROW), BY_COLUMN)(table, data)


_EVALUATE = Program(_evaluate, static=2, work=Work.SUMS)
_ADVANCE = Program(_advance, static=1, reuse=True)
_DESCEND = Program(_descend, static=1, work=Work.SUMS)
_APPROACH = Program(_approach, static=3, work=Work.SUMS)
