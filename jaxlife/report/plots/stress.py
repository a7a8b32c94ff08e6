"""Life against one covariate, such as the stress of an accelerated test."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxlife._arrays import Flags, Floats
from jaxlife._checks import check_choice
from jaxlife._errors import InputError
from jaxlife._tables import percent as as_percent
from jaxlife.data.checks import DataError
from jaxlife.data.covariates import level_name
from jaxlife.data.sample import Sample
from jaxlife.distributions.core import regression
from jaxlife.distributions.core.tree import predictors
from jaxlife.estimation.fitted import Fitted
from jaxlife.inference.quantities.curves import Given
from jaxlife.report import conditions
from jaxlife.report.plots import curves, style
from jaxlife.report.plots.observed import thinned

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STRESSES = 25
_MARGIN = 0.04  # of the span of the stresses
_KELVIN = 273.15
_Map = Callable[[Any], Any]
# Axes on which a life that follows the formula is straight, each with its inverse.
_STRAIGHTENING: dict[tuple[str, ...], tuple[_Map, _Map]] = {
    ("arrhenius",): (lambda x: -1 / (x + _KELVIN), lambda y: -1 / y - _KELVIN),
    ("log",): (np.log, np.exp),
}


def life_stress(
    fit: Fitted,
    name: str | None = None,
    ax: Axes | None = None,
    *,
    given: Given | None = None,
    percent: float = 10.0,
    level: float | None = 0.95,
) -> Axes:
    """A regression's median life and its B life at `percent`, against one covariate.

    The lines, and the band of the B life, reach that covariate's value in `given`. Any other
    covariate is held at its value there, or else at its median or its commonest level, and each
    unit is drawn at the time that has the same fitted probability under those conditions.
    """
    if not (names := regression.variables(fit.family)):
        raise InputError("a life-stress plot needs a fit with a formula, such as scale='volts'")
    check_choice("name", name := names[0] if name is None else name, names)
    if not 0 < percent < 100:
        raise InputError(f"percent must be between 0 and 100, such as 10, not {percent!r}")
    whole = conditions.checked(fit.family, conditions.typical(fit) | dict(given or {}))
    held = {other: value for other, value in whole.items() if other != name}
    use = whole[name] if name in (given or {}) else None
    ax, is_factor = style.axes(ax), conditions.is_factor(fit, name)
    own = conditions.table_of(fit)[name]
    if is_factor:
        stresses = np.array(conditions.values_seen(fit, name), own.dtype)
        x, own = np.arange(len(stresses), dtype=float), (own[:, None] == stresses).argmax(1)
    else:
        x = stresses = _spaced(fit, name, np.append(own, [] if use is None else [use]))
    shown = [_units(ax, own, _times_at(fit, held), fit.sample)]
    shown += _lives(ax, fit, x, held | {name: stresses}, percent / 100, level, is_factor)
    if use is not None:
        place = (stresses == use).argmax() if is_factor else use
        label = style.plain(conditions.described({name: use}))
        ax.axvline(float(place), color=style.DATA, linewidth=0.8, linestyle=":", label=label)
    _ruled(ax, fit, name, stresses, np.concatenate(shown))
    title = f"Life against {name}"
    ax = style.finish(ax, style.plain(title), style.plain(name), "Time")
    if held:
        at = style.plain(f"at {conditions.described(held)}", longest=70)
        ax.set_xlabel(f"{style.plain(name)}\n{at}", fontsize="small")
    return ax


def _straightening(fit: Fitted, name: str) -> tuple[_Map, _Map] | None:
    every = (x for each in predictors(fit.family).values() for x in each.formula.expressions)
    first = next(each for each in every if each.variable == name)
    return _STRAIGHTENING.get(tuple(x for x in first.functions if x != "offset"))


def _spaced(fit: Fitted, name: str, seen: Floats) -> Floats:
    maps: tuple[_Map, _Map] = _straightening(fit, name) or (np.asarray, np.asarray)
    forward, inverse = maps
    return np.asarray(inverse(np.linspace(forward(seen.min()), forward(seen.max()), _STRESSES)))


def _times_at(fit: Fitted, held: Given) -> Floats:
    """Each row's failure, or its last sighting, as it would be under these other covariates."""
    sample, table = fit.sample, conditions.table_of(fit)
    times = np.where(sample.event, sample.upper, sample.lower)
    if not held:
        return times
    own, moved = fit.dist.at(table), fit.dist.at(table, **held)
    failed = own.cdf(times)
    early, late = np.asarray(moved.ppf(failed)), np.asarray(moved.isf(own.sf(times)))
    return np.where(failed < 0.5, early, late)


def _units(ax: Axes, x: Floats, times: Floats, sample: Sample) -> Floats:
    """A mark for each row, by what is known of it. Returns the times that fit on a log axis."""
    kinds: dict[str, tuple[Flags, dict[str, Any]]] = {
        "failed": (sample.exact, {}),
        "had failed by": (sample.event & ~sample.exact, {"marker": "v"}),
        "still working": (sample.right_censored, {"marker": "^", "markerfacecolor": "none"}),
    }
    drawable = (times > 0) & (times < np.inf)
    for label, (rows, marks) in kinds.items():
        if len(kept := np.flatnonzero(rows & drawable)):
            kept = kept[thinned(len(kept))]
            ax.plot(x[kept], times[kept], **style.POINTS | marks, alpha=0.7, label=label)
    return times[drawable]


def _lives(
    ax: Axes, fit: Fitted, x: Floats, given: Given, share: float, level: float | None, apart: bool
) -> list[Floats]:
    """Levels stand `apart`, as marks beside their units. Returns the heights that should show."""
    dist, shown = fit.dist.at(**given), []
    shift = 0.18 if apart else 0.0
    marks: dict[str, Any] = {"marker": "D", "linestyle": "none"} if apart else {"linewidth": 1.8}
    lines = {share: f"B{100 * share:g} life", 0.5: "median"}
    for index, (each, label) in enumerate(lines.items()):
        shown.append(life := np.broadcast_to(dist.ppf(each), x.shape))
        if np.isfinite(life).any():
            ax.plot(x + shift, life, label=label, **style.series(index) | marks)
    if not np.isfinite(shown[0]).any():
        raise DataError(f"there is nothing to plot, as {as_percent(share)} of the units never fail")
    if level is not None and curves.has_band(fit):
        band = curves.band(fit, "ppf", np.full(len(x), share), level, given)
        low, high = band.low, np.minimum(band.high, style.OFF_THE_SCALE)
        label = f"{as_percent(level)} limits of {lines[share]}"
        if apart:
            ax.vlines(x + shift, low, high, color=style.MODEL, label=label)
        else:
            ax.fill_between(x, low, high, label=label, **style.BAND)
        shown += [np.maximum(band.low, shown[0] / 10), np.minimum(band.high, shown[0] * 10)]
    return shown


def _ruled(ax: Axes, fit: Fitted, name: str, stresses: Floats, heights: Floats) -> None:
    if conditions.is_factor(fit, name):
        style.name_levels(ax, list(map(level_name, stresses)))
    elif maps := _straightening(fit, name):
        low, high = maps[0](stresses[[0, -1]])
        margin = _MARGIN * (high - low)
        ax.set_xlim(maps[1](low - margin), maps[1](high + margin))
        if maps[0] is np.log:
            style.log_scale(ax, "x")
        else:
            ax.set_xscale("function", functions=maps)
    heights = heights[(heights > 0) & (heights < np.inf)]
    ax.set_ylim(heights.min() / 1.5, heights.max() * 1.5)
    style.log_scale(ax, "y")
