"""The greatest height in a likelihood region of any shape, on the engine's own solver.

Each lane climbs `height + barrier · log(slack)`, where the slack is how much further the
log-likelihood may fall, and the barrier shrinks in stages.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from jaxlife._arrays import Flags, Floats, Indices
from jaxlife.engine.linear import dot
from jaxlife.engine.minimise import minimise_steered
from jaxlife.engine.state import Ending
from jaxlife.inference.intervals.regions import Height, Regions, outer

# Each stage's barrier, in widths of the interval, and the gain in barriers that is worth a step.
# The first puts a regular lane halfway out, and the last leaves an error of about its own square.
_STAGES = ((0.3, 1e-2), (0.03, 1e-2), (2e-3, 1e-2), (1e-4, 1e-5))
_WEAK = 2  # the first stage of a lane that is to stay near its start
_STEPS, _LAST_STEPS = 100, 50
CRAWL = 1e-3  # in widths: a lane that gained less in its last steps has all but arrived
# Below this share of a stage's usual slack, the log goes on as a parabola. A step that leaves a
# curved region then has a value, from which the solver's correction finds the way back.
_RELAXED = 0.02
_ON_THE_CONTOUR = 0.02  # of the whole fall: with more slack, the height peaks inside the region
_RUNAWAY = 0.1  # in widths: with more to gain beyond a wall of the search, the height has no bound
_ACROSS = 0.1  # of the barrier's own gradient: less is left across a ridge, and is no gain
_ENDLESS = -1e30  # the objective where the height is infinite, which ends the climb


class Lanes(NamedTuple):
    """One entry for each climb."""

    sample: Indices
    start: Floats  # inside the region
    fall: Floats  # of the log-likelihood, from its maximum to the contour
    width: Floats  # roughly how much the height varies in the region
    stays_near: Flags  # a strong barrier draws a lane to the middle, and then into any arm


class Extremes(NamedTuple):
    height: Floats  # inf if it has no bound, and NaN if the start had no value
    x: Floats
    settled: Flags


def highest(regions: Regions, height: Height, lanes: Lanes) -> Extremes:
    ascent = _Ascent(regions, height, lanes)
    for stage, (barrier, tolerance) in enumerate(_STAGES):
        unfinished = ascent.climb((stage >= _WEAK) | ~lanes.stays_near, barrier, tolerance, _STEPS)
    earlier = height(ascent.every, ascent.x).value if unfinished.any() else np.inf
    unfinished = ascent.climb(unfinished, barrier, tolerance, _LAST_STEPS)
    found, reached = ascent.extremes(barrier)
    crawling = ~unfinished | (reached - earlier < CRAWL * lanes.width)
    return found._replace(settled=np.isinf(found.height) | (found.settled & crawling))


class _Ascent:
    def __init__(self, regions: Regions, height: Height, lanes: Lanes) -> None:
        self.regions, self.height, self.lanes = regions, height, lanes
        self.every, self.x = np.arange(len(lanes.sample)), lanes.start.copy()
        self.ceiling = regions.top.value[lanes.sample] + lanes.fall
        first = height(self.every, self.x)
        self.first, self.usable = first.value, np.isfinite(first.value + first.gradient.sum(0))
        self.endless = first.value == np.inf
        self.reached_with = np.full(len(self.every), np.nan)  # the barrier that led to each point

    def climb(self, wanted: Flags, barrier: float, tolerance: float, steps: int) -> Flags:
        """Returns the lanes that were still gaining when their steps ran out."""
        unfinished = np.zeros(len(wanted), bool)
        if len(some := np.flatnonzero(wanted & self.usable & ~self.endless)):
            box = (self.x[:, some], *self.regions.walls(self.lanes.sample[some]))
            objective = partial(self._objective, some, barrier)
            found = minimise_steered(
                objective, *(x.T for x in box), steps=steps, tolerance=tolerance
            )
            self.x[:, some], unfinished[some] = found.x.T, found.has(Ending.EXHAUSTED)
            self.usable[some] = ~found.has(Ending.UNDEFINED)
        return unfinished

    def _logarithm(self, lanes: Indices, barrier: float, slack: Floats) -> tuple[Floats, ...]:
        """Its value, its slope, and the root of its curvature."""
        held = np.maximum(slack, _RELAXED * barrier * self.lanes.fall[lanes])
        short = slack / held - 1
        return np.log(held) + short - short**2 / 2, (1 - short) / held, 1 / held

    def _objective(self, some: Indices, barrier: float, lanes: Indices, x: Floats) -> Floats:
        lanes = some[lanes]
        criterion = self.regions.criterion(self.lanes.sample[lanes], x.T)
        height = self.height(lanes, x.T)
        slack, unit = self.ceiling[lanes] - criterion.value, barrier * self.lanes.width[lanes]
        log, pull, sharpness = self._logarithm(lanes, barrier, slack)
        # With the last stage's curvature, the first step of this one lands near its own peak.
        stiffer = np.fmax(self.reached_with[lanes] / barrier, 1.0)
        self.reached_with[lanes] = barrier
        curvature = pull * criterion.hessian + outer(sharpness * criterion.gradient)
        found = np.vstack(
            [
                (self.first[lanes] - height.value) / unit - log,
                pull * criterion.gradient - height.gradient / unit,
                stiffer * curvature - height.hessian / unit,
            ]
        )
        self.endless[lanes] |= (endless := (height.value == np.inf) & (slack > 0))
        found[:, endless], found[0, endless] = 0.0, _ENDLESS
        return found

    def extremes(self, barrier: float) -> tuple[Extremes, Floats]:
        """And the heights at which the lanes stopped."""
        (sample, _, fall, width, _), x = self.lanes, self.x
        (value, normal, _), height = self.regions.criterion(sample, x), self.height(self.every, x)
        slack = self.ceiling - value
        unit = barrier * width
        (lower, upper) = self.regions.walls(sample)
        pull = self._logarithm(self.every, barrier, slack)[1]
        gradient = height.gradient / unit - pull * normal
        held = np.where(gradient > 0, x >= upper, x <= lower)
        # On a knife-edge ridge a lane settles with a little gradient left across it, which is no
        # gain to be had at a wall.
        across = np.where(held, 0.0, normal)
        left = dot(gradient, across) / dot(across, across)
        gradient -= np.where(np.abs(left) < _ACROSS * pull, left, 0.0) * normal
        # A location's walls are the true ends of its range. Toward any other, a height that nears
        # its limit as 1 / x has slope · x still to gain, and one that nears it faster has less.
        held &= ~self.regions.model.free_locations[self.regions.free, None]
        far = (
            self.regions.whole(sample, x)[:, self.regions.free].T
            / self.regions.stretch(sample, x)[0]
        )
        beyond = unit * np.where(held, np.abs(gradient * far), 0.0).sum(0)
        # To first order, this is what the slack that is left would buy.
        rest = beyond + np.where(slack < _ON_THE_CONTOUR * fall, unit * pull * slack, 0.0)
        reached = height.value + np.where(self.usable, rest, 0.0)
        reached = np.where(
            self.endless | (self.usable & (beyond > _RUNAWAY * width)), np.inf, reached
        )
        return Extremes(reached, x, self.usable & (slack > -_ON_THE_CONTOUR * fall)), height.value
