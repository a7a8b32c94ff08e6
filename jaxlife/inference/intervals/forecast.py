"""How many of a sample's survivors will fail, with a prediction interval.

The signed root of the profile likelihood ratio is nearly normal, which gives a confidence
distribution for the expected number. The count's own spread is mixed over that distribution.
"""

from functools import partial
from statistics import NormalDist
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
import scipy  # which loads scipy.special only when a forecast needs it
from numpy.typing import ArrayLike

from jaxlife._arrays import Flags, Floats, Indices
from jaxlife._errors import InputError
from jaxlife._frames import to_frame
from jaxlife.data.batch import Batch
from jaxlife.data.regressors import Encoded
from jaxlife.distributions.core import regression
from jaxlife.distributions.core.tree import with_values
from jaxlife.estimation.estimates import Cause, Estimates
from jaxlife.estimation.fitted import Fitted, batch_of
from jaxlife.estimation.options import Options
from jaxlife.inference import applicability
from jaxlife.inference.confidence import Confidence
from jaxlife.inference.intervals import critical, derived
from jaxlife.inference.intervals.profile_quantities import Wanted, quantity_limits

# The profile is followed to these roots on each side, and is nearly straight between them.
_ROOTS = np.array([0.7, 1.4, 2.0, 2.8, 4.0])
_NODES = np.r_[-_ROOTS[::-1], 0.0, _ROOTS]
_MIXED = np.linspace(-_ROOTS[-1], _ROOTS[-1], 401)
# Beyond these, without covariates and with them, survivors merge, for the interval alone.
_MOST_AGES, _MOST_STRATA = 24, 256
_CERTAIN = 50.0  # log odds beyond which no count can tell a share from 0 or 1


class Forecast(NamedTuple):
    """The expected number of failures, and limits on the count: numbers, or arrays of one shape."""

    estimate: Any
    low: Any
    high: Any

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each horizon."""
        return to_frame({name: np.ravel(column) for name, column in self._asdict().items()})


class Exposure(NamedTuple):
    """One row for each forecast: its survivors' ages and numbers, and how much longer they run."""

    age: Floats
    units: Floats
    horizon: Floats
    correction: Floats  # of the log odds, for what merging ages has changed at the estimate
    covariates: Encoded = MappingProxyType({})  # of each survivor, if a formula uses any

    def chances(self, options: Options, values: Floats, row: Indices) -> Floats:
        """Each survivor's chance of failing, for a row of parameter values each."""
        age, dist = self.age[row], with_values(options.family, values.T[..., None])
        dist = regression.at(dist, {name: x[row] for name, x in self.covariates.items()})
        now, then = dist.logsf(np.stack([age, age + self.horizon[row, None]]))
        with np.errstate(invalid="ignore"):
            return np.where(then == now, 0.0, -np.expm1(then - now))

    def share(self, options: Options, values: Floats, row: Indices) -> Floats:
        """The share of the survivors that is expected to fail."""
        return np.average(self.chances(options, values, row), axis=1, weights=self.units[row])

    def log_odds(self, options: Options, values: Floats, row: Indices) -> Floats:
        return scipy.special.logit(self.share(options, values, row)) + self.correction[row]


def require_forecast(fit: Fitted) -> None:
    """Raise the reason, if this fit can give no forecast."""
    applicability.require_simple_random(fit.sample, "a forecast", "use band('sf', ...)")
    applicability.require_profile(fit, "a forecast")
    applicability.require_whole_units(fit.sample, "a forecast", "use band('sf', ...)")
    if (fit.sample.cutoff < np.inf).any():
        raise InputError(
            "a forecast needs the survivors, and right-truncated data do not say how many there are"
        )


def forecast(fit: Fitted, horizon: ArrayLike, confidence: Confidence) -> Forecast:
    horizons = np.asarray(horizon, np.float64)
    if not (horizons >= 0).all():
        raise InputError(f"a forecast's horizon is a further time of 0 or more, not {horizon!r}")
    require_forecast(fit)
    if not (fit.sample.right_censored.any() and horizons.size):
        return Forecast(*np.zeros((3, *horizons.shape)))
    options, size = fit.options, horizons.size
    every, merged = _survivors(fit, horizons.ravel()), exposure_of(fit, horizons.ravel())
    rows = np.arange(size)

    def expected(values: Floats) -> Floats:
        shares = [every.share(options, np.tile(each, (size, 1)), rows) for each in values]
        return np.array(shares) * every.units[0].sum()

    estimate = derived.estimate_of(fit, expected, expected(fit.estimates.values)[0])
    widening = derived.widening(fit, confidence, partial(merged.share, options), size)
    fits = (options, batch_of(fit), fit.estimates)
    limits = count_limits(*fits, merged, np.zeros_like(rows), confidence, widening)
    return Forecast(*(column.reshape(horizons.shape)[()] for column in (estimate, *limits)))


def _survivors(fit: Fitted, horizons: Floats) -> Exposure:
    sample, table = fit.sample, batch_of(fit).table
    rows = np.vstack([sample.lower, *table.values()])[:, sample.right_censored]
    distinct, which = (
        np.unique(rows, axis=1, return_inverse=True)
        if table
        else np.unique(rows, return_inverse=True)
    )
    units = np.bincount(which.ravel(), sample.count[sample.right_censored]).astype(np.float64)
    units, age, *columns = (np.tile(x, (len(horizons), 1)) for x in np.vstack([units, distinct]))
    covariates = dict(zip(table, columns, strict=True))
    return Exposure(age, units, horizons, np.zeros(len(horizons)), covariates)


def _by_age(every: Exposure) -> Exposure:
    firsts = np.arange(_MOST_AGES) * every.age.shape[1] // _MOST_AGES
    total, units = (np.add.reduceat(x, firsts, 1) for x in (every.age * every.units, every.units))
    return every._replace(age=total / units, units=units)


def _by_chance(every: Exposure, chances: Floats) -> Exposure:
    """Survivors with like chances of failing are stood for by the middle one."""
    order, edges = (
        chances.argsort(1),
        np.arange(_MOST_STRATA + 1) * chances.shape[1] // _MOST_STRATA,
    )
    pick = partial(np.take_along_axis, indices=order[:, (edges[:-1] + edges[1:]) // 2], axis=1)
    units = np.add.reduceat(np.take_along_axis(every.units, order, 1), edges[:-1], 1)
    covariates = {name: pick(column) for name, column in every.covariates.items()}
    return every._replace(age=pick(every.age), units=units, covariates=covariates)


def exposure_of(fit: Fitted, horizons: Floats) -> Exposure:
    """The survivors, with like ones merged so that the profile is cheap to follow."""
    every = _survivors(fit, horizons)
    if every.age.shape[1] <= (_MOST_STRATA if every.covariates else _MOST_AGES):
        return every
    at = (fit.options, np.tile(fit.estimates.values, (len(horizons), 1)), np.arange(len(horizons)))
    merged = _by_chance(every, every.chances(*at)) if every.covariates else _by_age(every)
    with np.errstate(invalid="ignore"):
        lost = every.log_odds(*at) - merged.log_odds(*at)
    return merged._replace(correction=np.where(np.isfinite(lost), lost, 0.0))


def count_limits(
    options: Options,
    batch: Batch,
    estimates: Estimates,
    exposure: Exposure,
    sample: Indices,
    confidence: Confidence,
    widening: Floats | float = 1.0,
) -> tuple[Floats, Floats]:
    """The prediction limits for each row of the exposure, which is of the fit `sample[row]`."""
    z = _critical_values(options, estimates)[sample] * np.reshape(widening, (-1, 1))
    row, node = np.nonzero(z)
    wanted = Wanted(sample[row], np.where(_NODES[node] < 0, -1, 1), z[row, node])
    log_odds = partial(exposure.log_odds, options)
    reached = quantity_limits(
        options, batch, estimates, lambda values, limit: log_odds(values, row[limit]), wanted
    )
    values = np.repeat(estimates.values[sample, None], len(_NODES), axis=1)
    odds = np.repeat(log_odds(values[:, 0], np.arange(len(sample)))[:, None], len(_NODES), axis=1)
    values[row, node], odds[row, node] = reached.values, reached.limit
    rows = np.repeat(np.arange(len(sample)), len(_NODES))
    chances = exposure.chances(options, values.reshape(len(rows), -1), rows)
    # Survivors' unequal chances add up like those of fewer units with one chance, of the same mean
    # and variance.
    count, survivors = exposure.units[rows], exposure.units.sum(1)
    with np.errstate(all="ignore"):
        alike = ((count * chances).sum(1) ** 2 / (count * chances**2).sum(1)).reshape(odds.shape)
    alike = np.where(np.isfinite(alike + odds), alike, survivors[:, None])
    mean = survivors[:, None] * scipy.special.expit(_between_nodes(odds.clip(-_CERTAIN, _CERTAIN)))
    trials = np.clip(_between_nodes(alike), np.maximum(mean, 1.0), survivors[:, None])
    lost = np.isnan(odds).any(1)
    low, high = (
        np.where(lost, np.nan, _quantile(trials, mean / trials, survivors, share))
        for share in (confidence.tail, 1 - confidence.tail)
    )
    return confidence.opened(low, high, (0.0, survivors))


def _critical_values(options: Options, estimates: Estimates) -> Floats:
    """For each fit and node."""
    levels = [Confidence(NormalDist().cdf(root), "upper") for root in _ROOTS]
    z = np.stack([critical.for_quantities(options.model, estimates, x) for x in levels], axis=1)
    # Without a failure, the median of the expected number is already above its estimate of 0.
    none: Flags = (estimates.cause == Cause.NO_FAILURES)[:, None]
    return np.hstack([z[:, ::-1] * ~none, none * np.sqrt(2 * np.log(2)), z])


def _between_nodes(table: Floats) -> Floats:
    return table @ np.array([np.interp(_MIXED, _NODES, each) for each in np.eye(len(_NODES))])


def _quantile(trials: Floats, chance: Floats, most: Floats, share: float) -> Floats:
    """The least count at which each row's mixture of binomial laws reaches a share."""
    weights = np.exp(-(_MIXED**2) / 2)
    below, above = np.full(len(most), -1.0), most.copy()
    while (above - below > 1).any():
        middle = np.ceil((below + above) / 2)[:, None]
        fewer = scipy.special.betaincc(middle + 1, np.maximum(trials - middle, 1e-300), chance)
        cdf = np.where(middle >= trials, 1.0, fewer) @ weights / weights.sum()
        below, above = np.where(cdf >= share, [below, middle[:, 0]], [middle[:, 0], above])
    return above
