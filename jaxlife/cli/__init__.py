"""The command line: arguments, progress and exit codes. JAX is imported only after parsing."""

import atexit
import gc
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from jaxlife.cli import console
from jaxlife.cli.arguments import parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    if argv is None:
        # The process is ours. Importing and tracing make millions of objects that last, which the
        # collector would otherwise walk again and again, and once more at the exit.
        gc.set_threshold(100_000, 20, 20)
        atexit.register(gc.freeze)
    try:
        with console.session():
            return _run(sys.argv[1:] if argv is None else argv)
    except BrokenPipeError:
        return console.CLOSED_PIPE
    except KeyboardInterrupt:
        if argv is None:
            # The process is ours, and its output is flushed. XLA would finish its work first.
            os._exit(console.INTERRUPTED)
        return console.INTERRUPTED
    except Exception as error:  # none is swallowed: each is either explained or shown in full
        return console.report(error)


def _run(argv: Sequence[str]) -> int:
    try:
        arguments = parser().parse_args(argv or ["--help"])
    except SystemExit as stop:
        return int(stop.code or 0)
    if getattr(arguments, "cache", False):
        from jaxlife.runtime.programs import enable_cache

        enable_cache()
    command = import_module(f"jaxlife.cli.{arguments.command}")
    if not hasattr(arguments, "device"):
        return command.run(arguments)
    from jaxlife.runtime.placement import on_platform

    with on_platform(arguments.device):
        return command.run(arguments)
