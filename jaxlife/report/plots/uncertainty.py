"""How well one parameter is known: its profile likelihood, and its bootstrap distribution."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from jaxlife._arrays import Floats
from jaxlife._tables import number, percent
from jaxlife.estimation.fitted import Fitted
from jaxlife.estimation.fitted_batch import FittedBatch
from jaxlife.inference.applicability import require_maximum
from jaxlife.inference.bootstrap.result import Bootstrap
from jaxlife.inference.confidence import Confidence
from jaxlife.inference.intervals.parameters import critical_values
from jaxlife.inference.intervals.profile import Profile, profile_curves
from jaxlife.inference.intervals.regions import Regions
from jaxlife.report.plots import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BINS = 40


def _is_wide(values: Floats) -> bool:
    return bool(len(values) and 0 < 20 * values.min() < values.max())


def profile(
    fit: Fitted, name: str | None = None, ax: Axes | None = None, *, level: float = 0.95
) -> Axes:
    """The profile log-likelihood of a parameter, by default the first.

    The profile interval at `level` is where the curve lies above the dashed line.
    """
    confidence, name = Confidence(level), style.parameter(name, fit.free)
    require_maximum(fit, "a profile", "use bootstrap()")
    curve = Profile(name, *(each[0] for each in profile_curves(fit, name)))
    with np.errstate(all="ignore"):
        (z,) = critical_values(Regions(FittedBatch.of(fit)), confidence)
    z = z[list(fit.params).index(name)]
    drop = (z if z < np.inf else confidence.z) ** 2 / 2
    ax = style.axes(ax)
    ax.plot(curve.values, curve.loglik - fit.loglik, color=style.MODEL, linewidth=1.8)
    if z < np.inf:
        ax.axhline(-drop, color=style.MARK, linestyle="--", label=f"{percent(level)} limit")
    if curve.name not in fit.edges:
        ax.plot(fit.params[curve.name], 0, **style.POINTS, label="estimate")
    ax.set_ylim(-2.2 * drop, max(0.25 * drop, ax.get_ylim()[1]))
    if _is_wide(curve.values):
        style.log_scale(ax, "x")
    name = style.plain(curve.name)
    return style.finish(ax, f"Profile of {name}", name, "Log-likelihood, from its maximum")


def bootstrap(
    boot: Bootstrap[Any],
    name: str | None = None,
    ax: Axes | None = None,
    *,
    level: float = 0.95,
    method: str | None = None,
) -> Axes:
    """A histogram of one parameter's resamples, with its estimate and interval.

    The legend counts the resamples at an edge, and those too far out to be drawn.
    """
    fit = boot.fit
    name = style.parameter(name, fit.free)
    found = boot.confint(level, method)
    values, limits = boot.params[name], found[name]
    running = (boot.estimates.edges[:, list(fit.params).index(name)] != 0) & ~np.isnan(values)
    inner = values[~running & np.isfinite(values)]
    ax, unseen = style.axes(ax), []
    if len(inner):
        low, high = np.quantile(inner, [0.002, 0.998], method="nearest")
        low, high = (low, high) if low < high else (low - 0.5, high + 0.5)
        wide = _is_wide(np.array([low, high]))
        edges = (np.geomspace if wide else np.linspace)(low, high, _BINS + 1)
        counts, _ = np.histogram(inner, edges)
        ax.bar(edges[:-1], counts, np.diff(edges), align="edge", color=style.FAINT, edgecolor="w")
        ax.set(xlim=(low, high), ylim=(0, 1.45 * counts.max()))
        unseen += [f"{far:,} off the scale"] if (far := len(inner) - counts.sum()) else []
        if wide:
            style.log_scale(ax, "x")
    else:
        ax.set(xticks=[], yticks=[])
    if name not in fit.edges:
        ax.axvline(fit.params[name], ymax=0.72, color=style.MODEL, linewidth=1.8, label="estimate")
    interval = f"{percent(level)} {found.method}: {number(limits[0])} to {number(limits[1])}"
    ax.plot([], [], color=style.MARK, linestyle="--", label=interval)
    for limit in filter(np.isfinite, limits):
        ax.axvline(limit, ymax=0.72, color=style.MARK, linestyle="--")
    if len(ends := np.unique(values[running])) > 2:  # a location's edge differs between resamples
        unseen.append(f"{running.sum():,} at an edge")
    else:
        unseen += [f"{(values[running] == end).sum():,} at {end:g}" for end in ends]
    if unseen:
        ax.plot([], [], " ", label=f"not drawn: {', '.join(unseen)}")
    return style.finish(ax, f"Bootstrap of {style.plain(name)}", style.plain(name), "Resamples")
