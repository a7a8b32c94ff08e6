"""What a family's programs depend on: its layers, and its parameters' names and links."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import groupby
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from jaxlife._arrays import Numeric
from jaxlife.data.regressors import Regressors
from jaxlife.distributions.composites.causes import causes_of
from jaxlife.distributions.core.layer import declared, known_values, pin, released
from jaxlife.distributions.core.predictor import value_of
from jaxlife.distributions.core.regression import grouping, schema_of
from jaxlife.distributions.core.tree import (
    Slot,
    filled,
    for_programs,
    parameters,
    predictors,
    rebuilt,
    signature,
    slots,
    traits,
    walk,
)
from jaxlife.distributions.distribution import Distribution
from jaxlife.numerics.intervals import Interval, Line

_SHARE = Interval(0.0, 1.0)


class Frame(NamedTuple):
    """What turns one sample's coordinates into a distribution, besides the structure."""

    known: Sequence[Numeric]  # times that are never estimated, such as the limits of `Truncated`
    location_limit: Numeric | None  # a location is a share of this time


class DesignMatrix(NamedTuple):
    """Each row's linear predictor is `x @ columns + offset`, for one formula's coordinates x."""

    columns: Numeric
    offset: Numeric


class Coefficients(NamedTuple):
    """A formula, and where its coefficients lie among the coordinates."""

    name: str
    span: slice
    regressors: Regressors
    is_scale: bool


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
        self.is_spread = np.array([spec.is_spread for spec in self.specs])
        self.is_coefficient = (
            np.array([x.column is not None for x in self.slots.values()]) & ~self.is_spread
        )
        self.grouping = grouping(template)
        self.links = tuple(map(_link, self.slots.values()))
        # Neighbours with one link, so that many coefficients are one operation.
        runs = [
            list(run) for _, run in groupby(enumerate(self.links), lambda x: (type(x[1]), x[1]))
        ]
        self.runs = [(run[0][1], slice(run[0][0], run[-1][0] + 1)) for run in runs]
        self.walls = np.array([spec.walls for spec in self.specs]).T
        self.schema = schema_of(template)._replace(causes=causes_of(template))
        self.parameters, self.formulas = parameters(template), list(_blocks(template))
        self.depth = max([1, *(len(x.regressors.labels) for x in self.formulas)])  # of a row
        self.is_slope = self.is_coefficient.copy()
        self.is_slope[[x.span.start for x in self.formulas if x.regressors.has_intercept]] = False

    @staticmethod
    def of(family: Distribution) -> tuple[Structure, list[Numeric]]:
        """The family's structure, and its known times."""
        bare = rebuilt(family, lambda _, layer: pin(released(layer, declared(layer)), ()))
        known, tree = jax.tree.flatten(for_programs(bare))
        return _shared(jax.tree.unflatten(tree, [1.0] * len(known))), known

    def distribution(self, x: Sequence[Array], frame: Frame) -> Distribution:
        """The distribution at coordinates x, in the search's unit, and at the mean covariates."""
        linear = [x[each.span.start] * each.regressors.has_intercept for each in self.formulas]
        return self.distribution_at(self.plain(x), linear, frame)

    def plain(self, x: Sequence[Array]) -> list[Array]:
        """The coordinates of the parameters that have no formula."""
        return [x[index] for index in np.flatnonzero(~self.is_coefficient).tolist()]

    def distribution_at(
        self, plain: Sequence[Array], linear: Sequence[Array], frame: Frame
    ) -> Distribution:
        """From those coordinates, and the linear predictor of each formula."""
        values = {}
        for index, part in zip(np.flatnonzero(~self.is_coefficient), plain, strict=True):
            if self.is_spread[index]:  # whose effect is in the linear predictor
                continue
            value: Any = self.links[index].value(part)
            values[self.names[index]] = (
                value * frame.location_limit if self.is_location[index] else value
            )
        for (name, *_), each in zip(self.formulas, linear, strict=True):
            values[name] = value_of(self.parameters[name].spec, each)
        return filled(self.family(frame.known), values)

    def delays(self, known: Sequence[Numeric]) -> list[Numeric]:
        """A base that is truncated below starts that much after the location."""
        top = list(self.slots.values())[self.is_location.argmax()].path
        inner = (layer for path, layer in walk(self.family(known)) if path[: len(top)] == top)
        return [known_values(layer).get("lower", 0.0) for layer in inner]

    def family(self, known: Sequence[Numeric]) -> Distribution:
        """With these known times, and no parameter held."""
        return jax.tree.unflatten(jax.tree.structure(self._template), known)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Structure) and self._signature == other._signature

    def __hash__(self) -> int:
        return self._hash

    def __repr__(self) -> str:
        return repr(self._signature)

    def __reduce__(self) -> tuple[object, ...]:
        return Structure, (self._template,)  # the hash is this process's alone


def _link(slot: Slot) -> Interval:
    if slot.column is not None and not slot.spec.is_spread:
        return Line()
    return _SHARE if slot.spec.unit == "location" else slot.spec.domain


def _blocks(template: Distribution) -> Iterator[Coefficients]:
    formulas, first = predictors(template), 0
    for name, slot in parameters(template).items():
        regressors = formulas[name].regressors if name in formulas else None
        size = len(regressors.labels) if regressors else 1
        if regressors:
            yield Coefficients(
                name, slice(first, first + size), regressors, slot.spec.unit == "scale"
            )
        first += size + bool(regressors and regressors.formula.group)


_shared = lru_cache(maxsize=64)(Structure)
