"""Starts for a family of several parts: ways to share a sample's times among them."""

from collections.abc import Iterator, Sequence
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from jaxlife._arrays import Floats, Numeric, namespace
from jaxlife.distributions.base import LogTimes
from jaxlife.distributions.composites.composite import Composite
from jaxlife.distributions.composites.mixture import Mixture
from jaxlife.distributions.core.layer import Path
from jaxlife.model.parts import composites
from jaxlife.model.structure import Structure

# Each population is wider than its own slice of the sample, since they overlap.
_OVERLAP = 1.2
# A cause alone would give longer lives than all together. This is how many spreads longer.
_RELIEF = 0.6


class _Division(NamedTuple):
    """Of the sample among the parts of one layer."""

    first_share: float  # relative to an even one
    widening: float  # of the first part's spread; the last part's narrows as much
    apart: float = 1.0  # 0 puts all the parts in the middle


_DIVISIONS = (
    *(_Division(1.0, 1.0), _Division(0.15, 2.0), _Division(6.0, 1.5), _Division(1.0, 2.5, 0.3)),
    *(_Division(0.03, 1.0), _Division(0.3, 0.6), _Division(20.0, 3.0), _Division(0.2, 4.0, 0.3)),
)


class Placement(NamedTuple):
    """Where each part's log times lie, and each mixed part's weight."""

    times: dict[Path, LogTimes]
    weights: dict[Path, Numeric]

    def times_at(self, path: Path) -> LogTimes:
        """Those of the innermost part that holds this layer."""
        return next(
            self.times[path[:n]] for n in range(len(path), -1, -1) if path[:n] in self.times
        )


def placements(
    structure: Structure, times: LogTimes, ranks: Sequence[Numeric] | None = None
) -> Iterator[Placement]:
    """The most ordinary first. Parts that differ in kind are tried in the opposite order too.

    `ranks` gives the parts that modes name their order in each sample, from 0.
    """
    layers = dict(reversed(composites(structure).items()))
    unlike = any(len(set(layer.parts.values())) > 1 for layer in layers.values())
    orders: dict[Path, Sequence[Any]] = {at: range(len(x.parts)) for at, x in layers.items()}
    if ranks is not None:
        orders[next(iter(layers))] = ranks
    for direction in (1, -1) if unlike else (1,):
        for division in _DIVISIONS if layers else _DIVISIONS[:1]:
            placement = Placement({(): times}, {})
            for path, layer in layers.items():
                order = [x if direction > 0 else len(layer.parts) - 1 - x for x in orders[path]]
                _divide(placement, path, layer, division, order)
            yield placement


def _divide(
    placement: Placement, path: Path, layer: Composite, division: _Division, order: Sequence[Any]
) -> None:
    whole, count = placement.times_at(path), len(layer.parts)
    xp = namespace(*whole)
    shares = np.r_[division.first_share, np.ones(count - 1)]
    shares /= shares.sum()
    offsets, spreads = _slices(shares)
    spreads *= _OVERLAP * division.widening ** np.linspace(1, -1, count)
    offsets *= division.apart
    if not isinstance(layer, Mixture):
        # A cause that accounts for few of the failures has most of its own lives beyond them.
        offsets += spreads * (_RELIEF - np.log(shares) * (np.arange(count) < count - 1))
    slices = np.stack([shares, offsets, spreads]).astype(whole.centre.dtype)
    for name, rank in zip(layer.parts, order, strict=True):
        share, offset, spread = namespace(rank).asarray(slices)[:, rank]
        centre, width = whole.centre + offset * whole.spread, spread * whole.spread
        greatest = xp.minimum(whole.greatest, centre + 2 * width)
        least = xp.minimum(xp.maximum(whole.least, centre - 3 * width), greatest)
        placement.times[*path, name] = LogTimes(centre, width, least, greatest)
        placement.weights[*path, name] = share


def _slices(shares: Floats) -> tuple[Floats, Floats]:
    """The means and standard deviations of a standard normal law cut into these shares."""
    normal = NormalDist()
    cuts = np.array([-40.0, *map(normal.inv_cdf, shares.cumsum()[:-1]), 40.0])
    heights = np.array([normal.pdf(cut) for cut in cuts])
    means = -np.diff(heights) / shares
    return means, np.sqrt(1 - np.diff(cuts * heights) / shares - means**2)
