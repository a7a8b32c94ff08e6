"""Run a function on each row of some tables, in chunks whose results stay on the devices."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.tree_util import PyTreeDef
from numpy.typing import NDArray

from jaxlife._arrays import Indices, Numeric, PyTree
from jaxlife.runtime import devices
from jaxlife.runtime.compiler import Work
from jaxlife.runtime.devices import BY_ROW
from jaxlife.runtime.programs import Program
from jaxlife.runtime.settings import float64

# From what all rows share, some rows of each table, and which of those are real, to arrays with a
# result for each row. It is hashable, and its repr is the same in every process.
RowFunction = Callable[[PyTree, PyTree, Array], PyTree]


class Chunk(NamedTuple):
    """Consecutive rows, in equal shares. Each device has `slots`, and fills the first of them."""

    first: int
    size: int
    slots: int
    devices: int

    def shares(self) -> Iterator[tuple[slice, slice]]:
        """For each device, where its rows lie in the chunk and among all the rows."""
        for device in range(self.devices):
            start, stop = (self.size * each // self.devices for each in (device, device + 1))
            head = device * self.slots
            yield slice(head, head + stop - start), slice(self.first + start, self.first + stop)

    def places(self, rows: Indices) -> tuple[Indices, Indices]:
        """Which of these rows the chunk holds, and where."""
        which = np.flatnonzero((rows >= self.first) & (rows < self.first + self.size))
        places = rows[which]
        for there, here in self.shares():
            inside = (rows[which] >= here.start) & (rows[which] < here.stop)
            places[inside] += there.start - here.start
        return which, places


Chunks = tuple[Chunk, ...]
_NOWHERE = 2**31 - 1


def capacity(width: int, coordinates: int = 1) -> int:
    """How many rows one chunk holds, if each is work on `width` values in so many coordinates."""
    return _slots(width, 2**31, coordinates) * devices.count()


def chunked(rows: int, width: int, coordinates: int = 1) -> Chunks:
    most, count = capacity(width, coordinates), devices.count()
    sizes = ((first, min(most, rows - first)) for first in range(0, rows, most))
    return tuple(Chunk(at, size, _slots(width, size, coordinates), count) for at, size in sizes)


def _slots(width: int, rows: int, coordinates: int) -> int:
    slots = devices.layout(width, rows, rows, coordinates).slots
    return max(1, slots // 2) if devices.on_cpu() else slots


@dataclasses.dataclass(frozen=True, eq=False)
class Unsent:
    """Rows that are sent a chunk at a time. The columns that pad them to `width` hold anything."""

    values: Numeric
    width: int
    first: int = 0  # earlier rows are not used, since slicing would copy those on a device

    def sent(self, chunk: Chunk) -> Numeric:
        if isinstance(self.values, np.ndarray):
            part = devices.aligned((chunk.devices * chunk.slots, self.width), self.values.dtype)
            for there, here in chunk.shares():
                part[there, : self.values.shape[1]] = self.values[self.first :][here]
            return devices.place(part, BY_ROW)
        firsts = np.array([self.first + here.start for _, here in chunk.shares()])
        return devices.place(_SLICE(chunk.slots, self.width, self.values, firsts), BY_ROW)


@dataclasses.dataclass(frozen=True, eq=False)
class Resident:
    """Rows that lie on the devices, with an array for each chunk."""

    chunks: Chunks
    arrays: Sequence[Array]

    def fetch(self, rows: Indices | None = None) -> NDArray[Any]:
        """All the rows, or only these, in a new array on the host."""
        if rows is not None and not devices.on_cpu():
            return self.take(rows, chunked(len(rows), 1)).fetch()
        size = self.chunks[-1].first + self.chunks[-1].size if rows is None else len(rows)
        found = np.empty((size, *self.arrays[0].shape[1:]), self.arrays[0].dtype)
        for chunk, array in zip(self.chunks, self.arrays, strict=True):
            if rows is None:
                whole = devices.fetch(array)
                for there, here in chunk.shares():
                    found[here] = whole[there]
                continue
            which, places = chunk.places(rows)
            found[which] = devices.fetch(array)[places]
        return found

    def _places(self, rows: Indices) -> Indices:
        """Where these rows lie, if the arrays are laid end to end."""
        found, start = np.empty(len(rows), np.intp), 0
        for chunk in self.chunks:
            which, places = chunk.places(rows)
            found[which], start = start + places, start + chunk.slots * chunk.devices
        return found

    def take(self, rows: Indices, chunks: Chunks) -> Resident:
        """These rows, in new chunks on the devices."""
        places, arrays = self._places(rows), []
        with float64():
            for chunk in chunks:
                taken = _TAKE(list(self.arrays), _laid_out(places, chunk, 0))
                arrays.append(devices.place(taken, BY_ROW))
        return Resident(chunks, arrays)

    def with_rows(self, rows: Indices, values: Resident) -> Resident:
        """A copy in which these rows have other values."""
        places, arrays = self._places(rows), list(self.arrays)
        with float64():
            for chunk, new in zip(values.chunks, values.arrays, strict=True):
                arrays = _PUT(arrays, _laid_out(places, chunk, _NOWHERE), new)
            return Resident(self.chunks, devices.place(arrays, BY_ROW))


def _laid_out(column: Indices, chunk: Chunk, fill: int) -> Indices:
    found = np.full(chunk.slots * chunk.devices, fill)
    for there, here in chunk.shares():
        found[there] = column[here]
    return found


def resident(values: NDArray[Any]) -> Resident:
    """A table, sent to the devices."""
    table, chunks = Unsent(values, values.shape[1]), chunked(len(values), values.shape[1])
    with float64():
        return Resident(chunks, [table.sent(chunk) for chunk in chunks])  # type: ignore[misc]


def apply(
    function: RowFunction, shared: PyTree, tables: PyTree, chunks: Chunks, group: int, work: Work
) -> PyTree:
    """The function's results, each a `Resident`. Each table is one of those, or a `Unsent`.

    A CPU takes at most `group` rows at a time. An accelerator is not waited for.
    """
    packing, vector = _Packing.of(shared)
    (inputs, structure), outputs = jax.tree.flatten(tables), []
    with float64():
        for index, chunk in enumerate(chunks):
            common = np.tile(vector, (chunk.devices, 1))
            common[:, -1] = [here.stop - here.start for _, here in chunk.shares()]
            parts = [x.arrays[index] if isinstance(x, Resident) else x.sent(chunk) for x in inputs]
            size = min(group, chunk.slots) if devices.on_cpu() else chunk.slots
            arrays = (devices.place(common, BY_ROW), jax.tree.unflatten(structure, parts))
            found = _APPLY[work](function, packing, size, *arrays)
            outputs.append(jax.block_until_ready(found) if devices.on_cpu() else found)
    return jax.tree.map(lambda *arrays: Resident(chunks, arrays), *outputs)


def summary(function: RowFunction, shared: PyTree, parts: Sequence[Resident]) -> PyTree:
    """A function of all the parts' rows together, fetched to the host."""
    arrays = [array for part in parts for array in part.arrays]
    shares = (chunk.shares() for part in parts for chunk in part.chunks)
    sizes = np.array([[here.stop - here.start for _, here in each] for each in shares])
    packing, vector = _Packing.of(shared)
    return jax.tree.map(devices.fetch, _SUMMARY(function, packing, vector, sizes, arrays))


class _Packing(NamedTuple):
    """How a pytree lies in one vector, which is one upload. That ends with a spare entry."""

    structure: PyTreeDef
    leaves: tuple[tuple[tuple[int, ...], str], ...]  # the shape and dtype of each

    @classmethod
    def of(cls, tree: PyTree) -> tuple[_Packing, NDArray[np.float64]]:
        leaves, structure = jax.tree.flatten(tree)
        leaves = [np.asarray(leaf) for leaf in leaves]
        vector = np.concatenate([*leaves, 0.0], axis=None, dtype=np.float64)
        return cls(structure, tuple([(leaf.shape, leaf.dtype.char) for leaf in leaves])), vector

    def unpack(self, vector: Array) -> PyTree:
        leaves, start = [], 0
        for shape, dtype in self.leaves:
            leaves.append(vector[start : (start := start + math.prod(shape))].reshape(shape))
            leaves[-1] = leaves[-1] if dtype in "efd" else leaves[-1].astype(dtype)
        return self.structure.unflatten(leaves)


def _apply(
    function: RowFunction, packing: _Packing, group: int, common: Array, tables: PyTree
) -> PyTree:
    def share(common: Array, tables: PyTree) -> PyTree:
        shared, size = packing.unpack(common[0]), common[0, -1].astype(jnp.int32)
        slots = len(jax.tree.leaves(tables)[0])

        @jax.jit  # so that learning its shape and running it trace it once
        def of_group(first: Array) -> PyTree:
            real = first + jnp.arange(group, dtype=jnp.int32) < size
            some = jax.tree.map(lambda x: lax.dynamic_slice_in_dim(x, first, group), tables)
            return function(shared, some, real)

        def fill(index: Array, results: PyTree) -> PyTree:
            def put(whole: Array, part: Array) -> Array:
                return lax.dynamic_update_slice_in_dim(whole, part, index * group, axis=0)

            return jax.tree.map(put, results, of_group(index * group))

        if group == slots:
            return of_group(jnp.int32(0))
        shapes = of_group.eval_shape(jnp.int32(0))
        blank = jax.tree.map(lambda x: jnp.zeros((slots, *x.shape[1:]), x.dtype), shapes)
        return lax.fori_loop(jnp.int32(0), -(-size // group), fill, blank)

    return devices.spread(share, (BY_ROW, BY_ROW), BY_ROW)(common, tables)


def _summary(
    function: RowFunction,
    packing: _Packing,
    vector: Array,
    sizes: Array,
    arrays: list[Array],
) -> PyTree:
    real = [
        (jnp.arange(len(array) // len(size)) < size[:, None]).ravel()
        for array, size in zip(arrays, sizes, strict=True)
    ]
    return function(packing.unpack(vector), jnp.concatenate(arrays), jnp.concatenate(real))


def _slice(slots: int, width: int, values: Array, firsts: Array) -> Array:
    part = values.at[(firsts[:, None] + jnp.arange(slots)).ravel()].get(mode="clip")
    part = part.astype(np.uint8 if part.dtype == bool else np.float64)
    return jnp.pad(part, ((0, 0), (0, width - part.shape[1])))


def _put(arrays: list[Array], places: Array, values: Array) -> list[Array]:
    whole = jnp.concatenate(arrays).at[places].set(values, mode="drop")
    return jnp.split(whole, np.cumsum([len(array) for array in arrays[:-1]], dtype=int))


_APPLY = {work: Program(_apply, static=3, work=work) for work in Work}
_SUMMARY, _SLICE = Program(_summary, static=2), Program(_slice, static=2)
_TAKE, _PUT = Program(lambda arrays, places: jnp.concatenate(arrays)[places]), Program(_put)
