"""How work is laid out on the devices that JAX offers."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.experimental.xla_metadata import set_xla_metadata
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from numpy.typing import DTypeLike

from jaxlife._arrays import Floats, Indices, Numeric, PyTree
from jaxlife.runtime import settings
from jaxlife.runtime.placement import in_use

BY_ROW, BY_COLUMN = PartitionSpec("devices"), PartitionSpec(None, "devices")
_ALIGNMENT = 64
_CHEAP_PADDING, MOST_LANES = 2**10, 2**20
# A value needs about 80 bytes of scratch in a four-parameter family, and two blocks are in flight.
_BYTES_A_VALUE = 512
_FEWEST_VALUES, _MOST_VALUES = 2**14, 2**26
_LANES_TO_FILL, _VALUES_TO_FILL = 2**16, 2**22
_USUAL_MEMORY = 2**33  # of a device that does not say


class Layout(NamedTuple):
    """One device's share of a chunk. Each number is a power of two."""

    lanes: int
    slots: int  # data sets, which lanes may share
    tile: int  # lanes evaluated together
    stepped: int  # lanes stepped together


def layout(width: int, lanes: int = MOST_LANES, slots: int = MOST_LANES, size: int = 1) -> Layout:
    """The layout for so many lanes on so many data sets of `width` rows, in all.

    A CPU has one layout for each width, and skips the tiles that it does not need. An accelerator
    computes and copies every slot, so it has a ladder of sizes. Lanes with a Hessian of a great
    `size` are fewer.
    """
    width, entries = (1 << (each - 1).bit_length() for each in (width, size**2))
    if on_cpu():
        # Calls are long enough to hide their overhead, in tiles that stay in the cache.
        most, stepped = _within(2**17 // entries, 2048), _within(2**13 // entries, 128)
        return Layout(
            most, _within(2**19 // width, most), _within(2**11 // width, stepped), stepped
        )
    values = _values_at_once()
    lanes, slots = (
        _within(values // entries, min(rung(-(-x // count())), MOST_LANES)) for x in (lanes, slots)
    )
    # A tile just fills the device, so that the few lanes which take longest cost no more than that.
    stepped = _within(_LANES_TO_FILL, lanes)
    tile = _within(min(values, _VALUES_TO_FILL) // width, stepped)
    return Layout(lanes, _within(values // width, slots), tile, stepped)


def _values_at_once() -> int:
    """How many values of data a chunk may hold, given the memory that is free."""
    memory = [device.memory_stats() or {} for device in in_use()]
    free = min(x.get("bytes_limit", _USUAL_MEMORY) - x.get("bytes_in_use", 0) for x in memory)
    return 1 << min(max(free // _BYTES_A_VALUE, _FEWEST_VALUES), _MOST_VALUES).bit_length() - 1


def _within(size: int, most: int) -> int:
    return min(max(size, 1), most)


def rung(size: int) -> int:
    """Few sizes while padding is cheap, and at most twice the size once it is not."""
    bits = (size - 1).bit_length()
    return 1 << (bits + bits % 2 if size <= _CHEAP_PADDING else bits)


def on_cpu() -> bool:
    return in_use()[0].platform == "cpu"


def count() -> int:
    return len(in_use())


def _mesh() -> Mesh:
    return Mesh(np.array(in_use()), ("devices",))


def spread(function: Callable[..., Any], inputs: Any, outputs: Any) -> Callable[..., Any]:
    """Run `function` on each device's share of its arguments, with no traffic between them."""
    if count() == 1:
        return function
    return jax.shard_map(
        function, mesh=_mesh(), in_specs=inputs, out_specs=outputs, check_vma=False
    )


def as_one_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Ask XLA's CPU backend to run plain arithmetic as one function that gives one table.

    Otherwise each loop is a task for its thread pool, which costs more than a short loop does.
    """
    if not on_cpu():
        return function
    hints = {"xla_cpu_small_call": "true", "inlineable": "false"}

    @jax.jit
    def one_kernel(*args: PyTree) -> jax.Array:
        # XLA aborts the process if such a function leaves an argument unused, so each is read.
        read = sum(leaf[(0,) * leaf.ndim].astype(float) for leaf in jax.tree.leaves(args))
        result, never = function(*args), (read > 1) & (read < 0)
        return result.at[0, 0].set(jax.numpy.where(never, read, result[0, 0]))

    return lambda *args: set_xla_metadata(one_kernel(*args), **hints)


def in_cache(function: Callable[..., PyTree], *tables: Numeric) -> PyTree:
    """A function of each row of some tables. Under a trace, a CPU takes a tile at a time."""
    rows, width = tables[0].shape
    tile = math.gcd(rows, layout(width).tile)
    if isinstance(tables[0], np.ndarray) or tile == rows or not on_cpu():
        return function(*tables)
    tiles = [table.reshape(-1, tile, width) for table in tables]
    found = jax.lax.map(lambda tile: function(*tile), tiles)
    return jax.tree.map(lambda each: each.reshape(rows, *each.shape[2:]), found)


def place(tree: Any, spec: PartitionSpec) -> Any:
    """Copy arrays to the devices, each taking its share. One CPU reads them where they are."""
    if count() > 1:
        return jax.device_put(tree, NamedSharding(_mesh(), spec))
    return tree if on_cpu() else jax.device_put(tree)


def fetch(array: jax.Array) -> Floats:
    """Wait for an array, and bring it to the host."""
    with settings.float64():  # which lifts a caller's transfer guard
        # Reading an array whose program has failed would abort the process, and waiting raises.
        return np.asarray(array.block_until_ready())


def aligned(shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> Floats:
    """An empty array that XLA's CPU backend need not copy."""
    memory = np.empty(math.prod(shape) * np.dtype(dtype).itemsize + _ALIGNMENT, np.uint8)
    return np.ndarray(shape, dtype, memory, -memory.__array_interface__["data"][0] % _ALIGNMENT)


def gather(column: Floats, rows: Sequence[Indices], slots: int, pieces: int = 1) -> Floats:
    """Each device's rows of a column, at the head of its slots. No lane reads the other slots.

    In a table, a row takes the memory of so many slots, each as wide as one of its `pieces`.
    """
    shape = (*column.shape[1:-1], column.shape[-1] // pieces) if column.ndim > 1 else ()
    result = aligned((count() * slots, *shape), column.dtype)
    for device, share in enumerate(rows):
        head = np.ndarray((len(share), *column.shape[1:]), column.dtype, result[device * slots :])
        if column.flags.c_contiguous:
            column.take(share, axis=0, out=head, mode="clip")
        else:
            head[:] = column[0] if column.strides[0] == 0 else column[share]
    return result
