"""The value, gradient and Hessian of an objective at the trial point of each running lane."""

from collections.abc import Sequence
from typing import Any, Protocol

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxlife.engine.state import Ending, State
from jaxlife.numerics.jets import derivatives


class Objective(Protocol):
    """A scalar to minimise, in `jax.numpy`. Hashable, since equal ones share their programs."""

    def __call__(self, x: Sequence[Array], data: Any) -> Array: ...


def expand(objective: Objective, x: Array, data: Any) -> Array:
    """Rows of value, gradient and flat Hessian, for a column of `x` and a row of `data` each."""
    jet = derivatives(lambda *point: jax.vmap(objective)(point, data), *x)
    keys: list[tuple[int, ...]] = [(i,) for i in range(len(x))]
    keys += [(i, j) for i in range(len(x)) for j in range(i + 1)]
    return jnp.stack([jet.value, *(jet.d.get(key, jnp.zeros_like(jet.value)) for key in keys)])


def evaluate(objective: Objective, tile: int, table: Array, data: Any) -> Array:
    """`expand` for the running lanes, which come first, a cache-sized tile at a time."""
    state = State.unpack(table)
    size, lanes = state.x.shape

    def fill(index: Array, filled: Array) -> Array:
        part = State.unpack(lax.dynamic_slice_in_dim(table, index * tile, tile, axis=1))
        slots = part.slot.astype(jnp.int32)
        rows = jax.tree.map(lambda column: column.at[slots].get(mode="promise_in_bounds"), data)
        found = expand(objective, part.trial, rows)
        return lax.dynamic_update_slice_in_dim(filled, found, index * tile, axis=1)

    tiles = (jnp.sum(state.ending == Ending.RUNNING) + tile - 1) // tile
    return lax.fori_loop(0, tiles, fill, jnp.zeros((1 + size + len(state.hessian), lanes)))
