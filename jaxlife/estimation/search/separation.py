"""Which coefficients run off, when covariates pick out rows that bound them on one side only.

They go together, along the directions in which the likelihood has no curvature left. Those are
seldom the search's own axes.
"""

from typing import Any

import numpy as np

from jaxlife._arrays import Numeric, namespace
from jaxlife.engine.linear import unpacked
from jaxlife.engine.minimise import Minima
from jaxlife.estimation.problem import Problem
from jaxlife.estimation.search.diagnosis import LOOSE_VARIANCE, restricted
from jaxlife.estimation.search.selection import TIE
from jaxlife.model.structure import Structure

# A coefficient runs off if it has moved some row this far, or this share of the furthest.
_DRIFT = 0.05
_CREST_STEPS = 2
_SHARPENING = 0.25  # toward a spike, that share of the furthest that any has moved a row


def _drift(loose: Numeric, travel: Numeric) -> Any:
    """The part of each point's travel from its start that lies along its loose axes."""
    return (loose @ (loose.mT @ travel[..., None]))[..., 0]


def is_separated(problem: Problem, points: Minima, travel: Numeric, wanted: Numeric) -> Any:
    """Whether only coefficients have drifted, and it costs to go back, as on no ridge."""
    loose, firm = _axes(problem, points, wanted)
    away = _drift(loose, travel)
    plain = abs(away * ~problem.model.structure.is_coefficient).max(1)
    back = _least_across(problem, points.x - away, firm, wanted)
    return (plain < _DRIFT * abs(away).max(1)) & (back > points.value + TIE)


def _hessians(problem: Problem, points: Minima, wanted: Numeric) -> Any:
    moving = problem.model.free & wanted[:, None]
    return unpacked(restricted(problem.xp.nan_to_num(points.hessian), moving).T, moving.shape[1]).T


def _axes(problem: Problem, points: Minima, wanted: Numeric) -> tuple[Any, Any]:
    """The loose and the firm axes of each point's curvature, as columns, with 0 for the others."""
    curvatures, axes = problem.xp.linalg.eigh(_hessians(problem, points, wanted))
    is_loose = (abs(curvatures) < 1 / LOOSE_VARIANCE)[:, None]
    return axes * is_loose, axes * ~is_loose


def _least_across(problem: Problem, x: Numeric, firm: Numeric, wanted: Numeric) -> Any:
    """The least value that Newton's steps from x find along the firm axes.

    A long way back along a ridge ends beside its crest, since its direction is known only roughly.
    """
    xp, at = problem.xp, problem.evaluate(problem.everyone, x, wanted)
    for _ in range(_CREST_STEPS):
        slopes = xp.where(problem.model.free, xp.nan_to_num(at.gradient), 0.0)[..., None]
        with np.errstate(all="ignore"):
            inverse = xp.linalg.pinv(xp.nan_to_num(firm.mT @ _hessians(problem, at, wanted) @ firm))
            step = xp.nan_to_num(firm @ inverse @ firm.mT @ slopes)[..., 0]
        stepped = problem.evaluate(problem.everyone, at.x - step, wanted)
        at = at.where(stepped.value < at.value, stepped)
    return at.value


def in_whole_formulas(structure: Structure, marked: Numeric) -> Any:
    """With every coefficient marked of a formula that has any."""
    together = np.eye(len(structure.names), dtype=bool)
    for formula in structure.formulas:
        together[formula.span, formula.span] = True
    return (marked[:, :, None] & together).any(1)


def coefficient_edges(
    problem: Problem, points: Minima, travel: Numeric, spike: Any, edges: Numeric, wanted: Numeric
) -> Any:
    """The `edges` of the coordinates, with those of each formula turned into its coefficients'."""
    xp, structure, basis = namespace(travel), problem.model.structure, problem.model.basis
    assert basis
    is_slope, (loose, _) = structure.is_slope, _axes(problem, points, wanted)
    away = xp.where(spike[:, None], travel, _drift(loose, travel))
    moved = (basis.forward @ away[..., None])[..., 0]
    sizes = xp.linalg.norm(basis.backward[:, is_slope], axis=1)
    reach, furthest = abs(moved) * xp.where(is_slope, sizes, 1), abs(away).max(1, keepdims=True)
    runs = reach > xp.where(spike[:, None], _SHARPENING * furthest, _DRIFT * furthest.clip(0, 1))
    by_formula = in_whole_formulas(structure, runs & is_slope)
    return xp.where(by_formula, xp.sign(moved) * runs, xp.where(is_slope, 0, edges))
