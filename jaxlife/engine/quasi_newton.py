"""BFGS from jaxopt and L-BFGS from optax, under vmap. Both are imported on first use."""

import warnings
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxlife._arrays import PyTree
from jaxlife.engine.kernel import Objective, expand, rows_of
from jaxlife.engine.state import Ending, State, by_tiles

_STEPS = 100
_GRADIENT_TOLERANCE = 1e-7
Scalar = Callable[[Array], Array]


def descend(solver: str, objective: Objective, tile: int, table: Array, data: PyTree) -> Array:
    """The table, with each lane moved to the point that a quasi-Newton solver reaches."""

    def one(column: Array) -> Array:
        lane = State.unpack(column)
        rows = rows_of(lane._replace(slot=lane.slot[None]), data)
        moves = (lane.lower < lane.upper) & (lane.ending == Ending.RUNNING)

        def point(offset: Array) -> Array:
            return jnp.clip(lane.trial + jnp.where(moves, offset, 0.0), lane.lower, lane.upper)

        @jax.custom_jvp
        def value(x: Array) -> Array:
            return value_and_gradient(x)[0]

        @jax.jit
        def value_and_gradient(x: Array) -> tuple[Array, Array]:
            found = expand(objective, x[:, None], rows)[: len(x) + 1, 0]
            gradient = jnp.where(moves, found[1:], 0.0)
            finite = jnp.isfinite(found[0] + gradient.sum())
            return jnp.where(finite, found[0], jnp.inf), jnp.where(finite, gradient, 0.0)

        @value.defjvp
        def _(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
            result, gradient = value_and_gradient(*primals)
            return result, gradient @ tangents[0]

        # Both solvers begin with a step along the gradient, which this makes about one unit long.
        first, gradient = value_and_gradient(lane.trial)
        unit = 1 + jnp.linalg.norm(gradient)
        offset = _SOLVERS[solver](lambda d: value(point(d)) / unit, jnp.zeros_like(lane.trial))
        return jnp.where(value(point(offset)) <= first, point(offset), lane.trial)

    def moved(part: Array) -> Array:
        reached = jax.vmap(one, in_axes=1, out_axes=1)(part)
        return State.unpack(part)._replace(x=reached, trial=reached).pack()

    return by_tiles(moved, tile, table)


def _bfgs(function: Scalar, start: Array) -> Array:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "JAXopt is no longer maintained", DeprecationWarning)
        import jaxopt

    solver = jaxopt.BFGS(
        function,
        maxiter=_STEPS,
        tol=_GRADIENT_TOLERANCE,
        linesearch="backtracking",  # the zoom search prints to standard output when it fails
        implicit_diff=False,
        unroll=False,
    )
    return solver.run(start).params


def _lbfgs(function: Scalar, start: Array) -> Array:
    import optax

    solver = optax.lbfgs(memory_size=6)

    def step(carry: tuple[Any, ...]) -> tuple[Any, ...]:
        x, value, gradient, state, count, _ = carry
        move, state = solver.update(
            gradient, state, x, value=value, grad=gradient, value_fn=function
        )
        new_value, new_gradient = (optax.tree_utils.tree_get(state, n) for n in ("value", "grad"))
        return x + move, new_value, new_gradient, state, count + 1, new_value < value

    def unfinished(carry: tuple[Any, ...]) -> Array:
        _, _, gradient, _, count, gaining = carry
        return gaining & (count < _STEPS) & (jnp.linalg.norm(gradient) > _GRADIENT_TOLERANCE)

    first = (start, *jax.value_and_grad(function)(start), solver.init(start), 0, True)
    return jax.lax.while_loop(unfinished, step, first)[0]


_SOLVERS = {"bfgs": _bfgs, "lbfgs": _lbfgs}
