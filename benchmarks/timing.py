"""Timing beside a peer, and the table of results."""

import os
import platform
import resource
import statistics
import sys
import time
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

TOLERANCE = 0.01  # how far a log-likelihood may fall below the peer's
WORSE = "WORSE ANSWERS"


class Row(NamedTuple):
    work: str
    against: str
    measured: str
    target: str
    note: str = ""


class Peer(NamedTuple):
    name: str
    seconds: float  # for one sample
    loglik: np.ndarray  # for the first samples, as many as it had time for


def timed(function: Callable[[], Any]) -> tuple[float, Any]:
    began = time.perf_counter()
    result = function()
    return time.perf_counter() - began, result


def warm(function: Callable[[], Any], repeats: int = 7) -> tuple[float, float, Any]:
    """The median warm time, the extra time that the first call took, and the result."""
    first, result = timed(function)
    seconds = statistics.median(timed(function)[0] for _ in range(repeats))
    return seconds, first - seconds, result


def loop(
    name: str, fit: Callable[[int], Any], score: Callable[..., float], samples: int, budget: float
) -> Peer | None:
    """Time `fit(i)` on the samples in turn, for at most `budget` seconds. Scoring is not timed."""
    try:
        fit(0)
    except ImportError:
        print(f"{name} is not installed: skipped", file=sys.stderr)
        return None
    found, began = [], time.perf_counter()
    while len(found) < samples and (not found or time.perf_counter() - began < budget):
        found.append(fit(len(found)))
    seconds = (time.perf_counter() - began) / len(found)
    return Peer(name, seconds, np.array([score(index, *each) for index, each in enumerate(found)]))


def versus(
    work: str, ours: tuple[float, float, Any], peer: Peer, target: int, share: float = 1
) -> Row:
    """The ratio to a peer, void unless this share of our answers are as good as the peer's."""
    seconds, compiling, fits = ours
    loglik = np.atleast_1d(fits.loglik)
    each, compared = seconds / len(loglik), min(len(loglik), len(peer.loglik))
    as_good = np.isfinite(loglik[:compared]) & ~(
        loglik[:compared] < peer.loglik[:compared] - TOLERANCE
    )
    note = (
        f"{each * 1e6:,.1f} against {peer.seconds * 1e6:,.0f} µs a fit; as good in "
        f"{as_good.sum():,} of {compared:,}; first call +{max(compiling, 0):.1f} s"
    )
    ratio = f"{peer.seconds / each:,.1f}×" if as_good.mean() >= share else WORSE
    return Row(work, peer.name, ratio, f"≥ {target:,}×", note)


def peak_megabytes() -> float:
    # On Linux, getrusage would report the parent's peak if that was higher.
    if (status := Path("/proc/self/status")).exists():
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) / 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def show(rows: list[Row]) -> int:
    """Print a Markdown table. The exit status is 1 if any answers were worse than a peer's."""
    versions = ", ".join(f"{name} {version(name)}" for name in ("jax", "numpy", "scipy"))
    print(f"Python {platform.python_version()}, {versions}; {os.cpu_count()} cores\n")
    for row in (Row("Work", "Against", "Measured", "Target", "Detail"), Row(*["---"] * 5), *rows):
        print(f"| {' | '.join(row)} |")
    return int(any(row.measured == WORSE for row in rows))
