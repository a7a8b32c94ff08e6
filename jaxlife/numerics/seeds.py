"""Seeds, as users give them."""

import secrets
from numbers import Integral

import jax
import numpy as np

from jaxlife._arrays import Numeric, is_traced
from jaxlife._errors import InputError

Seed = int | jax.Array | None


def key_words(seed: Seed) -> Numeric:
    """The two 32-bit words of a Threefry key, from an int, a JAX key, or None for a fresh one."""
    if seed is None:
        seed = secrets.randbits(63)
    if isinstance(seed, Integral) and 0 <= int(seed) < 2**64:
        return np.array(divmod(int(seed), 2**32), np.uint32)
    if isinstance(seed, jax.Array | np.ndarray):
        if jax.dtypes.issubdtype(seed.dtype, jax.dtypes.prng_key):
            seed = jax.random.key_data(seed)
        elif seed.shape == () and np.issubdtype(seed.dtype, np.integer):
            return key_words(jax.random.key(seed) if is_traced(seed) else int(seed))
        if seed.dtype == np.uint32 and seed.shape in ((2,), (4,)):
            return seed[-2:] if is_traced(seed) else np.asarray(seed)[-2:]
    raise InputError(f"seed must be a whole number from 0 to 2**64 - 1 or a JAX key, not {seed!r}")


def as_key(words: Numeric) -> jax.Array:
    """The JAX key with these words."""
    return jax.random.wrap_key_data(jax.numpy.asarray(words), impl="threefry2x32")
