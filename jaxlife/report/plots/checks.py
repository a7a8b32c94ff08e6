"""Plots on which a good fit is a straight line, and the panel of them all."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from jaxlife._arrays import Floats
from jaxlife.data import empirical
from jaxlife.data.sample import DataError, as_sample
from jaxlife.estimation.fitted import Fitted, is_fit
from jaxlife.report.plots import curves, style
from jaxlife.report.plots.observed import Observed, TimeAxis, thinned
from jaxlife.report.plots.paper import positions, weibull_paper

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_DIAGONAL: dict[str, Any] = {"color": style.MODEL, "linewidth": 1.2}


def qq(fit: Fitted, ax: Axes | None = None, *, log: bool | None = None) -> Axes:
    """Failure times against the fitted quantiles at their plotting positions."""
    times, shares = positions(fit.sample, fit.dist)
    expected = fit.dist.ppf(shares)
    if not (reached := np.isfinite(expected)).any():
        raise DataError("there is nothing to plot, as the fit reaches no observed share")
    times, expected, ax = times[reached], expected[reached], style.axes(ax)
    ax.plot(expected, times, **style.POINTS)
    if not reached.all():
        ax.plot([], [], " ", label=f"not drawn: {(~reached).sum()} past the share that ever fails")
    ends = [min(times[0], expected[0]), max(times[-1], min(expected[-1], 2 * times[-1]))]
    ax.plot(ends, ends, **_DIAGONAL, label=curves.label(fit))
    if TimeAxis.of([fit.sample], log).log:
        style.log_scale(ax, "x")
        style.log_scale(ax, "y")
    return style.finish(ax, "Q-Q", "Fitted quantile", "Observed time")


def pp(fit: Fitted, ax: Axes | None = None) -> Axes:
    """The observed share failed at each failure time against the fitted share."""
    times, shares = positions(fit.sample, fit.dist)
    expected, ax = fit.dist.cdf(times), style.axes(ax)
    ax.plot(expected, shares, **style.POINTS)
    ends = [0, max(expected.max(), shares.max())]
    ax.plot(ends, ends, **_DIAGONAL, label=curves.label(fit))
    return style.finish(ax, "P-P", "Fitted share failed", "Observed share failed")


def ttt(fit: Any, ax: Axes | None = None) -> Axes:
    """The scaled total time on test, for a fit or for data alone.

    The curve is concave where the hazard rises, and convex where it falls.
    """
    sample = fit.sample if is_fit(fit) else as_sample(fit)
    curve, ax = empirical.ttt(sample), style.axes(ax)
    kept = thinned(len(curve.u))
    ax.plot([0, 1], [0, 1], color=style.FAINT, linestyle="--", label="constant hazard")
    ax.plot(curve.u[kept], curve.phi[kept], color=style.DATA, label=f"data: {curve.shape}")
    if is_fit(fit):
        ax.plot(*_fitted_ttt(fit), color=style.MODEL, linewidth=1.8, label=curves.label(fit))
    return style.finish(ax, "Total time on test", "Share of failures", "Share of time on test")


def _fitted_ttt(fit: Fitted) -> tuple[Floats, Floats]:
    """The same transform of the fitted distribution, from the first entry to the last failure."""
    observed = Observed(fit.sample)
    opening, steps = observed.opening, observed.time[thinned(len(observed.time), 200)]
    early = opening + (steps[0] - opening) * np.linspace(0, 1, 50)
    times = np.unique(np.r_[early, steps, np.geomspace(steps[steps > 0][0], steps[-1], 500)])
    sf = fit.dist.sf(times)
    area = np.append(0, (np.diff(times) * (sf[1:] + sf[:-1]) / 2).cumsum())
    with np.errstate(divide="ignore", invalid="ignore"):
        return (sf[0] - sf) / (sf[0] - sf[-1]), area / area[-1]


def panel(fit: Fitted, figure: Figure | None = None, *, level: float | None = 0.95) -> Figure:
    """Six diagnostic plots in one figure. One that cannot apply to these data says why."""
    fit.dist  # noqa: B018  (raises, with the reason, for a fit that has none)
    if figure is None:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=(12, 7.2), layout="constrained")
    plots: dict[str, Any] = {
        "Density": curves.density,
        "Survival": lambda fit, ax: curves.survival(fit, ax, level=level),
        "Hazard": lambda fit, ax: curves.hazard(fit, ax, level=level),
        "Weibull paper": lambda fit, ax: weibull_paper(fit, ax, level=level),
        "Q-Q": qq,
        "Total time on test": ttt,
    }
    for place, (title, plot) in enumerate(plots.items(), 1):
        ax = figure.add_subplot(2, 3, place)
        try:
            plot(fit, ax)
        except DataError as error:
            style.explain_absence(ax, title, str(error))
    return figure
