"""A regression at one value of each covariate, and the conditions that its data were taken at."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from jaxlife._arrays import Flags, Floats, Indices
from jaxlife._errors import InputError
from jaxlife.data.covariates import Column, Covariates, CovariateTable, level_name
from jaxlife.data.sample import Sample, rows_of
from jaxlife.data.weights import weighted_count
from jaxlife.distributions.core import regression
from jaxlife.distributions.core.tree import predictors
from jaxlife.distributions.distribution import Distribution
from jaxlife.estimation.fitted import Fitted
from jaxlife.inference.groups.beliefs import Beliefs
from jaxlife.inference.quantities.curves import Given


def is_regression(fit: Fitted) -> bool:
    return bool(predictors(fit.family))


def checked(family: Distribution, given: Given | None) -> dict[str, float | str]:
    """As plain numbers and words. The family's formulas must be bound to their table."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise TypeError(f"given must be a dict by covariate, such as {{'age': 60}}, not {given!r}")
    if several := [name for name, value in given.items() if np.ndim(value)]:
        raise InputError(f"given takes one value of each covariate here, but {several[0]} has more")
    table, group = regression.group_apart(family, None, given)
    regression.schema_of(family).encoded(table)
    found = {name: np.asarray(table[name]).item() for name in table}
    effect = None if group is None else regression.grouping(family)
    return found | ({effect.column: group.item()} if effect else {})


def law_at(fit: Fitted, table: CovariateTable | None, values: Mapping[str, object]) -> Distribution:
    fixed, groups = regression.group_apart(fit.family, table, values)
    if groups is None:
        return fit.dist.at(fixed)
    beliefs = Beliefs.of(fit)
    return beliefs.law(regression.encoded(fit.family, fixed), beliefs.places(groups))


def used_by(fit: Fitted, given: Given | None) -> Given | None:
    """For one of several rivals, which need not have the same formula."""
    names = regression.columns_read(fit.family)
    return {name: value for name, value in (given or {}).items() if name in names} or None


def described(given: Given) -> str:
    return ", ".join(
        f"{name} = {value if isinstance(value, str) else format(value, '.6g')}"
        for name, value in given.items()
    )


def table_of(fit: Fitted) -> Covariates:
    """The sample's columns that the formulas use."""
    columns = fit.sample.covariates.columns if fit.sample.covariates else {}
    return Covariates({name: columns[name] for name in regression.variables(fit.family)})


def is_factor(fit: Fitted, name: str) -> bool:
    """Whether the covariate has only the values that were seen."""
    uses = (x for each in predictors(fit.family).values() for x in each.formula.expressions)
    is_words = table_of(fit).columns[name].levels is not None
    return is_words or any(each.variable == name and each.is_factor for each in uses)


def values_seen(fit: Fitted, name: str) -> list[Any]:
    values, levels, *_ = table_of(fit).columns[name]
    return list(Column(np.unique(values), levels).decoded().tolist())


def typical(fit: Fitted) -> dict[str, Any]:
    """Each covariate's commonest level, or its median."""
    found, units, table = {}, weighted_count(fit.sample), table_of(fit)
    for name, column in table.columns.items():
        totals = np.bincount(np.unique(column.values, return_inverse=True)[1], units)
        middle = np.searchsorted(totals.cumsum(), totals.sum() / 2)
        found[name] = values_seen(fit, name)[totals.argmax() if is_factor(fit, name) else middle]
    return found


def tested(fit: Fitted, most: int) -> list[tuple[dict[str, Any], Flags]] | None:
    """Each distinct set of conditions with its rows, or None if there are over `most`."""
    if not (table := table_of(fit)):
        return [({}, np.ones(len(fit.sample), bool))]
    labels: Indices = np.zeros(table.rows, np.intp)
    for column in table.columns.values():
        distinct, places = np.unique(column.values, return_inverse=True)
        _, firsts, labels = np.unique(
            labels * len(distinct) + places, return_index=True, return_inverse=True
        )
        if len(firsts) > most:
            return None
    values = {name: column.tolist() for name, column in table.take(firsts).items()}
    return [
        ({name: values[name][label] for name in values}, labels == label)
        for label in range(len(firsts))
    ]


def outside_the_data(fit: Fitted, given: Given) -> dict[str, Floats]:
    """The range that was seen of each covariate whose given value lies beyond it."""
    columns = table_of(fit).columns
    numeric = {name: columns[name].values for name in columns if not is_factor(fit, name)}
    ranges = {name: np.array([x.min(), x.max()]) for name, x in numeric.items()}
    return {name: x for name, x in ranges.items() if not x[0] <= given[name] <= x[1]}


def refuse_regression(fit: Fitted, what: str, instead: str) -> None:
    if is_regression(fit):
        raise InputError(
            f"{what} needs one distribution for all units, but this fit has a formula; {instead}"
        )


@dataclasses.dataclass(frozen=True)
class At:
    """A fit as one distribution. A fit with no formula is one already, and is given nothing."""

    fit: Fitted
    given: Given

    @classmethod
    def of(cls, fit: Fitted, given: Given | None) -> At:
        if given is None and (names := regression.variables(fit.family)):
            example = ", ".join(f"{name!r}: ..." for name in names)
            raise InputError(
                f"this fit has a distribution for each value of {' and '.join(names)}; choose one "
                f"with given={{{example}}}"
            )
        return cls(fit, checked(fit.family, given))

    @cached_property
    def dist(self) -> Distribution:
        return law_at(self.fit, None, self.given)

    @cached_property
    def sample(self) -> Sample | None:
        """The units that had just these conditions, if any had."""
        if not self.given:
            return self.fit.sample
        rows = np.ones(len(self.fit.sample), bool)
        for name, value in self.given.items():
            column = self.fit.sample.covariates[name]  # type: ignore[index]
            rows &= column == (level_name(value) if column.dtype == object else float(value))
        return rows_of(self.fit.sample, rows) if rows.any() else None
