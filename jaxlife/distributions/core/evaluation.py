"""Run an elementwise function of a distribution: compiled if concrete, and inline if traced."""

from collections.abc import Callable, Hashable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife._arrays import is_traced
from jaxlife.distributions.core.checks import require_values
from jaxlife.distributions.core.layer import Law
from jaxlife.distributions.core.tabulated import evaluate_with_tables
from jaxlife.distributions.core.tree import for_programs, params_of, simplexes, slots, traits
from jaxlife.numerics import broadcast
from jaxlife.numerics.vectorised import nan_unless


def evaluate(
    dist: Law,
    function: Callable[..., Any],
    *args: object,
    static: tuple[Hashable, ...] = (),
    lengths: tuple[int, ...] = broadcast.LENGTHS,
    is_rare: bool = False,
) -> Any:
    """`function(*static, dist, *args)`, as NaN where a parameter is invalid."""
    require_values(dist)
    arrays = [jnp.asarray(arg) if is_traced(arg) else np.asarray(arg) for arg in args]
    law = dist if is_traced(dist, arrays) else for_programs(dist)
    if traits(dist).tabulated:
        result = evaluate_with_tables(function, law, *arrays, static=static)
    else:
        result = broadcast.evaluate(
            function, law, *arrays, static=static, lengths=lengths, is_rare=is_rare
        )
    if not is_traced(dist):
        return result
    valid = jnp.broadcast_arrays(is_valid(dist), *arrays)[0]
    return jax.tree.map(lambda part: nan_unless(valid.T, part.T).T, result)


def is_valid(dist: Law) -> Array:
    """Where every parameter is in its range. A traced one escapes the constructor's check."""
    values = params_of(dist)
    checks: list[Any] = [slot.spec.contains(values[name]) for name, slot in slots(dist).items()]
    checks += [sum(values[name] for name in group) < 1 for group in simplexes(dist)]
    return jnp.stack(jnp.broadcast_arrays(*checks)).all(0)
