"""Compositions as text and as plain values. Only the library's own classes are ever built."""

import ast
import math
from collections.abc import Mapping
from typing import Any

from jaxlife._checks import check_choice
from jaxlife.distributions import catalogue
from jaxlife.distributions.base import Generator
from jaxlife.distributions.composition import (
    Law,
    declared,
    known_values,
    own_values,
    pin,
    pinned,
    walk,
)
from jaxlife.distributions.distribution import Distribution
from jaxlife.distributions.formulas import Custom
from jaxlife.distributions.registry import CLASSES

CUSTOM = "custom"


def to_layers(family: Distribution) -> list[dict[str, Any]]:
    """Each layer's name and values, outermost first."""
    return [_described(layer) for _, layer in walk(family)]


def _described(layer: Law) -> dict[str, Any]:
    values = {
        "parameters": own_values(layer),
        "known": known_values(layer),
        "pinned": list(pinned(layer)),
    }
    if isinstance(layer, Custom):
        domains = {name: list(spec.domain) for name, spec in declared(layer).items()}
        return {"name": CUSTOM, "class": type(layer).__name__, "domains": domains} | values
    return {"name": type(layer).__name__} | values


def require_rebuildable(family: Distribution) -> None:
    for _, layer in walk(family):
        if not (isinstance(layer, Custom) or type(layer) in CLASSES.values()):
            raise TypeError(
                f"{type(layer).__name__} is neither one of jaxlife's classes nor made by "
                "jl.custom, so it could not be built again"
            )


def from_layers(layers: list[dict[str, Any]], custom: type | None = None) -> Distribution:
    """The inverse of `to_layers`. `custom` is the user's class, if the innermost layer is one."""
    outer, *inner = layers
    kind = custom if outer["name"] == CUSTOM and custom else CLASSES[outer["name"]]
    base = [from_layers(inner, custom)] if inner else []
    layer = kind(*base, **outer["parameters"], **outer["known"])
    return pin(layer, outer["pinned"])


def parse_family(text: str) -> Distribution:
    """A name from the catalogue, or a composition written as in Python.

    >>> parse_family("Shifted(PoissonMax(ew, theta=2))")
    Shifted(PoissonMax(Exponentiated(Weibull()), theta=2.0))
    """
    return parse_call(text, CLASSES) if "(" in text else _named(text)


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
    if name not in CLASSES:
        return catalogue.family(name)
    if issubclass(CLASSES[name], Generator):
        raise ValueError(f"{name} needs a base, as in '{name}(Weibull())'")
    return CLASSES[name]()


def _called(call: ast.Call, classes: Mapping[str, Any]) -> Any:
    name, keywords = ast.unparse(call.func), {str(k.arg): _value(k.value) for k in call.keywords}
    if classes is CLASSES and name not in classes and not call.args:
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
            return _called(node, CLASSES)
    raise SyntaxError
