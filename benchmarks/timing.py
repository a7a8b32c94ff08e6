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
    note: str = ""


class Peer(NamedTuple):
    name: str
    seconds: float  # for one sample
    loglik: np.ndarray  # for the first samples, as many as it had time for
    our_seconds: float  # for jaxlife's whole batch, in the meantime


def timed(function: Callable[[], Any]) -> tuple[float, Any]:
    began = time.perf_counter()
    result = function()
    return time.perf_counter() - began, result


def warm(function: Callable[[], Any]) -> tuple[float, Any]:
    """The median time once compiled, and the result."""
    result = function()
    return statistics.median(timed(function)[0] for _ in range(7)), result


def best_of(function: Callable[[], Any], runs: int = 3) -> float:
    """Once it is compiled."""
    return min([timed(function)[0] for _ in range(runs + 1)][1:])


class Ours:
    """jaxlife's side. It is timed between stretches of the peer's loop, because a shared machine's
    speed drifts: one burst at the start would not be beside the peer.
    """

    def __init__(self, function: Callable[[], Any]) -> None:
        self._function, self._times = function, []
        self.first_seconds, fits = timed(function)
        self.loglik = np.atleast_1d(fits.loglik)

    def time_again(self) -> None:
        self._times += [timed(self._function)[0] for _ in range(3)]

    def take_median(self) -> float:
        times, self._times = self._times, []
        return statistics.median(times)


def loop(
    name: str,
    fit: Callable[[int], Any],
    score: Callable[..., float],
    samples: int,
    budget: float,
    ours: Ours,
) -> Peer | None:
    """Time `fit(i)` on the samples in turn, for at most `budget` seconds. Scoring is not timed."""
    try:
        fit(0)
    except ImportError:
        print(f"{name} is not installed: skipped", file=sys.stderr)
        return None
    found, spent, pause_at = [], 0.0, 0.0
    while len(found) < samples and spent < budget:
        if spent >= pause_at:
            ours.time_again()
            pause_at += min(budget / 2, 8)
        seconds, result = timed(lambda: fit(len(found)))
        found.append(result)
        spent += seconds
    ours.time_again()
    loglik = np.array([score(index, *each) for index, each in enumerate(found)])
    return Peer(name, spent / len(found), loglik, ours.take_median())


def versus(work: str, ours: Ours, peer: Peer, share: float = 1) -> Row:
    """The ratio to a peer, void unless this share of our answers are as good as the peer's."""
    each, loglik = peer.our_seconds / len(ours.loglik), ours.loglik[: len(peer.loglik)]
    as_good = np.isfinite(loglik) & ~(loglik < peer.loglik - TOLERANCE)
    note = (
        f"{each * 1e6:,.2f} against {peer.seconds * 1e6:,.0f} µs a fit; as good in "
        f"{as_good.sum():,} of {len(loglik):,}; "
        f"first call +{max(ours.first_seconds - peer.our_seconds, 0):.1f} s"
    )
    ratio = f"{peer.seconds / each:,.1f}×" if as_good.mean() >= share else WORSE
    return Row(work, peer.name, ratio, note)


def peak_megabytes() -> float:
    # On Linux, getrusage would report the parent's peak if that was higher.
    if (status := Path("/proc/self/status")).exists():
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) / 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def show(rows: list[Row]) -> int:
    """Print a Markdown table. The exit status is 1 if any answers were worse than a peer's."""
    versions = ", ".join(f"{name} {version(name)}" for name in ("jax", "numpy", "scipy"))
    print(f"Python {platform.python_version()}, {versions}; {os.cpu_count()} cores\n")
    for row in (Row("Work", "Against", "Measured", "Detail"), Row(*["---"] * 4), *rows):
        print(f"| {' | '.join(row)} |")
    return int(any(row.measured == WORSE for row in rows))
