"""The value, gradient and Hessian of an objective at the trial point of each running lane."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, Protocol

import jax
import jax.numpy as jnp
from jax import Array
from jax.extend.core import ClosedJaxpr, Jaxpr

from jaxlife._arrays import PyTree
from jaxlife.engine.linear import UNROLLED
from jaxlife.engine.pieces import Pieces
from jaxlife.engine.state import State, by_tiles
from jaxlife.numerics.jets import derivatives
from jaxlife.runtime.devices import as_one_kernel

# What is known to compile as one kernel. Sorts, scatters and library calls do not.
_PLAIN = {
    *("div", "exp", "expm1", "log", "log1p", "pow", "sqrt", "unstack"),
    *("abs", "add", "add_any", "integer_pow", "max", "min", "mul", "neg", "sign", "square", "sub"),
    *("and", "eq", "ge", "gt", "is_finite", "le", "lt", "ne", "not", "or", "select_n", "floor"),
    *("cosh", "erf", "erfc", "lgamma", "logistic", "rsqrt", "sinh", "tanh", "reduce_sum"),
    *("bitcast_convert_type", "convert_element_type", "shift_left", "shift_right_arithmetic"),
    *("broadcast_in_dim", "reshape", "slice", "squeeze", "custom_jvp_call", "jit", "stop_gradient"),
}


class Objective(Protocol):
    """A scalar to minimise, in `jax.numpy`. Hashable, since equal ones share their programs.

    One with too many coordinates for jets has a method `derivatives`, like `derivatives_at`.
    One that `has_loops` says so, and is not traced to find that out. One that `is_sum` adds up a
    term for each place on the last axis of its tables.
    """

    def __call__(self, x: Sequence[Array], data: PyTree) -> Array: ...


def derivatives_at(objective: Objective, x: Array, data: PyTree) -> tuple[Array, Array, Array]:
    """The value, gradient and flat Hessian, for a column of `x` and a row of `data` each."""
    if own := getattr(objective, "derivatives", None):
        return own(x, data)
    jet = derivatives(lambda *point: jax.vmap(objective)(point, data), *x)
    zero, axes = jnp.zeros_like(jet.value), range(len(x))
    gradient = [jet.d.get((i,), zero) for i in axes]
    hessian = [jet.d.get((i, j), zero) for i in axes for j in range(i + 1)]
    return jet.value, jnp.stack(gradient), jnp.stack(hessian)


def expand(objective: Objective, x: Array, data: PyTree) -> Array:
    """`derivatives_at`, as the rows of one table."""
    return jnp.vstack(derivatives_at(objective, x, data))


def at_trial(objective: Objective, table: Array, data: PyTree) -> Array:
    """`expand` at each lane's trial point."""
    state = State.unpack(table)
    if not isinstance(data, Pieces):
        return expand(objective, state.trial, rows_of(state, data))

    def add(index: Array, total: Array) -> Array:
        rows = data.piece(state.slot.astype(jnp.int32), index)
        return total + expand(objective, state.trial, rows)

    return jax.lax.fori_loop(jnp.int32(0), data.count[0], add, _blank(table))


def _blank(table: Array) -> Array:
    state = State.unpack(table)
    return jnp.zeros((1 + len(state.gradient) + len(state.hessian), table.shape[1]))


def evaluate(objective: Objective, tile: int, table: Array, data: PyTree) -> Array:
    """`at_trial` for the lanes that are running, a cache-sized tile at a time."""
    lane = State.unpack(table[:, 0])

    def sweep(table: Array, data: PyTree) -> Array:
        return by_tiles(partial(at_trial, objective, data=data), tile, table, into=_blank(table))

    if len(lane.trial) > UNROLLED or getattr(objective, "has_loops", False):
        return sweep(table, data)
    one_row = jax.tree.map(lambda x: x[0], data.columns if isinstance(data, Pieces) else data)
    steps = set(_operations(jax.make_jaxpr(objective)(tuple(lane.trial), one_row).jaxpr))
    return (as_one_kernel(sweep) if steps <= _PLAIN else sweep)(table, data)


def _operations(jaxpr: Jaxpr) -> Iterator[str]:
    for eqn in jaxpr.eqns:
        yield eqn.primitive.name
        for inner in eqn.params.values():
            if isinstance(inner, ClosedJaxpr | Jaxpr):
                yield from _operations(inner.jaxpr if isinstance(inner, ClosedJaxpr) else inner)


def width_of(data: PyTree) -> int:
    """The most values that a data set has in one column."""
    return max(column.size // len(column) for column in jax.tree.leaves(data))


def rows_of(state: State, data: PyTree) -> Any:
    """Each lane's own data set."""
    slots = state.slot.astype(jnp.int32)
    return jax.tree.map(lambda column: column.at[slots].get(mode="promise_in_bounds"), data)
