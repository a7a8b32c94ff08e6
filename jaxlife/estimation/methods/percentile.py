"""The percentile estimator, which brings the quantiles close to the ordered failure times."""

import dataclasses
import math

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife._arrays import Floats
from jaxlife.data.batch import Batch, padded, padded_width
from jaxlife.distributions.core.levels import ODDS, Level
from jaxlife.distributions.distribution import Distribution
from jaxlife.estimation.likelihood import weighted
from jaxlife.estimation.methods.ranks import Ranked

_MOST_RANKS = 2048  # that counts expand to; beyond it, neighbouring ranks merge


@dataclasses.dataclass(frozen=True)
class Percentile:
    """Σ (x_i - Q(p_i))², for the plotting positions p_i.

    It enters as a normal log-likelihood with its variance profiled out, which has the same minimum,
    no unit, and no exponential growth for a Newton step to crawl down.
    """

    has_spikes = False

    def prepare(self, batch: Batch, log_time: Floats) -> tuple[Floats, ...]:
        ranked = Ranked.of(batch)
        if np.isin(ranked.failed, (0, 1)).all():
            position = np.where(ranked.failed > 0, ranked.before + ranked.step, 0.5)
            columns = (ranked.time, np.log(position / (1 - position)), ranked.failed)
            time, log_odds, weight = np.broadcast_arrays(*columns)
        else:
            time, log_odds, weight = _by_rank(ranked)
        failures = weight.sum(1, keepdims=True)
        mean = (weight * time).sum(1, keepdims=True) / failures
        squares = (weight * (time - mean) ** 2).sum(1, keepdims=True)
        squares = np.where(squares > 1e-24 * failures * mean**2, squares, failures * mean**2)
        return padded(time), padded(log_odds), padded(weight / squares, 0.0), failures[:, 0]

    def __call__(self, dist: Distribution, rows: tuple[Array, ...]) -> Array:
        time, log_odds, weight, failures = rows
        quantile = dist.time_at(Level(ODDS, log_odds)).x
        return failures / 2 * jnp.log1p(weighted(weight, (time - quantile) ** 2).sum())


def _by_rank(ranked: Ranked) -> Floats:
    """The mean time, the log odds of the position, and the size of each rank or run of ranks."""
    most = max(_MOST_RANKS, padded_width(ranked.time.shape[1]))
    totals = ranked.failed.sum(1)
    edges = {total: _edges(total, most) for total in set(totals.tolist())}
    columns = np.zeros((3, len(totals), max(map(len, edges.values())) - 1))
    positions = ranked.before + ranked.step * ranked.failed
    for sample, total in enumerate(totals.tolist()):
        cuts, failed = edges[total], ranked.failed[sample]
        sizes, ranks = np.diff(cuts), np.cumsum(np.append(0.0, failed))
        time_sums = np.cumsum(np.append(0.0, failed * ranked.time[sample]))
        time = np.diff(np.interp(cuts, ranks, time_sums)) / sizes
        middle = cuts[1:] - np.maximum(sizes - 1, 0) / 2
        position = np.interp(middle, ranks, np.append(0.0, positions[sample]))
        columns[:, sample, : len(sizes)] = time, np.log(position / (1 - position)), sizes
    return columns


def _edges(failures: float, most: int) -> Floats:
    """Cuts between ranks. Where ranks must merge, they do so least in the tails."""
    ranks = math.ceil(failures * (1 - 1e-12))
    if ranks <= most:
        return np.linspace(0, failures, ranks + 1)
    even = np.linspace(0, 1, most + 1)
    return np.unique(np.rint(ranks * even**3 / (even**3 + (1 - even) ** 3))) * (failures / ranks)
