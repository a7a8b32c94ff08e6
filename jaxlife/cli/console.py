"""The two output streams, and the exit statuses."""

import codecs
import io
import json
import os
import sys
import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from jaxlife._errors import DeviceMemoryError, InputError
from jaxlife._tables import Passage, Table, as_text, printable

RESULT, FAILED_FIT, BAD_INPUT = 0, 1, 2
BUG = 70  # the usual status for an internal error
INTERRUPTED, CLOSED_PIPE = 130, 141  # as a shell reports those two signals

_IN_ASCII = {"→": "->", "×": "x", "Δ": "delta ", "²": "2", "³": "3", "±": "+-", "é": "e"}
_IN_ASCII |= {"μ": "mu", "σ": "sigma", "χ": "chi"}


def _spell_out(error: Any) -> tuple[str, int]:
    characters = error.object[error.start : error.end]
    return "".join(_IN_ASCII.get(each) or ascii(each)[1:-1] for each in characters), error.end


codecs.register_error("jaxlife", _spell_out)


@contextmanager
def session() -> Iterator[None]:
    """Streams that take any character, and warnings without a line of source code."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="jaxlife")
    with warnings.catch_warnings():
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = lambda message, *_, **__: tell(f"warning: {message}")
        try:
            yield
        finally:
            _flush()


def _flush() -> None:
    try:
        print(end="", flush=True)
    except OSError:
        # Python would try again as it exits, and print the failure.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise


def tell(*lines: str) -> None:
    """Write to standard error, whose loss must not cost the result."""
    if sys.stderr is not None:
        with suppress(OSError):
            print(*map(printable, lines), sep="\n", file=sys.stderr, flush=True)


def report(error: Exception) -> int:
    """Say what stopped the command, and return its exit status."""
    if isinstance(error, InputError | OSError | MemoryError):
        complain(error)
        return BAD_INPUT
    tell(*"".join(traceback.format_exception(error)).splitlines())
    tell("jaxlife: this is a bug in jaxlife, and no fault of your input")
    return BUG


def complain(error: Exception) -> None:
    if isinstance(error, MemoryError) and not isinstance(error, DeviceMemoryError):
        cause = "there is not enough memory for this; ask for fewer resamples or replicates"
    elif isinstance(error, OSError) and error.strerror:
        cause = f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    else:
        cause = str(error)
    tell(*f"jaxlife: error: {cause}".split("\n"))


def account(form: str, understood: Sequence[str]) -> None:
    """What was understood: with the result for a person, and beside it for a program."""
    if form == "text":
        print(*map(printable, understood), sep="\n", end="\n\n", flush=True)
    else:
        tell(*understood)


def show(form: str, blocks: Sequence[Passage], table: Table, record: Any) -> None:
    """Write a result: `blocks` as text, `table` as CSV or LaTeX, or `record` as JSON."""
    if form == "json":
        show_json(record)
    elif form == "text":
        print(as_text(blocks))
    else:
        print(table.csv() if form == "csv" else table.latex(), end="")


def show_json(record: Any) -> None:
    from jaxlife.storage.strict_json import lossy

    print(json.dumps(lossy(record), indent=2, allow_nan=False))


@contextmanager
def then_report(path: str | None, write: Callable[[], None]) -> Iterator[None]:
    """The result comes first, and the report is written even if the pipe has closed."""
    try:
        yield
        _flush()
    finally:
        if path is not None:
            write()
            tell(f"Wrote {path}")
