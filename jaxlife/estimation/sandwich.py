"""Each row's influence on the maximum of the likelihood, and the sandwich errors that follow."""

from collections.abc import Callable
from typing import Any

import numpy as np
from jax import Array

from jaxlife._arrays import Flags, Floats
from jaxlife._errors import InputError
from jaxlife.data.batch import Batch
from jaxlife.data.checks import DataError
from jaxlife.data.sample import Sample
from jaxlife.data.weights import independent_units, is_simple_random
from jaxlife.distributions.composites.causes import log_share_of_row
from jaxlife.distributions.core import regression
from jaxlife.distributions.core.evaluation import evaluate
from jaxlife.distributions.core.levels import Time
from jaxlife.distributions.core.probabilities import log_density
from jaxlife.distributions.core.tree import with_values
from jaxlife.distributions.distribution import Distribution
from jaxlife.estimation.estimates import Estimates, Status
from jaxlife.estimation.information import interval_score, with_gradient
from jaxlife.estimation.likelihood import Likelihood, has_untimed
from jaxlife.estimation.methods.table import METHODS
from jaxlife.estimation.options import Options
from jaxlife.estimation.problem import Problem
from jaxlife.estimation.search import starts
from jaxlife.estimation.search.diagnosis import diagnose
from jaxlife.estimation.search.optimum import covariance_of_values

# The sandwich has no small-sample factor, and with 30 clusters a Wald interval can cover only 92%.
FEW_CLUSTERS = 50


def has_sandwich(options: Options, sample: Sample) -> bool:
    return options.sandwich or not is_simple_random(sample)


def check_sandwich(options: Options, sample: Sample | None = None) -> None:
    if options.sandwich and not METHODS[options.method].is_mle:
        raise InputError(
            "information='sandwich' is for the standard errors of method='mle' or 'em', "
            f"not method={options.method!r}"
        )
    if options.information == "expected" and sample is not None and not is_simple_random(sample):
        raise DataError("weights and clusters need the sandwich; leave out information='expected'")


def _density_score(dist: Distribution, time: Array) -> Array:
    return with_gradient(lambda moved: log_density(moved, Time.of(time)), dist)[1]


def _share_score(untimed: bool, dist: Distribution, *row: Array) -> Array:
    return with_gradient(lambda moved: log_share_of_row(untimed, moved, *row), dist)[1]


def scores(options: Options, values: Floats, sample: Sample) -> Floats:
    """The gradient of one unit's log-likelihood in each row, which is 0 for a held parameter."""
    whole, exact, batch = with_values(options.family, values), sample.exact, options.batch([sample])
    table = {name: column[0] for name, column in batch.table.items()}
    dist = regression.at(whole, table)

    def score(rows: Flags, function: Callable[..., Array], *times: Floats, **static: Any) -> Floats:
        found = np.zeros((len(sample), len(dist.params)))
        if rows.any():
            some = regression.of_rows(dist, rows)
            found[rows] = evaluate(some, function, *(each[rows] for each in times), **static)
        return found

    found = score(exact, _density_score, batch.time[0])
    found += score(~exact, interval_score, sample.lower, sample.upper)
    found -= score(sample.truncated, interval_score, sample.entry, sample.cutoff)
    if batch.mode is not None:
        row = (sample.lower, sample.upper, batch.mode[0])
        found += score(batch.mode[0] != 0, _share_score, *row, static=(has_untimed(sample),))
    return np.where(options.model.free, regression.in_coefficients(whole, table, found), 0.0)


def observed_covariance(options: Options, batch: Batch, values: Floats) -> Floats:
    """The inverse of the observed information, whatever errors the fits were given."""
    problem = Problem(options.model, batch, Likelihood())
    top = problem.at_values(values)
    found = diagnose(problem, top)
    return covariance_of_values(problem.model, top.x, found.covariance, found.regular)


def influence(options: Options, values: Floats, bread: Floats, sample: Sample) -> Floats:
    """The estimates' derivatives in each row's count. `bread` is the inverse information."""
    each = scores(options, values, sample) @ bread
    return each if sample.weight is None else each * sample.weight[:, None]


def put_sandwich(options: Options, estimates: Estimates, index: int, sample: Sample) -> None:
    """Replace one sample's observed errors, if its options or its design call for the sandwich."""
    if not has_sandwich(options, sample) or estimates.status[index] == Status.INVALID.code:
        return
    estimates.units[index] = sample.n
    # A fit that has not converged may still have errors for the causes that have.
    has_error = np.diagonal(estimates.cov[index]) > 0
    if estimates.status[index] == Status.CONVERGED.code:
        has_error = options.model.free
    if not has_error.any():
        return
    both = np.outer(has_error, has_error)
    bread = np.where(both, estimates.cov[index], 0.0)
    cov, remark = _sandwich(options, estimates.values[index], bread, has_error, sample)
    estimates.cov[index] = np.where(both, cov, options.model.blank_covariance())
    if remark:
        estimates.notes.setdefault(index, {}).setdefault("remarks", []).append(remark)


def _sandwich(
    options: Options, values: Floats, bread: Floats, has_error: Flags, sample: Sample
) -> tuple[Floats, str]:
    """The covariance, and what its reader should know."""
    blank, method = np.asarray(options.model.blank_covariance()), METHODS[options.method]
    if not method.is_mle:
        return blank, "With weights or clusters it has no standard errors." * method.has_errors
    # The other causes are apart from these, but their scores are tame only at ordinary values.
    model = options.model
    if (others := model.free & ~has_error).any():
        problem = Problem(model, options.batch([sample]), Likelihood())
        values = np.where(others, problem.model.values(starts.from_data(problem)[:, 0])[0], values)
    each = influence(options, values, bread, sample)
    totals = each * sample.count[:, None]
    if sample.cluster is None:
        return totals.T @ each, "Standard errors are the sandwich's."
    clusters = independent_units(sample)
    # The totals add up to 0, so fewer would leave some direction with no variance at all.
    if clusters <= has_error.sum():
        return blank, "Standard errors are NaN: the sandwich needs more clusters than parameters."
    totals = np.stack([np.bincount(sample.cluster, column) for column in totals.T], axis=1)
    doubt = ", which are too few to keep them from being too small" * (clusters < FEW_CLUSTERS)
    return (
        totals.T @ totals,
        f"Standard errors are the sandwich's, from {clusters:,} clusters{doubt}.",
    )
