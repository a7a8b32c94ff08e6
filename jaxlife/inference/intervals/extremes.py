"""The greatest value of a function in a likelihood region, for many lanes at once.

Each lane climbs `height + barrier · log(slack)`, where the slack is how much further the
log-likelihood may fall, and the barrier shrinks in stages. Every accepted point is thus inside the
region. The likelihood's derivatives come from the program that the search uses, and the function's
from differences, so no pairing of a family with a function has to be compiled.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxlife._arrays import Flags, Floats, Indices
from jaxlife.engine.linear import symmetric
from jaxlife.estimation.problem import Problem

# From lanes, and a row of coordinates for each, to the function's values.
Height = Callable[[Indices, Floats], Floats]

# In widths of the interval. The first puts a regular lane halfway out, and the last leaves an error
# of about its own square.
_BARRIERS = np.array([0.3, 0.03, 2e-3, 1e-4])
_WEAK = 2  # the first stage of a lane that is to stay near its start
_SETTLED = np.array([1e-2, 1e-2, 1e-2, 1e-5])  # the gain still promised, in barriers
_ROUNDS, _LAST_ROUNDS = 400, 50
CRAWL = 1e-3  # in widths: a lane that gained less in its last rounds has all but arrived
_SHORTEST_RADIUS, _LEAST_DAMPING, _BISECTIONS = 1e-9, 1e-10, 8
# A difference spans this much of a coordinate, and at most this share of its standard error.
_DIFFERENCE, _DIFFERENCE_IN_ERRORS = 1e-3, 1e-2
_ON_THE_CONTOUR = 0.02  # of the whole fall: with more slack, the function peaks inside the region
_RUNAWAY = 0.1  # in widths: with more to gain beyond a wall, the function has no bound
_ACROSS = 0.1  # of the barrier's own gradient


class Lanes(NamedTuple):
    """One entry for each climb."""

    sample: Indices
    start: Floats  # inside the region
    ceiling: Floats  # the criterion's value on the contour of the region
    fall: Floats  # from there to its least
    width: Floats  # roughly how much the function varies in the region
    stays_near: Flags  # a strong barrier draws a lane to the middle, and then into any arm


class Extremes(NamedTuple):
    height: Floats  # inf if it has no bound, and NaN if the start had no value
    x: Floats
    settled: Flags


class _Points(NamedTuple):
    """Derivatives are in the free coordinates."""

    x: Floats
    slack: Floats
    normal: Floats  # the criterion's gradient
    curvature: Floats  # and its Hessian
    height: Floats
    slope: Floats
    bend: Floats

    def take(self, lanes: Indices | Flags) -> "_Points":
        return _Points._make(field[lanes] for field in self)

    def put(self, lanes: Indices, other: "_Points") -> None:
        for field, values in zip(self, other, strict=True):
            field[lanes] = values

    @property
    def usable(self) -> Flags:
        return np.isfinite(self.height + self.slope.sum(1) + self.bend.sum((1, 2)))


def highest(problem: Problem, height: Height, lanes: Lanes) -> Extremes:
    with np.errstate(all="ignore"):
        ascent = _Ascent(problem, height, lanes)
        for left in range(_ROUNDS, 0, -1):
            if left == _LAST_ROUNDS:
                ascent.earlier = ascent.at.height.copy()
            if not len(running := np.flatnonzero(ascent.running)):
                break
            ascent.step(running)
        return ascent.extremes()


class _Ascent:
    def __init__(self, problem: Problem, height: Height, lanes: Lanes) -> None:
        self.problem, self.height, self.lanes = problem, height, lanes
        self.free, size = np.flatnonzero(problem.model.free), len(lanes.sample)
        self.lower, self.upper = (
            wall[lanes.sample][:, self.free] for wall in (problem.lower, problem.upper)
        )
        self.at = self._evaluate(np.arange(size), lanes.start.copy())
        self.stage, self.radius = np.where(lanes.stays_near, _WEAK, 0), np.ones(size)
        # The barrier that led to each point, whose curvature guides the next stage's first step.
        self.reached_with = _BARRIERS[self.stage] * lanes.width
        self.running, self.earlier = self.at.usable, self.at.height.copy()

    def _evaluate(self, lanes: Indices, x: Floats) -> _Points:
        found, size = self.problem.evaluate(self.lanes.sample[lanes], x), len(self.free)
        high, low = np.maximum.outer(self.free, self.free), np.minimum.outer(self.free, self.free)
        curvature = found.hessian[:, high * (high + 1) // 2 + low]
        slack, normal = self.lanes.ceiling[lanes] - found.value, found.gradient[:, self.free]
        inside = (slack > 0) & np.isfinite(normal.sum(1) + curvature.sum((1, 2)))
        blank = (np.full((len(x), *(size,) * rank), np.nan) for rank in range(3))
        points = _Points(x, slack, normal, curvature, *blank)
        if inside.any():
            sharpness = np.sqrt(np.abs(np.diagonal(curvature[inside], axis1=1, axis2=2)))
            spans = np.minimum(_DIFFERENCE, _DIFFERENCE_IN_ERRORS / sharpness)
            differences = self._differences(lanes[inside], x[inside], spans)
            points.height[inside], points.slope[inside], points.bend[inside] = differences
        return points

    def _differences(self, lanes: Indices, x: Floats, spans: Floats) -> tuple[Floats, ...]:
        """The function's value, gradient and Hessian."""
        size = len(self.free)
        axes, (first, second) = np.eye(size), np.triu_indices(size, 1)
        stencil = np.vstack([np.zeros(size), axes, -axes, axes[first] + axes[second]])
        moved = np.repeat(x[:, None], len(stencil), axis=1)
        moved[..., self.free] += stencil * spans[:, None]
        found = self.height(np.repeat(lanes, len(stencil)), moved.reshape(-1, x.shape[1]))
        found = found.reshape(len(x), -1)
        centre, ahead, behind, both = np.split(found, [1, 1 + size, 1 + 2 * size], axis=1)
        bend = (ahead + behind - 2 * centre)[:, :, None] * axes
        mixed = both - ahead[:, first] - ahead[:, second] + centre
        bend[:, first, second] = bend[:, second, first] = mixed
        # Within a difference of an infinite value, as where a cdf reaches 0, counts as there, if
        # that place is in the region too.
        if (endless := found == np.inf).any():
            owner = lanes[np.nonzero(endless)[0]]
            there = self.problem.evaluate(self.lanes.sample[owner], moved[endless])
            endless[np.nonzero(endless)] = there.value < self.lanes.ceiling[owner]
        value = np.where(endless.any(1), np.inf, centre[:, 0])
        return value, (ahead - behind) / (2 * spans), bend / spans[:, None] / spans[:, :, None]

    def _barrier(self, lanes: Indices | slice) -> Floats:
        return _BARRIERS[self.stage[lanes]] * self.lanes.width[lanes]

    def _uphill(self, lanes: Indices | slice, at: _Points) -> tuple[Floats, Flags]:
        """The gradient of what is climbed, in barriers, and which coordinates a wall holds back."""
        gradient = at.slope / self._barrier(lanes)[:, None] - at.normal / at.slack[:, None]
        x = at.x[:, self.free]
        return gradient, np.where(gradient > 0, x >= self.upper[lanes], x <= self.lower[lanes])

    def _moved(self, lanes: Indices, x: Floats, step: Floats) -> Floats:
        x = x.copy()
        x[:, self.free] = np.clip(x[:, self.free] + step, self.lower[lanes], self.upper[lanes])
        return x

    def step(self, lanes: Indices) -> None:
        """Newton's step within a trust region."""
        at, barrier = self.at.take(lanes), self._barrier(lanes)
        gradient, held = self._uphill(lanes, at)
        outer = at.normal[:, :, None] * at.normal[:, None] / at.slack[:, None, None]
        weight = (self.reached_with[lanes] / at.slack)[:, None, None]
        matrix = (weight * (at.curvature + outer) - at.bend) / barrier[:, None, None]
        step = _damped_step(matrix, gradient, held, self.radius[lanes])
        promised = (gradient * step).sum(1) - _quadratic(matrix, step) / 2
        length = np.linalg.norm(step, axis=1)
        settled = ~(promised > _SETTLED[self.stage[lanes]])
        settled |= self.radius[lanes] < _SHORTEST_RADIUS

        def gain(point: _Points) -> Floats:
            risen = (point.height - at.height) / barrier + np.log(point.slack / at.slack)
            return np.where(point.usable | (point.height == np.inf), risen, -np.inf)

        trial = self._evaluate(lanes, self._moved(lanes, at.x, step))
        poor = ~(gain(trial) > promised / 4) & ~settled & np.isfinite(trial.slack)
        if poor.any():
            aim = np.maximum(at.slack - (at.normal * step).sum(1), at.slack / 10)
            back = self._corrected(
                lanes[poor], trial.take(poor), aim[poor], held[poor], length[poor]
            )
            before, first = gain(trial), trial.take(np.arange(len(lanes)))
            trial.put(np.flatnonzero(poor), back)
            trial.put(worse := np.flatnonzero(gain(trial) < before), first.take(worse))
        gained = gain(trial)
        accepted = gained > 0
        self.at.put(lanes[accepted], trial.take(accepted))
        self.reached_with[lanes] = np.where(accepted | ~settled, barrier, self.reached_with[lanes])
        longest = 2 + np.abs(at.x[:, self.free]).max(1) / 3
        longer = np.minimum(np.maximum(self.radius[lanes], 2 * length), longest)
        self.radius[lanes] = np.select(
            [settled, gained > promised / 2, gained > promised / 10],
            [np.maximum(self.radius[lanes], 0.1), longer, self.radius[lanes]],
            length / 3,
        )
        last = self.stage[lanes] == len(_BARRIERS) - 1
        self.running[lanes] = ~(settled & last) & (self.at.height[lanes] < np.inf)
        self.stage[lanes] += settled & ~last

    def _corrected(
        self, lanes: Indices, at: _Points, aim: Floats, held: Flags, length: Floats
    ) -> _Points:
        """A straight step leaves a curved region. The cheapest way back restores the slack."""
        downhill = _damped_step(at.curvature, -at.normal, held, length / 2)
        rate, bend = -(at.normal * downhill).sum(1), _quadratic(at.curvature, downhill)
        needed = np.maximum(aim - at.slack, 0.0)
        share = 2 * needed / (rate + np.sqrt(np.maximum(rate**2 - 2 * bend * needed, 0.0)))
        step = np.nan_to_num(np.minimum(share, 1.0)[:, None] * downhill)
        return self._evaluate(lanes, self._moved(lanes, at.x, step))

    def extremes(self) -> Extremes:
        at, width, barrier = self.at, self.lanes.width, self._barrier(slice(None))
        gradient, held = self._uphill(slice(None), at)
        # On a knife-edge ridge a lane settles with a little gradient left across it, which is no
        # gain to be had at a wall.
        across = np.where(held, 0.0, at.normal)
        left = (gradient * across).sum(1) / (across**2).sum(1)
        gradient -= np.where(np.abs(left) * at.slack < _ACROSS, left, 0.0)[:, None] * at.normal
        # A location's walls are the true ends of its range. Toward any other, a function that nears
        # its limit as 1 / x has slope · x still to gain, and one that nears it faster has less.
        held &= ~self.problem.model.free_locations[self.free]
        beyond = barrier * np.where(held, np.abs(gradient * at.x[:, self.free]), 0.0).sum(1)
        # To first order, the slack that is left would buy one barrier more.
        rest = beyond + np.where(at.slack < _ON_THE_CONTOUR * self.lanes.fall, barrier, 0.0)
        height = at.height + np.where(at.usable, rest, 0.0)
        height = np.where(at.usable & (beyond > _RUNAWAY * width), np.inf, height)
        crawling = at.height - self.earlier < CRAWL * width
        settled = np.isinf(height) | (at.usable & (~self.running | crawling))
        return Extremes(height, at.x, settled)


def _quadratic(matrix: Floats, vector: Floats) -> Floats:
    return np.einsum("li,lij,lj->l", vector, matrix, vector)


def _damped_step(matrix: Floats, gradient: Floats, held: Flags, radius: Floats) -> Floats:
    """Solve (matrix + λI) step = gradient, for the least λ that is definite and fits the radius."""
    gradient, size = np.where(held, 0.0, gradient), gradient.shape[1]
    matrix = np.where(held[:, None] | held[:, :, None], np.eye(size), matrix)
    system = symmetric(matrix[:, *np.tril_indices(size)].T, size)

    def solve(damping: Floats) -> tuple[Floats, Flags]:
        factors = system.factors(damping)
        step = np.stack(factors.solve(gradient.T), axis=1)
        return step, factors.positive_definite & (np.linalg.norm(step, axis=1) <= radius)

    low = np.full(len(radius), _LEAST_DAMPING)
    step, undamped = solve(low)
    if undamped.all():
        return step
    high = 2 * low + np.linalg.norm(gradient, axis=1) / radius + 2 * np.abs(matrix).sum((1, 2))
    for _ in range(_BISECTIONS):
        fits = solve(middle := np.sqrt(low * high))[1]
        low, high = np.where(fits, low, middle), np.where(fits, middle, high)
    return np.nan_to_num(np.where(undamped[:, None], step, solve(high)[0]))
