"""Confidence intervals for one fit's parameters, and each row's influence on them."""

from collections.abc import Mapping

import numpy as np

from jaxlife._arrays import Floats
from jaxlife._checks import check_choice
from jaxlife.estimation import sandwich
from jaxlife.estimation.estimates import Status
from jaxlife.estimation.fitted import Fitted, batch_of
from jaxlife.inference import critical
from jaxlife.inference.applicability import require_maximum, require_profile
from jaxlife.inference.confidence import Confidence
from jaxlife.inference.profile_limits import profile_limits
from jaxlife.inference.wald import wald_limits

Intervals = Mapping[str, tuple[float, float]]


def confint(fit: Fitted, confidence: Confidence, method: str) -> dict[str, tuple[float, float]]:
    """Limits by name, with no warning where they are NaN."""
    check_choice("method", method, ("wald", "wald_linear", "profile"))
    options, estimates, (least, greatest) = fit.options, fit.estimates, ranges(fit)
    if method == "profile":
        require_profile(fit, "a profile interval")
        z = critical.of_fit(fit, confidence)
        low, high = profile_limits(options, batch_of(fit), estimates, z)
    else:
        low, high = wald_limits(fit.family, estimates, confidence.central, method == "wald_linear")
    if method == "wald":
        high = np.minimum(high, greatest)
    return by_name(fit, *confidence.opened(low[0], high[0], (least, greatest)))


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
        raise ValueError(
            f"influence needs a regular maximum, but the {fit.name} fit is {fit.status}"
        )
    options, values, bread = fit.options, fit.estimates.values, fit.cov
    if options.information != "observed" or sandwich.has_sandwich(options, fit.sample):
        (bread,) = sandwich.observed_covariance(options, batch_of(fit), values)
    found = sandwich.influence(options, values[0], bread, fit.sample)
    return dict(zip(fit.params, found.T, strict=True))
