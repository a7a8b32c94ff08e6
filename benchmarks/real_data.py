"""The real data sets: those that ship with jaxlife, and those in a `shared` folder beside it."""

import csv
from pathlib import Path
from typing import Any

import numpy as np

import jaxlife as jl

SHARED = Path(__file__).resolve().parents[2] / "shared"
_OUTSIDE = SHARED / "data" / "outside"
_ROLES = ("time", "event", "count", "entry", "lower", "upper")


def available(name: str) -> bool:
    return name in jl.datasets.names() or (_OUTSIDE / f"{name}.csv").exists()


def load(name: str, modes: bool = False) -> jl.Sample:
    """Every other column is a covariate."""
    if name in jl.datasets.names():
        return jl.datasets.load(name)
    with (_OUTSIDE / f"{name}.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    table = {key: _numbers_or_words([row[key] for row in rows]) for key in rows[0]}
    columns = {key: table.pop(key) for key in _ROLES if key in table}
    mode = table.pop("mode", None)
    columns |= {"mode": mode if modes else None, "covariates": table or None}
    return jl.Sample(**columns) if "time" in columns else jl.Sample.intervals(**columns)


def _numbers_or_words(cells: list[str]) -> Any:
    try:
        return np.array(cells, float)
    except ValueError:
        return cells
