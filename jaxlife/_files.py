"""Writing files so that a crash leaves the old contents or the new, never half of each."""

import errno
import os
import shutil
import stat
import uuid
from contextlib import suppress
from pathlib import Path

FilePath = str | os.PathLike[str]
PARTIAL_FILES = f".{'[0-9a-f]' * 32}.partial"  # what a write that was killed leaves behind


def write_atomically(path: str | os.PathLike[str], contents: bytes, mode: int = 0o666) -> None:
    """Replace the file at `path` in one step. It keeps its permissions; a new one gets `mode`."""
    target = Path(path).resolve()
    if target.exists() and not target.is_file():
        raise OSError(errno.EINVAL, "Not a regular file, so it cannot be replaced", os.fspath(path))
    partial = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        replacing = target.exists()
        # Private at first: whoever opened it now could still read it after a chmod.
        initial = 0o600 if replacing else mode
        with open(partial, "xb", opener=lambda name, flags: os.open(name, flags, initial)) as file:
            if replacing:
                with suppress(FileNotFoundError):  # deleted meanwhile
                    _copy_access(target, partial)
            file.write(contents)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        partial.unlink(missing_ok=True)


def _copy_access(old: Path, new: Path) -> None:
    """Give `new` the owner, group, mode and access list of `old`, or else narrower access."""
    status = old.stat()
    if hasattr(os, "chown"):
        for owner, group in ((-1, status.st_gid), (status.st_uid, -1)):
            with suppress(OSError):  # only root may give a file away
                os.chown(new, owner, group)
    if hasattr(os, "removexattr"):
        with suppress(OSError):  # a list inherited from the folder may admit more users
            os.removexattr(new, "system.posix_acl_access")
    with suppress(OSError):  # some file systems have no modes to set
        shutil.copystat(old, new)
        if new.stat().st_gid != status.st_gid:
            # The rights of the old group must not pass to another, which keeps those of anybody.
            anybody = status.st_mode & stat.S_IRWXO
            new.chmod(stat.S_IMODE(status.st_mode) & (~stat.S_IRWXG | anybody << 3))
        os.utime(new)


def written(text: str, path: FilePath | None) -> str:
    """The text, which is also written to any path."""
    if path is not None:
        write_atomically(path, text.encode())
    return text
