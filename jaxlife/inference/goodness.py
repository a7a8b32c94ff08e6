"""Tests of fit, with p-values from a parametric bootstrap that refits every resample."""

import dataclasses
from concurrent.futures import Executor
from functools import partial
from typing import NamedTuple

import numpy as np

from jaxlife._checks import check_count
from jaxlife.data.batch import Batch
from jaxlife.data.sample import Floats
from jaxlife.distributions.base import Distribution
from jaxlife.estimation.estimates import Estimates
from jaxlife.estimation.methods import estimate
from jaxlife.estimation.recipe import Recipe
from jaxlife.estimation.results import Fitted
from jaxlife.inference import distances, resampling
from jaxlife.inference.applicability import require_failures, require_whole_units
from jaxlife.numerics.seeds import Seed

TESTS = (*distances.DISTANCES, *distances.NORMALISED)


class FitStatistic(NamedTuple):
    """One test of fit. Both are NaN where the test does not apply."""

    statistic: float
    pvalue: float


@dataclasses.dataclass(frozen=True, repr=False)
class Goodness:
    ks: FitStatistic
    cramer_von_mises: FitStatistic
    anderson_darling: FitStatistic
    w_star: FitStatistic
    a_star: FitStatistic
    naive_ks_pvalue: float
    resamples: int
    counts: dict[str, int]
    family: str


def statistics(family: Distribution, batch: Batch, estimates: Estimates) -> Floats:
    """The five statistics, with a row for each sample; NaN for one that could not be fitted."""
    found, kept = np.full((len(batch), len(TESTS)), np.nan), resampling.usable(estimates)
    if kept.any():
        odds = distances.on_probability_scale(family, estimates.values[kept], batch.take(kept))
        found[kept] = np.hstack([distances.distances(odds), distances.normalised_distances(odds)])
    return found


def refitted(recipe: Recipe, batch: Batch) -> Floats:
    """Each resample's status code, then its statistics."""
    estimates = estimate(recipe, batch)
    return np.c_[estimates.status, statistics(recipe.family, batch, estimates)]


def goodness_of_fit(
    fit: Fitted, resamples: int, seed: Seed, search: str, executor: Executor | None
) -> Goodness:
    check_count("resamples", resamples, least=0)
    require_failures(fit, "a test of fit")
    task, sample = partial(refitted, resampling.refit_recipe(fit, search)), fit.sample
    (observed,) = statistics(fit.family, Batch.of([sample]), fit._estimates)
    simulated = np.empty((0, 1 + len(TESTS)))
    if resamples:
        require_whole_units(sample, "a test of fit", "pass resamples=0 for the statistics alone")
        source = resampling.Parametric(fit.dist, sample, seed)
        simulated = resampling.measure(task, source, resamples, executor, "Testing the fit")
    tests = {
        name: FitStatistic(float(value), resampling.monte_carlo_pvalue(value, column))
        for name, value, column in zip(TESTS, observed, simulated.T[1:], strict=True)
    }
    naive = np.nan
    if sample.exact.all() and isinstance(sample.n, int):
        from scipy.stats import kstwo

        naive = float(kstwo.sf(observed[0], sample.n))
    counts = resampling.count_statuses(simulated[:, 0])
    return Goodness(
        **tests, naive_ks_pvalue=naive, resamples=resamples, counts=counts, family=fit.name
    )
