"""The true value of each fitted parameter, where the fitted family contains the truth."""

import math
from typing import Any

from jaxlife.distributions.base import Baseline, Distribution
from jaxlife.distributions.baselines import Exponential
from jaxlife.distributions.generators import Beta, Exponentiated, ProportionalHazards


def true_values(truth: Distribution, family: Distribution) -> dict[str, float]:
    """By the family's parameter names. All are NaN if it does not contain the truth.

    A shared name is not enough: a gamma's shape is no true value for a Weibull's.
    """
    found = _match(list(truth._layers()), list(family._layers()))
    return {
        name: math.nan if found is None else found[slot.depth][slot.field]
        for name, slot in family._slots().items()
    }


def _match(true: list[Any], fitted: list[Any]) -> list[dict[str, Any]] | None:
    """Values for the fitted layers that give the true law. Both lists start from the outside."""
    if len(true) == len(fitted) == 1:
        return _match_baseline(true[0], fitted[0])
    generators = len(true) > 1 and len(fitted) > 1
    outer = _match_generator(true[0], fitted[0]) if generators else None
    if outer is not None and (rest := _match(true[1:], fitted[1:])):
        return [outer, *rest]
    if len(fitted) > 1 and _neutral(fitted[0]) and (rest := _match(true, fitted[1:])):
        return [_neutral(fitted[0]), *rest]
    if len(true) > 1 and _does_nothing(true[0]):
        return _match(true[1:], fitted)
    return None


def _match_generator(true: Any, fitted: Any) -> dict[str, Any] | None:
    if isinstance(fitted, Beta) and isinstance(true, Exponentiated):
        return {"a": true.power, "b": 1.0}
    if isinstance(fitted, Beta) and isinstance(true, ProportionalHazards):
        return {"a": 1.0, "b": true.hazard_ratio}
    return _values(true) if true._structure()[0] == fitted._structure()[0] else None


def _match_baseline(true: Any, fitted: Any) -> list[dict[str, Any]] | None:
    if type(true) is type(fitted):
        return [_values(true)]
    # A baseline's neutral shape leaves the exponential law.
    exponential = isinstance(true, Exponential) or _does_nothing(true)
    if exponential and (isinstance(fitted, Exponential) or _neutral(fitted)):
        return [_neutral(fitted) | {"scale": true.scale}]
    return None


def _values(layer: Any) -> dict[str, Any]:
    return {name: vars(layer)[name] for name in layer._own}


def _neutral(layer: Any) -> dict[str, float]:
    """The values at which a layer drops out; empty if it never does."""
    names = [name for name in layer._own if not (isinstance(layer, Baseline) and name == "scale")]
    values = {name: layer._own[name].neutral for name in names}
    return {} if None in values.values() else values


def _does_nothing(layer: Any) -> bool:
    return bool(_neutral(layer)) and _neutral(layer).items() <= _values(layer).items()
