"""Compositions as text and as plain values. Only the classes listed here are ever built."""

import ast
import math
from collections.abc import Mapping
from typing import Any

from jaxlife._checks import check_choice
from jaxlife.distributions import baselines, catalogue, compounds, generators
from jaxlife.distributions.base import Distribution
from jaxlife.distributions.formulas import Custom
from jaxlife.distributions.properties.sums import Sum

# Saved fits hold these names, so none may ever change.
_LAYERS: dict[str, Any] = {
    "Exponential": baselines.Exponential,
    "Weibull": baselines.Weibull,
    "Gamma": baselines.Gamma,
    "LogNormal": baselines.LogNormal,
    "LogLogistic": baselines.LogLogistic,
    "Frechet": baselines.Frechet,
    "Gompertz": baselines.Gompertz,
    "NadarajahHaghighi": baselines.NadarajahHaghighi,
    "FlexibleWeibull": baselines.FlexibleWeibull,
    "Exponentiated": generators.Exponentiated,
    "ProportionalHazards": generators.ProportionalHazards,
    "Beta": generators.Beta,
    "Shifted": generators.Shifted,
    "Truncated": generators.Truncated,
    "PoissonMax": compounds.PoissonMax,
    "PoissonMin": compounds.PoissonMin,
    "GeometricMax": compounds.GeometricMax,
    "GeometricMin": compounds.GeometricMin,
    "LogarithmicMax": compounds.LogarithmicMax,
    "LogarithmicMin": compounds.LogarithmicMin,
    "BinomialMax": compounds.BinomialMax,
    "BinomialMin": compounds.BinomialMin,
    "Sum": Sum,
}
_NAMES = {kind: name for name, kind in _LAYERS.items()}
CUSTOM = "custom"


def to_layers(family: Distribution) -> list[dict[str, Any]]:
    """Each layer's name and values, outermost first."""
    return [_described(layer) for layer in family._layers()]


def _described(layer: Any) -> dict[str, Any]:
    values = {
        "parameters": {name: vars(layer)[name] for name in layer._own},
        "known": {name: vars(layer)[name] for name in layer._known},
        "pinned": list(layer._pinned),
    }
    if isinstance(layer, Custom):
        domains = {name: [spec.low, spec.high] for name, spec in layer._own.items()}
        return {"name": CUSTOM, "class": type(layer).__name__, "domains": domains} | values
    if type(layer) not in _NAMES:
        raise TypeError(
            f"{type(layer).__name__} is neither one of jaxlife's classes nor made by jl.custom, "
            "so it could not be built again"
        )
    return {"name": _NAMES[type(layer)]} | values


def from_layers(layers: list[dict[str, Any]], custom: type | None = None) -> Distribution:
    """The inverse of `to_layers`. `custom` is the user's class, if the innermost layer is one."""
    outer, *inner = layers
    kind = custom if outer["name"] == CUSTOM and custom else _LAYERS[outer["name"]]
    base = [from_layers(inner, custom)] if inner else []
    layer = kind(*base, **outer["parameters"], **outer["known"])
    return layer._with(_pinned=tuple(outer["pinned"]))


def parse_family(text: str) -> Distribution:
    """A name from the catalogue, or a composition written as in Python.

    >>> parse_family("Shifted(PoissonMax(ew, theta=2))")
    Shifted(PoissonMax(Exponentiated(Weibull()), theta=2.0))
    """
    return parse_call(text, _LAYERS) if "(" in text else _named(text)


def parse_call(text: str, classes: Mapping[str, Any]) -> Any:
    """One of `classes`, called on numbers, lists and families. The text is read, never run."""
    try:
        match ast.parse(text.strip(), mode="eval").body:
            case ast.Call() as call:
                return _called(call, classes)
    except (SyntaxError, RecursionError, MemoryError):
        pass
    except TypeError as error:
        raise ValueError(f"cannot use {text!r}: {error}") from None
    example = next(iter(classes))
    raise ValueError(f"cannot read {text!r}; write it as in Python, like '{example}(...)'")


def _named(name: str) -> Distribution:
    if name not in _LAYERS:
        return catalogue.family(name)
    if "base" in _LAYERS[name]._children:
        raise ValueError(f"{name} needs a base, as in '{name}(Weibull())'")
    return _LAYERS[name]()


def _called(call: ast.Call, classes: Mapping[str, Any]) -> Any:
    name, keywords = ast.unparse(call.func), {str(k.arg): _value(k.value) for k in call.keywords}
    if classes is _LAYERS and name not in classes and not call.args:
        return catalogue.family(name, **keywords)
    check_choice("the name before the bracket", name, classes)
    return classes[name](*map(_value, call.args), **keywords)


def _value(node: ast.expr) -> Any:
    match node:
        case ast.Constant(int() | float() as number):
            return number
        case ast.UnaryOp(ast.USub(), operand):
            return -_value(operand)
        case ast.List(items) | ast.Tuple(items):
            return [_value(item) for item in items]
        case ast.Name(name):
            return math.inf if name == "inf" else _named(name)
        case ast.Call():
            return _called(node, _LAYERS)
    raise SyntaxError
