"""Cox and Snell's residuals: each unit's fitted cumulative hazard at the end of its time."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from jaxlife._checks import check_choice
from jaxlife.data.sample import DataError, Sample
from jaxlife.distributions.baselines import Exponential
from jaxlife.report.plots import paper, style
from jaxlife.report.plots.observed import draw_units

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_UNIT = Exponential(1.0)


def residuals(fit: Any, ax: Axes | None = None, *, against: str | None = None) -> Axes:
    """The cumulative hazard of Cox and Snell's residuals, which is the diagonal for a good fit.

    `against` names a covariate, in a formula or not, to plot the residuals against instead. They
    should then show no trend, and about half the failures should lie below the line if few units
    are censored.
    """
    sample = fit.residuals()
    if against is not None:
        return _against(sample, against, style.axes(ax))
    found, shares = paper.points(sample, _UNIT)
    ax, hazards = style.axes(ax), -np.log1p(-shares)
    ax.plot(found, hazards, **style.POINTS)
    ends = [min(found[0], hazards[0]), max(found[-1], hazards[-1])]
    ax.plot(ends, ends, color=style.MODEL, linewidth=1.2, label="a good fit")
    style.log_scale(ax, "x")
    style.log_scale(ax, "y")
    return style.finish(ax, "Residuals", "Cox-Snell residual", "Its observed cumulative hazard")


def _against(sample: Sample, name: str, ax: Axes) -> Axes:
    if not sample.covariates:
        raise DataError("the sample has no covariates to plot the residuals against")
    check_choice("against", name, sample.covariates)
    values, levels, _ = sample.covariates.usable(name)
    draw_units(ax, values, np.where(sample.event, sample.upper, sample.lower), sample)
    ax.axhline(np.log(2), color=style.MODEL, linewidth=1.2, label="the median of a good fit")
    if levels is not None:
        style.name_levels(ax, levels)
    style.log_scale(ax, "y")
    title = style.plain(f"Residuals against {name}")
    return style.finish(ax, title, style.plain(name), "Cox-Snell residual")
