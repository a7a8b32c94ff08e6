"""A fit's methods for inference. Each only delegates."""

import warnings
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any

import numpy as np

from jaxlife.api.inference_results import Bootstrap, GoodnessOfFit
from jaxlife.estimation.estimates import FitWarning
from jaxlife.estimation.results import Fitted, FittedMany
from jaxlife.inference import applicability, derived, goodness, intervals
from jaxlife.inference.derived import Derived
from jaxlife.inference.profile import Profile, profile_curve
from jaxlife.numerics.seeds import Seed


class InferenceMethods(Fitted):
    """Intervals, the bootstrap and tests of fit."""

    def confint(self, level: float = 0.95, method: str = "wald") -> dict[str, tuple[float, float]]:
        """Confidence intervals, as `{name: (low, high)}`. A held parameter's is its value twice.

        `wald` is symmetric on the log or logit scale, so it stays in range, and `wald_linear` is
        estimate ± z SE. Without standard errors both are NaN, with a `FitWarning` that says why.
        `profile` inverts the likelihood-ratio test and also serves a `boundary` fit; where the
        profile never falls far enough, the limit is the edge of the parameter's range.
        """
        limits = intervals.confint(self, level, method)
        if method != "profile":
            self._warn_without_errors()
        elif lost := [name for name, ends in limits.items() if np.isnan(ends).any()]:
            text = f"the profile of {', '.join(lost)} could not be followed, so a limit is NaN"
            warnings.warn(f"{text}; use bootstrap()", FitWarning, stacklevel=2)
        return limits

    def profile(self, name: str, values: Any = None) -> Profile:
        """One parameter's profile log-likelihood, as arrays `.values` and `.loglik`.

        By default it covers the 99.5% interval.
        """
        return profile_curve(self, name, values)

    def derived(
        self, function: Callable[[Any], Any], level: float = 0.95, *, scale: str | None = None
    ) -> Derived:
        """Any `jax.numpy` function of the distribution, such as `lambda d: d.ppf(0.1)`.

        Gives `.estimate`, `.stderr`, `.low` and `.high` by the delta method. The limits are
        symmetric on `scale`: by default `logit` for a function that stays within [0, 1] as the
        parameters vary widely, `log` for one that stays positive, and otherwise `linear`.
        """
        found = derived.derived(self, function, level, scale)
        self._warn_without_errors()
        return found

    def band(self, function: str, at: Any, level: float = 0.95) -> Derived:
        """Pointwise limits for `sf`, `cdf`, `hazard`, `cumulative_hazard`, `pdf` or `ppf`.

        `at` holds times, or probabilities for `ppf`. The limits stay within the function's range.
        """
        found = derived.band(self, function, at, level)
        self._warn_without_errors()
        return found

    def bootstrap(
        self,
        resamples: int = 1999,
        kind: str = "nonparametric",
        seed: Seed = 0,
        *,
        search: str = "local",
        executor: Executor | None = None,
    ) -> Bootstrap:
        """Fit resamples by this fit's method.

        `nonparametric` draws units with replacement. `parametric` draws from the fit, and censors
        and truncates as the sample was. `fractional` gives every row a random positive weight,
        which suits heavy censoring, since no resample loses its failures. A seed gives the same
        resamples on any `concurrent.futures.Executor`.
        """
        result = Bootstrap(self, resamples, kind, seed, search, executor)
        FittedMany(result._recipe, result._estimates, self._samples)._warn("resamples")
        return result

    def gof(
        self,
        resamples: int = 999,
        seed: Seed = 0,
        *,
        search: str = "local",
        executor: Executor | None = None,
    ) -> GoodnessOfFit:
        """Five tests of fit, with p-values from parametric resamples that are each fitted again.

        Censored data are compared through their nonparametric estimate. `resamples=0` gives the
        statistics alone.
        """
        return GoodnessOfFit(
            **vars(goodness.goodness_of_fit(self, resamples, seed, search, executor))
        )

    def _warn_without_errors(self) -> None:
        if np.isnan(self.cov).any():
            warnings.warn(applicability.why_no_errors(self), FitWarning, stacklevel=3)
