"""The command line from a cold process, beside starting Python and JAX for one operation."""

import os
import statistics
import subprocess
import sys
import tempfile

from benchmarks.timing import Row, timed

_TRIVIAL = ["-c", "import jax.numpy as jnp; (jnp.ones(3) + 1).block_until_ready()"]
_COMMANDS = (
    "fit glass_fibres",
    "fit glass_fibres --family ewp --bootstrap 10000",
    "compare glass_fibres",
)


def _seconds(arguments: list[str], cache: str) -> float:
    environment = os.environ | {"JAXLIFE_CACHE": cache}
    command = [sys.executable, *arguments]
    options = {"env": environment, "capture_output": True, "check": True}
    return timed(lambda: subprocess.run(command, **options))[0]


def rows() -> list[Row]:
    table = []
    for command in _COMMANDS:
        ours = ["-m", "jaxlife", *command.split()]
        with tempfile.TemporaryDirectory() as cache:
            first = _seconds(ours, cache)
            pairs = [(_seconds(_TRIVIAL, cache), _seconds(ours, cache)) for _ in range(5)]
        trivial, later = map(statistics.median, zip(*pairs, strict=True))
        for run, seconds in (("first", first), ("later", later)):
            work = f"`jaxlife {command}`, {run} run"
            note = f"{seconds:.2f} against {trivial:.2f} s"
            table.append(Row(work, "starting JAX", f"{seconds / trivial:.2f}× as long", note))
    return table
