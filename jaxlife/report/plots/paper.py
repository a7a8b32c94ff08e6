"""Data and fits on probability paper."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxlife._arrays import Floats
from jaxlife._tables import number
from jaxlife.data.checks import DataError
from jaxlife.data.sample import Sample, as_sample
from jaxlife.distributions.baselines.paper import PAPERS, WEIBULL, Paper
from jaxlife.distributions.core.layer import branches
from jaxlife.distributions.core.tree import walk
from jaxlife.distributions.distribution import Distribution
from jaxlife.estimation.fitted import Fitted, batch_of, has_estimate
from jaxlife.estimation.methods.rank_regression import median_ranks
from jaxlife.inference.quantities.curves import Given
from jaxlife.report import conditions, parts
from jaxlife.report.conditions import At
from jaxlife.report.plots import curves, style
from jaxlife.report.plots.observed import HasCdf, Observed, TimeAxis, thinned
from jaxlife.report.plots.strata import Stratum, strata

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The most telling first, since a tick is left out where it would crowd an earlier one.
_PERCENTS: tuple[float, ...]
_PERCENTS = (50, 10, 1, 90, 99, *(10.0**-k for k in range(1, 11)), 5, 20, 2, 70, 99.9, 0.5, 0.2, 30)
_PERCENTS += tuple(digit * 10.0**-k for k in range(2, 5) for digit in (5, 2))
_MOST_TICKS = 16
_NO_POSITIONS = "there is nothing to plot, as no failure shows what share had failed"


def printed_paper(family: Distribution) -> Paper:
    """That of the family's baselines if they agree on one, and else Weibull's."""
    papers = {PAPERS.get(type(x), WEIBULL) for _, x in walk(family) if not branches(x)}
    return papers.pop() if len(papers) == 1 else WEIBULL


def _own_paper(fit: Fitted) -> Paper:
    """A family with no printed paper gets that of its fitted law, unless a bend is its point."""
    family = fit.family
    if type(family) in PAPERS or parts.composite_in(family) or parts.never_failing(fit.dist):
        return printed_paper(family)
    return Paper(f"Fitted {style.plain(fit.name)}", lambda p: np.log(fit.dist.ppf(p)))


def positions(sample: Sample, dist: HasCdf | None) -> tuple[Floats, Floats]:
    times, shares = Observed(sample, dist).positions()
    if not len(times):
        raise DataError(_NO_POSITIONS)
    return times, shares


def points(sample: Sample, dist: HasCdf | None) -> tuple[Floats, Floats]:
    times, shares = positions(sample, dist)
    if not (drawn := times > 0).any():
        raise DataError("there is nothing to plot, as time 0 has no place on a log axis")
    return times[drawn], shares[drawn]


def _points_of(fit: Fitted) -> tuple[Floats, Floats]:
    """A rank regression's are those that its line was drawn through."""
    if fit.method != "rank_regression":
        return points(fit.sample, fit.dist)
    times, shares, units = (each[0] for each in median_ranks(batch_of(fit)))
    kept = np.flatnonzero(units)[thinned(int(np.count_nonzero(units)))]
    return times[kept], shares[kept]


def weibull_paper(
    fit: Any, ax: Axes | None = None, *, level: float | None = 0.95, given: Given | None = None
) -> Axes:
    """Weibull probability paper, for a fit of any family or for data alone.

    A Weibull distribution is a straight line whose slope is its shape. A regression is drawn as in
    `probability`.
    """
    if isinstance(fit, Fitted) and conditions.is_regression(fit):
        return _by_stratum(WEIBULL, fit, ax, level, given)
    return _one(
        WEIBULL, At.of(fit, given) if isinstance(fit, Fitted) else as_sample(fit), ax, level
    )


def probability(
    fit: Fitted | Mapping[str, Fitted],
    ax: Axes | None = None,
    *,
    level: float | None = 0.95,
    given: Given | None = None,
) -> Axes:
    """The data on the fitted family's own paper, where the fit is straight, with its estimates.

    A family with parts or a cure fraction is drawn on its baseline's paper, where it bends.
    A dict of fits by label is overlaid, without bands. A regression has a line for each set of
    conditions in its data or, if they are many, for each quarter of the units by fitted risk; and
    one with a band at the covariates that are `given`.
    """
    if isinstance(fit, Mapping):
        return _several(fit, ax)
    if conditions.is_regression(fit):
        return _by_stratum(printed_paper(fit.family), fit, ax, level, given)
    ax = _one(_own_paper(fit), At.of(fit, given), ax, level)
    estimates = "\n".join(f"{style.plain(n)} = {number(x)}" for n, x in fit.params.items())
    box = {"facecolor": "white", "edgecolor": style.FAINT, "boxstyle": "round,pad=0.5"}
    ax.text(0.98, 0.04, estimates, transform=ax.transAxes, ha="right", ma="left", bbox=box)
    ax.legend(loc="upper left", edgecolor="none", framealpha=0.75)
    return ax


def _one(paper: Paper, shown: At | Sample, ax: Axes | None, level: float | None) -> Axes:
    times, shares = _points_of(shown.fit) if isinstance(shown, At) else points(shown, None)
    ax, axis = style.axes(ax), _time_axis([times])
    ax.plot(times, paper.height(shares), **style.POINTS, label="data", zorder=3)
    if isinstance(shown, At):
        curves.draw_fitted(ax, shown, "cdf", axis.grid, level, paper.height)
    return _ruled(ax, paper, axis, shares)


def _several(fits: Mapping[str, Fitted], ax: Axes | None) -> Axes:
    drawn = {label: fit for label, fit in fits.items() if has_estimate(fit)}
    if not drawn:
        raise DataError("there is nothing to plot, as no group has an estimate")
    for fit in drawn.values():
        conditions.refuse_regression(fit, "an overlay of fits", "plot each fit alone")
    paper = printed_paper(next(iter(drawn.values())).family)
    groups = [Stratum(label, fit.sample, fit.dist) for label, fit in drawn.items()]
    ax, axis, shares = _overlaid(paper, groups, ax)
    return _ruled(ax, paper, axis, shares)


def _by_stratum(
    paper: Paper, fit: Fitted, ax: Axes | None, level: float | None, given: Given | None
) -> Axes:
    at = None if given is None else At.of(fit, given)
    ax, axis, shares = _overlaid(paper, strata(fit), ax, at.dist if at else None)
    if at:
        curves.draw_fitted(ax, at, "cdf", axis.grid, level, paper.height)
        ax.lines[-1].set_label(f"given {curves.label_at(at)}")
    return style.legend_below(_ruled(ax, paper, axis, shares))


def _overlaid(
    paper: Paper, groups: Sequence[Stratum], ax: Axes | None, also: Distribution | None = None
) -> tuple[Axes, TimeAxis, Floats]:
    """Each group's points and line. The first colour, and room, are left for one that is `also`."""
    found = {}
    for place, group in enumerate(groups):
        with suppress(DataError):  # a group with no failures has only its line
            found[place] = points(group.sample, group.dist)
    if not found:
        raise DataError(_NO_POSITIONS)
    times, shares = (list(each) for each in zip(*found.values(), strict=True))
    every = np.concatenate(shares)
    if also is not None:
        lives = also.ppf(np.array([every.min(), min(every.max(), 0.5)]))
        times.append(np.append(times[0], lives[(lives > 0) & (lives < np.inf)]))
    ax, axis = style.axes(ax), _time_axis(times)
    for place, group in enumerate(groups):
        index, label = place + (also is not None), style.plain(group.label)
        if place in found:
            ax.plot(found[place][0], paper.height(found[place][1]), **style.points(index))
        label += "" if group.sample.event.any() else " (no failures)"
        heights = paper.height(group.dist.cdf(axis.grid))
        ax.plot(axis.grid, heights, label=label, **style.series(index))
    return ax, axis, every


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
