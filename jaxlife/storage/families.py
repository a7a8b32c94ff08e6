"""Compositions as text and as plain values. Only the library's own classes are ever built."""

import ast
import math
from collections.abc import Mapping
from typing import Any

from jaxlife._checks import check_choice
from jaxlife._errors import InputError
from jaxlife.distributions import catalogue
from jaxlife.distributions.base import Generator, as_family
from jaxlife.distributions.composites.composite import Composite
from jaxlife.distributions.composites.mixture import MixtureWithoutModes, Weighted
from jaxlife.distributions.core.layer import (
    LAYERS,
    Law,
    declared,
    known_values,
    own_values,
    pin,
    pinned,
)
from jaxlife.distributions.core.sized import unsized
from jaxlife.distributions.core.tree import walk
from jaxlife.distributions.custom.forms import Custom, already_fitted, takes_a_side, taking_no_side
from jaxlife.distributions.custom.recorded import ByFormula
from jaxlife.distributions.distribution import Distribution
from jaxlife.storage.regressions import restored_value, stored_value

CUSTOM = "custom"


def to_layers(family: Distribution) -> list[dict[str, Any]]:
    """Each layer's name and values, outermost first. Parts follow the layer that lists them."""
    return [_described(layer) for _, layer in walk(family)]


def _described(layer: Law) -> dict[str, Any]:
    values: dict[str, Any] = {
        "parameters": {n: stored_value(x) for n, x in own_values(layer).items()},
        "known": known_values(layer),
        "pinned": list(pinned(layer)),
    }
    if isinstance(layer, Composite):
        values["parts"] = list(layer.parts)
    if isinstance(layer, MixtureWithoutModes):
        values["ignores_modes"] = True
    if isinstance(layer, Custom) and not takes_a_side(layer):
        values["takes_no_side"] = True
    if isinstance(layer, ByFormula):
        domains = {name: list(spec.domain) for name, spec in declared(layer).items()}
        return {"name": CUSTOM, "class": type(layer).__name__, "domains": domains} | values
    return {"name": type(layer).__name__} | values


def require_rebuildable(family: Distribution) -> None:
    kinds = [unsized(type(layer)) for _, layer in walk(family)]
    for kind in kinds:
        if not (
            issubclass(kind, ByFormula) or kind in (*LAYERS.values(), Weighted, MixtureWithoutModes)
        ):
            raise TypeError(
                f"{kind.__name__} is neither one of jaxlife's classes nor made by "
                "jl.custom or jl.generator, so it could not be built again"
            )
    names = [kind.__name__ for kind in set(kinds) if issubclass(kind, ByFormula)]
    if len(set(names)) < len(names):
        raise TypeError(
            "two jl.custom classes have one name, so a saved fit could not tell them apart"
        )


def from_layers(
    layers: list[dict[str, Any]], customs: Mapping[str, type] | None = None
) -> Distribution:
    """The inverse of `to_layers`. `customs` has any classes of the user's, by their saved names."""
    remaining = list(layers)
    family = _built(remaining, customs or {})
    if remaining:
        raise InputError(f"its family has a layer too many, {remaining[0]['name']}")
    return family


def _built(remaining: list[dict[str, Any]], customs: Mapping[str, Any]) -> Distribution:
    """The first layer, with all that lie inside it. They are taken off the list."""
    outer = remaining.pop(0)
    kind = customs[outer["class"]] if outer["name"] == CUSTOM else LAYERS[outer["name"]]
    kind = taking_no_side(kind) if outer.get("takes_no_side") else kind
    if issubclass(kind, Composite):
        parts, weights = {}, {}
        for name in outer["parts"]:
            if remaining[0]["name"] == Weighted.__name__:
                weights[name] = restored_value(remaining.pop(0)["parameters"]["weight"])
            parts[name] = _built(remaining, customs)
        composite: Any = MixtureWithoutModes if outer.get("ignores_modes") else kind
        return composite(**parts, **({"weights": weights} if weights else {}))
    base = [_built(remaining, customs)] if issubclass(kind, Generator) else []
    values = {name: restored_value(x) for name, x in outer["parameters"].items()}
    layer = pin(kind(*base, **values, **outer["known"]), outer["pinned"])
    return already_fitted(layer) if isinstance(layer, Custom) else layer


def parse_family(text: str, own: Mapping[str, Any] | None = None) -> Distribution:
    """A name from the catalogue, or a composition written as in Python, perhaps of one's `own`.

    >>> parse_family("Shifted(PoissonMax(ew, theta=2))")
    Shifted(PoissonMax(Exponentiated(Weibull()), theta=2.0))
    """
    layers = {**LAYERS, **(own or {})}
    return parse_call(text, layers, layers) if "(" in text else _named(text, layers)


def parse_call(text: str, classes: Mapping[str, Any], layers: Mapping[str, Any] = LAYERS) -> Any:
    """One of `classes`, called on numbers, formulas, lists, dicts and families. It is never run."""
    try:
        match ast.parse(text.strip(), mode="eval").body:
            case ast.Call() as call:
                return _called(call, classes, layers)
    except (SyntaxError, RecursionError, MemoryError):
        pass
    except TypeError as error:
        raise InputError(f"cannot use {text!r}: {error}") from None
    example = next(iter(classes))
    raise InputError(f"cannot read {text!r}; write it as in Python, like '{example}(...)'")


def _named(name: str, layers: Mapping[str, Any]) -> Distribution:
    if name not in layers:
        return catalogue.family(name)
    if isinstance(found := layers[name], type) and issubclass(found, Generator):
        raise InputError(f"{name} needs a base, as in '{name}(Weibull())'")
    return as_family(found)


def _called(call: ast.Call, classes: Mapping[str, Any], layers: Mapping[str, Any]) -> Any:
    name, keywords = ast.unparse(call.func), dict[str, Any]()
    for each in call.keywords:
        given = {each.arg: _value(each.value, layers)} if each.arg else _mapping(each.value, layers)
        if repeated := keywords.keys() & given:
            raise TypeError(f"{min(repeated)} is given twice")
        keywords |= given
    if classes is layers and name not in classes and not call.args:
        return catalogue.family(name, **keywords)
    check_choice("the name before the bracket", name, classes)
    return classes[name](*(_value(each, layers) for each in call.args), **keywords)


def _value(node: ast.expr, layers: Mapping[str, Any]) -> Any:
    match node:
        case ast.Constant(int() | float() | str() as constant):
            return constant
        case ast.UnaryOp(ast.USub(), operand):
            return -_value(operand, layers)
        case ast.List(items) | ast.Tuple(items):
            return [_value(item, layers) for item in items]
        case ast.Dict():
            return _mapping(node, layers)
        case ast.Name(name):
            return math.inf if name == "inf" else _named(name, layers)
        case ast.Call():
            return _called(node, layers, layers)
    raise SyntaxError


def _mapping(node: ast.expr, layers: Mapping[str, Any]) -> dict[str, Any]:
    """A dict whose keys are distinct strings."""
    if not isinstance(node, ast.Dict):
        raise SyntaxError
    keys = [k.value for k in node.keys if isinstance(k, ast.Constant) and isinstance(k.value, str)]
    if len(set(keys)) != len(node.keys):
        raise SyntaxError
    return {key: _value(each, layers) for key, each in zip(keys, node.values, strict=True)}
