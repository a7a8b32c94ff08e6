"""The bootstrap: refit many resamples, and read intervals from their spread."""

import dataclasses
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from functools import cached_property, partial
from operator import attrgetter
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxlife._arrays import Floats, Numeric
from jaxlife._checks import check_choice, check_count
from jaxlife._errors import InputError
from jaxlife._frames import to_frame
from jaxlife._tables import Printed, Table
from jaxlife.data import covariates
from jaxlife.data.sample_set import SampleSet
from jaxlife.estimation.estimates import Estimates, Status
from jaxlife.estimation.fitted import Fitted, columns_of_fits
from jaxlife.estimation.fitted_batch import FittedBatch
from jaxlife.estimation.labels import match_parts
from jaxlife.estimation.methods import table as estimators
from jaxlife.estimation.options import Options
from jaxlife.estimation.resident import Collected
from jaxlife.inference import resampling
from jaxlife.inference.answers import Derived, Limits
from jaxlife.inference.applicability import have_profiles
from jaxlife.inference.bootstrap import limits as bootstrap_limits
from jaxlife.inference.bootstrap import replicates
from jaxlife.inference.bootstrap.limits import Spread, SpreadAt
from jaxlife.inference.bootstrap.notes import interval_table
from jaxlife.inference.bootstrap.replicates import Replicates
from jaxlife.inference.bootstrap.samplers import sampler_for
from jaxlife.inference.confidence import Confidence
from jaxlife.inference.intervals import choice
from jaxlife.inference.intervals import parameters as intervals
from jaxlife.inference.intervals.critical import at_first_failure
from jaxlife.inference.intervals.derived import delta_method, derived
from jaxlife.inference.intervals.maximum import at_maximum, widened
from jaxlife.inference.quantities import ranges
from jaxlife.inference.quantities.curves import Curve
from jaxlife.inference.quantities.functions import Function, OfDistribution
from jaxlife.inference.quantities.quantity import Quantity
from jaxlife.inference.quantities.ranges import Ranges
from jaxlife.numerics.seeds import Seed
from jaxlife.sampling import reweighting
from jaxlife.sampling.sampler import Sampler

KINDS = ("nonparametric", "parametric", "fractional")
METHODS = ("percentile", "basic", "bca", "studentized", "widened")
SomeFits = TypeVar("SomeFits")


class Bootstrap(Printed, Generic[SomeFits]):
    """A fit's resamples, each fitted again. `Fit.bootstrap` makes these. `fit` is that fit."""

    def __init__(
        self,
        fit: Fitted,
        resamples: int,
        kind: str,
        seed: Seed,
        search: str,
        executor: Executor | None,
        as_fits: Callable[[Options, Estimates, SampleSet], SomeFits],
    ) -> None:
        check_count("resamples", resamples)
        check_choice("kind", kind, KINDS)
        self._sampler, self._as_fits = sampler_for(fit, kind, seed), as_fits
        self.kind, self.fit, self._parent = kind, fit, FittedBatch.of(fit)
        self._options = resampling.refit_options(fit, search)
        self._refits = self._refitted(self._sampler, resamples, executor, "Resampling")

    def _refitted(
        self, sampler: Sampler, size: int, executor: Executor | None, label: str
    ) -> Collected:
        found = resampling.refit(self._options, sampler, size, executor, label)
        match_parts(self._options, self.fit.estimates.values[0], self._parent.batch, found)
        return found

    def __len__(self) -> int:
        return self._refits.samples

    @property
    def estimates(self) -> Estimates:
        """For the library's own use."""
        return self._refits.fetch()

    @cached_property
    def fits(self) -> SomeFits:
        """Each resample's fit, with its data drawn again on demand."""
        samples = SampleSet.drawn(
            len(self), self._sampler.common.rows, self._sampler.sample, self._sampler.batch
        )
        return self._as_fits(self._options, self.estimates, samples)

    @property
    def params(self) -> dict[str, Floats]:
        """Each resample's estimates, by name.

        A parameter that runs off is at its edge (0, 1 or inf). One that a resample does not
        determine is NaN, as are all in a `failed` or `invalid` fit.
        """
        values = replicates.of_parameters(self._options.model, self.estimates).values
        values[~resampling.usable(self.estimates)] = np.nan
        return dict(zip(self.fit.params, values.T, strict=True))

    @property
    def status(self) -> NDArray[np.str_]:
        """Each resample's verdict, as an array of strings."""
        return self.estimates.status_names()

    @property
    def counts(self) -> dict[str, int]:
        """How many resamples have each status."""
        return dict(self._counts)

    @property
    def stderr(self) -> dict[str, float]:
        """The standard deviation of each parameter's resamples.

        If any resample has no regular optimum, it is half the range of their central 68%.
        """
        found = bootstrap_limits.central(self._spread_of_parameters, Confidence())
        return dict(zip(self.fit.params, found.stderr.tolist(), strict=True))

    @property
    def default_method(self) -> str:
        """`percentile` where the sample is so large that it covers, and else `widened`."""
        is_large = choice.evidence(self._maximum)[0][0] >= choice.FOR_WALD
        return "widened" if have_profiles(self._maximum)[0] and not is_large else "percentile"

    def confint(
        self, level: float = 0.95, method: str | None = None, *, side: str = "both"
    ) -> Limits:
        """`{name: (low, high)}`, with the name of its `.method`.

        That is `percentile`, `widened`, `basic`, `bca` or `studentized`. `widened` moves each
        percentile limit out to the likelihood's default one, if that is further. The last three
        raise a ValueError, with the reason, where an edge leaves them undefined.
        """
        fit, model, method = self.fit, self.fit.options.model, method or self.default_method
        found = self._limits_of_parameters(confidence := Confidence(level, side), method)
        least, greatest = self._ranges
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
        if method == "widened":
            (own,) = np.array(intervals.confint(self._best_fit, confidence, None)[:2]).swapaxes(
                0, 1
            )
            low, high = widened(np.array([low, high]), own)
        return Limits.of(model.names, low[None], high[None], [method])

    def derived(
        self,
        function: OfDistribution,
        level: float = 0.95,
        method: str | None = None,
        *,
        side: str = "both",
        given: covariates.CovariateTable | None = None,
    ) -> Derived:
        """An interval for any `jax.numpy` function of the distribution, as in `Fit.derived`."""
        quantity = Function(function, self.fit.family, given)
        return self.limits_of(quantity, Confidence(level, side), method)

    def band(
        self,
        function: str,
        at: ArrayLike,
        level: float = 0.95,
        method: str | None = None,
        *,
        side: str = "both",
        given: covariates.CovariateTable | None = None,
        grid: bool = False,
    ) -> Derived:
        """Pointwise limits for a function named as in `Fit.band`."""
        curve = Curve.of_band(self.fit.family, function, at, given, grid)
        return self.limits_of(curve, Confidence(level, side), method)

    def limits_of(
        self, quantity: Quantity, confidence: Confidence, method: str | None = None
    ) -> Derived:
        """For the library's own use."""
        if quantity.groups is not None:
            raise InputError(
                "resamples have other groups; for one group's limits, use the fit's own"
            )
        method = method or self.default_method
        parent, is_band = self._parent, isinstance(quantity, Curve) and quantity.function != "mean"
        if isinstance(quantity, Curve):
            names = [f"{quantity.function}({point:g})" for point in quantity.at.flat]
            (low,), (high,) = ranges.of_curve(parent, quantity)
        else:
            names, ((low,), (high,)) = ["this quantity"], ranges.narrowest(parent, quantity)
        values = partial(replicates.of_quantity, parent, quantity=quantity, at_edges=not is_band)
        errors = partial(delta_method, free=parent.options.model.free, quantity=quantity)
        found = self._summarise(
            values, (errors, Ranges(low, high)), names, (low, high), confidence, method
        )
        if is_band:
            found = found._replace(low=found.low.clip(low, high), high=found.high.clip(low, high))
        if method == "widened":
            own = derived(self._best_fit, quantity, confidence, None).of_one()
            low, high = widened(np.array(found[2:]), np.array(own[2:]))
            found = found._replace(low=low, high=high)
        found.method = method
        return found

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each resample."""
        return to_frame(columns_of_fits(self.status, self.params, {}))

    def _table(self) -> Table:
        limits = self.confint() if self._has_estimates else Limits()
        title = f"{self.kind.capitalize()} bootstrap of {self.fit.name}"
        title += f", with {self.default_method} intervals"
        return interval_table(self, title, limits, Confidence())

    @cached_property
    def _maximum(self) -> FittedBatch:
        return at_maximum(self._parent)

    @cached_property
    def _best_fit(self) -> Fitted:
        best = self._maximum
        return (
            self.fit
            if best is self._parent
            else Fitted.of(best.options, best.estimates, self.fit.sample)
        )

    @cached_property
    def _ranges(self) -> tuple[Floats, Floats]:
        (least,), (greatest,) = intervals.ranges(self._parent)
        return least, greatest

    @cached_property
    def _counts(self) -> dict[str, int]:
        return self._refits.counts()

    @property
    def _has_estimates(self) -> bool:
        return bool(set(self._counts) - {Status.FAILED, Status.INVALID})

    @cached_property
    def _for_limits(self) -> Estimates:
        kept = resampling.usable(self.estimates)
        usable = self.estimates if kept.all() else self.estimates.take(np.flatnonzero(kept))
        return replicates.reflected(self.fit, usable)

    @cached_property
    def _like_a_resample(self) -> Estimates:
        """The fit, with the kind of errors that its resamples have."""
        parent = self._parent
        plain = not parent.has_sandwich and parent.options.information == "observed"
        found = parent.estimates if plain else estimators.estimate(self._options, parent.batch)
        if np.isnan(found.stderr).any():
            raise InputError(
                f"studentized intervals need standard errors, which this {self.fit.status} fit by "
                f"{self.fit.method} does not have; use the default method"
            )
        return found

    @cached_property
    def _jackknife(self) -> tuple[Estimates, Floats]:
        sampler, weights = reweighting.jackknife(self.fit.sample, self._options.schema)
        if len(weights) < 2:
            raise InputError("a BCa interval needs at least two rows; use the default method")
        found = self._refitted(sampler, len(weights), None, "Jackknife").fetch()
        kept = np.flatnonzero(resampling.usable(found))
        if len(kept) < 2:
            raise InputError("the jackknife fits for a BCa interval failed; use the default method")
        return found.take(kept), weights[kept]

    def _spread_of_parameters(self, shares: Floats) -> Spread:
        model, ends = self._options.model, np.array(self._ranges)
        estimate = replicates.of_parameters(model, self.fit.estimates).values[0]
        shares = np.broadcast_to(shares, (2, *ends.shape))
        return self._refits.summary(_SpreadOfParameters(), (model, ends, estimate, shares))

    def _limits_of_parameters(self, confidence: Confidence, method: str) -> Derived:
        model, ends = self._options.model, self._ranges
        is_reflected = at_first_failure(model, self.fit.estimates).any()
        spread_at = None if is_reflected else self._spread_of_parameters
        values = partial(replicates.of_parameters, model)
        domains = Ranges(*np.array([spec.domain for spec in model.structure.specs]).T)
        return self._summarise(
            values,
            (attrgetter("stderr"), domains),
            model.names,
            ends,
            confidence,
            method,
            spread_at,
        )

    def _summarise(
        self,
        values: Callable[[Estimates], Replicates],
        studentizing: tuple[Callable[[Estimates], Floats], Ranges],  # the errors, and the scale
        names: Sequence[str],
        ends: tuple[Floats | float, Floats | float],
        confidence: Confidence,
        method: str,
        spread_at: SpreadAt | None = None,
    ) -> Derived:
        """`names` and `ends` are for each element of the quantity, or one for all."""
        check_choice("method", method, METHODS)
        if not self._has_estimates:
            raise InputError(f"no resample could be fitted: {self.counts}")
        if method not in ("percentile", "widened") and self.fit.edges:
            raise InputError(
                f"{method} intervals are undefined, because the estimate itself is on an edge "
                f"({', '.join(f'{n} → {x:g}' for n, x in self.fit.edges.items())}); "
                "use the default method"
            )
        estimate = values(self.fit.estimates).values[0]
        flat, names = np.ravel(estimate), np.resize(np.array(names), np.size(estimate)).tolist()
        if spread_at is None:
            resamples = self._for_limits
            edges = np.array([end + 0 * np.isnan(flat) for end in ends])
            kept, regular = np.ones(len(resamples), bool), resamples.has(Status.CONVERGED).all()
            spread_at = partial(
                bootstrap_limits.spread, values(resamples), kept, regular, edges, flat
            )
        with np.errstate(all="ignore"):
            found = bootstrap_limits.central(spread_at, confidence)
            limits = found.percentiles
            if method == "basic":
                limits = bootstrap_limits.basic(names, flat, found, confidence)
            elif method == "studentized":
                (errors, scale), both = studentizing, (self._like_a_resample, self._for_limits)
                own, resampled = ((values(x).values, errors(x)) for x in both)
                limits = bootstrap_limits.studentized(own, resampled, scale, confidence)
            elif method == "bca":
                jackknife, weights = self._jackknife
                deleted = values(jackknife).values.reshape(len(weights), -1)
                shares = bootstrap_limits.bca_shares(names, found, confidence, deleted, weights)
                limits = spread_at(shares).percentiles
        columns = (found.stderr, limits[:, 0].min(0), limits[:, 1].max(0))
        stderr, low, high = (column.reshape(np.shape(estimate))[()] for column in columns)
        return Derived(estimate, stderr, *confidence.opened(low, high, ends))


@dataclasses.dataclass(frozen=True)
class _SpreadOfParameters:
    def __call__(self, shared: tuple[Any, ...], estimates: Estimates, real: Numeric) -> Spread:
        (model, *others), kept = shared, resampling.usable(estimates) & real
        regular = (estimates.has(Status.CONVERGED) | ~kept).all()
        return bootstrap_limits.spread(
            replicates.of_parameters(model, estimates), kept, regular, *others
        )
