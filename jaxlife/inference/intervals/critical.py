"""How far the log-likelihood falls at a profile limit, as the root z of twice that fall."""

import numpy as np

from jaxlife._arrays import Flags, Floats
from jaxlife.data.sample import Sample
from jaxlife.data.weights import independent_units
from jaxlife.estimation.estimates import Cause, Estimates
from jaxlife.estimation.fitted import Fitted, batch_of
from jaxlife.estimation.sandwich import has_sandwich, observed_covariance
from jaxlife.inference.confidence import Confidence
from jaxlife.model.model import Model


def at_first_failure(model: Model, estimates: Estimates) -> Flags:
    """Which parameters are locations that have run up to the first failure."""
    return model.free_locations & (estimates.edges > 0)


def for_parameters(model: Model, estimates: Estimates, confidence: Confidence) -> Floats:
    """Shaped like the estimates.

    With no failures, or none before a location, the likelihood is still rising at its maximum, and
    its ratio is the chance of that absence rather than the exponential of a χ² variable.
    """
    absence = (estimates.cause == Cause.NO_FAILURES)[:, None] | at_first_failure(model, estimates)
    return np.where(absence, confidence.z_of_absence, confidence.z)


def for_quantities(model: Model, estimates: Estimates, confidence: Confidence) -> Floats:
    """For each sample. A quantity may depend on any parameter, so it takes the greatest."""
    each = for_parameters(model, estimates, confidence)
    return each[:, model.free].max(1) if model.free.any() else each.max(1)


def of_fit(fit: Fitted, confidence: Confidence) -> Floats:
    """For each parameter of one fit, with any sandwich allowed for."""
    z = for_parameters(fit.options.model, fit.estimates, confidence)[0]
    return z * widening(fit, confidence)


def widening(fit: Fitted, confidence: Confidence, gradient: Floats | None = None) -> Floats:
    """The sandwich error over the likelihood's own, by which Rao and Scott scale the root.

    It is for each parameter, or for quantities with this gradient on its last axis.
    """
    free = fit.options.model.free
    gradient = (np.eye(len(free)) if gradient is None else gradient)[..., free]
    if not has_sandwich(fit.options, fit.sample):
        return np.ones(gradient.shape[:-1])
    # A profile is followed with weights whose mean is 1.
    batch = batch_of(fit).with_relative_weights()
    (own,) = observed_covariance(fit.options, batch, fit.estimates.values)
    robust, plain = (cov[np.ix_(free, free)] for cov in (fit.cov, own))
    with np.errstate(all="ignore"):
        ratio = ((gradient @ robust) * gradient).sum(-1) / ((gradient @ plain) * gradient).sum(-1)
    # A quantity that is flat at the estimate takes the parameters' worst.
    worst = np.max(np.diag(robust) / np.diag(plain), initial=0.0) or 1.0
    return np.sqrt(np.where(ratio > 0, ratio, worst)) * _for_few(fit.sample, confidence)


def _for_few(sample: Sample, confidence: Confidence) -> float:
    """A sandwich is a variance among totals, so it takes Bessel's factor and Student's t."""
    from scipy.special import stdtrit

    totals = max(independent_units(sample), 2)
    student = -stdtrit(totals - 1, confidence.tail)
    return float(np.sqrt(totals / (totals - 1)) * student / confidence.z)
