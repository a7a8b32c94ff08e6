"""What a fit, or a batch of them, prints: paragraphs and tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxlife._tables import Block, Table, number
from jaxlife.estimation.estimates import Cause, Status
from jaxlife.estimation.results import Fitted, FittedMany

Intervals = Mapping[str, tuple[float, float]]

METHOD_NAMES = {
    "mle": "maximum likelihood",
    "em": "maximum likelihood (EM)",
    "moments": "moments",
    "lmoments": "L-moments",
    "pwm": "probability-weighted moments",
    "percentile": "percentiles",
    "least_squares": "least squares",
    "weighted_least_squares": "weighted least squares",
    "spacings": "maximum spacings",
    "cramer_von_mises": "minimum Cramér-von Mises distance",
    "anderson_darling": "minimum Anderson-Darling distance",
    "lindley": "Lindley's approximation to the posterior mean",
}


def has_estimate(fit: Fitted) -> bool:
    """Whether the fit's parameters describe the data, rather than where a search stopped."""
    reached = fit.status in (Status.CONVERGED, Status.BOUNDARY, Status.NOT_IDENTIFIED)
    return reached and fit._cause != Cause.NO_FAILURES


def percent(level: float) -> str:
    return f"{100 * level:.10g}%"


def heading(fit: Fitted | FittedMany) -> str:
    """The family, by name and as a composition, and the estimator."""
    named = "" if "(" in fit.name else f"{fit.name} = "
    return f"{named}{fit.family!r}, by {METHOD_NAMES[fit.method]}"


def estimates_table(fit: Fitted, level: float, intervals: Intervals, notes: list[str]) -> Table:
    columns = ["parameter", "estimate" if has_estimate(fit) else "stopped at", "SE"]
    columns += [f"{percent(level)} {end}" for end in ("low", "high")] if intervals else []
    columns += [""] if fit.edges or len(fit.free) < len(fit.params) else []
    rows = []
    for name, value in fit.params.items():
        free = name in fit.free
        ends = [] if not intervals else intervals[name] if free else [None, None]
        remark = f"runs to {number(fit.edges[name])}" if name in fit.edges else None
        row = [name, value, fit.stderr[name] if free else None, *ends, remark if free else "held"]
        rows.append(row[: len(columns)])
    return Table("", columns, rows, notes)


def measures(fit: Fitted) -> str:
    criteria = {"AIC": fit.aic, "AICc": fit.aicc, "BIC": fit.bic}
    listed = ", ".join(f"{name} {value:.2f}" for name, value in criteria.items())
    return f"log-likelihood {fit.loglik:.4f}, {listed}, n {fit.n:,.12g}"


def verdict(fit: Fitted) -> str:
    return f"{heading(fit)}\nStatus: {fit.status}. {fit.message}"


def of_fits(fits: FittedMany) -> list[Block]:
    opening = f"{heading(fits)}\n{len(fits):,} samples: {by_status(fits.counts)}"
    regular = fits.status == Status.CONVERGED
    if not (regular.any() and fits.free):
        return [opening]
    rows = [
        [name, *np.quantile(fits.params[name][regular], [0, 0.25, 0.5, 0.75, 1])]
        for name in fits.free
    ]
    columns = ["parameter", "least", "25%", "median", "75%", "greatest"]
    return [opening, Table("Estimates from the converged samples", columns, rows)]


def by_status(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{n:,} {status}" for status, n in counts.items()) or "none"


def one_line(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={number(value)}" for name, value in values.items())
