"""Confidence intervals for parameters."""

from collections.abc import Mapping
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np

from jaxlife._arrays import Flags, Floats, Indices
from jaxlife.estimation.fitted import Results
from jaxlife.estimation.fitted_batch import FittedBatch, by_block
from jaxlife.inference.applicability import have_profiles, require_mle
from jaxlife.inference.confidence import BY_LIKELIHOOD, Confidence
from jaxlife.inference.intervals import choice, critical, newton
from jaxlife.inference.intervals.adjusted import adjusted
from jaxlife.inference.intervals.critical import RootLaw
from jaxlife.inference.intervals.following import followed_limits
from jaxlife.inference.intervals.maximum import around, at_maximum, widened
from jaxlife.inference.intervals.regions import Regions
from jaxlife.inference.intervals.wald import wald_limits
from jaxlife.inference.quantities.quantity import in_parts
from jaxlife.model.model import Model

_SAME = 1e-3  # of the distance from the estimate
Intervals = Mapping[str, tuple[float, float]]


def confint(
    fits: Results[Any], confidence: Confidence, method: str | None, executor: Executor | None = None
) -> tuple[Floats, Floats, Any]:
    """The lower and the upper limits, each shaped like the estimates; and each sample's method."""
    choice.check(method)
    model, shapes = fits.options.model, [(len(fits.options.model.names),)] * 3
    if method in BY_LIKELIHOOD:
        require_mle(fits.options, "a profile interval", "use bootstrap()")
    if method in ("wald", "wald_linear") and not model.free_locations.any():  # which needs no data
        ends = _ranges(model, fits.estimates.values)
        low, high = _wald(confidence, method, fits, ends)
        return *confidence.opened(low, high, ends), np.full(len(low), method)
    low, high, codes = by_block(fits, partial(of_block, confidence, method), shapes, executor)
    return low, high, choice.names(codes[:, model.free] if model.free.any() else codes, method)


def of_block(confidence: Confidence, method: str | None, fitted: FittedBatch) -> list[Any]:
    """The lower limits, the upper ones, and the codes of their methods."""
    codes, ends = choice.for_parameters(fitted, method), ranges(fitted)
    limits = _wald(confidence, method, fitted, ends)
    for name in BY_LIKELIHOOD:
        limits[:, wanted := codes == choice.METHODS.index(name)] = np.nan
        if wanted.any() and len(some := np.flatnonzero(wanted.any(1) & have_profiles(fitted))):
            found = profile_limits(confidence, fitted.take(some), name, wanted[some])
            limits[:, some] = np.where(wanted[some], found, limits[:, some])
    if len(some := np.flatnonzero((codes == choice.WIDENED).any(1))):
        others = of_block(confidence, None, at_maximum(fitted.take(some)))
        limits[:, some] = around(
            fitted.estimates.values[some], limits[:, some], np.array(others[:2])
        )
    return [*confidence.opened(limits[0], limits[1], ends), codes]


def _wald(
    confidence: Confidence,
    method: str | None,
    fits: Results[Any] | FittedBatch,
    ends: tuple[Floats, Floats],
) -> Floats:
    is_linear = method == "wald_linear"
    low, high = wald_limits(fits.options.family, fits.estimates, confidence.central, is_linear)
    return np.array([low, high if is_linear else np.minimum(high, ends[1])])


@np.errstate(all="ignore")
def profile_limits(
    confidence: Confidence,
    fitted: FittedBatch,
    method: str = "profile",
    wanted: Flags | bool = True,
) -> Floats:
    """Of the parameters that are `wanted`, as (2, samples, parameters).

    An open end is the edge of the parameter's range, and a limit that was not found is NaN.
    """
    limits = np.stack([fitted.estimates.values] * 2)
    if not fitted.options.model.free.any():
        return limits
    regions = Regions(fitted)
    z, free, plain = critical_values(regions, confidence, method), regions.free, regions.is_plain
    adjustable = critical.can_adjust(regions, method)
    closed = wanted & regions.model.free & (z < np.inf)
    by_newton, modified = np.full((2, *limits.shape), np.nan)
    lanes = np.nonzero((closed[:, free] & (plain | adjustable)[:, None])[..., None].repeat(2, 2))
    for sample, axis, end in in_parts(4 * len(free) ** 2, *lanes):
        height, places = regions.parameter(sample, axis, 2 * end - 1), (end, sample, free[axis])
        found = newton.solve(regions, height, sample, z[places[1:]], patient=~plain[sample])
        by_newton[places] = _reached(regions, sample, axis, found)
        if len(some := np.flatnonzero(found.settled & adjustable[sample])):
            sample, axis, places = sample[some], axis[some], tuple(x[some] for x in places)  # type: ignore[assignment]
            height = regions.parameter(sample, axis, 2 * end[some] - 1)
            found = adjusted(regions, height, sample, z[places[1:]], found.x[:, some], method)
            modified[places] = _reached(regions, sample, axis, found)
    limits = np.where(closed, by_newton, limits)
    if len(rest := np.flatnonzero(closed.any(1) & (~plain | np.isnan(limits).any((0, 2))))):
        own = np.where(closed, z, confidence.z)[rest]
        limits[:, rest] = followed_limits(fitted.take(rest), own, np.asarray(closed[rest].any(0)))
    if method == "wider":
        limits = widened(limits, modified)
    else:
        # A limit that lies on another ridge is not the one that was adjusted.
        same = np.abs(by_newton - limits) <= _SAME * np.abs(by_newton - fitted.estimates.values)
        limits = np.where(same & ~np.isnan(modified), modified, limits)
    is_lost = np.isnan(limits) & (z > critical.FAR_ROOT) & fitted.has_sandwich
    return np.where((z == np.inf) | is_lost, ranges(fitted), limits)


def _reached(regions: Regions, sample: Indices, axis: Indices, found: newton.Solved) -> Floats:
    values = regions.values(sample, found.x)[np.arange(len(sample)), regions.free[axis]]
    return np.where(found.settled, values, np.nan)


def critical_values(regions: Regions, confidence: Confidence, method: str = "profile") -> Floats:
    """Shaped like the estimates, with any sandwich allowed for."""
    z = critical.for_parameters(regions.model, regions.fitted.estimates, confidence)
    sample, axis = (each.ravel() for each in np.indices((len(z), len(regions.free))))
    height = regions.parameter(sample, axis, np.ones_like(axis))
    z[sample, regions.free[axis]] *= RootLaw.of(regions, sample, height, method).widening(
        confidence
    )
    return z


def ranges(fitted: FittedBatch) -> tuple[Floats, Floats]:
    """The least and greatest value that each parameter can have, given the data."""
    model = fitted.model if fitted.options.model.free_locations.any() else fitted.options.model
    return _ranges(model, fitted.estimates.values)


def _ranges(model: Model, values: Floats) -> tuple[Floats, Floats]:
    least, greatest = np.array([spec.low for spec in model.structure.specs]), model.upper_ends()
    return np.where(model.free, least, values), np.where(model.free, greatest, values)
