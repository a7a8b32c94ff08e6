"""Confidence intervals for parameters."""

from collections.abc import Mapping
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np

from jaxlife._arrays import Floats, Indices
from jaxlife._checks import check_choice
from jaxlife.estimation.fitted import Results
from jaxlife.estimation.fitted_batch import FittedBatch, by_block
from jaxlife.inference.applicability import have_profiles, require_mle
from jaxlife.inference.confidence import BY_LIKELIHOOD, Confidence
from jaxlife.inference.intervals import critical, newton
from jaxlife.inference.intervals.adjusted import adjusted, can_adjust
from jaxlife.inference.intervals.following import followed_limits
from jaxlife.inference.intervals.regions import Regions
from jaxlife.inference.intervals.wald import wald_limits
from jaxlife.inference.quantities.quantity import in_parts
from jaxlife.model.model import Model

METHODS = ("wald", "wald_linear", *BY_LIKELIHOOD)
_SAME = 1e-3  # of the distance from the estimate
Intervals = Mapping[str, tuple[float, float]]


def confint(
    fits: Results[Any], confidence: Confidence, method: str, executor: Executor | None = None
) -> list[Floats]:
    """The lower and the upper limits, each shaped like the estimates."""
    check_choice("method", method, METHODS)
    model, shapes = fits.options.model, [(len(fits.options.model.names),)] * 2
    if method in BY_LIKELIHOOD:
        require_mle(fits.options, "a profile interval", "use bootstrap()")
    elif not model.free_locations.any():  # which needs no data
        return _wald(confidence, method, fits, _ranges(model, fits.estimates.values))
    return by_block(fits, partial(of_block, confidence, method), shapes, executor)


def of_block(confidence: Confidence, method: str, fitted: FittedBatch) -> list[Floats]:
    if method not in BY_LIKELIHOOD:
        return _wald(confidence, method, fitted, ranges(fitted))
    limits = np.full((2, *fitted.estimates.values.shape), np.nan)
    if len(served := np.flatnonzero(have_profiles(fitted))):
        limits[:, served] = profile_limits(confidence, fitted.take(served), method == "adjusted")
    low, high = limits
    return list(confidence.opened(low, high, ranges(fitted)))


def _wald(
    confidence: Confidence,
    method: str,
    fits: Results[Any] | FittedBatch,
    ends: tuple[Floats, Floats],
) -> list[Floats]:
    is_linear = method == "wald_linear"
    low, high = wald_limits(fits.options.family, fits.estimates, confidence.central, is_linear)
    return list(confidence.opened(low, high if is_linear else np.minimum(high, ends[1]), ends))


def profile_limits(
    confidence: Confidence, fitted: FittedBatch, adjust: bool = False
) -> list[Floats]:
    """An open end is the edge of the parameter's range, and a limit that was not found is NaN."""
    limits = np.stack([fitted.estimates.values] * 2)
    if not fitted.options.model.free.any():
        return list(limits)
    regions = Regions(fitted)
    z, free, plain = critical_values(regions, confidence), regions.free, regions.is_plain
    adjustable = adjust & can_adjust(regions)
    by_newton, modified = np.full((2, *limits.shape), np.nan)
    lanes = np.meshgrid(
        np.flatnonzero(plain | adjustable), np.arange(len(free)), [-1, 1], indexing="ij"
    )
    for sample, axis, side in in_parts(4 * len(free) ** 2, *map(np.ravel, lanes)):
        height = regions.parameter(sample, axis, side)
        places = ((side + 1) // 2, sample, free[axis])
        found = newton.solve(regions, height, sample, z[places[1:]], patient=~plain[sample])
        by_newton[places] = _reached(regions, sample, axis, found)
        if len(some := np.flatnonzero(found.settled & adjustable[sample])):
            sample, axis, places = sample[some], axis[some], tuple(x[some] for x in places)  # type: ignore[assignment]
            height = regions.parameter(sample, axis, side[some])
            found = adjusted(regions, height, sample, z[places[1:]], found.x[:, some])
            modified[places] = _reached(regions, sample, axis, found)
    limits[..., free] = by_newton[..., free]
    if len(rest := np.flatnonzero(~plain | np.isnan(limits).any((0, 2)))):
        limits[:, rest] = followed_limits(fitted.take(rest), z[rest])
    # A limit that lies on another ridge is not the one that was adjusted.
    same = np.abs(by_newton - limits) <= _SAME * np.abs(by_newton - fitted.estimates.values)
    return list(np.where(same & ~np.isnan(modified), modified, limits))


def _reached(regions: Regions, sample: Indices, axis: Indices, found: newton.Solved) -> Floats:
    values = regions.values(sample, found.x)[np.arange(len(sample)), regions.free[axis]]
    return np.where(found.settled, values, np.nan)


def critical_values(regions: Regions, confidence: Confidence) -> Floats:
    """Shaped like the estimates, with any sandwich allowed for."""
    z = critical.for_parameters(regions.model, regions.fitted.estimates, confidence)
    sample, axis = (each.ravel() for each in np.indices((len(z), len(regions.free))))
    height = regions.parameter(sample, axis, np.ones_like(axis))
    z[sample, regions.free[axis]] *= critical.widening(regions, confidence, sample, height)
    return z


def ranges(fitted: FittedBatch) -> tuple[Floats, Floats]:
    """The least and greatest value that each parameter can have, given the data."""
    model = fitted.model if fitted.options.model.free_locations.any() else fitted.options.model
    return _ranges(model, fitted.estimates.values)


def _ranges(model: Model, values: Floats) -> tuple[Floats, Floats]:
    least, greatest = np.array([spec.low for spec in model.structure.specs]), model.upper_ends()
    return np.where(model.free, least, values), np.where(model.free, greatest, values)
