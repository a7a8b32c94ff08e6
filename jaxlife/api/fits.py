"""`Fit` and `Fits`, whose methods only delegate. Each gives the other, so they share a file."""

from __future__ import annotations

import operator
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxlife._arrays import Floats
from jaxlife._files import FilePath
from jaxlife._frames import to_frame
from jaxlife._tables import as_html, as_text, one_line
from jaxlife.data.covariates import CovariateTable
from jaxlife.data.sample import Sample
from jaxlife.distributions.distribution import Distribution
from jaxlife.estimation.estimates import FitWarning, Status, listed, unconverged
from jaxlife.estimation.fitted import Fitted, Results, columns_of_fits, without_stopping_points
from jaxlife.inference import applicability
from jaxlife.inference.bootstrap import notes as bootstrap_notes
from jaxlife.inference.bootstrap.result import Bootstrap
from jaxlife.inference.confidence import Confidence
from jaxlife.inference.intervals import derived
from jaxlife.inference.intervals import parameters as intervals
from jaxlife.inference.intervals.derived import Derived
from jaxlife.inference.intervals.forecast import Forecast, forecast
from jaxlife.inference.intervals.profile import Profile, profile_curve
from jaxlife.inference.lives import REPORTED_PERCENTS
from jaxlife.inference.quantities import Curve, Given, OfDistribution
from jaxlife.inference.residuals import cox_snell
from jaxlife.inference.testing.comparison import Comparison
from jaxlife.inference.testing.goodness import GoodnessOfFit, goodness_of_fit
from jaxlife.numerics.seeds import Seed
from jaxlife.report import plots, printed, summaries
from jaxlife.report.findings import Findings
from jaxlife.storage import saved_fits

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Fit(Fitted):
    """A fitted distribution with its verdict. `jl.fit` and `jl.load` make these."""

    def confint(
        self, level: float = 0.95, method: str = "wald", *, side: str = "both"
    ) -> dict[str, tuple[float, float]]:
        """Confidence intervals, as `{name: (low, high)}`. A held parameter's is its value twice.

        `wald` is symmetric on the log or logit scale, so it stays in range, and `wald_linear` is
        estimate ± z SE. Without standard errors both are NaN, with a `FitWarning` that says why.
        `profile` inverts the likelihood-ratio test and also serves a `boundary` fit; where the
        profile never falls far enough, the limit is the edge of the parameter's range. So is the
        other end when `side` is `lower` or `upper`.
        """
        limits = intervals.confint(self, Confidence(level, side), method)
        self._warn_of_limits(method, list(limits.values()))
        return limits

    def profile(self, name: str, values: ArrayLike | None = None) -> Profile:
        """One parameter's profile log-likelihood, as arrays `.values` and `.loglik`.

        By default it covers the 99.5% interval.
        """
        return profile_curve(self, name, values)

    def derived(
        self,
        function: OfDistribution,
        level: float = 0.95,
        *,
        scale: str | None = None,
        method: str | None = None,
        side: str = "both",
        given: CovariateTable | None = None,
    ) -> Derived:
        """Any `jax.numpy` function of the distribution, such as `lambda d: d.ppf(0.1)`.

        Gives `.estimate`, `.stderr`, `.low` and `.high`. `method` is `profile` or `wald`, which is
        the default unless a location is estimated. Wald limits are symmetric on `scale`: by default
        `logit` for a function that stays within [0, 1] as the parameters vary widely, `log` for one
        that stays positive, and otherwise `linear`. An open end is the edge of that range.

        With a formula, the function sees the distribution at the covariates in `given`. Without
        those it sees the whole model, as in `lambda d: d.at(age=60).mean() / d.at(age=50).mean()`.
        """
        method = derived.chosen_method(self, method)
        found = derived.derived(self, function, Confidence(level, side), method, scale, given)
        self._warn_of_limits(method, [found.low, found.high])
        return found

    def band(
        self,
        function: str,
        at: ArrayLike,
        level: float = 0.95,
        *,
        method: str | None = None,
        side: str = "both",
        given: CovariateTable | None = None,
    ) -> Derived:
        """Pointwise limits for `sf`, `cdf`, `hazard`, `cumulative_hazard`, `pdf` or `ppf`.

        `at` holds times, or probabilities for `ppf`. The limits stay within the function's range.
        `method`, `side` and `given` are those of `derived`. Arrays in `given` broadcast with `at`.
        """
        method, curve = (
            derived.chosen_method(self, method),
            Curve.of_band(self.family, function, at, given),
        )
        found = derived.band(self, curve, Confidence(level, side), method)
        self._warn_of_limits(method, [found.low, found.high])
        return found

    def forecast(self, horizon: ArrayLike, level: float = 0.95, *, side: str = "both") -> Forecast:
        """How many of the sample's survivors will fail in each `horizon` of further time.

        `.low` and `.high` bound the count itself, allowing for chance and for the fit's error.
        """
        found = forecast(self, horizon, Confidence(level, side))
        self._warn_of_limits("profile", [found.low, found.high])
        return found

    def at(self, table: CovariateTable | None = None, /, **values: object) -> Distribution:
        """The fitted distribution at these covariates, with an entry for each row of a table."""
        return self.dist.at(table, **values)

    def residuals(self) -> Sample:
        """Cox and Snell's: the sample with each time as its fitted cumulative hazard.

        If the model is right they are unit exponential lives, censored and truncated as the rows.
        """
        return cox_snell(self)

    def influence(self) -> dict[str, Floats]:
        """Each estimate's derivative in the count of each row of `sample`, by name."""
        return intervals.influence(self)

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
        weight. With few failures none covers well, and a `FitWarning` says so. A seed gives the
        same resamples on any `concurrent.futures.Executor`.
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
        interval: str = "wald",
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

        `interval` is a method of `confint`; `wald` gives way to `profile` where it would cover too
        little. Lives have profile limits where the fit allows. `bootstrap` and `gof` are results of
        this fit's methods of those names. `comparison` is from `jl.compare` on the same data; by
        default it is with the exponential, Weibull, gamma, log-normal and log-logistic.
        `lives` adds B lives to B1, B5 and B10, `at` holds times at which to give the reliability,
        and `unit` names the unit of time. A regression has these at the covariates in `given`.
        """
        from jaxlife.report import page  # which loads Matplotlib

        asked = None if interval == "wald" else interval
        percents = sorted({*REPORTED_PERCENTS, *np.ravel(lives).tolist()})
        extras: dict[str, Any] = {
            "percents": percents,
            "missions": np.ravel(at).tolist(),
            "unit": unit,
            "given": given,
        }
        findings = Findings(self, level, asked, True, bootstrap, gof=gof, side=side, **extras)
        page.write_fit(path, title, [f"{self.sample}."], findings, comparison)

    def save(self, path: FilePath) -> None:
        """Write the fit and its data as JSON, for `jl.load`. A crash never leaves half a file."""
        saved_fits.save(self, path)

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each parameter. A mere stopping point is NaN."""
        (values,), errors = without_stopping_points(self.estimates).values, self.estimates.stderr[0]
        return to_frame({"parameter": list(self.params), "estimate": values, "stderr": errors})

    def _warn_of_limits(self, method: str, limits: ArrayLike) -> None:
        if doubt := applicability.doubt_of_limits(self, method, limits):
            warnings.warn(doubt, FitWarning, stacklevel=3)


class Fits(Results[Floats]):
    """Many fits of one family. Attributes have an entry for each sample; `fits[i]` is a Fit."""

    def _shaped(self, column: NDArray[Any]) -> NDArray[Any]:
        view = column.view()
        view.flags.writeable = False
        return view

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

    @overload
    def __getitem__(self, index: int) -> Fit: ...
    @overload
    def __getitem__(self, index: slice) -> Fits: ...
    def __getitem__(self, index: int | slice) -> Fit | Fits:
        try:
            chosen = range(len(self))[index]
        except IndexError:
            raise IndexError(f"there are {len(self)} fits, so there is no fit {index}") from None
        places = chosen if isinstance(chosen, range) else range(operator.index(chosen), chosen + 1)
        kind = Fits if isinstance(chosen, range) else Fit
        samples = partial(_sample_at, self._samples, places)
        return kind(self.options, self.estimates.take(places), samples)

    def __iter__(self) -> Iterator[Fit]:
        return (self[index] for index in range(len(self)))

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each sample.

        A value that only says where a search stopped is NaN, and so are the criteria of a fit that
        has no estimate. A column that would take a parameter's name, such as `n`, is `fit_n`.
        """
        shown = Fits(self.options, without_stopping_points(self.estimates), self._samples)
        errors = {f"{name}_stderr": column for name, column in self.stderr.items()}
        measures = {name: getattr(shown, name) for name in ("loglik", "aic", "aicc", "bic", "n")}
        return to_frame(columns_of_fits(self.status, shown.params, errors | measures))

    def __str__(self) -> str:
        return as_text(summaries.of_fits(self.options, self.estimates))

    def __repr__(self) -> str:
        return f"<Fits of {self.name}: {listed(self.counts)}>"

    def _repr_html_(self) -> str:
        return as_html(summaries.of_fits(self.options, self.estimates))


def _sample_at(samples: Callable[[int], Sample], places: range, index: int) -> Sample:
    return samples(places[index])


def warn_of_unconverged(fits: Fits, what: str) -> None:
    """Call this from the function that the user called."""
    if text := unconverged(fits.counts, what):
        warnings.warn(f"{fits.name}: {text}; see .status", FitWarning, stacklevel=3)


def warn_unless_converged(fit: Fitted) -> None:
    """Call this from the function that the user called."""
    if fit.status != Status.CONVERGED:
        warnings.warn(f"{fit.name}: {fit.status}. {fit.message}", FitWarning, stacklevel=3)
