"""A fit's findings as the paragraphs and tables that a person reads."""

import dataclasses
import math

import numpy as np

from jaxlife._tables import Passage, Table, known, table_of
from jaxlife.distributions.core.regression import variables
from jaxlife.distributions.core.tree import slots, traits
from jaxlife.estimation.estimates import Status
from jaxlife.estimation.fitted import has_estimate
from jaxlife.inference.bootstrap.notes import interval_table
from jaxlife.report import life_tables, summaries
from jaxlife.report.findings import Findings


def passages(findings: Findings) -> list[Passage]:
    return [summaries.verdict(findings.fit), *details(findings)]


def as_latex(findings: Findings) -> str:
    """The estimates under the fit's name, with its measures and any verdict but `converged`."""
    fit = findings.fit
    first, *others = [x for x in details(findings) if isinstance(x, Table)] or [
        Table("", ["no fit"], [])
    ]
    verdict = [f"Status: {fit.status}. {fit.message}"] * (fit.status != Status.CONVERGED)
    notes = [*first.notes, summaries.measures(fit), *verdict]
    first = dataclasses.replace(first, title=summaries.heading(fit.options), notes=notes)
    return "\n".join(table.latex() for table in (first, *others))


def details(findings: Findings) -> list[Passage]:
    """Everything below the verdict."""
    if findings.fit.status == Status.INVALID:
        return []
    limited = any(
        not math.isnan(end) for name in findings.fit.free for end in findings.intervals[name]
    )
    shown = (findings.intervals, findings.interval_notes()) if limited else ({}, [])
    estimates = summaries.estimates_table(findings.fit, findings.level, *shown, findings.pvalues)
    ratios = (
        [summaries.ratio_table(findings.ratios, findings.confidence)] if findings.ratios else []
    )
    return [estimates, *ratios, summaries.measures(findings.fit), *extras(findings)]


def extras(findings: Findings) -> list[Table]:
    """The tables that had to be asked for."""
    tests = findings.gof and table_of(findings.gof)
    tables = (
        _bootstrap_table(findings),
        _lives_table(findings),
        _reliability_table(findings),
        _tested_table(findings),
        _forecast_table(findings),
        tests,
    )
    return [table for table in tables if table]


def _bootstrap_table(findings: Findings) -> Table | None:
    if (boot := findings.bootstrap) is None:
        return None
    method, intervals, notes = findings.resampled
    title = f"Bootstrap: {len(boot):,} {boot.kind} resamples, {method} intervals"
    return interval_table(boot, title, intervals, findings.confidence, *notes)


def _lives_table(findings: Findings) -> Table | None:
    source, found = findings.lives
    if not found:
        return None
    rows = [[life_tables.title(name), *map(known, life)] for name, life in found.items()]
    title, notes = findings.where(findings.with_unit("Lives")), []
    if traits(findings.fit.family).may_never_fail:
        notes.append("A life is inf where so large a share of the units may never fail.")
        slot = slots(findings.fit.family)
        if any(slot[n].field == "cure" and x == 0 for n, x in findings.fit.edges.items()):
            notes.append("That share runs to 0 here, so for a mean life, fit without it.")
    if all(math.isnan(life.low) for life in found.values()):
        if np.isnan(findings.fit.cov).any():
            notes.append("This fit has no standard errors; a bootstrap gives intervals.")
        return Table(title, ["life", "estimate"], [row[:2] for row in rows], notes)
    columns = ["life", "estimate", *findings.confidence.headings]
    if findings.resampled_lives and found is not findings.resampled_lives:
        columns += ["bootstrap low", "bootstrap high"]
        rows = [
            [*row, *x[1:]] for row, x in zip(rows, findings.resampled_lives.values(), strict=True)
        ]
    return Table(title, columns, rows, [f"By the {source}.", *findings.confidence.remarks, *notes])


def _reliability_table(findings: Findings) -> Table | None:
    if not findings.reliabilities:
        return None
    columns = [time := findings.with_unit("time"), "surviving", *findings.confidence.headings]
    rows = [[at, *map(known, found)] for at, found in findings.reliabilities.items()]
    formats = {time: ".12g"} | dict.fromkeys(columns[1:], ".6f")
    return Table(findings.where("Reliability"), columns, rows, findings.confidence.remarks, formats)


def _tested_table(findings: Findings) -> Table | None:
    if not (findings.with_lives and has_estimate(findings.fit) and variables(findings.fit.family)):
        return None
    title = f"{findings.with_unit('Fitted lives')} at the conditions in the data"
    return life_tables.as_tested(findings.fit, findings.at.given if findings.at else {}, title)


def _forecast_table(findings: Findings) -> Table | None:
    if not findings.forecasts:
        return None
    sample, headings = findings.fit.sample, findings.confidence.headings
    title = f"Failures among the {sample.count[sample.right_censored].sum():,.12g} survivors"
    rows = [[horizon, *map(known, found)] for horizon, found in findings.forecasts.items()]
    notes = ["The limits are for the count, and allow for chance and for the fit's error."]
    formats = {"further time": ".12g"} | dict.fromkeys(headings, ".0f")
    columns = ["further time", "expected", *headings]
    return Table(title, columns, rows, notes + findings.confidence.remarks, formats)
