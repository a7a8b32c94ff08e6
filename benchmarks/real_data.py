"""The real data sets: those that ship with jaxlife, and those in a `shared` folder beside it."""

import csv
from pathlib import Path

import numpy as np

import jaxlife as jl

SHARED = Path(__file__).resolve().parents[2] / "shared"
_OUTSIDE = SHARED / "data" / "outside"


def available(name: str) -> bool:
    return name in jl.datasets.names() or (_OUTSIDE / f"{name}.csv").exists()


def load(name: str) -> jl.Sample:
    if name in jl.datasets.names():
        return jl.datasets.load(name)
    with (_OUTSIDE / f"{name}.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    wanted = {"time", "event", "count", "entry", "lower", "upper"}.intersection(rows[0])
    columns = {key: np.array([float(row[key]) for row in rows]) for key in wanted}
    return jl.Sample(**columns) if "time" in columns else jl.Sample.intervals(**columns)
