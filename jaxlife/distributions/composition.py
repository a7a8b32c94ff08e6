"""A family as a tree of layers, with a baseline at each leaf, registered as a JAX pytree."""

from __future__ import annotations

import dataclasses
import math
import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from typing import Any, ClassVar, NamedTuple, Self, TypeVar, dataclass_transform

import jax
import numpy as np
from jax import Array

from jaxlife._arrays import is_traced
from jaxlife._errors import InputError
from jaxlife.data.formula import Formula
from jaxlife.distributions.levels import Level, Time
from jaxlife.distributions.parameters import Parameter
from jaxlife.distributions.predictor import Predictor, coefficient_of

Path = tuple[str, ...]  # the branches from the outermost layer to an inner one
SomeLaw = TypeVar("SomeLaw", bound="Law")
BASE = "base"  # the branch of a generator, which adds nothing to a parameter's name
_NUMBER = re.compile(r"\s*[-+]?[\d.]+([eE][-+]?\d+)?\s*")  # in quotes by mistake, and no formula


class Traits(NamedTuple):
    """What the rest of the library must know of a layer. A class gives them as keywords."""

    fixed_unit: bool = False  # multiplying its scale by c does not multiply the life by c
    restricts_support: bool = False  # to less than all positive times
    costly_tails: bool = False  # the cdf costs many times what the density does
    tabulated: bool = False  # it builds a table for each set of parameters, to serve all times
    users_formula: bool = False  # which runs out of digits in the far tails
    may_never_fail: bool = False  # its cdf may level off below 1
    # Every likelihood without truncation has at most one local maximum. That holds when log time
    # has a location, a scale and a log-concave density.
    single_peak: bool = False


class Slot(NamedTuple):
    """Where a named parameter lives: its layer, and its field there."""

    path: Path
    field: str
    spec: Parameter
    column: int | None = None  # which coefficient it is, if the field holds a formula


class _Fields(NamedTuple):
    parameters: dict[str, Parameter]
    known: tuple[str, ...]
    times: dict[str, float]  # the known values that programs may take as data, with their defaults
    has_base: bool
    parts: str | None


@dataclass_transform(frozen_default=True, eq_default=False)
class Law:
    """One layer, as a frozen dataclass. It maps times inside its support to levels, and back."""

    _fields: ClassVar[_Fields]
    _traits: ClassVar[Traits] = Traits()
    _pinned: ClassVar[tuple[str, ...]] = ()  # parameters that a catalogue entry fixes
    _as_data: ClassVar[tuple[str, ...]] = ()  # other fields that are leaves of the pytree

    def level_at(self, time: Time) -> Level:
        """The cdf at a time, on the scale where it is simplest."""
        raise NotImplementedError

    def time_at(self, level: Level) -> Time:
        """The inverse of `level_at`."""
        raise NotImplementedError

    def log_time_density(self, time: Time) -> Array:
        """The log density of log time. Override it where it is much cheaper than the cdf."""
        return self.level_at(time).log_density()

    def time_limits(self) -> tuple[Array | float, Array | float]:
        """The ends of the support."""
        return 0.0, math.inf

    def closed_log_moment(self, r: Array) -> Array:
        """The log of E[X^r]. Override it where that has a closed form."""
        raise NotImplementedError

    def final_level(self) -> Level | None:
        """The level that the cdf tends to, or None if every unit fails whatever the parameters."""
        return None

    def check_estimable(self) -> None:
        """Raise if this layer leaves a parameter to be estimated that no search could find."""

    def __init_subclass__(cls, **traits: bool) -> None:
        fields = dataclasses.fields(dataclasses.dataclass(frozen=True, eq=False, repr=False)(cls))  # type: ignore[arg-type]
        own = {f.name: f.metadata["parameter"] for f in fields if "parameter" in f.metadata}
        parts = next((f.name for f in fields if "parts" in f.metadata), None)
        known = tuple(f.name for f in fields if f.name not in (*own, BASE, parts))
        times: dict[str, Any] = {f.name: f.default for f in fields if "time" in f.metadata}
        cls._fields = _Fields(own, known, times, any(f.name == BASE for f in fields), parts)
        cls._traits = cls._traits._replace(**traits)
        jax.tree_util.register_pytree_with_keys(cls, cls._flatten, cls._unflatten)

    def __post_init__(self) -> None:
        for name, spec in declared(self).items():
            vars(self)[name] = _checked(self, name, spec, vars(self)[name])

    def _flatten(self) -> tuple[list[tuple[object, object]], Hashable]:
        values, inner = vars(self), branches(self)
        leaves = {name: values[name] for name in (*declared(self), *self._as_data)}
        fixed = tuple((n, values[n]) for n in self._fields.known if n not in self._as_data)
        children = (*leaves.items(), *inner.items())
        keyed: list[Any] = [(jax.tree_util.GetAttrKey(name), child) for name, child in children]
        return keyed, (self._pinned, self._as_data, fixed, tuple(inner))

    @classmethod
    def _unflatten(cls, static: Any, children: Iterable[Any]) -> Self:
        # No constructor: JAX also fills these slots with tangents and placeholders.
        (pinned, as_data, fixed, inner), remaining = static, iter(children)
        new = unchecked(cls, _pinned=pinned, _as_data=as_data, **dict(fixed))
        vars(new).update(zip((*cls._fields.parameters, *as_data), remaining, strict=False))
        vars(new).update(_branch_fields(new, dict(zip(inner, remaining, strict=True))))
        return new

    @property
    def params(self) -> dict[str, Any]:
        """Parameter values by name, outermost first. One that is left to be estimated is None."""
        layers = dict(walk(self))
        return {name: _value_at(layers[at.path], at) for name, at in slots(self).items()}

    def replace(self, **params: object) -> Self:
        """A copy with some parameters changed. None leaves a parameter to be estimated."""
        places, layers = parameters(self), dict(walk(self))
        whole = {name: value for name, value in params.items() if name in places}
        for name, value in whole.items():
            path, _, spec, _ = places[name]
            whole[name] = _checked(
                layers[path[:-1] if spec.in_simplex else path], name, spec, value
            )
        family = filled(self, whole) if whole else self
        if others := {name: value for name, value in params.items() if name not in places}:
            family = filled(
                family, {n: _checked_coefficient(family, n, x) for n, x in others.items()}
            )
        return _with_valid_weights(family) if params else self

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Law):
            return NotImplemented
        return signature(self) == signature(other) and all(
            map(np.array_equal, self.params.values(), other.params.values())
        )

    def __hash__(self) -> int:
        return hash(signature(self))

    def __repr__(self) -> str:
        fields = branches(self) | own_values(self) | known_values(self)
        given = (repr(x) if n == BASE else f"{n}={x!r}" for n, x in fields.items() if x is not None)
        return f"{type(self).__name__}({', '.join(given)}){given_coefficients(self)}"


def _checked(layer: Law, name: str, spec: Parameter, value: object) -> object:
    if value is None or isinstance(value, Predictor) or is_traced(value):
        return value
    if isinstance(value, str) and not _NUMBER.fullmatch(value):
        if spec.unit == "location":
            raise InputError(
                f"{type(layer).__name__}: {name} is where the support starts, which cannot have a "
                "formula: the likelihood would have no regular maximum"
            )
        return Predictor(Formula.parse(value))
    needed = f"{type(layer).__name__}: {name} must be {spec.describe_range()}"
    if np.asarray(value).dtype.kind not in "iuf":
        raise TypeError(f"{needed}, but is {value!r}")
    values = np.array(value, np.float64)
    if not np.all(valid := spec.contains(values)):
        raise InputError(f"{needed}, but is {values[~valid].flat[0]:g}")
    values.flags.writeable = False
    return values if values.ndim else float(values)


def _checked_coefficient(family: Law, name: str, value: object) -> object:
    """Before a formula has met its table, it may have a coefficient of any name."""
    owner, _, label = name.partition(":")
    predictor = predictors(family).get(owner)
    if not (predictor and label and (label in predictor.columns or not predictor.regressors)):
        known = ", ".join(slots(family))
        raise InputError(f"{family!r} has no parameter {name!r}; it has {known}")
    if isinstance(value, str | Predictor):
        raise TypeError(f"the coefficient {name} must be a number, but is {value!r}")
    return _checked(family, name, Parameter(-math.inf, math.inf), value)


def _value_at(layer: Law, slot: Slot) -> object:
    value = vars(layer)[slot.field]
    if not isinstance(value, Predictor):
        return value
    return (
        value.formula.text
        if slot.column is None
        else value.coefficients[value.columns[slot.column]]
    )


# One layer


def declared(layer: Law | type[Law]) -> dict[str, Parameter]:
    """The layer's own parameters, by field."""
    return layer._fields.parameters


def own_values(layer: Law) -> dict[str, Any]:
    return {name: vars(layer)[name] for name in layer._fields.parameters}


def given_coefficients(layer: Law, part: str = "") -> str:
    """The call that gives the layer's formulas any coefficients that they have."""
    formulas = ((n, x) for n, x in own_values(layer).items() if isinstance(x, Predictor))
    given = {f"{part}{n}:{label}": x for n, each in formulas for label, x in each.given.items()}
    return f".replace(**{given!r})" if given else ""


def released(layer: SomeLaw, fields: Iterable[str]) -> SomeLaw:
    """A copy in which these parameters, or their formulas' coefficients, are to be estimated."""
    values = {name: vars(layer)[name] for name in fields}
    blank = {n: x.released() if isinstance(x, Predictor) else None for n, x in values.items()}
    return edited(layer, **blank)


def known_values(layer: Law) -> dict[str, Any]:
    return {name: vars(layer)[name] for name in layer._fields.known}


def branches(layer: Law) -> dict[str, Law]:
    """The layers directly inside this one: a generator's base, or named parts."""
    if layer._fields.has_base:
        return {BASE: vars(layer)[BASE]}
    return vars(layer)[layer._fields.parts] if layer._fields.parts else {}


def _branch_fields(layer: Law, inner: dict[str, Law]) -> Mapping[str, object]:
    return {layer._fields.parts: inner} if layer._fields.parts else inner


def with_branches(layer: SomeLaw, inner: dict[str, Law]) -> SomeLaw:
    """A copy with other layers directly inside it, unchecked."""
    return edited(layer, **_branch_fields(layer, inner))


def unchecked(kind: type[SomeLaw], /, **fields: object) -> SomeLaw:
    new = object.__new__(kind)
    vars(new).update(fields)
    return new


def edited(layer: SomeLaw, /, **fields: object) -> SomeLaw:
    """A copy of this layer with some fields changed, unchecked."""
    return unchecked(type(layer), **vars(layer) | fields)


def pinned(layer: Law) -> tuple[str, ...]:
    """The fields that belong to the family's definition, as shape does to the Rayleigh law's."""
    return layer._pinned


def pin(layer: SomeLaw, fields: Iterable[str]) -> SomeLaw:
    return edited(layer, _pinned=tuple(fields))


def with_leaves(layer: SomeLaw, /, **fields: object) -> SomeLaw:
    """A copy in which these fields are leaves of the pytree too."""
    return edited(layer, **fields, _as_data=tuple(dict.fromkeys([*layer._as_data, *fields])))


def own_traits(layer: Law) -> Traits:
    return layer._traits


# The whole tree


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
            spec = coefficient_of(slot.spec, label)
            found[f"{name}:{label}"] = Slot(slot.path, slot.field, spec, column)
    return found


def simplexes(family: Law) -> list[tuple[str, ...]]:
    """Each group of parameters that must sum to less than 1: the weights of one mixture."""
    groups: dict[Path, tuple[str, ...]] = {}
    for name, (path, _, spec, _) in parameters(family).items():
        if spec.in_simplex:
            groups[path[:-1]] = (*groups.get(path[:-1], ()), name)
    return list(groups.values())


def _with_valid_weights(family: SomeLaw) -> SomeLaw:
    values = family.params
    for group in simplexes(family):
        given = [n for n in group if isinstance(values.get(n), float | np.ndarray)]
        if (total := np.max(sum(values[name] for name in given), initial=0)) >= 1:
            raise InputError(
                f"{' + '.join(given)} must be below 1, to leave a share for the last part, "
                f"but is {total:g}"
            )
    return family


def filled(family: SomeLaw, params: Mapping[str, object]) -> SomeLaw:
    """`replace`, unchecked."""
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
    return rebuilt(dist, lambda _, x: released(x, (n for n in declared(x) if n not in x._pinned)))


def for_programs(dist: SomeLaw) -> SomeLaw:
    """With its known times as leaves, so that a new one compiles nothing."""

    def opened(_: Path, layer: Law) -> Law:
        times = {n: vars(layer)[n] for n in layer._fields.times if n not in layer._as_data}
        given = {n: np.float64(x) for n, x in times.items() if x != layer._fields.times[n]}
        return with_leaves(layer, **given) if given else layer

    return rebuilt(dist, opened)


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
        return family._traits if only_scale else family._traits._replace(single_peak=False)
    every = zip(*(layer._traits for _, layer in walk(family)), strict=True)
    return Traits(*map(any, every))._replace(single_peak=False)


def require_values(dist: Law) -> None:
    """Raise unless every parameter has a value of its own."""
    if formulas := predictors(dist):
        names = dict.fromkeys(n for each in formulas.values() for n in each.formula.variables)
        raise InputError(
            f"this model's {' and '.join(formulas)} varies with {', '.join(names)}: give their "
            f"values, with .at({next(iter(names))}=...) or given="
        )
    require_coefficients(dist)


def require_coefficients(dist: Law) -> None:
    """Raise if anything is left to be estimated."""
    if missing := [name for name, value in dist.params.items() if value is None]:
        raise InputError(
            f"{dist!r} is a family, not a distribution: give {', '.join(missing)}, "
            "or estimate them with jl.fit"
        )
