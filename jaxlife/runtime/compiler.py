"""The options that XLA compiles our programs with."""

from contextlib import suppress
from functools import cache
from typing import Any

import jax


@cache
def compile_options(sums: bool) -> dict[str, Any]:
    """XLA renames its options between releases, so each is tried before it is used."""
    if jax.default_backend() != "cpu":
        return {}
    wide: dict[str, Any] = {"xla_cpu_prefer_vector_width": 512}
    # The older emitter vectorises a variadic sum. The newer one, which is faster at all else, needs
    # leave to reorder additions, and gets it only where a sum is the work.
    older = {"xla_cpu_use_fusion_emitters": False}
    reorder = {"xla_cpu_enable_fast_math": True} | {
        f"xla_cpu_fast_math_honor_{rule}": True
        for rule in ("nans", "infs", "division", "functions")
    }
    probe = jax.jit(lambda x: x).lower(0.0)
    for options in (wide | older, wide | reorder) if sums else (wide,):
        with suppress(jax.errors.JaxRuntimeError):
            probe.compile(options)
            return options
    return {}
