"""A fit with what was inferred from it: the one source of the terminal's text, JSON and reports."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from jaxlife._checks import check_choice
from jaxlife._errors import InputError
from jaxlife._tables import Block, Table, known, table_of
from jaxlife.distributions.composition import predictors, slots, traits
from jaxlife.estimation.estimates import Status
from jaxlife.estimation.fitted import Fitted, has_estimate
from jaxlife.inference.applicability import has_profile, why_wald_fails
from jaxlife.inference.bootstrap import METHODS, Bootstrap
from jaxlife.inference.bootstrap_notes import interval_table
from jaxlife.inference.confidence import Confidence
from jaxlife.inference.forecast import forecast
from jaxlife.inference.goodness import TESTS, GoodnessOfFit
from jaxlife.inference.intervals import Intervals, confint
from jaxlife.report import conditions, effects, lives, summaries
from jaxlife.report.conditions import At, Given
from jaxlife.report.lives import Life

_INTERVALS = {
    "wald": "Wald intervals, on the log or logit scale.",
    "wald_linear": "Wald intervals, symmetric about the estimate.",
    "profile": "Profile-likelihood intervals.",
}


@dataclasses.dataclass(frozen=True)
class Findings:
    """Without an `asked` method, parameters have Wald limits where those hold, and lives profile.

    Wald limits for parameters run nothing in JAX.
    """

    fit: Fitted
    level: float = 0.95
    asked: str | None = None
    with_lives: bool = False
    bootstrap: Bootstrap[Any] | None = None
    bootstrap_interval: str = "percentile"
    gof: GoodnessOfFit | None = None
    side: str = "both"
    horizons: Sequence[float] = ()  # of forecasts
    found_already: Intervals | None = None  # `intervals`, from a batch
    percents: Sequence[float] = lives.USUAL_PERCENTS  # failed, at the B lives
    missions: Sequence[float] = ()  # times at which to give the reliability
    unit: str = ""
    given: Given | None = None  # a regression's covariates, for its lives and reliabilities

    def __post_init__(self) -> None:
        Confidence(self.level, self.side)
        check_choice("interval", "wald" if self.asked is None else self.asked, _INTERVALS)
        check_choice("bootstrap_interval", self.bootstrap_interval, METHODS)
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
        is_open = self.given is None and conditions.is_regression(self.fit)
        return None if is_open else At.of(self.fit, self.given)

    @cached_property
    def ratios(self) -> dict[str, effects.Ratio]:
        return effects.ratios(self.fit, self.intervals) if has_estimate(self.fit) else {}

    @cached_property
    def interval(self) -> str:
        """The method of the parameters' limits."""
        fit = self.fit
        if not (has_estimate(fit) or has_profile(fit)):
            return "wald"
        return self.asked or ("profile" if why_wald_fails(fit) and has_profile(fit) else "wald")

    @cached_property
    def intervals(self) -> Intervals:
        return self.found_already or confint(self.fit, self.confidence, self.interval)

    @property
    def two_sided(self) -> Intervals:
        both = self.side == "both"
        return self.intervals if both else confint(self.fit, Confidence(self.level), self.interval)

    def interval_notes(self) -> list[str]:
        notes, reason = (
            [_INTERVALS[self.interval], *self.confidence.remarks],
            why_wald_fails(self.fit),
        )
        if reason and self.interval != "profile":
            notes.append(f"They may cover far too little, as {reason}.")
        elif reason and self.asked is None:
            notes.append(f"Wald intervals would not hold, as {reason}.")
        return notes

    @cached_property
    def resampled(self) -> tuple[str, Intervals, list[str]]:
        """The bootstrap's method and intervals; percentile ones, with the reason, if need be."""
        assert self.bootstrap is not None
        method = self.bootstrap_interval
        try:
            return method, self.bootstrap.confint(self.level, method, side=self.side), []
        except InputError as error:
            reason = f"These are percentile intervals: {str(error).partition('; use ')[0]}."
            return "percentile", self.bootstrap.confint(self.level, side=self.side), [reason]

    @cached_property
    def lives(self) -> tuple[str, dict[str, Life]]:
        """Where the intervals come from, and the lives."""
        fit, confidence = self.fit, self.confidence
        by_profile = has_profile(fit) and self.asked in (None, "profile")
        if not (self.with_lives and self.at and (has_estimate(fit) or by_profile)):
            return "", {}
        given = self.at.given
        if by_profile:
            return "profile likelihood", lives.by_profile(fit, self.percents, confidence, given)
        if self.bootstrap is not None:
            return "percentile bootstrap", self.resampled_lives
        return "delta method", lives.by_delta_method(fit, self.percents, confidence, given)

    @cached_property
    def resampled_lives(self) -> dict[str, Life]:
        if self.bootstrap is None or not (self.with_lives and self.at):
            return {}
        return lives.by_bootstrap(self.bootstrap, self.percents, self.confidence, self.at.given)

    @cached_property
    def reliabilities(self) -> dict[float, Life]:
        """By mission time."""
        by_profile = has_profile(self.fit) and self.asked in (None, "profile")
        if not (len(self.missions) and self.at and (has_estimate(self.fit) or by_profile)):
            return {}
        method = "profile" if by_profile else "wald"
        return lives.reliabilities(self.fit, self.missions, self.confidence, method, self.at.given)

    def where(self, heading: str) -> str:
        given = self.at and self.at.given
        return f"{heading} at {conditions.described(given)}" if given else heading

    def with_unit(self, heading: str) -> str:
        return f"{heading} ({self.unit})" if self.unit else heading

    @cached_property
    def forecasts(self) -> dict[float, Life]:
        """The failures to come among the survivors, by horizon."""
        if not len(self.horizons) or not (has_estimate(self.fit) or has_profile(self.fit)):
            return {}
        found = np.transpose(forecast(self.fit, self.horizons, self.confidence)).tolist()
        return dict(zip(self.horizons, map(Life._make, found), strict=True))

    def blocks(self) -> list[Block]:
        return [summaries.verdict(self.fit), *self.details()]

    def details(self) -> list[Block]:
        """Everything below the verdict."""
        if self.fit.status == Status.INVALID:
            return []
        limited = any(not math.isnan(end) for name in self.fit.free for end in self.intervals[name])
        shown = (self.intervals, self.interval_notes()) if limited else ({}, [])
        estimates = summaries.estimates_table(self.fit, self.level, *shown)
        ratios = [effects.ratio_table(self.ratios, self.confidence)] if self.ratios else []
        return [estimates, *ratios, summaries.measures(self.fit), *self.extras()]

    def extras(self) -> list[Table]:
        """The tables that had to be asked for."""
        tests = self.gof and table_of(self.gof)
        tables = (
            self._bootstrap_table(),
            self._lives_table(),
            self._reliability_table(),
            self._tested_table(),
            self._forecast_table(),
            tests,
        )
        return [table for table in tables if table]

    def _bootstrap_table(self) -> Table | None:
        if (boot := self.bootstrap) is None:
            return None
        method, intervals, notes = self.resampled
        title = f"Bootstrap: {len(boot):,} {boot.kind} resamples, {method} intervals"
        return interval_table(boot, title, intervals, self.confidence, *notes)

    def _lives_table(self) -> Table | None:
        source, found = self.lives
        if not found:
            return None
        rows = [[lives.title(name), *map(known, life)] for name, life in found.items()]
        title, notes = self.where(self.with_unit("Lives")), []
        if traits(self.fit.family).may_never_fail:
            notes.append("A life is inf where so large a share of the units may never fail.")
            slot = slots(self.fit.family)
            if any(slot[n].field == "cure" and x == 0 for n, x in self.fit.edges.items()):
                notes.append("That share runs to 0 here, so for a mean life, fit without it.")
        if all(math.isnan(life.low) for life in found.values()):
            if np.isnan(self.fit.cov).any():
                notes.append("This fit has no standard errors; a bootstrap gives intervals.")
            return Table(title, ["life", "estimate"], [row[:2] for row in rows], notes)
        columns = ["life", "estimate", *self.confidence.headings]
        if self.resampled_lives and found is not self.resampled_lives:
            columns += ["bootstrap low", "bootstrap high"]
            rows = [
                [*row, *x[1:]] for row, x in zip(rows, self.resampled_lives.values(), strict=True)
            ]
        return Table(title, columns, rows, [f"By the {source}.", *self.confidence.remarks, *notes])

    def _reliability_table(self) -> Table | None:
        if not self.reliabilities:
            return None
        columns = [time := self.with_unit("time"), "surviving", *self.confidence.headings]
        rows = [[at, *map(known, found)] for at, found in self.reliabilities.items()]
        formats = {time: ".12g"} | dict.fromkeys(columns[1:], ".6f")
        return Table(self.where("Reliability"), columns, rows, self.confidence.remarks, formats)

    def _tested_table(self) -> Table | None:
        if not (self.with_lives and has_estimate(self.fit) and conditions.is_regression(self.fit)):
            return None
        title = f"{self.with_unit('Fitted lives')} at the conditions in the data"
        return lives.as_tested(self.fit, self.at.given if self.at else {}, title)

    def _forecast_table(self) -> Table | None:
        if not self.forecasts:
            return None
        sample, headings = self.fit.sample, self.confidence.headings
        title = f"Failures among the {sample.count[sample.right_censored].sum():,.12g} survivors"
        rows = [[horizon, *map(known, found)] for horizon, found in self.forecasts.items()]
        notes = ["The limits are for the count, and allow for chance and for the fit's error."]
        formats = {"further time": ".12g"} | dict.fromkeys(headings, ".0f")
        columns = ["further time", "expected", *headings]
        return Table(title, columns, rows, notes + self.confidence.remarks, formats)

    def quantities(self) -> dict[str, Life]:
        """The lives, reliabilities and forecasts, by the names that they have in a flat table."""
        timed = {"reliability": self.reliabilities, "forecast": self.forecasts}
        named = {f"{kind}_{at:.12g}": x for kind, each in timed.items() for at, x in each.items()}
        return self.lives[1] | named

    def table(self) -> Table:
        """One flat table, with a row for each parameter and life, for CSV and LaTeX."""
        fit, columns = self.fit, ["quantity", "estimate", "stderr", "low", "high"]
        rows: list[list[Any]]
        rows = [[n, x, fit.stderr[n], *self.intervals[n]] for n, x in fit.params.items()]
        if self.bootstrap is not None:
            columns += ["bootstrap_low", "bootstrap_high"]
            rows = [[*row, *self.resampled[1][row[0]]] for row in rows]
        for name, (estimate, *ends) in self.quantities().items():
            own = [None, None] if name in self.lives[1] and "bootstrap" in self.lives[0] else ends
            rows.append(
                [name, estimate, None, *own, *self.resampled_lives.get(name, [None] * 3)[1:]][
                    : len(columns)
                ]
            )
        others = {"loglik": fit.loglik, "aic": fit.aic} | self.pvalues()
        rows += [[name, x, *[None] * (len(columns) - 2)] for name, x in others.items()]
        rows = [[*row, fit.status.value] for row in rows]
        return Table(summaries.heading(fit.options), [*columns, "status"], rows)

    def pvalues(self) -> dict[str, float]:
        """Of the coefficients, and of the tests of fit."""
        found = effects.pvalues(self.fit) | {n: x["pvalue"] for n, x in self._tests().items()}
        return {f"{name}_pvalue": pvalue for name, pvalue in found.items()}

    def _tests(self) -> dict[str, dict[str, float]]:
        return {name: getattr(self.gof, name)._asdict() for name in TESTS} if self.gof else {}

    def record(self) -> dict[str, Any]:
        """Everything, for JSON."""
        fit = self.fit
        names = "method status message n loglik aic aicc bic params stderr cov free edges"
        record: dict[str, Any] = {"family": fit.name, "composition": repr(fit.family)}
        record |= {name: getattr(fit, name) for name in names.split()}
        record |= {
            "local_maxima": [each._asdict() for each in fit.local_maxima],
            "level": self.level,
            "side": self.side,
            "interval": self.interval,
            "confint": self.intervals,
        }
        if formulas := predictors(fit.family):
            record["formulas"] = {name: each.formula.text for name, each in formulas.items()}
            record["given"] = self.at and self.at.given
            record["pvalues"] = effects.pvalues(fit)
            record["ratios"] = {name: ratio._asdict() for name, ratio in self.ratios.items()}
        if (boot := self.bootstrap) is not None:
            method, intervals, _ = self.resampled
            record["bootstrap"] = {"resamples": len(boot), "kind": boot.kind, "counts": boot.counts}
            record["bootstrap"] |= {"stderr": boot.stderr, "interval": method, "confint": intervals}
        if found := self.lives[1]:
            record["lives"] = {name: life._asdict() for name, life in found.items()}
            record["lives_interval"] = self.lives[0]
        if self.resampled_lives:
            record["bootstrap"]["lives"] = {n: x._asdict() for n, x in self.resampled_lives.items()}
        if self.reliabilities:
            record["reliability"] = [
                {"time": t} | x._asdict() for t, x in self.reliabilities.items()
            ]
        if self.forecasts:
            record["forecast"] = [{"horizon": at} | x._asdict() for at, x in self.forecasts.items()]
        return record | ({} if self.gof is None else {"gof": self._tests()})


def _is_same(first: Fitted, second: Fitted) -> bool:
    same_recipe = (first.family, first.method) == (second.family, second.method)
    return same_recipe and first.params == second.params and first.sample == second.sample
