"""Compositions as text and as plain values. Only the classes listed here are ever built."""

import ast
import dataclasses
from typing import Any

from jaxlife._checks import check_choice
from jaxlife.distributions import baselines, catalogue, compounds, generators
from jaxlife.distributions.base import Distribution
from jaxlife.distributions.custom import Custom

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
    """A name from the catalogue, or a composition written as in Python. Nothing is run.

    >>> parse_family("Shifted(PoissonMax(ew, theta=2))")
    Shifted(PoissonMax(Exponentiated(Weibull()), theta=2.0))
    """
    if "(" not in text:
        return _named(text)
    try:
        return _built(ast.parse(text.strip(), mode="eval").body)
    except (SyntaxError, TypeError, RecursionError, MemoryError):
        raise ValueError(
            f"{text!r} is not a composition such as 'PoissonMax(Weibull(shape=2))'"
        ) from None


def _named(name: str) -> Distribution:
    kind = _LAYERS.get(name)
    return kind() if kind and "base" not in kind._children else catalogue.family(name)


def _built(node: ast.expr) -> Distribution:
    match node:
        case ast.Name(name):
            return _named(name)
        case ast.Call(ast.Name(name), arguments, keywords):
            values = {str(each.arg): _number(each.value) for each in keywords}
            if not arguments:
                return _named(name).replace(**values)
            check_choice(
                "a generator", name, [n for n in _LAYERS if "base" in _LAYERS[n]._children]
            )
            for field in values:
                fields = [each.name for each in dataclasses.fields(_LAYERS[name])[1:]]
                check_choice(f"an argument of {name}", field, fields)
            return _LAYERS[name](*map(_built, arguments), **values)
    raise SyntaxError


def _number(node: ast.expr) -> float:
    match node:
        case ast.Constant(int() | float() as value):
            return value
        case ast.UnaryOp(ast.USub(), operand):
            return -_number(operand)
        case ast.Name("inf"):
            return float("inf")
    raise SyntaxError
