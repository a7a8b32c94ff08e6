"""Probability paper, on which a family's cdf is a straight line against log time."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from statistics import NormalDist
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxlife._arrays import Floats
from jaxlife._tables import number
from jaxlife.data.sample import DataError, Sample, as_sample
from jaxlife.distributions.baselines import Exponential, Frechet, LogLogistic, LogNormal, Weibull
from jaxlife.distributions.composition import branches, walk
from jaxlife.distributions.distribution import Distribution
from jaxlife.estimation.fitted import Fitted, has_estimate, is_fit
from jaxlife.report import parts
from jaxlife.report.plots import curves, style
from jaxlife.report.plots.observed import Observed, TimeAxis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The most telling first, since a tick is left out where it would crowd an earlier one.
_PERCENTS: tuple[float, ...]
_PERCENTS = (50, 10, 1, 90, 99, *(10.0**-k for k in range(1, 11)), 5, 20, 2, 70, 99.9, 0.5, 0.2, 30)
_PERCENTS += tuple(digit * 10.0**-k for k in range(2, 5) for digit in (5, 2))
_MOST_TICKS = 16
_LEAST_SHARE, _GREATEST_SHARE = 1e-300, 1 - 1e-16


class Paper(NamedTuple):
    name: str
    quantile: Callable[[Floats], Floats]  # of log life, for any one member of the family

    def height(self, shares: Any) -> Floats:
        with np.errstate(divide="ignore"):
            return self.quantile(np.clip(shares, _LEAST_SHARE, _GREATEST_SHARE))


WEIBULL = Paper("Weibull", lambda p: np.log(-np.log1p(-p)))
_PRINTED: dict[type, Paper] = {
    Weibull: WEIBULL,
    Exponential: WEIBULL,
    LogNormal: Paper("Lognormal", np.vectorize(lambda p: NormalDist().inv_cdf(p) if p == p else p)),
    LogLogistic: Paper("Log-logistic", lambda p: np.log(p) - np.log1p(-p)),
    Frechet: Paper("Fréchet", lambda p: -np.log(-np.log(p))),
}


def printed_paper(family: Distribution) -> Paper:
    """That of the family's baselines if they agree on one, and else Weibull's."""
    papers = {_PRINTED.get(type(x), WEIBULL) for _, x in walk(family) if not branches(x)}
    return papers.pop() if len(papers) == 1 else WEIBULL


def _own_paper(fit: Fitted) -> Paper:
    """A family with no printed paper gets that of its fitted law, unless a bend is its point."""
    family = fit.family
    if type(family) in _PRINTED or parts.composite_in(family) or parts.never_failing(fit.dist):
        return printed_paper(family)
    return Paper(f"Fitted {style.plain(fit.name)}", lambda p: np.log(fit.dist.ppf(p)))


def positions(sample: Sample, dist: Distribution | None) -> tuple[Floats, Floats]:
    times, shares = Observed(sample, dist).positions()
    if not len(times):
        raise DataError("there is nothing to plot, as no failure shows what share had failed")
    return times, shares


def _points(sample: Sample, dist: Distribution | None) -> tuple[Floats, Floats]:
    times, shares = positions(sample, dist)
    if not (drawn := times > 0).any():
        raise DataError("there is nothing to plot, as time 0 has no place on a log axis")
    return times[drawn], shares[drawn]


def weibull_paper(fit: Any, ax: Axes | None = None, *, level: float | None = 0.95) -> Axes:
    """Weibull probability paper, for a fit of any family or for data alone.

    A Weibull distribution is a straight line whose slope is its shape.
    """
    return _one(WEIBULL, fit, ax, level)


def probability(
    fit: Fitted | Mapping[str, Fitted], ax: Axes | None = None, *, level: float | None = 0.95
) -> Axes:
    """The data on the fitted family's own paper, where the fit is straight, with its estimates.

    A family with parts or a cure fraction is drawn on its baseline's paper, where it bends.
    A dict of fits by label is overlaid, without bands.
    """
    if isinstance(fit, Mapping):
        return _several(fit, ax)
    ax = _one(_own_paper(fit), fit, ax, level)
    estimates = "\n".join(f"{style.plain(n)} = {number(x)}" for n, x in fit.params.items())
    box = {"facecolor": "white", "edgecolor": style.FAINT, "boxstyle": "round,pad=0.5"}
    ax.text(0.98, 0.04, estimates, transform=ax.transAxes, ha="right", ma="left", bbox=box)
    ax.legend(loc="upper left", edgecolor="none", framealpha=0.75)
    return ax


def _one(paper: Paper, fit: Any, ax: Axes | None, level: float | None) -> Axes:
    times, shares = _points(*((fit.sample, fit.dist) if is_fit(fit) else (as_sample(fit), None)))
    ax, axis = style.axes(ax), _time_axis([times])
    ax.plot(times, paper.height(shares), **style.POINTS, label="data", zorder=3)
    if is_fit(fit):
        curves.draw_fitted(ax, fit, "cdf", axis.grid, level, paper.height)
    return _ruled(ax, paper, axis, shares)


def _several(fits: Mapping[str, Fitted], ax: Axes | None) -> Axes:
    drawn = {label: fit for label, fit in fits.items() if has_estimate(fit)}
    if not drawn:
        raise DataError("there is nothing to plot, as no group has an estimate")
    paper = printed_paper(next(iter(drawn.values())).family)
    times, shares = zip(*(_points(fit.sample, fit.dist) for fit in drawn.values()), strict=True)
    ax, axis = style.axes(ax), _time_axis(times)
    for index, (label, fit) in enumerate(drawn.items()):
        line = style.series(index)
        ax.plot(times[index], paper.height(shares[index]), **style.points(index))
        ax.plot(axis.grid, paper.height(fit.dist.cdf(axis.grid)), label=style.plain(label), **line)
    return _ruled(ax, paper, axis, np.concatenate(shares))


def _time_axis(times: Sequence[Floats]) -> TimeAxis:
    first, last = min(map(np.min, times)), max(map(np.max, times))
    margin = (last / first) ** 0.08 if last > first else 2.0
    return TimeAxis(first / margin, last * margin, log=True)


def _ruled(ax: Axes, paper: Paper, axis: TimeAxis, shares: Floats) -> Axes:
    """With room for half the least share, and for half of what the greatest leaves."""
    low, high = paper.height([shares.min() / 2, min((1 + shares.max()) / 2, 2 * shares.max())])
    ticks: dict[float, str] = {}
    for height, share in zip(paper.height(np.divide(_PERCENTS, 100)), _PERCENTS, strict=True):
        apart = all(abs(height - other) > (high - low) / _MOST_TICKS for other in ticks)
        if low <= height <= high and apart:
            ticks[float(height)] = f"{share:g}"
    ax.set_yticks(sorted(ticks), [ticks[height] for height in sorted(ticks)])
    ax.set_ylim(low, high)
    axis.apply(ax)
    return style.finish(ax, f"{paper.name} paper", "Time", "Failed, %")
