"""The data's side of a plot: a nonparametric curve, and a time axis that suits it."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from jaxlife._arrays import Floats
from jaxlife.data.empirical.curves import kaplan_meier
from jaxlife.data.sample import Sample
from jaxlife.report.plots import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_GRID = 200
_MOST_POINTS = 1000
_MOST_TICKS = 150
_LONG_TICKS = 1e5  # from here on, a linear axis counts in a power of ten
_HEAVY_TAIL = 25  # the last time, as a multiple of the median
_FAR_FROM_ZERO = 0.5  # the first time, as a share of the last


def thinned(size: int, most: int = _MOST_POINTS) -> Any:
    """Indices of at most `most` points. The tails, where a misfit shows, keep all of theirs."""
    if size <= most:
        return np.arange(size)
    share = (1 - np.cos(np.linspace(0, np.pi, most))) / 2
    ends = np.arange(most // 20)
    return np.unique(np.r_[ends, np.round(share * (size - 1)).astype(int), size - 1 - ends])


class HasCdf(Protocol):
    def cdf(self, times: Floats, /) -> Any: ...


@dataclasses.dataclass(frozen=True)
class TimeAxis:
    first: float
    last: float
    log: bool

    @classmethod
    def of(cls, samples: list[Sample], log: bool | None) -> TimeAxis:
        """Logarithmic, unless told otherwise, when a long tail would squeeze all else aside."""
        ends = np.concatenate([end for each in samples for end in (each.lower, each.upper)])
        times = ends[(ends > 0) & (ends < np.inf)]
        first, last = times.min(), times.max()
        if log is None:
            log = bool(last > _HEAVY_TAIL * np.median(times))
        if log:
            return cls(first / 1.5, last * 1.5, True)
        margin = 0.08 * ((last - first) or last)
        from_zero = first < _FAR_FROM_ZERO * last or any(s.left_censored.any() for s in samples)
        return cls(0.0 if from_zero else first - margin, last + margin, False)

    def spaced(self, size: int) -> Floats:
        return (np.geomspace if self.log else np.linspace)(self.first, self.last, size)

    @property
    def grid(self) -> Floats:
        """Times at which to draw a curve, without 0, where many are infinite."""
        return self.spaced(_GRID + 1)[1 if self.first == 0 else 0 :]

    def apply(self, ax: Axes) -> None:
        ax.set_xlim(self.first, self.last)
        if self.log:
            style.log_scale(ax, "x")
        elif ax.get_xscale() == "linear" and self.last >= _LONG_TICKS:
            ax.ticklabel_format(axis="x", scilimits=(0, 0))


class Observed:
    """The nonparametric cdf, which rises to `cdf` somewhere in each (`start`, `time`].

    Truncated data say nothing of the probability outside their window, so `dist` supplies that.
    """

    def __init__(self, sample: Sample, dist: HasCdf | None = None, level: float = 0.95) -> None:
        curve = kaplan_meier(sample, level)
        self.sample, self.label = sample, curve.method
        window = np.array([sample.entry.min(), sample.cutoff.max()])
        self.floor, ceiling = 0.0, 1.0
        if dist is not None and (window[0] > 0 or window[1] < np.inf):
            self.floor, ceiling = dist.cdf(window)
            self.label += ", within its window"
        self.opening, self.start, self.time = window[0], curve.start, curve.time
        self.cdf, self.low, self.high = (
            self.floor + (ceiling - self.floor) * share
            for share in (curve.cdf, 1 - curve.high, 1 - curve.low)
        )

    def corners(self, values: Floats) -> tuple[Floats, Floats]:
        """A line through the steps. Inside an interval the rise is unknown, and drawn straight."""
        before = np.append(self.floor, values)[:-1]
        last_seen = max(self.sample.lower.max(), self.time.max(initial=0))
        x = np.r_[self.opening, np.c_[self.start, self.time].ravel(), last_seen]
        y = np.r_[self.floor, np.c_[before, values].ravel(), np.append(self.floor, values)[-1]]
        return x, y

    def at(self, times: Floats) -> Floats:
        return np.interp(times, *self.corners(self.cdf))

    def positions(self) -> tuple[Floats, Floats]:
        """Plotting positions: halfway up a step, or at the end of an interval, where F is known."""
        halfway = (np.append(self.floor, self.cdf)[:-1] + self.cdf) / 2
        shares = np.where(self.start == self.time, halfway, self.cdf)
        inside = np.flatnonzero((shares > 0) & (shares < 1))
        kept = inside[thinned(len(inside))]
        return self.time[kept], shares[kept]

    def draw(self, ax: Axes, survival: bool, band: bool = True, **line: Any) -> None:
        """The steps, with Greenwood's band and a tick for each censored unit."""

        def steps(values: Floats, **options: Any) -> None:
            x, y = self.corners(values)
            kept = thinned(len(x), 4 * _MOST_POINTS)
            ax.plot(x[kept], 1 - y[kept] if survival else y[kept], **options)

        line = {"color": style.DATA, "linewidth": 1.2, "label": self.label} | line
        steps(self.cdf, **line)
        if band and np.isfinite(self.low).any():
            dotted = {"color": style.DATA, "linewidth": 0.7, "linestyle": ":"}
            steps(self.low, **dotted, label="its pointwise band")
            steps(self.high, **dotted)
        censored = np.unique(self.sample.lower[self.sample.right_censored])
        if 0 < len(censored) <= _MOST_TICKS:
            y = 1 - self.at(censored) if survival else self.at(censored)
            ax.plot(censored, y, "|", color=line["color"], label="censored" if band else None)
