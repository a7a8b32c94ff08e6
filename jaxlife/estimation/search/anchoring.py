"""Coordinates in which a generator changes a law's form, but not where it lies or how widely.

In the parameters' own logs, the way to a limiting family is a curved valley, along which Newton's
method crawls for hundreds of steps. Here a baseline's scale gives way to the middle of log life,
and a shape that is a power of time gives way to its spread. Valleys are then nearly straight, and
the data's own middle and spread are a good start whatever the generators do.
"""

import dataclasses
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlife._arrays import Floats, Indices, Numeric, PyTree
from jaxlife.distributions.base import Baseline, Generator, LogTimes
from jaxlife.distributions.core.layer import Law, Path, edited, own_traits
from jaxlife.distributions.core.levels import ODDS, Level
from jaxlife.distributions.core.tree import walk
from jaxlife.engine.linear import UNROLLED
from jaxlife.estimation.problem import InCoordinates, Problem
from jaxlife.estimation.search import starts
from jaxlife.model.parts import composites
from jaxlife.model.structure import Frame, Structure
from jaxlife.numerics import broadcast
from jaxlife.numerics.jets import elementwise
from jaxlife.numerics.vectorised import log_of

# The anchors are the quantiles at log odds of -1 and 1, about this many standard deviations apart.
_ANCHORS_APART = 1.15
_FAR_ODDS = 8.0  # a start leaves no time beyond these log odds
_MOVES, _COST_OF_A_MOVE = np.array([0.0, -1, 1, -2, 2, -3, -4, -5, -6, -7, -8]), 0.05
# The search's box is in the parameters' own coordinates. Here it becomes a penalty on the square of
# the distance beyond this share of a wall.
SOFT_WALL, _PENALTY = 0.98, 0.1


class _Chain(NamedTuple):
    """A baseline, under the generators that map its level. Numbers are of coordinates."""

    paths: tuple[Path, ...]  # outermost first
    scale: int
    shape: int | None = None
    sharpens: int = 1  # -1 if a greater shape widens the law
    form: int | None = None  # a shape that is no power of time, and so keeps its own coordinate


@lru_cache(maxsize=64)
def _chains(structure: Structure) -> list[_Chain]:
    chains, layers = [], structure.layers
    # Parts have no one middle to be anchored to, and jets would be slow in many coefficients.
    if composites(structure) or (structure.formulas and len(structure.names) > UNROLLED):
        return []
    if structure.traits.users_generator or structure.grouping:
        return []
    for path, layer in layers.items():
        slots = enumerate(structure.slots.values())
        own = {x.field: i for i, x in slots if x.path == path and not structure.is_slope[i]}
        if not (_has_quantiles(layer) and "scale" in own):
            continue
        paths = (path,)
        while paths[0] and _maps_levels(layers[paths[0][:-1]]):
            paths = (paths[0][:-1], *paths)  # type: ignore[assignment]
        chains.append(_Chain(paths, own["scale"]))
        # A power of time can sharpen the law without limit, and needs no starts of its own.
        shape = structure.specs[own.get("shape", own["scale"])]
        if len(shape.spikes) == 1 and not shape.starts:
            chains[-1] = chains[-1]._replace(shape=own["shape"], sharpens=shape.spikes[0])
        else:
            chains[-1] = chains[-1]._replace(form=own.get("shape"))
    return chains


def _has_quantiles(layer: Law) -> bool:
    """In closed form, and with a scale that may take any value."""
    given = isinstance(layer, Baseline) and type(layer).standard_time is not Baseline.standard_time
    own = own_traits(layer)
    return given and not (own.costly_tails or own.restricts_support or own.may_never_fail)


def _maps_levels(layer: Law) -> bool:
    return isinstance(layer, Generator) and type(layer).backward is not Generator.backward


def is_anchored(structure: Structure) -> bool:
    """Whether any coordinate differs from the parameter's own."""
    return bool(_chains(structure))


def climbs_anchored(problem: Problem) -> bool:
    return isinstance(problem.objective, Anchored) and is_anchored(problem.model.structure)


def is_rough(structure: Structure) -> bool:
    """Whether the anchors are only near the quantiles, so that a good start can look a bad one."""
    generators = (structure.layers[path] for each in _chains(structure) for path in each.paths[:-1])
    return any(own_traits(layer).costly_tails for layer in generators)


def _baseline_level(
    layers: dict[Path, Law], chain: _Chain, like: Array, log_odds: Array | float
) -> Level:
    """The baseline's level where the whole chain has these log odds."""
    level = Level(ODDS, jnp.full_like(like, log_odds))
    for path in chain.paths[:-1]:
        level = cast(Generator, layers[path]).rough_backward(level)
    return level


def _quantiles(layers: dict[Path, Law], chain: _Chain, like: Array, *log_odds: float) -> Array:
    """In the baseline's standard log time. They lie along one axis, and so are compiled once."""
    baseline = cast(Baseline, layers[chain.paths[-1]])
    baseline = baseline if chain.shape is None else edited(baseline, shape=1.0)

    def quantile(log_odds: Array) -> Array:
        return baseline.standard_time(_baseline_level(layers, chain, like, log_odds))

    return jax.vmap(quantile)(jnp.array(log_odds, like.dtype))


def at_data(structure: Structure, x: Sequence[Array], frame: Frame, times: LogTimes) -> list[Array]:
    """The start x, with the data's middle and spread in the coordinates that are anchored."""
    start, layers = list(x), dict(walk(structure.distribution(x, frame)))
    for chain in _chains(structure):
        start[chain.scale] = jnp.asarray(times.centre)
        if chain.form is not None:
            start[chain.form] = _wide_enough(structure, chain, chain.form, x, frame, times)
        if chain.shape is None:
            continue
        # A law with a sharp end must be wide enough that no time lies beyond it.
        first, low, high, last = _quantiles(layers, chain, x[0], -_FAR_ODDS, -1.0, 1.0, _FAR_ODDS)
        middle = (low + high) / 2
        above = (times.greatest - times.centre) / (last - middle)
        below = (times.centre - times.least) / (middle - first)
        apart = jnp.maximum(_ANCHORS_APART * times.spread, jnp.maximum(above, below) * (high - low))
        start[chain.shape] = -chain.sharpens * jnp.log(apart)
    return start


def _wide_enough(
    structure: Structure,
    chain: _Chain,
    form: int,
    x: Sequence[Array],
    frame: Frame,
    times: LogTimes,
) -> Array:
    """The nearest value of a coordinate at which the law reaches the sample's extremes."""

    def quantiles(move: Array) -> list[Array]:
        moved = [*x[:form], x[form] + move, *x[form + 1 :]]
        layers = dict(walk(structure.distribution(moved, frame)))
        return list(_quantiles(layers, chain, x[0], -_FAR_ODDS, 0.0, _FAR_ODDS))

    first, middle, last = lax.map(quantiles, moves := jnp.asarray(_MOVES))
    above = (times.greatest - times.centre) / (last - middle)
    below = (times.centre - times.least) / (middle - first)
    too_narrow = log_of(jnp.maximum(1.0, jnp.maximum(above, below)))
    cost = jnp.nan_to_num(too_narrow, nan=jnp.inf) + _COST_OF_A_MOVE * jnp.abs(moves)[:, None]
    return x[form] + moves[cost.argmin(0)]


def own_coordinates(
    structure: Structure, x: Sequence[Array], frame: Frame, free: Numeric | Sequence[Array]
) -> list[Array]:
    """From anchored ones. A held parameter keeps its own throughout."""
    own, layers = list(x), dict(walk(structure.distribution(x, frame)))
    for chain in _chains(structure):
        paths, scale, shape, sharpens, _ = chain
        baseline = cast(Baseline, layers[paths[-1]])
        anchors = [_baseline_level(layers, chain, x[0], log_odds) for log_odds in (-1.0, 1.0)]
        if shape is not None:
            low, high = map(edited(baseline, shape=1.0).standard_time, anchors)
            own[shape] += jnp.where(free[shape], sharpens * jnp.log(high - low), 0.0)
            baseline = edited(baseline, shape=jnp.exp(own[shape]))
        low, high = map(baseline.standard_time, anchors)
        own[scale] -= jnp.where(free[scale], (low + high) / 2, 0.0)
    return own


class Converted(NamedTuple):
    """A row for each lane."""

    own: Floats  # the given point, read as anchored coordinates
    start: Floats  # the same point moved to the data, in anchored coordinates
    own_start: Floats


def convert(problem: Problem, sample: Indices, x: Numeric) -> Converted:
    """`own_coordinates` and `at_data`, for a row of x in each of these samples."""
    model, times = problem.model.take(sample), starts.log_times(problem)
    x = problem.xp.clip(x, problem.lower[sample], problem.upper[sample])
    arguments = (
        list(x.T),
        model.frame,
        list(model.free),
        LogTimes(*(each[sample] for each in times)),
    )
    found = broadcast.evaluate(
        _convert, *arguments, static=(model.structure,), lengths=(256,), is_rare=True
    )
    return Converted(*(problem.xp.stack(each, axis=1) for each in found))


def _convert(
    structure: Structure, x: list[Array], frame: Frame, free: list[Array], times: LogTimes
) -> list[list[Array]]:
    start = list(map(jnp.where, free, at_data(structure, x, frame, times), x))
    both = own_coordinates(structure, list(map(jnp.stack, zip(x, start, strict=True))), frame, free)
    return [[each[0] for each in both], start, [each[1] for each in both]]


@dataclasses.dataclass(frozen=True)
class Anchored:
    """An objective in anchored coordinates. Its data end with which parameters are free."""

    objective: InCoordinates

    def __call__(self, x: Sequence[Array], data: tuple[Frame, PyTree, Array]) -> Array:
        structure, (frame, rows, free) = self.objective.structure, data
        own = own_coordinates(structure, x, frame, free)
        # Each row's derivatives are far sparser in the own coordinates, so they change only once.
        total = elementwise(self.objective.__call__)(own, (frame, rows))
        for chain in _chains(structure):
            for index in {chain.scale, chain.shape} - {None}:
                low, high = SOFT_WALL * structure.walls[:, index]
                at = own[index]  # type: ignore[index]
                beyond = jnp.where(at > high, at - high, jnp.where(at < low, at - low, 0.0))
                total += _PENALTY * jnp.where(free[index], beyond, 0.0) ** 2
        return total
