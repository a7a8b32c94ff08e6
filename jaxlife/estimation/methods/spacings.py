"""The maximum product of spacings, which stays finite where a density would pile up."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
from jax import Array

from jaxlife._arrays import Floats
from jaxlife.data.batch import Batch
from jaxlife.distributions.core.levels import Time
from jaxlife.distributions.core.probabilities import log_between, log_cdf, log_density, log_sf
from jaxlife.distributions.distribution import Distribution
from jaxlife.estimation.likelihood import weighted
from jaxlife.estimation.methods.ranks import Ranked


class _Gaps(NamedTuple):
    log_time: Any
    log_previous: Any  # the failure time before this one
    log_length: Any  # the log of the difference of those logs
    gap: Any  # the weight of log P(previous < X ≤ time)
    first: Any  # of log cdf
    density: Any  # of log pdf
    survival: Any  # of log sf


@dataclasses.dataclass(frozen=True)
class Spacings:
    """-Σ log(F(x_i) - F(x_i-1)) over the gaps between failures, from 0 to infinity.

    Each failure tied with an earlier one contributes its density, and each censored unit its
    survival probability. A fractional count below 1 weights its gap.
    """

    has_spikes = True  # through ties

    def prepare(self, batch: Batch, log_time: Floats) -> _Gaps:
        ranked = Ranked.of(batch)
        time, failed = ranked.time, np.broadcast_to(ranked.failed, ranked.time.shape)
        fails = failed > 0
        previous = np.zeros(time.shape)
        np.maximum.accumulate((time * fails)[:, :-1], axis=1, out=previous[:, 1:])
        # The first unit to fail at each time closes a gap.
        earlier_times = np.maximum.accumulate(ranked.earlier * (fails & (time > previous)), axis=1)
        closing = np.clip(1 - (ranked.earlier - earlier_times), 0, failed)
        # A tie may share that unit between rows, and each then needs the time before the tie.
        previous = np.maximum.accumulate(previous * (fails & (time > previous)), axis=1)
        first = previous == 0
        previous = np.where(first | (closing == 0), time / 2, previous)
        last = np.arange(time.shape[1]) == np.argmax(time * fails, axis=1)[:, None]
        logs = np.log([time, previous, np.log1p((time - previous) / previous)])
        weights = (closing * ~first, closing * first, failed - closing, ranked.censored + last)
        return _Gaps(*map(ranked.column, logs), *(ranked.column(each, 0.0) for each in weights))

    def __call__(self, dist: Distribution, rows: _Gaps) -> Array:
        time, previous = Time.from_log(rows.log_time), Time.from_log(rows.log_previous)
        terms = weighted(rows.gap, log_between(dist, previous, time, rows.log_length))
        terms += weighted(rows.first, log_cdf(dist, time))
        terms += weighted(rows.density, log_density(dist, time) - time.log)
        return -(terms + weighted(rows.survival, log_sf(dist, time))).sum()
