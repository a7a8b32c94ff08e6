"""A study's figures with their Monte Carlo standard errors, and the replicates behind each."""

import dataclasses
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxlife._arrays import Numeric, namespace
from jaxlife.distributions.catalogue import name_of
from jaxlife.distributions.relations.nesting import true_values
from jaxlife.estimation.estimates import STATUSES, Cause, Estimates, Status
from jaxlife.inference.intervals.wald import critical_value, within_range
from jaxlife.model.model import Model
from jaxlife.runtime.settings import float64
from jaxlife.simulation.design import Cell
from jaxlife.simulation.outcomes import Outcomes

Row = dict[str, Any]
_OF_ESTIMATES = (
    *("mean", "sd", "bias", "bias_se", "rmse", "rmse_se", "moment_replicates"),
    *("median", "median_bias", "median_bias_se", "median_absolute_error"),
    *("median_absolute_error_se", "median_replicates"),
)
_OF_INTERVALS = (
    *("coverage", "coverage_se", "above", "below", "mean_width", "mean_width_se", "median_width"),
    *("interval_replicates", "power"),
)


def summarise(cell: Cell, outcomes: Outcomes, by_scheme: bool) -> Iterator[Row]:
    """A row for each method, estimated parameter or quantity, and interval."""
    valid, asked = ~np.isnan(outcomes.censored), cell.asked
    censored = float(outcomes.censored.mean(where=valid)) if valid.any() else math.nan
    with float64():
        quantities = {name: float(each(cell.dist)) for name, each in asked.quantities.items()}  # type: ignore[arg-type]
    for options in cell.fittings:
        estimates, family = outcomes.estimates[options.method], options.family
        truths, counts = true_values(cell.dist, family) | quantities, estimates.counts()
        shares = {status.value: counts.get(status, 0) / estimates.samples for status in STATUSES}
        targets = np.array([(x, asked.null.get(name, np.nan)) for name, x in truths.items()], float)
        shared = (
            options.model,
            targets,
            critical_value(asked.level),
            outcomes.limits.get(options.method),
        )
        if asked.is_plain:
            figures = estimates.summary(_Figures(), shared)
        else:
            with np.errstate(all="ignore"):
                figures = _Figures()(shared, estimates.fetch(), np.ones(estimates.samples, bool))
        errors = sorted({note["error"] for note in estimates.notes if "error" in note})
        for (name, true), each in zip(truths.items(), figures.tolist(), strict=True):
            if name not in (*options.model.free_names, *quantities):
                continue
            for interval, own in zip(asked.intervals, each, strict=True):
                row = {"dist": repr(cell.dist), "family": name_of(family), "n": cell.n}
                row |= {"censoring": repr(cell.censoring)} if by_scheme else {}
                row |= {
                    "method": options.method,
                    "parameter": name,
                    "interval": interval,
                    "true": true,
                }
                named = zip((*_OF_ESTIMATES, *_OF_INTERVALS), own, strict=True)
                row |= {
                    n: int(x) if "replicates" in n else x
                    for n, x in named
                    if n != "power" or asked.null
                }
                row |= {"null": asked.null.get(name, math.nan)} if asked.null else {}
                row |= {
                    "level": asked.level,
                    "replicates": estimates.samples,
                    "censored": censored,
                } | shares
                yield row | {"uses": _uses(row), "note": _note(row, errors)}


@dataclasses.dataclass(frozen=True)
class _Figures:
    """As (targets, intervals, figures). Below, a replicate that a figure leaves out is NaN."""

    def __call__(
        self, shared: tuple[Model, Any, Any, Any], estimates: Estimates, real: Numeric
    ) -> Any:
        (model, targets, z, limits), xp = shared, namespace(real)
        regular = estimates.has(Status.CONVERGED) & real
        # An estimate that runs off has a rank, at its limit. But without a failure, it is an
        # accident of the search which of several parameters does.
        has_rank = estimates.has(Status.CONVERGED, Status.BOUNDARY) & real
        has_rank &= (estimates.cause != Cause.NO_FAILURES) | (model.free.sum() == 1)
        ranked, specs = model.at_edges(estimates.values, estimates.edges), model.structure.specs
        rows = []
        for index, (true, null) in enumerate(targets):
            own = ranked[:, index] if index < len(specs) else limits[:, index, 0]
            values = xp.where(regular, own, np.nan)
            figures = _moments(values, true) + _medians(xp.where(has_rank, own, np.nan), true)
            if limits is None:
                ends = [within_range(specs[index].domain, values, z * estimates.stderr[:, index])]
            else:
                ends = limits[:, index, 1:].T.reshape(-1, 2, len(real))
            rows.append(
                xp.stack([xp.stack(figures + _intervals(x[0], x[1], true, null)) for x in ends])
            )
        return xp.stack(rows)


def _moments(values: Any, true: Any) -> list[Any]:
    xp = namespace(values)
    unit = xp.where(xp.isnan(values), 0.0, xp.abs(values)).max()  # so that no square overflows
    unit = xp.where(unit > 0, unit, 1.0)
    mean, mean_se, size = _mean(values / unit)
    square, square_se, _ = _mean((values / unit - true / unit) ** 2)
    rmse = xp.sqrt(square)
    rmse_se = xp.where(rmse > 0, square_se / (2 * rmse), square_se)
    bias = [mean * unit - true, mean_se * unit + 0 * true]
    return [mean * unit, mean_se * xp.sqrt(size) * unit, *bias, rmse * unit, rmse_se * unit, size]


def _medians(values: Any, true: Any) -> list[Any]:
    median, median_se, size = _median(values)
    error, error_se, _ = _median(abs(values - true))
    return [median, median - true, median_se + 0 * true, error, error_se, size]


def _intervals(low: Any, high: Any, true: Any, null: Any) -> list[Any]:
    # An end that overflows is still an interval, which covers and is infinitely wide.
    xp = namespace(low)
    widths = xp.where(low == high, 0.0, high - low)
    width, width_se, size = _mean(widths)

    def share(marked: Any, value: Any) -> Any:
        return xp.where(xp.isnan(value), np.nan, (marked & ~xp.isnan(widths)).sum() / size)

    coverage = share((low <= true) & (true <= high), true)
    power = share((low > null) | (high < null), null)
    coverage_se = xp.sqrt(coverage * (1 - coverage) / size)
    sides = [share(low > true, true), share(high < true, true)]
    return [coverage, coverage_se, *sides, width, width_se, _median(widths)[0], size, power]


def _mean(values: Any) -> tuple[Any, Any, Any]:
    """The mean, its standard error, and the number of values."""
    xp = namespace(values)
    size = (known := ~xp.isnan(values)).sum()
    mean = xp.where(known, values, 0.0).sum() / size
    variance = xp.where(known, (values - mean) ** 2, 0.0).sum() / xp.maximum(size - 1, 0)
    return mean, xp.sqrt(variance / size), size


def _median(values: Any) -> tuple[Any, Any, Any]:
    """Likewise. The error is from the order statistics that bound the median with 95% chance."""
    xp = namespace(values)
    size = (~xp.isnan(values)).sum()
    below = xp.rint((size - 1) / 2 - critical_value(0.95) * xp.sqrt(size) / 2).clip(0)
    ranks = xp.stack([below, (size - 1) // 2, size // 2, size - 1 - below]).astype(np.int64)
    low, left, right, high = xp.sort(values)[ranks]
    # The rank of the true median has a standard deviation of √size / 2.
    return left / 2 + right / 2, (high - low) / (ranks[3] - below) * xp.sqrt(size) / 2, size


def _uses(row: Row) -> str:
    which = (
        "converged with a Wald interval" if _is_wald(row) else f"with a {row['interval']} interval"
    )
    return (
        f"Of {row['replicates']} replicates, bias and RMSE use the {row['moment_replicates']} "
        f"converged; medians use {row['median_replicates']} converged or boundary, with a "
        "parameter that runs off at its limit; coverage and width use "
        f"{row['interval_replicates']} {which}."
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
        lacking = "standard errors" if _is_wald(row) else f"{row['interval']} interval"
        reasons.append(f"{row['method']} gives no {lacking}, so it has no coverage or width.")
    return " ".join(reasons)


def _is_wald(row: Row) -> bool:
    return bool(row["interval"].startswith("wald"))
