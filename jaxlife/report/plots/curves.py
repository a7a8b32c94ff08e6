"""A fitted distribution's functions of time, over what the data say."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from jaxlife._arrays import Floats
from jaxlife._checks import check_count
from jaxlife._tables import percent
from jaxlife.estimation.estimates import Status
from jaxlife.estimation.fitted import Fitted
from jaxlife.estimation.problem import LONG_SAMPLE
from jaxlife.inference import derived
from jaxlife.inference.applicability import has_profile, why_wald_fails
from jaxlife.inference.confidence import Confidence
from jaxlife.inference.quantities import Curve
from jaxlife.report.plots import style
from jaxlife.report.plots.observed import Observed, TimeAxis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PROFILED_TIMES = 40  # each costs two searches, and so many draw a smooth band
_WIDE_RANGE = 300  # of a hazard, beyond which its axis is logarithmic


def label(fit: Fitted, name: str | None = None) -> str:
    """The family, with its status unless that is `converged`."""
    status = "" if fit.status == Status.CONVERGED else f" ({fit.status})"
    return style.plain(name or fit.name) + status


def _band_method(fit: Fitted, kind: str) -> str:
    """The profile where Wald limits fail, and for a reliability unless a long sample slows it."""
    worthwhile = (kind in ("sf", "cdf") and len(fit.sample) <= LONG_SAMPLE) or why_wald_fails(fit)
    return "profile" if worthwhile and has_profile(fit) else "wald"


def draw_fitted(
    ax: Axes, fit: Fitted, kind: str, times: Floats, level: float | None, scale: Any = np.asarray
) -> Floats:
    """Draw one of the fit's functions, with a band if it has one. Returns its values."""
    values = getattr(fit.dist, kind)(times)
    ax.plot(times, scale(values), color=style.MODEL, linewidth=1.8, label=label(fit))
    if level is not None:
        confidence = Confidence(level)
        if fit.free and np.isfinite(fit.cov).all():
            method = _band_method(fit, kind)
            if method == "profile":
                times = times[np.linspace(0, len(times) - 1, _PROFILED_TIMES).astype(np.intp)]
            band = derived.band(fit, Curve(fit.family, kind, times), confidence, method)
            shade: dict[str, Any] = {"color": style.MODEL, "alpha": 0.18, "linewidth": 0}
            name = f"{percent(level)} pointwise band"
            ax.fill_between(times, scale(band.low), scale(band.high), label=name, **shade)
    return values


def density(
    fit: Fitted, ax: Axes | None = None, *, bins: int | None = None, log: bool | None = None
) -> Axes:
    """The fitted density over a histogram.

    The bars share out the Kaplan-Meier or Turnbull probabilities, so they allow for censoring.
    `log` makes the time axis logarithmic; by default it is so for a long tail.
    """
    axis, observed = TimeAxis.of([fit.sample], log), Observed(fit.sample, fit.dist)
    if bins is None:
        failures = min(fit.sample.count[fit.sample.event].sum(), 4 * len(observed.time))
        bins = int(np.clip(3 * np.cbrt(failures), 5, 60))
    check_count("bins", bins)
    last = observed.time[-1] if len(observed.time) else axis.last
    edges = TimeAxis(max(axis.first, observed.opening), last, axis.log).spaced(bins + 1)
    if edges[0] >= last:  # the only failure was at the moment of entry
        edges = axis.spaced(bins + 1)
    if (observed.start < observed.time).all() and 0 < len(observed.time) <= 2 * bins:
        edges = np.unique(np.r_[observed.start, observed.time].clip(axis.first))  # inspections
    heights = np.diff(observed.at(edges)) / np.diff(np.log(edges) if axis.log else edges)
    curve = fit.dist.pdf(axis.grid) * (axis.grid if axis.log else 1)

    ax = style.axes(ax)
    source = "data" if fit.sample.is_complete else f"data ({observed.label})"
    bars: dict[str, Any] = {"align": "edge", "color": style.FAINT, "edgecolor": "white"}
    ax.bar(edges[:-1], heights, np.diff(edges), label=source, **bars)
    ax.plot(axis.grid, curve, color=style.MODEL, linewidth=1.8, label=label(fit))
    # A density may be infinite at its origin, which must not flatten the bars.
    peak = np.max(curve, where=np.isfinite(curve), initial=0)
    if heights.max() > 0:
        ax.set_ylim(0, 1.2 * np.clip(peak, heights.max(), 2 * heights.max()))
    axis.apply(ax)
    return style.finish(ax, "Density", "Time", "Density of log time" if axis.log else "Density")


def cdf(
    fit: Fitted, ax: Axes | None = None, *, level: float | None = 0.95, log: bool | None = None
) -> Axes:
    """The fitted cdf over the Kaplan-Meier or Turnbull estimate. `level=None` draws no bands."""
    return style.finish(_share(fit, "cdf", ax, level, log), "Distribution", "Time", "Share failed")


def survival(
    fit: Fitted, ax: Axes | None = None, *, level: float | None = 0.95, log: bool | None = None
) -> Axes:
    """The fitted survival function over the Kaplan-Meier or Turnbull estimate, with bands."""
    return style.finish(_share(fit, "sf", ax, level, log), "Survival", "Time", "Share surviving")


def _share(fit: Fitted, kind: str, ax: Axes | None, level: float | None, log: bool | None) -> Axes:
    axis, observed = TimeAxis.of([fit.sample], log), Observed(fit.sample, fit.dist, level or 0.95)
    ax = style.axes(ax)
    observed.draw(ax, survival=kind == "sf", band=level is not None)
    draw_fitted(ax, fit, kind, axis.grid, level)
    axis.apply(ax)
    return ax


def hazard(
    fit: Fitted, ax: Axes | None = None, *, level: float | None = 0.95, log: bool | None = None
) -> Axes:
    """The fitted hazard, with a pointwise band, over the span of the data."""
    axis, ax = TimeAxis.of([fit.sample], log), style.axes(ax)
    values = draw_fitted(ax, fit, "hazard", axis.grid, level)
    shown = values[np.isfinite(values) & (values > 0)]
    # The band may be far wider than the curve is high.
    if len(shown) and axis.log and shown.max() > _WIDE_RANGE * np.quantile(shown, 0.1):
        ax.set_ylim(max(shown.min(), shown.max() / 1e12) / 3, shown.max() * 3)
        style.log_scale(ax, "y")
    elif len(shown):
        ax.set_ylim(0, 1.6 * np.quantile(shown, 0.98))
    axis.apply(ax)
    return style.finish(ax, "Hazard", "Time", "Failure rate")
