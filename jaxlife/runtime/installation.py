"""Which code this process runs, and on what processor. It imports nothing heavy."""

import hashlib
import os
import platform
import sys
from functools import cache
from importlib.util import find_spec
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
# These are imported late, if at all, and their code or numbers end up in our programs.
_LIBRARIES = ("scipy", "jaxopt", "optax")
_PROCESSOR_FIELDS = ("model", "cpu family", "flags", "Features", "CPU part", "features", "isa")


@cache
def fingerprint() -> str | None:
    """The same for processes that run the same code. None when the files may not be that code."""
    from importlib.metadata import version  # slow to import, and most processes keep no cache

    try:
        versions = [version(name) for name in _LIBRARIES]
        digest = hashlib.sha256(repr((sys.version, _processor(), versions)).encode())
        for file in _sources():
            digest.update(Path(file).read_bytes())
    except (OSError, ImportError):
        return None
    return digest.hexdigest() if is_unchanged() else None


def is_unchanged() -> bool:
    """Whether the files are still those that were there at import."""
    return bool(_AT_IMPORT) and _stamps() == _AT_IMPORT


def _sources() -> list[str]:
    walk = os.walk(_PACKAGE)
    return sorted(f"{at}/{name}" for at, _, names in walk for name in names if name.endswith(".py"))


def _stamps() -> list[tuple[str, int, int, int]]:
    """What an upgrade or an edit changes. Empty without sources, as in a zip archive."""
    if not (files := _sources()):
        return []
    try:
        files += [spec.origin for spec in map(find_spec, _LIBRARIES) if spec and spec.origin]
        statuses = {file: os.stat(file) for file in files}
    except (OSError, ValueError):  # ValueError: a stand-in module has taken a library's name
        return []
    return [(file, it.st_size, it.st_mtime_ns, it.st_ctime_ns) for file, it in statuses.items()]


def _processor() -> list[str]:
    """Machine code is for one model of processor, and machines may share a home folder."""
    try:
        first = Path("/proc/cpuinfo").read_text("ascii", "replace").partition("\n\n")[0]
    except OSError:
        first = ""
    lines = [line for line in first.splitlines() if line.startswith(_PROCESSOR_FIELDS)]
    return [platform.machine(), *(lines or [platform.node()])]


_AT_IMPORT = _stamps()
