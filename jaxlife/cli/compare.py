"""`jaxlife compare`."""

import argparse
import dataclasses
import warnings
from typing import Any

from jaxlife._errors import InputError
from jaxlife._tables import Table, known, table_of
from jaxlife.api.inference import compare, compare_many
from jaxlife.cli import cautions, console, inputs, models
from jaxlife.distributions import catalogue
from jaxlife.distributions.core.regression import variables
from jaxlife.distributions.distribution import Distribution
from jaxlife.estimation.estimates import FitWarning, Status
from jaxlife.inference.lives import REPORTED_PERCENTS
from jaxlife.report import printed, records
from jaxlife.report.conditions import used_by
from jaxlife.report.findings import Findings


def run(arguments: argparse.Namespace) -> int:
    names = arguments.family or catalogue.families()
    if arguments.by and (arguments.report or arguments.given):
        raise InputError("--report and --given are for one best fit, so they cannot go with --by")
    inputs.check_outputs(arguments.data, report=arguments.report)
    cautions.of_report(arguments.report)
    data = inputs.data(arguments, models.covariates(names, arguments))
    families = [models.composed(name, arguments, data.sample) for name in names]
    if not arguments.family:  # with none that can, the first says why
        families = [each for each in families if models.can_vary(each, arguments)] or families
    with data.by_line():
        families = [models.varying(each, arguments, data.sample.covariates) for each in families]
    given = models.given(max(families, key=lambda each: len(variables(each))), arguments)
    console.account(arguments.form, data.understood)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)  # the table gives every status
        if data.groups:
            return _by_group(families, data, arguments)
        result = compare(data.sample, families, arguments.rank_by)
    rows = result.rows

    def report() -> None:
        from jaxlife.report import page

        asked: dict[str, Any] = {
            "percents": REPORTED_PERCENTS,
            "unit": data.unit,
        }
        best = dataclasses.replace(findings[0], with_lives=True, **asked)
        page.write_comparison(arguments.report, data.title, data.understood, best, result)

    findings = [
        Findings(fit, arguments.level, with_lives=bool(given), side=arguments.side, given=own)
        for fit in result.fits
        for own in [used_by(fit, given)]
    ]
    # Only JSON shows every family's intervals, which may each need a profile.
    each = (records.record(own) if arguments.form == "json" else {} for own in findings)
    record = {
        "by": result.by,
        "best": rows[0]["family"] if rows[0]["rank"] else None,
        "fits": [own | row for row, own in zip(rows, each, strict=True)],
        "understood": data.understood,
    }
    table = table_of(result)
    whole = Table("", list(rows[0]), [list(row.values()) for row in rows])
    blocks = [table, *printed.passages(findings[0])]
    with console.then_report(arguments.report, report):
        console.show(arguments.form, blocks, whole if arguments.form == "csv" else table, record)
    all_failed = all(fit.status == Status.FAILED for fit in result.fits)
    return console.FAILED_FIT if all_failed else console.RESULT


def _by_group(
    families: list[Distribution], data: inputs.DataRead, arguments: argparse.Namespace
) -> int:
    by = arguments.rank_by
    choice = compare_many(list(data.groups.values()), families, rank_by=by, search="global")
    rows, each_group = [], []
    for index, (label, sample) in enumerate(data.groups.items()):
        head = {"group": label, "n": sample.n, "best": str(choice.best[index]) or None}
        fits = [
            {"family": name, "status": str(own.status[index]), by: choice.scores[name][index]}
            | {"delta": choice.deltas[name][index], "weight": choice.weights[name][index]}
            for name, own in choice.fits.items()
        ]
        rows.append([*head.values(), *(known(fit[by]) for fit in fits)])
        cells = {"labels": data.group_cells[label]} if arguments.by[1:] else {}
        each_group.append(head | cells | {"fits": fits})
    notes = ["A group with no failures ranks no family."] * ("" in choice.best)
    table = Table(f"Families by {by}, in each group", [*head, *choice.fits], rows, notes)
    record = {"by": by, "groups": each_group, "understood": data.understood}
    console.show(arguments.form, [table], table, record)
    return console.RESULT
