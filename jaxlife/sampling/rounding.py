"""The grid to which a sample's failure times were rounded, as their ties show it."""

import dataclasses
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxlife.data.batch import Batch
from jaxlife.data.sample import Sample
from jaxlife.sampling.units import Window

# A step under this share of the closest two times leaves so few ties that it hardly matters.
_MOST_DIVISIONS = 100
_ON_GRID = 1e-3  # of a step, which allows for times that were once float32


class Rounding(NamedTuple):
    """Times are `offset` plus a whole number of steps."""

    step: float
    offset: float
    least: float  # a failure before this was recorded here, since no earlier time is possible

    def __call__(self, batch: Batch, window: Window) -> Batch:
        """Under a trace, the batch with each exact time at the nearest point of the grid."""
        nearest = self.offset + self.step * jnp.rint((batch.time - self.offset) / self.step)
        time = jnp.clip(jnp.maximum(nearest, self.least), window.least, window.greatest)
        exact, ends = True if batch.exact is None else batch.exact, ("time", "upper")
        moved: Any = {n: jnp.where(exact, time, x) for n, x in batch.columns().items() if n in ends}
        return dataclasses.replace(batch, **moved)


def tied_failures(sample: Sample) -> float:
    """How many units fail at the very time that another does."""
    _, which = np.unique(sample.lower[sample.exact], return_inverse=True)
    units = np.bincount(which, sample.count[sample.exact])
    return float(units[units > 1].sum())


def rounding_of(sample: Sample, earliest: float) -> Rounding | None:
    """The coarsest grid that holds every failure, if some are tied. All lives exceed `earliest`."""
    times = np.unique(sample.lower[sample.exact])
    if len(times) < 2 or not tied_failures(sample):
        return None
    spans = times - times[0]
    for divisions in range(1, _MOST_DIVISIONS + 1):
        step = spans[-1] / np.rint(spans[-1] * divisions / np.diff(times).min())
        if np.abs(spans / step - np.rint(spans / step)).max() < _ON_GRID:
            room = np.ceil((times[0] - earliest) / step - _ON_GRID) - 1
            least = times[0] - step * max(room, 0.0)
            return Rounding(float(step), float(times[0]), float(least))
    return None
