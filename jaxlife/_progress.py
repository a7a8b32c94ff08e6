"""A progress bar for long runs, on a terminal or in a notebook. A pipe gets nothing."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

_QUIET_SECONDS = 1.0
_SHOWING = threading.Lock()  # one bar at a time: the outermost run's


@contextmanager
def progress(label: str, total: int) -> Iterator[Callable[[int], None]]:
    """Yields a function to call with each amount of work finished."""
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if not (watched and _SHOWING.acquire(blocking=False)):
        yield lambda amount: None
        return
    began, done, bar = time.monotonic(), 0, None
    with ExitStack() as stack:
        stack.callback(_SHOWING.release)

        def advance(amount: int) -> None:
            nonlocal done, bar
            done += amount
            if bar is None and done < total and time.monotonic() - began > _QUIET_SECONDS:
                from rich.console import Console
                from rich.markup import escape
                from rich.progress import Progress

                bar = stack.enter_context(Progress(console=Console(stderr=True), transient=True))
                bar.add_task(escape(label), total=total)
            if bar is not None:
                bar.update(bar.task_ids[0], completed=done)

        yield advance
