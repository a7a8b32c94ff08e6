"""Worker threads whose tasks can be called off, and which do not outlast a Ctrl-C."""

import atexit
import gc
import io
import os
import signal
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from contextvars import ContextVar
from functools import cache
from queue import SimpleQueue
from typing import Any, TypeVar

from jaxlife.runtime import forks, settings

Result = TypeVar("Result")
_GRACE_SECONDS = 0.3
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


class Pool:
    """Daemon threads. Python would wait at its exit for those of a `ThreadPoolExecutor`."""

    def __init__(self, workers: int) -> None:
        self._queue: SimpleQueue[tuple[Future[Any], Team, Callable[[], object]]] = SimpleQueue()
        self._unfinished: dict[Future[Any], Team] = {}
        forks.note_start()
        for number in range(workers):
            threading.Thread(target=self._serve, name=f"jaxlife_{number}", daemon=True).start()
        atexit.register(_Exit(self._unfinished).wind_down)

    def submit(self, team: Team, task: Callable[[], Result]) -> Future[Result]:
        future: Future[Result] = Future()
        self._unfinished[future] = team
        future.add_done_callback(self._unfinished.pop)
        self._queue.put((future, team, task))
        return future

    def _serve(self) -> None:
        while True:
            _settle(*self._queue.get())


class _Exit:
    """Python aborts if a thread comes back from XLA during its teardown, so the two never meet."""

    def __init__(self, unfinished: dict[Future[Any], Team]) -> None:
        self._unfinished, self._process = unfinished, os.getpid()
        self._still_running: list[Future[Any]] = []

    def wind_down(self) -> None:
        """Wait for the running tasks to stop, but only briefly after a Ctrl-C."""
        if os.getpid() != self._process:  # a fork copies this hook, but not the threads
            return
        unfinished = self._unfinished.copy()
        for team in unfinished.values():
            team.abandoned = True
        self._still_running = [future for future in unfinished if not future.cancel()]
        interrupted = isinstance(getattr(sys, "last_value", None), KeyboardInterrupt)
        wait(self._still_running, _GRACE_SECONDS if interrupted else None)

    def __del__(self) -> None:
        """`atexit` lets go of this object after everybody's hooks, and before the teardown."""
        if all(future.done() for future in self._still_running):
            return
        for each in gc.get_objects():
            if issubclass(type(each), io.TextIOWrapper | io.BufferedWriter | io.BufferedRandom):
                with suppress(OSError, ValueError):
                    each.flush()
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        signal.raise_signal(signal.SIGINT)


def _settle(future: Future[Result], team: Team, task: Callable[[], Result]) -> None:
    if future.set_running_or_notify_cancel():
        try:
            future.set_result(team.perform(task))
        except BaseException as error:  # raised again in the thread that asks for the result
            future.set_exception(error)


@cache
def shared_pool(workers: int) -> Pool:
    return Pool(workers)
