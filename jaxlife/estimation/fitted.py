"""The attributes of one fit, and those that it has in common with a batch of fits."""

import dataclasses
from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any, Generic, NamedTuple, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from jaxlife._arrays import Flags, Floats, Indices
from jaxlife._errors import InputError
from jaxlife.data.batch import Batch
from jaxlife.data.sample import Sample, as_sample
from jaxlife.data.sample_set import SampleSet
from jaxlife.distributions.catalogue import name_of
from jaxlife.distributions.distribution import Distribution
from jaxlife.estimation.estimates import STATUSES, Cause, Estimates, Status
from jaxlife.estimation.messages import explain
from jaxlife.estimation.options import Options

Entry = TypeVar("Entry", float, Floats)  # a number for one sample, or an array for many


class LocalMaximum(NamedTuple):
    """A regular maximum of the likelihood that is lower than the one reported."""

    loglik: float
    params: dict[str, float]


class Results(Generic[Entry]):
    """Estimates, with the options and the samples that they came from."""

    def __init__(self, options: Options, estimates: Estimates, samples: SampleSet) -> None:
        self.options, self.estimates, self.samples = options, estimates, samples

    def _shaped(self, column: NDArray[Any]) -> Any:
        """A column with one entry for each sample, as this class presents it."""
        view = column.view()
        view.flags.writeable = False
        return view

    def _by_name(self, table: Floats) -> dict[str, Entry]:
        return dict(zip(self.options.model.names, map(self._shaped, table.T), strict=True))

    @property
    def family(self) -> Distribution:
        """The family that was fitted, with its held parameters."""
        return self.options.family

    @property
    def name(self) -> str:
        """The family's name in the catalogue, or else its composition."""
        return name_of(self.options.family)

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


class Fitted(Results[float]):
    """The attributes that only one fit has. `jl.Fit` adds the methods of inference."""

    def _shaped(self, column: Floats) -> Floats | float:
        return column[0].copy() if column.ndim > 1 else float(column[0])

    @classmethod
    def of(cls, options: Options, estimates: Estimates, sample: Sample) -> Self:
        return cls(options, estimates, SampleSet.of_one(partial(as_sample, sample), options.schema))

    @classmethod
    def among(cls, results: Results[Any], index: int) -> Self:
        """One fit of a batch, which holds its own values."""
        samples = results.samples
        options = results.options.holding({place: x[index] for place, x in samples.held.items()})
        own = SampleSet.of_one(partial(samples.sample, index), options.schema)
        return cls(options, results.estimates.take([index]), own)

    @cached_property
    def sample(self) -> Sample:
        """The data."""
        return self.samples.sample(0)

    @property
    def status(self) -> Status:
        """The verdict: converged, boundary, unbounded, not_identified, failed or invalid."""
        return STATUSES[self.estimates.status[0]]

    @property
    def dist(self) -> Distribution:
        """The fitted distribution."""
        if np.isnan(self.estimates.values).any():
            raise InputError(f"this fit has no distribution. {self.message}")
        return self.family.replace(**self.params)

    @property
    def edges(self) -> dict[str, float]:
        """The parameters that run off, each with the limit that it is heading for."""
        limits = self._by_name(
            self.options.model.at_edges(self.estimates.values, self.estimates.edges)
        )
        return {name: limits[name] for name, side in sides_of(self).items() if side}

    @property
    def local_maxima(self) -> list[LocalMaximum]:
        """Other regular maxima that the search found, highest first."""
        return [
            LocalMaximum(loglik, dict(zip(self.family.params, values, strict=True)))
            for loglik, *values in self.estimates.notes.get(0, {}).get("others", [])
        ]

    @property
    def trace(self) -> Floats:
        """The log-likelihood after each iteration of EM. Empty for the other methods."""
        return np.array(self.estimates.notes.get(0, {}).get("trace", []), float)

    @property
    def message(self) -> str:
        """The verdict in words, with what to do about it."""
        return explain(self.options, self.estimates, lambda: self.sample)


SomeFit = TypeVar("SomeFit", bound=Fitted)


def batch_of(fit: Fitted) -> Batch:
    """The fit's data, as they were fitted."""
    return fit.options.batch([fit.sample])


def failures_of(fit: Fitted) -> float:
    return float(fit.sample.count[fit.sample.event].sum())


def columns_of_fits(
    status: NDArray[np.str_], params: Mapping[str, Floats], others: Mapping[str, Floats]
) -> dict[str, NDArray[np.generic]]:
    """A table of many fits. Parameters keep their names, so another column may have to yield."""

    def unused(name: str) -> str:
        return unused(f"fit_{name}") if name in params else name

    return {unused("status"): status, **params, **{unused(n): x for n, x in others.items()}}


def cause_of(fit: Fitted) -> Cause:
    return Cause(fit.estimates.cause[0])


def have_estimates(estimates: Estimates) -> Flags:
    """Which fits' parameters describe the data, rather than where a search stopped."""
    reached = estimates.has(Status.CONVERGED, Status.BOUNDARY, Status.NOT_IDENTIFIED)
    return reached & (estimates.cause != Cause.NO_FAILURES)


def has_estimate(fit: Fitted) -> bool:
    return bool(have_estimates(fit.estimates)[0])


def without_stopping_points(estimates: Estimates) -> Estimates:
    """With NaN for each value and log-likelihood that only says where a search stopped."""
    reached = have_estimates(estimates)
    # A held parameter has an error of 0, and a cause with a maximum of its own has one too.
    known = (reached[:, None] & (estimates.edges == 0)) | ~np.isnan(estimates.stderr)
    values, loglik = np.where(known, estimates.values, np.nan), estimates.loglik
    return dataclasses.replace(estimates, values=values, loglik=np.where(reached, loglik, np.nan))


def sides_of(fit: Fitted) -> dict[str, int]:
    """-1 or 1 for a parameter that runs to its lower or upper limit, and else 0."""
    return dict(zip(fit.options.model.names, fit.estimates.edges[0].tolist(), strict=True))


def some_of(results: Results[Any], indices: Indices) -> tuple[Options, Estimates, SampleSet]:
    """The arguments that make a batch of these fits."""
    return results.options, results.estimates.take(indices), results.samples.take(indices)
