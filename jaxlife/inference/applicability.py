"""Refusals, for fits that a method of inference cannot serve."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from jaxlife._arrays import Flags
from jaxlife._errors import InputError
from jaxlife.data.sample import Sample, modes_of
from jaxlife.data.weights import is_simple_random
from jaxlife.distributions.catalogue import name_of
from jaxlife.distributions.composites.causes import causes_of
from jaxlife.distributions.core.tree import predictors
from jaxlife.distributions.distribution import Distribution
from jaxlife.estimation.estimates import Cause, Estimates, Status
from jaxlife.estimation.fitted import Fitted, cause_of
from jaxlife.estimation.fitted_batch import FittedBatch
from jaxlife.estimation.methods.table import METHODS
from jaxlife.estimation.options import Options
from jaxlife.inference.confidence import BY_LIKELIHOOD

_WITHOUT_ESTIMATE = (Status.UNBOUNDED, Status.FAILED, Status.INVALID)


def require_estimate(fit: Fitted, what: str) -> None:
    if fit.status in _WITHOUT_ESTIMATE:
        raise InputError(
            f"{what} needs an estimate, but the {fit.name} fit is {fit.status}. {fit.message}"
        )


def require_failures(fit: Fitted, what: str) -> None:
    """Resamples of a sample without failures have none either, and would all agree."""
    require_estimate(fit, what)
    if cause_of(fit) == Cause.NO_FAILURES:
        raise InputError(
            f"{what} needs at least one failure; profile limits still bound the lives from below"
        )


def require_mle(options: Options, what: str, instead: str) -> None:
    if not METHODS[options.method].is_mle:
        raise InputError(
            f"{what} needs the maximum of the likelihood, but the {name_of(options.family)} fit is "
            f"by {options.method}; fit with method='mle', or {instead}"
        )


def require_maximum(fit: Fitted, what: str, instead: str) -> None:
    require_mle(fit.options, what, instead)
    require_estimate(fit, what)


def require_whole_units(sample: Sample, what: str, instead: str) -> None:
    if (sample.count % 1).any():
        raise InputError(f"{what} draws whole units, but some counts are fractions; {instead}")


def require_simple_random(sample: Sample, what: str, instead: str) -> None:
    if not is_simple_random(sample):
        raise InputError(
            f"{what} takes the units to be independent and equally weighted, but this sample has "
            f"clusters or weights; {instead}"
        )


def require_no_formula(family: Distribution, what: str, instead: str) -> None:
    if predictors(family):
        raise InputError(f"{what} cannot take covariates; {instead}")


def require_like_modes(models: Sequence[tuple[Distribution, Sample]], what: str) -> None:
    """The likelihood of times and modes is of other data than that of the times alone."""
    causes = [frozenset(causes_of(family) if modes_of(sample) else ()) for family, sample in models]
    require_like_causes(causes, what)


def require_like_causes(causes: Iterable[frozenset[str]], what: str) -> None:
    """Those that each model explains."""
    if len(set(causes)) > 1:
        raise InputError(
            f"{what} needs likelihoods of the same data, but only a Competing or Mixture with "
            "these parts explains the failure modes; give every family the same parts, or leave "
            "out mode="
        )


def require_profile(fit: Fitted, what: str) -> None:
    require_maximum(fit, what, "use bootstrap()")
    if not has_profile(fit):
        raise InputError(
            f"{what} is widened to match the sandwich errors, which this {fit.status} fit does not "
            "have; use bootstrap()"
        )


def have_distributions(estimates: Estimates) -> Flags:
    return ~estimates.has(*_WITHOUT_ESTIMATE)


def have_profiles(fitted: FittedBatch) -> Flags:
    """For which fits the likelihood ratio can give limits."""
    return _have_profiles(fitted.options, fitted.estimates, fitted.has_sandwich)


def has_profile(fit: Fitted) -> bool:
    if fit.status in _WITHOUT_ESTIMATE:  # it may have no sample either
        return False
    has_sandwich = fit.options.sandwich or not is_simple_random(fit.sample)
    return bool(_have_profiles(fit.options, fit.estimates, has_sandwich)[0])


def _have_profiles(options: Options, estimates: Estimates, has_sandwich: bool) -> Flags:
    lacks_errors = np.isnan(estimates.cov).any((1, 2)) & has_sandwich
    return have_distributions(estimates) & ~lacks_errors & METHODS[options.method].is_mle


def doubt_of_limits(fit: Fitted, method: str, limits: ArrayLike) -> str | None:
    """What to warn of, if a user asked for these limits by this method."""
    if method.rpartition(" and ")[2] in BY_LIKELIHOOD:
        lost = "a profile could not be followed, so a limit is NaN; use bootstrap()"
        return lost if np.isnan(limits).any() else None
    if method == "posterior":
        lost = "the fixed parameters have no regular maximum, so a group's limits are NaN"
        return lost if np.isnan(limits).any() else None
    if method == "widened" and not np.isnan(limits).any():
        return None
    if np.isnan(fit.cov).any():
        return _why_no_errors(fit)
    if fit.options.model.free_locations.any():
        instead = "the default method" if has_profile(fit) else "bootstrap()"
        return f"with an estimated location, Wald limits may cover far too little; use {instead}"
    return (
        "an infinite estimate has no Wald limits; use method='profile'"
        if np.isnan(limits).any()
        else None
    )


def _why_no_errors(fit: Fitted) -> str:
    """Why a fit has no covariance, and what to use instead."""
    if fit.status != Status.CONVERGED and (fit.estimates.stderr > 0).any():
        return f"the {fit.name} fit is {fit.status}, so only some of its parts have Wald limits"
    if fit.status != Status.CONVERGED:
        return (
            f"the {fit.name} fit is {fit.status}, so it has no standard errors and Wald limits "
            f"are NaN{'; use the default method' * has_profile(fit)}"
        )
    return (
        f"this {fit.name} fit by {fit.method} has no standard errors, so Wald limits are NaN; "
        "use the default method, or bootstrap()"
    )
