"""A fitted distribution's functions of time, over what the data say."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from jaxlife._arrays import Floats
from jaxlife._checks import check_count, check_level
from jaxlife._tables import percent
from jaxlife.data.checks import DataError
from jaxlife.data.sample import Sample
from jaxlife.distributions.distribution import Distribution
from jaxlife.estimation.estimates import Status
from jaxlife.estimation.fitted import Fitted
from jaxlife.inference import lives
from jaxlife.inference.answers import Derived
from jaxlife.inference.confidence import Confidence
from jaxlife.inference.intervals import choice
from jaxlife.inference.quantities.curves import Given
from jaxlife.report import conditions, parts
from jaxlife.report.conditions import At
from jaxlife.report.plots import style
from jaxlife.report.plots.observed import Observed, TimeAxis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PROFILED_TIMES = 40  # each costs two searches, and so many draw a smooth band
_USUAL_SHARES = np.array([0.005, 0.5, 0.97])
_WIDE_RANGE = 300  # of a hazard, beyond which its axis is logarithmic


def label(fit: Fitted, name: str | None = None) -> str:
    """The family, with its status unless that is `converged`."""
    status = "" if fit.status == Status.CONVERGED else f" ({fit.status})"
    return style.plain(name or fit.name) + status


def label_at(at: At) -> str:
    return label(at.fit, conditions.described(at.given))


def has_band(fit: Fitted) -> bool:
    return bool(fit.free and np.isfinite(fit.cov).all())


def band(fit: Fitted, kind: str, points: Floats, level: float, given: Given) -> Derived:
    return lives.band_at(fit, kind, points, given, Confidence(level), None)


def draw_fitted(
    ax: Axes, at: At, kind: str, times: Floats, level: float | None, scale: Any = np.asarray
) -> Floats:
    """Draw one of the fit's functions, with a band if it has one. Returns its values."""
    fit, values = at.fit, getattr(at.dist, kind)(times)
    ax.plot(times, scale(values), color=style.MODEL, linewidth=1.8, label=label_at(at))
    if level is not None:
        check_level(level)
        if has_band(fit):
            if choice.of_fit(fit) != "wald":
                times = times[np.linspace(0, len(times) - 1, _PROFILED_TIMES).astype(np.intp)]
            found = band(fit, kind, times, level, at.given)
            name = f"{percent(level)} pointwise band"
            ax.fill_between(times, scale(found.low), scale(found.high), label=name, **style.BAND)
    return values


def time_axis(at: At, log: bool | None) -> TimeAxis:
    """The span of the data. Few units or none had given conditions, so their lives count too."""
    samples = [] if at.sample is None else [at.sample]
    if at.given:
        samples.append(Sample(_usual_lives(at.dist)))
    return TimeAxis.of(samples, log)


def _usual_lives(dist: Distribution) -> Floats:
    """An early, a middling and a late life, of the units that fail."""
    lives = dist.ppf(_USUAL_SHARES * (1 - parts.never_failing(dist)))
    if not ((lives > 0) & (lives < np.inf)).all():
        raise DataError("there is nothing to plot, as lives are 0 or infinite at these conditions")
    return lives


def density(
    fit: Fitted,
    ax: Axes | None = None,
    *,
    bins: int | None = None,
    log: bool | None = None,
    given: Given | None = None,
) -> Axes:
    """The fitted density over a histogram.

    The bars share out the Kaplan-Meier or Turnbull probabilities, so they allow for censoring.
    `log` makes the time axis logarithmic; by default it is so for a long tail. A regression needs
    its covariates `given`, and the data are then the units that had just those, if any had.
    """
    at = At.of(fit, given)
    if bins is not None:
        check_count("bins", bins)
    axis, ax = time_axis(at, log), style.axes(ax)
    tallest = 0.0 if at.sample is None else _histogram(ax, at.sample, at.dist, axis, bins)
    curve = at.dist.pdf(axis.grid) * (axis.grid if axis.log else 1)
    ax.plot(axis.grid, curve, color=style.MODEL, linewidth=1.8, label=label_at(at))
    # A density may be infinite at its origin, which must not flatten the bars.
    peak = np.max(curve, where=np.isfinite(curve), initial=0)
    if tallest > 0:
        ax.set_ylim(0, 1.2 * np.clip(peak, tallest, 2 * tallest))
    axis.apply(ax)
    return style.finish(ax, "Density", "Time", "Density of log time" if axis.log else "Density")


def _histogram(
    ax: Axes, sample: Sample, dist: Distribution, axis: TimeAxis, bins: int | None
) -> float:
    """Returns the height of the tallest bar."""
    observed = Observed(sample, dist)
    if bins is None:
        failures = min(sample.count[sample.event].sum(), 4 * len(observed.time))
        bins = int(np.clip(3 * np.cbrt(failures), 5, 60))
    last = observed.time[-1] if len(observed.time) else axis.last
    edges = TimeAxis(max(axis.first, observed.opening), last, axis.log).spaced(bins + 1)
    if edges[0] >= last:  # the only failure was at the moment of entry
        edges = axis.spaced(bins + 1)
    if (observed.start < observed.time).all() and 0 < len(observed.time) <= 2 * bins:
        edges = np.unique(np.r_[observed.start, observed.time].clip(axis.first))  # inspections
    heights = np.diff(observed.at(edges)) / np.diff(np.log(edges) if axis.log else edges)
    source = "data" if sample.is_complete else f"data ({observed.label})"
    bars: dict[str, Any] = {"align": "edge", "color": style.FAINT, "edgecolor": "white"}
    ax.bar(edges[:-1], heights, np.diff(edges), label=source, **bars)
    return float(heights.max())


def cdf(
    fit: Fitted,
    ax: Axes | None = None,
    *,
    level: float | None = 0.95,
    log: bool | None = None,
    given: Given | None = None,
) -> Axes:
    """The fitted cdf over the Kaplan-Meier or Turnbull estimate. `level=None` draws no bands."""
    ax = _share(At.of(fit, given), "cdf", ax, level, log)
    return style.finish(ax, "Distribution", "Time", "Share failed")


def survival(
    fit: Fitted,
    ax: Axes | None = None,
    *,
    level: float | None = 0.95,
    log: bool | None = None,
    given: Given | None = None,
) -> Axes:
    """The fitted survival function over the Kaplan-Meier or Turnbull estimate, with bands."""
    ax = _share(At.of(fit, given), "sf", ax, level, log)
    return style.finish(ax, "Survival", "Time", "Share surviving")


def _share(at: At, kind: str, ax: Axes | None, level: float | None, log: bool | None) -> Axes:
    axis = time_axis(at, log)
    observed = at.sample and Observed(at.sample, at.dist, level or 0.95)
    ax = style.axes(ax)
    if observed:
        observed.draw(ax, survival=kind == "sf", band=level is not None)
    draw_fitted(ax, at, kind, axis.grid, level)
    axis.apply(ax)
    return ax


def hazard(
    fit: Fitted,
    ax: Axes | None = None,
    *,
    level: float | None = 0.95,
    log: bool | None = None,
    given: Given | None = None,
) -> Axes:
    """The fitted hazard, with a pointwise band, over the span of the data."""
    at = At.of(fit, given)
    axis, ax = time_axis(at, log), style.axes(ax)
    values = draw_fitted(ax, at, "hazard", axis.grid, level)
    shown = values[np.isfinite(values) & (values > 0)]
    # The band may be far wider than the curve is high.
    if len(shown) and axis.log and shown.max() > _WIDE_RANGE * np.quantile(shown, 0.1):
        ax.set_ylim(max(shown.min(), shown.max() / 1e12) / 3, shown.max() * 3)
        style.log_scale(ax, "y")
    elif len(shown):
        ax.set_ylim(0, 1.6 * np.quantile(shown, 0.98))
    axis.apply(ax)
    return style.finish(ax, "Hazard", "Time", "Failure rate")
