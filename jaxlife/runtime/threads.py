"""Worker threads whose tasks can be called off."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from functools import cache
from typing import TypeVar

import loky

from jaxlife.runtime import forks, settings

Result = TypeVar("Result")
_TEAM: ContextVar["Team | None"] = ContextVar("team", default=None)


class Abandoned(BaseException):
    """Ends a task whose result nobody awaits. No handler of errors should catch it."""


class Team:
    """What the tasks of one run share with the thread that started it."""

    def __init__(self) -> None:
        self.abandoned = False
        self._choices = settings.choices()

    def perform(self, task: Callable[[], Result]) -> Result:
        """Run a task in this thread, on the caller's device."""
        token = _TEAM.set(self)
        try:
            stop_if_abandoned()
            with settings.adopt(self._choices):
                return task()
        finally:
            _TEAM.reset(token)


def in_worker() -> bool:
    """Whether this thread is running a task of some team."""
    return _TEAM.get() is not None


def stop_if_abandoned() -> None:
    """A thread cannot be interrupted, so long work calls this between its steps."""
    if (team := _TEAM.get()) is not None and team.abandoned:
        raise Abandoned


@cache
def cores() -> int:
    """How many cores this process may keep busy, within its affinity and its container's quota."""
    return loky.cpu_count()


@cache
def shared_pool(workers: int) -> ThreadPoolExecutor:
    forks.note_start()
    return ThreadPoolExecutor(workers, thread_name_prefix="jaxlife")
