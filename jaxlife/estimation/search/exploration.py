"""The global search's climbs: from a grid of starts, and from every nested submodel's optimum."""

import numpy as np

from jaxlife._arrays import Floats, Indices
from jaxlife.engine.minimise import Minima
from jaxlife.engine.state import Ending
from jaxlife.estimation.likelihood import Likelihood
from jaxlife.estimation.problem import Problem
from jaxlife.estimation.search import anchoring, declared_starts
from jaxlife.estimation.search.declared_starts import Grid
from jaxlife.estimation.search.diagnosis import Diagnosis, diagnose
from jaxlife.estimation.search.selection import among_first, distinct, least_in_groups
from jaxlife.estimation.search.sketch import on_sketch

# A likelihood of more rows is searched on a sketch, which must repay its compiling.
_SHORT_SAMPLE = 128
_BLOCKS = 12
SKETCH_STEPS, SKETCH_TOLERANCE = 50, 1e-3
_TRIAL_STEPS, _FAR_BEHIND, _USUAL_UNITS = 4, 20.0, 200  # steps, log-likelihood, units
_FINISHED_IN_FULL, _FINISHING_STEPS = 6, 60
# While the rest adapt to a start, a rough answer will do.
ADAPTING_STEPS, ROUGH_TOLERANCE = 15, 1e-2
_EXPLORING_STEPS = 120
_GUESSES_FAR_OUT = 2  # from so far out, the rest must adapt whatever their guess was
_EXTENSIONS, _EXTENSION_STEPS = 3, 300
_STILL_TO_GAIN = 3.0  # an unfinished climb may gain at its present rate for about this far
# Coordinates of a parameter that vanishes at 0: below the first, a log scale flattens every slope,
# even one that leads inward. The others are far enough in to feel it.
_FLATTENED, _JUST_INSIDE, _WELL_INSIDE = -10.0, -6.0, -3.0


def explore(problem: Problem, samples: Indices, guesses: Floats, grid: Grid) -> Minima:
    """Where every start leads, for these samples."""
    problem, guesses = problem.take(samples), guesses[samples]
    if problem.is_long:
        shorter = problem.sketch()
        rough = distinct(_explore_rows(shorter, guesses, grid))
        climbs = _finished(problem, shorter, rough, rough.x)
    else:
        climbs = _explore_rows(problem, guesses, grid)
    return climbs._replace(sample=samples[climbs.sample])


def _explore_rows(problem: Problem, guesses: Floats, grid: Grid) -> Minima:
    structure, by_likelihood = problem.model.structure, type(problem.criterion) is Likelihood
    if not anchoring.is_anchored(structure):
        return _climb_grid(problem, guesses, grid)

    def anchored(points: Floats) -> tuple[Indices, anchoring.Converted]:
        sample, x = np.repeat(problem.everyone, len(points)), np.tile(points, (len(problem), 1))
        return sample, anchoring.convert(
            problem, sample, np.where(np.isnan(x), guesses[sample, 0], x)
        )

    if by_likelihood and problem.batch.time.shape[1] > _SHORT_SAMPLE:
        # Anchored starts need no adapting, and reach a submodel's optimum without being held to it.
        sketch = on_sketch(problem, _BLOCKS)
        sample, at = anchored(
            np.vstack([declared_starts.unlike(structure), grid.x[~grid.neutral.any(1)]])
        )
        rough = distinct(_pruned(sketch, sample, at.start), SKETCH_TOLERANCE)
        return _finished(
            problem, sketch, rough, anchoring.convert(problem, rough.sample, rough.x).own
        )
    climbs = _climb_grid(problem, guesses, grid)
    if not any(spec.limiting for spec in structure.specs):
        return climbs
    # Only anchoring can place a start far along the way to a limit.
    sample, at = anchored(declared_starts.unlike(structure))
    return Minima.join(climbs, problem.climb(sample, at.own_start, steps=_EXPLORING_STEPS))


def _pruned(sketch: Problem, sample: Indices, x: Floats) -> Minima:
    """After a few steps, climbs far behind are dropped. All samples have equally many."""
    if anchoring.is_rough(sketch.model.structure):
        return sketch.climb(sample, x, False, SKETCH_STEPS, SKETCH_TOLERANCE)
    climbs = sketch.climb(sample, x, False, _TRIAL_STEPS, SKETCH_TOLERANCE)
    # The first quartile sets the pace, since the leader may be on its way up a spike.
    values = np.sort(climbs.value.reshape(len(sketch), -1), axis=1)
    # The gaps between climbs grow with a large sample.
    margin = _FAR_BEHIND * np.maximum(1, sketch.batch.units / _USUAL_UNITS)
    bar = values[:, values.shape[1] // 4] + margin
    paused = climbs.ending == Ending.EXHAUSTED
    if (on := paused & (climbs.value < bar[sample])).any():
        climbs.put(
            on, sketch.climb(sample[on], climbs.x[on], False, SKETCH_STEPS, SKETCH_TOLERANCE)
        )
    return climbs.take(on | ~paused)


def _finished(problem: Problem, sketch: Problem, rough: Minima, x: Floats) -> Minima:
    """The best few of the climbs on a sketch, taken on from x in the full data."""
    sample, spike = rough.sample, diagnose(sketch, rough._replace(x=x)).spike
    kept = among_first(sample, ~spike, _FINISHED_IN_FULL) | among_first(sample, spike, 1)
    return problem.climb(sample[kept], x[kept], steps=_FINISHING_STEPS)


def _climb_grid(problem: Problem, guesses: Floats, grid: Grid) -> Minima:
    wanted = (np.arange(guesses.shape[1])[:, None] < _GUESSES_FAR_OUT) | ~grid.far_out
    sample, guess, start = np.nonzero(np.broadcast_to(wanted, (len(problem), *wanted.shape)))
    given = ~np.isnan(grid.x[start])
    x = np.where(given, grid.x[start], guesses[sample, guess])
    if given.any():
        x = problem.climb(sample, x, given, ADAPTING_STEPS, ROUGH_TOLERANCE).x
    climbs = problem.climb(sample, x, grid.neutral[start], _EXPLORING_STEPS)
    if not (nested := grid.submodel[start] > 0).any():
        return climbs
    released = _release(problem, climbs.take(nested), grid, start[nested])
    return Minima.join(climbs.take(~nested), released)


def _release(problem: Problem, nested: Minima, grid: Grid, start: Indices) -> Minima:
    """Climb in the full family from the optimum of each submodel."""
    groups = nested.sample * len(grid.x) + grid.submodel[start]
    best = least_in_groups(groups, np.where(diagnose(problem, nested).spike, np.inf, nested.value))
    sample, x = nested.sample[best], nested.x[best]
    # A neutral value on an edge has no gradient to follow, so also start a little way inside.
    inside = np.where(grid.neutral[start[best]], np.maximum(x, _WELL_INSIDE), x)
    moved = (inside != x).any(1)
    return problem.climb(np.r_[sample, sample[moved]], np.r_[x, inside[moved]])


def leave_false_edges(problem: Problem, climbs: Minima) -> Minima:
    """Where a climb rests near 0 on a slope that leads inward, step in and go on."""
    vanishes = np.array([spec.neutral == spec.low for spec in problem.model.structure.specs])
    inward = vanishes & problem.model.free & (climbs.x < _FLATTENED) & (climbs.gradient < 0)
    if len(stuck := np.flatnonzero(inward.any(1))):
        further = problem.climb(
            climbs.sample[stuck], np.where(inward, _JUST_INSIDE, climbs.x)[stuck]
        )
        better = further.value < climbs.value[stuck]
        climbs.put(stuck[better], further.take(better))
    return climbs


def finish(problem: Problem, climbs: Minima) -> Diagnosis:
    """Give more steps to the climbs that ran out of them while they could still win."""
    for _ in range(_EXTENSIONS):
        found = diagnose(problem, climbs)
        unfinished = (climbs.ending == Ending.EXHAUSTED) & ~found.spike
        to_beat = np.full(len(problem), np.inf)
        np.minimum.at(
            to_beat, climbs.sample, np.where(unfinished | found.spike, np.inf, climbs.value)
        )
        hope = climbs.value - _STILL_TO_GAIN * climbs.gain_rate
        if not (hopeful := unfinished & (hope < to_beat[climbs.sample])).any():
            return found
        before = climbs.take(hopeful)
        after = problem.climb(before.sample, before.x, steps=_EXTENSION_STEPS)
        remembered = before.gain_rate * np.exp(-np.linalg.norm(after.x - before.x, axis=1))
        climbs.put(hopeful, after._replace(gain_rate=after.gain_rate + remembered))
    return diagnose(problem, climbs)
