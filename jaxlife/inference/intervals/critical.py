"""How far the log-likelihood falls at a profile limit, as the root z of twice that fall."""

import numpy as np

from jaxlife._arrays import Flags, Floats, Indices
from jaxlife.engine.linear import dot
from jaxlife.estimation.estimates import Cause, Estimates
from jaxlife.inference.confidence import Confidence
from jaxlife.inference.intervals.regions import Height, Regions, times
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


def widening(regions: Regions, confidence: Confidence, sample: Indices, height: Height) -> Floats:
    """The sandwich error over the likelihood's own, by which Rao and Scott scale each root."""
    fitted, free, model = regions.fitted, regions.free, regions.model
    if not fitted.has_sandwich:
        return np.ones(len(sample))
    slopes = model.slopes(regions.peak)[:, free]
    robust = fitted.estimates.cov[:, free[:, None], free] / slopes[:, :, None] / slopes[:, None]
    plain, mixing = regions.covariance.T, regions.to_links
    of_links = plain if mixing is None else mixing @ plain @ mixing.mT
    # A quantity that is flat at the estimate takes the parameters' worst.
    worst = (robust.diagonal(0, 1, 2) / of_links.diagonal(0, 1, 2)).max(1)
    if model.basis:
        back = np.asarray(model.basis.backward)[:, free[:, None], free]
        robust = back @ robust @ back.mT
    gradient = height(np.arange(len(sample)), regions.centre[:, sample]).gradient
    wide, own = (dot(gradient, times(cov[sample].T, gradient)) for cov in (robust, plain))
    ratio = np.where(wide / own > 0, wide / own, np.where(worst > 0, worst, 1.0)[sample])
    return np.sqrt(ratio) * _for_few(fitted.batch.independent_units, confidence)[sample]


def _for_few(totals: Floats, confidence: Confidence) -> Floats:
    """A sandwich is a variance among totals, so it takes Bessel's factor and Student's t."""
    from scipy.special import stdtrit

    totals = np.maximum(totals, 2)
    return np.sqrt(totals / (totals - 1)) * -stdtrit(totals - 1, confidence.tail) / confidence.z
