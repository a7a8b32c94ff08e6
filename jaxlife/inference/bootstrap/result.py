"""The bootstrap: refit many resamples, and read intervals from their spread."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from functools import cached_property, partial
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxlife._arrays import Floats
from jaxlife._checks import check_choice, check_count
from jaxlife._errors import InputError
from jaxlife._frames import to_frame
from jaxlife._tables import Printed, Table
from jaxlife.data import covariates
from jaxlife.data.sample import Sample
from jaxlife.estimation.estimates import Estimates, Status
from jaxlife.estimation.fitted import Fitted, columns_of_fits
from jaxlife.estimation.options import Options
from jaxlife.inference import applicability, resampling
from jaxlife.inference.bootstrap import limits as bootstrap_limits
from jaxlife.inference.bootstrap import replicates
from jaxlife.inference.bootstrap.notes import interval_table
from jaxlife.inference.bootstrap.replicates import Replicates
from jaxlife.inference.confidence import Confidence
from jaxlife.inference.intervals import parameters as intervals
from jaxlife.inference.intervals.critical import at_first_failure
from jaxlife.inference.intervals.derived import Derived
from jaxlife.inference.quantities import Curve, OfDistribution, Quantity, narrowest_range, probes
from jaxlife.numerics.seeds import Seed
from jaxlife.sampling.parametric import parametric
from jaxlife.sampling.reweighting import FirstFailureUntied, Jackknife, Reweighting
from jaxlife.sampling.streams import Source

KINDS = ("nonparametric", "parametric", "fractional")
METHODS = ("percentile", "basic", "bca")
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
        source = _source(fit, kind, seed)
        self.kind, self.fit = kind, fit
        self._options = resampling.refit_options(fit, search)
        self.estimates = resampling.refit(self._options, source, resamples, executor, "Resampling")
        self.fits = as_fits(self._options, self.estimates, partial(_resample, source))

    def __len__(self) -> int:
        return len(self.estimates)

    @property
    def params(self) -> dict[str, Floats]:
        """Each resample's estimates, by name.

        A parameter that runs off is at its edge (0, 1 or inf). One that a resample does not
        determine is NaN, as are all in a `failed` or `invalid` fit.
        """
        values = replicates.of_parameters(self.fit, self.estimates).values
        values[~resampling.usable(self.estimates)] = np.nan
        return dict(zip(self.fit.params, values.T, strict=True))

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
        """The standard deviation of each parameter's resamples.

        If any resample has no regular optimum, it is half the range of their central 68%.
        """
        if not len(self._usable):
            return dict.fromkeys(self.fit.params, np.nan)
        found = self._of_parameters(self._usable, Confidence(), "percentile")
        return dict(zip(self.fit.params, found.stderr.tolist(), strict=True))

    def confint(
        self, level: float = 0.95, method: str = "percentile", *, side: str = "both"
    ) -> dict[str, tuple[float, float]]:
        """`{name: (low, high)}` by the `percentile`, `basic` or `bca` method.

        The last two raise a ValueError, with the reason, where an edge leaves them undefined.
        """
        fit, model = self.fit, self.fit.options.model
        found = self._of_parameters(self._for_limits, Confidence(level, side), method)
        least, greatest = intervals.ranges(fit)
        low, high = found.low, found.high
        if (located := at_first_failure(model, fit.estimates)[0]).any():
            # The truth can lie on one side only, and only new lives show how far.
            if self.kind == "parametric" and side == "both":
                one_sided = np.quantile(self._for_limits.values, 1 - level, axis=0)
                low = np.where(located, one_sided, low)
            low = low if self.kind == "parametric" else np.where(located, least, low)
            high = np.where(located, greatest, high)
        low, high = np.where(
            model.free_locations, np.clip([low, high], least, greatest), [low, high]
        )
        return intervals.by_name(fit, low, high)

    def derived(
        self,
        function: OfDistribution,
        level: float = 0.95,
        method: str = "percentile",
        *,
        side: str = "both",
        given: covariates.CovariateTable | None = None,
    ) -> Derived:
        """An interval for any `jax.numpy` function of the distribution, as in `Fit.derived`."""
        confidence, quantity = Confidence(level, side), Quantity(function, self.fit.family, given)
        ends = narrowest_range(self.fit, quantity(probes(self.fit)))
        values = partial(replicates.of_quantity, self.fit, quantity=quantity, at_edges=True)
        return self._summarise(
            self._for_limits, values, ["this quantity"], ends, confidence, method
        )

    def band(
        self,
        function: str,
        at: ArrayLike,
        level: float = 0.95,
        method: str = "percentile",
        *,
        side: str = "both",
        given: covariates.CovariateTable | None = None,
    ) -> Derived:
        """Pointwise limits for a function named as in `Fit.band`."""
        confidence, curve = (
            Confidence(level, side),
            Curve.of_band(self.fit.family, function, at, given),
        )
        names, ends = [f"{function}({point:g})" for point in curve.at.flat], curve.range(self.fit)
        values = partial(replicates.of_quantity, self.fit, quantity=curve, at_edges=False)
        found = self._summarise(self._for_limits, values, names, ends, confidence, method)
        return found._replace(low=found.low.clip(*ends), high=found.high.clip(*ends))

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each resample."""
        return to_frame(columns_of_fits(self.status, self.params, {}))

    def _table(self) -> Table:
        limits = self.confint() if len(self._usable) else {}
        title = f"{self.kind.capitalize()} bootstrap of {self.fit.name}, with percentile intervals"
        return interval_table(self, title, limits, Confidence())

    @cached_property
    def _usable(self) -> Estimates:
        kept = resampling.usable(self.estimates)
        return self.estimates if kept.all() else self.estimates.take(np.flatnonzero(kept))

    @cached_property
    def _for_limits(self) -> Estimates:
        if not len(self._usable):
            raise InputError(f"no resample could be fitted: {self.counts}")
        return replicates.reflected(self.fit, self._usable)

    @cached_property
    def _jackknife(self) -> tuple[Estimates, Floats]:
        source = Jackknife(self.fit.sample, self._options.schema)
        if source.size < 2:
            raise InputError("a BCa interval needs at least two rows; use method='percentile'")
        found = resampling.refit(self._options, source, source.size, None, "Jackknife")
        kept = np.flatnonzero(resampling.usable(found))
        if len(kept) < 2:
            raise InputError(
                "the jackknife fits for a BCa interval failed; use method='percentile'"
            )
        return found.take(kept), source.weights[kept]

    def _of_parameters(self, resamples: Estimates, confidence: Confidence, method: str) -> Derived:
        values, ends = partial(replicates.of_parameters, self.fit), intervals.ranges(self.fit)
        return self._summarise(resamples, values, list(self.fit.params), ends, confidence, method)

    def _summarise(
        self,
        resamples: Estimates,
        values: Callable[[Estimates], Replicates],
        names: Sequence[str],
        ends: tuple[Floats | float, Floats | float],
        confidence: Confidence,
        method: str,
    ) -> Derived:
        """`names` and `ends` are for each element of the quantity, or one for all."""
        check_choice("method", method, METHODS)
        if method != "percentile" and self.fit.edges:
            raise InputError(
                f"{method} intervals are undefined, because the estimate itself is on an edge "
                f"({', '.join(f'{n} → {x:g}' for n, x in self.fit.edges.items())}); "
                "use method='percentile'"
            )
        estimate, (found, undetermined) = values(self.fit.estimates).values[0], values(resamples)
        # A resample that allows any value counts against each limit in turn.
        filled = np.stack([np.where(undetermined, end, found) for end in ends])
        columns = filled.reshape(2, len(resamples), -1).transpose(2, 0, 1)
        if method == "bca":
            jackknife, weights = self._jackknife
            deleted = values(jackknife).values.reshape(len(weights), -1).T
        regular, table = bool(resamples.has(Status.CONVERGED).all()), np.empty((len(columns), 3))
        for i, (centre, pair) in enumerate(zip(estimate.flat, columns, strict=True)):
            name = names[i % len(names)]
            if np.isnan(pair).any():
                limits = np.full((2, 2), np.nan)
            elif method == "percentile" or (pair == centre).all():
                limits = np.array(
                    [bootstrap_limits.percentile(x, confidence.central) for x in pair]
                )
            elif method == "basic":
                limits = np.array(
                    [bootstrap_limits.basic(name, centre, x, confidence) for x in pair]
                )
            else:
                limits = np.array(
                    [
                        bootstrap_limits.bca(name, centre, x, confidence, deleted[i], weights)
                        for x in pair
                    ]
                )
            table[i] = (
                bootstrap_limits.spread(pair, regular),
                limits[:, 0].min(),
                limits[:, 1].max(),
            )
        spread, low, high = (column.reshape(estimate.shape)[()] for column in table.T)
        return Derived(estimate, spread, *confidence.opened(low, high, ends))


def _source(fit: Fitted, kind: str, seed: Seed) -> Source:
    sample, what = fit.sample, f"the {kind} bootstrap"
    applicability.require_failures(fit, "the bootstrap")
    if kind == "parametric":
        applicability.require_simple_random(sample, what, "use kind='nonparametric'")
    if sample.cluster is not None and not sample.cluster.any():
        raise InputError("the bootstrap draws whole clusters, but there is only one")
    if kind != "fractional" and sample.cluster is None:
        applicability.require_whole_units(sample, what, "use kind='fractional'")
    if kind == "parametric":
        return parametric(fit.dist, sample, seed)
    source = Reweighting(sample, kind == "fractional", seed, fit.options.schema)
    has_spike = fit.method == "spacings" and fit.options.model.free_locations.any()
    return FirstFailureUntied(source) if has_spike else source


def _resample(source: Source, index: int) -> Sample:
    return source(slice(index, index + 1)).sample(0)
