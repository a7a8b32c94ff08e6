"""Which devices compute: the caller's choice, or else the CPU until a job repays an accelerator."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from functools import cache

import jax
import numpy as np

from jaxlife._errors import InputError

Devices = tuple[jax.Device, ...]
_IS_LARGE = ContextVar("is_large", default=False)
# Not `warnings`, which a caller may have turned into errors.
_LOG = logging.getLogger("jaxlife")


@contextmanager
def large_job(is_large: bool = True) -> Iterator[None]:
    """Within a large job, JAX's accelerators are used unless the caller has chosen a device."""
    token = _IS_LARGE.set(is_large)
    try:
        yield
    finally:
        _IS_LARGE.reset(token)


@contextmanager
def on_platform(name: str | None) -> Iterator[None]:
    """For a command, which takes only as much of a card's memory as it needs."""
    share_memory()
    _offered(name)  # which refuses one that is missing
    with nullcontext() if name is None else jax.default_device(name):
        yield


def share_memory() -> None:
    """JAX would take three quarters of a card, which other processes may need too."""
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")


def in_large_job() -> bool:
    return _IS_LARGE.get()


def in_use() -> Devices:
    """The devices that share this thread's batches. Any other program runs on the first."""
    return _placed(jax.default_device.value, _IS_LARGE.get())


def default_needed() -> jax.Device | None:
    """The device to make JAX's default, if JAX would take another than the first in use."""
    return _default_needed(jax.default_device.value, _IS_LARGE.get())


@cache
def _default_needed(chosen: jax.Device | str | None, is_large: bool) -> jax.Device | None:
    first = _placed(chosen, is_large)[0]
    return None if first == _offered(chosen)[0] else first


@cache
def _placed(chosen: jax.Device | str | None, is_large: bool) -> Devices:
    offered = _offered(chosen)
    if offered[0].platform == "cpu":
        return offered if chosen is None else offered[:1]
    # JAX_PLATFORMS may leave the CPU out, which is a choice too.
    wanted = is_large or chosen is not None or "cpu" not in (_allowed_platforms() or "cpu")
    if wanted and _has_float64(offered[0]):
        return offered
    return _offered("cpu")[:1]


def _allowed_platforms() -> str | None:
    return jax.config.values["jax_platforms"]


def _offered(chosen: jax.Device | str | None) -> Devices:
    if not isinstance(chosen, str | None):
        return (chosen,)
    platforms = _allowed_platforms()
    try:
        return tuple(jax.local_devices(backend=chosen))
    except (RuntimeError, AssertionError) as error:  # JAX asserts that it has some platform
        raise InputError(
            f"JAX cannot use the {chosen or platforms} platform. For an NVIDIA GPU, "
            f"install jaxlife's cuda13 or cuda12 extra. {error}".rstrip()
        ) from error


@cache
def _has_float64(device: jax.Device) -> bool:
    """Some devices refuse it, and others emulate it with the range or the digits of less."""
    probe = np.array([1 + 2.0**-52, 1e300])
    try:
        with jax.core.eval_context(), jax.enable_x64(True), jax.transfer_guard("allow"):
            exact = np.array_equal(jax.device_put(probe, device) * 2, probe * 2)
    except jax.errors.JaxRuntimeError:
        exact = False
    if not exact:
        _LOG.warning("jaxlife: %s has no float64, so the CPU is used", device.device_kind)
    return exact
