"""What a family's programs depend on: its layers, and its parameters' names and links."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from jaxlife._arrays import Numeric
from jaxlife.distributions.composition import (
    declared,
    edited,
    for_programs,
    known_values,
    pin,
    rebuilt,
    signature,
    slots,
    traits,
    walk,
    with_values,
)
from jaxlife.distributions.distribution import Distribution
from jaxlife.numerics.intervals import Interval

_SHARE = Interval(0.0, 1.0)


class Frame(NamedTuple):
    """What turns one sample's coordinates into a distribution, besides the structure."""

    known: Sequence[Numeric]  # times that are never estimated, such as the limits of `Truncated`
    location_limit: Numeric | None  # a location is a share of this time


class Structure:
    """A family without values, so that neither held parameters nor known times compile anything.

    Each parameter has one coordinate, on the whole line. Masks are in the order of `names`.
    """

    def __init__(self, template: Distribution) -> None:
        self._template, self._signature = template, signature(template)
        self._hash = hash(self._signature)
        self.slots, self.traits = slots(template), traits(template)
        self.names, self.layers = tuple(self.slots), dict(walk(template))
        self.specs = tuple(slot.spec for slot in self.slots.values())
        self.is_location = np.array([spec.unit == "location" for spec in self.specs])
        self.is_scale = np.array([spec.unit == "scale" for spec in self.specs])
        self.links = tuple(_SHARE if s.unit == "location" else s.domain for s in self.specs)
        self.walls = np.array([spec.walls for spec in self.specs]).T

    @staticmethod
    def of(family: Distribution) -> tuple[Structure, list[Numeric]]:
        """The family's structure, and its known times."""
        bare = rebuilt(family, lambda _, x: pin(edited(x, **dict.fromkeys(declared(x))), ()))
        known, tree = jax.tree.flatten(for_programs(bare))
        return _shared(jax.tree.unflatten(tree, [1.0] * len(known))), known

    def distribution(self, x: Sequence[Array], frame: Frame) -> Distribution:
        """The distribution at coordinates x, in the search's unit of time."""
        values = [link.value(part) for link, part in zip(self.links, x, strict=True)]
        if frame.location_limit is not None:
            for index in np.flatnonzero(self.is_location):
                values[index] *= frame.location_limit
        return with_values(self._family(frame.known), values)

    def delays(self, known: Sequence[Numeric]) -> list[Numeric]:
        """A base that is truncated below starts that much after the location."""
        top = list(self.slots.values())[self.is_location.argmax()].path
        inner = (layer for path, layer in walk(self._family(known)) if path[: len(top)] == top)
        return [known_values(layer).get("lower", 0.0) for layer in inner]

    def _family(self, known: Sequence[Numeric]) -> Distribution:
        return jax.tree.unflatten(jax.tree.structure(self._template), known)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Structure) and self._signature == other._signature

    def __hash__(self) -> int:
        return self._hash

    def __repr__(self) -> str:
        return repr(self._signature)

    def __reduce__(self) -> tuple[object, ...]:
        return Structure, (self._template,)  # the hash is this process's alone


_shared = lru_cache(maxsize=64)(Structure)
