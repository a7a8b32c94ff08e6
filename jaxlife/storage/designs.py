"""A design as JSON values, by which a checkpoint knows its own study.

Checkpoints store these descriptions, so what is said of an existing design must never change.
"""

import hashlib
import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxlife.data.covariates import Covariates
from jaxlife.distributions.base import Generator
from jaxlife.distributions.baselines.gamma import Exponential
from jaxlife.distributions.core.layer import declared, edited
from jaxlife.distributions.core.regression import at_any_row, without_formulas
from jaxlife.distributions.core.tree import walk
from jaxlife.distributions.custom.recorded import ByFormula
from jaxlife.distributions.distribution import Distribution
from jaxlife.distributions.relations.nesting import true_values
from jaxlife.estimation import priors
from jaxlife.sampling.censoring import Scheme
from jaxlife.simulation.design import Cell, Design
from jaxlife.storage import strict_json
from jaxlife.storage.families import to_layers
from jaxlife.storage.regressions import stored_table

_PROBES = "densities"


def describe(design: Design) -> dict[str, Any]:
    """All that the estimates depend on, by the name of the argument that sets it."""
    cells = design.first_cells
    table = cells[0].covariates
    return (
        ({} if table is None else {"covariates": _digest(table)})
        | {
            "dist": [_layers(cell.dist) for cell in cells],
            "family": [_layers(cell.fittings[0].family, cell.dist) for cell in cells],
            "n": list(design.plans[0]),
            "replicates": design.replicates,
            "methods": list(design.methods),
            "seed": design.seed,
            "censoring": [_scheme(scheme) for plan in design.plans for scheme in plan.values()],
            **design.options,
            "prior": priors.to_json(design.options["prior"]),
        }
        | ({"modes": cells[0].modes} if cells[0].modes else {})
        | _limits(cells)
    )


def _limits(cells: Sequence[Cell]) -> dict[str, Any]:
    """What any stored limits depend on. A quantity is known by its values at a few parameters."""
    if (asked := cells[0].asked).is_plain:
        return {}
    values = []
    for cell in cells:
        model = cell.fittings[0].model
        probes = model.values(
            np.sin(np.outer(np.arange(1.0, 4.0), 2 + np.arange(len(model.names))))
        )
        truth = np.array(list(true_values(cell.dist, cell.fittings[0].family).values()), float)
        values += [x for each in cell.functions for x in each(np.vstack([probes, truth]))]
    quantities = {"names": list(asked.quantities), _PROBES: np.nan_to_num(values).tolist()}
    resampled = {"resamples": asked.resamples, "resampling": asked.resampling}
    found = {"intervals": list(asked.intervals), "level": asked.level, "quantities": quantities}
    return found | (resampled if asked.resamples_each else {})


def _digest(table: Covariates) -> str:
    """Where it matters that a column holds truth values, the formulas show it."""
    columns = [{n: x for n, x in each.items() if n != "truth"} for each in stored_table(table, 0)]
    text = json.dumps(strict_json.exact(columns))
    return hashlib.sha256(text.encode()).hexdigest()


def same(stored: Any, current: Any) -> bool:
    """Equality, but for the rounding of computed densities, which differs between machines."""
    if isinstance(stored, dict) and isinstance(current, dict):
        return stored.keys() == current.keys() and all(
            (_close if key == _PROBES else same)(stored[key], current[key]) for key in stored
        )
    if isinstance(stored, list) and isinstance(current, list):
        return len(stored) == len(current) and all(map(same, stored, current))
    return bool(stored == current)


def _close(stored: Any, current: list[float]) -> bool:
    numbers = isinstance(stored, list) and all(isinstance(each, float) for each in stored)
    return numbers and len(stored) == len(current) and np.allclose(stored, current, 1e-9, 1e-11)


def _scheme(scheme: Scheme | None) -> dict[str, Any] | None:
    if scheme is None:
        return None
    return {"name": type(scheme).__name__} | {
        name: _layers(value) if isinstance(value, Distribution) else np.asarray(value).tolist()
        for name, value in scheme.settings().items()
    }


def _layers(family: Distribution, truth: Distribution | None = None) -> list[dict[str, Any]]:
    """Each layer's name and values, outermost first. Values are text, since JSON has no inf."""
    entries = []
    for (_, layer), described in zip(walk(family), to_layers(family), strict=True):
        values = {n: repr(x) for n, x in (described["parameters"] | described["known"]).items()}
        entry = {"name": described["name"], "values": values}
        if isinstance(layer, ByFormula):
            domains = {n: f"{low!r} {high!r}" for n, (low, high) in described["domains"].items()}
            entry |= {"domains": domains, _PROBES: _densities(layer, truth)}
        entries.append(entry)
    return entries


def _densities(layer: Any, truth: Distribution | None) -> list[float]:
    """A user's formula is known by its values, which also reveal the globals that it reads.

    These are densities of log time, over a wide grid and where the data will lie.
    """
    if isinstance(layer, Generator):
        layer = edited(layer, base=Exponential(1.0))
    layer, truth = without_formulas(layer), truth and at_any_row(truth)
    names = dict(zip(declared(layer), layer.params, strict=False))
    values = {
        names[name]: spec.domain.value(np.sin(np.arange(1.0, 4.0) * (index + 2)))[:, None]
        for index, (name, spec) in enumerate(declared(layer).items())
        if vars(layer)[name] is None
    }
    times, source = np.geomspace(1e-6, 1e6, 37), truth if values else layer
    if source is not None:
        times = np.r_[times, source.ppf(np.r_[1e-4, 0.01, np.arange(1, 10) / 10, 0.99, 0.9999])]
    with np.errstate(all="ignore"):
        densities = times * layer.replace(**values).pdf(times)
    # Where a formula breaks down in a far tail, 0 and NaN are a matter of rounding.
    return np.nan_to_num(densities, posinf=0.0).ravel().tolist()
