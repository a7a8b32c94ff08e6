"""The one path to an estimate: search, judge, and report in the data's own unit."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxlife.engine.minimise import Floats, Indices
from jaxlife.estimation.estimates import Estimates, Status
from jaxlife.estimation.problem import Problem
from jaxlife.estimation.search import search
from jaxlife.estimation.verdict import judge


def optimise(problem: Problem, kind: str, start: Mapping[str, Any] | None = None) -> Estimates:
    """Minimise a problem's criterion for each sample.

    `loglik` and `cov` read it as a negative log-likelihood, so other estimators replace them.
    """
    found = search(problem, kind, None if start is None else problem.coordinates(start))
    point, status, cause, edges = judge(problem, found)
    everyone, free = np.arange(len(problem)), ~problem.held
    slopes = problem.slopes(point.x, everyone)
    with np.errstate(all="ignore"):
        cov = found.terrain.covariance * slopes[:, :, None] * slopes[:, None, :]
    # A time beyond about 1e±150 has a variance that no float can hold.
    variances = np.diagonal(cov, axis1=1, axis2=2)[:, free]
    representable = ((variances > 1e-307) & (variances < np.inf)).all(1)
    cov[(status != Status.CONVERGED.code) | ~representable] = np.where(
        np.outer(free, free), np.nan, 0.0
    )
    loglik = in_data_unit(problem, point.value, everyone)
    loglik[status == Status.UNBOUNDED.code] = np.inf
    values = problem.values(point.x, everyone)
    values[np.ix_(point.value == np.inf, free)] = np.nan
    notes = {
        sample: {
            "others": np.c_[
                in_data_unit(problem, optima.value, optima.sample),
                problem.values(optima.x, optima.sample),
            ].tolist()
        }
        for sample, optima in found.others.items()
    }
    beside_spike = found.beside_spike & (status != Status.UNBOUNDED.code)
    return Estimates(values, cov, loglik, status, cause, edges, beside_spike, problem.units, notes)


def in_data_unit(problem: Problem, value: Floats, sample: Indices) -> Floats:
    """The log-likelihood for a criterion's value: each density changes with the unit of time."""
    return -value - problem.batch.exact_failures[sample] * np.log(problem.unit[sample])
