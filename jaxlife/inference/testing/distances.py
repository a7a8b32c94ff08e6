"""How far each sample lies from its fitted distribution, in NumPy.

Times are carried to the probability scale u, conditional on each unit's truncation window. There
the nonparametric estimate F̂ is a broken line, and each statistic measures its distance from u over
the range where it is known. For complete data these are the usual statistics.

That scale forgets each unit's age, so under delayed entry the failures are also judged by age.
"""

from typing import NamedTuple

import numpy as np

from jaxlife._arrays import Flags, Floats
from jaxlife.data.batch import Batch
from jaxlife.data.empirical.curves import turnbull
from jaxlife.data.empirical.product_limit import log_survival
from jaxlife.data.sample import sample_of
from jaxlife.distributions.core.tree import with_values
from jaxlife.distributions.distribution import Distribution
from jaxlife.distributions.windows import Tails

DISTANCES = ("ks", "cramer_von_mises", "anderson_darling")
NORMALISED = ("w_star", "a_star")
_GROWTH = np.array([0.5, 2.0, 1.0])  # of each distance, as a power of the share that is seen
_VERTICAL = 1e4  # a piece of F̂ this steep is a jump, and encloses no area


class Odds(NamedTuple):
    """log(u / (1 - u)) at each end of each row, with one sample a row."""

    lower: Floats
    upper: Floats
    weight: Floats


def on_probability_scale(family: Distribution, values: Floats, batch: Batch) -> Odds:
    """Each sample under its own row of parameter values, by one call of one program."""
    dist = with_values(family, values.T[..., None])
    times = {
        "lower": batch.time,
        "upper": batch.upper,
        "entry": batch.entry,
        "cutoff": batch.cutoff,
    }
    given = {name: column for name, column in times.items() if column is not None}
    found = Tails.at(dist, np.stack(list(given.values())))
    first, last = Tails(*np.array([-np.inf, 0.0])), Tails(*np.array([0.0, -np.inf]))
    tails = dict(zip(given, map(Tails, *found), strict=True))

    def odds(end: Tails) -> Floats:
        if "entry" in tails or "cutoff" in tails:
            end = end.within(tails.get("entry", first), tails.get("cutoff", last))
        return end.logcdf - end.logsf

    lower = odds(tails["lower"])
    if batch.upper is not None:
        return Odds(lower, odds(tails["upper"]), batch.counts)
    upper = lower if batch.exact is None else np.where(batch.exact, lower, np.inf)
    return Odds(lower, upper, batch.counts)


def distances(odds: Odds) -> Floats:
    """Kolmogorov-Smirnov, Cramér-von Mises and Anderson-Darling, with a row for each sample."""
    exact, found = odds.lower == odds.upper, np.full((len(odds.lower), 3), np.nan)
    defined = ~np.isnan(odds.lower).any(1) & ~np.isnan(odds.upper).any(1)
    right = defined & (exact | (odds.upper == np.inf)).all(1)
    left = defined & ~right & (exact | (odds.lower == -np.inf)).all(1)
    # Every statistic is the same backwards in time, where left censoring is right censoring.
    for chosen, time in ((right, odds.lower), (left, -odds.upper)):
        found[chosen] = _along(*_product_limit(time[chosen], exact[chosen], odds.weight[chosen]))
    for index in np.flatnonzero(defined & ~right & ~left):
        found[index] = _along(*_turnbull(*(column[index] for column in odds)))
    found[:, 1:] *= odds.weight.sum(1, keepdims=True)
    return found


def extent_factors(odds: Odds) -> Floats:
    """What divides out of each distance the share of the distribution that censoring lets us see.

    Under heavy censoring the distances grow with that share, and so with the number of failures. A
    bootstrap that did not allow for it would seldom reject.
    """
    seen = np.where(odds.upper < np.inf, odds.upper, odds.lower)
    last = np.where(odds.weight > 0, seen, -np.inf).max(1)
    censored = ((odds.upper == np.inf) & (odds.weight > 0)).any(1)
    with np.errstate(all="ignore"):
        return np.where(censored, 1 + np.exp(-last), 1.0)[:, None] ** _GROWTH


def from_fit(
    family: Distribution, values: Floats, batch: Batch, odds: Odds, factors: Floats | float = 1.0
) -> Floats:
    """The larger of the `distances` within each unit's window and, if entries differ, by age.

    `factors` multiply the first.
    """
    with np.errstate(invalid="ignore"):
        found = distances(odds) * factors
    if batch.entry is None:
        return found
    by_age = (np.ptp(batch.entry, axis=1) > 0) & (batch.failures > 0)
    if batch.cutoff is not None:  # before a cutoff, units of one age have different hazards
        by_age &= (batch.cutoff == np.inf).all(1)
    if by_age.any():
        aged = distances(_by_age(family, values[by_age], batch.take(by_age)))
        found[by_age] = np.fmax(found[by_age], aged)
    return found


def _by_age(family: Distribution, values: Floats, batch: Batch) -> Odds:
    """At each failure, the share of all the expected failures that was due by that age.

    That is the total time on test, on the scale of the fitted hazard, and is uniform if the fit is
    right. Unlike the product-limit estimate, it does not suffer from a small early risk set.
    """
    dist, rows = with_values(family, values.T[..., None]), batch.time.shape[1]
    ages = np.hstack([np.broadcast_to(batch.entry, batch.time.shape), batch.typical])  # type: ignore[arg-type]
    order = np.argsort(ages, axis=1, kind="stable")
    hazard = np.take_along_axis(-Tails.at(dist, ages).logsf, order, axis=1)
    at_risk = np.take_along_axis(np.hstack([batch.counts, -batch.counts]), order, axis=1).cumsum(1)
    with np.errstate(all="ignore"):
        due = np.diff(hazard, prepend=hazard[:, :1]) * np.maximum(np.roll(at_risk, 1, axis=1), 0.0)
        # Half a mean spacing at each end keeps a failure that is the oldest unit off the very edge.
        due = due.cumsum(1) / due.sum(1, keepdims=True) + 0.5 / batch.failures[:, None]
        odds = np.log(due) - np.log(due[:, -1:] + due[:, :1] - due)
    odds = np.take_along_axis(odds, np.argsort(order, axis=1)[:, rows:], axis=1)
    return Odds(odds, odds, batch.counts * (batch.uppers < np.inf))


def _product_limit(odds: Floats, failed: Flags, count: Floats) -> tuple[Floats, Floats]:
    """The corners of Kaplan and Meier's estimate, as log odds and heights."""
    order = np.lexsort((~failed, odds))
    sorted_rows = np.arange(len(odds))[:, None], order
    odds, failed, count = odds[sorted_rows], failed[sorted_rows], count[sorted_rows]
    at_risk, failures = count[:, ::-1].cumsum(1)[:, ::-1], failed * count
    after = -np.expm1(log_survival(failures, at_risk - failures))
    end = np.where(after[:, -1:] == 1, np.inf, odds[:, -1:])
    corners = np.hstack([np.full_like(end, -np.inf), np.repeat(odds, 2, axis=1), end])
    return corners, np.repeat(np.hstack([np.zeros_like(end), after]), 2, axis=1)


def _turnbull(lower: Floats, upper: Floats, count: Floats) -> tuple[Floats, Floats]:
    """The corners of Turnbull's estimate, which rises within an interval as the model does."""
    # The estimate depends only on order, so ranks serve as times.
    odds, ranks = np.unique(np.r_[-np.inf, lower, upper, np.inf], return_inverse=True)
    lower_rank, upper_rank = ranks[1:-1].reshape(2, -1).astype(np.float64)
    upper_rank = np.where(upper == np.inf, np.inf, np.maximum(upper_rank, 0.5))
    curve = turnbull(sample_of(lower_rank, upper_rank, count=count))
    heights = np.repeat(np.r_[0.0, curve.cdf], 2)
    end = len(odds) - 1 if heights[-1] == 1 else lower_rank.max()
    corners = odds[np.r_[0, np.c_[curve.start, curve.time].ravel(), end].astype(np.intp)]
    unknown = 2 if len(curve.start) and curve.start[0] == 0 else 0  # before the first inspection
    return corners[None, unknown:], heights[None, unknown:]


def _along(odds: Floats, height: Floats) -> Floats:
    """sup |F̂ - u|, ∫ (F̂ - u)² du and ∫ (F̂ - u)² / (u (1 - u)) du along a broken line."""
    log_u, log_rest = -np.logaddexp(0, -odds), -np.logaddexp(0, odds)
    u = np.exp(log_u)
    gap, width, rise = height - u, np.diff(u), np.diff(height)
    near, far = gap[:, :-1], gap[:, 1:]
    with np.errstate(all="ignore"):
        slope = np.where(rise == 0, 0.0, rise / width)
        # Partial fractions, from the gap that each piece would have at u = 0 and at u = 1.
        at_0 = height[:, :-1] - slope * u[:, :-1]
        at_1 = height[:, 1:] + slope * np.exp(log_rest[:, 1:]) - 1
        weighted = (
            np.where(at_0 == 0, 0.0, at_0**2 * np.diff(log_u))
            - np.where(at_1 == 0, 0.0, at_1**2 * np.diff(log_rest))
            - (slope - 1) ** 2 * width
        )
    jump = (rise > _VERTICAL * width) | (odds[:, 1:] == odds[:, :-1])
    plain = width * (near**2 + near * far + far**2) / 3
    return np.c_[np.abs(gap).max(1), plain.sum(1), np.where(jump, 0.0, weighted).sum(1)]


def normalised_distances(odds: Odds) -> Floats:
    """Chen and Balakrishnan's W* and A*, which need every failure time."""
    from scipy.special import log_ndtr, ndtri_exp

    units = odds.weight.sum(1, keepdims=True)
    with np.errstate(all="ignore"):
        deviate = -np.sign(odds.lower) * ndtri_exp(-np.logaddexp(0, np.abs(odds.lower)))
        deviate -= (odds.weight * deviate).sum(1, keepdims=True) / units
        deviate /= np.sqrt((odds.weight * deviate**2).sum(1, keepdims=True) / (units - 1))
        normal = log_ndtr(deviate) - log_ndtr(-deviate)
    normal[(odds.lower != odds.upper).any(1)] = np.nan
    corrections = np.hstack([1 + 0.5 / units, 1 + 0.75 / units + 2.25 / units**2])
    return distances(Odds(normal, normal, odds.weight))[:, 1:] * corrections
