"""Plots on which a good fit is a straight line, and the panel of them all."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from jaxlife._arrays import Floats
from jaxlife.data import empirical
from jaxlife.data.sample import DataError, Sample, as_sample
from jaxlife.distributions.distribution import Distribution
from jaxlife.estimation.fitted import Fitted, is_fit
from jaxlife.report.plots import curves, style
from jaxlife.report.plots.observed import Observed, TimeAxis, thinned

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PAPER_PERCENTS = (*(10.0**k for k in range(-10, 1)), 2, 5, 10, 20, 50, 63.2, 90, 99, 99.99)
_DIAGONAL: dict[str, Any] = {"color": style.MODEL, "linewidth": 1.2}


def _positions(sample: Sample, dist: Distribution | None) -> tuple[Floats, Floats]:
    times, shares = Observed(sample, dist).positions()
    if not len(times):
        raise DataError("there is nothing to plot, as no failure shows what share had failed")
    return times, shares


def qq(fit: Fitted, ax: Axes | None = None, *, log: bool | None = None) -> Axes:
    """Failure times against the fitted quantiles at their plotting positions."""
    times, shares = _positions(fit.sample, fit.dist)
    expected, ax = fit.dist.ppf(shares), style.axes(ax)
    ax.plot(expected, times, **style.POINTS)
    ends = [min(times[0], expected[0]), max(times[-1], min(expected[-1], 2 * times[-1]))]
    ax.plot(ends, ends, **_DIAGONAL, label=curves.label(fit))
    if TimeAxis.of([fit.sample], log).log:
        style.log_scale(ax, "x")
        style.log_scale(ax, "y")
    return style.finish(ax, "Q-Q", "Fitted quantile", "Observed time")


def pp(fit: Fitted, ax: Axes | None = None) -> Axes:
    """The observed share failed at each failure time against the fitted share."""
    times, shares = _positions(fit.sample, fit.dist)
    expected, ax = fit.dist.cdf(times), style.axes(ax)
    ax.plot(expected, shares, **style.POINTS)
    ends = [0, max(expected.max(), shares.max())]
    ax.plot(ends, ends, **_DIAGONAL, label=curves.label(fit))
    return style.finish(ax, "P-P", "Fitted share failed", "Observed share failed")


def _weibull_scale(shares: Any) -> Floats:
    return np.log(-np.log1p(-np.clip(shares, 1e-300, 1 - 1e-16)))


def weibull_paper(fit: Any, ax: Axes | None = None, *, level: float | None = 0.95) -> Axes:
    """Weibull probability paper, for a fit of any family or for data alone.

    A Weibull distribution is a straight line whose slope is its shape.
    """
    times, shares = _positions(*((fit.sample, fit.dist) if is_fit(fit) else (as_sample(fit), None)))
    if not (drawn := times > 0).any():
        raise DataError("there is nothing to plot, as time 0 has no place on a log axis")
    times, shares = times[drawn], shares[drawn]
    heights, ax = _weibull_scale(shares), style.axes(ax)
    margin = (times[-1] / times[0]) ** 0.08 if len(times) > 1 else 2.0
    axis = TimeAxis(times[0] / margin, times[-1] * margin, log=True)
    ax.plot(times, heights, **style.POINTS, label="data", zorder=3)
    if is_fit(fit):
        curves.draw_fitted(ax, fit, "cdf", axis.grid, level, _weibull_scale)
    low, high = heights[0] - 0.8, heights[-1] + 0.5
    ticks: dict[float, str] = {}
    for share in reversed(_PAPER_PERCENTS):
        height = float(_weibull_scale(share / 100))
        if low <= height <= high and min(ticks, default=np.inf) - height > (high - low) / 16:
            ticks[height] = f"{share:g}"
    ax.set_yticks(list(ticks), list(ticks.values()))
    ax.set_ylim(low, high)
    axis.apply(ax)
    return style.finish(ax, "Weibull paper", "Time", "Failed, %")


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
