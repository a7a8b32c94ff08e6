"""The modes of new failures: a cause from the fit, and as much said of it as the sample says."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife._arrays import Floats, Numeric
from jaxlife.data import modes
from jaxlife.data.sample import Sample
from jaxlife.distributions.composites.causes import causes_of, log_share_of_row
from jaxlife.distributions.core.evaluation import evaluate
from jaxlife.distributions.distribution import Distribution
from jaxlife.estimation.likelihood import has_untimed
from jaxlife.sampling.random import Stream
from jaxlife.sampling.units import Units


class Masking(NamedTuple):
    """A cause is recorded as each mode as often as it seems to be in the sample."""

    modes: Numeric
    cumulative: Numeric  # of the modes' chances, with a row for each cause

    @classmethod
    def of(cls, dist: Distribution, sample: Sample, mode: Floats) -> Masking:
        """`dist` may have a value of each parameter for each row, and `mode` is encoded."""
        causes = 2.0 ** np.arange(len(causes_of(dist)))
        distinct, which = np.unique(np.r_[causes, mode], return_inverse=True)
        rows = (sample.lower, sample.upper, causes[:, None])
        shares = np.exp(evaluate(dist, log_share_of_row, *rows, static=(has_untimed(sample),)))
        shares = np.nan_to_num(shares) * [modes.may_be(mode, i) for i in range(len(shares))]
        units = sample.count * sample.event * shares / np.maximum(shares.sum(0), 1e-300)
        tallies = np.array([np.bincount(which[len(shares) :], x, len(distinct)) for x in units])
        # A cause that no failure could have had would be recorded as itself.
        tallies += (tallies.sum(1, keepdims=True) == 0) * (distinct == causes[:, None])
        return cls(distinct, tallies.cumsum(1) / tallies.sum(1, keepdims=True))

    @classmethod
    def at_random(cls, causes: Sequence[str], named: Sequence[str], share: float) -> Masking:
        """Of the truth's `causes`, this `share` is recorded, by its place among those `named`."""
        recorded = np.array([[cause == each for each in named] for cause in causes]) * share
        chances = np.c_[np.full(len(causes), 1 - share), recorded]
        return cls(np.r_[0.0, 2.0 ** np.arange(len(named))], chances.cumsum(1))

    def draw(self, units: Units, lives: Array) -> Array:
        causes = 2.0 ** np.arange(len(self.cumulative))[:, None, None]
        shares = evaluate(units.law, log_share_of_row, lives, lives, causes, static=(False,))
        below = jnp.nan_to_num(jnp.exp(shares)).cumsum(0)[:-1] < units.uniform(Stream.CAUSES)
        passed = self.cumulative[below.sum(0), :-1] <= units.uniform(Stream.MODES)[..., None]
        return jnp.asarray(self.modes)[passed.sum(-1)]
