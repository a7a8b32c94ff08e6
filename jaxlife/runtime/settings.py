"""The JAX settings that our own work runs under, whatever the caller has chosen."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cache, partial
from operator import attrgetter
from typing import Any

import jax

from jaxlife._errors import DeviceMemoryError
from jaxlife.runtime import placement

Scope = Callable[[], AbstractContextManager[object]]

# For each option, JAX's context manager and the values that suit us. The first is the one we set.
_NEEDED: dict[str, tuple[Callable[[Any], AbstractContextManager[object]], tuple[object, ...]]] = {
    "jax_enable_x64": (jax.enable_x64, (True,)),
    "jax_numpy_rank_promotion": (jax.numpy_rank_promotion, ("allow",)),
    "jax_numpy_dtype_promotion": (jax.numpy_dtype_promotion, ("standard",)),
    "jax_default_matmul_precision": (jax.default_matmul_precision, (None,)),
    "jax_no_tracing": (jax.no_tracing, (False,)),
    "jax_disable_jit": (jax.disable_jit, (False,)),
    "jax_debug_nans": (jax.debug_nans, (False,)),
    "jax_debug_infs": (jax.debug_infs, (False,)),
    "jax_debug_key_reuse": (jax.debug_key_reuse, (False,)),
    "jax_check_tracer_leaks": (jax.check_tracer_leaks, (False,)),
    "jax_transfer_guard_host_to_device": (jax.transfer_guard_host_to_device, ("allow", None)),
    "jax_transfer_guard_device_to_device": (jax.transfer_guard_device_to_device, ("allow", None)),
    "jax_transfer_guard_device_to_host": (jax.transfer_guard_device_to_host, ("allow", None)),
}
_read_needed = attrgetter(*_NEEDED)
# The options that we leave to the caller, though they change a program.
_RESPECTED = {
    "jax_default_device": jax.default_device,
    "jax_threefry_partitionable": jax.threefry_partitionable,
}
_read_respected = attrgetter(*_RESPECTED)
# Words in the names of options that say what JAX reports or keeps, and not what it computes.
_BOOKKEEPING = frozenset({"cache", "log", "logging", "dump", "dumps", "traceback", "pprint"})
_OUT_OF_MEMORY = (
    "the device ran out of memory. If other processes share it, give each a part with "
    "XLA_PYTHON_CLIENT_MEM_FRACTION; or else use the CPU, with jax.default_device('cpu') or "
    "--device cpu"
)


def float64() -> AbstractContextManager[None]:
    """Compute now and in float64, whatever the caller traces or has set. For this thread only."""
    meshless = jax.sharding.get_abstract_mesh().empty
    return _Entered(_corrections(_read_needed(jax.config), meshless, placement.default_needed()))


def choices() -> tuple[object, ...]:
    """What this thread has chosen: the options that we respect, and whether its job is large."""
    return *_read_respected(jax.config), placement.in_large_job()


def adopt(chosen: tuple[object, ...]) -> AbstractContextManager[None]:
    """Take over the `choices` of another thread."""
    scopes: Any = (*_RESPECTED.values(), placement.large_job)
    return _Entered(tuple(map(partial, scopes, chosen)))


def in_force() -> list[tuple[str, object]]:
    """Every option that may shape a compiled program, including those that JAX has yet to add."""
    options = jax.config.values.items()
    return sorted(
        (name, value)
        for name, value in options
        if name not in _NEEDED and _BOOKKEEPING.isdisjoint(name.split("_"))
    )


@cache
def _corrections(
    values: tuple[object, ...], meshless: bool, device: jax.Device | None
) -> tuple[Scope, ...]:
    """Only what differs is set, since every call of a program pays for each context."""
    differing = (
        partial(scope, suitable[0])
        for (scope, suitable), value in zip(_NEEDED.values(), values, strict=True)
        if value not in suitable
    )
    mesh = () if meshless else (partial(jax.set_mesh, None),)
    placed = () if device is None else (partial(jax.default_device, device),)
    return (jax.core.eval_context, *mesh, *placed, *differing)


class _Entered:
    """Several contexts as one, at a fraction of the cost of an `ExitStack`."""

    __slots__ = ("_contexts", "_scopes")

    def __init__(self, scopes: tuple[Scope, ...]) -> None:
        self._scopes = scopes
        self._contexts: list[AbstractContextManager[object]] = []

    def __enter__(self) -> None:
        try:
            for scope in self._scopes:
                context = scope()  # in turn, since `set_mesh` acts as soon as it is made
                context.__enter__()
                self._contexts.append(context)
        except BaseException:  # such as Ctrl-C in a notebook, which lives on
            self.__exit__(None, None, None)
            raise

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        while self._contexts:
            self._contexts.pop().__exit__(None, None, None)
        # XLA reports this from whichever call next waits, and all of those are made in here.
        if isinstance(error, jax.errors.JaxRuntimeError) and "RESOURCE_EXHAUSTED" in str(error):
            raise DeviceMemoryError(_OUT_OF_MEMORY) from error
