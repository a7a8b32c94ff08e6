"""What the engine knows about each problem, or *lane*, packed into one table with a column each."""

import enum
import math
from collections.abc import Callable
from functools import cache
from itertools import accumulate
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlife._arrays import Floats, Numeric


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

    @staticmethod
    def blank(size: int, lanes: int) -> Floats:
        """A table of zeros for problems with `size` coordinates."""
        return np.zeros((size * (size + 11) // 2 + 10, lanes))

    @classmethod
    def unpack(cls, table: Numeric) -> "State":
        """Views of the rows of a table."""
        return cls(*[table[rows] for rows in _rows(len(table))])

    def pack(self) -> Array:
        return jnp.concatenate([jnp.atleast_2d(field).astype(self.x.dtype) for field in self])


@cache
def _rows(height: int) -> list[int | slice]:
    """Where each field lies in a table of this height."""
    size = (math.isqrt(8 * height + 41) - 11) // 2
    heights = dict.fromkeys(("x", "gradient", "trial", "lower", "upper"), size)
    heights["hessian"] = size * (size + 1) // 2
    ends = accumulate(heights.get(name, 1) for name in State._fields)
    return [
        slice(end - heights[name], end) if name in heights else end - 1
        for name, end in zip(State._fields, ends, strict=True)
    ]


def by_tiles(function: Callable[..., Array], tile: int, into: Array, *tables: Array) -> Array:
    """Fill `into` with `function` of each tile of lanes, up to the last one that is running.

    The first table is the state. So a chunk of one shape costs only as much as it has work.
    """
    running = State.unpack(tables[0]).ending == Ending.RUNNING
    places = jnp.arange(len(running), dtype=jnp.int32) // tile + 1

    def fill(index: Array, filled: Array) -> Array:
        parts = (lax.dynamic_slice_in_dim(table, index * tile, tile, axis=1) for table in tables)
        return lax.dynamic_update_slice_in_dim(filled, function(*parts), index * tile, axis=1)

    return lax.fori_loop(jnp.int32(0), jnp.where(running, places, 0).max(), fill, into)
