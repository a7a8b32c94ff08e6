"""A design as JSON values, by which a checkpoint knows its own study.

Checkpoints store these descriptions, so what is said of an existing design must never change.
"""

from typing import Any

import numpy as np

from jaxlife.distributions.base import Distribution
from jaxlife.distributions.custom import Custom
from jaxlife.estimation import priors
from jaxlife.simulation.censoring import Scheme
from jaxlife.simulation.design import Design

_PROBES = "densities"


def describe(design: Design) -> dict[str, Any]:
    """All that the estimates depend on, by the name of the argument that sets it."""
    cells = design.cells[:: len(design.censoring)]
    return {
        "dist": [_layers(cell.dist) for cell in cells],
        "family": [_layers(cell.recipes[0].family, cell.dist) for cell in cells],
        "n": list(design.censoring),
        "replicates": design.replicates,
        "methods": list(design.methods),
        "seed": design.seed,
        "censoring": [_scheme(scheme) for scheme in design.censoring.values()],
        **design.options,
        "prior": priors.to_json(design.options["prior"]),
    }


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
        for name, value in scheme._given().items()
    }


def _layers(family: Distribution, truth: Distribution | None = None) -> list[dict[str, Any]]:
    """Each layer's name and values, outermost first. Values are text, since JSON has no inf."""
    described = []
    for layer in family._layers():
        values = {name: repr(vars(layer)[name]) for name in (*layer._own, *layer._known)}
        entry: dict[str, Any] = {"name": type(layer).__name__, "values": values}
        if isinstance(layer, Custom):
            domains = {name: f"{spec.low!r} {spec.high!r}" for name, spec in layer._own.items()}
            entry |= {"name": "custom", "domains": domains, _PROBES: _densities(layer, truth)}
        described.append(entry)
    return described


def _densities(layer: Any, truth: Distribution | None) -> list[float]:
    """A user's formula is known by its values, which also reveal the globals that it reads.

    These are densities of log time, over a wide grid and where the data will lie.
    """
    values = {
        name: spec.value(np.sin(np.arange(1.0, 4.0) * (index + 2)))[:, None]
        for index, (name, spec) in enumerate(layer._own.items())
        if vars(layer)[name] is None
    }
    times, source = np.geomspace(1e-6, 1e6, 37), truth if values else layer
    if source is not None:
        times = np.r_[times, source.ppf(np.r_[1e-4, 0.01, np.arange(1, 10) / 10, 0.99, 0.9999])]
    with np.errstate(all="ignore"):
        densities = times * layer.replace(**values).pdf(times)
    # Where a formula breaks down in a far tail, 0 and NaN are a matter of rounding.
    return np.nan_to_num(densities, posinf=0.0).ravel().tolist()
