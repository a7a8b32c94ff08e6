"""A study's figures with their Monte Carlo standard errors, and the replicates behind each."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxlife._arrays import Flags, Floats
from jaxlife.distributions.catalogue import name_of
from jaxlife.distributions.relations.nesting import true_values
from jaxlife.estimation.estimates import STATUSES, Cause, Estimates, Status
from jaxlife.estimation.options import Options
from jaxlife.inference.intervals.wald import critical_value, wald_limits
from jaxlife.simulation.design import Cell
from jaxlife.simulation.outcomes import Outcomes

Row = dict[str, Any]


def summarise(cell: Cell, outcomes: Outcomes, level: float) -> Iterator[Row]:
    """A row for each method and estimated parameter."""
    censored, _ = _mean(_known(outcomes.censored))
    for options in cell.fittings:
        estimates, family = outcomes.estimates[options.method], options.family
        truths, counts = true_values(cell.dist, family), estimates.counts()
        shares = {status.value: counts.get(status, 0) / len(estimates) for status in STATUSES}
        regular, ranked = estimates.has(Status.CONVERGED), _ranked(estimates, options)
        low, high = wald_limits(family, estimates, level)
        errors = sorted({note["error"] for note in estimates.notes.values() if "error" in note})
        for index, (name, true) in enumerate(truths.items()):
            if not options.model.free[index]:
                continue
            row = {"dist": repr(cell.dist), "family": name_of(family), "n": cell.n}
            row |= {"method": options.method, "parameter": name, "true": true}
            row |= _moments(estimates.values[regular, index], true)
            row |= _medians(_known(ranked[:, index]), true)
            row |= _intervals(low[regular, index], high[regular, index], true)
            row |= {"level": level, "replicates": len(estimates), "censored": censored} | shares
            yield row | {"uses": _uses(row), "note": _note(row, errors)}


def _ranked(estimates: Estimates, options: Options) -> Floats:
    """Estimates that have a rank, if not a finite value: one that runs off counts at its limit."""
    defined = estimates.has(Status.CONVERGED, Status.BOUNDARY)
    if options.model.free.sum() > 1:
        # Without a failure, it is an accident of the search which parameter runs off.
        defined &= estimates.cause != Cause.NO_FAILURES
    return np.where(
        defined[:, None], options.model.at_edges(estimates.values, estimates.edges), np.nan
    )


def _moments(values: Floats, true: float) -> Row:
    # In units of the largest, so that no square overflows.
    unit = float(np.abs(values).max(initial=0.0)) or 1.0
    mean, mean_se = _mean(values / unit)
    square, square_se = _mean((values / unit - true / unit) ** 2)
    rmse = math.sqrt(square)
    return {
        "mean": mean * unit,
        "sd": mean_se * math.sqrt(len(values)) * unit,
        "bias": mean * unit - true,
        "bias_se": math.nan if math.isnan(true) else mean_se * unit,
        "rmse": rmse * unit,
        "rmse_se": (square_se / (2 * rmse) if rmse else square_se) * unit,
        "moment_replicates": len(values),
    }


def _medians(values: Floats, true: float) -> Row:
    median, median_se = _median(values)
    error, error_se = _median(_known(np.abs(values - true)))
    return {
        "median": median,
        "median_bias": median - true,
        "median_bias_se": math.nan if math.isnan(true) else median_se,
        "median_absolute_error": error,
        "median_absolute_error_se": error_se,
        "median_replicates": len(values),
    }


def _intervals(low: Floats, high: Floats, true: float) -> Row:
    # An end that overflows is still an interval, which covers and is infinitely wide.
    exists = ~(np.isnan(low) | np.isnan(high))
    low, high = low[exists], high[exists]
    coverage = _mean((low <= true) & (true <= high))[0] if not math.isnan(true) else math.nan
    width, width_se = _mean(high - low)
    return {
        "coverage": coverage,
        "coverage_se": math.sqrt(coverage * (1 - coverage) / max(len(low), 1)),
        "mean_width": width,
        "mean_width_se": width_se,
        "median_width": _median(high - low)[0],
        "interval_replicates": len(low),
    }


def _known(values: Floats) -> Floats:
    return values[~np.isnan(values)]


def _mean(values: Floats | Flags) -> tuple[float, float]:
    """The mean, and its standard error."""
    if len(values) < 2:
        return float(values[0]) if len(values) else math.nan, math.nan
    with np.errstate(over="ignore", invalid="ignore"):
        return float(values.mean()), float(values.std(ddof=1)) / math.sqrt(len(values))


def _median(values: Floats) -> tuple[float, float]:
    """The median, and a standard error from the order statistics that bound it with 95% chance."""
    if not (size := len(values)):
        return math.nan, math.nan
    below = max(0, round((size - 1) / 2 - critical_value(0.95) * math.sqrt(size) / 2))
    ranks = [below, (size - 1) // 2, size // 2, size - 1 - below]
    low, left, right, high = np.partition(values, ranks)[ranks].tolist()
    # The rank of the true median has a standard deviation of √size / 2.
    error = (high - low) / (ranks[3] - below) * math.sqrt(size) / 2 if size > 1 else math.nan
    return left / 2 + right / 2, error


def _uses(row: Row) -> str:
    return (
        f"Of {row['replicates']} replicates, bias and RMSE use the {row['moment_replicates']} "
        f"converged; medians use {row['median_replicates']} converged or boundary, with a "
        "parameter that runs off at its limit; coverage and width use "
        f"{row['interval_replicates']} converged with a Wald interval."
    )


def _note(row: Row, errors: list[str]) -> str:
    """Why figures or replicates are missing."""
    reasons = [f"Replicates are invalid where {error}." for error in errors]
    if math.isnan(row["true"]):
        reasons.append(
            "The true distribution is not a known member of the fitted family, so there is no "
            "true value, bias, error or coverage."
        )
    if not row["moment_replicates"]:
        reasons.append("Where no replicate converged, there is no bias, RMSE or coverage.")
    elif not row["interval_replicates"]:
        reasons.append(f"{row['method']} gives no standard errors, so it has no coverage or width.")
    return " ".join(reasons)
