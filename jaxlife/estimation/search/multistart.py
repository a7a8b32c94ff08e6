"""The one multistart, in NumPy or under a trace. The searches differ in their tables of starts."""

from typing import Any, NamedTuple

import numpy as np

from jaxlife._arrays import Numeric, may_have
from jaxlife.engine.minimise import Minima
from jaxlife.estimation.problem import CLIMBING_STEPS, TOLERANCE, Problem
from jaxlife.estimation.search import anchoring
from jaxlife.estimation.search.declared_starts import Starts

# While the rest adapt to a start, a rough answer will do.
ADAPTING_STEPS, ROUGH_TOLERANCE = 15, 1e-2


class Effort(NamedTuple):
    """What each climb may spend."""

    steps: int = CLIMBING_STEPS
    tolerance: float = TOLERANCE
    adapting_steps: int = ADAPTING_STEPS


ON_A_SKETCH = Effort(50, 1e-3)
_ALONE = Effort(adapting_steps=4)


def placed(problem: Problem, starts: Starts, guesses: Numeric) -> tuple[np.ndarray, Numeric]:
    """Each lane's sample and start, with all of one sample's lanes together."""
    x = problem.xp.where(np.isnan(starts.x), guesses[:, starts.guess], starts.x)
    return np.repeat(problem.everyone, len(starts.x)), x.reshape(-1, x.shape[2])


def multistart(
    problem: Problem,
    starts: Starts,
    guesses: Numeric,
    effort: Effort,
    wanted: Numeric | None = None,
) -> Minima:
    """Climb from every start in each sample that is wanted, and fill the starts from `guesses`."""
    xp, (sample, x) = problem.xp, placed(problem, starts, guesses)
    lanes = True if wanted is None else wanted[sample]
    held, neutral = (xp.tile(each, (len(problem), 1)) for each in (starts.held, starts.neutral))
    if anchoring.climbs_anchored(problem):
        # Anchoring moves the rest to the data, so they need no time to adapt.
        x = anchoring.convert(problem, sample, x).start
    elif may_have(starts.held):
        adapts = lanes & xp.any(starts.held)
        x = problem.climb(sample, x, held, effort.adapting_steps, ROUGH_TOLERANCE, adapts).x
    return problem.climb(sample, x, neutral, effort.steps, effort.tolerance, lanes)


def with_given(problem: Problem, guess: Numeric, start: Any) -> Numeric:
    """A user's `start`, in the data's unit, with the guess wherever it is NaN."""
    if start is None:
        return guess
    given = problem.model.coordinates(start)
    return problem.xp.where(problem.xp.isnan(given), guess, given)


def local(
    problem: Problem, guess: Numeric, start: Numeric | None, wanted: Numeric | None = None
) -> Minima:
    """The local search: one climb in each sample."""
    model, starts = problem.model, Starts.of(np.full((1, guess.shape[1]), np.nan))
    # From a rough start, the direction that such a parameter shares with the scale would be left to
    # chance. So it waits while the others adapt.
    if (mimics := np.array([[spec.mimics_scale for spec in model.structure.specs]])).any():
        unguided = start is None or problem.xp.isnan(start).all()
        starts = starts._replace(held=mimics & model.free & unguided)
    return multistart(problem, starts, with_given(problem, guess, start)[:, None], _ALONE, wanted)
