"""Run independent blocks of work on threads, or on the caller's executor."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from functools import cache
from itertools import chain, islice
from typing import TypeVar

Result = TypeVar("Result")
_THREAD_NAME = "jaxlife"
_QUEUED_ON_EXECUTOR = 256


def cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _pool(workers: int, process: int) -> Executor:
    """`process` is only a key: threads do not survive a fork."""
    return ThreadPoolExecutor(workers, _THREAD_NAME)


def run(
    tasks: Iterable[Callable[[], Result]], executor: Executor | None = None
) -> Iterator[Result]:
    """Yield each task's result, in order. Few are in flight at once, so memory stays bounded.

    XLA and NumPy release the interpreter while they compute or compile, so threads are enough.
    """
    remaining, window = iter(tasks), _QUEUED_ON_EXECUTOR
    if executor is None:
        head = list(islice(remaining, 2))
        remaining, window = chain(head, remaining), 16 * cores()
        nested = threading.current_thread().name.startswith(_THREAD_NAME)
        if len(head) < 2 or nested or cores() == 1:
            yield from (task() for task in remaining)
            return
        executor = _pool(cores(), os.getpid())
    flying: deque[Future[Result]] = deque()
    try:
        for task in remaining:
            flying.append(executor.submit(task))
            if len(flying) >= window:
                yield flying.popleft().result()
        while flying:
            yield flying.popleft().result()
    finally:
        for future in flying:
            future.cancel()
