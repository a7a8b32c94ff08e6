"""Cox and Snell's residuals."""

import numpy as np

from jaxlife.data.sample import Sample, rows_of
from jaxlife.distributions.core.regression import under
from jaxlife.estimation.fitted import Fitted
from jaxlife.inference.applicability import require_failures


def cox_snell(fit: Fitted) -> Sample:
    """Each row's times, windows included, as its own fitted cumulative hazard at them."""
    require_failures(fit, "a residual")
    sample, dist = fit.sample, under(fit.dist, fit.sample.covariates)
    names = ("lower", "upper", "entry", "cutoff")
    times = np.array([getattr(sample, name) for name in names])
    # Beside a cure fraction the hazard levels off, but an open end stays open.
    hazards = np.where(times == np.inf, np.inf, dist.cumulative_hazard(times))
    # A row whose hazard has underflowed would say nothing, and be left out.
    hazards = np.where(times > 0, np.maximum(hazards, np.finfo(float).tiny), 0.0)
    return rows_of(sample, np.arange(len(sample)), **dict(zip(names, hazards, strict=True)))
