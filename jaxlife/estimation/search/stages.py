"""The search for each sample's best point: a few climbs, and then many where that is not enough."""

from typing import Any, NamedTuple

import numpy as np

from jaxlife._arrays import Floats, Indices, Numeric
from jaxlife.engine.minimise import Minima
from jaxlife.estimation.likelihood import Likelihood
from jaxlife.estimation.problem import Problem
from jaxlife.estimation.search import declared_starts, finishing, multistart, starts
from jaxlife.estimation.search.broad import has_rivals
from jaxlife.estimation.search.declared_starts import Starts
from jaxlife.estimation.search.diagnosis import Diagnosis, diagnose
from jaxlife.estimation.search.exploration import explore
from jaxlife.estimation.search.selection import TIE, best_climbs, distinct, least_in_groups
from jaxlife.model.model import Model

SEARCHES = ("global", "broad", "local")
_CUSTOM_GUESSES = 12
_CLIMBS_AT_ONCE = 2**14


class Found(NamedTuple):
    """The outcome for each sample."""

    best: Minima
    diagnosis: Diagnosis
    origin: Any  # the start that the data suggest
    nearest: Minima  # of the points as good as the best, the one nearest the origin
    beside_spike: Any
    others: dict[int, Minima]  # lower regular optima, by sample


def search(
    problem: Problem, kind: str, start: Floats | None = None, first: Minima | None = None
) -> Found:
    """Steered by the host. `start` is in the data's unit, with NaN for what is left to the data.

    `first` holds the climbs that a program has made already in a local or broad search.
    """
    guesses, structure = starts.from_data(problem, _CUSTOM_GUESSES), problem.model.structure
    found = best_of(
        problem, first or multistart.local(problem, guesses[:, 0], start), guesses[:, 0]
    )
    if kind == "broad" and has_rivals(structure) and not first:
        unlike = Starts.of(declared_starts.unlike(structure))
        found = _search_widely(problem, found, problem.everyone, guesses, unlike)
    if len(doubtful := np.flatnonzero(in_doubt(problem, kind, found))):
        grid = declared_starts.grid(structure, tuple(problem.model.free))
        found = _search_widely(problem, found, doubtful, guesses, grid)
    return concluded(problem, found)


def best_of(problem: Problem, climbs: Minima, origin: Numeric) -> Found:
    """From equally many climbs in each sample, which lie together. In NumPy or under a trace."""
    climbs = finishing.off_false_edges(problem, climbs)
    if len(climbs.value) == len(problem):
        return Found(climbs, diagnose(problem, climbs), origin, climbs, climbs.value < -np.inf, {})
    climbs, each = finishing.extended(problem, climbs)
    chosen, beside_spike = best_climbs(problem, climbs, each), each.spike.reshape(len(problem), -1)
    best = climbs.take(chosen)._replace(sample=problem.everyone.copy())
    return Found(best, each.take(chosen), origin, best, beside_spike.any(1), {})


def in_doubt(problem: Problem, kind: str, found: Found) -> Any:
    """Which samples need the global search."""
    model, (regular, _, _, settled, *_) = problem.model, found.diagnosis
    if kind == "broad" and has_rivals(model.structure):
        far_out = declared_starts.in_sight_of_a_limit(model.structure, model.free, found.best.x)
        return ~settled | (regular & far_out)
    if kind == "global" and model.free.any():
        by_likelihood = type(problem.criterion) is Likelihood
        return ~(regular & (by_likelihood and has_single_peak(model, problem.batch.is_truncated)))
    return ~settled


def concluded(problem: Problem, found: Found) -> Found:
    """With like parts in order, and errors that have settled. In NumPy or under a trace."""
    best = finishing.with_parts_in_order(problem, found.best)
    is_best = found.nearest is found.best
    nearest = best if is_best else finishing.with_parts_in_order(problem, found.nearest)
    others = {i: finishing.with_parts_in_order(problem, x) for i, x in found.others.items()}
    best, diagnosis = finishing.polished(problem, best)
    return Found(
        best, diagnosis, found.origin, best if is_best else nearest, found.beside_spike, others
    )


def has_single_peak(model: Model, truncated: bool) -> bool:
    """Whether a theorem makes any local maximum of the likelihood the global one."""
    return model.structure.traits.single_peak and not truncated


def _search_widely(
    problem: Problem, found: Found, doubtful: Indices, guesses: Floats, table: Starts
) -> Found:
    best, nearest = found.best.take(problem.everyone), found.best.take(problem.everyone)
    samples_at_once = max(1, _CLIMBS_AT_ONCE // (len(table.x) * guesses.shape[1]))
    for samples in np.array_split(doubtful, -(-len(doubtful) // samples_at_once)):
        climbs = Minima.join(best.take(samples), explore(problem, samples, guesses, table))
        climbs, each = finishing.extended(problem, finishing.off_false_edges(problem, climbs))
        best.put(samples, climbs.take(best_climbs(problem, climbs, each)))
        worse = climbs.value > best.value[climbs.sample] + TIE

        travel = np.abs(climbs.x - found.origin[climbs.sample]).max(1)
        travel = np.where(worse | each.spike, np.inf, travel)
        nearest.put(samples, climbs.take(least_in_groups(climbs.sample, travel)))
        found.beside_spike[climbs.sample[each.spike]] = True
        lower = distinct(climbs.take(each.regular & worse))
        found.others.update({i: lower.take(lower.sample == i) for i in set(lower.sample.tolist())})
    return found._replace(best=best, diagnosis=diagnose(problem, best), nearest=nearest)
