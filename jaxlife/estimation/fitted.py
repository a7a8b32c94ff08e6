"""What the layers below the entry points know of a fit. `jl.Fit` is the one class that has it."""

from collections.abc import Mapping
from typing import NamedTuple, Protocol, TypeGuard, TypeVar

import numpy as np
from numpy.typing import NDArray

from jaxlife._arrays import Floats
from jaxlife.data.batch import Batch
from jaxlife.data.sample import Sample
from jaxlife.distributions.distribution import Distribution
from jaxlife.estimation.estimates import Cause, Estimates, Status
from jaxlife.estimation.options import Options


class LocalMaximum(NamedTuple):
    """A regular maximum of the likelihood that is lower than the one reported."""

    loglik: float
    params: dict[str, float]


class Fitted(Protocol):
    """`options` and `estimates` are for the library's own use. `jl.Fit` describes the rest."""

    options: Options
    estimates: Estimates  # of one sample

    @property
    def sample(self) -> Sample: ...
    @property
    def family(self) -> Distribution: ...
    @property
    def name(self) -> str: ...
    @property
    def method(self) -> str: ...
    @property
    def free(self) -> tuple[str, ...]: ...
    @property
    def status(self) -> Status: ...
    @property
    def message(self) -> str: ...
    @property
    def dist(self) -> Distribution: ...
    @property
    def params(self) -> dict[str, float]: ...
    @property
    def stderr(self) -> dict[str, float]: ...
    @property
    def cov(self) -> Floats: ...
    @property
    def edges(self) -> dict[str, float]: ...
    @property
    def local_maxima(self) -> list[LocalMaximum]: ...
    @property
    def loglik(self) -> float: ...
    @property
    def n(self) -> float: ...
    @property
    def aic(self) -> float: ...
    @property
    def aicc(self) -> float: ...
    @property
    def bic(self) -> float: ...


SomeFit = TypeVar("SomeFit", bound=Fitted)


def is_fit(value: object) -> TypeGuard[Fitted]:
    return hasattr(type(value), "local_maxima")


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


def has_estimate(fit: Fitted) -> bool:
    """Whether the fit's parameters describe the data, rather than where a search stopped."""
    reached = fit.status in (Status.CONVERGED, Status.BOUNDARY, Status.NOT_IDENTIFIED)
    return reached and cause_of(fit) != Cause.NO_FAILURES


def sides_of(fit: Fitted) -> dict[str, int]:
    """-1 or 1 for a parameter that runs to its lower or upper limit, and else 0."""
    return dict(zip(fit.options.model.names, fit.estimates.edges[0].tolist(), strict=True))
