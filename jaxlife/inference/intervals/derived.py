"""Limits for functions of a fitted distribution, by the delta method or the profile likelihood."""

import dataclasses
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np

from jaxlife._arrays import Flags, Floats, Indices
from jaxlife._checks import check_choice
from jaxlife._errors import InputError
from jaxlife.estimation.estimates import Estimates
from jaxlife.estimation.fitted import Fitted, Results
from jaxlife.estimation.fitted_batch import FittedBatch, by_block
from jaxlife.inference.answers import Derived
from jaxlife.inference.applicability import (
    have_distributions,
    have_profiles,
    require_mle,
)
from jaxlife.inference.confidence import BY_LIKELIHOOD, Confidence
from jaxlife.inference.intervals import choice, critical
from jaxlife.inference.intervals.maximum import around, at_maximum
from jaxlife.inference.intervals.profile_quantities import Wanted, quantity_limits
from jaxlife.inference.quantities import ranges as quantity_ranges
from jaxlife.inference.quantities.curves import Curve
from jaxlife.inference.quantities.endless import estimates_of
from jaxlife.inference.quantities.quantity import Quantity
from jaxlife.inference.quantities.ranges import SCALES, Ranges

METHODS = tuple(each for each in choice.METHODS if each != "wald_linear")
_SIGNS = {"both": [-1, 1], "lower": [-1], "upper": [1]}


def derived(
    fits: Results[Any],
    quantity: Quantity,
    confidence: Confidence,
    method: str | None,
    scale: str | None = None,
    executor: Executor | None = None,
) -> Derived:
    """With samples on a first axis. Without a `scale`, a function takes its narrowest."""
    choice.check(method, METHODS)
    if scale is not None:
        check_choice("scale", scale, SCALES)
    if method in BY_LIKELIHOOD:
        require_mle(fits.options, "a profile interval", "use bootstrap()")
    function = partial(_with_codes, quantity, confidence, method, scale)
    served, shapes = have_distributions(fits.estimates), [*[quantity.shape] * 4, ()]
    *columns, codes = by_block(fits, function, shapes, executor, served, 2 * quantity.size)
    found = Derived(*columns)
    if isinstance(fits, Fitted) and _is_off(scale, found.estimate).any():
        raise InputError(f"the estimate {found.estimate[0]} has no {scale}; use scale='linear'")
    found.method = choice.names(codes, method)
    return found


def _with_codes(
    quantity: Quantity,
    confidence: Confidence,
    method: str | None,
    scale: str | None,
    fitted: FittedBatch,
) -> list[Any]:
    codes = choice.for_quantities(fitted, method)
    return [*_of_block(quantity, confidence, codes, scale, fitted), codes]


def _is_off(scale: str | None, value: Floats) -> Flags:
    least, greatest = SCALES[scale or "linear"]
    return (value < least) | (value > greatest)


def of_block(
    quantity: Quantity,
    confidence: Confidence,
    method: str | None,
    scale: str | None,
    fitted: FittedBatch,
) -> Derived:
    """Every fit must have a distribution."""
    return _of_block(quantity, confidence, choice.for_quantities(fitted, method), scale, fitted)


def _of_block(
    quantity: Quantity,
    confidence: Confidence,
    codes: Indices,
    scale: str | None,
    fitted: FittedBatch,
) -> Derived:
    found = _by_codes(quantity, confidence, codes, scale, fitted)
    if len(some := np.flatnonzero(codes == choice.WIDENED)):
        best = at_maximum(fitted.take(some))
        if len(served := np.flatnonzero(have_distributions(best.estimates))):
            others, some = (
                of_block(quantity, confidence, None, scale, best.take(served)),
                some[served],
            )
            own = np.array([found.low[some], found.high[some]])
            found.low[some], found.high[some] = around(
                found.estimate[some], own, np.array(others[2:])
            )
    return found


def _by_codes(
    quantity: Quantity,
    confidence: Confidence,
    codes: Indices,
    scale: str | None,
    fitted: FittedBatch,
) -> Derived:
    if not quantity.size:
        return Derived(*np.empty((4, len(fitted), *quantity.shape)))
    if isinstance(quantity, Curve):
        return _band(fitted, quantity, confidence, codes)
    ranges = (
        quantity_ranges.narrowest(fitted, quantity)
        if scale is None
        else Ranges.of(scale, len(fitted))
    )
    value = quantity(fitted.estimates.values)
    stderr = np.where(np.isinf(value), np.nan, _stderr(fitted, quantity, codes))
    limits = _limits(fitted, quantity, ranges, (value, stderr), confidence, codes)
    return Derived(
        estimates_of(fitted, quantity), stderr, *np.where(_is_off(scale, value), np.nan, limits)
    )


def _stderr(fitted: FittedBatch, quantity: Quantity, codes: Indices) -> Floats:
    order = 1 + np.isin(codes, [choice.PROFILE, choice.ADJUSTED, choice.WIDER]).any()
    return delta_method(fitted.estimates, fitted.options.model.free, quantity, int(order))


def delta_method(estimates: Estimates, free: Flags, quantity: Quantity, order: int = 1) -> Floats:
    """Each sample's standard errors. `order` is that of `Quantity.gradients`."""
    errors = estimates.stderr[:, free]
    if not free.any() or np.isnan(errors).any(1).all():
        return np.full((len(estimates), *quantity.shape), np.nan if free.any() else 0.0)
    steps = np.where(errors > 0, errors, 1.0)
    correlation = estimates.cov[:, free][:, :, free] / steps[:, :, None] / steps[:, None]
    gradient = quantity.gradients(order, free, estimates.values, steps)
    rows = gradient.reshape(len(estimates), quantity.size, -1)
    return np.sqrt(np.maximum(((rows @ correlation) * rows).sum(-1), 0.0)).reshape(
        gradient.shape[:-1]
    )


def _limits(
    fitted: FittedBatch,
    quantity: Quantity,
    ranges: Ranges,
    normal: tuple[Floats, Floats],  # the value at the estimates, and its standard error
    confidence: Confidence,
    codes: Indices,
) -> tuple[Floats, Floats]:
    ends = ranges.beside(normal[0])
    limits = ends.around(normal[0], confidence.z * normal[1])
    for method in BY_LIKELIHOOD:
        limits[:, marked := codes == choice.METHODS.index(method)] = np.nan
        if marked.any() and len(some := np.flatnonzero(marked & have_profiles(fitted))):
            own = fitted.take(some), quantity, ranges.take(some)
            limits[:, some] = _by_likelihood(*own, confidence, method)
    return confidence.opened(limits[0], limits[1], ends)


def _by_likelihood(
    fitted: FittedBatch, quantity: Quantity, ranges: Ranges, confidence: Confidence, method: str
) -> Floats:
    grid = np.arange(len(fitted)), np.arange(quantity.size), _SIGNS[confidence.side]
    sample, element, side = map(np.ravel, np.meshgrid(*grid, indexing="ij"))
    z = critical.for_quantities(fitted.options.model, fitted.estimates, confidence)[sample]
    wanted, limits = (
        Wanted(sample, element, side, z),
        np.full((2, len(fitted), quantity.size), np.nan),
    )
    found = quantity_limits(fitted, quantity, ranges, wanted, confidence, method)
    limits[(side + 1) // 2, sample, element] = found.limit
    return ranges.beside(limits[0]).value(limits).reshape(2, len(fitted), *quantity.shape)


def _band(fitted: FittedBatch, curve: Curve, confidence: Confidence, codes: Indices) -> Derived:
    """For sf and cdf it is of the cumulative hazard, which keeps the digits of both tails."""
    is_share, model = curve.function in ("sf", "cdf"), fitted.options.model
    positive = dataclasses.replace(curve, function="cumulative_hazard") if is_share else curve
    if curve.function == "sf":
        mirrored = {"lower": "upper", "upper": "lower"}.get(confidence.side, "both")
        confidence = Confidence(confidence.level, mirrored)
    ranges, value = quantity_ranges.of_curve(fitted, positive), positive(fitted.estimates.values)
    ends, stderr = ranges.beside(value), _stderr(fitted, positive, codes)
    # Beyond an end of the support the value is certain, unless where it ends is estimated.
    outside = (value == ends.low) | (value == ends.high)
    certain = 0.0 * fitted.estimates.stderr.sum(1).reshape(ends.low.shape)
    if model.free_locations.any() or (curve.function in ("ppf", "mean") and model.free.any()):
        last = 1.0 if curve.function == "ppf" else np.inf
        certain = np.where((curve.at > 0) & (curve.at < last), np.nan, certain)
    stderr = np.where(outside, certain, stderr)
    low, high = _limits(fitted, positive, ranges, (value, stderr), confidence, codes)
    # A curve that is flat at the estimate, yet uncertain, has no error that could say so.
    stderr = np.where((stderr == 0) & (low < high) & (confidence.side == "both"), np.nan, stderr)
    if is_share:
        stderr = np.exp(-value) * stderr
        is_sf = curve.function == "sf"
        low, high = (np.exp(-high), np.exp(-low)) if is_sf else (-np.expm1(-low), -np.expm1(-high))
    return Derived(estimates_of(fitted, curve), stderr, low, high)
