"""Bayesian estimation."""

import warnings
from typing import Any

from jaxlife._checks import check_count, check_level
from jaxlife._frames import to_frame
from jaxlife._tables import Table
from jaxlife.data.sample import Floats, as_sample
from jaxlife.distributions.base import Distribution
from jaxlife.distributions.catalogue import name_of
from jaxlife.estimation.estimates import FitWarning
from jaxlife.estimation.recipe import Recipe
from jaxlife.inference.bayes import Draws, draw_posterior
from jaxlife.inference.bayes_sampling import effective_size
from jaxlife.numerics.seeds import Seed


class Posterior:
    """A posterior distribution, as weighted draws. Summaries are dicts by parameter name."""

    def __init__(self, family: Distribution, draws: Draws) -> None:
        self._family, self._draws = family, draws
        draws.values.flags.writeable = draws.weights.flags.writeable = False

    def _by_name(self, values: Floats) -> dict[str, float]:
        return dict(zip(self._family.params, values.tolist(), strict=True))

    @property
    def mean(self) -> dict[str, float]:
        """Posterior means: the Bayes estimates under squared error."""
        return self._by_name(self._draws.mean)

    @property
    def median(self) -> dict[str, float]:
        """Posterior medians."""
        return self._by_name(self._draws.quantiles([0.5])[0])

    @property
    def std(self) -> dict[str, float]:
        """Posterior standard deviations."""
        return self._by_name(self._draws.std)

    @property
    def mc_error(self) -> dict[str, float]:
        """The Monte Carlo standard error of each mean."""
        return self._by_name(self._draws.mc_error)

    @property
    def ess(self) -> float:
        """The effective sample size: how many independent draws the weighted ones are worth."""
        return effective_size(self.weights)

    @property
    def draws(self) -> dict[str, Floats]:
        """Each parameter's draws. They describe the posterior only together with `weights`."""
        return dict(zip(self._family.params, self._draws.values.T, strict=True))

    @property
    def weights(self) -> Floats:
        """The draws' importance weights, which sum to 1."""
        return self._draws.weights

    @property
    def message(self) -> str:
        """The effective sample size, and any reason to doubt the results."""
        return " ".join([f"Effective sample size {self.ess:,.0f}.", *self._draws.doubts])

    def interval(self, level: float = 0.95) -> dict[str, tuple[float, float]]:
        """Equal-tailed credible intervals."""
        check_level(level)
        low, high = map(self._by_name, self._draws.quantiles([(1 - level) / 2, (1 + level) / 2]))
        return {name: (low[name], high[name]) for name in low}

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

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()


def posterior(
    family: Any, data: Any, prior: Any = None, seed: Seed = 0, *, draws: int = 20_000
) -> Posterior:
    """The posterior distribution of a family's free parameters, by adaptive importance sampling.

    `prior` is a `GammaPrior`, or a function that gives the log density of the parameters in the
    data's unit, from one dict of them or from arguments with their names. The default is proper:
    independent normals with standard deviation 3 and mean 0 for each parameter's log or logit,
    with the scale relative to the median time.

    A `FitWarning` says when the effective sample size is poor, or the posterior may be improper.

    >>> from jaxlife import GammaPrior
    >>> found = posterior("weibull", [12.0, 30.0, 41.0, 55.0, 90.0], GammaPrior(shape=(4, 2)))
    >>> round(found.mean["shape"], 1)
    1.7
    """
    check_count("draws", draws)
    recipe = Recipe(family, prior=prior)
    found = draw_posterior(recipe, as_sample(data), int(draws), seed)
    if found.doubts:
        text = f"{name_of(recipe.family)}: {' '.join(found.doubts)}"
        warnings.warn(text, FitWarning, stacklevel=2)
    return Posterior(recipe.family, found)
