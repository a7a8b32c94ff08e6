"""A family as a stack of layers: generators around one baseline, registered as a JAX pytree."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any, ClassVar, NamedTuple, Self, dataclass_transform

import jax
import numpy as np

from jaxlife.distributions.parameters import Parameter
from jaxlife.runtime.programs import is_traced


class Slot(NamedTuple):
    """Where a named parameter lives: its layer, counted from the outside, and its field there."""

    depth: int
    field: str
    spec: Parameter


@dataclass_transform(frozen_default=True, eq_default=False)
class Composition:
    """Subclasses are frozen dataclasses. A field is a `parameter()`, `base` or a known value."""

    _own: ClassVar[dict[str, Parameter]] = {}
    _known: ClassVar[tuple[str, ...]] = ()
    _children: ClassVar[tuple[str, ...]] = ()
    # Parameters that a catalogue entry fixes, as the Rayleigh entries fix shape.
    _pinned: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls) -> None:
        fields = dataclasses.fields(dataclasses.dataclass(frozen=True, eq=False, repr=False)(cls))  # type: ignore[arg-type]
        cls._own = {f.name: f.metadata["parameter"] for f in fields if "parameter" in f.metadata}
        cls._known = tuple(f.name for f in fields if f.name not in (*cls._own, "base"))
        cls._children = (*cls._own, *(f.name for f in fields if f.name == "base"))
        jax.tree_util.register_pytree_with_keys(cls, cls._flatten, cls._unflatten)

    def __post_init__(self) -> None:
        for name, spec in self._own.items():
            self.__dict__[name] = self._checked(name, spec, self.__dict__[name])

    def _checked(self, name: str, spec: Parameter, value: Any) -> Any:
        if value is None or is_traced(value):
            return value
        needed = f"{type(self).__name__}: {name} must be {spec.describe_range()}"
        if np.asarray(value).dtype.kind not in "iuf":
            raise TypeError(f"{needed}, but is {value!r}")
        values = np.array(value, np.float64)
        if not np.all(valid := spec.contains(values)):
            raise ValueError(f"{needed}, but is {values[~valid].flat[0]:g}")
        values.flags.writeable = False
        return values if values.ndim else float(values)

    def _flatten(self) -> tuple[list[tuple[Any, Any]], tuple[Any, ...]]:
        children = [
            (jax.tree_util.GetAttrKey(name), self.__dict__[name]) for name in self._children
        ]
        return children, (self._pinned, *(self.__dict__[name] for name in self._known))

    @classmethod
    def _unflatten(cls, static: tuple[Any, ...], children: Any) -> Self:
        # No constructor: JAX also fills these slots with tangents and placeholders.
        new = object.__new__(cls)
        new.__dict__.update(zip(("_pinned", *cls._known), static, strict=True))
        new.__dict__.update(zip(cls._children, children, strict=True))
        return new

    def _with(self, **fields: Any) -> Self:
        """A copy of this layer with some fields changed, unchecked."""
        new = object.__new__(type(self))
        new.__dict__.update(self.__dict__, **fields)
        return new

    def _layers(self) -> Iterator[Any]:
        """From the outermost generator to the baseline."""
        layer: Any = self
        while layer is not None:
            yield layer
            layer = layer.__dict__.get("base")

    def _slots(self) -> Mapping[str, Slot]:
        """Every parameter, outermost first. A repeated name gets `_2` on its outer use."""
        return _slots_of(*map(type, self._layers()))

    @property
    def params(self) -> dict[str, Any]:
        """Parameter values by name, outermost first. One that is left to be estimated is None."""
        layers = list(self._layers())
        return {name: layers[at.depth].__dict__[at.field] for name, at in self._slots().items()}

    def replace(self, **params: Any) -> Self:
        """A copy with some parameters changed. None leaves a parameter to be estimated."""
        slots, layers = self._slots(), list(self._layers())
        for name, value in params.items():
            if name not in slots:
                raise ValueError(f"{self!r} has no parameter {name!r}; it has {', '.join(slots)}")
            params[name] = layers[slots[name].depth]._checked(name, slots[name].spec, value)
        return self._filled(params)

    def _filled(self, params: Mapping[str, Any]) -> Self:
        """`replace`, unchecked."""
        slots, new = self._slots(), None
        for depth, layer in reversed(list(enumerate(self._layers()))):
            fields = {slots[n].field: v for n, v in params.items() if slots[n].depth == depth}
            new = layer._with(**fields) if new is None else layer._with(**fields, base=new)
        return new  # type: ignore[return-value]

    def _as_family(self) -> Self:
        """Every parameter left to be estimated, except those that a catalogue entry fixes."""
        layers = list(self._layers())
        slots = self._slots().items()
        return self._filled(
            {n: None for n, at in slots if at.field not in layers[at.depth]._pinned}
        )

    def _structure(self) -> tuple[Any, ...]:
        """What two families share when they differ only in parameter values."""
        return tuple(
            (type(layer), *(layer.__dict__[name] for name in layer._known))
            for layer in self._layers()
        )

    def _require_values(self) -> None:
        if missing := [name for name, value in self.params.items() if value is None]:
            raise ValueError(
                f"{self!r} is a family, not a distribution: give {', '.join(missing)}, "
                "or estimate them with jl.fit"
            )

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Composition):
            return NotImplemented
        return self._structure() == other._structure() and all(
            map(np.array_equal, self.params.values(), other.params.values())
        )

    def __hash__(self) -> int:
        return hash(self._structure())

    def __repr__(self) -> str:
        fields = self.__dict__
        parts = [repr(fields["base"])] if "base" in fields else []
        parts += [f"{n}={fields[n]!r}" for n in (*self._own, *self._known) if fields[n] is not None]
        return f"{type(self).__name__}({', '.join(parts)})"


@lru_cache(maxsize=512)
def _slots_of(*layers: type[Composition]) -> Mapping[str, Slot]:
    slots: dict[str, Slot] = {}
    for depth, layer in reversed(list(enumerate(layers))):
        for field, spec in reversed(layer._own.items()):
            name, use = field, 1
            while name in slots:
                use += 1
                name = f"{field}_{use}"
            slots[name] = Slot(depth, field, spec)
    return dict(reversed(slots.items()))
