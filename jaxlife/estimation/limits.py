"""Known limits of a composition at the edges of its parameter space."""

from collections.abc import Mapping
from typing import Any

from jaxlife.distributions import baselines
from jaxlife.distributions.base import Distribution
from jaxlife.distributions.catalogue import name_of
from jaxlife.distributions.compounds import GeometricMin
from jaxlife.distributions.generators import Beta, Exponentiated, ProportionalHazards

_LOMAX = baselines.LogLogistic(shape=1.0)
# The innermost layers, the way their parameters run, the limit's name, and the limit as a family.
_LIMITS: list[tuple[tuple[type, ...], dict[str, int], str, Distribution | None]] = [
    (
        (baselines.NadarajahHaghighi,),
        {"shape": 1, "scale": 1},
        "Gompertz with shape 1",
        baselines.Gompertz(shape=1.0),
    ),
    (
        (ProportionalHazards, baselines.NadarajahHaghighi),
        {"hazard_ratio": 1, "shape": -1},
        "the Lomax law",
        ProportionalHazards(_LOMAX),
    ),
    (
        (Exponentiated, baselines.Weibull),
        {"power": 1, "scale": -1},
        "the Fréchet law",
        baselines.Frechet(),
    ),
    (
        (Exponentiated, baselines.Weibull),
        {"power": -1, "shape": 1},
        "a power law, F = (x / scale)^(power × shape), that ends at the largest time",
        None,
    ),
    ((Beta, baselines.Exponential), {"b": 1}, "the gamma law", baselines.Gamma()),
    ((Beta, baselines.Weibull), {"b": 1}, "the generalized gamma law", None),
    (
        (GeometricMin, baselines.Weibull),
        {"theta": 1, "scale": 1},
        "the log-logistic law",
        baselines.LogLogistic(),
    ),
    (
        (baselines.Gompertz,),
        {"shape": 1, "scale": 1},
        "the exponential law",
        baselines.Exponential(),
    ),
]


def describe_limit(family: Distribution, sides: Mapping[str, float]) -> str:
    """What the family tends to, if that is known, when its parameters run off this way."""
    layers = list(family._layers())
    running: list[dict[str, float]] = [{} for _ in layers]
    for name, slot in family._slots().items():
        running[slot.depth][slot.field] = sides[name]
    # A layer drops out as its parameter falls to its neutral value of 0.
    kept = [
        (layer, runs)
        for layer, runs in zip(layers, running, strict=True)
        if not any(spec.neutral == 0 and runs[name] < 0 for name, spec in layer._own.items())
    ]
    for kinds, pattern, name, limit in _LIMITS:
        inner, outer = kept[-len(kinds) :], [layer for layer, _ in kept[: -len(kinds)]]
        runs = {field: side for _, each in inner for field, side in each.items()}
        if tuple(type(layer) for layer, _ in inner) == kinds and pattern.items() <= runs.items():
            subject = (
                f"Its {name_of(_stacked([layer for layer, _ in inner]))} part" if outer else "It"
            )
            if limit is None:
                return f"{subject} tends to {name}; try another family, or use this limit as it is."
            return f"{subject} tends to {name}: fit {_spelled(_stacked([*outer, limit]))} instead."
    if len(kept) < len(layers):
        return (
            f"It tends to its base family: fit {_spelled(_stacked([k for k, _ in kept]))} instead."
        )
    return "Try a simpler family, or hold a parameter."


def _stacked(layers: list[Any]) -> Distribution:
    return layers[0] if len(layers) == 1 else layers[0]._with(base=_stacked(layers[1:]))


def _spelled(family: Distribution) -> str:
    name = name_of(family)
    return (
        f"{family!r} ({name})"
        if family == family._as_family() and "(" not in name
        else repr(family)
    )
