"""The share of units that has failed by each cause."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxlife._arrays import Floats
from jaxlife._errors import InputError
from jaxlife.data.checks import DataError
from jaxlife.data.empirical.incidence import IncidenceCurves, incidence_curves
from jaxlife.data.sample import Sample, as_sample
from jaxlife.distributions.distribution import Distribution
from jaxlife.estimation.fitted import Fitted
from jaxlife.inference.quantities.curves import Given
from jaxlife.report import conditions, parts
from jaxlife.report.conditions import At
from jaxlife.report.plots import style
from jaxlife.report.plots.curves import time_axis
from jaxlife.report.plots.observed import TimeAxis, thinned
from jaxlife.report.plots.strata import Pooled, by_risk

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TIMES = 60  # each costs an integral


def incidence(
    fit: Any,
    ax: Axes | None = None,
    *,
    level: float | None = 0.95,
    log: bool | None = None,
    given: Given | None = None,
) -> Axes:
    """Each cause's fitted incidence over Aalen and Johansen's estimate, or that of data alone.

    The dotted band is the estimate's. Where modes are masked or missing, a shade runs from the
    failures that have the cause to those that may have it. A regression is drawn at the covariates
    that are `given`, or else averaged over its units.
    """
    if not isinstance(fit, Fitted):
        sample = as_sample(fit)
        curves, ax = incidence_curves(sample, level or 0.95), style.axes(ax)
        for index, cause in enumerate(curves.causes):
            _steps(ax, sample, curves, cause, index, level, label=style.plain(cause))
        return _finished(ax, TimeAxis.of([sample], log))
    if not (causes := parts.with_incidence(fit.family)):
        raise InputError(
            f"{fit.name} has no causes of failure; fit a jl.Competing, or pass fit.sample alone"
        )
    dist: Distribution | Pooled
    observed = None
    if given is None and conditions.is_regression(fit):
        own: Sample | None = fit.sample
        dist, axis = Pooled.of(fit, by_risk(fit)), TimeAxis.of([fit.sample], log)
    else:
        at = At.of(fit, given)
        own, dist, axis = at.sample, at.dist, time_axis(at, log)
    with suppress(DataError):  # the fitted curves then stand alone
        observed = None if own is None else incidence_curves(own, level or 0.95)
    sample = own or fit.sample
    times = np.r_[sample.entry.min(), axis.first, axis.grid[thinned(len(axis.grid), _TIMES)]]
    ax = style.axes(ax)
    for index, cause in enumerate(causes):
        fitted, line = dist.incidence(cause, times), style.series(index)
        ax.plot(times[1:], fitted[1:], linewidth=1.8, label=style.plain(cause), **line)
        if observed is not None and cause in observed.causes:
            # The data say nothing of the time before the first entry, so the fit supplies that.
            window = float(fitted[0]), float(dist.sf(times[:1])[0])
            _steps(ax, sample, observed, cause, index, level, window)
    if observed is not None and set(observed.causes) & set(causes):
        ax.plot([], [], color=style.DATA, linewidth=0.9, label="Aalen-Johansen")
    if given is not None:
        return _finished(ax, axis, f" at {style.plain(conditions.described(given))}")
    return _finished(ax, axis, ", over all the units" * conditions.is_regression(fit))


def _steps(
    ax: Axes,
    sample: Sample,
    curves: IncidenceCurves,
    cause: str,
    index: int,
    level: float | None,
    window: tuple[float, float] = (0.0, 1.0),
    label: str | None = None,
) -> None:
    """`window` is the incidence at the first entry, and the share that is still working then."""
    kept = thinned(len(curves.time))
    x = np.r_[sample.entry.min(), curves.time[kept], sample.lower.max()]

    def y(values: dict[str, Floats]) -> Floats:
        return window[0] + window[1] * np.r_[0.0, values[cause][kept], values[cause][-1]]

    color = style.series(index)["color"]
    ax.step(x, y(curves.incidence), where="post", color=color, linewidth=0.9, label=label)
    if (curves.at_most[cause] > curves.incidence[cause]).any():
        shade: dict[str, Any] = {"step": "post", "color": color, "alpha": 0.15, "linewidth": 0}
        name = f"masked, perhaps {style.plain(cause)}"
        ax.fill_between(x, y(curves.incidence), y(curves.at_most), label=name, **shade)
    elif level is not None and np.isfinite(curves.low[cause]).any():
        for limit in (curves.low, curves.high):
            ax.step(x, y(limit), where="post", color=color, linewidth=0.6, linestyle=":")


def _finished(ax: Axes, axis: TimeAxis, where: str = "") -> Axes:
    axis.apply(ax)
    ax.set_ylim(bottom=0)
    return style.finish(ax, f"Incidence by cause{where}", "Time", "Share failed by that cause")
