"""Run independent blocks of work on threads, or on the caller's executor."""

import pickle
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ThreadPoolExecutor
from functools import partial
from itertools import chain, islice
from queue import SimpleQueue
from typing import Any, TypeVar

from jaxlife.runtime import devices, forks, placement, programs, threads

Result = TypeVar("Result")
Submit = Callable[[Callable[[], Result]], Future[Result]]
QUEUED_ON_EXECUTOR = 256
_RESUME = "A simulation with a checkpoint resumes from its finished blocks when it is run again."
_LOST = f"the executor dropped unfinished work: its cluster was lost or shut down. {_RESUME}"


class ExecutorLost(CancelledError, ConnectionError):
    """The executor gave up work that it had accepted."""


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
    forks.refuse_if_forked()
    forks.refuse_if_forking(executor)
    remaining = iter(tasks)
    if executor is None:
        head = list(islice(remaining, 2))
        remaining = chain(head, remaining)
        if len(head) < 2 or threads.in_worker() or threads.cores() == 1:
            yield from (task() for task in remaining)
            return
    team = threads.Team()
    try:
        # An accelerator has one block running while the next is prepared.
        own = 16 * threads.cores() if devices.on_cpu() else 2
        window = own if executor is None else QUEUED_ON_EXECUTOR
        submit = partial(_submit, executor or threads.shared_pool(threads.cores()), team)
        yield from _results(remaining, submit, window, ordered)
    except BrokenExecutor as error:
        error.add_note(_RESUME)
        raise
    finally:
        team.abandoned = True


def _results(
    tasks: Iterator[Callable[[], Result]], submit: Submit[Result], window: int, ordered: bool
) -> Iterator[Result]:
    flying: list[Future[Result]] = []
    # Not `wait`, which never wakes for the futures that an executor cancels as it shuts down.
    finished: SimpleQueue[Future[Result]] = SimpleQueue()
    try:
        while True:
            try:
                for task in islice(tasks, window - len(flying)):
                    flying.append(submit(task))
                    if not ordered:
                        flying[-1].add_done_callback(finished.put)
            except (ExecutorLost, RuntimeError):
                # What is finished already must still reach the caller's checkpoint.
                yield from () if ordered else [it.result() for it in flying if _succeeded(it)]
                raise
            if not flying:
                return
            done = flying[0] if ordered else finished.get()
            try:
                result = done.result()
            except CancelledError as error:
                raise ExecutorLost(_LOST) from error
            flying.remove(done)
            yield result
    finally:
        for future in flying:
            future.cancel()


def _succeeded(future: Future[Result]) -> bool:
    return future.done() and not future.cancelled() and future.exception() is None


def _submit(executor: Executor, team: threads.Team, task: Callable[[], Result]) -> Future[Result]:
    if isinstance(executor, ThreadPoolExecutor):
        return executor.submit(team.perform, task)
    import cloudpickle  # plain pickle cannot send a user's family, which is made at run time

    pickled = cloudpickle.dumps(task)
    try:
        return executor.submit(
            _run_pickled,
            pickled,
            placement.in_large_job(),
            programs.cache_arguments(),
            uuid.uuid4().hex,
        )
    except Exception as error:
        # Dask's error for a closed client has no narrower base, and Dask may not be installed.
        # In older releases it is a bare Exception.
        closed = str(error).startswith("Tried sending message after closing")
        if closed or type(error).__name__ in ("ClosedClientError", "CommClosedError"):
            raise ExecutorLost(_LOST) from error
        raise


def _run_pickled(task: bytes, is_large: bool, cache: tuple[Any, ...], attempt: str) -> Any:
    """`attempt` makes each call unlike the last, or Dask would replay a failure it remembers."""
    placement.share_memory()
    if cache and not programs.cache_arguments():
        programs.enable_cache(*cache)
    with placement.large_job(is_large):
        return pickle.loads(task)()
