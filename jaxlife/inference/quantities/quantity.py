"""A function of a distribution's parameters, and the one program that differentiates any."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlife._arrays import Flags, Floats, Indices, PyTree
from jaxlife.numerics import elements
from jaxlife.numerics.rewriting import run
from jaxlife.runtime import devices
from jaxlife.runtime.programs import Program

# For one call: lanes, and numbers in all. A CPU takes a tile at a time, and skips the rest.
_MOST_LANES, _MOST_NUMBERS = 2**11, 2**17
_TILE_LANES, _TILE_NUMBERS = 2**6, 2**12


class OfValues(Protocol):
    """Hashable, so that equal ones share their programs."""

    def __call__(self, values: Sequence[Array], shared: PyTree, point: PyTree, /) -> Array: ...


class Quantity:
    """It has an element for each place in `shape`. Tables of values have a row for each point.

    Derivatives are in multiples of `steps`, one for each free parameter, so that none overflows.
    """

    shape: tuple[int, ...]
    # Its contours are straight in coordinates where a single peak's likelihood region is convex.
    is_straight = False
    groups: Any = None  # the labels of the random effect's levels that it is of, if any

    def __call__(self, values: Floats, sample: Indices | None = None) -> Floats:
        """Every element, for each row. `sample` says whose data a row goes with."""
        raise NotImplementedError

    def expansions(
        self, order: int, free: Flags, values: Floats, steps: Floats, at: tuple[Indices, Indices]
    ) -> Floats:
        """A column for each row, `at` a sample and an element: the value, the gradient, and at
        order 2 the Hessian's lower triangle."""
        raise NotImplementedError

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def points(self) -> dict[str, Any]:
        """Columns that tell its elements apart in a table."""
        return {"element": np.arange(self.size).reshape(self.shape)} if self.shape else {}

    def gradients(self, order: int, free: Flags, values: Floats, steps: Floats) -> Floats:
        """As (samples, *shape, free). `order` picks the program, which may be needed anyway."""
        sample, element = (each.ravel() for each in np.indices((len(values), self.size)))
        found = [
            self.expansions(order, free, values[own], steps[own], (own, which))[1 : 1 + free.sum()]
            for own, which in in_parts(len(free) ** order, sample, element)
        ]
        return np.hstack(found).T.reshape(len(values), *self.shape, free.sum())


def in_parts(numbers: int, *columns: Indices) -> Iterator[tuple[Indices, ...]]:
    """Lanes in parts of bounded memory, if each needs so many numbers. No part is empty."""
    size = max(1, 32 * _MOST_NUMBERS // max(numbers, 1))
    for first in range(0, len(columns[0]), size):
        yield tuple(each[first : first + size] for each in columns)


def expanded(
    formula: OfValues,
    order: int,
    free: Flags,
    shared: PyTree,
    rows: tuple[Floats, Floats, PyTree],
    shape: tuple[int, ...] = (),
    element: Indices | None = None,
) -> Floats:
    """As (rows, *shape, numbers), from rows of values, steps and points.

    With an `element` for each row, only that of the formula's array is worked out.
    """
    size, tables = len(rows[0]), (*rows, element)
    height = math.comb(int(free.sum()) + order, order)
    numbers = max(height * math.prod(shape), *(x[0].size for x in jax.tree.leaves(tables)))
    slots = _power_of_two(_MOST_NUMBERS // numbers, _MOST_LANES)
    found, static = np.empty((size, *shape, height)), (formula, order, tuple(free.tolist()))
    shared = jax.tree.map(np.asarray, shared)
    for first in range(0, size, slots):
        count = min(slots, size - first)
        part = jax.tree.map(partial(_loaded, slice(first, first + count), slots), tables)
        found[first : first + count] = devices.fetch(
            _EXPAND(*static, np.asarray(count), shared, part)
        )[:count]
    return found


def _loaded(rows: slice, slots: int, table: Floats) -> Floats:
    """Some rows at the head of the slots, and copies in any other slot that will be worked out."""
    part, count = devices.aligned((slots, *table.shape[1:]), table.dtype), rows.stop - rows.start
    end = count + -count % _TILE_LANES if devices.on_cpu() else slots
    part[:count], part[count:end] = table[rows], table[rows.start]
    return part


def _power_of_two(size: int, most: int) -> int:
    return min(1 << max(size, 1).bit_length() - 1, most)


def _expand(
    formula: OfValues,
    order: int,
    free: tuple[bool, ...],
    count: Array,
    shared: PyTree,
    rows: PyTree,
) -> Array:
    def of_row(values: Array, steps: Array, point: PyTree, element: Array | None) -> Array:
        def whole(values: Array, steps: Array) -> list[Array]:
            return _derivatives(
                lambda moved: formula(moved, shared, point), order, free, values, steps
            )

        if element is None:
            return _side_by_side(whole(values, steps))
        traced = elements.inlined(whole, values, steps)
        index = jnp.unravel_index(element, traced.out_avals[0].shape)
        return _side_by_side(elements.element(traced, (values, steps), index))

    leaves, slots = jax.tree.leaves(rows), len(rows[0])
    traced = jax.make_jaxpr(of_row)(*jax.tree.map(lambda table: table[0], rows))
    tile = min(_power_of_two(_TILE_NUMBERS // elements.widest(traced), _TILE_LANES), slots)
    tile = tile if devices.on_cpu() else slots

    def fill(index: Array, found: Array) -> Array:
        some = [lax.dynamic_slice_in_dim(table, index * tile, tile) for table in leaves]
        (part,) = jax.vmap(lambda row: run(traced, row, {}))(some)
        return lax.dynamic_update_slice_in_dim(found, part, index * tile, 0)

    return lax.fori_loop(0, -(-count // tile), fill, jnp.zeros((slots, *traced.out_avals[0].shape)))


def _derivatives(
    function: Callable[[list[Array]], Array],
    order: int,
    free: tuple[bool, ...],
    values: Array,
    steps: Array,
) -> list[Array]:
    """The value and each derivative up to this order, with their parameters on the last axes."""
    places = np.cumsum(free) - 1

    def moved(shifts: Array) -> list[Array]:
        shifts = shifts * steps
        own = [values[i] + shifts[places[i]] if x else values[i] for i, x in enumerate(free)]
        return [function(own)]

    def raised(lower: Callable[[Array], list[Array]]) -> Callable[[Array], list[Array]]:
        def higher(shifts: Array) -> list[Array]:
            def along(direction: Array) -> Any:
                found, slopes = jax.jvp(lower, (shifts,), (direction,))
                return found, slopes[-1]

            found, slopes = jax.vmap(along, out_axes=(None, -1))(jnp.eye(len(shifts)))
            return [*found, slopes]

        return higher

    for _ in range(order):
        moved = raised(moved)  # type: ignore[assignment]
    return moved(jnp.zeros_like(steps))


def _side_by_side(derivatives: list[Array]) -> Array:
    value, *rest = derivatives
    hessians = [each[..., *np.tril_indices(each.shape[-1])] for each in rest[1:]]
    return jnp.concatenate([value[..., None], *rest[:1], *hessians], axis=-1)


_EXPAND = Program(_expand, static=3)
