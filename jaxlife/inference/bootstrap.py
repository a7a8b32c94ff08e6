"""The bootstrap: refit many resamples, and read intervals from their spread."""

from collections.abc import Callable
from concurrent.futures import Executor
from functools import cached_property, partial
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxlife._arrays import Floats
from jaxlife._checks import check_choice, check_count, check_level
from jaxlife._frames import to_frame
from jaxlife._tables import Printed, Table, percent
from jaxlife.data.sample import Sample
from jaxlife.distributions.composition import with_values
from jaxlife.estimation.estimates import Estimates, Status, listed
from jaxlife.estimation.fitted import Fitted
from jaxlife.estimation.options import Options
from jaxlife.inference import bootstrap_limits, resampling
from jaxlife.inference.applicability import require_failures, require_whole_units
from jaxlife.inference.derived import Derived, Function, Quantity, band_quantity
from jaxlife.inference.intervals import Intervals
from jaxlife.numerics.seeds import Seed

KINDS = ("nonparametric", "parametric", "fractional")
METHODS = ("percentile", "basic", "bca")
_LEFT_OUT = {Status.FAILED, Status.INVALID}
SomeFits = TypeVar("SomeFits")


class Bootstrap(Printed, Generic[SomeFits]):
    """A fit's resamples, each fitted again. `Fit.bootstrap` makes these.

    `fit` is that fit, and `fits` has each resample's, with its data drawn again on demand.
    """

    def __init__(
        self,
        fit: Fitted,
        resamples: int,
        kind: str,
        seed: Seed,
        search: str,
        executor: Executor | None,
        as_fits: Callable[[Options, Estimates, Callable[[int], Sample]], SomeFits],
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
        self.kind, self.fit = kind, fit
        self._options = resampling.refit_options(fit, search)
        self.estimates = resampling.refit(self._options, source, resamples, executor, "Resampling")
        self.fits = as_fits(self._options, self.estimates, partial(_resample, source))

    def __len__(self) -> int:
        return len(self.estimates)

    @property
    def params(self) -> dict[str, Floats]:
        """Each resample's estimates, by name.

        A parameter that runs off is at its edge (0, 1 or inf). A `failed` or `invalid` fit is NaN.
        """
        return dict(zip(self.fit.params, self._at_edges(self.estimates).T, strict=True))

    @property
    def status(self) -> NDArray[np.str_]:
        """Each resample's verdict, as an array of strings."""
        return self.estimates.status_names()

    @property
    def counts(self) -> dict[str, int]:
        """How many resamples have each status."""
        return self.estimates.counts()

    @property
    def stderr(self) -> dict[str, float]:
        """The standard deviation of each parameter's resamples; inf if one of them is."""
        kept = resampling.usable(self.estimates)
        return {name: _spread(column[kept]) for name, column in self.params.items()}

    def confint(
        self, level: float = 0.95, method: str = "percentile"
    ) -> dict[str, tuple[float, float]]:
        """`{name: (low, high)}` by the `percentile`, `basic` or `bca` method.

        The last two raise a ValueError, with the reason, where an edge leaves them undefined.
        """
        names = list(self.fit.params)
        found = self._summarise(self._at_edges, names.__getitem__, level, method)
        return {name: (float(found.low[i]), float(found.high[i])) for i, name in enumerate(names)}

    def derived(
        self, function: Function, level: float = 0.95, method: str = "percentile"
    ) -> Derived:
        """An interval for any `jax.numpy` function of the distribution, as in `Fit.derived`."""
        quantity = Quantity(function, self.fit.family)

        def values(estimates: Estimates) -> Floats:
            found = quantity(estimates.values)
            # Where the function has no value at the edge itself, the best point reached stands in.
            running = np.flatnonzero(estimates.edges.any(1))
            if len(running):
                limits = quantity(
                    self._options.model.at_edges(estimates.values, estimates.edges)[running]
                )
                found[running] = np.where(np.isnan(limits), found[running], limits)
            return found

        return self._summarise(values, lambda _: "this quantity", level, method)

    def band(
        self, function: str, at: ArrayLike, level: float = 0.95, method: str = "percentile"
    ) -> Derived:
        """Pointwise limits for a function named as in `Fit.band`."""
        at, family = band_quantity(function, at), self.fit.family

        def values(estimates: Estimates) -> Floats:
            columns = estimates.values.T.reshape(*estimates.values.T.shape, *(1,) * at.ndim)
            dists = with_values(family, columns)
            return getattr(dists, function)(at)

        found = self._summarise(values, lambda i: f"{function}({at.flat[i]:g})", level, method)
        highest = 1.0 if function in ("sf", "cdf") else np.inf
        return found._replace(low=found.low.clip(0, highest), high=found.high.clip(0, highest))

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each resample."""
        return to_frame({"status": self.status} | self.params)

    def _table(self) -> Table:
        limits = self.confint() if set(self.counts) - _LEFT_OUT else {}
        title = f"{self.kind.capitalize()} bootstrap of {self.fit.name}, with percentile intervals"
        return interval_table(self, title, limits, 0.95)

    def _at_edges(self, estimates: Estimates) -> Floats:
        limits = self._options.model.at_edges(estimates.values, estimates.edges)
        return np.where(resampling.usable(estimates)[:, None], limits, np.nan)

    @cached_property
    def _jackknife(self) -> tuple[Estimates, Floats]:
        source = resampling.Jackknife(self.fit.sample)
        if source.size < 2:
            raise ValueError("a BCa interval needs at least two rows; use method='percentile'")
        found = resampling.refit(self._options, source, source.size, None, "Jackknife")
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
        kept = resampling.usable(self.estimates)
        if not kept.any():
            raise ValueError(f"no resample could be fitted: {self.counts}")
        if method != "percentile" and self.fit.edges:
            raise ValueError(
                f"{method} intervals are undefined, because the estimate itself is on an edge "
                f"({', '.join(f'{n} → {x:g}' for n, x in self.fit.edges.items())}); "
                "use method='percentile'"
            )
        estimate = values(self.fit.estimates)[0]
        usable = self.estimates if kept.all() else self.estimates.take(np.flatnonzero(kept))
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


def interval_table(
    boot: Bootstrap[Any], title: str, limits: Intervals, level: float, *remarks: str
) -> Table:
    """Each estimate with its resamples' spread and limits, and what became of odd resamples."""
    fit, errors, notes = boot.fit, boot.stderr, [f"Resamples: {listed(boot.counts)}.", *remarks]
    if {Status.BOUNDARY, Status.UNBOUNDED} & set(boot.counts):
        notes.append(
            "A parameter that runs off in a resample counts at its edge, which may be inf."
        )
    if _LEFT_OUT & set(boot.counts):
        notes.append("Failed and invalid resamples are left out.")
    rows = [[n, fit.params[n], errors[n], *limits.get(n, (None, None))] for n in fit.free]
    ends = [f"{percent(level)} {end}" for end in ("low", "high")]
    return Table(title, ["parameter", "estimate", "SE", *ends], rows, notes)


def _resample(source: resampling.Source, index: int) -> Sample:
    return source(slice(index, index + 1)).sample(0)


def _spread(values: Floats) -> float:
    if len(values) < 2 or np.isnan(values).any():
        return np.nan
    if np.isinf(values).any():
        return np.inf
    size = np.abs(values).max() or 1.0  # squares of huge values would overflow
    return float(size * np.std(values / size, ddof=1))
