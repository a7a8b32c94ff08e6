"""The range of a quantity in each sample, and its map onto the whole line."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jaxlife._arrays import Floats, Indices
from jaxlife.distributions.core import regression
from jaxlife.distributions.core.tree import traits, with_values
from jaxlife.estimation.fitted import have_estimates
from jaxlife.estimation.fitted_batch import FittedBatch
from jaxlife.inference.quantities.curves import Curve
from jaxlife.inference.quantities.quantity import Quantity

SCALES = {"logit": (0.0, 1.0), "log": (0.0, np.inf), "linear": (-np.inf, np.inf)}
_PROBES = np.array([1.0, 3.0, 10.0, 20.0])  # steps of a log parameter, to find a function's range


class Ranges(NamedTuple):
    """A coordinate is a logit between two ends, a log from the lower, and else an inverse sinh."""

    low: Floats
    high: Floats

    @classmethod
    def of(cls, scale: str, samples: int) -> Ranges:
        return cls(*(np.full(samples, end) for end in SCALES[scale]))

    def take(self, samples: Indices) -> Ranges:
        return Ranges(self.low[samples], self.high[samples])

    def beside(self, table: Floats) -> Ranges:
        """To broadcast against a table that has samples on its first axis."""
        return Ranges(*(end.reshape(-1, *(1,) * (table.ndim - 1)) for end in self))

    def coordinate(self, value: Floats) -> Floats:
        value = np.clip(value, self.low, self.high)
        logit = np.log(value - self.low) - np.where(
            self.high < np.inf, np.log(self.high - value), 0.0
        )
        return np.where(self.low > -np.inf, logit, np.arcsinh(value))

    def value(self, coordinate: Floats) -> Floats:
        between = (self.high - self.low) / (1 + np.exp(-coordinate))
        above = np.where(self.high < np.inf, between, np.exp(coordinate))
        return np.where(self.low > -np.inf, self.low + above, np.sinh(coordinate))

    def rates(self, value: Floats) -> tuple[Floats, Floats]:
        """The coordinate's derivative, and its second derivative over the square of that."""
        below, above, size = 1 / (value - self.low), 1 / (self.high - value), np.hypot(1.0, value)
        bounded = self.low > -np.inf
        bend = np.where(bounded, (above - below) / (above + below), -value / size)
        return np.where(bounded, below + above, 1 / size), bend

    def around(self, value: Floats, margin: Floats) -> Floats:
        """value ∓ margin, carried to the scale on which the range has no ends, and back."""
        steps = np.stack([-margin, margin])
        carried = self.value(self.coordinate(value) + steps * self.rates(value)[0])
        return np.where((margin == 0) | (self.low == -np.inf), value + steps, carried)


def of_curve(fitted: FittedBatch, curve: Curve) -> Ranges:
    if curve.function in ("ppf", "mean"):
        return possible_lives(fitted)
    return Ranges.of("logit" if curve.function in ("sf", "cdf") else "log", len(fitted))


def possible_lives(fitted: FittedBatch) -> Ranges:
    """The ends of the support that no free parameter moves, or else 0 and inf."""
    widest, family = Ranges.of("log", len(fitted)), fitted.options.family
    if not traits(family).restricts_support:
        return widest
    values = probes(fitted)
    support = regression.at_any_row(with_values(family, values.T)).support()
    ends = (np.broadcast_to(end, values.T.shape[1:]) for end in support)
    pairs = zip(ends, widest, strict=True)
    return Ranges(*(np.where((x == x[:, :1]).all(1), x[:, 0], other) for x, other in pairs))


def probes(fitted: FittedBatch) -> Floats:
    """As (probes, samples, parameters): the estimate, and each free parameter moved far from it."""
    model, values = fitted.model, fitted.estimates.values
    steps = np.kron(np.eye(len(model.names))[model.free], np.r_[-_PROBES, _PROBES][:, None])
    centre = np.where(have_estimates(fitted.estimates)[:, None], model.coordinates(values), 0.0)
    return np.stack([values, *(model.values(centre + step) for step in steps)])


def narrowest(fitted: FittedBatch, quantity: Quantity) -> Ranges:
    """The narrowest of the usual ranges that holds a quantity at every probe."""
    least, greatest = np.full((2, len(fitted)), np.nan)
    values = probes(fitted)
    for part in np.array_split(values, min(len(values), 1 + values.size * quantity.size // 2**22)):
        found = quantity(part.reshape(-1, part.shape[2])).reshape(*part.shape[:2], quantity.size)
        least = np.fmin(least, np.fmin.reduce(found, (0, 2), initial=np.nan))
        greatest = np.fmax(greatest, np.fmax.reduce(found, (0, 2), initial=np.nan))
    ranges = [possible_lives(fitted), *(Ranges.of(scale, len(fitted)) for scale in SCALES)]
    low, high = np.array(ranges).swapaxes(0, 1)
    best = np.lexsort((-low, high - low, (least < low) | (greatest > high)), axis=0)[:1]
    return Ranges(*(np.take_along_axis(ends, best, 0)[0] for ends in (low, high)))
