"""A progress bar for long runs, on a terminal or in a notebook. A pipe gets nothing."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

_QUIET_SECONDS = 1.0


@contextmanager
def progress(label: str, total: int) -> Iterator[Callable[[int], object]]:
    """Yields a function to call with each amount of work finished."""
    if total <= 1:
        yield int
        return
    from tqdm.auto import tqdm  # slow to import, and a single fit has no bar

    with tqdm(desc=label, total=total, delay=_QUIET_SECONDS, leave=False, disable=None) as bar:
        yield bar.update
