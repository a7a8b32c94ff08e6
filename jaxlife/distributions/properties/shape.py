"""The mode of the density, and the turning points of the hazard."""

import dataclasses
from collections.abc import Callable
from functools import partial
from operator import itemgetter
from typing import Any

import jax
import numpy as np
from jax import Array

from jaxlife._arrays import Numeric, namespace
from jaxlife.distributions.core.extended import level_anywhere
from jaxlife.distributions.core.layer import Law
from jaxlife.distributions.core.levels import Time
from jaxlife.distributions.core.tree import traits
from jaxlife.distributions.properties.expectation import call, like
from jaxlife.distributions.properties.failures import Strand, strands
from jaxlife.numerics.quadrature import constant, log_shares, logistic_rule

_REACH = 1e4  # in log odds; rounding error grows in step with it
_NOISE = 1e-9  # a smaller change in a log density or a log hazard is not told from rounding
_NAMES = {
    (1, 0): "increasing",
    (-1, 0): "decreasing",
    (0, 0): "constant",
    (-1, 1): "bathtub",
    (1, 1): "upside-down bathtub",
}


@dataclasses.dataclass(frozen=True, eq=False)
class HazardShape:
    """The shape of a hazard function. It compares equal to its `name`.

    The name is "increasing", "decreasing", "constant", "bathtub" or "upside-down bathtub". With
    more turns it lists the stretches, as in "increasing-decreasing-increasing". `turning_points`
    holds the times of the turns, in order.
    """

    name: str
    turning_points: tuple[float, ...]

    def __eq__(self, other: object) -> bool:
        if isinstance(other, HazardShape):
            return (self.name, self.turning_points) == (other.name, other.turning_points)
        return self.name == other if isinstance(other, str) else NotImplemented

    def __hash__(self) -> int:
        return hash(self.name)

    def __str__(self) -> str:
        return self.name


def mode(dist: Law) -> Numeric:
    """The highest of the peaks that the sources' own grids find."""
    (time, height), *others = map(_peak, strands(dist))
    xp = namespace(time)
    for other, rival in others:
        time, height = xp.where(rival > height, other, time), xp.fmax(rival, height)
    return time[..., 0]


def _peak(strand: Strand) -> tuple[Numeric, Numeric]:
    """Where the density is greatest over this strand, and its log there."""
    xp, dtype = namespace(like(strand.whole)), like(strand.whole).dtype
    precise = dtype == np.float64
    w = xp.asarray(logistic_rule(255, _REACH if precise else 40.0)[0], dtype)
    heights = constant(strand.log_pdf(w))
    known = xp.isfinite(heights)
    heights = xp.where(known, heights, -np.inf)
    best = xp.clip(heights.argmax(-1), 1, len(w) - 2)[..., None]
    top = _summit(strand.log_pdf, w[best - 1], w[best + 1])
    result, height = xp.exp(strand.log_time(top)), heights.max(-1, keepdims=True)

    ends = known.argmax(-1), len(w) - 1 - known[..., ::-1].argmax(-1)
    highest = height - (_NOISE if precise else 1e-4)
    limits = call(_support, strand.component.law, 0.0)
    for end, limit in reversed(list(zip(ends, limits, strict=True))):
        result = xp.where(xp.take_along_axis(heights, end[..., None], -1) >= highest, limit, result)
    return result, height if strand.is_whole else xp.fmax(height, constant(strand.log_pdf(top)))


def _support(dist: Law, zero: Array) -> tuple[Array, Array]:
    low, high = dist.time_limits()
    return low + zero, high + zero


def _summit(height: Callable[[Numeric], Numeric], low: Numeric, high: Numeric) -> Numeric:
    """Where `height` is greatest between two limits: by a grid, then by a Newton step."""
    xp = namespace(low)
    precise = low.dtype == np.float64
    for _ in range(3 if precise else 1):
        grid = low + (high - low) * xp.linspace(0, 1, 33, dtype=low.dtype)
        heights = constant(height(grid))
        best = xp.where(xp.isnan(heights), -np.inf, heights).argmax(-1)[..., None]
        top, spacing = xp.take_along_axis(grid, best, -1), (high - low) / 32
        low, high = top - spacing, top + spacing
    # Values place a maxima to half their digits. A slope over a wider stencil places it to most.
    step = spacing * (64 if precise else 16)
    stencil = height(top + step * xp.arange(-2, 3, dtype=low.dtype))
    slope, bend = (
        (stencil * xp.asarray(weights, low.dtype)).sum(-1, keepdims=True)
        for weights in ([1, -8, 0, 8, -1], [-1, 16, -30, 16, -1])
    )
    curved = constant(xp.abs(slope) < -bend)
    return top - step * xp.where(curved, slope, 0.0) / xp.where(curved, constant(bend), 1.0)


def _log_hazard(dist: Law, u: Array) -> Array:
    return level_anywhere(dist, Time.from_log(u)).log_hazard() - u


def _log_hazard_at(strand: Strand, w: Numeric) -> Numeric:
    if traits(strand.whole).restricts_support:
        return strand.log_pdf(w) - log_shares(strand.log_odds(w))[1]
    return call(_log_hazard, strand.whole, strand.log_time(w))


def hazard_shapes(dist: Law) -> Any:
    """An object array with a `HazardShape` for each row of concrete parameters."""
    w = logistic_rule(1023, _REACH)[0]
    shapes = np.empty(len(like(dist)), object)
    for row in range(len(shapes)):
        among = strands(one := jax.tree.map(itemgetter(slice(row, row + 1)), dist))
        # Hazards found by quadrature or from a table are less exact than those from a formula.
        noise = (100 if traits(dist).tabulated else 1) * _NOISE * (1 + np.abs(w) / 100)
        if among[0].is_whole:
            shapes[row] = _shape(partial(_log_hazard_at, among[0]), among[0].log_time, w, noise)
            continue
        # Every source's nodes together, by log time. Some nearly coincide, and bracket nothing.
        u, first = np.unique([each.log_time(w) for each in among], return_index=True)
        height = partial(call, _log_hazard, one)
        shapes[row] = _shape(height, np.asarray, u, noise[first % len(w)], len(among))
    return shapes


def _shape(
    log_hazard: Callable[[Numeric], Numeric],
    log_time: Callable[[Numeric], Numeric],
    nodes: Numeric,
    noise: Numeric,
    bracket: int = 1,
) -> HazardShape:
    """Both functions take the nodes. A turn is within `bracket` nodes of where it shows."""
    (heights,) = log_hazard(nodes)
    known = np.isfinite(heights)
    nodes = nodes[known]
    first, turns = _turns(heights[known], noise[known])
    directions = first * (-1) ** np.arange(len(turns) + 1)
    stretches = "-".join(_NAMES[direction, 0] for direction in directions.tolist())
    name = _NAMES.get((first, len(turns)), stretches)
    if not turns:
        return HazardShape(name, ())
    at, signs = np.array(turns)[:, None], directions[:-1, None]
    low, high = (nodes.take(at + step, mode="clip") for step in (-bracket, bracket))
    tops = _summit(lambda v: signs * log_hazard(v), low, high)
    return HazardShape(name, tuple(np.exp(log_time(tops))[:, 0].tolist()))


def _turns(heights: Numeric, noise: Numeric) -> tuple[int, list[int]]:
    """The first direction of a sequence, and the indices at which it turns by more than noise."""
    first = direction = extreme = 0
    turns = []
    for index, height in enumerate(heights):
        change = height - heights[extreme]
        if change * direction > 0:
            extreme = index
        elif abs(change) > noise[index] + noise[extreme]:
            turns += [extreme] if direction else []
            direction, extreme = (1 if change > 0 else -1), index
            first = first or direction
    return first, turns
