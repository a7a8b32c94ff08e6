"""Further steps for the climbs that need them, in NumPy or under a trace."""

import numpy as np

from jaxlife._arrays import may_have
from jaxlife.engine.minimise import Minima
from jaxlife.engine.state import Ending
from jaxlife.estimation.problem import Problem
from jaxlife.estimation.search.diagnosis import Diagnosis, diagnose
from jaxlife.estimation.search.selection import least_of_own_sample
from jaxlife.model import parts

_EXTENSIONS, _EXTENSION_STEPS, _POLISHING_STEPS = 3, 300, 10
_STILL_TO_GAIN = 3.0  # an unfinished climb may gain at its present rate for about this far
# Coordinates of a parameter that vanishes at 0: below the first, a log scale flattens every slope,
# even one that leads inward. The second is far enough in to feel it.
_FLATTENED, _JUST_INSIDE = -10.0, -6.0


def off_false_edges(problem: Problem, climbs: Minima) -> Minima:
    """Where a climb rests near 0 on a slope that leads inward, step in and go on."""
    vanishes = np.array([spec.neutral == spec.low for spec in problem.model.structure.specs])
    inward = vanishes & problem.model.free & (climbs.x < _FLATTENED) & (climbs.gradient < 0)
    if not (vanishes.any() and may_have(inward)):
        return climbs
    inside = problem.xp.where(inward, _JUST_INSIDE, climbs.x)
    further = problem.climb(climbs.sample, inside, wanted=inward.any(1))
    return climbs.where(further.value < climbs.value, further)


def extended(problem: Problem, climbs: Minima) -> tuple[Minima, Diagnosis]:
    """Give more steps to the climbs that ran out of them while they could still win."""
    xp, found = problem.xp, diagnose(problem, climbs)
    for _ in range(_EXTENSIONS):
        unfinished = climbs.has(Ending.EXHAUSTED) & ~found.spike
        finished = xp.where(unfinished | found.spike, np.inf, climbs.value)
        hope = climbs.value - _STILL_TO_GAIN * climbs.gain_rate
        if not may_have(
            hopeful := unfinished & (hope < least_of_own_sample(climbs.sample, finished))
        ):
            break
        after = problem.climb(climbs.sample, climbs.x, steps=_EXTENSION_STEPS, wanted=hopeful)
        remembered = climbs.gain_rate * xp.exp(-xp.linalg.norm(after.x - climbs.x, axis=1))
        climbs = climbs.where(hopeful, after._replace(gain_rate=after.gain_rate + remembered))
        found = diagnose(problem, climbs)
    return climbs, found


def with_parts_in_order(problem: Problem, points: Minima) -> Minima:
    """The same laws, with like parts in the order of their medians."""
    x = parts.in_order(problem.model, points.sample, points.x, problem.batch.mode is not None)
    if x is points.x or not may_have(moved := (x != points.x).any(1) & (points.value < np.inf)):
        return points
    there = problem.evaluate(points.sample, x, moved)
    return points.where(moved, there._replace(ending=points.ending, gain_rate=points.gain_rate))


def polished(problem: Problem, best: Minima) -> tuple[Minima, Diagnosis]:
    """Climb again where the errors have not settled, since they come from the last evaluation.

    Along a very flat peak the gains die away too soon, and a line search ends where rounding says.
    """
    found = diagnose(problem, best, chosen=True)
    unsettled = ~best.has(Ending.STATIONARY) | (problem.solver != "newton")
    if not may_have(rough := found.regular & unsettled):
        return best, found
    closer = problem.climb(best.sample, best.x, False, _POLISHING_STEPS, 0.0, rough)
    there = diagnose(problem, closer, chosen=True)
    return best.where(there.regular, closer), found.where(there.regular, there)
