"""Ratios of two maximised likelihoods, in samples that are drawn from one of the fits."""

import dataclasses
from collections.abc import Sequence
from concurrent.futures import Executor
from functools import partial

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife._arrays import Floats
from jaxlife._errors import InputError
from jaxlife.data.regressors import Schema
from jaxlife.estimation.fitted import Fitted
from jaxlife.estimation.options import Options
from jaxlife.estimation.resident import BlockEstimates, as_table, unpacked
from jaxlife.estimation.samples import GROUP, Samples
from jaxlife.inference import resampling
from jaxlife.runtime import rowwise
from jaxlife.runtime.compiler import Work
from jaxlife.sampling.sampler import Sampler

TIE = 1e-5  # log-likelihoods this close are equal, as when both fits are the same distribution


@dataclasses.dataclass(frozen=True)
class _LogRatio:
    sizes: tuple[int, ...]

    def __call__(self, _: None, tables: list[Array], real: Array) -> Array:
        fits = map(unpacked, tables, self.sizes)
        first, second = (jnp.where(resampling.usable(x), x.loglik, jnp.nan) for x in fits)
        return jnp.where(jnp.abs(first - second) < TIE, 0.0, first - second)


def log_ratios(fittings: Sequence[Options], samples: Samples, *estimates: BlockEstimates) -> Floats:
    """Each sample's first maximised log-likelihood less its second; NaN if either fit fails."""
    ratio = _LogRatio(tuple(len(each.model.names) for each in fittings))
    tables = [as_table(each) for each in estimates]
    return rowwise.apply(ratio, None, tables, samples.chunks, GROUP, Work.ELEMENTWISE).fetch()


def simulated_ratios(
    truth: Fitted,
    rival: Fitted,
    resamples: int,
    sampler: Sampler,
    search: str | None,
    executor: Executor | None,
) -> Floats:
    """The truth's lead over its rival, in samples drawn from it. Newton's maximum is also EM's."""
    fittings = (
        resampling.refit_options(truth, search or truth.options.search).replace(method="mle"),
        Options(rival.family, search=search or rival.options.search),
    )
    statistic, label = partial(log_ratios, fittings), f"Resampling {truth.name}"
    ratios = resampling.measure(statistic, fittings, sampler, resamples, executor, label)
    if np.isnan(ratios).all():
        raise InputError(f"no resample from the {truth.name} fit could be fitted by both families")
    return ratios[~np.isnan(ratios)]


def read_by_both(truth: Fitted, rival: Fitted) -> Schema:
    own, other = (fit.options.schema for fit in (truth, rival))
    return Schema(own.regressors + other.regressors, own.causes)
