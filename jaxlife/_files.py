"""Writing files so that a crash leaves the old contents or the new, never half of each."""

import errno
import os
import uuid
from pathlib import Path

FilePath = str | os.PathLike[str]


def write_atomically(path: str | os.PathLike[str], contents: bytes) -> None:
    """Replace the file at `path` in one step."""
    target = Path(path).resolve()
    if target.exists() and not target.is_file():
        raise OSError(errno.EINVAL, "Not a regular file, so it cannot be replaced", os.fspath(path))
    partial = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with partial.open("xb") as file:
            file.write(contents)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        partial.unlink(missing_ok=True)
