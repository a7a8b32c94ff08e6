"""From the best point found to a status, and to the parameters that run off.

Every step is masked rather than skipped, so this runs alike in NumPy and under a trace.
"""

from typing import Any, NamedTuple

import numpy as np

from jaxlife._arrays import Numeric, may_have
from jaxlife.engine.minimise import Minima
from jaxlife.estimation.estimates import Cause, Status
from jaxlife.estimation.problem import Problem
from jaxlife.estimation.search import running, separation
from jaxlife.estimation.search.diagnosis import LOOSE_VARIANCE, firmed_covariance, variances_of
from jaxlife.estimation.search.running import NEAR
from jaxlife.estimation.search.selection import TIE
from jaxlife.estimation.search.stages import Found
from jaxlife.model import parts

_PROBE_BEHIND, _PROBE_STEPS = 0.5, 30  # in a log or logit of a parameter, from its start
_ROUNDING = 1e-12  # of a criterion, relative to its size
_LOOSE_PART = 1.0  # a part that adds nothing leaves some coordinate a greater variance than this
_NO_LOSS = 1e-5
_RISING_SLOPE = 0.01  # at a wall, more than is left on the way to a finite limit


class Verdict(NamedTuple):
    """One entry for each sample."""

    point: Minima
    status: Any
    cause: Any
    edges: Any  # -1 or 1 for a parameter that runs to its lower or upper limit
    needless: Any  # which of the ways to drop a part loses nothing, or -1


def judge(problem: Problem, found: Found) -> Verdict:
    """Give each sample its status."""
    xp, point, at_best = problem.xp, found.best, found.diagnosis
    needless, vanished = _needless_parts(problem, found)
    odd = ~at_best.regular | at_best.nearly_singular
    no_failures = odd & (problem.batch.failures == 0)
    # The parameters of a part that has vanished are idle, but that makes no ridge.
    flat = odd & at_best.settled & ~no_failures & ~vanished
    if problem.model.basis and may_have(flat):
        flat &= ~separation.is_separated(problem, point, point.x - found.origin, flat)
    on_ridge = _on_ridge(problem, found, flat)
    point = point.where(on_ridge, found.nearest)
    kinds = {
        Status.NOT_IDENTIFIED: on_ridge | ((needless >= 0) & ~vanished),
        Status.CONVERGED: at_best.regular,
        Status.UNBOUNDED: at_best.spike,
        Status.BOUNDARY: at_best.settled,
    }
    status = xp.select([*kinds.values()], [each.code for each in kinds], Status.FAILED.code)
    boundary, edges = status == Status.BOUNDARY.code, xp.zeros(point.x.shape)
    if not may_have(odd):
        return Verdict(point, status, 0 * status, edges, needless)

    edges = running.edges(problem, point, found.origin, at_best, boundary | at_best.spike)
    edges = running.without_bounded_scales(
        problem, point, found.origin, edges, boundary & ~no_failures
    )
    for index, (part, sides) in enumerate(parts.ways_to_drop(problem.model.structure)):
        own = np.isin(np.arange(len(sides)), parts.coordinates_of(problem.model.structure, part)[0])
        gone = (vanished & (needless == index))[:, None]
        edges = xp.where(gone & (own | (sides != 0)), sides, edges)
    # Without a failure many directions lead to the limit, and a growing scale always does.
    scales = problem.model.structure.is_scale & problem.model.free
    edges = xp.where(no_failures[:, None] & scales.any(), scales, edges)

    outward_slope = xp.where(at_best.wall != 0, -at_best.wall * point.gradient, 0.0).max(1)
    causes = {
        Cause.NO_FAILURES: no_failures,
        Cause.UNDEFINED: point.value == np.inf,
        Cause.ONE_INSTANT: at_best.spike & problem.batch.fits_one_instant,
        Cause.STILL_RISING: boundary & (outward_slope > _RISING_SLOPE),
    }
    cause = xp.select([*causes.values()], [each.value for each in causes])
    return Verdict(point, status, cause, edges, needless)


def _on_ridge(problem: Problem, found: Found, flat: Numeric) -> Any:
    """Hold the loosest coordinate on the other side of its start. On a ridge that costs nothing."""
    xp, point, origin = problem.xp, found.nearest, found.origin
    # Nothing drives a climb along a ridge all the way to a wall.
    flat = flat & ~(found.diagnosis.wall.any(1) & (point.x == found.best.x).all(1))
    if not may_have(flat):
        return flat
    variances = xp.where(problem.model.free, variances_of(firmed_covariance(problem, point)), 0.0)
    travel = point.x - origin
    # Among loose coordinates, the one that travelled furthest is the likeliest to be running off.
    loosest = xp.argmax(xp.minimum(variances, LOOSE_VARIANCE) * (1 + xp.abs(travel)), axis=1)
    hold = loosest[:, None] == np.arange(origin.shape[1])
    behind = origin - xp.copysign(_PROBE_BEHIND, travel)
    # The other coordinates start from the origin, and again from the point if that is near.
    starts = xp.where(hold, behind, xp.stack([origin, point.x]))
    wanted = xp.stack([flat, flat & (xp.abs(travel).max(1) < NEAR)])
    reached = _probe(problem, starts, hold, wanted)
    with np.errstate(invalid="ignore"):
        return (xp.abs(reached - point.value) < TIE + _ROUNDING * xp.abs(point.value)).any(0)


def _probe(problem: Problem, starts: Numeric, hold: Numeric, wanted: Numeric) -> Any:
    """The values reached from (tries, samples) starts, and inf for those that are not wanted."""
    xp, (tries, _, size) = problem.xp, starts.shape
    hold, wanted = xp.broadcast_to(hold, starts.shape), xp.broadcast_to(wanted, starts.shape[:2])
    lanes = (np.tile(problem.everyone, tries), starts.reshape(-1, size), hold.reshape(-1, size))
    return problem.climb(*lanes, _PROBE_STEPS, wanted=wanted.ravel()).value.reshape(tries, -1)


def may_have_needless_part(problem: Problem, covariance: Numeric) -> Any:
    """Whether a regular maximum with this covariance is loose enough to be worth the probes."""
    has_parts = bool(parts.composites(problem.model.structure))
    return has_parts and (variances_of(covariance) > _LOOSE_PART).any(1)


def _needless_parts(problem: Problem, found: Found) -> tuple[Any, Any]:
    """Hold each part where it has dropped out. An equal or a vanished part is no loss.

    The results are `Verdict.needless`, and whether that part has vanished.
    """
    xp, best, (regular, _, _, settled, covariance, _) = problem.xp, found.best, found.diagnosis
    needless, vanished = xp.full(len(problem), -1), xp.zeros(len(problem), bool)
    suspect = (may_have_needless_part(problem, covariance) | ~regular) & settled
    suspect &= problem.batch.failures > 0
    for index, (_, sides) in enumerate(parts.ways_to_drop(problem.model.structure)):
        hold = sides != 0
        if not may_have(wanted := suspect & problem.model.free[hold].all()):
            continue
        # From the point itself, and from the data's own start, since the rest must take its place.
        wall = xp.where(sides > 0, problem.upper, problem.lower)
        starts = xp.where(hold, wall, xp.stack([best.x, found.origin]))
        no_loss = (_probe(problem, starts, hold, wanted) < best.value + _NO_LOSS).any(0)
        gone = (sides * (best.x - found.origin))[:, hold].min(1) > NEAR
        if problem.model.structure.is_scale[hold].all():
            # A cause also vanishes as it narrows beyond the data. Then nothing need take its place.
            gone |= (
                problem.evaluate(problem.everyone, starts[0], wanted).value < best.value + _NO_LOSS
            )
        chosen = no_loss & (gone | (needless < 0))
        needless = xp.where(chosen, index, needless)
        vanished = xp.where(chosen, gone & ~regular, vanished)
    return needless, vanished
