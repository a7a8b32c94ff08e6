"""Two-sided tests that a slope is 0. Each p-value is the level at which its interval reaches 0."""

import math
from functools import partial
from typing import Any

import numpy as np

from jaxlife._arrays import Floats, Indices
from jaxlife.estimation.fitted import Results
from jaxlife.estimation.fitted_batch import FittedBatch, by_block
from jaxlife.inference.applicability import have_distributions, have_profiles
from jaxlife.inference.confidence import BY_LIKELIHOOD
from jaxlife.inference.intervals import choice, critical
from jaxlife.inference.intervals.adjusted import LEAST_ROOT, modified_root
from jaxlife.inference.intervals.regions import Regions


def of_slopes(fits: Results[Any], method: str | None) -> Floats:
    """Shaped like the estimates, with NaN for all but the estimated slopes."""
    shapes, served = [(len(fits.options.model.names),)], have_distributions(fits.estimates)
    return by_block(fits, partial(_of_block, method), shapes, None, served, label="Testing")[0]


def _of_block(method: str | None, fitted: FittedBatch) -> list[Floats]:
    model, estimates = fitted.options.model, fitted.estimates
    tested, codes = model.free & model.structure.is_slope, choice.for_parameters(fitted, method)
    sizes = np.where(tested & (estimates.stderr > 0), estimates.values / estimates.stderr, np.nan)
    found = np.vectorize(math.erfc, [float])(np.abs(sizes) / math.sqrt(2))
    for name in BY_LIKELIHOOD:
        found[wanted := tested & (codes == choice.METHODS.index(name))] = np.nan
        if len(some := np.flatnonzero(wanted.any(1) & have_profiles(fitted))):
            regions = Regions(fitted.take(some))
            for axis in np.flatnonzero(wanted[some].any(0)).tolist():
                sample = np.flatnonzero(wanted[some, axis])
                found[some[sample], axis] = _by_likelihood(regions, sample, axis, name)
    return [found]


def _by_likelihood(regions: Regions, sample: Indices, axis: int, method: str) -> Floats:
    values, likelihood = (
        regions.fitted.estimates.values[sample],
        regions.profiles.of_parameter(axis),
    )
    axes, model = np.full(len(sample), axis), likelihood.problem.model.take(sample)
    held = likelihood.axes[axis]
    guess = np.where(
        held, model.coordinates(np.where(held, 0.0, values)), model.coordinates(values)
    )
    null, _ = likelihood.climb(sample, axes, guess)
    if likelihood.may_have_other_ridges:
        rival = likelihood.search(sample, axes, guess)
        null.put(better := rival.value < null.value, rival.take(better))
    root = np.sqrt(2 * np.maximum(null.value - regions.top.value[sample], 0.0))
    place, side = np.searchsorted(regions.free, axes), np.where(values[:, axis] > 0, -1, 1)
    law = critical.RootLaw.of(regions, sample, regions.parameter(sample, place, side), method)
    adjustable = critical.can_adjust(regions, method)[sample] & (root > LEAST_ROOT)
    if len(some := np.flatnonzero(adjustable & (root < np.inf))):
        own, plain = sample[some], root[some]
        x = regions.own(own, regions.model.take(own).coordinates(model.values(null.x)[some]))
        height = regions.parameter(own, place[some], side[some])
        modified = modified_root(regions, height, own, x, plain, method).clip(0.0)
        if method == "wider":
            factor = critical.small_sample_factor(regions.fitted)[own]
            root[some] = np.where(np.isnan(modified), plain / factor, np.minimum(plain, modified))
        else:
            root[some] = np.where(np.isnan(modified), plain, modified)
    return law.pvalue(root)
