"""A folder of finished executables, which spares a new process the tracing and the compiling.

JAX's own cache needs each program lowered first, even from `jax.export`, and so starts later.
Whatever goes wrong here costs a compilation and nothing else.
"""

import dataclasses
import hashlib
import logging
import os
import pickle
import re
import stat
import time
import zlib
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

import jax
import jaxlib
import numpy as np
from jax.experimental import serialize_executable
from jax.stages import Compiled
from jax.tree_util import PyTreeDef

from jaxlife._files import PARTIAL_FILES, write_atomically
from jaxlife.runtime import installation, settings, threads
from jaxlife.runtime.placement import in_use

_MOST_BYTES = 256 * 2**20
_UNUSED_SECONDS = 90 * 24 * 3600
_SUFFIX = ".jaxlife-program"
# A user's function or class, whose code may differ next time under the same name.
_FOREIGN = re.compile(r" at 0x|<class '(?!(jaxlife|jax|jaxlib|numpy)\.)\w+\.")
# Not `warnings`, which a caller may have turned into errors.
_LOG = logging.getLogger("jaxlife")


def locate(folder: str | os.PathLike[str] | None) -> Path:
    """The given folder or the default one. The path stays relative only if it cannot be found."""
    caches = os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    chosen = Path(folder or os.environ.get("JAXLIFE_CACHE") or Path(caches, "jaxlife"))
    try:
        return chosen.expanduser().absolute()
    except (RuntimeError, OSError):
        _report(chosen, "the home or working folder cannot be found; give a full path")
        return chosen


def file_for(folder: Path, key: object) -> Path | None:
    """Where the program with this key belongs, or None if it must not be kept."""
    if not folder.is_absolute() or len(in_use()) > 1 or in_use()[0].id:  # a file names device 0
        return None
    if _FOREIGN.search(program := repr((key, list(_classes(key))))):
        return None
    if (code := installation.fingerprint()) is None or not _prepare(folder):
        return None
    device = in_use()[0]
    versions = jax.__version__, jaxlib.__version__, np.__version__, device.client.platform_version
    # XLA divides a loop by the number of cores that it sees.
    machine = device.device_kind, threads.cores(), os.environ.get("XLA_FLAGS")
    identity = repr((program, code, versions, machine, settings.in_force()))
    return folder / (hashlib.sha256(identity.encode()).hexdigest() + _SUFFIX)


def load(file: Path, inputs: PyTreeDef) -> Compiled | None:
    """The program in this file, unless it is missing, damaged or another user's work."""
    try:
        with file.open("rb") as stream:
            if not _is_private(os.fstat(stream.fileno())):
                return None
            contents = zlib.decompress(stream.read())  # which checks its own sum
    except (OSError, zlib.error):
        return None
    if not contents.startswith(label := file.name.encode()):
        return None
    try:
        code, outputs = pickle.loads(contents[len(label) :])
        if b"lapack_" in code:
            # JAX finds LAPACK's routines only as it lowers a call. Until then, one would crash.
            jax.jit(jax.numpy.linalg.cholesky).lower(np.eye(1, dtype=np.float32))
        device = in_use()[0]
        program = serialize_executable.deserialize_and_load(
            code, inputs, outputs, device.client, [device]
        )
    except Exception:  # neither pickle nor this experimental part of JAX lists what it may raise
        _LOG.debug("cannot load %s", file, exc_info=True)
        return None
    with suppress(OSError):
        os.utime(file)
    return program


def store(file: Path, program: Compiled) -> None:
    """Keep a program that XLA has just compiled. One that was loaded would be saved incomplete."""
    if not installation.is_unchanged():  # a module imported late may be of another version
        return
    try:
        code, _, outputs = serialize_executable.serialize(program)
        contents = file.name.encode() + pickle.dumps((code, outputs))
    except Exception:  # as in `load`; a host callback, for one, cannot be saved
        _LOG.debug("cannot save %s", file, exc_info=True)
        return
    with suppress(OSError):
        file.unlink(missing_ok=True)  # or its successor would inherit its permissions
        write_atomically(file, zlib.compress(contents, 1), mode=0o644)
        _prune(file.parent)


def _classes(value: object) -> Iterator[type]:
    """The classes within a key, of which its repr gives only the bare names."""
    yield value if isinstance(value, type) else type(value)
    parts: tuple[object, ...] = ()
    if isinstance(value, PyTreeDef):
        parts = (value.node_data(), *value.children())
    elif isinstance(value, tuple | list):
        parts = tuple(value)
    elif dataclasses.is_dataclass(value) and not isinstance(value, type):
        parts = tuple(getattr(value, field.name, None) for field in dataclasses.fields(value))
    for part in parts:
        yield from _classes(part)


def _prepare(folder: Path) -> bool:
    """Make the folder, and say whether it is fit for use."""
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        private = _is_private(folder.stat())
    except OSError as error:
        _report(folder, error.strerror)
        return False
    if not private:
        _report(folder, "other users can write to it; run chmod go-w on it, or choose your own")
    return private


def _is_private(status: os.stat_result) -> bool:
    if not hasattr(os, "geteuid"):  # Windows has no such owners or modes
        return True
    return status.st_uid in (os.geteuid(), 0) and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


@cache
def _report(folder: Path, reason: str) -> None:
    _LOG.warning("jaxlife: compiled programs are not kept in %s: %s", folder, reason)


def _prune(folder: Path) -> None:
    """Keep the programs used most lately. The folder may hold other things, which stay."""
    files = []
    for file in (*folder.glob(f"*{_SUFFIX}"), *folder.glob(PARTIAL_FILES)):
        with suppress(OSError):  # another process may be pruning too
            status = file.stat()
            files.append((status.st_mtime, status.st_size, file))
    total, oldest = 0, time.time() - _UNUSED_SECONDS
    for used, size, file in sorted(files, reverse=True):
        total += size
        if total > _MOST_BYTES or used < oldest:
            file.unlink(missing_ok=True)
