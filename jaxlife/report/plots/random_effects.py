"""The groups of a random effect, in order."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from jaxlife._tables import percent
from jaxlife.data.covariates import level_name
from jaxlife.estimation.fitted import Fitted
from jaxlife.inference.groups.beliefs import Beliefs
from jaxlife.inference.groups.effects import GroupEffects
from jaxlife.report.plots import style
from jaxlife.report.plots.observed import thinned

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NAMED, _MOST_DRAWN = 40, 600


def effects(fit: Fitted, ax: Axes | None = None, *, level: float = 0.95) -> Axes:
    """Each group's effect with its limits, from the least to the greatest."""
    found = GroupEffects(beliefs := Beliefs.of(fit))
    (low, high), (parameter, column, _) = found.interval(level), beliefs.grouping
    ranks = thinned(len(found), _MOST_DRAWN)
    order, ax = np.argsort(found.mean, kind="stable")[ranks], style.axes(ax)
    ax.axhline(0, color=style.MARK, linewidth=1, label="a typical group")
    ax.vlines(ranks, low[order], high[order], color=style.FAINT, label=f"{percent(level)} limits")
    points: dict[str, Any] = style.POINTS | (
        {} if len(found) <= _MOST_NAMED else {"markersize": 1.5}
    )
    ax.plot(ranks, found.mean[order], **points, label="posterior mean")
    if len(found) <= _MOST_NAMED:
        style.name_levels(ax, [level_name(each) for each in beliefs.labels[order].tolist()])
    title, x = (style.plain(each, 60) for each in (f"Effects of {column}", f"{column}, in order"))
    return style.finish(ax, title, x, style.plain(f"Effect in the formula of {parameter}", 60))
