"""Which parameters run off at a boundary or a spike, in NumPy or under a trace.

Distances are in a log or logit of a parameter, from its data-driven start.
"""

from typing import Any

import numpy as np

from jaxlife._arrays import Numeric, may_have, namespace
from jaxlife.engine.minimise import Minima
from jaxlife.estimation.problem import Problem
from jaxlife.estimation.search import separation
from jaxlife.estimation.search.diagnosis import (
    LOOSE_VARIANCE,
    Diagnosis,
    firmed_covariance,
    restricted,
    variances_of,
    walls_reached,
)

NEAR = 10.0  # from further off than this, a probe would spend its steps just on coming back
_LEADER_TRAVEL = 2.0  # a loose coordinate that went this far is running off
# So is one that went this far, and was dragged at least this far by a leader.
_FOLLOWER_TRAVEL, _FOLLOWER_DRAG = 0.5, 0.25


def edges(problem: Problem, point: Minima, origin: Numeric, found: Diagnosis, runs: Numeric) -> Any:
    """The direction in which each parameter goes, or 0, in the samples where something `runs`."""
    xp, covariance = problem.xp, found.covariance
    if may_have(singular := runs & ~xp.isfinite(covariance).all((1, 2))):
        covariance = xp.where(
            singular[:, None, None], firmed_covariance(problem, point), covariance
        )
    return _of_parameters(problem, point, origin, covariance, found.spike, runs)


def _of_parameters(
    problem: Problem, point: Minima, origin: Numeric, covariance: Any, spike: Any, runs: Any
) -> Any:
    xp, travel = problem.xp, point.x - origin
    found = xp.where(
        runs[:, None], _directions(travel, covariance, walls_reached(problem, point.x)), 0
    )
    if problem.model.basis and may_have(some := runs & (point.value < np.inf)):
        by_coefficient = separation.coefficient_edges(problem, point, travel, spike, found, some)
        found = xp.where(some[:, None], by_coefficient, found)
    return found


def _directions(travel: Any, covariance: Numeric, wall: Numeric) -> Any:
    """The direction in which each coordinate runs off, or 0."""
    xp, variances, distance = namespace(travel), variances_of(covariance), abs(travel)
    leading = (wall != 0) | ((variances > LOOSE_VARIANCE) & (distance > _LEADER_TRAVEL))
    likeliest = xp.argmax(xp.minimum(variances, LOOSE_VARIANCE) * distance, axis=1)
    leading |= ~leading.any(1, keepdims=True) & (likeliest[:, None] == np.arange(travel.shape[1]))

    # A coordinate may follow a leader slowly, as a log of a log, and still have no limit. Its
    # regression on each leader says how far that one's travel dragged it.
    with np.errstate(all="ignore"):
        regressions = covariance / covariance.diagonal(0, 1, 2)[:, None, :]
        drags = xp.nan_to_num(xp.where(leading[:, None, :], regressions * travel[:, None, :], 0.0))
    drag = xp.take_along_axis(drags, xp.abs(drags).argmax(2)[..., None], axis=2)[..., 0]
    following = (drag * xp.sign(travel) > _FOLLOWER_DRAG) & (distance > _FOLLOWER_TRAVEL)
    return xp.where(wall != 0, wall, xp.sign(travel) * (leading | following))


def without_bounded_scales(
    problem: Problem, point: Minima, origin: Numeric, edges: Numeric, boundary: Numeric
) -> Any:
    """Where a law narrows into the gaps between inspections, the place of its lives is loose too.

    But the gaps bound that place, unless it still runs off once the narrowing is held back.
    """
    xp, structure = problem.xp, problem.model.structure
    if problem.batch.exact is None and not structure.formulas:
        return edges
    specs = [structure.parameters[name.partition(":")[0]].spec for name in structure.names]
    up, down = (np.array([side in spec.spikes for spec in specs]) for side in (1, -1))
    # A slope narrows the law in some rows, whichever way it runs.
    narrows = xp.where(structure.is_slope, up | down, xp.where(edges > 0, up, down)) & (edges != 0)
    untimed = (problem.batch.exact_failures == 0)[:, None]
    places = np.array([spec.unit == "scale" for spec in specs]) & (
        untimed | structure.is_coefficient
    )
    if structure.traits.users_formula:
        # Any of a user's parameters may be a scale. One that follows the narrowing goes far.
        places |= untimed & structure.is_coefficient & (xp.abs(point.x - origin) < NEAR)
    hold = separation.in_whole_formulas(structure, narrows & ~places)
    if not may_have(wanted := boundary & hold.any(1) & (places & (edges != 0)).any(1)):
        return edges
    held = problem.climb(problem.everyone, origin, hold, wanted=wanted)
    held = held._replace(hessian=restricted(held.hessian, ~hold))
    covariance = firmed_covariance(problem, held)
    loose = (variances_of(covariance) > LOOSE_VARIANCE) | (walls_reached(problem, held.x) != 0)
    runs = _of_parameters(problem, held, origin, covariance, wanted & False, wanted & loose.any(1))
    return xp.where(wanted[:, None] & places, runs, edges)
