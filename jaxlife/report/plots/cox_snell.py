"""Cox and Snell's residuals: each unit's fitted cumulative hazard at the end of its time."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from jaxlife._arrays import Floats, Indices
from jaxlife._checks import check_choice
from jaxlife.data.checks import DataError
from jaxlife.data.sample import Sample
from jaxlife.data.weights import is_simple_random, weighted_count
from jaxlife.distributions.baselines.gamma import Exponential
from jaxlife.report.plots import paper, style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_UNIT = Exponential(1.0)
_MOST_VALUES, _BINS = 12, 6  # a covariate with more values is cut into bins
_TAIL = 0.025
_GREATEST_RATIO = 4.0  # that a limit may stretch the axis to


def residuals(fit: Any, ax: Axes | None = None, *, against: str | None = None) -> Axes:
    """The cumulative hazard of Cox and Snell's residuals, which is the diagonal for a good fit.

    `against` names a covariate, in a formula or not. At each of its values, or in each of six bins,
    the plot then has the failures over their expected number, which is the sum of the residuals.
    That should be near 1 throughout. The bars are 95% Poisson intervals.
    """
    sample = fit.residuals()
    if against is not None:
        return _against(sample, against, ax)
    found, shares = paper.points(sample, _UNIT)
    ax, hazards = style.axes(ax), -np.log1p(-shares)
    ax.plot(found, hazards, **style.POINTS)
    ends = [min(found[0], hazards[0]), max(found[-1], hazards[-1])]
    ax.plot(ends, ends, color=style.MODEL, linewidth=1.2, label="a good fit")
    style.log_scale(ax, "x")
    style.log_scale(ax, "y")
    return style.finish(ax, "Residuals", "Cox-Snell residual", "Its observed cumulative hazard")


def _against(sample: Sample, name: str, ax: Axes | None) -> Axes:
    from scipy.special import gammaincinv

    if not sample.covariates:
        raise DataError("the sample has no covariates to plot the residuals against")
    if (sample.cutoff < np.inf).any():
        raise DataError("under right truncation, residuals do not add up to the expected failures")
    check_choice("against", name, sample.covariates)
    values, levels, *_ = sample.covariates.usable(name)
    units, bins = weighted_count(sample), _bins(values, levels is not None)
    x = np.bincount(bins, units * values) / np.bincount(bins, units)
    failures, expected = (np.bincount(bins, units * y) for y in (sample.event, _exposure(sample)))
    with np.errstate(all="ignore"):
        ratios = failures / expected
        low = np.nan_to_num(gammaincinv(failures, _TAIL)) / expected
        high = np.minimum(gammaincinv(failures + 1, 1 - _TAIL) / expected, style.OFF_THE_SCALE)
    ax = style.axes(ax)
    ax.plot(x, ratios, **style.POINTS, clip_on=False, label="data")
    if is_simple_random(sample):
        ax.vlines(x, low, high, color=style.DATA, linewidth=0.8)
    ax.axhline(1, color=style.MODEL, linewidth=1.2, label="a good fit")
    tallest = np.max(ratios, where=np.isfinite(ratios), initial=1)
    ax.set_ylim(0, 1.1 * max(tallest, min(np.nanmax(high), _GREATEST_RATIO)))
    if levels is not None:
        style.name_levels(ax, levels)
    title = style.plain(f"Residuals against {name}")
    return style.finish(ax, title, style.plain(name), "Failures, over those expected")


def _bins(values: Floats, is_factor: bool) -> Indices:
    distinct, places = np.unique(values, return_inverse=True)
    if is_factor or len(distinct) <= _MOST_VALUES:
        return places
    edges = np.quantile(values, np.arange(1, _BINS) / _BINS)
    return np.unique(np.searchsorted(edges, values), return_inverse=True)[1]


def _exposure(sample: Sample) -> Floats:
    """Each residual since entry. One that lies in an interval has its mean there."""
    spanned = sample.event & ~sample.exact
    width = np.where(spanned, sample.upper - sample.lower, 1.0)
    with np.errstate(over="ignore"):
        return sample.lower - sample.entry + spanned * (1 - width / np.expm1(width))
