"""The one rule for a fit's default limits: the cheapest method that covers, given its evidence.

The errors of Wald and profile limits shrink as the root of the failures, and grow with the number
of parameters, with a design's leverage, and with a shape's standard error on its log or logit.
*Evidence* is the least of these measures, each put as so many failures.
"""

from typing import Any

import numpy as np

from jaxlife._arrays import Floats, Indices
from jaxlife._checks import check_choice
from jaxlife.estimation.estimates import Cause, Status
from jaxlife.estimation.fitted import Fitted
from jaxlife.estimation.fitted_batch import FittedBatch
from jaxlife.estimation.methods.table import METHODS as ESTIMATORS
from jaxlife.inference.applicability import have_profiles
from jaxlife.inference.intervals.leverage import Leverage

METHODS = ("wald", "wald_linear", "profile", "adjusted", "wider", "widened")
WALD, WALD_LINEAR, PROFILE, ADJUSTED, WIDER, WIDENED = range(len(METHODS))
# With this much evidence, the method misses on either side in under 4% of Weibull samples.
FOR_WALD, FOR_PROFILE = 250.0, 15.0


def check(method: str | None, allowed: tuple[str, ...] = METHODS) -> None:
    if method is not None:
        check_choice("method", method, allowed)


def evidence(fitted: FittedBatch) -> tuple[Floats, Floats]:
    """For each sample: for any quantity, and for a slope, which other parameters hardly bias."""
    model, estimates, batch = fitted.options.model, fitted.estimates, fitted.batch
    structure, free = model.structure, model.free
    if not free.any():
        return np.full(len(fitted), np.inf), np.full(len(fitted), np.inf)
    # With one peak, a scale's error says only how wide the lives spread.
    shapes = free & ~structure.is_coefficient & ~(structure.is_scale & structure.traits.single_peak)
    with np.errstate(all="ignore"):
        rates = [
            structure.links[i].slope(structure.links[i].coordinate(estimates.values[:, i]))
            / estimates.stderr[:, i]
            for i in np.flatnonzero(shapes & ~model.free_locations)
        ]
        least = np.min([np.full(len(fitted), np.inf), *rates], axis=0) ** 2 / 4
        regular = estimates.has(Status.CONVERGED) & (least > 0) & ~model.free_locations.any()
        if (structure.formulas or not batch.is_simple_random) and regular.any():
            some = np.flatnonzero(regular)
            least[some] = np.minimum(least[some], 1 / Leverage(fitted.take(some)).greatest())
    failures = batch.failures if batch.weight is None else batch.failures / batch.mean_weight
    least = np.where(regular, least, 0.0)
    return np.minimum(least, failures / free.sum() ** 2), np.minimum(least, failures / free.sum())


def for_quantities(fitted: FittedBatch, method: str | None) -> Indices:
    """Each sample's method, by its place in `METHODS`."""
    if method is not None:
        return np.full(len(fitted), METHODS.index(method))
    return _chosen(fitted, evidence(fitted)[0])


def for_parameters(fitted: FittedBatch, method: str | None) -> Indices:
    """Likewise, shaped like the estimates."""
    if method is not None:
        return np.full(fitted.estimates.values.shape, METHODS.index(method))
    whole, of_slopes = evidence(fitted)
    is_ample = (of_slopes >= FOR_WALD)[:, None] & fitted.options.model.structure.is_slope
    return np.where(is_ample, WALD, _chosen(fitted, whole)[:, None])


def _chosen(fitted: FittedBatch, evidence: Floats) -> Indices:
    estimator = ESTIMATORS[fitted.options.method]
    if not estimator.is_mle:
        is_large = estimator.has_errors & (evidence >= FOR_WALD)
        is_served = fitted.estimates.has(Status.CONVERGED) & (not estimator.takes_prior)
        return np.where(is_served & ~is_large, WIDENED, WALD)
    # With no failures the profile is exact. Clusters add to its bias.
    is_enough = (evidence >= FOR_PROFILE) & (not fitted.has_sandwich)
    is_enough |= fitted.estimates.cause == Cause.NO_FAILURES
    is_wald = (evidence >= FOR_WALD) | ~have_profiles(fitted)
    return np.select([is_wald, is_enough], [WALD, PROFILE], WIDER)


def of_fit(fit: Fitted, method: str | None = None) -> str:
    """The name of the method for its quantities."""
    if method is None and not fit.estimates.has(Status.INVALID)[0]:
        return METHODS[for_quantities(FittedBatch.of(fit), None)[0]]
    return method or METHODS[WALD]


def names(codes: Floats, method: str | None) -> Any:
    """For each sample, from its one code or a row of them, which are NaN where it has no limits."""
    rows = np.nan_to_num(codes, nan=METHODS.index(method or "wald")).astype(np.intp)
    rows = rows.reshape(len(rows), np.prod(rows.shape[1:], dtype=int))
    kinds, kind = np.unique(np.bitwise_or.reduce(1 << rows, axis=1), return_inverse=True)
    each = [" and ".join(x for i, x in enumerate(METHODS) if bits >> i & 1) for bits in kinds]
    return np.array(each, str)[kind]
