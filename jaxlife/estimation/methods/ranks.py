"""Samples in order of time, with the ranks and plotting positions of their failures."""

import dataclasses
import math
from functools import cached_property

import numpy as np

from jaxlife._arrays import Floats
from jaxlife.data.batch import Batch
from jaxlife.data.empirical.product_limit import log_survival
from jaxlife.data.padding import padded, padded_width

_MOST_RANKS = 2048  # that counts expand to; beyond it, neighbouring ranks merge


@dataclasses.dataclass(frozen=True)
class Ranked:
    """Exact and right-censored rows in order, failures first among equal times.

    Arrays that are the same for every sample have a single row.

    The plotting positions are Kaplan and Meier's with one more unit at risk (Herd and Johnson's),
    which are i / (n + 1) without censoring. A row's failures take positions `before + step`,
    `before + 2 step` and so on, so a count never has to be expanded.
    """

    time: Floats
    failed: Floats
    censored: Floats

    @classmethod
    def of(cls, batch: Batch) -> "Ranked":
        time = batch.typical
        if batch.exact is None and batch.count is None:
            ones = np.ones((1, time.shape[1]))
            return cls(np.sort(time, axis=1), ones, 0 * ones)
        exact = np.ones(time.shape, bool) if batch.exact is None else batch.exact
        # Rows with no units go last, where they separate no neighbours.
        order = np.lexsort((~exact, np.where(batch.counts > 0, time, np.inf)))
        columns = (time, batch.counts, np.where(exact, batch.counts, 0.0))
        time, count, failed = (np.take_along_axis(x, order, 1) for x in columns)
        return cls(np.where(count > 0, time, time[:, :1]), failed, count - failed)

    @cached_property
    def units(self) -> Floats:
        """n, as a column."""
        return (self.failed + self.censored).sum(1, keepdims=True)

    @cached_property
    def earlier(self) -> Floats:
        """The failures in earlier rows."""
        return _sum_before(self.failed)

    @cached_property
    def outlasting(self) -> Floats:
        """The units still at risk after each row's failures."""
        return _sum_before((self.failed + self.censored)[:, ::-1])[:, ::-1] + self.censored

    @cached_property
    def _log_survival(self) -> Floats:
        after = log_survival(self.failed, self.outlasting + 1)
        return np.hstack([np.zeros((len(after), 1)), after[:, :-1]])

    @property
    def before(self) -> Floats:
        return -np.expm1(self._log_survival)

    @cached_property
    def step(self) -> Floats:
        return np.exp(self._log_survival) / (self.outlasting + self.failed + 1)

    def column(self, values: Floats, fill: float | None = None) -> Floats:
        """Values by row as the engine takes them: one row for each sample, at the padded width."""
        return padded(np.broadcast_to(values, self.time.shape), fill)


def _sum_before(values: Floats) -> Floats:
    sums = np.zeros(values.shape)
    np.cumsum(values[:, :-1], axis=1, out=sums[:, 1:])
    return sums


def each_failure(ranked: Ranked) -> list[Floats]:
    """The time, the plotting position and the weight of each rank, with a row for each sample."""
    if not np.isin(ranked.failed, (0, 1)).all():
        return list(_by_rank(ranked))
    position = np.where(ranked.failed > 0, ranked.before + ranked.step, 0.5)
    return list(np.broadcast_arrays(ranked.time, position, ranked.failed))


def _by_rank(ranked: Ranked) -> Floats:
    """The mean time, the position, and the size of each rank or run of ranks."""
    most = max(_MOST_RANKS, padded_width(ranked.time.shape[1]))
    totals = ranked.failed.sum(1)
    edges = {total: _edges(total, most) for total in set(totals.tolist())}
    columns = np.zeros((3, len(totals), max(map(len, edges.values())) - 1))
    columns[:2] = 0.5
    positions = ranked.before + ranked.step * ranked.failed
    for sample, total in enumerate(totals.tolist()):
        cuts, failed = edges[total], ranked.failed[sample]
        sizes, ranks = np.diff(cuts), np.cumsum(np.append(0.0, failed))
        time_sums = np.cumsum(np.append(0.0, failed * ranked.time[sample]))
        time = np.diff(np.interp(cuts, ranks, time_sums)) / sizes
        middle = cuts[1:] - np.maximum(sizes - 1, 0) / 2
        position = np.interp(middle, ranks, np.append(0.0, positions[sample]))
        columns[:, sample, : len(sizes)] = time, position, sizes
    return columns


def _edges(failures: float, most: int) -> Floats:
    """Cuts between ranks. Where ranks must merge, they do so least in the tails."""
    ranks = math.ceil(failures * (1 - 1e-12))
    if ranks <= most:
        return np.linspace(0, failures, ranks + 1)
    even = np.linspace(0, 1, most + 1)
    return np.unique(np.rint(ranks * even**3 / (even**3 + (1 - even) ** 3))) * (failures / ranks)
