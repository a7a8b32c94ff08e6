"""The modes of new failures: a cause from the fit, and as much said of it as the sample says."""

import numpy as np

from jaxlife._arrays import Floats
from jaxlife.data import modes
from jaxlife.data.sample import Sample
from jaxlife.distributions.composites.causes import causes_of, log_share_of_row
from jaxlife.distributions.core.evaluation import evaluate
from jaxlife.distributions.distribution import Distribution
from jaxlife.estimation.likelihood import has_untimed


class Masking:
    """A cause is recorded as each mode as often as it seems to be in the sample."""

    def __init__(self, dist: Distribution, sample: Sample, mode: Floats) -> None:
        """`dist` may have a value of each parameter for each row, and `mode` is encoded."""
        self._causes = 2.0 ** np.arange(len(causes_of(dist)))
        self._modes, which = np.unique(np.r_[self._causes, mode], return_inverse=True)
        rows = (sample.lower, sample.upper, self._causes[:, None])
        shares = np.exp(evaluate(dist, log_share_of_row, *rows, static=(has_untimed(sample),)))
        shares = np.nan_to_num(shares) * [modes.may_be(mode, i) for i in range(len(shares))]
        units = sample.count * sample.event * shares / np.maximum(shares.sum(0), 1e-300)
        tallies = np.array([np.bincount(which[len(shares) :], x, len(self._modes)) for x in units])
        # A cause that no failure could have had would be recorded as itself.
        tallies += (tallies.sum(1, keepdims=True) == 0) * (self._modes == self._causes[:, None])
        self._cumulative = tallies.cumsum(1) / tallies.sum(1, keepdims=True)

    def draw(self, random: np.random.Generator, dist: Distribution, life: Floats) -> Floats:
        causes = self._causes.reshape(-1, *[1] * life.ndim)
        shares = np.exp(evaluate(dist, log_share_of_row, life, life, causes, static=(False,)))
        cause = (np.nan_to_num(shares).cumsum(0)[:-1] < random.random(life.shape)).sum(0)
        recorded = (self._cumulative[cause][..., :-1] <= random.random((*life.shape, 1))).sum(-1)
        return self._modes[recorded]
