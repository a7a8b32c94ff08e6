"""Posterior means by Lindley's approximation.

About the maximum of the log-likelihood L, with σ = (-L'')⁻¹ and the log prior ρ,

    E[u] ≈ u + ½ Σ u_ij σ_ij + Σ u_i σ_ij (ρ_j + ½ Σ L_jkl σ_kl).

The right side is the same in any coordinates, so it is computed in the search's own.
"""

import dataclasses
from collections.abc import Sequence

import jax
import numpy as np
from jax import Array

from jaxlife._arrays import Flags, Floats, Indices, PyTree
from jaxlife.data.batch import Batch
from jaxlife.engine.minimise import minimise
from jaxlife.estimation.estimates import Cause, Estimates, Status
from jaxlife.estimation.likelihood import Likelihood
from jaxlife.estimation.methods.other_criteria import restated
from jaxlife.estimation.options import Options
from jaxlife.estimation.priors import LogPrior
from jaxlife.estimation.problem import InCoordinates, Problem
from jaxlife.estimation.search.diagnosis import diagnose
from jaxlife.estimation.search.optimum import optimise

_NUDGE = 1e-5  # for the prior's slope, so that a prior need not be written in JAX
_LARGEST_ERROR = 0.1  # of a posterior mean, in its log or logit
_FAR_REMARK = (
    "The correction to the maximum-likelihood estimate exceeds a standard error, so the "
    "approximation is doubtful; check it with jl.posterior."
)


@dataclasses.dataclass(frozen=True)
class _Slope:
    """The derivative of L along a direction. The engine's Hessian of it holds third derivatives."""

    likelihood: InCoordinates

    def __call__(self, x: Sequence[Array], data: PyTree) -> Array:
        sample, direction = data
        return jax.jvp(lambda *at: -self.likelihood(at, sample), tuple(x), tuple(direction))[1]


def lindley(options: Options, batch: Batch) -> Estimates:
    problem = options.problem(batch, Likelihood())
    estimates = optimise(problem, options.search, options.start_values)
    regular, stderr = np.flatnonzero(estimates.has(Status.CONVERGED)), estimates.stderr
    correction, error = np.zeros(estimates.values.shape), np.zeros(len(batch))
    if len(regular):
        x = problem.model.coordinates(estimates.values)[regular]
        correction[regular], error[regular] = _correction(problem, options.prior, regular, x)
    means = estimates.values + correction
    holds = problem.model.contains(means) & (error < _LARGEST_ERROR) & ~_has_rival_peak(estimates)
    bad = regular[~holds[regular]]
    estimates.status[bad], estimates.cause[bad] = Status.FAILED.code, Cause.BAD_EXPANSION
    estimates.values[holds] = means[holds]
    estimates = restated(estimates, problem)
    for sample in np.flatnonzero(holds & (np.abs(correction) > stderr).any(1)):
        estimates.notes[int(sample)] = {"remarks": [_FAR_REMARK]}
    return estimates


def _has_rival_peak(estimates: Estimates) -> Flags:
    """An expansion about one peak knows nothing of the posterior's mass at another."""
    second = np.full(len(estimates), -np.inf)
    for sample, note in estimates.notes.items():
        second[sample] = max((loglik for loglik, *_ in note.get("others", [])), default=-np.inf)
    return second > estimates.loglik + np.log(_LARGEST_ERROR)


def _correction(
    problem: Problem, prior: object, samples: Indices, x: Floats
) -> tuple[Floats, Floats]:
    """Each posterior mean, less its parameter's value at the maximum x; and the error to expect.

    That is the size of the expansion's next term: the relative size of the correction, times how
    far it moves the centre in standard errors, or times a coordinate's standard error if larger.
    """
    model = problem.model.take(samples)
    free, size = model.free, len(model.names)
    sigma = diagnose(problem, problem.evaluate(samples, x)).covariance * np.outer(free, free)
    row, column = np.tril_indices(size)
    paired = sigma[:, row, column] * np.where(row == column, 1, 2)
    log_prior, pull = LogPrior(prior, problem), np.zeros(x.shape)
    slope = _Slope(InCoordinates(model.structure, problem.criterion))
    for j in np.flatnonzero(free):
        along = np.eye(size)[j]
        data = (problem.data, np.broadcast_to(along, (len(problem), size)))
        third = minimise(slope, data, samples, x, x, x, steps=1, tolerance=0).hessian
        skew = (third * paired)[:, free[row] & free[column]].sum(1) / 2
        ahead, behind = (log_prior(samples, x + side * _NUDGE * along) for side in (1, -1))
        with np.errstate(invalid="ignore"):  # a prior may rule the maximum out
            pull[:, j] = (ahead - behind) / (2 * _NUDGE) + skew
    slopes = model.slopes(x)
    bends = (model.slopes(x + _NUDGE) - model.slopes(x - _NUDGE)) / (2 * _NUDGE)
    variances = np.diagonal(sigma, axis1=1, axis2=2)
    shift = np.einsum("sij,sj->si", sigma, pull)
    correction, errors = bends * variances / 2 + slopes * shift, np.sqrt(variances[:, free])
    relative = np.abs(correction[:, free] / slopes[:, free]).max(1)
    return correction, relative * np.maximum(np.abs(shift[:, free]) / errors, errors).max(1)
