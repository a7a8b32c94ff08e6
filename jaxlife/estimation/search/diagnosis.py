"""What kind of point a climb stopped at, read from its derivatives and how it got there.

All sizes are of a log-likelihood, in coordinates that are logs or logits of the parameters.
"""

from typing import Any, NamedTuple

import numpy as np

from jaxlife._arrays import Flags, Floats, Numeric, SomeArray, may_have, namespace
from jaxlife.distributions.core.parameters import WIDE
from jaxlife.engine.linear import symmetric
from jaxlife.engine.minimise import Minima
from jaxlife.engine.state import Ending
from jaxlife.estimation.problem import Problem
from jaxlife.estimation.search.narrow_parts import on_few_times

# At a regular maximum, Newton's step is shorter than this, and twice its gain less than this.
_LONGEST_STEP, _LARGEST_DECREMENT = 1e-3, {"float64": 1e-6, "float32": 1e-3}
# A variance above which the data say almost nothing about a coordinate.
LOOSE_VARIANCE = 1e3
# Above the first, a maximum could be a ridge seen through rounding error. Above the second it is.
_SUSPECT_VARIANCE, _SINGULAR_VARIANCE = 1e4, 1e8
# So could one at which a coordinate's variance is this many times what it would be alone.
_SUSPECT_INFLATION = {"float64": 1e6, "float32": 2e4}
# Toward a finite limit the gain per unit of distance dies away. Toward a spike it stays near the
# number of failures under the spike, and so above this.
SPIKE_RATE = 0.05
_CRAWLING_RATE = SPIKE_RATE / 10  # below this, a climb has all but reached its limit
_ONE_INSTANT_RATE = SPIKE_RATE / 100  # enough where every unit could have failed at once
_LOCATION_SPIKE_RATE = 1e-5  # a density that is infinite at a location is a spike, however slow
_LIGHTEST_FAILURE = 0.02  # a lighter row, as from fractional weights, would pass for a limit
_SPIKE_CURVATURE = 1e8  # of a feature under 1e-4 of a time wide
# A slope counts as level if it leads under this many standard errors, or is itself this small.
_LEVEL_DISTANCE, _LEVEL_SLOPE = 0.3, 1e-4
_FIRMING = 1e-12  # of a curvature, which is its rounding error
_LEAST_CURVATURE = 1e-100  # stands for that of an idle coordinate, which has none


class Curvature(NamedTuple):
    """What the gradient and Hessian say of each point. Points are on the last axis."""

    regular: Flags  # zero gradient and a positive definite Hessian, inside the box
    nearly_singular: Flags  # regular, but so flat that it could be a ridge
    covariance: Floats  # the inverse Hessian in the free coordinates, whatever its signs
    diagonal: Floats  # of the Hessian


def curvature(gradient: Numeric, hessian: Numeric, free: Numeric, on_wall: Numeric) -> Curvature:
    """The test for a regular maximum, on the host or under a trace."""
    xp, size, precision = namespace(gradient), len(gradient), gradient.dtype.name
    with np.errstate(all="ignore"):
        matrix = symmetric(hessian, size).restricted(free)
        factors, slopes = matrix.factors(), xp.where(free[:, None], gradient, 0.0)
        step, covariance = xp.array(factors.solve(slopes)), factors.inverse()
        variance, diagonal = covariance.diagonal().T, matrix.diagonal()
        stationary = xp.abs(step).max(0) < _LONGEST_STEP
        stationary &= (step * slopes).sum(0) < _LARGEST_DECREMENT[precision]
        peaked = factors.positive_definite & (variance.max(0) < _SINGULAR_VARIANCE)
        suspect = (variance > _SUSPECT_VARIANCE) | (
            variance * diagonal > _SUSPECT_INFLATION[precision]
        )
    regular = stationary & peaked & ~on_wall
    return Curvature(regular, regular & suspect.any(0), covariance, diagonal)


def restricted(hessian: SomeArray, moving: Numeric) -> SomeArray:
    """Rows of flat Hessians, each with the identity in the coordinates that are not `moving`."""
    row, column = np.tril_indices(moving.shape[1])
    return namespace(hessian).where(moving[:, row] & moving[:, column], hessian, row == column)


class Diagnosis(NamedTuple):
    """One entry for each climb."""

    regular: Any
    nearly_singular: Any
    spike: Any  # the likelihood is growing without limit
    settled: Any  # regular, or nothing more to gain along an edge or a ridge
    covariance: Any
    wall: Any  # -1 or 1 for a free coordinate on a wall of the box

    def take(self, climbs: Numeric) -> "Diagnosis":
        return Diagnosis._make(field[climbs] for field in self)

    def where(self, chosen: Numeric, other: "Diagnosis") -> "Diagnosis":
        """With the `other`'s entries where they are chosen."""
        pairs = zip(other, self, strict=True)
        return Diagnosis._make(namespace(chosen).where(chosen, a.T, b.T).T for a, b in pairs)


def walls_reached(problem: Problem, x: Numeric) -> Any:
    lower, upper = problem.model.structure.walls.astype(x.dtype)
    return ((x >= upper).astype(np.int8) - (x <= lower)) * problem.model.free


def variances_of(covariance: Numeric) -> Any:
    variances = abs(covariance.diagonal(0, 1, 2))
    return namespace(variances).where(variances != variances, np.inf, variances)


def firmed_covariance(problem: Problem, points: Minima) -> Any:
    """The inverse of a Hessian that is singular to the last bit makes every coordinate loose."""
    diagonal = np.equal(*np.tril_indices(points.x.shape[1]))
    with np.errstate(invalid="ignore"):
        hessian = points.hessian + diagonal * (_FIRMING * points.hessian + _LEAST_CURVATURE)
    found = curvature(points.gradient.T, hessian.T, problem.model.free, points.has(Ending.RUNNING))
    return found.covariance.transpose(2, 0, 1)


def diagnose(problem: Problem, climbs: Minima, chosen: bool = False) -> Diagnosis:
    """Classify where each climb stopped.

    A part on a few close times ranks as a spike among rivals. Once such a point is `chosen`, for
    want of any other, it is a spike only if there is an exact time for a density to pile up on.
    """
    free, wall = problem.model.free, walls_reached(problem, climbs.x)
    barred = wall.any(1) | climbs.has(Ending.UNDEFINED)
    local = curvature(climbs.gradient.T, climbs.hessian.T, free, barred)
    spike, settled = local.regular & False, local.regular
    if may_have(odd := ~local.regular):
        with np.errstate(all="ignore"):
            spike = odd & _is_spike(problem, climbs, wall, local.diagonal.T)
            settled = settled | (~spike & _is_at_rest(climbs, free & (wall == 0), local.diagonal.T))
    narrow = on_few_times(problem, climbs.sample, climbs.x) & (climbs.value < np.inf)
    if chosen:
        narrow &= problem.batch.exact_failures[climbs.sample] > 0
    regular, suspect, settled = (each & ~narrow for each in (*local[:2], settled))
    covariance = local.covariance.transpose(2, 0, 1)
    return Diagnosis(regular, suspect, spike | narrow, settled, covariance, wall)


def _is_at_rest(climbs: Minima, movable: Any, diagonal: Any) -> Flags:
    xp, stopped = namespace(diagonal), climbs.has(Ending.STATIONARY, Ending.FLAT)
    crawling = (climbs.gain_rate < _CRAWLING_RATE) & (climbs.ending != Ending.UNDEFINED)
    # On a steep hillside, a climb may also fail to gain just because every step overflows.
    slope = xp.where(movable, xp.abs(climbs.gradient), 0.0)
    level = slope <= _LEVEL_DISTANCE * xp.sqrt(xp.abs(diagonal)) + _LEVEL_SLOPE
    return (stopped | crawling) & level.all(1)


def _is_spike(problem: Problem, climbs: Minima, wall: Any, diagonal: Any) -> Flags:
    """Whether a density is piling up on an exact failure time, with no sign of stopping."""
    if not problem.criterion.has_spikes:
        return np.zeros(len(wall), bool)
    xp, batch, structure, which = problem.xp, problem.batch, problem.model.structure, climbs.sample
    outward_slope = xp.where(wall != 0, -wall * climbs.gradient, 0.0)

    # On a wall, a spike is a coordinate that sharpens the density and is still pressing outward.
    up, down = (np.array([side in spec.spikes for spec in structure.specs]) for side in (1, -1))
    sharpens = xp.where(wall > 0, up, down) & (xp.abs(climbs.x) < WIDE)
    lightest = xp.where(batch.counts > 0, batch.counts, 1.0).min(1).clip(_LIGHTEST_FAILURE, 1.0)
    least_rate = xp.where(structure.is_location, _LOCATION_SPIKE_RATE, SPIKE_RATE)
    pressing = (sharpens & (outward_slope > lightest[which][:, None] * least_rate)).any(1)

    # Short of a wall, it is a steady climb into a narrow feature.
    narrowing_rate = xp.where(diagonal.max(1) > _SPIKE_CURVATURE, climbs.gain_rate, 0.0)
    unfinished = climbs.has(Ending.STALLED, Ending.EXHAUSTED)
    narrowing = unfinished & (narrowing_rate > SPIKE_RATE)

    rising = xp.maximum(outward_slope.max(1), narrowing_rate) > _ONE_INSTANT_RATE
    one_instant = batch.fits_one_instant[which] & rising
    return (batch.exact_failures[which] > 0) & (pressing | narrowing | one_instant)
