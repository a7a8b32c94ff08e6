"""A family as a tree of layers with a baseline at each leaf, and the names of its parameters."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from jaxlife.distributions.core.layer import (
    BASE,
    Law,
    Path,
    SomeLaw,
    Traits,
    branches,
    declared,
    edited,
    known_values,
    own_traits,
    pinned,
    released,
    with_branches,
    with_times_as_leaves,
)
from jaxlife.distributions.core.parameters import Parameter
from jaxlife.distributions.core.predictor import SPREAD, Predictor, coefficient_of


class Slot(NamedTuple):
    """Where a named parameter lives: its layer, and its field there."""

    path: Path
    field: str
    spec: Parameter
    column: int | None = None  # which coefficient it is, if the field holds a formula


def _value_at(layer: Law, slot: Slot) -> object:
    value = vars(layer)[slot.field]
    if not isinstance(value, Predictor):
        return value
    return (
        value.formula.text
        if slot.column is None
        else value.coefficients[value.columns[slot.column]]
    )


def walk(family: Law, path: Path = ()) -> Iterator[tuple[Path, Law]]:
    """Every layer with its path, outermost first."""
    yield path, family
    for name, inner in branches(family).items():
        yield from walk(inner, (*path, name))


def rebuilt(family: SomeLaw, change: Callable[[Path, Any], Any], path: Path = ()) -> SomeLaw:
    """A copy with `change` applied to each layer, from the baselines outward."""
    inner = {name: rebuilt(each, change, (*path, name)) for name, each in branches(family).items()}
    return change(path, with_branches(family, inner) if inner else family)


def parameters(family: Law) -> dict[str, Slot]:
    """The layers' own parameters by name, outermost first.

    A part's parameters are `part.shape` and so on. A repeated name gets `_2` on its outer use.
    """
    found: dict[str, Slot] = {}
    for path, layer in reversed(list(walk(family))):
        for field, spec in reversed(declared(layer).items()):
            name = stem = ".".join([*(branch for branch in path if branch != BASE), field])
            use = 1
            while name in found:
                use += 1
                name = f"{stem}_{use}"
            found[name] = Slot(path, field, spec)
    return dict(reversed(found.items()))


def predictors(family: Law) -> dict[str, Predictor]:
    """The parameters that have a formula."""
    layers = dict(walk(family))
    if not any(isinstance(x, Predictor) for each in layers.values() for x in vars(each).values()):
        return {}
    values = {name: vars(layers[at.path])[at.field] for name, at in parameters(family).items()}
    return {name: value for name, value in values.items() if isinstance(value, Predictor)}


def slots(family: Law) -> dict[str, Slot]:
    """`parameters`, with each bound formula's coefficients in its place, as `scale:age`."""
    plain = parameters(family)
    if not (formulas := predictors(family)):
        return plain
    found = {}
    for name, slot in plain.items():
        if (predictor := formulas.get(name)) is None or not predictor.regressors:
            found[name] = slot
        for column, label in enumerate(predictor.columns if predictor else ()):
            spec = (
                SPREAD
                if predictor and label == predictor.spread
                else coefficient_of(slot.spec, label)
            )
            found[f"{name}:{label}"] = Slot(slot.path, slot.field, spec, column)
    return found


def simplexes(family: Law) -> list[tuple[str, ...]]:
    """Each group of parameters that must sum to less than 1: the weights of one mixture."""
    groups: dict[Path, tuple[str, ...]] = {}
    for name, (path, _, spec, _) in parameters(family).items():
        if spec.in_simplex:
            groups[path[:-1]] = (*groups.get(path[:-1], ()), name)
    return list(groups.values())


def filled(family: SomeLaw, params: Mapping[str, object]) -> SomeLaw:
    """A copy with these values, unchecked."""
    changes: dict[Path, dict[str, object]] = {}
    places, coefficients = parameters(family), defaultdict[str, dict[str, object]](dict)
    for name in (name for name in params if name not in places):
        owner, _, label = name.partition(":")
        coefficients[owner][label] = params[name]
    if coefficients:
        formulas = predictors(family)
        params = {**params, **{n: formulas[n].filled(x) for n, x in coefficients.items()}}
    for name, slot in places.items():
        if name in params:
            changes.setdefault(slot.path, {})[slot.field] = params[name]
    return rebuilt(family, lambda path, layer: edited(layer, **changes.get(path, {})))


def with_values(family: SomeLaw, columns: Iterable[object]) -> SomeLaw:
    """`filled`, with a value for every parameter in order."""
    return filled(family, dict(zip(slots(family), columns, strict=True)))


def family_of(dist: SomeLaw) -> SomeLaw:
    """Every parameter left to be estimated, except those that a catalogue entry fixes."""
    return rebuilt(dist, lambda _, x: released(x, (n for n in declared(x) if n not in pinned(x))))


def for_programs(dist: SomeLaw) -> SomeLaw:
    """With its known times as leaves, so that a new one compiles nothing."""

    return rebuilt(dist, lambda _, layer: with_times_as_leaves(layer))


def signature(family: Law) -> tuple[Hashable, ...]:
    """What two families share when they differ only in parameter values."""
    layers = tuple((at, type(layer), *known_values(layer).values()) for at, layer in walk(family))
    return layers + tuple((name, x.signature) for name, x in predictors(family).items())


def traits(family: Law) -> Traits:
    """A family has a trait if any layer has. Only a bare baseline is known to have one peak."""
    if not branches(family):
        # The proof allows covariates in the location of log time, but not in its spread.
        varying = (declared(family)[name].unit for name in predictors(family))
        only_scale = all(unit == "scale" for unit in varying)
        return own_traits(family) if only_scale else own_traits(family)._replace(single_peak=False)
    every = zip(*(own_traits(layer) for _, layer in walk(family)), strict=True)
    return Traits(*map(any, every))._replace(single_peak=False)


def params_of(family: Law) -> dict[str, Any]:
    layers = dict(walk(family))
    return {name: _value_at(layers[at.path], at) for name, at in slots(family).items()}
