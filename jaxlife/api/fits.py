"""`Fit` and `Fits`, whose methods only delegate. Each gives the other, so they share a file."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from functools import cached_property, partial
from numbers import Integral
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxlife._arrays import Floats
from jaxlife._checks import check_choice, check_count
from jaxlife._errors import InputError
from jaxlife._files import FilePath, written
from jaxlife._frames import to_frame
from jaxlife._tables import as_html, as_text, one_line
from jaxlife.api.fit_warnings import warn_of_gaps
from jaxlife.api.methods import FORECAST, Inquiry, Predictions, SomeAnswer
from jaxlife.data import grouping
from jaxlife.data.covariates import CovariateTable
from jaxlife.data.sample import Sample
from jaxlife.data.sample_set import Labels
from jaxlife.distributions.core import regression
from jaxlife.distributions.core.tree import with_values
from jaxlife.distributions.distribution import Distribution
from jaxlife.estimation.estimates import FitWarning, Status, listed
from jaxlife.estimation.fitted import (
    Fitted,
    Results,
    columns_of_fits,
    some_of,
    without_stopping_points,
)
from jaxlife.estimation.search.stages import SEARCHES
from jaxlife.inference import applicability, each_fit
from jaxlife.inference.answers import Limits, labelled_frame
from jaxlife.inference.bootstrap import notes as bootstrap_notes
from jaxlife.inference.bootstrap.many import Bootstraps
from jaxlife.inference.bootstrap.result import KINDS, Bootstrap
from jaxlife.inference.confidence import BY_LIKELIHOOD, Confidence
from jaxlife.inference.groups.beliefs import Beliefs
from jaxlife.inference.groups.effects import GroupEffects
from jaxlife.inference.influence import influence
from jaxlife.inference.intervals.forecast import require_forecast
from jaxlife.inference.intervals.parameters import confint
from jaxlife.inference.intervals.profile import Profile, profile_curves
from jaxlife.inference.intervals.pvalues import of_slopes
from jaxlife.inference.lives import REPORTED_PERCENTS
from jaxlife.inference.quantities.curves import Given
from jaxlife.inference.residuals import cox_snell
from jaxlife.inference.testing.comparison import Comparison
from jaxlife.inference.testing.goodness import GoodnessOfFit, check_test, goodness_of_fit
from jaxlife.inference.testing.many import GoodnessOfFits
from jaxlife.numerics.seeds import Seed, key_words
from jaxlife.report import conditions, plots, printed, summaries
from jaxlife.report import groups as group_reports
from jaxlife.report.findings import Findings
from jaxlife.report.plots.several import overlay
from jaxlife.storage import saved_fits

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Fit(Fitted, Predictions):
    """A fitted distribution with its verdict. `jl.fit` and `jl.load` make these."""

    def confint(
        self, level: float = 0.95, method: str | None = None, *, side: str = "both"
    ) -> Limits:
        """Confidence intervals, as `{name: (low, high)}`. A held parameter's is its value twice.

        The default is the cheapest method that covers for this fit, and `.method` names it. `wald`
        is symmetric on the log or logit scale, and `wald_linear` is estimate ± z SE. `profile`
        inverts the likelihood-ratio test, `adjusted` corrects it for a small sample, and `wider`
        takes the wider of the two at each end. Where the data set no limit, or `side` asks for
        none, it is the edge of the parameter's range. A NaN comes with a `FitWarning` saying why.
        """
        if method in BY_LIKELIHOOD:
            applicability.require_profile(self, "a profile interval")
        found = Limits.of(self.params, *confint(self, Confidence(level, side), method))
        if doubt := applicability.doubt_of_limits(self, found.method, list(found.values())):
            warnings.warn(doubt, FitWarning, stacklevel=2)
        return found

    @property
    def pvalues(self) -> dict[str, float]:
        """For each estimated slope, the two-sided test of no effect that agrees with `confint`."""
        return dict(Findings(self).pvalues)

    def profile(self, name: str, values: ArrayLike | None = None) -> Profile:
        """One parameter's profile log-likelihood, as arrays `.values` and `.loglik`.

        By default it covers the 99.5% interval.
        """
        applicability.require_maximum(self, "a profile", "use bootstrap()")
        return Profile(name, *(each[0] for each in profile_curves(self, name, values)))

    def _answer(self, what: str, question: Inquiry[SomeAnswer]) -> SomeAnswer:
        require_forecast(self) if what == FORECAST else applicability.require_estimate(self, what)
        found = question(self)[0].of_one()
        if found.method in BY_LIKELIHOOD:
            applicability.require_profile(self, "a profile interval")
        if doubt := applicability.doubt_of_limits(self, found.method, [found.low, found.high]):
            warnings.warn(doubt, FitWarning, stacklevel=3)
        return found

    def at(self, table: CovariateTable | None = None, /, **values: object) -> Distribution:
        """The fitted distribution at these covariates, with an entry for each row of a table.

        With a random effect it is that of a unit from the group that they name, given the data, or
        else from a new group.
        """
        return conditions.law_at(self, table, values)

    @property
    def effects(self) -> GroupEffects:
        """Each level of the random effect, with its posterior mean, spread and limits."""
        return GroupEffects(Beliefs.of(self))

    def residuals(self) -> Sample:
        """Cox and Snell's: the sample with each time as its fitted cumulative hazard.

        If the model is right they are unit exponential lives, censored and truncated as the rows.
        """
        return cox_snell(self)

    def influence(self) -> dict[str, Floats]:
        """Each estimate's derivative in the count of each row of `sample`, by name."""
        applicability.require_maximum(self, "influence", "use bootstrap()")
        if self.status != Status.CONVERGED:
            raise InputError(
                f"influence needs a regular maximum, but the {self.name} fit is {self.status}"
            )
        return dict(zip(self.params, influence(self, len(self.sample))[0], strict=True))

    def bootstrap(
        self,
        resamples: int = 1999,
        kind: str = "nonparametric",
        seed: Seed = 0,
        *,
        search: str = "broad",
        executor: Executor | None = None,
    ) -> Bootstrap[Fits]:
        """Fit resamples by this fit's method.

        `nonparametric` draws units, or clusters, with replacement. `parametric` draws from the fit,
        and censors and truncates as the sample was. `fractional` gives each a random positive
        weight. A seed gives the same resamples on any `concurrent.futures.Executor`.
        """
        result = Bootstrap(self, resamples, kind, seed, search, executor, Fits)
        if text := bootstrap_notes.warning(result):
            warnings.warn(f"{self.name}: {text}", FitWarning, stacklevel=2)
        return result

    def gof(
        self,
        resamples: int = 999,
        seed: Seed = 0,
        *,
        search: str = "broad",
        executor: Executor | None = None,
    ) -> GoodnessOfFit:
        """Five tests of fit, with p-values from parametric resamples that are each fitted again.

        Censored data are compared through their nonparametric estimate. `resamples=0` gives the
        statistics alone.
        """
        return goodness_of_fit(self, resamples, seed, search, executor)

    def __str__(self) -> str:
        return as_text(printed.passages(Findings(self)))

    def __repr__(self) -> str:
        return f"<Fit of {self.name}, {self.status}: {one_line(self.params)}>"

    def _repr_html_(self) -> str:
        return as_html(printed.passages(Findings(self)))

    def plot(
        self,
        figure: Figure | None = None,
        *,
        level: float | None = 0.95,
        given: Given | None = None,
    ) -> Figure:
        """A Matplotlib figure of diagnostic plots. `jl.plots` has each alone, and more."""
        return plots.panel(self, figure, level=level, given=given)

    def report(
        self,
        path: FilePath,
        *,
        title: str = "Lifetime analysis",
        level: float = 0.95,
        interval: str | None = None,
        side: str = "both",
        bootstrap: Bootstrap[Fits] | None = None,
        gof: GoodnessOfFit | None = None,
        comparison: Comparison[Fit] | None = None,
        lives: Sequence[float] = (),
        at: Sequence[float] = (),
        unit: str = "",
        given: Given | None = None,
    ) -> None:
        """Write one self-contained HTML file, with the verdict, estimates, lives and plots.

        `interval` is a method of `confint`. `bootstrap` and `gof` are results of
        this fit's methods of those names. `comparison` is from `jl.compare` on the same data; by
        default it is with the exponential, Weibull, gamma, log-normal and log-logistic.
        `lives` adds B lives to B1, B5 and B10, `at` holds times at which to give the reliability,
        and `unit` names the unit of time. A regression has these at the covariates in `given`.
        """
        from jaxlife.report import page  # which loads Matplotlib

        asked = _asked(level, interval, side, lives, at, unit, given)
        findings = Findings(self, bootstrap=bootstrap, gof=gof, **asked)
        page.write_fit(path, title, [f"{self.sample}."], findings, comparison)

    def save(self, path: FilePath) -> None:
        """Write the fit and its data as JSON, for `jl.load`. A crash never leaves half a file."""
        saved_fits.save(self, path)

    def to_latex(self, path: FilePath | None = None) -> str:
        """The printed tables as LaTeX. With a path, the text is also written there."""
        return written(printed.as_latex(Findings(self)), path)

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each parameter. A mere stopping point is NaN."""
        (values,), errors = without_stopping_points(self.estimates).values, self.estimates.stderr[0]
        return to_frame({"parameter": list(self.params), "estimate": values, "stderr": errors})


class Fits(Results[Floats], Predictions):
    """Many fits of one family. It does what a `Fit` does, with a first axis of samples.

    A sample that a method cannot serve is NaN there, with one `FitWarning` for the batch.
    `fits[i]` is a `Fit`, and a slice, a mask or a list of indices gives a `Fits`.
    """

    def __len__(self) -> int:
        return len(self.estimates)

    @cached_property
    def status(self) -> NDArray[np.str_]:
        """Each sample's verdict, as an array of strings."""
        return self._shaped(self.estimates.status_names())

    @property
    def counts(self) -> dict[str, int]:
        """How many samples have each status."""
        return self.estimates.counts()

    @property
    def messages(self) -> list[str]:
        """Each sample's verdict in words."""
        return [fit.message for fit in self]

    @property
    def groups(self) -> Labels:
        """By the name of each column in `by`, every sample's label."""
        return {name: self._shaped(labels) for name, labels in self.samples.labels.items()}

    def group(self, /, **labels: object) -> Any:
        """The `Fit` with these labels or, if they leave a column out, the `Fits`."""
        found = grouping.find(self.groups, labels)
        return self[int(found[0]) if len(labels) == len(self.groups) else found]

    @property
    def family(self) -> Distribution:
        """The family that was fitted, with its held parameters."""
        held = {self.options.model.names[i]: x for i, x in self.samples.held.items()}
        return self.options.family.replace(**held) if held else self.options.family

    @property
    def dist(self) -> Distribution:
        """The fitted distributions as one, whose parameters are arrays. NaN stands for none."""
        return with_values(self.options.family, self.params.values())

    def at(self, table: CovariateTable | None = None, /, **values: object) -> Distribution:
        """The fitted distributions at these covariates, as (samples, *the covariates' shape)."""
        family = self.options.family
        given = regression.schema_of(family).encoded(regression.conditions(family, table, values))
        spare = (..., *[None] * max(map(np.ndim, given.values()), default=0))
        return regression.at(with_values(family, self.estimates.values.T[spare]), given)

    @overload
    def __getitem__(self, index: int) -> Fit: ...  # type: ignore[overload-overlap]
    @overload
    def __getitem__(self, index: slice | ArrayLike) -> Fits: ...
    def __getitem__(self, index: Any) -> Fit | Fits:
        if not (isinstance(index, Integral) or getattr(index, "shape", None) == ()):
            return Fits(*some_of(self, np.arange(len(self))[index]))
        try:
            return Fit.among(self, range(len(self))[index])
        except IndexError:
            raise IndexError(f"there are {len(self)} fits, so there is no fit {index}") from None

    def __iter__(self) -> Iterator[Fit]:
        return (self[index] for index in range(len(self)))

    def confint(
        self,
        level: float = 0.95,
        method: str | None = None,
        *,
        side: str = "both",
        executor: Executor | None = None,
    ) -> Limits:
        """As `Fit.confint`."""
        low, high, methods = confint(self, Confidence(level, side), method, executor)
        warn_of_gaps([self], np.hstack([low, high]), methods, stacklevel=2)
        return Limits.of(self.params, low, high, methods, self.groups)

    @property
    def pvalues(self) -> dict[str, Floats]:
        """As `Fit.pvalues`."""
        model, found = self.options.model, self._by_name(of_slopes(self, None))
        return {
            model.names[i]: found[model.names[i]]
            for i in np.flatnonzero(model.free & model.structure.is_slope)
        }

    def profile(
        self, name: str, values: ArrayLike | None = None, *, executor: Executor | None = None
    ) -> Profile:
        """As `Fit.profile`. By default each sample has values of its own."""
        found = Profile(name, *profile_curves(self, name, values, executor))
        found.groups = self.groups
        warn_of_gaps([self], found.loglik, (), stacklevel=2)
        return found

    def _answer(self, what: str, question: Inquiry[SomeAnswer]) -> SomeAnswer:
        found, points = question(self)
        warn_of_gaps([self], np.maximum(found.low, found.high), found.method, stacklevel=3)
        return found.of_batch(self.groups, points)

    def residuals(self) -> list[Sample | None]:
        """As `Fit.residuals`, in a list, with None for a fit that has none."""
        found = [each_fit.attempted(cox_snell, fit) for fit in self]
        each_fit.warn_of_refusals(self.name, found)
        return [None if isinstance(each, each_fit.Refusal) else each for each in found]

    def influence(self, *, executor: Executor | None = None) -> dict[str, Floats]:
        """As `Fit.influence`, as (samples, rows), with NaN beyond a sample's own rows."""
        found = influence(
            self, max((each.rows for each in self.samples.alike), default=1), executor
        )
        warn_of_gaps([self], found[..., 0], (), stacklevel=2)
        return dict(zip(self.params, found.swapaxes(0, 1), strict=True))

    def bootstrap(
        self,
        resamples: int = 1999,
        kind: str = "nonparametric",
        seed: Seed = 0,
        *,
        search: str = "broad",
        executor: Executor | None = None,
    ) -> Bootstraps:
        """As `Fit.bootstrap`. Each sample has the resamples that it would have alone."""
        check_count("resamples", resamples)
        check_choice("kind", kind, KINDS)
        check_choice("search", search, SEARCHES)
        asked = {"kind": kind, "seed": key_words(seed), "search": search, "executor": None}
        task = partial(Bootstrap, resamples=resamples, as_fits=Fits, **asked)  # type: ignore[arg-type]
        each = each_fit.for_each(self, len(self), task, executor, "Resampling")
        result = Bootstraps(self, each, resamples, kind)
        each_fit.warn_of_refusals(
            self.name, each, bootstrap_notes.warning_of_many(each, result.counts)
        )
        return result

    def gof(
        self,
        resamples: int = 999,
        seed: Seed = 0,
        *,
        search: str = "broad",
        executor: Executor | None = None,
    ) -> GoodnessOfFits:
        """As `Fit.gof`."""
        each = tested(self, resamples, key_words(seed), search, executor)
        each_fit.warn_of_refusals(self.name, each)
        return GoodnessOfFits(each, self.groups, resamples)

    def plot(self, figure: Figure | None = None) -> Figure:
        """A Matplotlib figure with a few samples' data and fits overlaid."""
        return overlay(group_reports.by_label(self), figure)

    def report(
        self,
        path: FilePath,
        *,
        title: str = "Lifetime analysis",
        level: float = 0.95,
        interval: str | None = None,
        side: str = "both",
        lives: Sequence[float] = (),
        at: Sequence[float] = (),
        unit: str = "",
        given: Given | None = None,
    ) -> None:
        """As `Fit.report`, with the samples side by side and then a section for each."""
        from jaxlife.report import page  # which loads Matplotlib

        valid = self[self.status != Status.INVALID]
        asked = _asked(level, interval, side, lives, at, unit, given)
        found = {
            label: Findings(fit, **asked) for label, fit in group_reports.by_label(self).items()
        }
        left_out = [f"{len(self) - len(valid):,} invalid samples are left out."] * (
            len(valid) < len(self)
        )
        page.write_groups(
            path,
            title,
            [f"{len(valid):,} samples.", *left_out],
            group_reports.found_together(valid, found),
            None,
        )

    def save(self, path: FilePath) -> None:
        """Write the fits, their labels and their data as JSON, for `jl.load`."""
        saved_fits.save_many(self, path)

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each sample, after any labels.

        A value that only says where a search stopped is NaN, and so are the criteria of a fit that
        has no estimate. A column that would take a parameter's name, such as `n`, is `fit_n`.
        """
        shown = Fits(self.options, without_stopping_points(self.estimates), self.samples)
        errors = {f"{name}_stderr": column for name, column in self.stderr.items()}
        measures = {name: getattr(shown, name) for name in ("loglik", "aic", "aicc", "bic", "n")}
        columns = columns_of_fits(self.status, shown.params, errors | measures)
        return labelled_frame(self.groups, len(self), columns)

    def __str__(self) -> str:
        return as_text(summaries.of_fits(self.options, self.estimates, list(self.samples.held)))

    def __repr__(self) -> str:
        return f"<Fits of {self.name}: {listed(self.counts)}>"

    def _repr_html_(self) -> str:
        return as_html(summaries.of_fits(self.options, self.estimates, list(self.samples.held)))


def _asked(
    level: float,
    interval: str | None,
    side: str,
    lives: ArrayLike,
    at: ArrayLike,
    unit: str,
    given: Given | None,
) -> dict[str, Any]:
    """A report's arguments, as those of its `Findings`."""
    percents = sorted({*REPORTED_PERCENTS, *np.ravel(lives).tolist()})
    limits = {"level": level, "asked": interval, "side": side}
    shown = {"with_lives": True, "percents": percents, "missions": np.ravel(at).tolist()}
    return limits | shown | {"unit": unit, "given": given}


def tested(
    fits: Fits, resamples: int, seed: Any, search: str, executor: Executor | None
) -> list[Any]:
    """Each sample's test of fit, or the reason that it has none."""
    check_test(fits.options, resamples, search)
    task = partial(goodness_of_fit, resamples=resamples, seed=seed, search=search)
    return each_fit.for_each(fits, len(fits), task, executor, "Testing the fits")
