"""Several fits on one plot: families, groups, or the cells of a Monte Carlo study."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxlife._checks import check_count
from jaxlife._errors import InputError
from jaxlife.distributions import catalogue
from jaxlife.distributions.core.regression import without_formulas
from jaxlife.distributions.core.tree import predictors
from jaxlife.estimation.fitted import Fitted, has_estimate
from jaxlife.inference.quantities.curves import Given
from jaxlife.inference.testing.comparison import Comparison
from jaxlife.report import conditions
from jaxlife.report.conditions import At
from jaxlife.report.plots import curves, style
from jaxlife.report.plots.observed import Observed, TimeAxis
from jaxlife.report.plots.paper import probability

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_OVERLAID = 20
_LONGEST_BAR = 30.0  # in units of the criterion; anything further behind is out of the running


def ranked(result: Comparison[Any]) -> list[tuple[Fitted, str, float]]:
    """Each fit that can be drawn, with its label and its distance behind the best."""
    # A formula that they all share would fill every label, and tell none apart.
    formulas = {tuple(map(repr, predictors(fit.family).items())) for fit in result.fits}

    def name(fit: Fitted) -> str:
        return catalogue.label(without_formulas(fit.family) if len(formulas) == 1 else fit.family)

    return [
        (fit, curves.label(fit, name(fit)), row["delta"])
        for fit, row in zip(result.fits, result.rows, strict=True)
        if row["rank"] is not None and has_estimate(fit)
    ]


def _best(result: Comparison[Any], top: int) -> Any:
    check_count("top", top)
    if not (found := ranked(result)):
        raise InputError("none of the families has an estimate, so there is nothing to plot")
    return zip(*found[:top], strict=True)


def comparison(
    result: Comparison[Any],
    ax: Axes | None = None,
    *,
    top: int = 4,
    log: bool | None = None,
    given: Given | None = None,
) -> Axes:
    """The survival curves of the `top` families from `jl.compare`, over the data's.

    Families with formulas are drawn at the covariates that are `given`.
    """
    fits, labels, _ = _best(result, top)
    each = [At.of(fit, conditions.used_by(fit, given)) for fit in fits]
    axis, ax = curves.time_axis(each[0], log), style.axes(ax)
    if each[0].sample is not None:
        Observed(each[0].sample, each[0].dist).draw(ax, survival=True, band=False)
    for index, at in enumerate(each):
        ax.plot(axis.grid, at.dist.sf(axis.grid), label=labels[index], **style.series(index))
    axis.apply(ax)
    where = f" at {style.plain(conditions.described(each[0].given))}" if each[0].given else ""
    return style.finish(ax, f"The best families{where}", "Time", "Share surviving")


def ranking(result: Comparison[Any], ax: Axes | None = None, *, top: int = 12) -> Axes:
    """How far each of the `top` families from `jl.compare` is behind the best."""
    (fits, labels, deltas), ax = _best(result, top), style.axes(ax)
    behind = np.array(deltas)
    bars = ax.barh(range(len(fits)), np.minimum(behind, _LONGEST_BAR), color=style.MODEL)
    ax.bar_label(bars, [f"{'→ ' * bool(x > _LONGEST_BAR)}{x:.1f}" for x in behind], padding=3)
    ax.set_yticks(range(len(fits)), labels)
    ax.invert_yaxis()
    ax.set_xlim(0, 1.25 * np.clip(behind.max(initial=0), 1, _LONGEST_BAR))
    criterion = {"aicc": "AICc", "bic": "BIC"}.get(result.by, "AIC")
    return style.finish(ax, "Ranking", f"{criterion} above the best", "")


def groups(fits: Mapping[str, Fitted], ax: Axes | None = None, *, log: bool | None = None) -> Axes:
    """Each group's fitted survival curve over its data, from a dict of fits by label."""
    for fit in fits.values():
        conditions.refuse_regression(fit, "an overlay of fits", "plot each fit alone")
    axis, ax = TimeAxis.of([fit.sample for fit in fits.values()], log), style.axes(ax)
    for index, (label, fit) in enumerate(fits.items()):
        line, dist = style.series(index), fit.dist if has_estimate(fit) else None
        name = style.plain(label)
        steps = {"color": line["color"], "linewidth": 0.7, "label": None if dist else name}
        Observed(fit.sample, dist).draw(ax, survival=True, band=False, **steps)
        if dist:
            ax.plot(axis.grid, dist.sf(axis.grid), linewidth=1.8, label=name, **line)
    axis.apply(ax)
    return style.finish(ax, "Survival by group", "Time", "Share surviving")


def overlay(fits: Mapping[str, Fitted], figure: Figure | None = None) -> Figure:
    """A few groups on probability paper, and their survival curves."""
    if not 0 < len(fits) <= _MOST_OVERLAID:
        raise InputError(
            f"1 to {_MOST_OVERLAID} fits can be told apart in a plot, not {len(fits):,}; "
            "pick some, as in fits[:5]"
        )
    for fit in fits.values():
        conditions.refuse_regression(fit, "an overlay of fits", "plot each fit alone")
    if figure is None:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=(12, 4.8), layout="constrained")
    plots: dict[str, Any] = {"Probability paper": probability, "Survival": groups}
    for place, (title, plot) in enumerate(plots.items(), 1):
        style.draw_or_explain(figure.add_subplot(1, 2, place), title, partial(plot, fits))
    return figure


def bias(study: Any, name: str | None = None, ax: Axes | None = None) -> Axes:
    """A parameter's bias against n in a `jl.simulate` study, with bars of 2 Monte Carlo errors."""
    ax = _against_n(study, "bias", "Bias", name, ax)
    ax.axhline(0, color=style.DATA, linewidth=0.8)
    return ax


def rmse(study: Any, name: str | None = None, ax: Axes | None = None) -> Axes:
    """A parameter's RMSE against n in a `jl.simulate` study, with bars of 2 Monte Carlo errors."""
    ax = _against_n(study, "rmse", "RMSE", name, ax)
    ax.set_ylim(bottom=0)
    return ax


def _against_n(study: Any, key: str, title: str, name: str | None, ax: Axes | None) -> Axes:
    name = style.parameter(name, list(dict.fromkeys(row["parameter"] for row in study.rows)))
    chosen = (name, study.rows[0]["interval"])
    rows = sorted(
        (x for x in study.rows if (x["parameter"], x["interval"]) == chosen), key=lambda x: x["n"]
    )
    if all(np.isnan(row[key]) for row in rows):
        raise InputError(f"this study has no {title} of {name}. {rows[0]['note']}")
    several_truths, ax = len({row["dist"] for row in rows}) > 1, style.axes(ax)
    for index, line in enumerate(dict.fromkeys((row["dist"], row["method"]) for row in rows)):
        own = [row for row in rows if (row["dist"], row["method"]) == line]
        n, value, error = (np.array([row[k] for row in own]) for k in ("n", key, f"{key}_se"))
        label = ", ".join(map(style.plain, line if several_truths else line[1:]))
        ax.errorbar(n, value, 2 * error, marker="o", capsize=3, label=label, **style.series(index))
    sizes = sorted({row["n"] for row in rows})
    style.log_scale(ax, "x")
    ax.set_xticks(sizes, [f"{n:,}" for n in sizes])
    ax.minorticks_off()
    return style.finish(ax, f"{title} of {style.plain(name)}", "Sample size", title)
