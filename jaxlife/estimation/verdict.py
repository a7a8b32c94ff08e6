"""From the best point found to a status, and to the parameters that run off."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxlife.engine.minimise import Floats, Indices, Minima
from jaxlife.estimation.estimates import Cause, Status
from jaxlife.estimation.problem import Problem
from jaxlife.estimation.search import TIE, Found
from jaxlife.estimation.terrain import LOOSE, survey

# From further off than this, a probe would spend its steps just on coming back.
_NEAR = 10.0


class Verdict(NamedTuple):
    """One entry for each sample."""

    point: Minima
    status: NDArray[np.int8]
    cause: NDArray[np.int8]
    edges: NDArray[np.int8]  # -1 or 1 for a parameter that runs to its lower or upper limit


def judge(problem: Problem, found: Found) -> Verdict:
    """Give each sample its status."""
    point, terrain = found.best, found.terrain
    status = np.full(len(problem), Status.CONVERGED.code, np.int8)
    cause, edges = np.zeros_like(status), np.zeros(point.x.shape, np.int8)
    if not len(odd := np.flatnonzero(~terrain.regular | terrain.doubtful)):
        return Verdict(point, status, cause, edges)

    status[~terrain.regular] = Status.FAILED.code
    status[terrain.settled & ~terrain.regular] = Status.BOUNDARY.code
    status[terrain.spike] = Status.UNBOUNDED.code
    batch = problem.batch.take(odd)
    no_failures = batch.failures == 0
    # Nothing drives a climb along a ridge all the way to a wall.
    on_wall = terrain.wall[odd].any(1) & (found.nearest.x[odd] == point.x[odd]).all(1)
    ridge = odd[terrain.settled[odd] & ~on_wall & ~no_failures]
    if len(ridge):
        ridge = ridge[_is_ridge(problem, found.nearest.take(ridge), found.origin[ridge])]
    status[ridge] = Status.NOT_IDENTIFIED.code
    point.put(ridge, found.nearest.take(ridge))

    running = np.flatnonzero(np.isin(status, (Status.BOUNDARY.code, Status.UNBOUNDED.code)))
    travel = (point.x - found.origin)[running]
    edges[running] = _edges(travel, terrain.covariance[running], terrain.wall[running])
    outward = -(terrain.wall * np.where(problem.held, 0.0, point.gradient))[odd].min(1)
    cause[odd[(outward > 0.01) & (status[odd] == Status.BOUNDARY.code)]] = Cause.STILL_RISING
    cause[odd[batch.fits_one_instant & terrain.spike[odd]]] = Cause.ONE_INSTANT
    cause[odd[point.value[odd] == np.inf]] = Cause.UNDEFINED
    cause[odd[no_failures]] = Cause.NO_FAILURES
    # Many directions then lead to the limit, and a growing scale always does.
    if (scales := np.array([s.unit == "scale" for s in problem.model.specs]) & ~problem.held).any():
        edges[odd[no_failures]] = scales
    return Verdict(point, status, cause, edges)


def _variances(covariance: Floats) -> Floats:
    return np.nan_to_num(
        np.abs(np.diagonal(covariance, axis1=1, axis2=2)), nan=np.inf, posinf=np.inf
    )


def _is_ridge(problem: Problem, point: Minima, origin: Floats) -> NDArray[np.bool_]:
    """Hold the loosest coordinate on the other side of its start. On a ridge that costs nothing."""
    variances = np.where(problem.held, 0.0, _variances(survey(problem, point).covariance))
    travel = point.x - origin
    # Among loose coordinates, the one that travelled furthest is the likeliest to be running off.
    pivot = np.argmax(np.minimum(variances, LOOSE) * (1 + np.abs(travel)), axis=1)
    hold = np.arange(len(problem.held)) == pivot[:, None]
    behind = origin - np.copysign(0.5, travel)
    lanes = np.r_[np.arange(len(origin)), near := np.flatnonzero(np.abs(travel).max(1) < _NEAR)]
    starts = np.where(hold[lanes], behind[lanes], np.r_[origin, point.x[near]])
    probes = problem.climb(point.sample[lanes], starts, hold[lanes], steps=30)
    level = np.abs(probes.value - point.value[lanes]) < TIE + 1e-12 * np.abs(point.value[lanes])
    return np.isin(np.arange(len(origin)), lanes[level])


def _edges(travel: Floats, covariance: Floats, wall: NDArray[np.int8]) -> Indices:
    """The direction in which each coordinate runs off, or 0."""
    variances, distance = _variances(covariance), np.abs(travel)
    leading = (wall != 0) | ((variances > LOOSE) & (distance > 2))
    likeliest = np.argmax(np.minimum(variances, LOOSE) * distance, axis=1)
    leading[np.arange(len(travel)), likeliest] |= ~leading.any(1)
    # A coordinate may follow a leader slowly, as a log of a log, and still have no limit.
    with np.errstate(all="ignore"):
        tangents = covariance / np.diagonal(covariance, axis1=1, axis2=2)[:, None, :]
        drift = np.nan_to_num(np.where(leading[:, None, :], tangents * travel[:, None, :], 0.0))
    drift = np.take_along_axis(drift, np.abs(drift).argmax(2)[..., None], axis=2)[..., 0]
    following = (np.abs(drift) > 0.25) & (drift * travel > 0) & (distance > 0.5)
    return np.where(wall != 0, wall, np.sign(travel) * (leading | following)).astype(np.intp)
