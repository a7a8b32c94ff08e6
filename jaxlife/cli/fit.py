"""`jaxlife fit`. A plain fit imports nothing that plots."""

import argparse
import shlex
import warnings
from collections.abc import Collection
from concurrent.futures import Executor
from contextlib import suppress
from typing import Any

from jaxlife._errors import InputError
from jaxlife.api.fits import Fit
from jaxlife.api.fitting import fit_many, fit_quietly
from jaxlife.cli import cautions, console, inputs, models, parquet
from jaxlife.data.sample import Sample
from jaxlife.distributions.core.regression import variables
from jaxlife.distributions.distribution import Distribution
from jaxlife.estimation.estimates import FitWarning, Status
from jaxlife.estimation.fitted import has_estimate
from jaxlife.estimation.methods.table import check
from jaxlife.estimation.options import Options
from jaxlife.estimation.problem import LONG_SAMPLE
from jaxlife.inference.bootstrap.samplers import rehearse
from jaxlife.inference.confidence import Confidence
from jaxlife.inference.lives import REPORTED_PERCENTS, USUAL_PERCENTS
from jaxlife.report import groups, printed, records
from jaxlife.report.findings import Findings
from jaxlife.runtime import parallel, threads


def run(arguments: argparse.Namespace) -> int:
    _check_options(arguments)
    data = inputs.data(arguments, models.covariates([arguments.family], arguments))
    family = models.composed(arguments.family, arguments, data.sample)
    with data.by_line():
        family = models.varying(family, arguments, data.sample.covariates)
    family = models.holding(family, arguments.hold)
    _check_regression(family, arguments)
    given = {
        name: getattr(arguments, name) for name in ("method", "solver", "search", "information")
    }
    given["start"] = models.in_every_part(family, models.by_name(arguments.guess)) or None
    check(options := Options.asked(family, **given))
    for flag in ("bootstrap", "gof"):
        cautions.require_room_for_fits(f"--{flag}", getattr(arguments, flag), len(family.params))
    console.account(arguments.form, data.understood)
    with inputs.cluster(arguments.scheduler) as executor, warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)  # the result gives every status
        if not data.groups:
            return _one(_fitted(options, data.sample, arguments), data, arguments, executor)
        fits = fit_many(family, list(data.groups.values()), **given, executor=executor)
        found = (_findings(fit, data, arguments, executor) for fit in fits)
        by_label = dict(zip(data.groups, found, strict=True))
        difference = groups.difference(by_label, lambda: fit_quietly(options, data.sample))
        return _by_group(groups.found_together(fits, by_label), difference, data, arguments)


def _fitted(options: Options, sample: Sample, arguments: argparse.Namespace) -> Fit:
    """A small job is nearly all compiling, so another core meanwhile compiles its bootstrap."""
    is_small = len(sample) <= LONG_SAMPLE and arguments.scheduler is None
    if not (arguments.bootstrap and is_small and threads.cores() > 1):
        return fit_quietly(options, sample)

    def fit_with_limits() -> Fit:
        fit = fit_quietly(options, sample)
        if has_estimate(fit) and not options.model.structure.formulas:
            fit.confint()
        return fit

    def rehearsal() -> None:
        with suppress(InputError):  # which the fit or the bootstrap itself will give
            rehearse(options.for_sample(sample), sample, arguments.bootstrap_kind)

    tasks: list[Any] = [fit_with_limits, rehearsal]
    fit, _ = parallel.run(tasks)
    return fit


def _check_options(arguments: argparse.Namespace) -> None:
    """All that can be said before the data are read."""
    if arguments.by is not None and arguments.save is not None:
        raise InputError("--save keeps one fit, so it cannot go with --by; use --json or --csv")
    confidence = Confidence(arguments.level, arguments.side)
    cautions.of_families(getattr(arguments, "all_family", []))
    cautions.of_report(arguments.report)
    for flag, tail in (("bootstrap", confidence.tail), ("gof", 1 - confidence.level)):
        cautions.of_resamples(f"--{flag}", getattr(arguments, flag), tail)
    paths = {name: getattr(arguments, name) for name in ("report", "save", "parquet")}
    inputs.check_outputs(arguments.data, **paths)
    if arguments.parquet is not None:
        parquet.require()


def _check_regression(family: Distribution, arguments: argparse.Namespace) -> None:
    """Refuse before the fit what could not be given after it."""
    given, names = models.given(family, arguments), variables(family)
    asked = [flag for flag in ("lives", "life", "at") if getattr(arguments, flag)]
    if names and asked and given is None:
        needed = " ".join(f"--given {shlex.quote(name + '=VALUE')}" for name in names)
        raise InputError(f"with a formula, --{asked[0]} needs conditions; add {needed}")
    if names and arguments.gof:
        raise InputError("--gof cannot test a fit with a formula; --report plots its residuals")


def _findings(
    fit: Fit, data: inputs.DataRead, arguments: argparse.Namespace, executor: Executor | None
) -> Findings:
    repeated: dict[str, Any] = {"seed": arguments.seed, "executor": executor}
    boot = gof = None
    if has_estimate(fit):
        if arguments.bootstrap:
            boot = fit.bootstrap(arguments.bootstrap, arguments.bootstrap_kind, **repeated)
        if arguments.gof:
            gof = fit.gof(arguments.gof, **repeated)
    elif arguments.bootstrap or arguments.gof:
        warnings.warn("a fit that has no estimate is not resampled", stacklevel=1)
    lives = (
        bool(arguments.lives or arguments.life or arguments.given) or arguments.report is not None
    )
    usual = USUAL_PERCENTS if arguments.report is None else REPORTED_PERCENTS
    return Findings(
        fit,
        arguments.level,
        arguments.interval,
        lives,
        boot,
        arguments.bootstrap_interval,
        gof,
        arguments.side,
        arguments.forecast,
        percents=sorted({*usual, *arguments.life}),
        missions=arguments.at,
        unit=data.unit,
        given=models.given(fit.family, arguments),
    )


def _one(
    fit: Fit, data: inputs.DataRead, arguments: argparse.Namespace, executor: Executor | None
) -> int:
    if arguments.save is not None:
        fit.save(arguments.save)
    findings = _findings(fit, data, arguments, executor)
    record = records.record(findings) | {"seed": arguments.seed, "understood": data.understood}
    if arguments.parquet is not None:
        parquet.write(arguments.parquet, records.table(findings))
    if arguments.form in ("csv", "latex") and fit.status != Status.CONVERGED:
        console.tell(f"warning: {fit.status}. {fit.message}")
    with console.then_report(arguments.report, lambda: _report(findings, data, arguments)):
        console.show(arguments.form, printed.passages(findings), records.table(findings), record)
    return exit_status([fit.status])


def _report(findings: Findings, data: inputs.DataRead, arguments: argparse.Namespace) -> None:
    from jaxlife.report import page

    page.write_fit(arguments.report, data.title, data.understood, findings)


def _by_group(
    found: groups.Groups,
    difference: groups.Difference | None,
    data: inputs.DataRead,
    arguments: argparse.Namespace,
) -> int:
    def report() -> None:
        from jaxlife.report import page

        page.write_groups(arguments.report, data.title, data.understood, found, difference)

    # With one column, a group's label is its cell.
    by, cells = (arguments.by, data.group_cells) if arguments.by[1:] else (arguments.by[0], {})
    each_group = [
        {"group": label} | ({"labels": cells[label]} if cells else {}) | records.record(each)
        for label, each in found.items()
    ]
    table = groups.whole_table(found, cells)
    if arguments.parquet is not None:
        parquet.write(arguments.parquet, table)
    record = {"family": each_group[0]["family"], "by": by, "groups": each_group}
    record |= {"seed": arguments.seed, "understood": data.understood}
    record["difference"] = difference and difference._asdict()
    blocks = [
        *groups.overview(found),
        *([str(difference)] if difference else []),
        *groups.extras(found),
    ]
    with console.then_report(arguments.report, report):
        console.show(arguments.form, blocks, table, record)
    return exit_status([each.fit.status for each in found.values()])


def exit_status(statuses: Collection[Status]) -> int:
    if Status.INVALID in statuses:
        return console.BAD_INPUT
    return console.FAILED_FIT if Status.FAILED in statuses else console.RESULT
