"""A fit's findings for other programs: one flat table, or JSON values."""

from typing import Any

from jaxlife._tables import Table
from jaxlife.data.covariates import level_name
from jaxlife.distributions.core.tree import predictors
from jaxlife.estimation.fitted import has_estimate
from jaxlife.inference.groups.beliefs import Beliefs
from jaxlife.inference.groups.effects import GroupEffects
from jaxlife.inference.lives import Life
from jaxlife.inference.testing.goodness import TESTS
from jaxlife.report import summaries
from jaxlife.report.findings import Findings


def quantities(findings: Findings) -> dict[str, Life]:
    """The lives, reliabilities and forecasts, by the names that they have in a flat table."""
    timed = {"reliability": findings.reliabilities, "forecast": findings.forecasts}
    named = {f"{kind}_{at:.12g}": x for kind, each in timed.items() for at, x in each.items()}
    return findings.lives[1] | named


def table(findings: Findings) -> Table:
    """One flat table, with a row for each parameter and life, for CSV and LaTeX."""
    fit, columns = findings.fit, ["quantity", "estimate", "stderr", "low", "high"]
    rows: list[list[Any]]
    rows = [[n, x, fit.stderr[n], *findings.intervals[n]] for n, x in fit.params.items()]
    if findings.bootstrap is not None:
        columns += ["bootstrap_low", "bootstrap_high"]
        rows = [[*row, *findings.resampled[1][row[0]]] for row in rows]
    for name, (estimate, *ends) in quantities(findings).items():
        own = (
            [None, None] if name in findings.lives[1] and "bootstrap" in findings.lives[0] else ends
        )
        rows.append(
            [name, estimate, None, *own, *findings.resampled_lives.get(name, [None] * 3)[1:]][
                : len(columns)
            ]
        )
    others = {"loglik": fit.loglik, "aic": fit.aic} | pvalues(findings)
    rows += [[name, x, *[None] * (len(columns) - 2)] for name, x in others.items()]
    rows = [[*row, fit.status.value] for row in rows]
    return Table(summaries.heading(fit.options), [*columns, "status"], rows)


def pvalues(findings: Findings) -> dict[str, float]:
    """Of the coefficients, and of the tests of fit."""
    found = findings.pvalues | {n: x["pvalue"] for n, x in _tests(findings).items()}
    return {f"{name}_pvalue": pvalue for name, pvalue in found.items()}


def _tests(findings: Findings) -> dict[str, dict[str, float]]:
    return {name: getattr(findings.gof, name)._asdict() for name in TESTS} if findings.gof else {}


def record(findings: Findings) -> dict[str, Any]:
    """Everything, for JSON."""
    fit = findings.fit
    names = "method status message n loglik aic aicc bic params stderr cov free edges"
    record: dict[str, Any] = {"family": fit.name, "composition": repr(fit.family)}
    record |= {name: getattr(fit, name) for name in names.split()}
    record |= {
        "local_maxima": [each._asdict() for each in fit.local_maxima],
        "level": findings.level,
        "side": findings.side,
        "interval": findings.interval,
        "confint": findings.intervals,
    }
    if formulas := predictors(fit.family):
        record["formulas"] = {name: each.formula.text for name, each in formulas.items()}
        record["given"] = findings.at and findings.at.given
        record["pvalues"] = findings.pvalues
        record["ratios"] = {name: ratio._asdict() for name, ratio in findings.ratios.items()}
    if fit.options.schema.group and has_estimate(fit):
        labels, *figures = (
            GroupEffects(Beliefs.of(fit)).columns(findings.confidence.central).values()
        )
        rows = zip(map(level_name, labels.tolist()), *figures, strict=True)
        record["effects"] = [
            dict(zip(("group", "mean", "sd", "low", "high"), x, strict=True)) for x in rows
        ]
    if (boot := findings.bootstrap) is not None:
        method, intervals, _ = findings.resampled
        record["bootstrap"] = {"resamples": len(boot), "kind": boot.kind, "counts": boot.counts}
        record["bootstrap"] |= {"stderr": boot.stderr, "interval": method, "confint": intervals}
    if found := findings.lives[1]:
        record["lives"] = {name: life._asdict() for name, life in found.items()}
        record["lives_interval"] = findings.lives[0]
    if findings.resampled_lives:
        record["bootstrap"]["lives"] = {n: x._asdict() for n, x in findings.resampled_lives.items()}
    if findings.reliabilities:
        record["reliability"] = [
            {"time": t} | x._asdict() for t, x in findings.reliabilities.items()
        ]
    if findings.forecasts:
        record["forecast"] = [{"horizon": at} | x._asdict() for at, x in findings.forecasts.items()]
    return record | ({} if findings.gof is None else {"gof": _tests(findings)})
