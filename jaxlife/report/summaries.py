"""What a fit, or a batch of them, prints: paragraphs and tables."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxlife._tables import Passage, Table, known, number, percent
from jaxlife.distributions.baselines.lognormal import LogNormal
from jaxlife.distributions.catalogue import name_of
from jaxlife.distributions.core.regression import grouping
from jaxlife.estimation.estimates import Estimates, Status, listed
from jaxlife.estimation.fitted import Fitted, has_estimate
from jaxlife.estimation.methods.table import METHODS
from jaxlife.estimation.options import Options
from jaxlife.inference import effects
from jaxlife.inference.confidence import Confidence
from jaxlife.inference.effects import Ratio
from jaxlife.inference.intervals.parameters import Intervals
from jaxlife.report.conditions import is_regression


def heading(options: Options) -> str:
    """The family, by name and as a composition, and the estimator."""
    name = name_of(options.family)
    named = "" if "(" in name else f"{name} = "
    return f"{named}{options.family!r}, by {METHODS[options.method].title}"


def estimates_table(
    fit: Fitted, level: float, intervals: Intervals, notes: list[str], pvalues: dict[str, float]
) -> Table:
    columns = ["parameter", "estimate" if has_estimate(fit) else "stopped at", "SE"]
    columns += [f"{percent(level)} {end}" for end in ("low", "high")] if intervals else []
    pvalues = pvalues if intervals else {}
    columns += ["p"] if pvalues else []
    columns += [""] if fit.edges or len(fit.free) < len(fit.params) else []
    rows: list[list[Any]] = []
    for name, value in fit.params.items():
        free = name in fit.free
        ends = [] if not intervals else intervals[name] if free else [None, None]
        remark = f"runs to {number(fit.edges[name])}" if name in fit.edges else None
        tested = [pvalues.get(name)] if pvalues else []
        row = [name, value, fit.stderr[name] if free else None, *ends, *tested]
        row.append(remark if free else "held")
        rows.append(row[: len(columns)])
    if type(fit.family) is LogNormal and has_estimate(fit) and not is_regression(fit):
        mu, sigma = number(np.log(fit.params["scale"])), number(fit.params["shape"])
        notes = [*notes, f"Log life is normal, with μ = log(scale) = {mu} and σ = shape = {sigma}."]
    if scales := effects.scales(fit.family):
        tests = (
            " p is the two-sided test of no effect that agrees with the intervals."
            if pvalues
            else ""
        )
        notes = [*notes, f"The coefficients are those of {' and '.join(scales)}.{tests}"]
    if effect := grouping(fit.family):
        notes = [
            *notes,
            f"{effect.spread} is the deviation of a normal effect of each {effect.column}, on that "
            "scale. The likelihood is the marginal one.",
        ]
    return Table("", columns, rows, notes, {"p": ".3g"})


def measures(fit: Fitted) -> str:
    criteria = {"AIC": fit.aic, "AICc": fit.aicc, "BIC": fit.bic}
    listed = ", ".join(f"{name} {value:.2f}" for name, value in criteria.items())
    return f"log-likelihood {fit.loglik:.4f}, {listed}, n {fit.n:,.12g}"


def verdict(fit: Fitted) -> str:
    return f"{heading(fit.options)}\nStatus: {fit.status}. {fit.message}"


def of_fits(options: Options, estimates: Estimates, held: Sequence[int]) -> list[Passage]:
    """Each sample holds its own value of the parameters at the places in `held`."""
    title = heading(options)
    if held:
        names = " and ".join(options.model.names[place] for place in held)
        title = f"{name_of(options.family)} with {names} held for each sample"
        title += f", by {METHODS[options.method].title}"
    opening = f"{title}\n{len(estimates):,} samples: {listed(estimates.counts())}"
    regular, model = estimates.values[estimates.has(Status.CONVERGED)], options.model
    if not (len(regular) and model.free.any()):
        return [opening]
    quartiles = np.quantile(regular[:, model.free], [0, 0.25, 0.5, 0.75, 1], axis=0)
    columns = ["parameter", "least", "25%", "median", "75%", "greatest"]
    rows = list(zip(model.free_names, *quartiles, strict=True))
    return [opening, Table("Estimates from the converged samples", columns, rows)]


def ratio_table(found: dict[str, Ratio], confidence: Confidence) -> Table:
    kinds = " and ".join(dict.fromkeys(ratio.kind for ratio in found.values()))
    rows = [[name, ratio.of, *map(known, ratio[2:])] for name, ratio in found.items()]
    note = (
        "Each is exp(coefficient): the factor for a level against the first, or for 1 more of the "
        "term, with the other terms held."
    )
    columns = ["coefficient", "multiplies the", "by", *confidence.headings]
    return Table(f"{kinds.capitalize()} ratios", columns, rows, [note, *confidence.remarks])
