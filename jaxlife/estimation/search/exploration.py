"""The global search's climbs: from a grid of starts, and from every nested submodel's optimum.

The host steers these, since how many go on from each stage depends on the data.
"""

import numpy as np

from jaxlife._arrays import Floats, Indices
from jaxlife.engine.minimise import Minima
from jaxlife.engine.state import Ending
from jaxlife.estimation.likelihood import Likelihood
from jaxlife.estimation.problem import Problem
from jaxlife.estimation.search import anchoring, declared_starts
from jaxlife.estimation.search.declared_starts import Starts
from jaxlife.estimation.search.diagnosis import diagnose
from jaxlife.estimation.search.multistart import ON_A_SKETCH, Effort, multistart, placed
from jaxlife.estimation.search.selection import among_first, distinct, least_in_groups
from jaxlife.estimation.search.sketch import on_sketch

# A likelihood of more rows is searched on a sketch, which must repay its compiling.
_SHORT_SAMPLE = 128
_BLOCKS = 12
_EXPLORING, _TRIAL = Effort(120), ON_A_SKETCH._replace(steps=4)
_FAR_BEHIND, _USUAL_UNITS = 20.0, 200  # in log-likelihood, for a sample of so many
_FINISHED_IN_FULL, _FINISHING_STEPS = 6, 60
_WELL_INSIDE = -3.0  # the coordinate of a parameter that vanishes at 0, where slopes can be felt


def explore(problem: Problem, samples: Indices, guesses: Floats, starts: Starts) -> Minima:
    """Where every start leads, for these samples."""
    problem, guesses = problem.take(samples), guesses[samples]
    if problem.is_long:
        shorter = problem.sketch()
        rough = distinct(_explore_rows(shorter, guesses, starts))
        climbs = _finished(problem, shorter, rough, rough.x)
    else:
        climbs = _explore_rows(problem, guesses, starts)
    return climbs._replace(sample=samples[climbs.sample])


def _explore_rows(problem: Problem, guesses: Floats, starts: Starts) -> Minima:
    structure, by_likelihood = problem.model.structure, type(problem.criterion) is Likelihood
    unlike, is_anchored = declared_starts.unlike(structure), anchoring.is_anchored(structure)
    if is_anchored and by_likelihood and problem.batch.time.shape[1] > _SHORT_SAMPLE:
        # Anchored starts reach a submodel's optimum without being held to it.
        sketch = on_sketch(problem, _BLOCKS)
        table = Starts.of(np.vstack([unlike, starts.x[~starts.neutral.any(1)]]))
        rough = distinct(_pruned(sketch, table, guesses), ON_A_SKETCH.tolerance)
        own = anchoring.convert(problem, rough.sample, rough.x).own
        return _finished(problem, sketch, rough, own)
    starts = starts.with_each_of(guesses.shape[1])
    climbs = _released(problem, multistart(problem, starts, guesses, _EXPLORING), starts)
    if not (is_anchored and any(spec.limiting for spec in structure.specs)):
        return climbs
    # Only anchoring can place a start far along the way to a limit.
    sample, x = placed(problem, Starts.of(unlike), guesses)
    far = problem.climb(
        sample, anchoring.convert(problem, sample, x).own_start, steps=_EXPLORING.steps
    )
    return Minima.join(climbs, far)


def _pruned(sketch: Problem, starts: Starts, guesses: Floats) -> Minima:
    """After a few steps, climbs far behind are dropped."""
    if anchoring.is_rough(sketch.model.structure):
        return multistart(sketch, starts, guesses, ON_A_SKETCH)
    climbs = multistart(sketch, starts, guesses, _TRIAL)
    # The first quartile sets the pace, since the leader may be on its way up a spike.
    values = np.sort(climbs.value.reshape(len(sketch), -1), axis=1)
    # The gaps between climbs grow with a large sample.
    margin = _FAR_BEHIND * np.maximum(1, sketch.batch.units / _USUAL_UNITS)
    bar = values[:, values.shape[1] // 4] + margin
    paused = climbs.has(Ending.EXHAUSTED)
    on = paused & (climbs.value < bar[climbs.sample])
    steps, tolerance, _ = ON_A_SKETCH
    further = sketch.climb(climbs.sample, climbs.x, False, steps, tolerance, on)
    return climbs.where(on, further).take(on | ~paused)


def _finished(problem: Problem, sketch: Problem, rough: Minima, x: Floats) -> Minima:
    """The best few of the climbs on a sketch, taken on from x in the full data."""
    sample, spike = rough.sample, diagnose(sketch, rough._replace(x=x)).spike
    kept = among_first(sample, ~spike, _FINISHED_IN_FULL) | among_first(sample, spike, 1)
    return problem.climb(sample[kept], x[kept], steps=_FINISHING_STEPS)


def _released(problem: Problem, climbs: Minima, starts: Starts) -> Minima:
    """In place of the climbs in submodels, one in the full family from the optimum of each."""
    row = np.tile(np.arange(len(starts.x)), len(problem))
    if not (is_nested := starts.submodel[row] > 0).any():
        return climbs
    nested, row = climbs.take(is_nested), row[is_nested]
    groups = nested.sample * len(starts.x) + starts.submodel[row]
    best = least_in_groups(groups, np.where(diagnose(problem, nested).spike, np.inf, nested.value))
    sample, x = nested.sample[best], nested.x[best]
    # A neutral value on an edge has no gradient to follow, so also start a little way inside.
    inside = np.where(starts.neutral[row[best]], np.maximum(x, _WELL_INSIDE), x)
    moved = (inside != x).any(1)
    released = problem.climb(np.r_[sample, sample[moved]], np.r_[x, inside[moved]])
    return Minima.join(climbs.take(~is_nested), released)
