"""Estimates from a criterion other than the likelihood, without the likelihood's claims."""

import numpy as np

from jaxlife.data.batch import Batch
from jaxlife.estimation.estimates import Estimates, Status
from jaxlife.estimation.likelihood import Likelihood
from jaxlife.estimation.options import Options
from jaxlife.estimation.problem import Criterion, Problem
from jaxlife.estimation.search.optimum import optimise


def minimum(criterion: Criterion, options: Options, batch: Batch) -> Estimates:
    """The estimator that minimises this criterion."""
    estimates = optimise(options.problem(batch, criterion), options.search, options.start_values)
    return restated(estimates, options.problem(batch, Likelihood()))


def restated(estimates: Estimates, likelihood: Problem) -> Estimates:
    """The same estimates with their real log-likelihood, no covariance and no other maxima."""
    loglik = likelihood.loglik(likelihood.at_values(estimates.values))
    loglik[np.isnan(estimates.values).any(1)] = np.nan
    estimates.loglik = np.where(estimates.has(Status.UNBOUNDED), np.inf, loglik)
    estimates.cov[:] = likelihood.model.blank_covariance()
    estimates.notes = {}
    return estimates
