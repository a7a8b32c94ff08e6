"""Posterior means by Lindley's approximation.

About the maximum of the log-likelihood L, with σ = (-L'')⁻¹ and the log prior ρ,

    E[u] ≈ u + ½ Σ u_ij σ_ij + Σ u_i σ_ij (ρ_j + ½ Σ L_jkl σ_kl).

The right side is the same in any coordinates, so it is computed in the search's own.
"""

import dataclasses
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
from jax import Array

from jaxlife.data.batch import Batch
from jaxlife.engine.minimise import Floats, Indices, minimise
from jaxlife.estimation.estimates import Cause, Estimates, Status
from jaxlife.estimation.likelihood import Likelihood
from jaxlife.estimation.optimum import optimise
from jaxlife.estimation.other_criteria import by_name, restated
from jaxlife.estimation.priors import LogPrior
from jaxlife.estimation.problem import Model, Problem
from jaxlife.estimation.recipe import Recipe
from jaxlife.estimation.terrain import survey

_NUDGE = 1e-5  # for the prior's slope, so that a prior need not be written in JAX
_FAR_REMARK = (
    "The correction to the maximum-likelihood estimate exceeds a standard error, so the "
    "approximation is doubtful; check it with jl.posterior."
)


@dataclasses.dataclass(frozen=True)
class _Slope:
    """The derivative of L along a direction. The engine's Hessian of it holds third derivatives."""

    model: Model

    def __call__(self, x: Sequence[Array], data: Any) -> Array:
        (ceiling, rows), direction = data

        def loglik(*point: Array) -> Array:
            return -Likelihood()(self.model.at(point, ceiling), rows)

        return jax.jvp(loglik, tuple(x), tuple(direction))[1]


def lindley(recipe: Recipe, batch: Batch) -> Estimates:
    problem = recipe.problem(batch, Likelihood())
    estimates = optimise(problem, recipe.search, recipe.start)
    regular, stderr = np.flatnonzero(estimates.has(Status.CONVERGED)), estimates.stderr
    correction = np.zeros(estimates.values.shape)
    if len(regular):
        x = problem.coordinates(by_name(problem, estimates.values))[regular]
        correction[regular] = _correction(problem, recipe.prior, regular, x)
    means = estimates.values + correction
    specs = problem.model.specs
    inside = np.all([spec.contains(x) for spec, x in zip(specs, means.T, strict=True)], axis=0)
    # No unit fails before the location, so neither does its posterior mean lie beyond one.
    locations = np.array([spec.unit == "location" for spec in specs]) & ~problem.held
    inside &= (means < problem.factors)[:, locations].all(1)
    outside = regular[~inside[regular]]
    estimates.status[outside], estimates.cause[outside] = Status.FAILED.code, Cause.BAD_EXPANSION
    estimates.values[inside] = means[inside]
    estimates = restated(estimates, problem)
    for sample in np.flatnonzero(inside & (np.abs(correction) > stderr).any(1)):
        estimates.notes[int(sample)] = {"remarks": [_FAR_REMARK]}
    return estimates


def _correction(problem: Problem, prior: Any, samples: Indices, x: Floats) -> Floats:
    """Each posterior mean, less its parameter's value at the maximum x."""
    free, size = ~problem.held, len(problem.held)
    sigma = survey(problem, problem.evaluate(samples, x)).covariance * np.outer(free, free)
    row, column = np.tril_indices(size)
    paired = sigma[:, row, column] * np.where(row == column, 1, 2)
    log_prior, pull = LogPrior(prior, problem), np.zeros(x.shape)
    for j in np.flatnonzero(free):
        along = np.eye(size)[j]
        data = (problem.data, np.broadcast_to(along, (len(problem), size)))
        third = minimise(
            _Slope(problem.model), data, samples, x, x, x, steps=1, tolerance=0
        ).hessian
        ahead, behind = (log_prior(samples, x + side * _NUDGE * along) for side in (1, -1))
        with np.errstate(invalid="ignore"):  # a prior may rule the maximum out
            pull[:, j] = (ahead - behind) / (2 * _NUDGE) + (third * paired)[
                :, free[row] & free[column]
            ].sum(1) / 2
    slopes = problem.slopes(x, samples)
    bends = (problem.slopes(x + _NUDGE, samples) - problem.slopes(x - _NUDGE, samples)) / (
        2 * _NUDGE
    )
    variances = np.diagonal(sigma, axis1=1, axis2=2)
    return bends * variances / 2 + slopes * np.einsum("sij,sj->si", sigma, pull)
