"""Limits for functions of a fitted distribution, by the delta method or the profile likelihood."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jaxlife._arrays import Floats, Indices
from jaxlife._checks import check_choice
from jaxlife._errors import InputError
from jaxlife._frames import to_frame
from jaxlife.data.covariates import CovariateTable
from jaxlife.distributions.core import regression
from jaxlife.distributions.core.evaluation import evaluate
from jaxlife.distributions.distribution import Distribution
from jaxlife.estimation.fitted import Fitted, batch_of, has_estimate
from jaxlife.estimation.information import with_gradient
from jaxlife.estimation.sandwich import has_sandwich
from jaxlife.inference.applicability import has_profile, require_estimate, require_profile
from jaxlife.inference.confidence import Confidence
from jaxlife.inference.intervals import critical
from jaxlife.inference.intervals.profile_quantities import Wanted, quantity_limits
from jaxlife.inference.intervals.wald import within_range
from jaxlife.inference.no_failures import endless
from jaxlife.inference.quantities import (
    RANGES,
    Curve,
    Given,
    OfDistribution,
    Quantity,
    narrowest_range,
    probes,
)
from jaxlife.numerics.intervals import Interval

_SIGNS = {"both": [-1, 1], "lower": [-1], "upper": [1]}
_DIFFERENCE = 1e-4  # of a standard error, for a gradient that is wanted to a few digits only
# From rows of parameter values, and a flat index into the quantity for each, to that element.
Element = Callable[[Floats, Indices], Floats]


class Derived(NamedTuple):
    """A quantity with its standard error and confidence limits: numbers, or arrays of one shape."""

    estimate: Any
    stderr: Any
    low: Any
    high: Any

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each element."""
        return to_frame({name: np.ravel(column) for name, column in self._asdict().items()})


def chosen_method(fit: Fitted, method: str | None) -> str:
    """By default the delta method, except with a location: no normal law describes its estimate."""
    if method is None:
        return "profile" if fit.options.model.free_locations.any() and has_profile(fit) else "wald"
    check_choice("method", method, ("wald", "profile"))
    return method


def derived(
    fit: Fitted,
    function: OfDistribution,
    confidence: Confidence,
    method: str,
    scale: str | None,
    given: CovariateTable | None = None,
) -> Derived:
    """Without a `scale`, take the narrowest whose range holds the function at every probe."""
    if scale is not None:
        check_choice("scale", scale, RANGES)
    require_estimate(fit, "a derived quantity")
    free, quantity = fit.options.model.free, Quantity(function, fit.family, given)
    points = np.vstack([np.tile(fit.estimates.values, (len(free), 1)), probes(fit)])
    values, slopes = quantity.with_slopes(points, np.eye(len(points), len(free)))
    estimate, stderr = values[0], delta_method(fit, np.moveaxis(slopes[: len(free)], 0, -1))
    stderr = np.where(np.isinf(estimate), np.nan, stderr)[()]
    domain = narrowest_range(fit, values) if scale is None else RANGES[scale]
    if np.any((estimate < domain.low) | (estimate > domain.high)):
        raise InputError(f"the estimate {estimate} has no {scale}; use scale='linear'")

    def element(values: Floats, index: Indices) -> Floats:
        return quantity(values).reshape(len(values), -1)[np.arange(len(values)), index]

    if method == "profile":
        low, high = by_profile(fit, element, np.shape(estimate), domain, confidence)
    else:
        low, high = within_range(domain, estimate, confidence.z * stderr)
        low, high = confidence.opened(low, high, domain)
    return Derived(estimate_of(fit, quantity, estimate), stderr, low, high)


def estimate_of(fit: Fitted, quantity: Callable[[Floats], Floats], at_values: Floats) -> Floats:
    """The quantity at the fit's values or, if there are no failures, its limit."""
    return at_values if has_estimate(fit) else endless(fit, quantity, fit.estimates.values[0])[()]


def delta_method(fit: Fitted, gradient: Floats) -> Floats:
    """The standard error, from a gradient with the parameters on its last axis."""
    free = fit.options.model.free
    gradient, cov = gradient[..., free], fit.cov[np.ix_(free, free)]
    with np.errstate(invalid="ignore", over="ignore"):
        return np.sqrt(np.maximum(((gradient @ cov) * gradient).sum(-1), 0.0))


def band(fit: Fitted, curve: Curve, confidence: Confidence, method: str) -> Derived:
    """Pointwise limits, which stay within the curve's range."""
    require_estimate(fit, "a band")
    estimate = estimate_of(fit, curve, curve(fit.estimates.values)[0])
    if method == "profile":
        gradient = by_differences(fit, curve.each, curve.at.size)
        stderr = delta_method(fit, gradient).reshape(curve.at.shape)
        low, high = _profile_band(fit, curve, confidence)
        # A curve that is flat at the estimate, yet uncertain, has no error that could say so.
        return Derived(
            estimate, np.where((stderr == 0) & (low < high), np.nan, stderr)[()], low, high
        )
    stderr, low, high = _wald_band(fit, curve, confidence.z)
    return Derived(estimate, stderr, *confidence.opened(low, high, curve.range(fit)))


def _wald_band(fit: Fitted, curve: Curve, z: float) -> tuple[Floats, Floats, Floats]:
    """Symmetric in the log. For sf and cdf that is of the cumulative hazard."""
    positive = _positive(curve)
    domain = positive.range(fit)
    dist = regression.at(fit.dist, curve.given)
    value, gradient = evaluate(dist, _with_gradient, curve.at, static=(positive.function,))
    gradient = regression.in_coefficients(fit.dist, curve.given, gradient)
    # Beyond an end of the support the value is certain, unless where it ends is estimated.
    outside = (value == domain.low) | (value == domain.high)
    stderr = delta_method(fit, np.where(outside[..., None], 0.0, gradient))
    if fit.options.model.free_locations.any() or (curve.function == "ppf" and fit.free):
        last = 1.0 if curve.function == "ppf" else np.inf
        stderr = np.where(outside & (curve.at > 0) & (curve.at < last), np.nan, stderr)
    low, high = _from_positive(curve, *within_range(domain, value, z * stderr))
    return (stderr if positive is curve else np.exp(-value) * stderr)[()], low, high


def _with_gradient(function: str, dist: Distribution, at: Array) -> tuple[Array, Array]:
    return with_gradient(lambda moved: getattr(moved, function)(at), dist)


def _positive(curve: Curve) -> Curve:
    """For sf and cdf the cumulative hazard, which keeps the digits of both tails."""
    return (
        dataclasses.replace(curve, function="cumulative_hazard")
        if curve.function in ("sf", "cdf")
        else curve
    )


def _from_positive(curve: Curve, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    if curve.function == "sf":
        return np.exp(-high), np.exp(-low)
    return (-np.expm1(-low), -np.expm1(-high)) if curve.function == "cdf" else (low, high)


def _profile_band(fit: Fitted, curve: Curve, confidence: Confidence) -> tuple[Floats, Floats]:
    positive = _positive(curve)
    if curve.function == "sf":
        mirrored = {"lower": "upper", "upper": "lower"}.get(confidence.side, "both")
        confidence = Confidence(confidence.level, mirrored)
    limits = by_profile(fit, positive.each, curve.at.shape, positive.range(fit), confidence)
    return _from_positive(curve, *limits)


def by_profile(
    fit: Fitted, element: Element, shape: tuple[int, ...], domain: Interval, confidence: Confidence
) -> tuple[Floats, Floats]:
    """The profile limits of every element of a quantity, in one batch."""
    require_profile(fit, "a profile interval")
    size, signs = int(np.prod(shape)), _SIGNS[confidence.side]
    z = critical.for_quantities(fit.options.model, fit.estimates, confidence)
    index = np.tile(np.arange(size), len(signs))
    each = (z * widening(fit, confidence, element, size))[index]
    wanted = Wanted(np.zeros_like(index), np.repeat(signs, size), each)

    def measure(values: Floats, limit: Indices) -> Floats:
        return np.asarray(domain.coordinate(np.clip(element(values, index[limit]), *domain)))

    reached = quantity_limits(fit.options, batch_of(fit), fit.estimates, measure, wanted)
    with np.errstate(over="ignore"):
        limits = np.asarray(domain.value(reached.limit)).reshape(len(signs), *shape)
    return confidence.opened(limits[0], limits[-1], domain)


def widening(fit: Fitted, confidence: Confidence, element: Element, size: int) -> Floats:
    if not has_sandwich(fit.options, fit.sample):
        return np.ones(size)
    return critical.widening(fit, confidence, by_differences(fit, element, size))


def by_differences(fit: Fitted, element: Element, size: int) -> Floats:
    """Each element's gradient at a regular estimate, without compiling one; NaN at any other."""
    values, errors = fit.estimates.values[0], fit.estimates.stderr[0]
    if np.isnan(errors).any():
        return np.full((size, len(values)), np.nan)
    model = fit.options.model.for_samples(batch_of(fit))
    x = model.coordinates(fit.estimates.values)
    spans = np.where(model.free, _DIFFERENCE * np.minimum(model.errors(x, fit.cov), 1.0), 1.0)
    moved = model.values(x + np.vstack([np.diag(spans), -np.diag(spans)]))
    found = element(np.tile(moved, (size, 1)), np.repeat(np.arange(size), len(moved)))
    ahead, behind = np.split(found.reshape(size, len(moved)), 2, axis=1)
    with np.errstate(invalid="ignore"):
        return model.gradient(x, np.where(ahead == behind, 0.0, ahead - behind) / (2 * spans))


def band_at(
    fit: Fitted, function: str, at: ArrayLike, given: Given, confidence: Confidence, method: str
) -> Derived:
    """The values that are given may be arrays, which broadcast against the points."""
    curve = Curve.of_band(fit.family, function, at, given or None)
    return band(fit, curve, confidence, method)
