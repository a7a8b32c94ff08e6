"""How many cores the operating system grants this process."""

import math
import os
from functools import cache
from pathlib import Path, PurePosixPath


def cores() -> int:
    """How many cores this process may keep busy."""
    return min(schedulable(), quota() or schedulable())


def schedulable() -> int:
    """How many cores this process may be placed on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def quota(root: Path = Path("/")) -> int | None:
    """The tightest CPU quota of this process's control groups and their parents, in whole cores."""
    limits = []
    for line in _text(root / "proc/self/cgroup").splitlines():
        controllers, _, group = line.partition(":")[2].partition(":")
        if controllers and "cpu" not in controllers.split(","):
            continue
        # A container may see its own group at the top, under a path that only the host has.
        path = PurePosixPath(group.lstrip("/"))
        mount = root / "sys/fs/cgroup" / ("cpu" if controllers else "")
        limits += [_limit(mount / each) for each in (path, *path.parents)]
    return min(filter(None, limits), default=None)


def _limit(group: Path) -> int | None:
    """Version 2 has both numbers in one file. No limit is spelled `max`, or -1 in version 1."""
    files = ("cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")
    try:
        allowed, period = map(int, " ".join(_text(group / name) for name in files).split())
    except ValueError:
        return None
    return math.ceil(allowed / period) if allowed > 0 and period > 0 else None


def _text(file: Path) -> str:
    try:
        return os.fsdecode(file.read_bytes())
    except OSError:
        return ""
