"""Samples in order of time, with the ranks and plotting positions of their failures."""

import dataclasses
from functools import cached_property

import numpy as np

from jaxlife._arrays import Floats
from jaxlife.data.batch import Batch, padded
from jaxlife.data.empirical.product_limit import log_survival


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
