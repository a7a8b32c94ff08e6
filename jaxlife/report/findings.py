"""A fit with what was inferred from it: the one source of the terminal's text, JSON and reports."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

from jaxlife._checks import check_choice
from jaxlife._errors import InputError
from jaxlife.distributions.core.regression import variables
from jaxlife.estimation.fitted import Fitted, Results, has_estimate
from jaxlife.inference import effects, lives
from jaxlife.inference.answers import Limits
from jaxlife.inference.applicability import has_profile, require_profile
from jaxlife.inference.bootstrap.result import METHODS, Bootstrap
from jaxlife.inference.confidence import BY_LIKELIHOOD, Confidence
from jaxlife.inference.intervals import choice
from jaxlife.inference.intervals.forecast import require_forecast
from jaxlife.inference.intervals.parameters import Intervals, confint
from jaxlife.inference.intervals.pvalues import of_slopes
from jaxlife.inference.lives import Life
from jaxlife.inference.predictions import forecast_of
from jaxlife.inference.quantities.curves import Given
from jaxlife.inference.testing.goodness import GoodnessOfFit
from jaxlife.report import conditions
from jaxlife.report.conditions import At

_INTERVALS = {
    "wald": "Wald intervals, on the log or logit scale.",
    "wald_linear": "Wald intervals, symmetric about the estimate.",
    "profile": "Profile-likelihood intervals.",
    "adjusted": "Profile-likelihood intervals, adjusted for a small sample.",
    "wider": "Profile-likelihood intervals, widened for a small sample.",
    "widened": "The intervals of maximum likelihood, widened to hold this estimate.",
}
_SOURCES = {
    "wald": "delta method",
    "profile": "profile likelihood",
    "adjusted": "adjusted profile",
    "posterior": "posterior of the group's effect, with the fit's error",
    "wider": "profile likelihood, widened for a small sample",
    "widened": "limits of maximum likelihood, widened to hold this estimate",
}


@dataclasses.dataclass(frozen=True)
class Findings:
    """Without an `asked` method, every limit is by the fit's default."""

    fit: Fitted
    level: float = 0.95
    asked: str | None = None
    with_lives: bool = False
    bootstrap: Bootstrap[Any] | None = None
    bootstrap_interval: str | None = None
    gof: GoodnessOfFit | None = None
    side: str = "both"
    horizons: Sequence[float] = ()  # of forecasts
    found_already: Mapping[str, Any] = dataclasses.field(default_factory=dict)  # in a batch
    percents: Sequence[float] = lives.USUAL_PERCENTS  # failed, at the B lives
    missions: Sequence[float] = ()  # times at which to give the reliability
    unit: str = ""
    given: Given | None = None  # a regression's covariates, for its lives and reliabilities

    def __post_init__(self) -> None:
        Confidence(self.level, self.side)
        check_choice("interval", "wald" if self.asked is None else self.asked, _INTERVALS)
        check_choice("bootstrap_interval", self.bootstrap_interval or METHODS[0], METHODS)
        if not all(0 < each < 100 for each in self.percents):
            raise InputError(f"lives are percentages between 0 and 100, not {self.percents!r}")
        if not all(0 < each < math.inf for each in self.missions):
            raise InputError(f"reliabilities are at positive times, not {self.missions!r}")
        is_asked = len(self.missions) or set(self.percents) - set(lives.REPORTED_PERCENTS)
        if is_asked or self.given is not None:
            At.of(self.fit, self.given)  # which raises unless they choose one distribution
        results = (("bootstrap", self.bootstrap, Bootstrap), ("gof", self.gof, GoodnessOfFit))
        for name, result, kind in results:
            if result is None:
                continue
            if not isinstance(result, kind):
                raise TypeError(f"{name} must be a result of fit.{name}(), not {result!r}")
            if not _is_same(result.fit, self.fit):
                raise InputError(f"this {name} belongs to another fit")

    @property
    def confidence(self) -> Confidence:
        return Confidence(self.level, self.side)

    @cached_property
    def at(self) -> At | None:
        """The one distribution that has lives, unless this is a regression with nothing given."""
        is_open = self.given is None and variables(self.fit.family)
        return None if is_open else At.of(self.fit, self.given)

    @cached_property
    def ratios(self) -> dict[str, effects.Ratio]:
        return effects.ratios(self.fit, self.intervals) if has_estimate(self.fit) else {}

    @property
    def interval(self) -> str:
        """The method of the parameters' limits."""
        return self.intervals.method

    @cached_property
    def methods(self) -> dict[str, str | None]:
        """By what is to be found, the method that is asked of it."""
        fit = self.fit
        asked = self.asked if has_estimate(fit) or has_profile(fit) else "wald"
        found = {"intervals": asked} | ({"pvalues": asked} if effects.slopes(fit) else {})
        by_profile = has_profile(fit) and asked in (None, *BY_LIKELIHOOD)
        if self.at and (has_estimate(fit) or by_profile):
            method = "wald" if asked == "wald_linear" else asked
            method = "posterior" if fit.options.schema.group in self.at.given else method
            if self.with_lives and (by_profile or self.bootstrap is None):
                found["lives"] = method
            if len(self.missions):
                found["reliabilities"] = method
        if len(self.horizons) and (has_estimate(fit) or has_profile(fit)):
            require_forecast(fit)
            found["forecasts"] = "profile"
        return found

    def find(self, what: str, method: str | None, fits: Results[Any]) -> list[Any]:
        """One of the `methods`' keys, for each of these fits, whose findings are asked alike."""
        confidence, given = self.confidence, self.at.given if self.at else {}
        if what == "lives":
            return lives.of_fits(fits, self.percents, confidence, method, given)
        if what == "reliabilities":
            return lives.reliabilities(fits, self.missions, confidence, method, given)
        if what == "forecasts":
            return lives.by_key(self.horizons, forecast_of(fits, self.horizons, confidence))
        if what == "pvalues":
            rows = (
                dict(zip(self.fit.params, x, strict=True)) for x in of_slopes(fits, method).tolist()
            )
            return [{name: row[name] for name in effects.slopes(self.fit)} for row in rows]
        each = zip(*(x[:, None] for x in confint(fits, confidence, method)), strict=True)
        return [Limits.of(self.fit.params, *own) for own in each]

    def _found(self, what: str) -> Any:
        if what in self.found_already or what not in self.methods:
            return self.found_already.get(what, {})
        return self.find(what, self.methods[what], self.fit)[0]

    @cached_property
    def intervals(self) -> Limits:
        if self.methods["intervals"] in BY_LIKELIHOOD:
            require_profile(self.fit, "a profile interval")
        return self._found("intervals")

    @cached_property
    def pvalues(self) -> dict[str, float]:
        """Of each slope, by the method of its limits."""
        return self._found("pvalues")

    @property
    def two_sided(self) -> Intervals:
        if self.side == "both":
            return self.intervals
        return dataclasses.replace(self, side="both", found_already={}).intervals

    def interval_notes(self) -> list[str]:
        *of_slopes, method = self.interval.split(" and ")
        notes = [_INTERVALS[method], *["Slopes have Wald's."] * len(of_slopes)]
        if self.asked in ("wald", "wald_linear") and choice.of_fit(self.fit) != "wald":
            notes.append("In this sample they may cover too little, unlike the default.")
        return notes + self.confidence.remarks

    @cached_property
    def resampled(self) -> tuple[str, Intervals, list[str]]:
        """The bootstrap's method and intervals; the default ones, with the reason, if need be."""
        assert self.bootstrap is not None
        try:
            found, notes = (
                self.bootstrap.confint(self.level, self.bootstrap_interval, side=self.side),
                [],
            )
        except InputError as error:
            found = self.bootstrap.confint(self.level, side=self.side)
            notes = [f"These are {found.method} intervals: {str(error).partition('; use ')[0]}."]
        return found.method, found, notes

    @cached_property
    def lives(self) -> tuple[str, dict[str, Life]]:
        """Where the intervals come from, and the lives."""
        if "lives" in self.methods:
            return _SOURCES[choice.of_fit(self.fit, self.methods["lives"])], self._found("lives")
        if self.bootstrap is None or not self.resampled_lives:
            return "", {}
        return f"{self.bootstrap.default_method} bootstrap", self.resampled_lives

    @cached_property
    def resampled_lives(self) -> dict[str, Life]:
        if (
            self.bootstrap is None
            or not (self.with_lives and self.at)
            or self.fit.options.schema.group in self.at.given
        ):
            return {}
        return lives.by_bootstrap(self.bootstrap, self.percents, self.confidence, self.at.given)

    @cached_property
    def reliabilities(self) -> dict[float, Life]:
        """By mission time."""
        return self._found("reliabilities")

    def where(self, heading: str) -> str:
        given = self.at and self.at.given
        return f"{heading} at {conditions.described(given)}" if given else heading

    def with_unit(self, heading: str) -> str:
        return f"{heading} ({self.unit})" if self.unit else heading

    @cached_property
    def forecasts(self) -> dict[float, Life]:
        """The failures to come among the survivors, by horizon."""
        return self._found("forecasts")


def _is_same(first: Fitted, second: Fitted) -> bool:
    same_recipe = (first.family, first.method) == (second.family, second.method)
    return same_recipe and first.params == second.params and first.sample == second.sample
