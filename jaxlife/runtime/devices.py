"""How work is laid out on the devices that JAX offers."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.experimental.xla_metadata import set_xla_metadata
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxlife._arrays import Indices

BY_ROW, BY_COLUMN = PartitionSpec("devices"), PartitionSpec(None, "devices")
_ALIGNMENT = 64


class Layout(NamedTuple):
    """One device's share of a chunk. It depends on the data's width alone, never on the batch."""

    lanes: int
    slots: int  # data sets, which lanes may share
    tile: int  # lanes evaluated together
    stepped: int  # lanes stepped together


def layout(width: int) -> Layout:
    """The layout for data sets of `width` rows. Each number is a power of two."""
    # A CPU wants calls long enough to hide their overhead, in tiles that stay in its cache.
    lanes, values, tile = (2048, 2**19, 2**11) if on_cpu() else (2**16, 2**24, 2**21)
    width = 1 << (width - 1).bit_length()
    slots, tile = (min(max(each // width, 1), lanes) for each in (values, tile))
    return Layout(lanes, slots, tile, 128 if on_cpu() else lanes)


def least_batch(width: int) -> int:
    """The fewest data sets of this width that are worth a task of their own."""
    return max(1, layout(width).slots // 8) * count()


@cache
def on_cpu() -> bool:
    return jax.default_backend() == "cpu"


@cache
def count() -> int:
    return jax.local_device_count()


@cache
def _mesh() -> Mesh:
    return Mesh(np.array(jax.local_devices()), ("devices",))


def spread(function: Callable[..., Any], inputs: Any, outputs: Any) -> Callable[..., Any]:
    """Run `function` on each device's share of its arguments, with no traffic between them."""
    if count() == 1:
        return function
    return jax.shard_map(
        function, mesh=_mesh(), in_specs=inputs, out_specs=outputs, check_vma=False
    )


def as_one_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Ask XLA's CPU backend to run plain arithmetic as one function with a single result.

    Otherwise each loop is a task for its thread pool, which costs more than a short loop does.
    """
    if not on_cpu():
        return function
    hints = {"xla_cpu_small_call": "true", "inlineable": "false"}
    return lambda *args: set_xla_metadata(jax.jit(function)(*args), **hints)


def place(tree: Any, spec: PartitionSpec) -> Any:
    """Copy arrays to the devices, each taking its share. One CPU reads them where they are."""
    if count() > 1:
        return jax.device_put(tree, NamedSharding(_mesh(), spec))
    return tree if on_cpu() else jax.device_put(tree)


def gather(column: Any, rows: Sequence[Indices], slots: int) -> Any:
    """Each device's rows of a column, at the head of its slots. No lane reads the other slots.

    The result is aligned, so that XLA's CPU backend need not copy it.
    """
    memory = np.empty(count() * slots * column[0].nbytes + _ALIGNMENT, np.uint8)
    skip = -memory.__array_interface__["data"][0] % _ALIGNMENT
    result = np.ndarray((count() * slots, *column.shape[1:]), column.dtype, memory, skip)
    for device, share in enumerate(rows):
        head = result[device * slots : device * slots + len(share)]
        if column.flags.c_contiguous:
            column.take(share, axis=0, out=head, mode="clip")
        else:
            head[:] = column[0] if column.strides[0] == 0 else column[share]
    return result
