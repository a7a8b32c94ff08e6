"""Refusals, for fits that a method of inference cannot serve."""

from jaxlife.data.sample import Sample
from jaxlife.estimation.estimates import Cause, Status
from jaxlife.estimation.fitted import Fitted, cause_of
from jaxlife.estimation.methods.table import METHODS


def require_estimate(fit: Fitted, what: str) -> None:
    if fit.status in (Status.UNBOUNDED, Status.FAILED, Status.INVALID):
        raise ValueError(
            f"{what} needs an estimate, but the {fit.name} fit is {fit.status}. {fit.message}"
        )


def require_failures(fit: Fitted, what: str) -> None:
    """Resamples of a sample without failures have none either, and would all agree."""
    require_estimate(fit, what)
    if cause_of(fit) == Cause.NO_FAILURES:
        raise ValueError(
            f"{what} needs at least one failure; confint(method='profile') still bounds the scale"
        )


def require_maximum(fit: Fitted, what: str, instead: str) -> None:
    if not METHODS[fit.method].is_mle:
        raise ValueError(
            f"{what} needs the maximum of the likelihood, but the {fit.name} fit is by "
            f"{fit.method}; fit with method='mle', or {instead}"
        )
    require_estimate(fit, what)


def require_whole_units(sample: Sample, what: str, instead: str) -> None:
    if (sample.count % 1).any():
        raise ValueError(f"{what} draws whole units, but some counts are fractions; {instead}")


def why_no_errors(fit: Fitted) -> str:
    """Why a fit has no covariance, and what to use instead."""
    if fit.status != Status.CONVERGED:
        return (
            f"the {fit.name} fit is {fit.status}, so it has no standard errors and Wald limits "
            "are NaN; for a boundary or a ridge, use confint(method='profile') or bootstrap()"
        )
    return (
        f"this {fit.name} fit by {fit.method} has no standard errors, so Wald limits are NaN; "
        "use bootstrap()"
    )
