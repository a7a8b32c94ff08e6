"""A posterior distribution as weighted draws, and its summaries."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxlife._arrays import Floats
from jaxlife._checks import check_choice, check_level
from jaxlife._frames import to_frame
from jaxlife._tables import Printed, Table
from jaxlife.distributions.catalogue import name_of
from jaxlife.distributions.distribution import Distribution
from jaxlife.inference.answers import Derived
from jaxlife.inference.bayes.importance import effective_size
from jaxlife.inference.quantities.functions import Function, OfDistribution

_PLACINGS = 201  # of an interval between the two tails, of which the shortest is taken


class Posterior(Printed):
    """A posterior distribution, as weighted draws. Summaries are dicts by parameter name."""

    def __init__(
        self, family: Distribution, values: Floats, weights: Floats, doubts: Sequence[str]
    ) -> None:
        self._family, self._values, self._weights, self._doubts = family, values, weights, doubts
        values.flags.writeable = weights.flags.writeable = False
        # Measured from one draw, a held parameter's mean is exactly its value.
        anchor = values[weights.argmax()]
        self._mean = anchor + weights @ (values - anchor)

    def _by_name(self, values: Floats) -> dict[str, float]:
        return dict(zip(self._family.params, values.tolist(), strict=True))

    def _quantile(self, share: float) -> dict[str, float]:
        return self._by_name(
            np.quantile(self._values, share, 0, weights=self._weights, method="inverted_cdf")
        )

    def _spread(self, weights: Floats) -> dict[str, float]:
        return self._by_name(np.linalg.norm(weights[:, None] * (self._values - self._mean), axis=0))

    @property
    def mean(self) -> dict[str, float]:
        """Posterior means: the Bayes estimates under squared error."""
        return self._by_name(self._mean)

    @property
    def median(self) -> dict[str, float]:
        """Posterior medians."""
        return self._quantile(0.5)

    @property
    def std(self) -> dict[str, float]:
        """Posterior standard deviations."""
        return self._spread(np.sqrt(self._weights))

    @property
    def mc_error(self) -> dict[str, float]:
        """The Monte Carlo standard error of each mean."""
        return self._spread(self._weights)

    @property
    def ess(self) -> float:
        """The effective sample size: how many independent draws the weighted ones are worth."""
        return effective_size(self.weights)

    @property
    def draws(self) -> dict[str, Floats]:
        """Each parameter's draws. They describe the posterior only together with `weights`."""
        return dict(zip(self._family.params, self._values.T, strict=True))

    @property
    def weights(self) -> Floats:
        """The draws' importance weights, which sum to 1."""
        return self._weights

    @property
    def message(self) -> str:
        """The effective sample size, and any reason to doubt the results."""
        return " ".join([f"Effective sample size {self.ess:,.0f}.", *self._doubts])

    def interval(
        self, level: float = 0.95, kind: str = "equal_tailed"
    ) -> dict[str, tuple[float, float]]:
        """Credible intervals: `equal_tailed`, or `hpd`, the shortest that holds this share."""
        low, high = _credible(self._values, self._weights, level, kind).tolist()
        return dict(zip(self._family.params, zip(low, high, strict=True), strict=True))

    def derived(
        self, function: OfDistribution, level: float = 0.95, kind: str = "equal_tailed"
    ) -> Derived:
        """A `jax.numpy` function's posterior mean, standard deviation and credible interval."""
        quantity = Function(function, self._family)
        values = quantity(self._values).reshape(len(self._values), -1)
        with np.errstate(invalid="ignore", over="ignore"):
            mean = self._weights @ values
            spread = np.sqrt(self._weights @ (values - mean) ** 2)
        ends = np.where(np.isnan(mean), np.nan, _credible(values, self._weights, level, kind))
        found = Derived(*(x.reshape(quantity.shape)[()] for x in (mean, spread, *ends)))
        found.method = kind
        return found

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each parameter, and 95% intervals."""
        return to_frame(self._columns())

    def _columns(self) -> dict[str, list[Any]]:
        low, high = zip(*self.interval().values(), strict=True)
        summaries = {name: getattr(self, name).values() for name in ("mean", "std", "median")}
        columns = {"parameter": self._family.params, **summaries, "low": low, "high": high}
        return {name: list(column) for name, column in columns.items()}

    def _table(self) -> Table:
        columns, title = self._columns(), f"Posterior of {name_of(self._family)}"
        rows = list(zip(*columns.values(), strict=True))
        return Table(f"{title}, with 95% credible intervals", list(columns), rows, [self.message])


def _credible(values: Floats, weights: Floats, level: float, kind: str) -> Floats:
    """The two ends, for each column of draws."""
    check_level(level)
    check_choice("kind", kind, ("equal_tailed", "hpd"))
    below = np.linspace(0, 1 - level, _PLACINGS) if kind == "hpd" else np.array([(1 - level) / 2])
    shares = np.clip([below, below + level], 0.0, 1.0)
    ends = np.quantile(values, shares, 0, weights=weights, method="inverted_cdf")
    with np.errstate(invalid="ignore"):
        shortest = np.nan_to_num(ends[1] - ends[0], nan=np.inf, posinf=np.inf).argmin(0)
    return ends[:, shortest, np.arange(values.shape[1])]
