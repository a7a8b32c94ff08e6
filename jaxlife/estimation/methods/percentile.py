"""The percentile estimator, which brings the quantiles close to the ordered failure times."""

import dataclasses

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife._arrays import Floats
from jaxlife.data.batch import Batch
from jaxlife.data.padding import padded
from jaxlife.distributions.core.levels import ODDS, Level
from jaxlife.distributions.distribution import Distribution
from jaxlife.estimation.likelihood import weighted
from jaxlife.estimation.methods.ranks import Ranked, each_failure


@dataclasses.dataclass(frozen=True)
class Percentile:
    """Σ (x_i - Q(p_i))², for the plotting positions p_i.

    It enters as a normal log-likelihood with its variance profiled out, which has the same minimum,
    no unit, and no exponential growth for a Newton step to crawl down.
    """

    has_spikes = False

    def prepare(self, batch: Batch, log_time: Floats) -> tuple[Floats, ...]:
        time, position, weight = each_failure(Ranked.of(batch))
        log_odds = np.log(position / (1 - position))
        failures = weight.sum(1, keepdims=True)
        mean = (weight * time).sum(1, keepdims=True) / failures
        squares = (weight * (time - mean) ** 2).sum(1, keepdims=True)
        squares = np.where(squares > 1e-24 * failures * mean**2, squares, failures * mean**2)
        return padded(time), padded(log_odds), padded(weight / squares, 0.0), failures[:, 0]

    def __call__(self, dist: Distribution, rows: tuple[Array, ...]) -> Array:
        time, log_odds, weight, failures = rows
        quantile = dist.time_at(Level(ODDS, log_odds)).x
        return failures / 2 * jnp.log1p(weighted(weight, (time - quantile) ** 2).sum())
