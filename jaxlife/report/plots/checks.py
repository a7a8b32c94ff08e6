"""Plots on which a good fit is a straight line, and the panel of them all."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxlife._arrays import Floats
from jaxlife.data.checks import DataError
from jaxlife.data.empirical import total_time
from jaxlife.data.sample import as_sample
from jaxlife.estimation.fitted import Fitted
from jaxlife.inference.quantities.curves import Given
from jaxlife.report import conditions
from jaxlife.report.plots import curves, style
from jaxlife.report.plots.cox_snell import residuals
from jaxlife.report.plots.observed import Observed, TimeAxis, thinned
from jaxlife.report.plots.paper import positions, probability, weibull_paper
from jaxlife.report.plots.random_effects import effects
from jaxlife.report.plots.stress import life_stress

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_INSTEAD = "use jl.plots.residuals or jl.plots.probability"
_DIAGONAL: dict[str, Any] = {"color": style.MODEL, "linewidth": 1.2}


def qq(fit: Fitted, ax: Axes | None = None, *, log: bool | None = None) -> Axes:
    """Failure times against the fitted quantiles at their plotting positions."""
    conditions.refuse_regression(fit, "a Q-Q plot", _INSTEAD)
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
    conditions.refuse_regression(fit, "a P-P plot", _INSTEAD)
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
    if isinstance(fit, Fitted):
        conditions.refuse_regression(fit, "the total time on test", _INSTEAD)
    sample = fit.sample if isinstance(fit, Fitted) else as_sample(fit)
    curve, ax = total_time.ttt(sample), style.axes(ax)
    kept = thinned(len(curve.u))
    ax.plot([0, 1], [0, 1], color=style.FAINT, linestyle="--", label="constant hazard")
    ax.plot(curve.u[kept], curve.phi[kept], color=style.DATA, label=f"data: {curve.shape}")
    if isinstance(fit, Fitted):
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


def panel(
    fit: Fitted,
    figure: Figure | None = None,
    *,
    level: float | None = 0.95,
    given: Given | None = None,
) -> Figure:
    """Six diagnostic plots in one figure. One that cannot apply to these data says why.

    A regression has its probability, life-stress and residual plots, and three more if its
    covariates are `given`.
    """
    fit.dist  # noqa: B018  (raises, with the reason, for a fit that has none)
    conditions.checked(fit.family, given)
    banded: dict[str, Any] = {"level": level, "given": given}
    plots: dict[str, Callable[..., Axes]] = {
        "Density": partial(curves.density, given=given),
        "Survival": partial(curves.survival, **banded),
        "Hazard": partial(curves.hazard, **banded),
    }
    if conditions.is_regression(fit):
        own: dict[str, Callable[..., Axes]] = {
            "Probability paper": partial(probability, **banded),
            "Life against stress": partial(life_stress, **banded),
            "Residuals": residuals,
        }
        if fit.options.schema.group:
            own = {
                name: partial(effects, level=level or 0.95) if name.startswith("Life") else x
                for name, x in own.items()
            }
        plots = own | plots if given else own
    else:
        plots |= {"Weibull paper": partial(weibull_paper, level=level)}
        plots |= {"Q-Q": qq, "Total time on test": ttt}
    rows = len(plots) // 3
    if figure is None:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=(12, 3.6 * rows), layout="constrained")
    for place, (title, plot) in enumerate(plots.items(), 1):
        style.draw_or_explain(figure.add_subplot(rows, 3, place), title, partial(plot, fit))
    return figure
