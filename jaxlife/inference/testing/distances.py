"""How far each sample lies from its fitted distribution, in NumPy or under a trace.

Times are carried to the probability scale u, conditional on each unit's truncation window. There
the nonparametric estimate F̂ is a broken line, and each statistic measures its distance from u over
the range where it is known. For complete data these are the usual statistics.

That scale forgets each unit's age, so under delayed entry the failures are also judged by age.
"""

from typing import Any, NamedTuple, cast

import jax
import numpy as np

from jaxlife._arrays import Floats, Numeric, namespace
from jaxlife.data.batch import Batch
from jaxlife.data.empirical.curves import turnbull
from jaxlife.data.empirical.product_limit import log_survival
from jaxlife.data.sample import sample_of
from jaxlife.distributions.core.tree import with_values
from jaxlife.distributions.distribution import Distribution
from jaxlife.distributions.windows import Tails
from jaxlife.numerics.special.normal import normal_deviate, normal_tails
from jaxlife.numerics.vectorised import row_sums, running_sum, sorting_order

DISTANCES = ("ks", "cramer_von_mises", "anderson_darling")
NORMALISED = ("w_star", "a_star")
_GROWTH = np.array([0.5, 2.0, 1.0])  # of each distance, as a power of the share that is seen
_VERTICAL = 1e4  # a piece of F̂ this steep is a jump, and encloses no area
_ORIGIN, _END = Tails(-np.inf, 0.0), Tails(0.0, -np.inf)


class Shares(NamedTuple):
    """log u and log(1 - u) at each end of each row, with one sample a row."""

    lower: Tails
    upper: Tails | None  # None: a row that is not exact is right-censored
    exact: Any  # None: every row is
    weight: Any


class _Line(NamedTuple):
    """F̂: its corners, and its heights at the start and the end of each piece between them."""

    corners: Tails
    start: Any
    end: Any


def statistics(
    family: Distribution, values: Numeric, batch: Batch, pivotal: bool = False
) -> tuple[Any, Any]:
    """`DISTANCES` and `NORMALISED` for each sample, under its own row of parameter values.

    `pivotal` ones are those that p-values compare. The second result says which samples need
    Turnbull's estimate. That is iterative, so under a trace they are left out, and are NaN.
    """
    xp = namespace(batch.time)
    found, shares, (line, weight, one_sided) = _distances(family, values, batch, pivotal)
    with np.errstate(all="ignore"):
        complete = True if shares.exact is None else _in_every_row(shares.exact, shares)[:, None]
        return xp.hstack([found, xp.where(complete, _normalised(line, weight), np.nan)]), ~one_sided


def distances(family: Distribution, values: Floats, batch: Batch) -> Floats:
    """`DISTANCES` alone, on the host."""
    return _distances(family, values, batch, pivotal=False)[0]


def _distances(
    family: Distribution, values: Numeric, batch: Batch, pivotal: bool
) -> tuple[Any, ...]:
    xp = namespace(batch.time)
    with np.errstate(all="ignore"):
        shares = _on_probability_scale(family, values, batch)
        line, _, one_sided = estimate = _product_limit(shares)
        found = _along(line)
        if xp is np:
            for index in np.flatnonzero(~one_sided):
                found[index] = _along(_turnbull(jax.tree.map(lambda x, i=index: x[i], shares)))
        else:
            found = xp.where(one_sided[:, None], found, np.nan)
        found = _for_units(found, batch.units) * (_extent_factors(shares) if pivotal else 1.0)
        if batch.entry is not None:
            by_age = _by_age(family, values, batch)
            found = xp.where(xp.isnan(found), found, xp.fmax(found, by_age))
    return found, shares, estimate


def _tails(family: Distribution, values: Numeric, times: Numeric) -> Tails:
    """Each sample's times, under its own values."""
    if namespace(times) is np:
        return Tails.at(with_values(family, values.T[..., None]), times, is_rare=True)
    return jax.vmap(lambda own, x: Tails.at(with_values(family, own), x))(values, times)


def _on_probability_scale(family: Distribution, values: Numeric, batch: Batch) -> Shares:
    xp, names = namespace(batch.time), ("time", "upper", "entry", "cutoff")
    given = {name: column for name in names if (column := getattr(batch, name)) is not None}
    found = _tails(family, values, xp.hstack(list(given.values())))
    each = map(Tails, *(xp.split(logs, len(given), axis=1) for logs in found))
    tails = dict(zip(given, each, strict=True))
    if batch.is_truncated:
        window = tails.pop("entry", _ORIGIN), tails.pop("cutoff", _END)
        tails = {name: end.within(*window) for name, end in tails.items()}
    return Shares(tails["time"], tails.get("upper"), batch.exact, batch.counts)


def _in_every_row(marked: Numeric, shares: Shares) -> Any:
    return (marked | (shares.weight == 0)).all(1)


def _for_units(found: Numeric, units: Numeric) -> Numeric:
    return namespace(found).hstack([found[:, :1], found[:, 1:] * units[:, None]])


def _extent_factors(shares: Shares) -> Any:
    """What divides out of each distance the share of the distribution that censoring lets us see.

    Under heavy censoring the distances grow with that share, and so with the number of failures. A
    bootstrap that did not allow for it would seldom reject.
    """
    if shares.exact is None:
        return 1.0
    xp, seen, is_open = namespace(shares.weight), shares.lower.logcdf, ~shares.exact
    if shares.upper is not None:
        is_open = shares.upper.logsf == -np.inf
        seen = xp.where(is_open, seen, shares.upper.logcdf)
    last = xp.where(shares.weight > 0, seen, -np.inf).max(1)
    return xp.exp(-xp.where(_in_every_row(~is_open, shares), 0.0, last)[:, None] * _GROWTH)


def _by_age(family: Distribution, values: Numeric, batch: Batch) -> Numeric:
    """The distances of the share of all the expected failures that was due by each failure's age.

    That is the total time on test, on the scale of the fitted hazard, and is uniform if the fit is
    right. Unlike the product-limit estimate, it does not suffer from a small early risk set.
    """
    xp, entry, present = namespace(batch.time), cast(Floats, batch.entry), batch.counts > 0
    ages = xp.hstack([xp.broadcast_to(entry, batch.time.shape), batch.typical])
    order, failed = sorting_order(ages), batch.counts * (batch.uppers < np.inf)
    columns = (-_tails(family, values, ages).logsf, xp.hstack([batch.counts, -batch.counts]))
    hazard, coming, weight = (
        xp.take_along_axis(x, order, axis=1) for x in (*columns, xp.hstack([0 * failed, failed]))
    )
    at_risk = xp.maximum(xp.roll(running_sum(coming), 1, axis=1), 0.0)
    due = running_sum(xp.where(at_risk > 0, xp.diff(hazard, prepend=hazard[:, :1]) * at_risk, 0.0))
    # Half a mean spacing at each end keeps a failure that is the oldest unit off the very edge.
    half = 0.5 / batch.failures[:, None]
    due = (due / due[:, -1:] + half) / (1 + 2 * half)
    found = _for_units(_along(_steps(Tails(xp.log(due), xp.log1p(-due)), weight)), batch.failures)
    first, last = (sign * xp.where(present, sign * entry, np.inf).min(1) for sign in (1, -1))
    applies = (first < last) & (batch.failures > 0)
    if batch.cutoff is not None:  # before a cutoff, units of one age have different hazards
        applies &= (batch.cutoff == np.inf).all(1)
    return xp.where(applies[:, None], found, np.nan)


def _product_limit(shares: Shares) -> tuple[_Line, Any, Any]:
    """Kaplan and Meier's estimate, the weights of its corners, and which samples it serves."""
    (at, upper, exact, weight), xp = shares, namespace(shares.weight)
    one_sided = xp.ones(len(weight), bool)
    if upper is not None:
        right = _in_every_row(exact | (upper.logsf == -np.inf), shares)
        left = ~right & _in_every_row(exact | (at.logcdf == -np.inf), shares)
        # Every statistic is the same backwards in time, where left censoring is right censoring.
        at = Tails(*(xp.where(left[:, None], *x) for x in zip(upper[::-1], at, strict=True)))
        one_sided = right | left | xp.isnan(at.logcdf + upper.logcdf).any(1)
    at = Tails(*(xp.where(weight > 0, *each) for each in zip(at, _ORIGIN, strict=True)))
    order = sorting_order(at.logcdf - at.logsf, None if exact is None else ~exact)
    at, exact, weight = jax.tree.map(lambda x: xp.take_along_axis(x, order, 1), (at, exact, weight))
    return _steps(at, weight, exact), weight, one_sided


def _steps(at: Tails, weight: Any, exact: Any = None) -> _Line:
    """From rows that are in order."""
    xp, passed = namespace(weight), running_sum(weight)
    if exact is None:
        # XLA multiplies by the reciprocal, which would leave the last height short of 1.
        after, ends = xp.where(passed < passed[:, -1:], passed / passed[:, -1:], 1.0), True
    else:
        survivors = running_sum(weight[:, ::-1])[:, ::-1] - exact * weight
        after, ends = -xp.expm1(log_survival(exact * weight, survivors)), exact[:, -1:]
    heights = xp.hstack([xp.zeros_like(passed[:, :1]), after])
    return _Line(_between_ends(at, ends), heights, heights)


def _between_ends(at: Tails, reaches_one: Any) -> Tails:
    xp = namespace(at.logcdf)
    corners = (
        xp.hstack([xp.full_like(x[:, :1], first), x, xp.where(reaches_one, last, x[:, -1:])])
        for x, first, last in zip(at, _ORIGIN, _END, strict=True)
    )
    return Tails(*corners)


def _turnbull(shares: Shares) -> _Line:
    """One sample's estimate, which rises within an interval as the model does."""
    assert shares.upper is not None
    # The estimate depends only on order, so ranks serve as times.
    lower, upper = (end.logcdf - end.logsf for end in (shares.lower, shares.upper))
    odds, ranks = np.unique(np.r_[-np.inf, lower, upper, np.inf], return_inverse=True)
    lower_rank, upper_rank = ranks[1:-1].reshape(2, -1).astype(np.float64)
    upper_rank = np.where(upper == np.inf, np.inf, np.maximum(upper_rank, 0.5))
    rows = shares.weight > 0
    curve = turnbull(sample_of(lower_rank[rows], upper_rank[rows], count=shares.weight[rows]))
    heights = np.repeat(np.r_[0.0, curve.cdf], 2)
    end = len(odds) - 1 if heights[-1] == 1 else lower_rank[rows].max()
    corners: Floats = odds[np.r_[0, np.c_[curve.start, curve.time].ravel(), end].astype(np.intp)]
    unknown = 2 if len(curve.start) and curve.start[0] == 0 else 0  # before the first inspection
    corners, heights = corners[None, unknown:], heights[None, unknown:]
    at = Tails(-np.logaddexp(0, -corners), -np.logaddexp(0, corners))
    return _Line(at, heights[:, :-1], heights[:, 1:])


def _along(line: _Line) -> Any:
    """sup |F̂ - u|, ∫ (F̂ - u)² du and ∫ (F̂ - u)² / (u (1 - u)) du."""
    (log_u, log_rest), start, end = line
    xp = namespace(log_u)
    u = xp.exp(log_u)
    near, far, width = start - u[:, :-1], end - u[:, 1:], xp.diff(u)
    jump = (log_u[:, 1:] <= log_u[:, :-1]) & (log_rest[:, 1:] >= log_rest[:, :-1])
    # Partial fractions, from the gap that each piece would have at u = 0 and at u = 1.
    slope, at_0, at_1 = 0.0, start, end - 1
    if end is not start:
        slope = xp.where(end == start, 0.0, (end - start) / width)
        jump = jump | (end - start > _VERTICAL * width)
        at_0, at_1 = start - slope * u[:, :-1], at_1 + slope * xp.exp(log_rest[:, 1:])
    weighted = (
        xp.where(at_0 == 0, 0.0, at_0**2 * xp.diff(log_u))
        - xp.where(at_1 == 0, 0.0, at_1**2 * xp.diff(log_rest))
        - (slope - 1) ** 2 * width
    )
    sums = row_sums(width * (near**2 + near * far + far**2) / 3, xp.where(jump, 0.0, weighted))
    return xp.stack([xp.maximum(xp.abs(near), xp.abs(far)).max(1), *sums], axis=1)


def _normalised(line: _Line, weight: Numeric) -> Numeric:
    """Chen and Balakrishnan's W* and A*, of a complete sample's estimate."""
    xp, units = namespace(weight), weight.sum(1, keepdims=True)
    deviate = xp.where(weight > 0, normal_deviate(*(x[:, 1:-1] for x in line.corners)), 0.0)
    deviate -= (weight * deviate).sum(1, keepdims=True) / units
    deviate /= xp.sqrt((weight * deviate**2).sum(1, keepdims=True) / (units - 1))
    at = Tails(*normal_tails(xp.where(weight > 0, deviate, -np.inf)))
    found = _along(line._replace(corners=_between_ends(at, True)))[:, 1:]
    return found * units * xp.hstack([1 + 0.5 / units, 1 + 0.75 / units + 2.25 / units**2])
