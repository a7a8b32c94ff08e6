"""Layers without a formula for the cdf, which build one table for each set of parameters.

The usual route broadcasts parameters against times, and would build a table for every time. Here
parameters keep their own shape, and concrete ones have their table built once and remembered.
"""

from collections.abc import Callable, Hashable
from functools import lru_cache
from operator import itemgetter
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import PyTreeDef

from jaxlife._arrays import Numeric, is_traced
from jaxlife.distributions.core.layer import Law, Path, SomeLaw, with_leaves
from jaxlife.distributions.core.tree import rebuilt
from jaxlife.numerics.broadcast import call, traced_dtype
from jaxlife.runtime.programs import Program

_LENGTH = 512  # times at a call
_TABLE = "_table"  # a leaf only inside programs, so that a user sees parameters alone


class Tabulated(Law, tabulated=True):
    """Subclasses define `tabulate`, and read its result from `table_of`."""

    def tabulate(self) -> Any:
        """A pytree of arrays, for scalar parameters."""
        raise NotImplementedError

    def check_table(self, table: Any) -> None:
        """Raise if a concrete table shows that the distribution is unsound."""


def table_of(layer: Tabulated) -> Any:
    """The table, with the shape of the parameters in front of each array's own."""
    return vars(layer)[_TABLE] if _TABLE in vars(layer) else _tables(layer)


def with_table(layer: SomeLaw, table: object) -> SomeLaw:
    return with_leaves(layer, **{_TABLE: table})


def check_tables(dist: Law) -> None:
    leaves, structure = jax.tree.flatten(dist)
    _with_tables(structure, tuple(leaves))


@jax.jit
def _tables(layer: Tabulated) -> Any:
    leaves, structure = jax.tree.flatten(layer)
    leaves = jnp.broadcast_arrays(*leaves)

    def tabulate(*values: Array) -> Any:
        return jax.tree.unflatten(structure, values).tabulate()

    for _ in leaves[0].shape:
        tabulate = jax.vmap(tabulate)
    return tabulate(*leaves)


def look_up(table: Array, index: Array) -> Array:
    """`table[..., index]`, where the leading axes of the table broadcast against the index."""
    if table.ndim == 1:
        return table[index]
    rows = jnp.arange(table[..., 0].size).reshape(table.shape[:-1])
    return table.ravel()[rows * table.shape[-1] + index]


def evaluate_with_tables(
    function: Callable[..., Any], dist: Law, *args: Numeric, static: tuple[Hashable, ...] = ()
) -> Any:
    """`function(*static, dist, *args)`, as `evaluate` gives it."""
    leaves, structure = jax.tree.flatten(dist)
    shape = np.broadcast_shapes(*map(np.shape, (*leaves, *args)))
    if is_traced(leaves, args):
        dtype = traced_dtype((*leaves, *args))
        if not is_traced(leaves) and not any(map(np.ndim, leaves)):
            dist = _with_tables(structure, tuple(leaves))
        law = jax.tree.map(lambda leaf: jnp.asarray(leaf, dtype), dist)
        arrays = [jnp.broadcast_to(jnp.asarray(arg, dtype), shape) for arg in args]
        return function(*static, law, *arrays)

    rows = np.stack(np.broadcast_arrays(*leaves), -1)
    sets, which = np.unique(rows.reshape(-1, len(leaves)), axis=0, return_inverse=True)
    which = np.broadcast_to(which.reshape(rows.shape[:-1]), shape).ravel()
    columns = [np.broadcast_to(np.asarray(arg, float), shape).ravel() for arg in args]
    order, pieces = np.argsort(which, kind="stable"), []
    groups = np.split(order, np.cumsum(np.bincount(which, minlength=len(sets)))[:-1])
    for values, members in zip(sets, groups, strict=True):
        law = _with_tables(structure, tuple(values))
        for chunk in np.split(members, range(_LENGTH, len(members), _LENGTH)):
            result = call(function, static, law, *(np.resize(x[chunk], _LENGTH) for x in columns))
            pieces.append(jax.tree.map(itemgetter(slice(len(chunk))), jax.device_get(result)))

    def join(*parts: Any) -> Any:
        return np.concatenate(parts)[np.argsort(order)].reshape(shape + parts[0].shape[1:])[()]

    return jax.tree.map(join, *pieces)


_TABULATE = Program(lambda layer: layer.tabulate())


@lru_cache(maxsize=128)
def _with_tables(structure: PyTreeDef, values: tuple[float, ...]) -> Law:
    def tabulated(_: Path, layer: Law) -> Law:
        if not isinstance(layer, Tabulated):
            return layer
        table = jax.tree.map(np.asarray, _TABULATE(layer))
        layer.check_table(table)
        return with_table(layer, table)

    return rebuilt(jax.tree.unflatten(structure, map(np.float64, values)), tabulated)
