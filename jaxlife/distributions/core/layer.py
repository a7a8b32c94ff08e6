"""One layer of a family: a frozen dataclass, and a node of a JAX pytree."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, ClassVar, NamedTuple, Self, TypeVar, dataclass_transform

import jax
import numpy as np
from jax import Array

from jaxlife.distributions.core.levels import Level, Time
from jaxlife.distributions.core.parameters import Parameter
from jaxlife.distributions.core.predictor import Predictor

Path = tuple[str, ...]  # the branches from the outermost layer to an inner one
SomeLaw = TypeVar("SomeLaw", bound="Law")
BASE = "base"  # the branch of a generator, which adds nothing to a parameter's name


LAYERS: dict[str, Any] = {}  # saved fits hold these names, so none may ever change


def nameable(kind: type[SomeLaw]) -> type[SomeLaw]:
    """Let text name this class: a catalogue entry, a saved fit, or a family on the command line."""
    LAYERS[kind.__name__] = kind
    return kind


class Traits(NamedTuple):
    """What the rest of the library must know of a layer. A class gives them as keywords."""

    fixed_unit: bool = False  # multiplying its scale by c does not multiply the life by c
    restricts_support: bool = False  # to less than all positive times
    costly_tails: bool = False  # the cdf costs many times what the density does
    tabulated: bool = False  # it builds a table for each set of parameters, to serve all times
    users_generator: bool = False  # whose inverse is a search
    users_formula: bool = False  # which runs out of digits in the far tails
    may_never_fail: bool = False  # its cdf may level off below 1
    # Every likelihood without truncation has at most one local maximum. That holds when log time
    # has a location, a scale and a log-concave density.
    single_peak: bool = False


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


def with_times_as_leaves(layer: SomeLaw) -> SomeLaw:
    times = {n: vars(layer)[n] for n in layer._fields.times if n not in layer._as_data}
    given = {n: np.float64(x) for n, x in times.items() if x != layer._fields.times[n]}
    return with_leaves(layer, **given) if given else layer


def own_traits(layer: Law) -> Traits:
    return layer._traits
