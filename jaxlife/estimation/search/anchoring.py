"""Coordinates in which a generator changes a law's form, but not where it lies or how widely.

In the parameters' own logs, the way to a limiting family is a curved valley, along which Newton's
method crawls for hundreds of steps. Here a baseline's scale gives way to the middle of log life,
and a shape that is a power of time gives way to its spread. Valleys are then nearly straight, and
the data's own middle and spread are a good start whatever the generators do.
"""

import dataclasses
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife._arrays import Floats, Indices, Numeric, PyTree, SomeArray, namespace
from jaxlife.distributions.base import Baseline, Generator, LogTimes
from jaxlife.distributions.composition import Law, Path, edited, own_traits, walk
from jaxlife.distributions.levels import ODDS, Level
from jaxlife.estimation.problem import Objective, Problem
from jaxlife.model.structure import Frame, Structure
from jaxlife.numerics import broadcast

# The anchors are the quantiles at log odds of -1 and 1, about this many standard deviations apart.
_ANCHORS_APART = 1.15
# The search's box is in the parameters' own coordinates. Here it becomes a penalty on the square of
# the distance beyond this share of a wall.
SOFT_WALL, _PENALTY = 0.98, 0.1


class _Chain(NamedTuple):
    """A baseline, under the generators that map its level. Numbers are of coordinates."""

    paths: tuple[Path, ...]  # outermost first
    scale: int
    shape: int | None = None
    sharpens: int = 1  # -1 if a greater shape widens the law


@lru_cache(maxsize=64)
def _chains(structure: Structure) -> list[_Chain]:
    chains, layers = [], structure.layers
    for path, layer in layers.items():
        own = {x.field: i for i, x in enumerate(structure.slots.values()) if x.path == path}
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
    return chains


def _has_quantiles(layer: Law) -> bool:
    """In closed form, and with a scale that may take any value."""
    given = isinstance(layer, Baseline) and type(layer).standard_time is not Baseline.standard_time
    return given and not (own_traits(layer).costly_tails or own_traits(layer).restricts_support)


def _maps_levels(layer: Law) -> bool:
    return isinstance(layer, Generator) and type(layer).backward is not Generator.backward


def is_anchored(structure: Structure) -> bool:
    """Whether any coordinate differs from the parameter's own."""
    return bool(_chains(structure))


def at_data(structure: Structure, x: SomeArray, times: LogTimes) -> SomeArray:
    """The starts x, with the data's middle and spread in the coordinates that are anchored."""
    xp, columns = namespace(x), list(x.T)
    for chain in _chains(structure):
        columns[chain.scale] = times.centre
        if chain.shape is not None:
            columns[chain.shape] = -chain.sharpens * xp.log(_ANCHORS_APART * times.spread)
    return xp.stack(columns, axis=-1)


def own_coordinates(
    structure: Structure, x: Sequence[Array], frame: Frame, free: Numeric
) -> list[Array]:
    """From anchored ones. A held parameter keeps its own throughout."""
    own, layers = list(x), dict(walk(structure.distribution(x, frame)))
    for paths, scale, shape, sharpens in _chains(structure):
        *generators, baseline = (layers[path] for path in paths)
        assert isinstance(baseline, Baseline)
        anchors = [Level(ODDS, jnp.full_like(x[0], side)) for side in (-1.0, 1.0)]
        for generator in generators:
            assert isinstance(generator, Generator)
            anchors = [generator.rough_backward(level) for level in anchors]
        if shape is not None:
            low, high = map(edited(baseline, shape=1.0).standard_time, anchors)
            own[shape] += jnp.where(free[shape], sharpens * jnp.log(high - low), 0.0)
            baseline = edited(baseline, shape=jnp.exp(own[shape]))
        low, high = map(baseline.standard_time, anchors)
        own[scale] -= jnp.where(free[scale], (low + high) / 2, 0.0)
    return own


def released(problem: Problem, sample: Indices, x: Floats) -> Floats:
    """`own_coordinates` on the host, for a row of x in each of these samples."""
    model = problem.model.take(sample)
    arguments = (list(x.T), model.frame, list(model.free))
    return np.transpose(
        broadcast.evaluate(_own, *arguments, static=(model.structure,), lengths=(256,))
    )


def _own(structure: Structure, x: list[Array], frame: Frame, free: list[Array]) -> list[Array]:
    return own_coordinates(structure, x, frame, jnp.stack(free) != 0)


@dataclasses.dataclass(frozen=True)
class Anchored:
    """An objective in anchored coordinates. Its data end with which parameters are free."""

    objective: Objective

    def __call__(self, x: Sequence[Array], data: tuple[Frame, PyTree, Array]) -> Array:
        structure, (frame, rows, free) = self.objective.structure, data
        own = own_coordinates(structure, x, frame, free)
        total = self.objective(own, (frame, rows))
        for chain in _chains(structure):
            for index in {chain.scale, chain.shape} - {None}:
                low, high = SOFT_WALL * structure.walls[:, index]
                at = own[index]  # type: ignore[index]
                beyond = jnp.where(at > high, at - high, jnp.where(at < low, at - low, 0.0))
                total += _PENALTY * jnp.where(free[index], beyond, 0.0) ** 2
        return total
