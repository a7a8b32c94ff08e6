"""What the engine knows about each problem, or *lane*, packed into one table with a column each."""

import enum
from collections.abc import Callable
from functools import cache
from itertools import accumulate, count
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlife._arrays import Numeric, namespace


class Ending(enum.IntEnum):
    """Why a lane stopped."""

    RUNNING = 0
    STATIONARY = 1  # Newton's step vanished, apart from coordinates pressed against the box
    FLAT = 2  # steps of ordinary length gain nothing
    STALLED = 3  # only tiny steps are accepted, and they gain nothing
    EXHAUSTED = 4  # still gaining when its steps ran out
    UNDEFINED = 5  # the objective or a derivative is not finite at the start


class State(NamedTuple):
    """Each field has lanes on its last axis."""

    x: Any  # the best point so far
    value: Any
    gradient: Any
    hessian: Any  # the lower triangle, flat
    trial: Any  # the point to evaluate next
    lower: Any
    upper: Any  # equal to lower for a held coordinate
    radius: Any  # of the trust region
    promised: Any  # the gain that the quadratic model predicts at the trial point
    correcting: Any  # whether the trial point is a second step from a rejected one
    calm: Any  # steps in a row that promised less than the tolerance
    gain_rate: Any  # recent gain per unit of distance
    tolerance: Any
    steps_left: Any
    ending: Any
    slot: Any  # which of the chunk's data sets the lane uses

    @classmethod
    def table(cls, start: Numeric, lower: Numeric, upper: Numeric, **fields: object) -> Any:
        """Lanes that are ready for their first evaluation. Fields that are not given are 0."""
        xp, (size, lanes) = namespace(start), start.shape
        x = xp.clip(start, lower, upper)
        given = {"x": x, "trial": x, "lower": lower, "upper": upper, "value": np.inf, "radius": 1.0}
        heights = _heights(size)
        rows = [
            xp.broadcast_to(xp.asarray(value, x.dtype), (heights.get(name, 1), lanes))
            for name, value in (dict.fromkeys(cls._fields, 0.0) | given | fields).items()
        ]
        return xp.concatenate(rows)

    @classmethod
    def unpack(cls, table: Numeric) -> "State":
        """Views of the rows of a table."""
        return cls(*[table[rows] for rows in _rows(len(table))])

    def pack(self) -> Array:
        return jnp.concatenate([jnp.atleast_2d(field).astype(self.x.dtype) for field in self])


def _heights(size: int) -> dict[str, int]:
    """How many rows each field takes that is not one number."""
    vectors = dict.fromkeys(("x", "gradient", "trial", "lower", "upper"), size)
    return vectors | {"hessian": size * (size + 1) // 2}


@cache
def _rows(height: int) -> list[int | slice]:
    """Where each field lies in a table of this height."""
    heights = next(
        each
        for each in map(_heights, count(1))
        if sum(each.get(n, 1) for n in State._fields) == height
    )
    ends = accumulate(heights.get(name, 1) for name in State._fields)
    return [
        slice(end - heights[name], end) if name in heights else end - 1
        for name, end in zip(State._fields, ends, strict=True)
    ]


def idle_lanes(like: Array, lanes: int) -> Array:
    """A table of lanes that never run."""
    ending = _rows(len(like))[State._fields.index("ending")]
    return jnp.zeros((len(like), lanes), like.dtype).at[ending].set(Ending.UNDEFINED)


def running(table: Array) -> Array:
    return State.unpack(table).ending == Ending.RUNNING


def tiles_in_use(table: Array, tile: int) -> Array:
    """How many tiles there are up to the last lane that is running."""
    places = jnp.arange(table.shape[1], dtype=jnp.int32) // tile + 1
    return jnp.where(running(table), places, 0).max()


def by_tiles(
    function: Callable[..., Array],
    tile: int,
    table: Array,
    *others: Array,
    into: Array | None = None,
) -> Array:
    """`function` of each tile of lanes in use, so that a chunk costs only as much as it has work.

    The results go `into` another array, or else take the tiles' places in the table.
    """
    if tile >= table.shape[1]:
        return function(table, *others)

    def fill(index: Array, filled: Array) -> Array:
        wholes = (filled if into is None else table, *others)
        parts = (lax.dynamic_slice_in_dim(whole, index * tile, tile, axis=1) for whole in wholes)
        return lax.dynamic_update_slice_in_dim(filled, function(*parts), index * tile, axis=1)

    first = table if into is None else into
    return lax.fori_loop(jnp.int32(0), tiles_in_use(table, tile), fill, first)
