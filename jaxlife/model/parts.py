"""Where the parts of a mixture or of competing risks lie, and the order that like ones take."""

import itertools
from collections.abc import Callable, Iterator
from functools import partial

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife._arrays import Codes, Numeric, PyTree, SomeArray, namespace
from jaxlife.distributions.composites.competing import Competing
from jaxlife.distributions.composites.composite import Composite
from jaxlife.distributions.core.components import components
from jaxlife.distributions.core.layer import Law, Path, branches, declared, own_values
from jaxlife.distributions.core.levels import ODDS, Level
from jaxlife.distributions.core.predictor import Predictor
from jaxlife.distributions.core.tree import signature, walk
from jaxlife.distributions.generators.truncated import Truncated
from jaxlife.model.model import Model
from jaxlife.model.structure import Frame, Structure
from jaxlife.numerics import broadcast

_NEVER = 1e4  # stands for the log median of a part that mostly never fails


def composites(structure: Structure) -> dict[Path, Composite]:
    """The layers that have parts, innermost first."""
    layers = reversed(structure.layers.items())
    return {path: layer for path, layer in layers if isinstance(layer, Composite)}


def coordinates_of(structure: Structure, part: Path) -> tuple[list[int], int | None]:
    """Those of a part's own law, and that of its weight if it has one."""
    slots = list(enumerate(structure.slots.values()))
    weight = next((i for i, at in slots if at.path == part and at.spec.in_simplex), None)
    inside = [i for i, at in slots if at.path[: len(part)] == part]
    return [i for i in inside if i not in _weight_of(structure, part)], weight


def _weight_of(structure: Structure, part: Path) -> list[int]:
    """The coordinate of a part's weight, or those of its formula."""
    slots = enumerate(structure.slots.values())
    layer = structure.layers[part]
    return [i for i, at in slots if at.path == part and declared(layer)[at.field].in_simplex]


def ways_to_drop(structure: Structure) -> Iterator[tuple[Path, Codes]]:
    """Each part that can drop out, with the sides of the box at which coordinates make it."""
    for path, layer in composites(structure).items():
        every = [coordinates_of(structure, (*path, name)) for name in layer.parts]
        for name, (own, weight) in zip(layer.parts, every, strict=True):
            sides = np.zeros(len(structure.names), np.int8)
            if isinstance(layer, Competing):
                sides[own] = structure.is_scale[own]
            elif weight is not None:
                sides[weight] = -1
            elif len(every) == 2:
                sides[every[0][1]] = 1
            if sides.any():
                yield (*path, name), sides


def extents(model: Model, sample: Numeric, x: SomeArray) -> tuple[SomeArray, SomeArray]:
    """The log quantiles at log odds of -1 and 1, with a row for each innermost part."""
    low, high = _evaluated(_extents, model, sample, x)
    return namespace(x).stack(low), namespace(x).stack(high)


def _extents(structure: Structure, x: list[Array], frame: Frame) -> list[list[Array]]:
    laws = [component.law for component in components(structure.distribution(x, frame))]
    return [[_log_quantile(law, side, x[0]) for law in laws] for side in (-1.0, 1.0)]


def _log_quantile(law: Law, log_odds: float, like: Array) -> Array:
    return law.time_at(Level(ODDS, jnp.full_like(like, log_odds))).log


def _evaluated(
    function: Callable[..., PyTree], model: Model, sample: Numeric, x: Numeric
) -> PyTree:
    frame, static = model.take(sample).frame, (model.structure,)
    return broadcast.evaluate(function, list(x.T), frame, static=static, lengths=(256,))


def in_order(model: Model, sample: Numeric, x: SomeArray, causes_known: bool) -> SomeArray:
    """The same laws, with parts that the data cannot tell apart in the order of their medians."""
    structure, xp = model.structure, namespace(x)
    if not (pairs := list(like_pairs(structure, causes_known))):
        return x
    medians, columns = dict(_evaluated(_log_medians, model, sample, x)), list(x.T)
    first: Path
    for first, second in pairs:
        (own, weight), (other, other_weight) = map(
            partial(coordinates_of, structure), (first, second)
        )
        weights = weights_beside(structure, first)
        swap = (medians[first] > medians[second]) & can_change_places(model, first, second)
        swapped = dict(zip(own + other, (columns[i] for i in other + own), strict=True))
        if weight is not None and other_weight is not None:
            swapped |= {weight: columns[other_weight], other_weight: columns[weight]}
        elif weight is not None:
            swapped |= _implied(structure, weights, weight, columns)
        for index, column in swapped.items():
            columns[index] = xp.where(swap, column, columns[index])
        one, two = medians[first], medians[second]
        medians |= {first: xp.where(swap, two, one), second: xp.where(swap, one, two)}
    return xp.stack(columns, axis=-1)


def weights_beside(structure: Structure, part: Path) -> list[int]:
    """The coordinates of the weights of a part and its siblings."""
    siblings = [(*part[:-1], name) for name in composites(structure)[part[:-1]].parts]
    return [index for each in siblings for index in _weight_of(structure, each)]


def can_change_places(model: Model, first: Path, second: Path) -> Numeric:
    """Whether no held value tells two like parts apart."""
    own, other = (np.array(coordinates_of(model.structure, part)[0]) for part in (first, second))
    same = (model.held[own] == model.held[other]) & (model.own_held is None)
    alike = (model.free[own] & model.free[other]) | same
    return alike.all() & model.free[np.array(weights_beside(model.structure, first), int)].all()


def _implied(
    structure: Structure, weights: list[int], own: int, columns: list[Numeric]
) -> dict[int, Numeric]:
    """The coordinates that give a part the last part's weight."""
    if len(weights) == 1 or structure.is_coefficient[own]:
        return {index: -columns[index] for index in weights}
    total = sum(structure.links[index].value(columns[index]) for index in weights)
    return {own: -structure.links[own].coordinate(total)}


def like_pairs(structure: Structure, causes_known: bool) -> Iterator[tuple[Path, Path]]:
    """Exchanging each of these pairs where it is out of order sorts them all."""
    for path, layer in composites(structure).items():
        named = causes_known and tuple(layer.parts) == structure.schema.causes
        weights = (own_values(x).get("weight") for x in branches(layer).values())
        # An offset in a weight's formula favours one part, so the two cannot change places.
        if not (named or any(isinstance(x, Predictor) and x.formula.offsets for x in weights)):
            for (first, one), (second, other) in itertools.combinations(layer.parts.items(), 2):
                if signature(one) == signature(other) and not _has_known_times(one):
                    yield (*path, first), (*path, second)


def _has_known_times(part: Law) -> bool:
    """A structure does not keep their values, so two such parts may differ."""
    return any(isinstance(layer, Truncated) for _, layer in walk(part))


def _log_medians(structure: Structure, x: list[Array], frame: Frame) -> dict[Path, Array]:
    layers, medians = dict(walk(structure.distribution(x, frame))), {}
    for path, template in composites(structure).items():
        for name in template.parts:
            part = layers[path].parts[name]  # type: ignore[attr-defined]
            median = _log_quantile(part, 0.0, x[0])
            of_failures = sum(_log_quantile(each.law, 0.0, x[0]) for each in components(part))
            medians[*path, name] = jnp.where(median < jnp.inf, median, _NEVER + of_failures)
    return medians
