"""Run an elementwise function on concrete values in float64, or under the caller's trace."""

from collections.abc import Callable, Hashable, Iterable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxlife._arrays import is_traced
from jaxlife.runtime.compiler import Work
from jaxlife.runtime.programs import Program

# A few fixed lengths, so that a new array shape compiles nothing new.
LENGTHS = (256, 16384)


def evaluate(
    function: Callable[..., Any],
    *args: Any,
    static: tuple[Hashable, ...] = (),
    lengths: tuple[int, ...] = LENGTHS,
    is_rare: bool = False,
) -> Any:
    """`function(*static, *args)`, where all leaves of `args` broadcast against each other.

    `function` must be defined at module level. Its results have the broadcast shape, perhaps with
    further axes after it. With concrete values it sees each leaf as one axis, of a length from
    `lengths`, and the results come back as NumPy values. A function that `is_rare` is not worth
    optimising for a few values.
    """
    leaves, structure = jax.tree.flatten(args)
    if is_traced(leaves):
        dtype = traced_dtype(leaves)
        arrays = jnp.broadcast_arrays(*(jnp.asarray(leaf, dtype) for leaf in leaves))
        return function(*static, *jax.tree.unflatten(structure, arrays))
    columns = np.broadcast_arrays(*(np.asarray(leaf, np.float64) for leaf in leaves))
    shape, size = columns[0].shape, columns[0].size
    length = next((each for each in lengths if size <= 4 * each), lengths[-1])
    work = Work.BRIEF if is_rare and length == LENGTHS[0] else Work.ELEMENTWISE
    table = np.ones((len(columns), max(1, -(-size // length)) * length))
    for row, column in zip(table, columns, strict=True):
        row[:size], row[size:] = column.ravel(), column.flat[0] if size else 1.0
    pieces = [
        call(function, static, *jax.tree.unflatten(structure, piece), work=work)
        for piece in np.split(table, table.shape[1] // length, axis=1)
    ]

    def join(*parts: jax.Array) -> Any:
        return np.concatenate(parts)[:size].reshape(shape + parts[0].shape[1:])[()]

    return jax.tree.map(join, *pieces)


def call(
    function: Callable[..., Any],
    static: tuple[Hashable, ...],
    *arrays: object,
    work: Work = Work.ELEMENTWISE,
) -> Any:
    """`function(*static, *arrays)`, compiled."""
    return _CALL[work](_Named(function), static, *arrays)


def traced_dtype(leaves: Iterable[object]) -> np.dtype:
    """The precision that a caller's trace works in."""
    traced = (x for x in leaves if isinstance(x, jax.Array) and is_traced(x))
    return jnp.result_type(float, *(x for x in traced if jnp.issubdtype(x.dtype, jnp.floating)))


class _Named(tuple[Callable[..., Any]]):
    """A function whose repr is the same in every process, so that its programs can be stored."""

    def __new__(cls, function: Callable[..., Any]) -> "_Named":
        return super().__new__(cls, (function,))

    def __call__(self, *args: Any) -> Any:
        return self[0](*args)

    def __repr__(self) -> str:
        name = f"{self[0].__module__}.{self[0].__qualname__}"
        return name if name.startswith("jaxlife.") and "<" not in name else repr(self[0])


def _call(function: _Named, static: tuple[Hashable, ...], *arrays: object) -> Any:
    return function(*static, *arrays)


_CALL = {work: Program(_call, static=2, work=work) for work in Work}
