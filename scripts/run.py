"""Run jaxlife, its tests or its checks from a checkout, with nothing installed but Python.

    python scripts/run.py jaxlife fit glass_fibres
    python scripts/run.py test [pytest arguments]
    python scripts/run.py lint
    python scripts/run.py --cuda13 test -m gpu

The first run makes a virtual environment in the checkout and installs what the task needs.
--cuda13 or --cuda12, before the task, adds JAX's plugin for NVIDIA GPUs.
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
HOME = ROOT / f".venv-{sys.version_info.major}.{sys.version_info.minor}"
TOOLS = HOME / ("Scripts" if os.name == "nt" else "bin")
# For each task, the extras that it needs and its commands.
TASKS = {
    "jaxlife": ([], [["jaxlife"]]),
    "test": (["test"], [["pytest", "-n", "auto", "--dist", "worksteal"]]),
    "lint": (
        ["test", "lint"],
        [["ruff", "check"], ["ruff", "format", "--check"], ["mypy", "jaxlife"], ["lint-imports"]],
    ),
}


def install(extras: str) -> None:
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + extras.encode()).hexdigest()
    if (stamp := HOME / f"installed-{wanted}").exists():
        return
    if not (HOME / "pyvenv.cfg").exists():
        venv.create(HOME, with_pip=True)
    pip = [TOOLS / "python", "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    subprocess.run([*pip, "--editable", f"{ROOT}{extras}"], check=True, stdout=sys.stderr)
    stamp.touch()


def main(task: str = "", *arguments: str, plugins: tuple[str, ...] = ()) -> int:
    if task in ("--cuda13", "--cuda12") and not plugins:
        return main(*arguments, plugins=(task.removeprefix("--"),))
    if task not in TASKS:
        print(__doc__, file=sys.stderr)
        return 2
    extras, commands = TASKS[task]
    wanted = ",".join([*extras, *plugins])
    install(wanted and f"[{wanted}]")
    folder = None if task == "jaxlife" else ROOT
    runs = [
        subprocess.run([TOOLS / tool, *rest, *arguments], cwd=folder) for tool, *rest in commands
    ]
    return next((run.returncode for run in runs if run.returncode), 0)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
