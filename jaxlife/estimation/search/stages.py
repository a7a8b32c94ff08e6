"""The search for each sample's best point: one climb, and then many where that is not enough."""

from typing import NamedTuple

import numpy as np

from jaxlife._arrays import Flags, Floats, Indices, Numeric, SomeArray
from jaxlife.engine.minimise import Minima
from jaxlife.engine.state import Ending
from jaxlife.estimation.likelihood import Likelihood
from jaxlife.estimation.problem import Problem
from jaxlife.estimation.search import declared_starts, starts
from jaxlife.estimation.search.broad import has_rivals
from jaxlife.estimation.search.declared_starts import Grid
from jaxlife.estimation.search.diagnosis import Diagnosis, diagnose
from jaxlife.estimation.search.exploration import (
    ROUGH_TOLERANCE,
    explore,
    finish,
    leave_false_edges,
)
from jaxlife.estimation.search.selection import TIE, best_climbs, distinct, least_in_groups
from jaxlife.model import parts
from jaxlife.model.model import Model

SEARCHES = ("global", "broad", "local")
_CUSTOM_GUESSES = 12
_CLIMBS_AT_ONCE = 2**14
SETTLING_STEPS, _POLISHING_STEPS = 4, 10


class Found(NamedTuple):
    """The outcome for each sample."""

    best: Minima
    diagnosis: Diagnosis
    origin: Floats  # the start that the data suggest
    nearest: Minima  # of the points as good as the best, the one nearest the origin
    beside_spike: Flags
    others: dict[int, Minima]  # lower regular optima, by sample


def search(
    problem: Problem, kind: str, start: Floats | None = None, first: Minima | None = None
) -> Found:
    """`start` is in the data's unit, with NaN for a parameter that is left to the data.

    `first` holds the climbs that the device has made already in a local or broad search.
    """
    guesses, structure = starts.from_data(problem, _CUSTOM_GUESSES), problem.model.structure
    origin, beside_spike = guesses[:, 0], np.zeros(len(problem), bool)
    best = leave_false_edges(problem, first or _first_climb(problem, origin, start))
    is_broad = kind == "broad" and has_rivals(structure)
    if is_broad and first:
        each = finish(problem, best)
        beside_spike[best.sample[each.spike]] = True
        best = best.take(best_climbs(problem, best, each))
    found = Found(best, diagnose(problem, best), origin, best, beside_spike, {})
    if is_broad and not first:
        found = _search_widely(
            problem, found, problem.everyone, guesses, Grid.of(declared_starts.unlike(structure))
        )
    in_doubt = ~found.diagnosis.settled
    if is_broad:
        far_out = declared_starts.in_sight_of_a_limit(structure, problem.model.free, found.best.x)
        in_doubt |= found.diagnosis.regular & far_out
    if kind == "global" and problem.model.free.any():
        by_likelihood = type(problem.criterion) is Likelihood
        single_peak = by_likelihood and has_single_peak(problem.model, problem.batch.is_truncated)
        in_doubt |= ~(found.diagnosis.regular & single_peak)
    if in_doubt.any():
        grid = declared_starts.grid(structure, tuple(problem.model.free))
        found = _search_widely(problem, found, np.flatnonzero(in_doubt), guesses, grid)
    return _polished(problem, _with_parts_in_order(problem, found))


def has_single_peak(model: Model, truncated: bool) -> bool:
    """Whether a theorem makes any local maximum of the likelihood the global one."""
    return model.structure.traits.single_peak and not truncated


def _first_climb(problem: Problem, origin: Floats, start: Floats | None) -> Minima:
    model, x = problem.model, origin
    waiting = np.array([spec.mimics_scale for spec in model.structure.specs]) & model.free
    if start is not None:
        x = np.where(np.isnan(given := model.coordinates(start)), origin, given)
    elif waiting.any():
        # From a rough start, the direction that two such parameters share would be left to chance.
        x = problem.climb(problem.everyone, x, waiting, SETTLING_STEPS, ROUGH_TOLERANCE).x
    return problem.climb(problem.everyone, x)


def _search_widely(
    problem: Problem, found: Found, doubtful: Indices, guesses: Floats, grid: Grid
) -> Found:
    best, nearest = found.best, found.best.take(problem.everyone)
    samples_at_once = max(1, _CLIMBS_AT_ONCE // (len(grid.x) * guesses.shape[1]))
    for samples in np.array_split(doubtful, -(-len(doubtful) // samples_at_once)):
        climbs = Minima.join(best.take(samples), explore(problem, samples, guesses, grid))
        each = finish(problem, leave_false_edges(problem, climbs))
        best.put(samples, climbs.take(best_climbs(problem, climbs, each)))
        worse = climbs.value > best.value[climbs.sample] + TIE

        travel = np.abs(climbs.x - found.origin[climbs.sample]).max(1)
        travel = np.where(worse | each.spike, np.inf, travel)
        nearest.put(samples, climbs.take(least_in_groups(climbs.sample, travel)))
        found.beside_spike[climbs.sample[each.spike]] = True
        lower = distinct(climbs.take(each.regular & worse))
        found.others.update({i: lower.take(lower.sample == i) for i in set(lower.sample.tolist())})
    return found._replace(diagnosis=diagnose(problem, best), nearest=nearest)


def ordered(problem: Problem, sample: Numeric, x: SomeArray) -> SomeArray:
    """The same laws, with like parts in the order of their medians."""
    return parts.in_order(problem.model, sample, x, causes_known=problem.batch.mode is not None)


def _with_parts_in_order(problem: Problem, found: Found) -> Found:
    if not parts.composites(problem.model.structure):
        return found
    for points in (found.best, found.nearest, *found.others.values()):
        x = ordered(problem, points.sample, points.x)
        if len(moved := np.flatnonzero((x != points.x).any(1) & (points.value < np.inf))):
            old, new = points.take(moved), problem.evaluate(points.sample[moved], x[moved])
            points.put(moved, new._replace(ending=old.ending, gain_rate=old.gain_rate))
    return found._replace(diagnosis=diagnose(problem, found.best, chosen=True))


def _polished(problem: Problem, found: Found) -> Found:
    """Climb again where the errors have not settled, since they come from the last evaluation.

    Along a very flat peak the gains die away too soon, and a line search ends where rounding says.
    """
    best = found.best
    unsettled = (best.ending != Ending.STATIONARY) | (problem.solver != "newton")
    if not len(rough := np.flatnonzero(found.diagnosis.regular & unsettled)):
        return found
    closer = problem.climb(rough, best.x[rough], steps=_POLISHING_STEPS, tolerance=0.0)
    kept = diagnose(problem, closer, chosen=True).regular
    best.put(rough[kept], closer.take(kept))
    return found._replace(diagnosis=diagnose(problem, best, chosen=True))
