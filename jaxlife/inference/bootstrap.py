"""The bootstrap: refit many resamples, and read intervals from their spread."""

from collections.abc import Callable
from concurrent.futures import Executor
from functools import cached_property
from typing import Any

import numpy as np

from jaxlife._checks import check_choice, check_count, check_level
from jaxlife.data.sample import Floats, Sample
from jaxlife.estimation.estimates import Estimates
from jaxlife.estimation.results import Fitted
from jaxlife.inference import bootstrap_limits, resampling
from jaxlife.inference.applicability import require_failures, require_whole_units
from jaxlife.inference.derived import Derived, Quantity, band_quantity
from jaxlife.numerics.seeds import Seed

KINDS = ("nonparametric", "parametric", "fractional")
METHODS = ("percentile", "basic", "bca")


class Resampled:
    """The fits of a sample's resamples."""

    def __init__(
        self,
        fit: Fitted,
        resamples: int,
        kind: str,
        seed: Seed,
        search: str,
        executor: Executor | None,
    ) -> None:
        check_count("resamples", resamples)
        check_choice("kind", kind, KINDS)
        require_failures(fit, "the bootstrap")
        if kind != "fractional":
            require_whole_units(fit.sample, f"the {kind} bootstrap", "use kind='fractional'")
        source: resampling.Source = (
            resampling.Parametric(fit.dist, fit.sample, seed)
            if kind == "parametric"
            else resampling.Reweighting(fit.sample, kind == "fractional", seed)
        )
        self.kind, self._fit, self._source = kind, fit, source
        self._recipe = resampling.refit_recipe(fit, search)
        self._estimates = resampling.refit(self._recipe, source, resamples, executor, "Resampling")

    def __len__(self) -> int:
        return len(self._estimates)

    def _resample(self, index: int) -> Sample:
        return self._source(slice(index, index + 1)).sample(0)

    @property
    def params(self) -> dict[str, Floats]:
        """Each resample's estimates, by name.

        A parameter that runs off is at its edge (0, 1 or inf). A `failed` or `invalid` fit is NaN.
        """
        return dict(zip(self._fit.params, self._at_edges(self._estimates).T, strict=True))

    @property
    def status(self) -> Any:
        """Each resample's verdict, as an array of strings."""
        return self._estimates.status_names()

    @property
    def counts(self) -> dict[str, int]:
        """How many resamples have each status."""
        return self._estimates.counts()

    @property
    def stderr(self) -> dict[str, float]:
        """The standard deviation of each parameter's resamples; inf if one of them is."""
        kept = resampling.usable(self._estimates)
        return {name: _spread(column[kept]) for name, column in self.params.items()}

    def confint(
        self, level: float = 0.95, method: str = "percentile"
    ) -> dict[str, tuple[float, float]]:
        """`{name: (low, high)}` by the `percentile`, `basic` or `bca` method.

        The last two raise a ValueError, with the reason, where an edge leaves them undefined.
        """
        names = list(self._fit.params)
        found = self._summarise(self._at_edges, names.__getitem__, level, method)
        return {name: (float(found.low[i]), float(found.high[i])) for i, name in enumerate(names)}

    def derived(
        self, function: Callable[[Any], Any], level: float = 0.95, method: str = "percentile"
    ) -> Derived:
        """An interval for any `jax.numpy` function of the distribution, as in `Fit.derived`."""
        quantity = Quantity(function, self._fit.family)

        def values(estimates: Estimates) -> Floats:
            found = quantity(estimates.values)
            # Where the function has no value at the edge itself, the best point reached stands in.
            running = np.flatnonzero(estimates.edges.any(1))
            if len(running):
                limits = quantity(estimates.limits(self._fit.family)[running])
                found[running] = np.where(np.isnan(limits), found[running], limits)
            return found

        return self._summarise(values, lambda _: "this quantity", level, method)

    def band(
        self, function: str, at: Any, level: float = 0.95, method: str = "percentile"
    ) -> Derived:
        """Pointwise limits for a function named as in `Fit.band`."""
        at, family = band_quantity(function, at), self._fit.family

        def values(estimates: Estimates) -> Floats:
            columns = estimates.values.T.reshape(*estimates.values.T.shape, *(1,) * at.ndim)
            dists = family._filled(dict(zip(family.params, columns, strict=True)))
            return getattr(dists, function)(at)

        found = self._summarise(values, lambda i: f"{function}({at.flat[i]:g})", level, method)
        highest = 1.0 if function in ("sf", "cdf") else np.inf
        return found._replace(low=found.low.clip(0, highest), high=found.high.clip(0, highest))

    def _at_edges(self, estimates: Estimates) -> Floats:
        limits = estimates.limits(self._fit.family)
        return np.where(resampling.usable(estimates)[:, None], limits, np.nan)

    @cached_property
    def _jackknife(self) -> tuple[Estimates, Floats]:
        source = resampling.Jackknife(self._fit.sample)
        if source.size < 2:
            raise ValueError("a BCa interval needs at least two rows; use method='percentile'")
        found = resampling.refit(self._recipe, source, source.size, None, "Jackknife")
        kept = np.flatnonzero(resampling.usable(found))
        if len(kept) < 2:
            raise ValueError(
                "the jackknife fits for a BCa interval failed; use method='percentile'"
            )
        return found.take(kept), source.weights[kept]

    def _summarise(
        self,
        values: Callable[[Estimates], Floats],
        name: Callable[[int], str],
        level: float,
        method: str,
    ) -> Derived:
        """`values` has a row for each fit, and `name` says what is at a flat index of that row."""
        check_level(level)
        check_choice("method", method, METHODS)
        kept = resampling.usable(self._estimates)
        if not kept.any():
            raise ValueError(f"no resample could be fitted: {self.counts}")
        if method != "percentile" and self._fit.edges:
            raise ValueError(
                f"{method} intervals are undefined, because the estimate itself is on an edge "
                f"({', '.join(f'{n} → {x:g}' for n, x in self._fit.edges.items())}); "
                "use method='percentile'"
            )
        estimate = values(self._fit._estimates)[0]
        usable = self._estimates if kept.all() else self._estimates.take(np.flatnonzero(kept))
        replicates = values(usable).reshape(len(usable), -1).T
        if method == "bca":
            jackknife, weights = self._jackknife
            deleted = values(jackknife).reshape(len(weights), -1).T
        table = np.empty((len(replicates), 3))
        for i, (centre, column) in enumerate(zip(estimate.flat, replicates, strict=True)):
            if np.isnan(column).any():
                limits = np.full(2, np.nan)
            elif method == "percentile" or (column == centre).all():
                limits = bootstrap_limits.percentile(column, level)
            elif method == "basic":
                limits = bootstrap_limits.basic(name(i), centre, column, level)
            else:
                limits = bootstrap_limits.bca(name(i), centre, column, level, deleted[i], weights)
            table[i] = _spread(column), *limits
        return Derived(estimate, *(column.reshape(estimate.shape)[()] for column in table.T))


def _spread(values: Floats) -> float:
    if len(values) < 2 or np.isnan(values).any():
        return np.nan
    if np.isinf(values).any():
        return np.inf
    size = np.abs(values).max() or 1.0  # squares of huge values would overflow
    return float(size * np.std(values / size, ddof=1))
