"""Layers without a formula for the cdf, which build one table for each set of parameters.

The usual route broadcasts parameters against times, and would build a table for every time. Here
parameters keep their own shape, and concrete ones have their table built once and remembered.
"""

from collections.abc import Callable, Hashable
from functools import lru_cache
from operator import itemgetter
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.distributions.pointwise import Pointwise
from jaxlife.runtime.programs import Program, is_traced

_LENGTH = 512  # times at a call


class Tabulated(Pointwise):
    """Subclasses define `_tabulate`, and read its result from `_tabled`."""

    _tabulated: ClassVar[bool] = True

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        # None outside this module's programs, so that a user sees only parameters as leaves.
        cls._children = (*cls._children, "_table")

    def __post_init__(self) -> None:
        super().__post_init__()
        self.__dict__["_table"] = None

    def _tabulate(self) -> Any:
        """A pytree of arrays, for scalar parameters."""
        raise NotImplementedError

    def _check(self, table: Any) -> None:
        """Raise if a concrete table shows that the distribution is unsound."""

    def _check_tables(self) -> None:
        leaves, structure = jax.tree.flatten(self)
        _with_tables(structure, tuple(leaves))

    def _tabled(self) -> Any:
        """The table, with the shape of the parameters in front of each array's own."""
        table = self.__dict__["_table"]
        return _tables(self) if table is None else table


@jax.jit
def _tables(layer: Tabulated) -> Any:
    leaves, structure = jax.tree.flatten(layer)
    leaves = jnp.broadcast_arrays(*leaves)

    def tabulate(*values: Array) -> Any:
        return jax.tree.unflatten(structure, values)._tabulate()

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
    function: Callable[..., Any], dist: Pointwise, *args: Any, static: tuple[Hashable, ...] = ()
) -> Any:
    """`function(*static, dist, *args)`, as `Pointwise._evaluate` gives it."""
    leaves, structure = jax.tree.flatten(dist)
    shape = np.broadcast_shapes(*map(np.shape, (*leaves, *args)))
    if is_traced(leaves, args):
        dtype = jnp.result_type(float, *(x for x in (*leaves, *args) if is_traced(x)))
        if not is_traced(leaves) and not any(map(np.ndim, leaves)):
            dist = _with_tables(structure, tuple(leaves))
        law = jax.tree.map(lambda leaf: jnp.asarray(leaf, dtype), dist)
        arrays = [jnp.broadcast_to(jnp.asarray(arg, dtype), shape) for arg in args]
        valid = jnp.ones(shape, bool)
        for name, at in dist._slots().items():
            valid &= at.spec.contains(law.params[name])
        result = function(*static, law, *arrays)
        return jax.tree.map(lambda part: jnp.where(valid.T, part.T, jnp.nan).T, result)

    rows = np.stack(np.broadcast_arrays(*leaves), -1)
    sets, which = np.unique(rows.reshape(-1, len(leaves)), axis=0, return_inverse=True)
    which = np.broadcast_to(which.reshape(rows.shape[:-1]), shape).ravel()
    columns = [np.broadcast_to(np.asarray(arg, float), shape).ravel() for arg in args]
    order, pieces = np.argsort(which, kind="stable"), []
    groups = np.split(order, np.cumsum(np.bincount(which, minlength=len(sets)))[:-1])
    for values, members in zip(sets, groups, strict=True):
        law = _with_tables(structure, tuple(values))
        for chunk in np.split(members, range(_LENGTH, len(members), _LENGTH)):
            result = _CALL(function, static, law, *(np.resize(x[chunk], _LENGTH) for x in columns))
            pieces.append(jax.tree.map(itemgetter(slice(len(chunk))), jax.device_get(result)))

    def join(*parts: Any) -> Any:
        return np.concatenate(parts)[np.argsort(order)].reshape(shape + parts[0].shape[1:])[()]

    return jax.tree.map(join, *pieces)


_CALL = Program(lambda function, static, *args: function(*static, *args), static=2)
_TABULATE = Program(lambda layer: layer._tabulate())


@lru_cache(maxsize=128)
def _with_tables(structure: Any, values: tuple[float, ...]) -> Any:
    law = None
    for layer in reversed(list(structure.unflatten(map(np.float64, values))._layers())):
        law = layer if law is None else layer._with(base=law)
        if layer._tabulated:
            table = jax.tree.map(np.asarray, _TABULATE(law))
            layer._check(table)
            law = law._with(_table=table)
    return law
