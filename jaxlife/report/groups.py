"""The fits of one family to each group of a file, side by side."""

import dataclasses
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from jaxlife._tables import Passage, Table, known, percent
from jaxlife.data.covariates import level_name
from jaxlife.data.weights import is_simple_random
from jaxlife.estimation.estimates import Status, listed
from jaxlife.estimation.fitted import Fitted, Results, failures_of, has_estimate, some_of
from jaxlife.inference.applicability import has_profile
from jaxlife.report import printed, records, summaries
from jaxlife.report.findings import Findings

Groups = Mapping[str, Findings]
_SIGNIFICANT = 0.05


def by_label(fits: Results[Any]) -> dict[str, Fitted]:
    """The valid fits, by their groups' labels or else their places."""
    labels = fits.samples.labels.values() or [np.arange(len(fits.estimates))]
    names = [
        ", ".join(map(level_name, each)) for each in zip(*(x.tolist() for x in labels), strict=True)
    ]
    repeats = Counter(names)
    valid = np.flatnonzero(~fits.estimates.has(Status.INVALID)).tolist()
    return {names[i] + f" ({i})" * (repeats[names[i]] > 1): Fitted.among(fits, i) for i in valid}


def found_together(fits: Results[Any], groups: Groups) -> Groups:
    """The findings of these fits, with each kind of limit from one batch."""
    every, alike = list(groups.values()), defaultdict(list)
    found: list[dict[str, Any]] = [{} for _ in every]
    for index, each in enumerate(every):
        for asked in each.methods.items():
            alike[asked].append(index)
    for (what, method), some in alike.items():
        answers = every[some[0]].find(what, method, Results(*some_of(fits, np.array(some))))
        for index, answer in zip(some, answers, strict=True):
            found[index][what] = answer
    pairs = zip(groups.items(), found, strict=True)
    return {label: dataclasses.replace(each, found_already=own) for (label, each), own in pairs}


def _figures(findings: Findings) -> dict[str, Any]:
    fit = findings.fit
    failures = failures_of(fit)
    whole = int(failures) if failures.is_integer() else failures
    return {"n": fit.sample.n, "failures": whole, "status": fit.status.value}


def _estimates(findings: Findings) -> dict[str, Any]:
    """Blank where the search only stopped, since a row has no room for the warning."""
    fit = findings.fit
    return fit.params if has_estimate(fit) else dict.fromkeys(fit.params)


def whole_table(groups: Groups, cells: Mapping[str, Mapping[str, str]]) -> Table:
    """A row for each group, with every figure, after the `cells` that its label stands for."""
    by_group = []
    for label, findings in groups.items():
        fit, record = findings.fit, {"group": label} | _figures(findings)
        for name, value in _estimates(findings).items():
            record |= {name: value, f"{name}_stderr": fit.stderr[name]}
            record |= _ends(name, findings.intervals[name])
            if findings.bootstrap is not None:
                record |= _ends(f"{name}_bootstrap", findings.resampled[1][name])
        record["interval"] = findings.interval
        for name, life in records.quantities(findings).items():
            record |= {name: life.estimate} | _ends(name, life[1:])
        record |= {"loglik": fit.loglik, "aic": fit.aic} | records.pvalues(findings)
        own = {f"group_{x}" if x in record else x: cell for x, cell in cells.get(label, {}).items()}
        by_group.append({"group": label} | own | record)
    columns = max((list(record) for record in by_group), key=len)
    return Table(_heading(groups), columns, [list(map(each.get, columns)) for each in by_group])


def _ends(name: str, interval: tuple[float, ...]) -> dict[str, float]:
    return {f"{name}_low": interval[0], f"{name}_high": interval[1]}


def _heading(groups: Groups) -> str:
    return summaries.heading(next(iter(groups.values())).fit.options)


def overview(groups: Groups) -> list[Passage]:
    """Estimates by group, then their intervals, then the verdicts that need reading."""
    first, rows, limits = next(iter(groups.values())), [], []
    for label, findings in groups.items():
        fit, values = findings.fit, _estimates(findings)
        estimates = [x for name in fit.free for x in (values[name], known(fit.stderr[name]))]
        b10 = float(findings.at.dist.ppf(0.1)) if has_estimate(fit) and findings.at else None
        rows.append(
            [
                label,
                *_figures(findings).values(),
                *estimates,
                b10,
                fit.loglik if has_estimate(fit) else None,
            ]
        )
        limits.append(
            [label, *(known(end) for name in fit.free for end in findings.intervals[name])]
        )
    columns = ["group", "n", "failures", "status"]
    columns += [
        *(each for name in first.fit.free for each in (name, "SE")),
        first.with_unit("B10"),
        "loglik",
    ]
    ends = [f"{name} {end}" for name in first.fit.free for end in ("low", "high")]
    notes = [f"{first.where('B10 is')}."] if first.given else []
    counts = Counter(each.fit.status.value for each in groups.values())
    return [
        f"{_heading(groups)}\nGroups: {listed(counts)}",
        Table("", columns, rows, notes, formats={"loglik": ".4f"}),
        _limits_table(groups, Table("", ["group", *ends], limits)),
        *(
            f"{label}: {each.fit.status}. {each.fit.message}".replace("\n", "\\n")
            for label, each in groups.items()
            if each.fit.status != Status.CONVERGED
        ),
    ]


def _limits_table(groups: Groups, table: Table) -> Table:
    """With its title, and with each group's method if they differ."""
    methods = [x.interval for x in groups.values()]
    confidence = next(iter(groups.values())).confidence
    title = f"{percent(confidence.level)} {' or '.join(dict.fromkeys(methods))} intervals"
    if len(set(methods)) == 1:
        return Table(title, table.columns, table.rows, confidence.remarks)
    rows = [[*row, method] for row, method in zip(table.rows, methods, strict=True)]
    return Table(title, [*table.columns, "method"], rows, confidence.remarks)


class Difference(NamedTuple):
    """The likelihood-ratio test that all the groups have one distribution."""

    statistic: float
    df: int
    pvalue: float

    def __str__(self) -> str:
        verdict = "differ" if self.pvalue <= _SIGNIFICANT else "are not shown to differ"
        return (
            f"The groups {verdict}: against one fit to them all, χ² = {self.statistic:.2f} on "
            f"{self.df} degrees of freedom, p = {self.pvalue:.3g}."
        )


def difference(groups: Groups, pooled: Callable[[], Fitted]) -> Difference | None:
    """None where χ² does not hold: it needs regular maxima, independent units and no location."""
    fits = [each.fit for each in groups.values()]
    first = fits[0]
    regular = all(fit.status == Status.CONVERGED for fit in fits) and has_profile(first)
    regular = regular and is_simple_random(first.sample) and not first.options.sandwich
    regular = regular and all(fit.family == first.family for fit in fits)  # with the same knots
    if not (regular and first.free and fits[1:]) or first.options.model.free_locations.any():
        return None
    if (together := pooled()).status != Status.CONVERGED:
        return None
    from scipy.special import chdtrc

    statistic = max(2 * (sum(fit.loglik for fit in fits) - together.loglik), 0.0)
    df = len(first.free) * (len(fits) - 1)
    # Bartlett's factor for Weibull lives, without which many small groups would always differ.
    failures = np.array([failures_of(fit) for fit in fits])
    factor = np.mean(failures / np.maximum(failures - 0.6 * len(first.free), failures / 4))
    return Difference(statistic, df, float(chdtrc(df, statistic / factor)))


def extras(groups: Groups) -> list[Passage]:
    """Each group's bootstrap, lives, forecasts and tests, where those were asked for."""
    return [
        Table(f"{label}. {table.title}", table.columns, table.rows, table.notes, table.formats)
        for label, findings in groups.items()
        for table in printed.extras(findings)
    ]
