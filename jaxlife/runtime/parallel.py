"""Run independent blocks of work on threads, or on the caller's executor."""

import os
import pickle
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from functools import cache
from itertools import chain, islice
from typing import Any, TypeVar

Result = TypeVar("Result")
_THREAD_NAME = "jaxlife"
QUEUED_ON_EXECUTOR = 256


def cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _pool(workers: int, process: int) -> Executor:
    """`process` is only a key: threads do not survive a fork."""
    return ThreadPoolExecutor(workers, _THREAD_NAME)


def run(
    tasks: Iterable[Callable[[], Result]], executor: Executor | None = None, ordered: bool = True
) -> Iterator[Result]:
    """Yield each task's result, in order or else as it comes. Only a few are in flight at once.

    XLA and NumPy release the interpreter while they compute or compile, so threads are enough.
    """
    if not isinstance(executor, Executor | None):
        raise TypeError(
            "executor must be a concurrent.futures.Executor; for Dask, pass client.get_executor()"
        )
    remaining, window = iter(tasks), QUEUED_ON_EXECUTOR
    if executor is None:
        head = list(islice(remaining, 2))
        remaining, window = chain(head, remaining), 16 * cores()
        nested = threading.current_thread().name.startswith(_THREAD_NAME)
        if len(head) < 2 or nested or cores() == 1:
            yield from (task() for task in remaining)
            return
        executor = _pool(cores(), os.getpid())
    flying: list[Future[Result]] = []
    try:
        while True:
            flying += [_submit(executor, task) for task in islice(remaining, window - len(flying))]
            if not flying:
                return
            done = flying[0] if ordered else wait(flying, return_when=FIRST_COMPLETED).done.pop()
            flying.remove(done)
            yield done.result()
    finally:
        for future in flying:
            future.cancel()


def _submit(executor: Executor, task: Callable[[], Result]) -> Future[Result]:
    if isinstance(executor, ThreadPoolExecutor):
        return executor.submit(task)
    import cloudpickle  # plain pickle cannot send a user's family, which is made at run time

    return executor.submit(_run_pickled, cloudpickle.dumps(task))


def _run_pickled(task: bytes) -> Any:
    return pickle.loads(task)()
