"""The kinds of array that the layers pass to each other.

Reading a file must not wait for JAX to load, and nobody holds one of its arrays until it has.
"""

import sys
from types import ModuleType
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from jax import Array as JaxArray
else:

    class JaxArray:
        """Stands for `jax.Array` where annotations are evaluated."""


Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]
Codes = NDArray[np.int8]
# For code that runs on the host with NumPy and under a trace with JAX.
Numeric = NDArray[Any] | JaxArray
SomeArray = TypeVar("SomeArray", Floats, JaxArray)  # for a result of the same kind
PyTree = Any  # arrays in any nesting of tuples, which Python has no type for


def is_traced(*trees: object) -> bool:
    """Whether a caller's jit, grad or vmap has reached any of these values."""
    if (jax := sys.modules.get("jax")) is None:
        return False
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(trees))


def namespace(*arrays: object) -> ModuleType:
    """The module that computes on these arrays: `jax.numpy` if any is JAX's, and else NumPy."""
    jax = sys.modules.get("jax")
    for array in arrays:
        if type(array) is not np.ndarray and jax and isinstance(array, jax.Array):
            return jax.numpy
    return np


def may_have(marked: Any) -> bool:
    """Whether any is marked, which a trace must assume. Work on none at all can be skipped."""
    return namespace(marked) is not np or bool(marked.any())
