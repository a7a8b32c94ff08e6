"""The search for each sample's best point: one climb, or many as one batch."""

from typing import NamedTuple

import numpy as np

from jaxlife.engine.minimise import Floats, Indices, Minima
from jaxlife.engine.state import Ending
from jaxlife.estimation import starts
from jaxlife.estimation.likelihood import Likelihood
from jaxlife.estimation.problem import Problem
from jaxlife.estimation.terrain import Terrain, survey

SEARCHES = ("global", "local")
LONG_SAMPLE = 2048  # rows; longer samples are searched on a sketch, and finished in full
_FINISHED_IN_FULL = 6
_CUSTOM_GUESSES = 12
_LANES_AT_ONCE = 2**14
TIE = 1e-6  # criteria closer than this are equally good


class Found(NamedTuple):
    """The outcome for each sample."""

    best: Minima
    terrain: Terrain
    origin: Floats  # the data-driven start
    beside_spike: np.ndarray
    others: dict[int, Minima]  # lower regular optima, by sample
    nearest: Minima  # of the points as good as the best, the one nearest the origin


def search(problem: Problem, kind: str, start: Floats | None = None) -> Found:
    """`start` has NaN for coordinates that the caller leaves to the data."""
    everyone = np.arange(len(problem))
    guesses = starts.data_driven(problem, _CUSTOM_GUESSES)
    origin = guesses[:, 0]
    first = origin if start is None else np.where(np.isnan(start), origin, start)
    waiting = np.array([spec.mimics_scale for spec in problem.model.specs]) & ~problem.held
    if start is None and waiting.any():
        # From a rough start, the direction that two such parameters share would be left to chance.
        first = problem.climb(everyone, first, hold=waiting, steps=4, tolerance=1e-2).x
    best = _leave_false_edges(problem, problem.climb(everyone, first))
    terrain = survey(problem, best)
    further = ~terrain.settled
    if kind == "global" and not problem.held.all():
        further |= ~(terrain.regular & _single_peak(problem))
    beside_spike = np.zeros(len(problem), bool)
    if not further.any():
        return Found(best, _polish(problem, best, terrain), origin, beside_spike, {}, best)
    nearest = best.take(everyone)
    others: dict[int, Minima] = {}
    plans = starts.plans(problem.model, tuple(problem.held))
    lanes = len(plans.x) * guesses.shape[1] * further.sum()
    for samples in np.array_split(
        everyone[further], min(-(-lanes // _LANES_AT_ONCE), further.sum())
    ):
        optima = Minima.join(best.take(samples), _explore(problem, samples, guesses, plans))
        optima, ground = _finish(problem, _leave_false_edges(problem, optima))
        chosen = _choose(problem, optima, ground)
        best.put(samples, optima.take(chosen))
        tied = (optima.value <= best.value[optima.sample] + TIE) & ~ground.spike
        distance = np.abs(optima.x - origin[optima.sample]).max(1)
        nearest.put(samples, optima.take(_least(optima.sample, np.where(tied, distance, np.inf))))
        beside_spike[optima.sample[ground.spike]] = True
        lower = ground.regular & (optima.value > best.value[optima.sample] + TIE)
        others |= _by_sample(_distinct(optima.take(lower)))
    terrain = _polish(problem, best, survey(problem, best))
    return Found(best, terrain, origin, beside_spike, others, nearest)


def _polish(problem: Problem, best: Minima, terrain: Terrain) -> Terrain:
    """Along a very flat peak the gains die away before the point and its errors have settled."""
    if not len(lanes := np.flatnonzero(terrain.regular & (best.ending != Ending.STATIONARY))):
        return terrain
    closer = problem.climb(best.sample[lanes], best.x[lanes], steps=10, tolerance=0.0)
    kept = survey(problem, closer).regular
    best.put(lanes[kept], closer.take(kept))
    return survey(problem, best)


def _single_peak(problem: Problem) -> bool:
    """Whether a theorem makes any local maximum the global one."""
    (baseline, *generators), batch = reversed(problem.model.layers), problem.batch
    plain = not generators and batch.entry is None and batch.cutoff is None
    return (
        plain and getattr(baseline, "_single_peak", False) and type(problem.criterion) is Likelihood
    )


def _explore(problem: Problem, samples: Indices, guesses: Floats, plans: starts.Plans) -> Minima:
    """Climb from every plan, and from the optimum of every nested submodel."""
    if problem.batch.time.shape[1] <= LONG_SAMPLE:
        return _climb_plans(problem, samples, guesses, plans)
    sketch = problem.sketch()
    rough = _distinct(_climb_plans(sketch, samples, guesses, plans))
    spike = survey(sketch, rough).spike
    rank = np.where(spike, _ranks(rough.sample, spike), _ranks(rough.sample, ~spike))
    rough = rough.take(rank < np.where(spike, 1, _FINISHED_IN_FULL))
    return problem.climb(rough.sample, rough.x, steps=60)


def _climb_plans(
    problem: Problem, samples: Indices, guesses: Floats, plans: starts.Plans
) -> Minima:
    shape = (len(samples), guesses.shape[1], len(plans.x))
    sample, guess, plan = (index.ravel() for index in np.indices(shape))
    sample, planned = samples[sample], ~np.isnan(plans.x[plan])
    x = np.where(planned, plans.x[plan], guesses[sample, guess])
    if planned.any():
        x = problem.climb(sample, x, hold=planned, steps=15, tolerance=1e-2).x
    optima = problem.climb(sample, x, hold=plans.neutral[plan], steps=120)
    submodel = plans.submodel[plan]
    nested = np.flatnonzero(submodel > 0)
    if not len(nested):
        return optima
    spike = survey(problem, optima.take(nested)).spike
    groups = sample[nested] * len(plans.x) + submodel[nested]
    tops = nested[_least(groups, np.where(spike, np.inf, optima.value[nested]))]
    # A neutral value on an edge has no gradient to follow, so also start a little way inside.
    x, neutral = optima.x[tops], plans.neutral[plan[tops]]
    inside = np.where(neutral, np.maximum(x, -3.0), x)
    moved = (inside != x).any(1)
    released = problem.climb(np.r_[sample[tops], sample[tops][moved]], np.r_[x, inside[moved]])
    return Minima.join(optima.take(submodel == 0), released)


def _leave_false_edges(problem: Problem, optima: Minima) -> Minima:
    """Near 0 a log scale flattens every slope, even one that leads inward. Step in, and go on."""
    vanishes = np.array([spec.neutral == 0 for spec in problem.model.specs]) & ~problem.held
    if not vanishes.any():
        return optima
    inward = vanishes & (optima.x < -10) & (optima.gradient < 0)
    if len(lanes := np.flatnonzero(inward.any(1))):
        further = problem.climb(optima.sample[lanes], np.where(inward, -6.0, optima.x)[lanes])
        better = further.value < optima.value[lanes]
        optima.put(lanes[better], further.take(better))
    return optima


def _finish(problem: Problem, optima: Minima) -> tuple[Minima, Terrain]:
    """Give more steps to the lanes that ran out of them while they could still win."""
    for _ in range(3):
        ground = survey(problem, optima)
        unfinished = (optima.ending == Ending.EXHAUSTED) & ~ground.spike
        bar = np.full(len(problem), np.inf)
        np.minimum.at(bar, optima.sample, np.where(unfinished | ground.spike, np.inf, optima.value))
        lanes = np.flatnonzero(unfinished & (optima.value < bar[optima.sample] + 3 * optima.pace))
        if not len(lanes):
            return optima, ground
        further = problem.climb(optima.sample[lanes], optima.x[lanes], steps=300)
        optima.put(lanes, further._replace(pace=_resumed_pace(optima.take(lanes), further)))
    return optima, survey(problem, optima)


def _resumed_pace(before: Minima, after: Minima) -> Floats:
    return after.pace + before.pace * np.exp(-np.linalg.norm(after.x - before.x, axis=1))


def _choose(problem: Problem, optima: Minima, ground: Terrain) -> Indices:
    """Each sample's best lane. A spike is the last resort, and a regular optimum wins a tie."""
    score = optima.value - np.where(ground.regular, TIE / 100, 0.0)
    # Lanes that lost their way are no optimum, so they do not hide that a spike is all there is.
    tier = np.where(ground.spike, 1, np.where(ground.settled, 0, 2))
    degenerate = problem.batch.fits_one_instant[optima.sample]
    tier = np.where(degenerate & ~ground.spike & ~ground.regular, 2, tier)
    chosen = _least(optima.sample, score, tier)
    # One that got higher than every optimum without being a spike disproves them all.
    highest = _least(optima.sample, np.where(ground.spike, np.inf, score))
    disproved = (tier[chosen] == 0) & (score[highest] < score[chosen] - 1e-3)
    chosen = np.where(disproved, highest, chosen)
    # Many lanes reach one optimum. Taking the first keeps rounding out of the choice among them.
    winner = chosen[np.searchsorted(optima.sample[chosen], optima.sample)]
    equal = ground.regular & (score <= score[winner] + 1e-11 * (1 + np.abs(score[winner])))
    return np.where(ground.regular[chosen], _least(optima.sample, ~equal), chosen)


def _least(groups: Indices, *keys: np.ndarray) -> Indices:
    """The lane with the least key in each group, in group order. The last key counts first."""
    order = np.lexsort((*keys, groups))
    return order[np.diff(groups[order], prepend=-1) != 0]


def _distinct(optima: Minima) -> Minima:
    """One lane for each value found, best first within each sample."""
    optima = optima.take(np.isfinite(optima.value))
    optima = optima.take(np.lexsort((optima.value, optima.sample)))
    new_value = np.abs(np.diff(optima.value, prepend=np.inf)) > 100 * TIE
    return optima.take(new_value | (np.diff(optima.sample, prepend=-1) != 0))


def _ranks(sample: Indices, counted: np.ndarray) -> Indices:
    """How many counted lanes come before each lane in its sample."""
    before = np.cumsum(counted) - counted
    return before - before[np.searchsorted(sample, sample)]


def _by_sample(optima: Minima) -> dict[int, Minima]:
    return {int(each): optima.take(optima.sample == each) for each in np.unique(optima.sample)}
