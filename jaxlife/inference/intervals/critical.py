"""How far the log-likelihood falls at a profile limit, as the root z of twice that fall."""

import math
from typing import NamedTuple

import numpy as np
import scipy  # which loads scipy.special only when a sandwich needs it

from jaxlife._arrays import Flags, Floats, Indices
from jaxlife.engine.linear import dot
from jaxlife.estimation.estimates import Cause, Estimates, Status
from jaxlife.estimation.fitted_batch import FittedBatch
from jaxlife.inference.confidence import Confidence
from jaxlife.inference.intervals.regions import Height, Regions, diagonal, times
from jaxlife.model.model import Model
from jaxlife.model.parts import composites

_SURVIVORS = 3.0  # however many they are, they count as no more units than this
FAR_ROOT = 4.0  # a limit that a sandwich puts further out, and that cannot be found, is left open
_LEAST_DF = 0.5  # Student's 97.5% point is 165 there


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


def small_sample_factor(fitted: FittedBatch) -> Floats:
    """For each sample, the root of Bartlett's factor for a normal regression of its size."""
    batch = fitted.batch
    units = np.minimum(
        batch.unweighted_counts.sum(1), batch.failures / batch.mean_weight + _SURVIVORS
    )
    factor = units.clip(1) / np.maximum(units - fitted.options.model.free.sum() + 0.5, 0.5)
    if batch.schema.group:  # the groups estimate a mean and a spread, and perhaps more
        groups = batch.groups.max(1) + 1.0
        factor = np.maximum(factor, groups / np.maximum(groups - 2, 0.5))
    return np.sqrt(factor)


def can_adjust(regions: Regions, method: str) -> Flags:
    """The expansion is about a regular maximum with no location, and of independent units.

    `wider` only ever widens, so it takes the correction with a sandwich too.
    """
    is_asked = method == "wider" or (method == "adjusted" and not regions.fitted.has_sandwich)
    is_regular = is_asked and not (
        regions.model.free_locations.any() or regions.model.structure.grouping
    )
    return regions.fitted.estimates.has(Status.CONVERGED) & is_regular


class RootLaw(NamedTuple):
    """In each lane the root is `spread` times Student's t, or `least` times a normal if wider."""

    spread: Floats
    df: Floats | None  # None for the normal law
    least: Floats

    @classmethod
    def of(cls, regions: Regions, sample: Indices, height: Height, method: str) -> "RootLaw":
        fitted, factor = regions.fitted, np.ones(len(sample))
        if method == "wider":
            power = np.maximum(~can_adjust(regions, method), 2 * _is_irregular(regions))
            power = power * (fitted.estimates.cause != Cause.NO_FAILURES)
            factor = (small_sample_factor(fitted) ** power)[sample]
        if not fitted.has_sandwich:
            return cls(factor, None, factor)
        return cls(*_of_sandwich(regions, sample, height), factor * (method == "wider"))

    def widening(self, confidence: Confidence) -> Floats:
        """What multiplies z. It is inf where the data cannot tell."""
        if self.df is None:
            return self.spread
        t = -scipy.special.stdtrit(np.maximum(self.df, _LEAST_DF), confidence.tail)
        factor = np.maximum(self.spread * t / confidence.z, self.least)
        return np.where(self.df < _LEAST_DF, np.inf, factor)

    def pvalue(self, root: Floats) -> Floats:
        """Two-sided: the level at which a limit is at this root."""
        normal = np.array([math.erfc(x / math.sqrt(2)) for x in root / self.least])
        if self.df is None:
            return normal
        t = 2 * scipy.special.stdtr(np.maximum(self.df, _LEAST_DF), -root / self.spread)
        return np.where(self.df < _LEAST_DF, 1.0, np.fmax(t, normal))


def _is_irregular(regions: Regions) -> bool:
    """Doubt over a location, or over which part a unit is from, costs twice the usual factor."""
    has_hidden_parts = composites(regions.model.structure) and regions.fitted.batch.mode is None
    return bool(has_hidden_parts or regions.model.free_locations.any())


def _of_sandwich(regions: Regions, sample: Indices, height: Height) -> tuple[Floats, Floats]:
    """The sandwich error over the likelihood's own, by which Rao and Scott scale each root.

    It is a variance among the clusters' totals, each shrunk by its own leverage.
    """
    fitted, free, model = regions.fitted, regions.free, regions.model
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
    gradient = gradient / np.abs(gradient).max(0)
    direction = times(plain[sample].T, gradient)
    ratio = dot(gradient, times(robust[sample].T, gradient)) / dot(gradient, direction)
    direction = np.where(ratio > 0, direction, 1.0)
    ratio = np.where(ratio > 0, ratio, np.where(worst > 0, worst, 1.0)[sample])
    curvature = regions.top.hessian[diagonal(len(free))][:, sample]
    seen, df = regions.leverage.along(sample, direction.T, curvature.T)
    return np.sqrt(ratio / seen), df
