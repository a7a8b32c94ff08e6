"""The options that XLA compiles our programs with."""

import enum
from contextlib import suppress
from functools import cache
from typing import Any

import jax

from jaxlife.runtime.placement import in_use

XlaOptions = dict[str, Any]

_WIDE: XlaOptions = {"xla_cpu_prefer_vector_width": 512}
# The older emitter compiles sooner and vectorises a variadic sum, but not a loop that overwrites
# its input. The newer one vectorises a sum only with leave to reorder additions.
_OLDER: XlaOptions = {"xla_cpu_use_fusion_emitters": False}
_REORDER: XlaOptions = {"xla_cpu_enable_fast_math": True}
_REORDER |= {
    f"xla_cpu_fast_math_honor_{x}": True for x in ("nans", "infs", "division", "functions")
}
_UNOPTIMISED: XlaOptions = {"xla_backend_optimization_level": 0}
# Our own threads give each core a block. XLA's would hand every short loop from core to core.
_ONE_THREAD: XlaOptions = {
    "xla_cpu_multi_thread_eigen": False,
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
    "xla_cpu_enable_concurrency_optimized_scheduler": False,
}


class Work(enum.Enum):
    """What a program spends its time on."""

    ELEMENTWISE = enum.auto()
    SUMS = enum.auto()
    BRIEF = enum.auto()  # next to nothing, so that only its compiling counts


def compile_options(work: Work) -> XlaOptions:
    """For the device in use."""
    return _for_cpu(work) if in_use()[0].platform == "cpu" else {}


@cache
def _for_cpu(work: Work) -> XlaOptions:
    """XLA renames its options between releases, so each is tried before it is used."""
    if work is Work.ELEMENTWISE:
        return _first_known(_WIDE)
    if work is Work.BRIEF:
        return _first_known(_UNOPTIMISED | _OLDER, _UNOPTIMISED)
    return _first_known(_WIDE | _OLDER, _WIDE | _REORDER) | _first_known(_ONE_THREAD)


def _first_known(*choices: XlaOptions) -> XlaOptions:
    probe = jax.jit(lambda x: x).lower(0.0)
    for options in choices:
        with suppress(jax.errors.JaxRuntimeError):
            probe.compile(options)
            return options
    return {}
