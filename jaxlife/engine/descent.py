"""The whole Newton loop as a pure function, which never returns to the host."""

from collections.abc import Callable, Sequence
from functools import partial

import jax.numpy as jnp
from jax import Array, lax

from jaxlife._arrays import PyTree
from jaxlife.engine import kernel, newton
from jaxlife.engine.kernel import Objective
from jaxlife.engine.state import State, by_tiles, running, tiles_in_use
from jaxlife.runtime import devices

# Gathering the running lanes pays once it would free this share of the tiles in use.
_IDLE_SHARE = 0.2
Change = Callable[[Array], Array]  # of a table


def descend(
    table: Array, problems: Sequence[tuple[Objective, PyTree]], which: Array | int, tiled: bool
) -> Array:
    """The table once all its lanes have stopped, in one of these objectives with its data.

    They share the compiled step. Without `tiled` this is plain array code, fit for `vmap`.
    """
    tile = stepped = lanes = table.shape[1]
    kernels: list[Change] = []
    for objective, data in problems:
        if tiled:
            size = len(State.unpack(table).x)
            layout = devices.layout(kernel.width_of(data), lanes * devices.count(), size=size)
            tile, stepped = min(tile, layout.tile), layout.stepped
            kernels.append(partial(kernel.evaluate, objective, layout.tile, data=data))
        else:
            kernels.append(partial(kernel.at_trial, objective, data=data))
    iterate = newton.fused(newton.iterate, table) if tiled else newton.iterate

    def step(part: Array) -> Array:
        return iterate(part, lax.switch(which, kernels, part))

    return _until_stopped(partial(by_tiles, step, stepped), tile, table)


def _until_stopped(step: Change, tile: int, table: Array) -> Array:
    """Lanes stop at different times, so the running ones are moved to the front now and then."""
    lanes = table.shape[1]
    if tile >= lanes:
        return lax.while_loop(lambda table: running(table).any(), step, table)

    def is_dense(table: Array) -> Array:
        needed = -(-running(table).sum(dtype=jnp.int32) // tile)
        return (needed > 0) & (needed > (1 - _IDLE_SHARE) * tiles_in_use(table, tile))

    def spell(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        table, homes = lax.while_loop(is_dense, step, carry[0]), carry[1]
        left, places = running(table), jnp.arange(lanes, dtype=jnp.int32)
        ahead = jnp.cumsum(left, dtype=jnp.int32)
        gathered = jnp.where(left, ahead - 1, ahead[-1] + places - ahead)
        # After the last spell every lane goes home instead.
        targets = jnp.where(ahead[-1] > 0, gathered, homes)
        order = places.at[targets].set(places, unique_indices=True, mode="promise_in_bounds")
        table, homes = (x.at[..., order].get(mode="promise_in_bounds") for x in (table, homes))
        return table, homes

    first = (table, jnp.arange(lanes, dtype=jnp.int32))
    return lax.while_loop(lambda carry: running(carry[0]).any(), spell, first)[0]
