"""Place a spline's knots among each sample's failures, in NumPy or under a trace."""

from collections.abc import Callable
from typing import Any

import numpy as np

from jaxlife._arrays import Numeric, is_traced, namespace
from jaxlife.data.batch import Batch
from jaxlife.data.checks import DataError
from jaxlife.data.sample import Sample
from jaxlife.distributions.baselines.spline import Spline
from jaxlife.distributions.core.layer import Law, SomeLaw, edited
from jaxlife.distributions.core.tree import rebuilt, walk

CROWDED = (
    "the spline's knots do not increase: there are too few distinct failure times for so many, or "
    "a knot that was given is not between the first and the last failure; use fewer, or give ends="
)


def needs_knots(family: Law) -> bool:
    return any(_is_unplaced(layer) for _, layer in walk(family))


def _is_unplaced(layer: Law) -> bool:
    return isinstance(layer, Spline) and any(each is None for each in layer.knots)


def with_knots(family: SomeLaw, sample: Sample) -> SomeLaw:
    """For a fit to this sample."""
    if not needs_knots(family):
        return family
    batch = Batch.of_traced(sample) if is_traced(sample) else Batch.of([sample])
    placed, is_crowded = placed_in(family, lambda shares: failure_quantiles(batch, shares)[:, 0])
    if not is_traced(sample) and is_crowded:
        raise DataError(CROWDED)
    return placed


def placed_in(family: SomeLaw, quantiles: Callable[[Numeric], Any]) -> tuple[SomeLaw, Any]:
    """From the failure times at some shares, which may have an entry for each sample.

    Where the knots would not increase, as the second result says, they have stand-ins.
    """
    crowded: list[Any] = []

    def placed(_: object, layer: Any) -> Law:
        if not _is_unplaced(layer):
            return layer
        found = quantiles(np.arange(len(layer.knots)) / (len(layer.knots) - 1))
        xp = namespace(found)
        pairs = zip(layer.knots, found, strict=True)
        knots = xp.stack([x if own is None else own + xp.zeros_like(x) for own, x in pairs])
        crowded.append(~((xp.diff(knots, axis=0) > 0).all(0) & (knots[0] > 0)))
        each = [
            xp.where(crowded[-1], place + 1.0 if xp is np else np.nan, x)
            for place, x in enumerate(knots)
        ]
        return edited(
            layer,
            **{f"knot{i}": x if x.ndim or xp is not np else float(x) for i, x in enumerate(each)},
        )

    return rebuilt(family, placed), sum(crowded) > 0


def failure_quantiles(batch: Batch, shares: Numeric) -> Any:
    """As (shares, samples). Logs are interpolated as R's default is, with a count as its units."""
    xp = namespace(batch.time)
    failed = xp.where(batch.uppers < np.inf, batch.unweighted_counts, 0.0)
    order = xp.argsort(xp.where(failed > 0, batch.typical, np.inf), axis=1)
    times, failed = (xp.take_along_axis(x, order, axis=1) for x in (batch.typical, failed))
    reached = failed.cumsum(1)
    rank = shares[:, None] * xp.maximum(reached[:, -1] - 1, 0.0)

    def at(rank: Any) -> Any:
        place = xp.minimum((reached <= rank[..., None]).sum(2), (failed > 0).sum(1) - 1)
        return xp.take_along_axis(times, xp.maximum(place, 0).T, axis=1).T

    below, above = at(xp.floor(rank)), at(xp.ceil(rank))
    with np.errstate(all="ignore"):
        return below * (above / below) ** (rank % 1)
