"""Each kind of bootstrap limit for a quantity's elements, whose replicates may be infinite.

A replicate that allows any value counts against each limit in turn. So whatever is said of the
replicates is said twice, on a first axis: with those at the least value, and at the greatest.
"""

from collections.abc import Callable, Sequence
from functools import partial
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from jaxlife._arrays import Floats, namespace
from jaxlife._errors import InputError
from jaxlife.inference.bootstrap.replicates import Replicates
from jaxlife.inference.confidence import Confidence
from jaxlife.inference.quantities.ranges import Ranges

_INSTEAD = "use the default method"
_ONE_DEVIATION = np.array([NormalDist().cdf(-1.0), NormalDist().cdf(1.0)])
# Rounded data give resamples that equal the estimate, but for the solver's last digits.
_TIED = 1e-9


class Spread(NamedTuple):
    """What the limits need to know of the replicates. Elements are on the last axis."""

    percentiles: Any  # (2, 2, elements), at the shares that were asked for
    stderr: Any
    below: Any  # the share below the estimate, with ties as halves
    infinite: Any
    constant: Any  # every replicate is the estimate


SpreadAt = Callable[[Floats], Spread]  # from those shares


def spread(
    replicates: Replicates, kept: Any, regular: Any, ends: Any, estimate: Any, shares: Any
) -> Spread:
    """In NumPy or under a trace, for the resamples that are `kept`, which may all be `regular`."""
    xp, size = namespace(kept), kept.sum()
    values, undetermined = (x.reshape(len(kept), -1).T for x in replicates)
    known = kept & xp.logical_not(undetermined)
    values = xp.where(known, values, np.nan)
    count, lost = known.sum(1), xp.isnan(values).sum(1) > (~known).sum(1)
    ordered, ends, elements = xp.sort(values, axis=1), ends[:, None], np.arange(len(values))

    def at(rank: Any) -> Any:
        rank = rank.astype(np.int64) - xp.stack([size - count, 0 * count])[:, None]
        return xp.where((rank < 0) | (rank >= count), ends, ordered[elements, rank % len(kept)])

    def quantiles(shares: Any) -> Any:
        """As `np.quantile`, which would give NaN next to an infinite value."""
        place = xp.broadcast_to(shares * (size - 1), (2, 2, len(values)))
        below, above = at(xp.floor(place)), at(xp.ceil(place))
        found = xp.where(below == above, below, (1 - place % 1) * below + place % 1 * above)
        return xp.where(lost | (size == 0), np.nan, found)

    def share(test: Callable[[Any], Any]) -> Any:
        return (test(values.T).sum(0) + (size - count) * test(ends[:, 0])) / size

    # One replicate that runs off would set the standard deviation alone, so quantiles stand in.
    low, high = (quantiles(_ONE_DEVIATION[:, None])[i, i] for i in (0, 1))
    robust = xp.where(xp.isinf(low) | xp.isinf(high), np.inf, (high - low) / 2)
    unit = xp.abs(quantiles(np.array([[0.0], [1.0]]))).max((0, 1))  # so that no square overflows
    scaled = xp.where(known, values / xp.where(unit > 0, unit, 1.0)[:, None], 0.0)
    squares = xp.where(known, scaled - scaled.sum(1, keepdims=True) / size, 0.0) ** 2
    stderr = xp.where(
        regular & (unit < np.inf), unit * xp.sqrt(squares.sum(1) / (size - 1)), robust
    )
    margin = _TIED * xp.abs(estimate)
    return Spread(
        quantiles(shares),
        xp.where(size < 2, np.nan, stderr),
        (share(lambda x: x < estimate - margin) + share(lambda x: x <= estimate + margin)) / 2,
        share(xp.isinf),
        (share(lambda x: x == estimate) == 1).all(0),
    )


def central(spread_at: SpreadAt, confidence: Confidence) -> Spread:
    return spread_at(np.array([[1 - confidence.central], [1 + confidence.central]]) / 2)


def basic(names: Sequence[str], estimate: Floats, found: Spread, confidence: Confidence) -> Floats:
    """The percentile limits, reflected in the estimate."""
    needed = {"lower": [1], "upper": [0]}.get(confidence.side, [0, 1])
    for element in np.flatnonzero(np.isinf(found.percentiles[:, needed]).any((0, 1))).tolist():
        if not found.constant[element]:
            raise InputError(
                f"the basic interval of {names[element]} is undefined: it is infinite in "
                f"{found.infinite[:, element].max():.1%} of the resamples, so a percentile is; "
                f"{_INSTEAD}"
            )
    with np.errstate(invalid="ignore"):
        return np.where(found.constant, estimate, 2 * estimate - found.percentiles[:, ::-1])


def studentized(
    own: tuple[Floats, Floats],
    resampled: tuple[Floats, Floats],
    scale: Ranges,
    confidence: Confidence,
) -> Floats:
    """The bootstrap-t on the log or logit scale, from rows of values and of their errors.

    A resample that has no error counts against both limits.
    """
    is_linear = scale.low == -np.inf

    def linked(values: Floats, errors: Floats) -> tuple[Floats, Floats]:
        values, errors = (each.reshape(len(each), -1) for each in (values, errors))
        logs = scale.coordinate(values), errors * scale.rates(values)[0]
        return np.where(is_linear, values, logs[0]), np.where(is_linear, errors, logs[1])

    ((centre,), (error,)), (values, errors) = linked(*own), linked(*resampled)
    pivots = (values - centre) / errors
    ends, kept = np.array([[-np.inf], [np.inf]]).repeat(len(centre), 1), np.ones(len(pivots), bool)
    found = central(
        partial(spread, Replicates(pivots, np.isnan(pivots)), kept, False, ends, 0 * centre),
        confidence,
    )
    limits = centre - error * found.percentiles[:, ::-1]
    return np.where(
        np.ravel(own[1]) == 0, np.ravel(own[0]), np.where(is_linear, limits, scale.value(limits))
    )


def bca_shares(
    names: Sequence[str], found: Spread, confidence: Confidence, deleted: Floats, weights: Floats
) -> Floats:
    """The shares moved for bias and acceleration. `deleted` has a row for each jackknife fit."""
    normal, shares = NormalDist(), np.full(found.percentiles.shape, 0.5)
    for element in np.flatnonzero(~found.constant & ~np.isnan(found.percentiles[0, 0])).tolist():
        undefined = f"the BCa interval of {names[element]} is undefined"
        below = found.below[:, element]
        if np.isin(below, (0, 1)).any():
            raise InputError(
                f"{undefined}: every resample is on one side of the estimate; {_INSTEAD}"
            )
        if not np.isfinite(deleted[:, element]).all():
            raise InputError(
                f"{undefined}: with a unit left out it runs off to an edge or cannot be estimated, "
                f"so there is no acceleration; {_INSTEAD}"
            )
        bias = np.array([[normal.inv_cdf(each)] for each in below])
        deviates = bias + np.array([-1, 1]) * confidence.z
        stretch = 1 - _acceleration(deleted[:, element], weights) * deviates
        if (stretch <= 0).any():
            raise InputError(
                f"{undefined}: its acceleration is too large for this level; {_INSTEAD}"
            )
        shares[..., element] = np.vectorize(normal.cdf)(bias + deviates / stretch)
    return shares


def _acceleration(deleted: Floats, weights: Floats) -> float:
    influence = np.average(deleted, weights=weights) - deleted
    if not influence.any():
        return 0.0
    influence /= np.abs(influence).max()
    return float(weights @ influence**3 / (6 * (weights @ influence**2) ** 1.5))
