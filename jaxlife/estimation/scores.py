"""Each row's term of the log-likelihood, and its gradient, under a trace."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxlife.data.batch import Batch
from jaxlife.estimation.likelihood import Likelihood, Terms
from jaxlife.estimation.problem import Problem
from jaxlife.estimation.regression import Regression
from jaxlife.model.model import Model


class Scores(NamedTuple):
    """Of all the units in a row, with weights whose mean is 1. Samples are first, and rows last."""

    loglik: Array
    gradients: Array  # in the free coordinates, and 0 in the others
    information: Array  # the observed, as a flat triangle with samples last


def problem_by_row(model: Model, batch: Batch, terms: Terms) -> Problem:
    """`terms` are from `Terms.by_row`."""
    return Problem(model, batch, Likelihood(terms, by_row=True))


def scores(problem: Problem, x: Array) -> Scores:
    """At a row of coordinates for each sample."""
    (frame, rows), structure = problem.data, problem.model.structure
    data = (frame, rows if structure.formulas else ((), rows))
    value, gradients, hessian = Regression(structure).row_gradients(x.T, data)
    counted = (problem.batch.counts > 0)[:, None] & problem.model.free[:, None]
    return Scores(-value, jnp.where(counted, -gradients, 0.0), hessian)
