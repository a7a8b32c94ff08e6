"""Estimates by name, for one sample or many. The public classes add their methods to these."""

import warnings
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from jaxlife.data.sample import Sample
from jaxlife.distributions.base import Distribution
from jaxlife.distributions.catalogue import name_of
from jaxlife.estimation.estimates import STATUSES, Cause, Estimates, FitWarning, Floats, Status
from jaxlife.estimation.messages import explain
from jaxlife.estimation.recipe import Recipe


class LocalMaximum(NamedTuple):
    """A regular maximum of the likelihood that is lower than the one reported."""

    loglik: float
    params: dict[str, float]


class _Results:
    """`_samples(i)` makes sample i on demand, so that a large batch need not keep its data."""

    def __init__(
        self, recipe: Recipe, estimates: Estimates, samples: Callable[[int], Sample]
    ) -> None:
        self._recipe, self._estimates, self._samples = recipe, estimates, samples

    def _shaped(self, column: Any) -> Any:
        """A column with one entry for each sample, as this class presents it."""
        raise NotImplementedError

    def _by_name(self, table: Any) -> dict[str, Any]:
        return dict(zip(self.family.params, map(self._shaped, table.T), strict=True))

    @property
    def family(self) -> Distribution:
        """The family that was fitted, with its held parameters."""
        return self._recipe.family

    @property
    def name(self) -> str:
        """The family's name in the catalogue, or else its composition."""
        return name_of(self.family)

    @property
    def method(self) -> str:
        """The estimator."""
        return self._recipe.method

    @property
    def free(self) -> tuple[str, ...]:
        """The names of the parameters that were estimated."""
        return tuple(name for name, value in self.family.params.items() if value is None)

    @property
    def params(self) -> dict[str, Any]:
        """Estimates by parameter name, held parameters included."""
        return self._by_name(self._estimates.values)

    @property
    def stderr(self) -> dict[str, Any]:
        """Standard errors by name: 0 for a held parameter, and NaN where none exists."""
        return self._by_name(self._estimates.stderr)

    @property
    def cov(self) -> Floats:
        """The covariance of the estimates on their own scale, in the order of `params`."""
        return self._shaped(self._estimates.cov)

    @property
    def loglik(self) -> Any:
        """The log-likelihood at the estimates; inf where it is unbounded."""
        return self._shaped(self._estimates.loglik)

    @property
    def n(self) -> Any:
        """The number of units, censored ones and counts included."""
        return self._shaped(self._estimates.units)

    @property
    def aic(self) -> Any:
        """Akaike's criterion, 2k - 2 loglik, for k estimated parameters."""
        return 2 * len(self.free) - 2 * self.loglik

    @property
    def aicc(self) -> Any:
        """AIC + 2k(k + 1) / (n - k - 1), for small samples; NaN unless n > k + 1."""
        k = len(self.free)
        spare = self._estimates.units - k - 1
        return self.aic + self._shaped(2 * k * (k + 1) / np.where(spare > 0, spare, np.nan))

    @property
    def bic(self) -> Any:
        """The Bayesian information criterion, k log n - 2 loglik."""
        return len(self.free) * self._shaped(np.log(self._estimates.units)) - 2 * self.loglik


class Fitted(_Results):
    """One sample's results."""

    def _shaped(self, column: Any) -> Any:
        return column[0].copy() if column.ndim > 1 else float(column[0])

    @cached_property
    def sample(self) -> Sample:
        """The data."""
        return self._samples(0)

    @property
    def status(self) -> Status:
        """The verdict: converged, boundary, unbounded, not_identified, failed or invalid."""
        return STATUSES[self._estimates.status[0]]

    @property
    def dist(self) -> Distribution:
        """The fitted distribution."""
        if np.isnan(self._estimates.values).any():
            raise ValueError(f"this fit has no distribution. {self.message}")
        return self.family.replace(**self.params)

    @property
    def edges(self) -> dict[str, float]:
        """The parameters that run off, each with the limit that it is heading for."""
        limits = self._by_name(self._estimates.limits(self.family))
        return {name: limits[name] for name, side in self._sides.items() if side}

    @property
    def local_maxima(self) -> list[LocalMaximum]:
        """Other regular maxima that the search found, highest first."""
        return [
            LocalMaximum(loglik, dict(zip(self.family.params, values, strict=True)))
            for loglik, *values in self._note.get("others", [])
        ]

    @property
    def trace(self) -> Floats:
        """The log-likelihood after each iteration of EM. Empty for the other methods."""
        return np.array(self._note.get("trace", []), float)

    @property
    def message(self) -> str:
        """The verdict in words, with what to do about it."""
        return explain(self)

    @property
    def _sides(self) -> dict[str, float]:
        return self._by_name(self._estimates.edges)

    @property
    def _cause(self) -> Cause:
        return Cause(self._estimates.cause[0])

    @property
    def _note(self) -> dict[str, Any]:
        return self._estimates.notes.get(0, {})

    def _warn(self) -> None:
        """Call this from the function that the user called."""
        if self.status != Status.CONVERGED:
            warnings.warn(f"{self.name}: {self.status}. {self.message}", FitWarning, stacklevel=3)


class FittedMany(_Results):
    """Many samples' results, as arrays with one entry for each."""

    def _shaped(self, column: Any) -> Any:
        view = column.view()
        view.flags.writeable = False
        return view

    def __len__(self) -> int:
        return len(self._estimates)

    @cached_property
    def status(self) -> Any:
        """Each sample's verdict, as an array of strings."""
        return self._shaped(self._estimates.status_names())

    @property
    def counts(self) -> dict[str, int]:
        """How many samples have each status."""
        return self._estimates.counts()

    def _warn(self, what: str = "samples") -> None:
        """Call this from the function that the user called."""
        others = {name: n for name, n in self.counts.items() if name != Status.CONVERGED}
        if others:
            listed = ", ".join(f"{n:,} {name}" for name, n in others.items())
            text = f"{sum(others.values()):,} of {len(self):,} {what} did not converge ({listed})"
            warnings.warn(f"{self.name}: {text}; see .status", FitWarning, stacklevel=3)
