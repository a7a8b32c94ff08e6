"""The attributes that one fit and a batch of fits have in common."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

import numpy as np

from jaxlife._arrays import Floats
from jaxlife.data.sample import Sample
from jaxlife.distributions.catalogue import name_of
from jaxlife.distributions.distribution import Distribution
from jaxlife.estimation.estimates import Estimates
from jaxlife.estimation.options import Options

Entry = TypeVar("Entry", float, Floats)  # a number for one sample, or an array for many


class Results(Generic[Entry]):
    """`samples(i)` makes sample i on demand, so that a large batch need not keep its data."""

    def __init__(
        self, options: Options, estimates: Estimates, samples: Callable[[int], Sample]
    ) -> None:
        self.options, self.estimates, self._samples = options, estimates, samples

    def _shaped(self, column: Floats) -> Any:
        """A column with one entry for each sample, as this class presents it."""
        raise NotImplementedError

    def _by_name(self, table: Floats) -> dict[str, Entry]:
        return dict(zip(self.options.model.names, map(self._shaped, table.T), strict=True))

    @property
    def family(self) -> Distribution:
        """The family that was fitted, with its held parameters."""
        return self.options.family

    @property
    def name(self) -> str:
        """The family's name in the catalogue, or else its composition."""
        return name_of(self.family)

    @property
    def method(self) -> str:
        """The estimator."""
        return self.options.method

    @property
    def free(self) -> tuple[str, ...]:
        """The names of the parameters that were estimated."""
        return self.options.model.free_names

    @property
    def params(self) -> dict[str, Entry]:
        """Estimates by parameter name, held parameters included."""
        return self._by_name(self.estimates.values)

    @property
    def stderr(self) -> dict[str, Entry]:
        """Standard errors by name: 0 for a held parameter, and NaN where none exists."""
        return self._by_name(self.estimates.stderr)

    @property
    def cov(self) -> Floats:
        """The covariance of the estimates on their own scale, in the order of `params`."""
        return self._shaped(self.estimates.cov)

    @property
    def loglik(self) -> Entry:
        """The log-likelihood at the estimates; inf where it is unbounded."""
        return self._shaped(self.estimates.loglik)

    @property
    def n(self) -> Entry:
        """The number of units, censored ones and counts included."""
        return self._shaped(self.estimates.units)

    @property
    def aic(self) -> Entry:
        """Akaike's criterion, 2k - 2 loglik, for k estimated parameters."""
        return 2 * len(self.free) - 2 * self.loglik

    @property
    def aicc(self) -> Entry:
        """AIC + 2k(k + 1) / (n - k - 1), for small samples; NaN unless n > k + 1."""
        k = len(self.free)
        spare = self.estimates.units - k - 1
        return self.aic + self._shaped(2 * k * (k + 1) / np.where(spare > 0, spare, np.nan))

    @property
    def bic(self) -> Entry:
        """The Bayesian information criterion, k log n - 2 loglik."""
        return len(self.free) * self._shaped(np.log(self.estimates.units)) - 2 * self.loglik
