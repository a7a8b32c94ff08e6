"""The likelihood's own fit, whose limits widen those of another estimator."""

import numpy as np

from jaxlife._arrays import Floats
from jaxlife.estimation import sandwich
from jaxlife.estimation.fitted_batch import FittedBatch
from jaxlife.estimation.methods.table import METHODS, estimate


def at_maximum(fitted: FittedBatch) -> FittedBatch:
    if METHODS[fitted.options.method].is_mle:
        return fitted
    options = fitted.options.replace(method="mle", prior=None)
    found = FittedBatch(options, fitted.batch, estimate(options, fitted.batch))
    if found.has_sandwich:
        found.estimates.cov[:] = sandwich.covariance(found)
    return found


def widened(limits: Floats, others: Floats) -> Floats:
    """Lower and upper limits, each moved out to the other's where that exists."""
    found = np.array([np.fmin(limits[0], others[0]), np.fmax(limits[1], others[1])])
    return np.where(np.isnan(limits), np.nan, found)


def around(estimate: Floats, own: Floats, others: Floats) -> Floats:
    """The likelihood's limits, widened to hold another estimator's value and any limits it has."""
    return np.where(np.isnan(others), own, widened(widened(others, own), np.array([estimate] * 2)))
