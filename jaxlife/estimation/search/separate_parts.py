"""Where modes make the likelihood a product, each factor has a maximum and errors of its own.

One cause with a single failure then spoils nothing for the others.
"""

from typing import NamedTuple

import numpy as np

from jaxlife._arrays import Flags, Floats, Indices
from jaxlife.engine.linear import unpacked
from jaxlife.engine.minimise import Minima
from jaxlife.estimation.problem import Problem
from jaxlife.estimation.search.diagnosis import diagnose, restricted
from jaxlife.model.parts import composites, coordinates_of

_UNCOUPLED = 1e-10  # a cross derivative this small, beside the two curvatures, is rounding error


class Separate(NamedTuple):
    """A row for each sample."""

    x: Floats
    regular: Flags  # the coordinates of the factors that have a regular maximum
    covariance: Floats  # among those


def separate_maxima(problem: Problem, point: Minima, origin: Floats) -> Separate:
    """Climb each factor again with the others at their start, where their terms are tame."""
    x, regular = point.x.copy(), np.zeros(point.x.shape, bool)
    covariance, count = np.zeros((*x.shape, x.shape[1])), len(x)
    groups = _groups(problem)
    linked = _linked(problem, point.sample, origin, groups)
    for first in {int(own.argmax()) for own in groups}:
        moving = linked[:, first]
        # From the point, and afresh in case the search left this factor half climbed.
        both, sample = np.tile(moving, (2, 1)), np.tile(point.sample, 2)
        ends = problem.climb(sample, np.r_[np.where(moving, point.x, origin), origin], ~both)
        end = ends.take(ends.value.reshape(2, -1).argmin(0) * count + np.arange(count))
        own = end._replace(
            gradient=np.where(moving, end.gradient, 0.0), hessian=restricted(end.hessian, moving)
        )
        found = diagnose(problem, own)
        is_factor = (problem.model.free & ~moving).any(1)
        kept = moving & (is_factor & found.regular & ~found.nearly_singular)[:, None]
        x, regular = np.where(kept, end.x, x), regular | kept
        covariance = np.where(kept[:, :, None] & kept[:, None], found.covariance, covariance)
    return Separate(x, regular, covariance)


def _groups(problem: Problem) -> Flags:
    """A row for the free coordinates of each part that modes name, and one for all the rest."""
    structure = problem.model.structure
    *_, (path, layer) = composites(structure).items()
    every = np.arange(len(structure.names))
    own = np.array([np.isin(every, coordinates_of(structure, (*path, x))[0]) for x in layer.parts])
    groups = np.vstack([own, ~own.any(0)]) & problem.model.free
    return groups[groups.any(1)]


def _linked(problem: Problem, sample: Indices, origin: Floats, groups: Flags) -> Flags:
    """Which pairs of coordinates lie in one factor. At the start, all the parts overlap."""
    free = problem.model.free
    hessian = np.abs(unpacked(problem.evaluate(sample, origin).hessian.T, len(free)).T)
    size = np.sqrt(hessian.diagonal(0, 1, 2)).max(1, where=free, initial=0.0)[:, None, None]
    linked = ~(hessian < _UNCOUPLED * size**2) & np.outer(free, free) | (groups.T @ groups)
    for _ in groups:
        linked = linked @ linked
    return linked
