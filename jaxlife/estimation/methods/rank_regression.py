"""The least-squares line of log time on the height of each failure on probability paper."""

import numpy as np

from jaxlife._arrays import Floats
from jaxlife.data.batch import Batch
from jaxlife.distributions.baselines.paper import PAPERS
from jaxlife.estimation.estimates import Estimates, Status
from jaxlife.estimation.likelihood import Likelihood
from jaxlife.estimation.methods.other_criteria import restated
from jaxlife.estimation.methods.ranks import Ranked, each_failure
from jaxlife.estimation.options import Options

_NO_LINE = "rank regression needs failures at two different times, unless the shape is held"


def median_ranks(batch: Batch) -> tuple[Floats, Floats, Floats]:
    """Each failure's time, Benard's median of its rank as Johnson adjusts it, and its weight."""
    ranked = Ranked.of(batch.with_relative_weights())
    time, position, weight = each_failure(ranked)
    # A fraction of a unit may rank below the 0.3 that Benard takes off.
    rank = position * (ranked.units + 1)
    return time, np.maximum(rank - 0.3, 0.7 * np.minimum(rank, 1)) / (ranked.units + 0.4), weight


def rank_regression(options: Options, batch: Batch) -> Estimates:
    problem, paper = options.problem(batch, Likelihood()), PAPERS[type(options.family)]
    time, shares, weight = median_ranks(batch)
    weight, log_time, height = (
        weight / weight.sum(1, keepdims=True),
        np.log(time),
        paper.height(shares),
    )
    table = np.broadcast_to(problem.model.held_values, (len(batch), len(options.model.names)))
    held = {"shape": np.ones(len(batch))} | dict(zip(options.model.names, table.T, strict=True))
    mean_log, mean_height = ((weight * each).sum(1) for each in (log_time, height))
    # The line passes through the points' centre, or else through a held scale at a height of 0.
    is_free = np.isnan(held["scale"])
    x = log_time - np.where(is_free, mean_log, np.log(held["scale"]))[:, None]
    y = height - (is_free * mean_height)[:, None]
    with np.errstate(all="ignore"):
        fitted = (weight * x * y).sum(1) / (weight * y * y).sum(1)
        run = np.where(np.isnan(held["shape"]), fitted, held["shape"] ** float(paper.power))
        found = {"shape": run ** float(paper.power), "scale": np.exp(mean_log - run * mean_height)}
    values = np.where(np.isnan(table), np.transpose([found[x] for x in options.model.names]), table)
    has_line = run > 1e-13

    estimates = Estimates.invalid(*table.shape)
    estimates.values[has_line], estimates.units[:] = values[has_line], problem.batch.units
    estimates.status[has_line] = Status.CONVERGED.code
    estimates = restated(estimates, problem)
    estimates.notes = {index: {"error": _NO_LINE} for index in np.flatnonzero(~has_line).tolist()}
    return estimates
