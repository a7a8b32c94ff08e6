"""What kind of place a lane stopped at, read from its derivatives and how it got there."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxlife.data.sample import Flags
from jaxlife.distributions.parameters import WIDE
from jaxlife.engine.linear import Factors, restrict, triangle
from jaxlife.engine.minimise import Floats, Minima
from jaxlife.engine.state import Ending
from jaxlife.estimation.problem import Problem

# Toward a finite limit the gain per unit of a log parameter dies away. Toward a spike it stays near
# the number of failures under the spike.
_STEEP = 0.05
# A variance of a log parameter above which the data say almost nothing about it.
LOOSE = 1e3


class Terrain(NamedTuple):
    """One entry for each lane."""

    regular: Flags  # zero gradient and a positive definite Hessian, inside the box
    spike: Flags  # the likelihood is growing without limit
    settled: Flags  # regular, or nothing more to gain along an edge or a ridge
    doubtful: Flags  # regular, but so flat that it could be a ridge seen through rounding error
    covariance: Floats  # the inverse Hessian in the free coordinates, whatever its signs
    wall: NDArray[np.int8]  # -1 or 1 for a free coordinate on a wall of the box


def survey(problem: Problem, lanes: Minima) -> Terrain:
    """Classify where each lane stopped."""
    free, x, size = ~problem.held, lanes.x, len(problem.held)
    walls = np.array([spec.walls for spec in problem.model.specs])
    wall = ((x >= walls[:, 1]).astype(np.int8) - (x <= walls[:, 0])) * free
    with np.errstate(all="ignore"):
        hessian = restrict(triangle(lanes.hessian.T, size), free, np.where)
        factors = Factors.of(hessian)
        gradient = np.where(free, lanes.gradient, 0.0).T
        step = np.array(factors.solve(gradient))
        covariance = np.array(factors.inverse())
        variance = covariance[range(size), range(size)]
        curvature = np.array([row[-1] for row in hessian])
        regular = (
            factors.positive_definite
            & (np.abs(step).max(0) < 1e-3)
            & ((step * gradient).sum(0) < 1e-6)
            & (variance.max(0) < LOOSE**2 * 100)
            & ~wall.any(1)
            & (lanes.ending != Ending.UNDEFINED)
        )
        doubtful = regular & ((variance > 10 * LOOSE) | (variance * curvature > 1e6)).any(0)
    spike, settled = np.zeros_like(regular), regular.copy()
    if len(odd := np.flatnonzero(~regular)):
        spike[odd] = _spikes(problem, lanes.take(odd), wall[odd], curvature[:, odd].max(0))
        at_rest = np.isin(lanes.ending[odd], (Ending.STATIONARY, Ending.FLAT))
        crawling = (lanes.pace[odd] < _STEEP / 10) & (lanes.ending[odd] != Ending.UNDEFINED)
        # On a steep hillside, a lane may also fail to gain just because every step overflows.
        slope = np.where(wall[odd].T, 0.0, np.abs(gradient[:, odd]))
        level = (slope <= 0.3 * np.sqrt(np.abs(curvature[:, odd])) + 1e-4).all(0)
        settled[odd] = ~spike[odd] & (at_rest | crawling) & level
    return Terrain(regular, spike, settled, doubtful, covariance.transpose(2, 0, 1), wall)


def _spikes(problem: Problem, lanes: Minima, wall: NDArray[np.int8], curvature: Floats) -> Flags:
    """Whether a density is piling up on an exact failure time, with no sign of stopping."""
    if not problem.criterion.has_spikes:
        return np.zeros(len(wall), bool)
    samples, which = np.unique(lanes.sample, return_inverse=True)
    batch = problem.batch.take(samples)
    exact = batch.exact_failures[which] > 0
    outward = np.where(wall != 0, -wall * lanes.gradient, 0.0)
    sharpens = np.array(
        [[side in spec.spikes for side in (0, 1, -1)] for spec in problem.model.specs]
    )
    # A density that is infinite at a location is a spike, however slowly it grows.
    lightest = np.where(batch.counts > 0, batch.counts, 1.0).min(1).clip(0.02, 1.0)[which, None]
    locations = np.array([spec.unit == "location" for spec in problem.model.specs])
    least = lightest * np.where(locations, 1e-5, _STEEP)
    pressing = (
        (outward > least) & sharpens[np.arange(len(sharpens)), wall] & (np.abs(lanes.x) < WIDE)
    )
    # Short of a wall, a spike shows as a steady climb into a feature under 1e-4 of a time wide.
    narrow = curvature > 1e8
    lost = (
        np.isin(lanes.ending, (Ending.STALLED, Ending.EXHAUSTED)) & (lanes.pace > _STEEP) & narrow
    )
    rising = np.maximum(outward.max(1), np.where(narrow, lanes.pace, 0.0)) > _STEEP / 100
    return exact & (pressing.any(1) | lost | (batch.fits_one_instant[which] & rising))
