"""Which coefficients run off, when covariates pick out rows that bound them on one side only.

They go together, along the directions in which the likelihood has no curvature left. Those are
seldom the search's own axes.
"""

import numpy as np

from jaxlife._arrays import Codes, Flags, Floats, Indices
from jaxlife.engine.linear import unpacked
from jaxlife.engine.minimise import Minima
from jaxlife.estimation.problem import Problem
from jaxlife.estimation.search.diagnosis import LOOSE_VARIANCE
from jaxlife.estimation.search.selection import TIE

# A coefficient runs off if it has moved some row this far, or this share of the furthest.
_DRIFT = 0.05
_CREST_STEPS = 2
_SHARPENING = 0.25  # toward a spike, that share of the furthest that any has moved a row


def _drift(loose: Floats, travel: Floats) -> Floats:
    """The part of each point's travel from its start that lies along its loose axes."""
    return (loose @ (loose.mT @ travel[..., None]))[..., 0]


def is_separated(problem: Problem, points: Minima, travel: Floats) -> Flags:
    """Whether only coefficients have drifted, and it costs to go back, as on no ridge."""
    loose, firm = _axes(problem, points)
    away = _drift(loose, travel)
    plain = np.abs(away[:, ~problem.model.structure.is_coefficient]).max(1, initial=0.0)
    back = _least_across(problem, points.sample, points.x - away, firm)
    return (plain < _DRIFT * np.abs(away).max(1)) & (back > points.value + TIE)


def _hessians(problem: Problem, points: Minima) -> Floats:
    free = problem.model.free
    hessians = unpacked(np.nan_to_num(points.hessian).T, len(free)).T
    return np.where(np.outer(free, free), hessians, np.eye(len(free)))


def _axes(problem: Problem, points: Minima) -> tuple[Floats, Floats]:
    """The loose and the firm axes of each point's curvature, as columns, with 0 for the others."""
    curvatures, axes = np.linalg.eigh(_hessians(problem, points))
    is_loose = (np.abs(curvatures) < 1 / LOOSE_VARIANCE)[:, None]
    return axes * is_loose, axes * ~is_loose


def _least_across(problem: Problem, sample: Indices, x: Floats, firm: Floats) -> Floats:
    """The least value that Newton's steps from x find along the firm axes.

    A long way back along a ridge ends beside its crest, since its direction is known only roughly.
    """
    at = problem.evaluate(sample, x)
    for _ in range(_CREST_STEPS):
        slopes = np.where(problem.model.free, np.nan_to_num(at.gradient), 0.0)[..., None]
        with np.errstate(all="ignore"):
            inverse = np.linalg.pinv(np.nan_to_num(firm.mT @ _hessians(problem, at) @ firm))
            step = np.nan_to_num(firm @ inverse @ firm.mT @ slopes)[..., 0]
        stepped = problem.evaluate(sample, at.x - step)
        at.put(better := stepped.value < at.value, stepped.take(better))
    return at.value


def coefficient_edges(
    problem: Problem, points: Minima, travel: Floats, spike: Flags, edges: Codes
) -> Codes:
    """The `edges` of the coordinates, with those of each formula turned into its coefficients'."""
    is_slope, basis = problem.model.structure.is_slope, problem.model.take(points.sample).basis
    assert basis
    loose, _ = _axes(problem, points)
    away = np.where(spike[:, None], travel, _drift(loose, travel))
    moved = (basis.forward @ away[..., None])[..., 0]
    reach = np.abs(moved) * np.where(
        is_slope, np.linalg.norm(basis.backward[:, is_slope], axis=1), 1
    )
    furthest = np.abs(away).max(1, keepdims=True)
    runs = reach > np.where(spike[:, None], _SHARPENING * furthest, _DRIFT * furthest.clip(0, 1))
    edges = np.where(is_slope, 0, edges)
    for block in problem.model.structure.formulas:
        by_row = (runs & is_slope)[:, block.span].any(1)
        edges[by_row, block.span] = (np.sign(moved) * runs)[by_row, block.span]
    return edges
