"""Estimates from a criterion other than the likelihood, without the likelihood's claims."""

import numpy as np

from jaxlife.data.batch import Batch
from jaxlife.data.sample import Floats
from jaxlife.estimation.estimates import Estimates, Status
from jaxlife.estimation.likelihood import Likelihood
from jaxlife.estimation.optimum import in_data_unit, optimise
from jaxlife.estimation.problem import Criterion, Problem
from jaxlife.estimation.recipe import Recipe


def minimum(criterion: Criterion, recipe: Recipe, batch: Batch) -> Estimates:
    """The estimator that minimises this criterion."""
    estimates = optimise(recipe.problem(batch, criterion), recipe.search, recipe.start)
    return restated(estimates, recipe.problem(batch, Likelihood()))


def restated(estimates: Estimates, likelihood: Problem) -> Estimates:
    """The same estimates with their real log-likelihood, no covariance and no other maxima."""
    value = criterion_at(likelihood, estimates.values)
    loglik = in_data_unit(likelihood, value, np.arange(len(likelihood)))
    loglik[np.isnan(estimates.values).any(1)] = np.nan
    estimates.loglik = np.where(estimates.has(Status.UNBOUNDED), np.inf, loglik)
    free = ~likelihood.held
    estimates.cov[:] = np.where(np.outer(free, free), np.nan, 0.0)
    estimates.notes = {}
    return estimates


def by_name(problem: Problem, values: Floats) -> dict[str, Floats]:
    """A table of parameter values, as a column for each name."""
    return dict(zip(problem.model.names, values.T, strict=True))


def criterion_at(problem: Problem, values: Floats) -> Floats:
    """Each sample's criterion at values in the data's unit; inf where it is undefined."""
    x = problem.coordinates(by_name(problem, values))
    return problem.evaluate(np.arange(len(problem)), x).value
