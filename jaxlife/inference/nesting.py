"""Whether one family is a special case of another, read from their compositions.

Each way of holding the larger family's parameters is reduced to a simplest form, by identities
such as Beta(a, b = 1) = Exponentiated(a), and compared with the smaller family's.
"""

import itertools
from collections.abc import Mapping
from typing import Any, NamedTuple

from jaxlife.distributions.base import Distribution
from jaxlife.distributions.baselines import (
    Exponential,
    Frechet,
    Gamma,
    Gompertz,
    LogLogistic,
    NadarajahHaghighi,
    Weibull,
)
from jaxlife.distributions.compounds import GeometricMax, GeometricMin
from jaxlife.distributions.generators import Beta, Exponentiated, ProportionalHazards, Shifted

# A generator whose only effect on this base is to change one of the base's parameters.
_ABSORBED = {
    (ProportionalHazards, Exponential): "scale",
    (ProportionalHazards, Weibull): "scale",
    (ProportionalHazards, Gompertz): "shape",
    (ProportionalHazards, ProportionalHazards): "hazard_ratio",
    (Exponentiated, Frechet): "scale",
    (Exponentiated, Exponentiated): "power",
    (GeometricMax, LogLogistic): "scale",
    (GeometricMin, LogLogistic): "scale",
    (GeometricMax, GeometricMax): "theta",
    (GeometricMin, GeometricMin): "theta",
    (Shifted, Shifted): "loc",
}


class Nesting(NamedTuple):
    """How the larger family becomes the smaller."""

    null: dict[str, float]  # the larger family's parameters that are held, and their values
    edges: int  # how many of those values are at an end of their range
    unidentified: bool  # whether, at the null, some parameter can be traded for another


def nesting(smaller: Distribution, larger: Distribution) -> Nesting | None:
    """None unless `smaller` is `larger` with at least one more parameter held."""
    target, slots = _simplest(smaller), larger._slots()
    if _size(target) >= _size(_simplest(larger)):
        return None
    held = {value for value in target.params.values() if value is not None}
    options = {
        name: [None, *sorted({spec.neutral} - {None} | set(filter(spec.contains, held)))]  # type: ignore[type-var]
        for name, (_, _, spec) in slots.items()
        if larger.params[name] is None
    }
    nulls = (
        {name: value for name, value in zip(options, values, strict=True) if value is not None}
        for values in itertools.product(*options.values())
    )
    matches = [null for null in nulls if _simplest(larger._filled(null)) == target]
    if not matches:
        return None
    null = max(matches, key=len)
    edges = sum(value == slots[name].spec.low for name, value in null.items())
    return Nesting(null, edges, len(matches) > 1 or _loses_a_parameter(larger, null))


def _size(family: Distribution) -> int:
    return sum(value is None for value in family.params.values())


def _loses_a_parameter(family: Distribution, null: Mapping[str, float]) -> bool:
    """Whether holding some of these values makes a free parameter redundant."""
    parts = (itertools.combinations(null.items(), count) for count in range(len(null) + 1))
    restricted = (family._filled(dict(part)) for part in itertools.chain(*parts))
    return any(_size(_simplest(each)) < _size(each) for each in restricted)


def _simplest(layer: Any) -> Distribution:
    if type(layer) in (Weibull, Gamma, NadarajahHaghighi) and layer.shape == 1:
        return Exponential(layer.scale)
    if "base" not in layer._children:
        return layer
    base = _simplest(layer.base)
    if layer._own and all(
        spec.neutral is not None and getattr(layer, name) == spec.neutral
        for name, spec in layer._own.items()
    ):
        return base
    if type(layer) is Beta and layer.b == 1:
        return _simplest(Exponentiated(base, layer.a))
    if type(layer) is Beta and layer.a == 1:
        return _simplest(ProportionalHazards(base, layer.b))
    field = _ABSORBED.get((type(layer), type(base)))
    if field is not None and getattr(base, field) is None:
        return base
    return layer._with(base=base)
