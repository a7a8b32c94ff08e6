"""Confidence intervals for one fit's parameters, and each row's influence on them."""

from collections.abc import Mapping, Sequence

import numpy as np

from jaxlife._arrays import Floats
from jaxlife._checks import check_choice
from jaxlife._errors import InputError
from jaxlife.estimation import sandwich
from jaxlife.estimation.estimates import Estimates, Status
from jaxlife.estimation.fitted import Fitted, batch_of
from jaxlife.inference.applicability import require_maximum, require_profile
from jaxlife.inference.confidence import Confidence
from jaxlife.inference.intervals import critical
from jaxlife.inference.intervals.profile_limits import profile_limits
from jaxlife.inference.intervals.wald import wald_limits

Intervals = Mapping[str, tuple[float, float]]


def confint(fit: Fitted, confidence: Confidence, method: str) -> dict[str, tuple[float, float]]:
    """Limits by name, with no warning where they are NaN."""
    check_choice("method", method, ("wald", "wald_linear", "profile"))
    if method == "profile":
        return dict(profile_confints([fit], confidence)[0])
    least, greatest = ranges(fit)
    low, high = wald_limits(fit.family, fit.estimates, confidence.central, method == "wald_linear")
    if method == "wald":
        high = np.minimum(high, greatest)
    return by_name(fit, *confidence.opened(low[0], high[0], (least, greatest)))


def profile_confints(fits: Sequence[Fitted], confidence: Confidence) -> list[Intervals]:
    """`confint` by the profile, in one batch, for fits that share their options."""
    estimates = Estimates.invalid(len(fits), len(fits[0].params))
    for index, fit in enumerate(fits):
        require_profile(fit, "a profile interval")
        estimates.put(np.array([index]), fit.estimates)
    z = np.array([critical.of_fit(fit, confidence) for fit in fits])
    batch = fits[0].options.batch([fit.sample for fit in fits])
    limits = zip(fits, *profile_limits(fits[0].options, batch, estimates, z), strict=True)
    return [by_name(fit, *confidence.opened(low, high, ranges(fit))) for fit, low, high in limits]


def by_name(fit: Fitted, low: Floats, high: Floats) -> dict[str, tuple[float, float]]:
    return dict(zip(fit.params, zip(low.tolist(), high.tolist(), strict=True), strict=True))


def ranges(fit: Fitted) -> tuple[Floats, Floats]:
    """The least and greatest value that each parameter can have, given the data."""
    model = fit.options.model
    if model.free_locations.any():
        model = model.for_samples(batch_of(fit))
    least = np.array([spec.low for spec in model.structure.specs])
    greatest = np.ravel(model.upper_ends())
    return np.where(model.free, least, model.held), np.where(model.free, greatest, model.held)


def influence(fit: Fitted) -> dict[str, Floats]:
    require_maximum(fit, "influence", "use bootstrap()")
    if fit.status != Status.CONVERGED:
        raise InputError(
            f"influence needs a regular maximum, but the {fit.name} fit is {fit.status}"
        )
    options, values, bread = fit.options, fit.estimates.values, fit.cov
    if options.information != "observed" or sandwich.has_sandwich(options, fit.sample):
        (bread,) = sandwich.observed_covariance(options, batch_of(fit), values)
    found = sandwich.influence(options, values[0], bread, fit.sample)
    return dict(zip(fit.params, found.T, strict=True))
