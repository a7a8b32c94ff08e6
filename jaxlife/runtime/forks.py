"""JAX's threads do not survive a fork, so a forked copy of a running JAX waits for ever."""

import os
from concurrent.futures import Executor

from jaxlife._errors import InputError

_REMEDY = 'start the pool with mp_context=multiprocessing.get_context("spawn")'
_started = _forked = False


def note_start() -> None:
    """Record that threads are running, which a forked child would lack."""
    global _started
    _started = True


def refuse_if_forked() -> None:
    if _forked:
        raise InputError(
            f"this process was forked from one in which JAX was running, and would hang; {_REMEDY}"
        )


def refuse_if_forking(executor: Executor | None) -> None:
    """A `ProcessPoolExecutor` has no public way to tell how it starts its workers."""
    context = getattr(executor, "_mp_context", None)
    if context is not None and context.get_start_method() == "fork":
        raise InputError(f"the executor forks its workers, in which JAX would hang; {_REMEDY}")


def _note_fork() -> None:
    global _forked
    _forked = _started


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)
