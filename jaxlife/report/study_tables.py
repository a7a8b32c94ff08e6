"""A Monte Carlo study's rows as tables."""

import math
from collections.abc import Sequence
from typing import Any

from jaxlife._tables import Table
from jaxlife.estimation.estimates import STATUSES

StudyRows = Sequence[dict[str, Any]]
_CELL = {"n": "n", "method": "method"}
_PARAMETER = _CELL | {"parameter": "parameter"}
_MOMENTS = {"true": "true", "bias": "bias", "bias_se": "±", "rmse": "RMSE", "rmse_se": "±"}
_MEDIANS = {
    "median_bias": "median bias",
    "median_bias_se": "±",
    "median_absolute_error": "median abs. error",
    "median_absolute_error_se": "±",
}
_COVERAGE = {"coverage": "coverage", "coverage_se": "±", "above": "above", "below": "below"}
_WALD = {
    "wald": "Wald intervals, over converged replicates",
    "wald_linear": "symmetric Wald intervals, over converged replicates",
}
_WIDTH = {"mean_width": "mean width", "mean_width_se": "±", "median_width": "median width"}


def whole_table(rows: StudyRows) -> Table:
    """Every figure, under its key."""
    return Table("", list(rows[0]), [list(row.values()) for row in rows])


def reading_tables(rows: StudyRows, seed: int, censoring: str) -> list[Table]:
    """Of one truth and one plan of censoring, a table for each set of replicates that is used."""
    heading = (
        f"{rows[0]['dist']}, fitted as {rows[0]['family']}: {rows[0]['replicates']:,} replicates"
    )
    return [_statuses(f"{heading}, seed {seed}", rows, censoring), *_figures(rows)]


def _statuses(title: str, rows: StudyRows, censoring: str) -> Table:
    cells = [row for row in _once(rows) if row["parameter"] == rows[0]["parameter"]]
    seen = {s.value: s.value for s in STATUSES if s == "converged" or any(row[s] for row in cells)}
    notes = ["Shares of replicates by status. Below, ± is a Monte Carlo standard error."]
    if censoring:
        seen["censored"] = "units censored"
        notes.append(f"Censoring: {censoring}.")
    notes += dict.fromkeys(row["note"] for row in rows if row["note"])
    return _table(title, cells, _CELL | seen, notes)


def _figures(rows: StudyRows) -> list[Table]:
    known = not math.isnan(rows[0]["true"])
    parts = [
        (
            "Moments, over converged replicates",
            (_MOMENTS if known else {"mean": "mean", "sd": "sd"}) | {"moment_replicates": "used"},
        ),
        (
            "Medians, over converged and boundary replicates (a runaway counts at its limit)",
            (_MEDIANS if known else {"median": "median"}) | {"median_replicates": "used"},
        ),
    ]
    tables = [_table(title, _once(rows), _PARAMETER | columns) for title, columns in parts]
    for interval in dict.fromkeys(row["interval"] for row in rows):
        if covered := [x for x in rows if x["interval_replicates"] and x["interval"] == interval]:
            kind = _WALD.get(interval, f"{interval} intervals, over the replicates that have one")
            columns = (_COVERAGE if known else {}) | {
                x: x for x in ("null", "power") if x in rows[0]
            }
            columns |= _WIDTH | {"interval_replicates": "used"}
            tables.append(
                _table(f"{100 * rows[0]['level']:g}% {kind}", covered, _PARAMETER | columns)
            )
    return tables


def _once(rows: StudyRows) -> StudyRows:
    """For the figures that are the same whatever the interval."""
    return [row for row in rows if row["interval"] == rows[0]["interval"]]


def _table(
    title: str, rows: StudyRows, columns: dict[str, str], notes: Sequence[str] = ()
) -> Table:
    body = [[row[key] for key in columns] for row in rows]
    return Table(title, list(columns.values()), body, notes)
