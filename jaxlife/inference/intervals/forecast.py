"""How many of a sample's survivors will fail, with a prediction interval.

The signed root of the profile likelihood ratio is nearly normal, which gives a confidence
distribution for the expected number. The count's own spread is mixed over that distribution.
"""

from concurrent.futures import Executor
from functools import partial
from statistics import NormalDist
from typing import Any

import numpy as np
import scipy  # which loads scipy.special only when a forecast needs it
from numpy.typing import ArrayLike

from jaxlife._arrays import Flags, Floats
from jaxlife._errors import InputError
from jaxlife.estimation.estimates import Cause
from jaxlife.estimation.fitted import Fitted, Results
from jaxlife.estimation.fitted_batch import FittedBatch, by_block
from jaxlife.inference import applicability
from jaxlife.inference.answers import Forecast
from jaxlife.inference.confidence import Confidence
from jaxlife.inference.intervals import critical
from jaxlife.inference.intervals.counts import count_quantile
from jaxlife.inference.intervals.profile_quantities import Wanted, quantity_limits
from jaxlife.inference.quantities.endless import estimates_of
from jaxlife.inference.quantities.ranges import Ranges
from jaxlife.inference.quantities.survivors import Share, Survivors

# The profile is followed to these roots on each side, and is nearly straight between them.
_ROOTS = np.array([0.7, 1.4, 2.0, 2.8, 4.0])
_NODES = np.r_[-_ROOTS[::-1], 0.0, _ROOTS]
# Binomial laws are mixed at the fewest of these roots that leave no gap between them.
_MIXINGS = [np.linspace(-_ROOTS[-1], _ROOTS[-1], size) for size in (41, 401)]
_GAP = 0.5  # between neighbouring laws, in their standard deviations
_CERTAIN = 50.0  # log odds beyond which no count can tell a share from 0 or 1
_HORIZONS_AT_ONCE = 64


def require_forecast(fit: Fitted) -> None:
    """Raise the reason, if this fit can give no forecast."""
    applicability.require_simple_random(fit.sample, "a forecast", "use band('sf', ...)")
    applicability.require_profile(fit, "a forecast")
    applicability.require_whole_units(fit.sample, "a forecast", "use band('sf', ...)")
    if (fit.sample.cutoff < np.inf).any():
        raise InputError(
            "a forecast needs the survivors, and right-truncated data do not say how many there are"
        )


def checked_horizons(horizon: ArrayLike) -> Floats:
    if not ((horizons := np.asarray(horizon, np.float64)) >= 0).all():
        raise InputError(f"a forecast's horizon is a further time of 0 or more, not {horizon!r}")
    return horizons


def forecast(
    fits: Results[Any], horizon: ArrayLike, confidence: Confidence, executor: Executor | None = None
) -> Forecast:
    """With samples on a first axis."""
    horizons = checked_horizons(horizon)
    applicability.require_mle(fits.options, "a forecast", "use bootstrap()")
    function, size = partial(_of_block, horizons.ravel(), confidence), horizons.size
    found = by_block(
        fits, function, [(size,)] * 3, executor, answers=len(_NODES) * size, label="Forecasting"
    )
    answer = Forecast(*(column.reshape(len(column), *horizons.shape) for column in found))
    answer.method = np.full(len(answer.low), "profile")
    return answer


def _of_block(horizons: Floats, confidence: Confidence, fitted: FittedBatch) -> list[Floats]:
    batch = fitted.batch
    served = (
        applicability.have_profiles(fitted) & ~(batch.counts % 1).any(1) & batch.is_simple_random
    )
    if batch.cutoff is not None:
        served &= (batch.cutoff == np.inf).all(1)
    found = np.zeros((3, len(fitted), len(horizons))) + np.where(served, 0.0, np.nan)[:, None]
    if len(some := np.flatnonzero(served & Survivors.of(batch).units.any(1))):
        for first in range(0, len(horizons), _HORIZONS_AT_ONCE):
            span = slice(first, first + _HORIZONS_AT_ONCE)
            found[:, some, span] = _forecast(fitted.take(some), horizons[span], confidence)
    return list(found)


def _forecast(fitted: FittedBatch, horizons: Floats, confidence: Confidence) -> Floats:
    """The estimates and the limits, as (3, samples, horizons)."""
    values, samples = fitted.estimates.values, np.arange(len(fitted))
    every = Share.of(fitted.options.family, fitted.batch, horizons)
    merged, survivors = every.merged(values), every.survivors.units[:, :1].sum(2)
    share, logit = estimates_of(fitted, every), scipy.special.logit
    at_estimate = logit(merged(values, samples))
    lost = logit(share) - at_estimate  # what merging has changed

    z = np.repeat(_critical_values(fitted)[:, None], len(horizons), axis=1)
    sample, element, node = lanes = np.nonzero(z)
    wanted = Wanted(sample, element, np.where(_NODES[node] < 0, -1, 1), z[lanes])
    reached = quantity_limits(fitted, merged, Ranges.of("logit", len(fitted)), wanted, confidence)
    odds = np.repeat(at_estimate[..., None], len(_NODES), axis=2)
    there = np.broadcast_to(values[:, None, None], (*z.shape, values.shape[1])).copy()
    odds[lanes], there[lanes] = reached.limit, reached.values
    odds += np.where(np.isfinite(lost), lost, 0.0)[..., None]

    # Survivors' unequal chances add up like those of fewer units with one chance, of the same mean
    # and variance.
    sample, element, _ = map(np.ravel, np.indices(z.shape))
    mean, square = merged.moments(there.reshape(len(sample), -1), sample, element).reshape(
        2, *z.shape
    )
    alike = survivors[..., None] * np.where(
        np.isfinite(mean**2 / square + odds), mean**2 / square, 1.0
    )
    most = np.broadcast_to(survivors, share.shape)
    tables = (odds.reshape(most.size, -1), alike.reshape(most.size, -1), most.ravel())
    low, high = _count_limits(*tables, confidence).reshape(2, *share.shape)
    return np.array([share * survivors, *confidence.opened(low, high, (0.0, most))])


def _critical_values(fitted: FittedBatch) -> Floats:
    """For each fit and node."""
    model, estimates = fitted.options.model, fitted.estimates
    levels = [Confidence(NormalDist().cdf(root), "upper") for root in _ROOTS]
    z = np.stack([critical.for_quantities(model, estimates, x) for x in levels], axis=1)
    # Without a failure, the median of the expected number is already above its estimate of 0.
    none: Flags = (estimates.cause == Cause.NO_FAILURES)[:, None]
    return np.hstack([z[:, ::-1] * ~none, none * np.sqrt(2 * np.log(2)), z])


def _count_limits(odds: Floats, alike: Floats, most: Floats, confidence: Confidence) -> Floats:
    """From each row's log odds and number of like units at the nodes, and its survivors."""
    limits, rows = np.full((2, len(most)), np.nan), np.flatnonzero(~np.isnan(odds).any(1))
    for roots in _MIXINGS:
        between = np.array([np.interp(roots, _NODES, each) for each in np.eye(len(_NODES))])
        weights, top = np.exp(-(roots**2) / 2), most[rows, None]
        mean = top * scipy.special.expit(odds[rows].clip(-_CERTAIN, _CERTAIN) @ between)
        trials = np.clip(alike[rows] @ between, np.maximum(mean, 1.0), top)
        gaps = np.abs(np.diff(mean)) / np.sqrt(0.25 + mean * (1 - mean / trials))[:, 1:]
        fine = ((gaps * weights[1:]).max(1) < _GAP) | (roots is _MIXINGS[-1])
        laws = (weights / weights.sum(), trials[fine], (mean / trials)[fine], most[rows[fine]])
        limits[:, rows[fine]] = [
            count_quantile(*laws, x) for x in (confidence.tail, 1 - confidence.tail)
        ]
        rows = rows[~fine]
    return limits
