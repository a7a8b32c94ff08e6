"""From the best point found to a status, and to the parameters that run off."""

from typing import NamedTuple

import numpy as np

from jaxlife._arrays import Codes, Flags, Floats, Indices
from jaxlife.distributions.core.layer import Path
from jaxlife.engine.minimise import Minima
from jaxlife.estimation.estimates import Cause, Status
from jaxlife.estimation.problem import Problem
from jaxlife.estimation.search import separation
from jaxlife.estimation.search.diagnosis import LOOSE_VARIANCE, diagnose, restricted
from jaxlife.estimation.search.selection import TIE
from jaxlife.estimation.search.stages import Found
from jaxlife.model import parts

# Distances are in a log or logit of a parameter, from its data-driven start.
_PROBE_BEHIND, _PROBE_STEPS = 0.5, 30
_NEAR = 10.0  # from further off than this, a probe would spend its steps just on coming back
_ROUNDING = 1e-12  # of a criterion, relative to its size
_LEAST_CURVATURE = 1e-100  # stands for that of an idle coordinate, which has none
_LEADER_TRAVEL = 2.0  # a loose coordinate that went this far is running off
# So is one that went this far, and was dragged at least this far by a leader.
_FOLLOWER_TRAVEL, _FOLLOWER_DRAG = 0.5, 0.25
_LOOSE_PART = 1.0  # a part that adds nothing leaves some coordinate a greater variance than this
_NO_LOSS = 1e-5
_RISING_SLOPE = 0.01  # at a wall, more than is left on the way to a finite limit


class Verdict(NamedTuple):
    """One entry for each sample."""

    point: Minima
    status: Codes
    cause: Codes
    edges: Codes  # -1 or 1 for a parameter that runs to its lower or upper limit
    needless: dict[int, tuple[Path, bool]]  # a part that adds nothing, and whether it has vanished


def judge(problem: Problem, found: Found) -> Verdict:
    """Give each sample its status."""
    point, at_best = found.best, found.diagnosis
    kinds = {
        Status.CONVERGED: at_best.regular,
        Status.UNBOUNDED: at_best.spike,
        Status.BOUNDARY: at_best.settled,
    }
    status = np.select([*kinds.values()], [s.code for s in kinds], Status.FAILED.code).astype(
        np.int8
    )
    edges = np.zeros(point.x.shape, np.int8)
    needless = _needless_parts(problem, found)
    status[[sample for sample, (_, gone) in needless.items() if not gone]] = (
        Status.NOT_IDENTIFIED.code
    )
    if not (odd := ~at_best.regular | at_best.nearly_singular).any():
        return Verdict(point, status, np.zeros_like(status), edges, needless)

    no_failures = odd & (problem.batch.failures == 0)
    # The parameters of a part that has vanished are idle, but that makes no ridge.
    vanished = {sample: part for sample, (part, gone) in needless.items() if gone}
    flat = odd & at_best.settled & ~no_failures & ~np.isin(problem.everyone, [*vanished])
    if problem.model.basis and flat.any():
        away = (point.x - found.origin)[flat]
        flat[flat] = ~separation.is_separated(problem, point.take(flat), away)
    ridges = _ridges(problem, found, flat)
    status[ridges] = Status.NOT_IDENTIFIED.code
    point.put(ridges, found.nearest.take(ridges))

    boundary = status == Status.BOUNDARY.code
    running = boundary | at_best.spike
    travel, covariance = point.x - found.origin, np.array(at_best.covariance)
    if (singular := running & ~np.isfinite(covariance).all((1, 2))).any():
        covariance[singular] = _firmed_covariance(problem, point.take(singular))
    edges[running] = _edges(travel[running], covariance[running], at_best.wall[running])
    if problem.model.basis and (some := running & (point.value < np.inf)).any():
        ends = (point.take(some), travel[some], at_best.spike[some], edges[some])
        edges[some] = separation.coefficient_edges(problem, *ends)
    edges = _without_bounded_scales(problem, point, found.origin, edges, boundary & ~no_failures)
    for part, _, sides in parts.ways_to_drop(problem.model):
        samples = [sample for sample in vanished if vanished[sample] == part]
        edges[np.ix_(samples, parts.coordinates_of(problem.model.structure, part)[0])] = 0
        edges[samples] = np.where(sides, sides, edges[samples])
    # Without a failure many directions lead to the limit, and a growing scale always does.
    if (scales := problem.model.structure.is_scale & problem.model.free).any():
        edges[no_failures] = scales

    outward_slope = np.where(at_best.wall != 0, -at_best.wall * point.gradient, 0.0).max(1)
    causes = {
        Cause.NO_FAILURES: no_failures,
        Cause.UNDEFINED: point.value == np.inf,
        Cause.ONE_INSTANT: at_best.spike & problem.batch.fits_one_instant,
        Cause.STILL_RISING: boundary & (outward_slope > _RISING_SLOPE),
    }
    cause = np.select([*causes.values()], [*causes]).astype(np.int8)
    return Verdict(point, status, cause, edges, needless)


def _without_bounded_scales(
    problem: Problem, point: Minima, origin: Floats, edges: Codes, boundary: Flags
) -> Codes:
    """Where a law narrows into the gaps between inspections, the place of its lives is loose too.

    But the gaps bound that place, unless it still runs off once the narrowing is held back.
    """
    structure = problem.model.structure
    specs = [structure.parameters[name.partition(":")[0]].spec for name in structure.names]
    up, down = (np.array([side in spec.spikes for spec in specs]) for side in (1, -1))
    # A slope narrows the law in some rows, whichever way it runs.
    narrows = np.where(structure.is_slope, up | down, np.where(edges > 0, up, down)) & (edges != 0)
    untimed = (problem.batch.exact_failures == 0)[:, None]
    places = np.array([spec.unit == "scale" for spec in specs]) & (
        untimed | structure.is_coefficient
    )
    if structure.traits.users_formula:
        # Any of a user's parameters may be a scale. One that follows the narrowing goes far.
        places |= untimed & structure.is_coefficient & (np.abs(point.x - origin) < _NEAR)
    hold = narrows & ~places
    for block in structure.formulas:
        hold[:, block.span] = hold[:, block.span].any(1, keepdims=True)
    samples = np.flatnonzero(boundary & hold.any(1) & (places & (edges != 0)).any(1))
    if not len(samples):
        return edges
    held = problem.climb(samples, origin[samples], hold[samples])
    held = held._replace(hessian=restricted(held.hessian, ~hold[samples]))
    travel, covariance = held.x - origin[samples], _firmed_covariance(problem, held)
    wall = diagnose(problem, held).wall
    runs = np.zeros(travel.shape, np.int8)
    if len(loose := np.flatnonzero(((_variances(covariance) > LOOSE_VARIANCE) | wall).any(1))):
        runs[loose] = _edges(travel[loose], covariance[loose], wall[loose])
        if problem.model.basis:
            ends = (held.take(loose), travel[loose], np.zeros(len(loose), bool), runs[loose])
            runs[loose] = separation.coefficient_edges(problem, *ends)
    edges[samples] = np.where(places[samples], runs, edges[samples])
    return edges


def _ridges(problem: Problem, found: Found, flat: Flags) -> Indices:
    """Hold the loosest coordinate on the other side of its start. On a ridge that costs nothing."""
    # Nothing drives a climb along a ridge all the way to a wall.
    only_on_wall = found.diagnosis.wall.any(1) & (found.nearest.x == found.best.x).all(1)
    if not len(samples := np.flatnonzero(flat & ~only_on_wall)):
        return samples
    point, origin = found.nearest.take(samples), found.origin[samples]
    variances = np.where(problem.model.free, _variances(_firmed_covariance(problem, point)), 0.0)
    travel = point.x - origin
    # Among loose coordinates, the one that travelled furthest is the likeliest to be running off.
    loosest = np.argmax(np.minimum(variances, LOOSE_VARIANCE) * (1 + np.abs(travel)), axis=1)
    hold = np.eye(origin.shape[1], dtype=bool)[loosest]
    behind = origin - np.copysign(_PROBE_BEHIND, travel)

    # The other coordinates start from the origin, and again from the point if that is near.
    near = np.flatnonzero(np.abs(travel).max(1) < _NEAR)
    probe = np.r_[np.arange(len(samples)), near]
    starts = np.where(hold[probe], behind[probe], np.r_[origin, point.x[near]])
    reached = problem.climb(samples[probe], starts, hold[probe], _PROBE_STEPS).value
    level = np.abs(reached - point.value[probe]) < TIE + _ROUNDING * np.abs(point.value[probe])
    return np.unique(samples[probe[level]])


def _needless_parts(problem: Problem, found: Found) -> dict[int, tuple[Path, bool]]:
    """Hold each part where it has dropped out. An equal or a vanished part is no loss."""
    best = found.best
    needless: dict[int, tuple[Path, bool]] = {}
    loose = (_variances(found.diagnosis.covariance) > _LOOSE_PART).any(1) | ~found.diagnosis.regular
    samples = np.flatnonzero(loose & found.diagnosis.settled & (problem.batch.failures > 0))
    for part, hold, sides in parts.ways_to_drop(problem.model) if len(samples) else ():
        # From the point itself, and from the data's own start, since the rest must take its place.
        sample, x = np.tile(samples, 2), np.r_[best.x[samples], found.origin[samples]]
        wall = np.where(sides > 0, problem.upper[sample], problem.lower[sample])
        reached = problem.climb(sample, np.where(hold, wall, x), hold, _PROBE_STEPS).value
        gone = (sides * (best.x - found.origin))[:, hold].min(1) > _NEAR
        if problem.model.structure.is_scale[hold].all():
            # A cause also vanishes as it narrows beyond the data. Then nothing need take its place.
            without = problem.evaluate(samples, np.where(hold, wall, x)[: len(samples)]).value
            gone[samples] |= without < best.value[samples] + _NO_LOSS
        for index in sample[reached < best.value[sample] + _NO_LOSS].tolist():
            if gone[index] or index not in needless:
                needless[index] = part, bool(gone[index] and not found.diagnosis.regular[index])
    return needless


def _firmed_covariance(problem: Problem, points: Minima) -> Floats:
    """The inverse of a Hessian that is singular to the last bit makes every coordinate loose."""
    diagonal = np.equal(*np.tril_indices(points.x.shape[1]))
    hessian = points.hessian + diagonal * (_ROUNDING * points.hessian + _LEAST_CURVATURE)
    return diagnose(problem, points._replace(hessian=hessian)).covariance


def _variances(covariance: Floats) -> Floats:
    variances = np.abs(np.diagonal(covariance, axis1=1, axis2=2))
    return np.where(np.isnan(variances), np.inf, variances)


def _edges(travel: Floats, covariance: Floats, wall: Codes) -> Floats:
    """The direction in which each coordinate runs off, or 0."""
    variances, distance = _variances(covariance), np.abs(travel)
    leading = (wall != 0) | ((variances > LOOSE_VARIANCE) & (distance > _LEADER_TRAVEL))
    likeliest = np.argmax(np.minimum(variances, LOOSE_VARIANCE) * distance, axis=1)
    leading[np.arange(len(travel)), likeliest] |= ~leading.any(1)

    # A coordinate may follow a leader slowly, as a log of a log, and still have no limit. Its
    # regression on each leader says how far that one's travel dragged it.
    with np.errstate(all="ignore"):
        regressions = covariance / np.diagonal(covariance, axis1=1, axis2=2)[:, None, :]
        drags = np.nan_to_num(np.where(leading[:, None, :], regressions * travel[:, None, :], 0.0))
    drag = np.take_along_axis(drags, np.abs(drags).argmax(2)[..., None], axis=2)[..., 0]
    following = (drag * np.sign(travel) > _FOLLOWER_DRAG) & (distance > _FOLLOWER_TRAVEL)
    return np.where(wall != 0, wall, np.sign(travel) * (leading | following))
