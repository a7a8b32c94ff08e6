"""Run a function on each row of a table: two uploads and one download for each chunk of rows."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.tree_util import PyTreeDef

from jaxlife._arrays import Floats, Numeric, PyTree
from jaxlife.runtime import devices
from jaxlife.runtime.compiler import Work
from jaxlife.runtime.devices import BY_ROW
from jaxlife.runtime.programs import Program
from jaxlife.runtime.settings import float64

# From what all rows share, some rows, and which of those are real, to a row of results for each.
# It is hashable, and its repr is the same in every process.
RowFunction = Callable[[PyTree, Array, Array], Array]


class Field(NamedTuple):
    """Some columns of the table. Those beyond the values hold anything."""

    values: Numeric
    width: int


def capacity(width: int, size: int = 1) -> int:
    """How many rows one chunk holds, if each is work on `width` values in `size` coordinates."""
    return _slots(width, 2**31, size) * devices.count()


def _slots(width: int, rows: int, size: int = 1) -> int:
    slots = devices.layout(width, rows, rows, size).slots
    return max(1, slots // 2) if devices.on_cpu() else slots


def apply(
    function: RowFunction,
    shared: PyTree,
    fields: Sequence[Field],
    width: int,
    group: int,
    work: Work,
    coordinates: int = 1,
) -> Floats:
    """The function's results for all the rows. A CPU takes at most `group` rows at a time.

    Every leaf of `shared` reaches the function as float64.
    """
    leaves, structure = jax.tree.flatten(shared)
    packing = _Packing(structure, tuple([np.shape(leaf) for leaf in leaves]))
    common = np.concatenate([*leaves, 0.0], axis=None, dtype=np.float64)
    rows, most, results = len(fields[0].values), capacity(width, coordinates), None
    with float64():
        for first in range(0, rows, most):
            size = min(most, rows - first)
            slots = _slots(width, size, coordinates)
            table = devices.aligned((devices.count() * slots, sum(x.width for x in fields)))
            each = np.tile(common, (devices.count(), 1))
            for device, (there, here) in enumerate(shares := list(_shares(first, size, slots))):
                each[device, -1] = here.stop - here.start
                _fill(table[there], fields, here)
            static = (function, packing, min(group, slots) if devices.on_cpu() else slots)
            found = devices.fetch(_APPLY[work](*static, *devices.place((each, table), BY_ROW)))
            results = np.empty((rows, found.shape[1])) if results is None else results
            for there, here in shares:
                results[here] = found[there]
    assert results is not None
    return results


def _shares(first: int, size: int, slots: int) -> Iterator[tuple[slice, slice]]:
    """For each device, where its rows lie in the chunk and among all the rows."""
    count = devices.count()
    for device in range(count):
        start, stop = (first + size * each // count for each in (device, device + 1))
        yield slice(device * slots, device * slots + stop - start), slice(start, stop)


def _fill(table: Floats, fields: Sequence[Field], rows: slice) -> None:
    column = 0
    for values, width in fields:
        table[:, column : column + values.shape[1]] = values[rows]
        column += width


class _Packing(NamedTuple):
    """How a pytree lies in one vector."""

    structure: PyTreeDef
    shapes: tuple[tuple[int, ...], ...]

    def unpack(self, vector: Array) -> PyTree:
        ends = np.cumsum([0, *map(math.prod, self.shapes)])
        leaves = [
            vector[a:b].reshape(s) for a, b, s in zip(ends, ends[1:], self.shapes, strict=False)
        ]
        return self.structure.unflatten(leaves)


def _apply(
    function: RowFunction, packing: _Packing, group: int, common: Array, table: Array
) -> Array:
    def share(common: Array, table: Array) -> Array:
        shared, size = packing.unpack(common[0]), common[0, -1].astype(jnp.int32)

        @jax.jit  # so that learning its shape and running it trace it once
        def of_group(first: Array) -> Array:
            real = first + jnp.arange(group, dtype=jnp.int32) < size
            return function(shared, lax.dynamic_slice_in_dim(table, first, group), real)

        def fill(index: Array, results: Array) -> Array:
            first = index * group
            return lax.dynamic_update_slice_in_dim(results, of_group(first), first, axis=0)

        if group == len(table):
            return of_group(jnp.int32(0))
        blank = jnp.zeros((len(table), of_group.eval_shape(jnp.int32(0)).shape[1]))
        return lax.fori_loop(jnp.int32(0), -(-size // group), fill, blank)

    return devices.spread(share, (BY_ROW, BY_ROW), BY_ROW)(common, table)


_APPLY = {work: Program(_apply, static=3, work=work) for work in Work}
