"""A fit with what was inferred from it: the one source of the terminal's text, JSON and reports."""

from __future__ import annotations

import dataclasses
import math
from functools import cached_property
from typing import Any

from jaxlife._checks import check_choice, check_level
from jaxlife._tables import Block, Table, percent, table_of
from jaxlife.estimation.estimates import Status
from jaxlife.estimation.fitted import Fitted, has_estimate
from jaxlife.inference.bootstrap import METHODS, Bootstrap, interval_table
from jaxlife.inference.goodness import TESTS, GoodnessOfFit
from jaxlife.inference.intervals import Intervals, confint
from jaxlife.report import lives, summaries

_INTERVALS = {
    "wald": "Wald intervals, on the log or logit scale.",
    "wald_linear": "Wald intervals, symmetric about the estimate.",
    "profile": "Profile-likelihood intervals.",
}
LIFE_NAMES = {"b10": "B10 (10% failed)", "median": "median", "mean": "mean"}


@dataclasses.dataclass(frozen=True)
class Findings:
    """Only `with_lives`, profile intervals and a BCa interval run anything in JAX."""

    fit: Fitted
    level: float = 0.95
    interval: str = "wald"
    with_lives: bool = False
    bootstrap: Bootstrap[Any] | None = None
    bootstrap_interval: str = "percentile"
    gof: GoodnessOfFit | None = None

    def __post_init__(self) -> None:
        check_level(self.level)
        check_choice("interval", self.interval, _INTERVALS)
        check_choice("bootstrap_interval", self.bootstrap_interval, METHODS)
        if (boot := self.bootstrap) is not None:
            if not isinstance(boot, Bootstrap):
                raise TypeError(f"bootstrap must be a result of fit.bootstrap(), not {boot!r}")
            if boot.fit.dist != self.fit.dist or boot.fit.sample != self.fit.sample:
                raise ValueError("this bootstrap belongs to another fit")
        if not (self.gof is None or isinstance(self.gof, GoodnessOfFit)):
            raise TypeError(f"gof must be a result of fit.gof(), not {self.gof!r}")

    @cached_property
    def intervals(self) -> Intervals:
        return confint(self.fit, self.level, self.interval if has_estimate(self.fit) else "wald")

    @cached_property
    def resampled(self) -> tuple[str, Intervals, list[str]]:
        """The bootstrap's method and intervals; percentile ones, with the reason, if need be."""
        assert self.bootstrap is not None
        method = self.bootstrap_interval
        try:
            return method, self.bootstrap.confint(self.level, method), []
        except ValueError as error:
            reason = f"These are percentile intervals: {str(error).partition('; use ')[0]}."
            return "percentile", self.bootstrap.confint(self.level), [reason]

    @cached_property
    def lives(self) -> tuple[str, dict[str, lives.Life]]:
        """Where the intervals come from, and the lives."""
        if not (self.with_lives and has_estimate(self.fit)):
            return "", {}
        if self.bootstrap is not None:
            return "percentile bootstrap", lives.by_bootstrap(self.bootstrap, self.level)
        return "delta method", lives.by_delta_method(self.fit, self.level)

    def blocks(self) -> list[Block]:
        return [summaries.verdict(self.fit), *self.details()]

    def details(self) -> list[Block]:
        """Everything below the verdict."""
        if self.fit.status == Status.INVALID:
            return []
        known = any(not math.isnan(end) for name in self.fit.free for end in self.intervals[name])
        shown = (self.intervals, [_INTERVALS[self.interval]]) if known else ({}, [])
        estimates = summaries.estimates_table(self.fit, self.level, *shown)
        return [estimates, summaries.measures(self.fit), *self.extras()]

    def extras(self) -> list[Table]:
        """The tables that had to be asked for."""
        tests = self.gof and table_of(self.gof)
        return [table for table in (self._bootstrap_table(), self._lives_table(), tests) if table]

    def _bootstrap_table(self) -> Table | None:
        if (boot := self.bootstrap) is None:
            return None
        method, intervals, notes = self.resampled
        title = f"Bootstrap: {len(boot):,} {boot.kind} resamples, {method} intervals"
        return interval_table(boot, title, intervals, self.level, *notes)

    def _lives_table(self) -> Table | None:
        source, found = self.lives
        if not found:
            return None
        rows = [[LIFE_NAMES[name], *life] for name, life in found.items()]
        if all(math.isnan(life.low) for life in found.values()):
            note = "This fit has no standard errors; a bootstrap gives intervals."
            return Table("Lives", ["life", "estimate"], [row[:2] for row in rows], [note])
        ends = [f"{percent(self.level)} {end}" for end in ("low", "high")]
        return Table("Lives", ["life", "estimate", *ends], rows, [f"By the {source}."])

    def table(self) -> Table:
        """One flat table, with a row for each parameter and life, for CSV and LaTeX."""
        fit, columns = self.fit, ["quantity", "estimate", "stderr", "low", "high"]
        rows: list[list[Any]]
        rows = [[n, x, fit.stderr[n], *self.intervals[n]] for n, x in fit.params.items()]
        found = self.lives[1].items()
        if self.bootstrap is None:
            rows += [[name, life.estimate, None, *life[1:]] for name, life in found]
        else:
            columns += ["bootstrap_low", "bootstrap_high"]
            rows = [[*row, *self.resampled[1][row[0]]] for row in rows]
            rows += [[name, life.estimate, None, None, None, *life[1:]] for name, life in found]
        others = {"loglik": fit.loglik, "aic": fit.aic} | self.pvalues()
        rows += [[name, x, *[None] * (len(columns) - 2)] for name, x in others.items()]
        rows = [[*row, fit.status.value] for row in rows]
        return Table(summaries.heading(fit.options), [*columns, "status"], rows)

    def pvalues(self) -> dict[str, float]:
        return {f"{name}_pvalue": test["pvalue"] for name, test in self._tests().items()}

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
            "interval": self.interval,
            "confint": self.intervals,
        }
        if (boot := self.bootstrap) is not None:
            method, intervals, _ = self.resampled
            record["bootstrap"] = {"resamples": len(boot), "kind": boot.kind, "counts": boot.counts}
            record["bootstrap"] |= {"stderr": boot.stderr, "interval": method, "confint": intervals}
        if found := self.lives[1]:
            record["lives"] = {name: life._asdict() for name, life in found.items()}
        return record | ({} if self.gof is None else {"gof": self._tests()})
