"""Run a script in a process of its own."""

import os
import subprocess
import sys
import textwrap
from pathlib import Path

import jaxlife

ROOT = Path(jaxlife.__file__).parents[1]


def python(script, cwd=ROOT, **environment):
    """The finished process. It imports the jaxlife in `cwd`, and is killed if it hangs."""
    return subprocess.run(
        [sys.executable, "-c", textwrap.dedent(script)],
        cwd=cwd,
        env=os.environ | {name: str(value) for name, value in environment.items()},
        capture_output=True,
        text=True,
        timeout=300,
    )


def lines_of(script, cwd=ROOT, **environment):
    """What a script prints, which must succeed."""
    finished = python(script, cwd, **environment)
    assert finished.returncode == 0, finished.stderr
    return finished.stdout.splitlines()
