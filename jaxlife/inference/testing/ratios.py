"""Ratios of two maximised likelihoods, in samples that are drawn from one of the fits."""

from concurrent.futures import Executor
from functools import partial

import numpy as np

from jaxlife._arrays import Floats
from jaxlife._errors import InputError
from jaxlife.data.batch import Batch
from jaxlife.data.regressors import Schema
from jaxlife.estimation.fitted import Fitted
from jaxlife.estimation.methods.table import estimate
from jaxlife.estimation.options import Options
from jaxlife.inference import resampling
from jaxlife.sampling.streams import Source

TIE = 1e-5  # log-likelihoods this close are equal, as when both fits are the same distribution


def log_ratios(first: Options, second: Options, batch: Batch) -> Floats:
    """Each sample's first maximised log-likelihood less its second; NaN if either fit fails."""
    fits = [estimate(x, batch.seen_by(x.schema)) for x in (first, second)]
    with np.errstate(invalid="ignore"):
        ratio = np.subtract(*(np.where(resampling.usable(f), f.loglik, np.nan) for f in fits))
    return np.where(np.abs(ratio) < TIE, 0.0, ratio)


def simulated_ratios(
    truth: Fitted,
    rival: Fitted,
    resamples: int,
    source: Source,
    search: str | None,
    executor: Executor | None,
) -> Floats:
    """The truth's lead over its rival, in samples drawn from it. Newton's maximum is also EM's."""
    fittings = (
        resampling.refit_options(truth, search or truth.options.search).replace(method="mle"),
        Options(rival.family, search=search or rival.options.search),
    )
    task = partial(log_ratios, *fittings)
    ratios = resampling.measure(task, source, resamples, executor, f"Resampling {truth.name}")
    if np.isnan(ratios).all():
        raise InputError(f"no resample from the {truth.name} fit could be fitted by both families")
    return ratios[~np.isnan(ratios)]


def read_by_both(truth: Fitted, rival: Fitted) -> Schema:
    own, other = (fit.options.schema for fit in (truth, rival))
    return Schema(own.regressors + other.regressors, own.causes)
