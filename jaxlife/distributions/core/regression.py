"""A family with formulas: bind it to a table, and find its distribution at given covariates."""

import dataclasses
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxlife._arrays import is_traced
from jaxlife._errors import InputError
from jaxlife.data.checks import DataError
from jaxlife.data.covariates import Covariates, CovariateTable, is_table
from jaxlife.data.formula import ONE_GROUPING
from jaxlife.data.regressors import MOST_COEFFICIENTS, Encoded, Schema, no_covariates
from jaxlife.data.sample import Sample
from jaxlife.distributions.core.checks import require_coefficients, require_values
from jaxlife.distributions.core.layer import LAYERS, Law, SomeLaw
from jaxlife.distributions.core.predictor import Predictor, link_of, value_of
from jaxlife.distributions.core.tree import (
    filled,
    parameters,
    params_of,
    predictors,
    simplexes,
    slots,
    traits,
)

EFFECT = "(1 | effect)"  # in an encoded table: the value of the random effect, if it is known


class Grouping(NamedTuple):
    """A family's random effect."""

    parameter: str
    column: str
    spread: str  # the name of its standard deviation


def grouping(family: Law) -> Grouping | None:
    found = [
        Grouping(name, x.formula.group, f"{name}:{x.spread}")
        for name, x in predictors(family).items()
        if x.formula.group
    ]
    if len(found) > 1:
        raise InputError(
            f"{' and '.join(x.parameter for x in found)} both have one, but {ONE_GROUPING}"
        )
    return found[0] if found else None


def columns_read(family: Law) -> tuple[str, ...]:
    """`variables`, and the column of any random effect."""
    effect = grouping(family)
    return tuple(dict.fromkeys([*variables(family), *([effect.column] if effect else [])]))


def without_effect(family: SomeLaw) -> SomeLaw:
    """The same family, with every group alike."""
    if (effect := grouping(family)) is None:
        return family
    old = predictors(family)[effect.parameter]
    if not (old.formula.terms or old.formula.offsets):
        is_ratio = parameters(family)[effect.parameter].spec.is_ratio
        return filled(family, {effect.parameter: 1.0 if is_ratio else None})
    text = re.sub(
        r"\+\s*\(\s*1\s*\|(`.*?`|[^)])*\)|^\(\s*1\s*\|(`.*?`|[^)])*\)\s*\+", "", old.formula.text
    )
    formula = old.formula._replace(text=" ".join(text.split()), group=None)
    regressors = old.regressors and dataclasses.replace(old.regressors, formula=formula)
    coefficients = {label: x for label, x in old.coefficients.items() if label != old.spread}
    return filled(family, {effect.parameter: Predictor(formula, regressors, coefficients)})


def variables(family: Law) -> tuple[str, ...]:
    """The names of the covariates in its formulas' fixed terms."""
    every = (name for each in predictors(family).values() for name in each.formula.variables)
    return tuple(dict.fromkeys(every))


def bound(family: SomeLaw, tables: Sequence[Covariates | None]) -> SomeLaw:
    """With a coefficient for each column that its formulas make of these tables."""
    if not (found := predictors(family)):
        return family
    if not (given := [table for table in tables if table is not None]):
        raise no_covariates(columns_read(family))
    specs = parameters(family)
    grouping(family)  # which refuses a second
    family = filled(family, {n: x.bound(n, specs[n].spec, given) for n, x in found.items()})
    if traits(family).tabulated:
        raise InputError("a sum of lives has no closed form here, so it cannot take a formula")
    if any(len(group) > 1 and found.keys() & set(group) for group in simplexes(family)):
        raise InputError("a weight can have a formula only in a mixture of two parts")
    if (size := len(slots(family))) > MOST_COEFFICIENTS:
        raise DataError(f"these formulas make {size} parameters; {MOST_COEFFICIENTS} can be fitted")
    return family


def bound_to(family: SomeLaw, sample: Sample) -> SomeLaw:
    """`bound`, for a fit to this sample."""
    family = bound(family, [sample.covariates])
    effect = None if is_traced(sample) else grouping(family)
    if effect and sample.covariates and not np.ptp(sample.covariates.usable(effect.column).values):
        raise DataError(f"a random effect needs two groups, but {effect.column} has one level")
    for predictor in predictors(family).values():
        for factor, levels in predictor.regressors.factors if predictor.regressors else ():
            if len(levels) == len(sample) > 2 and not is_traced(sample) and sample.n == len(sample):
                raise DataError(
                    f"{factor} has a level for each row, like an identifier; leave it out"
                )
    return family


def schema_of(family: Law) -> Schema:
    """Of its formulas, which must be bound."""
    every = [each.regressors for each in predictors(family).values()]
    if not all(every):
        raise no_covariates(columns_read(family))
    return Schema(tuple(each for each in every if each))


def conditions(
    family: Law, table: CovariateTable | None, values: Mapping[str, object] | None = None
) -> Covariates:
    """What a user gave, as a table and by name. Columns keep their shapes, which must broadcast."""
    if table is not None and not is_table(table):
        raise TypeError(f"expected covariates by name, such as {{'age': 60}}, not {table!r}")
    used = variables(family)
    found = {} if table is None else Covariates.loose(table).columns
    found = found | Covariates.loose(values or {}).columns
    if (effect := grouping(family)) and effect.column in found.keys() - used:
        raise DataError(
            f"only a fit has the data of each {effect.column}: use its at, band or derived, or "
            f"leave {effect.column} out for a unit from a new one"
        )
    # A table may have other columns, but a value that is given by name is meant to count.
    unused = [name for name in values or () if name not in used]
    if missing := [name for name in used if name not in found]:
        others = [name for name in found if name not in used]
        hint = f"; it does not use {', '.join(others)}" * (0 < len(others) <= len(missing))
        raise DataError(f"this model needs a value of {', '.join(missing)}{hint}")
    if unused or (found and not used):
        uses = f"its formulas use {', '.join(used)}" if used else "it has no formula"
        raise DataError(f"this model does not use {', '.join(unused or found)}; {uses}")
    np.broadcast_shapes(*(found[name].values.shape for name in used))
    return Covariates({name: found[name] for name in used})


def group_apart(
    family: Law, table: CovariateTable | None, values: Mapping[str, object] | None = None
) -> tuple[Covariates, Any]:
    """`conditions`, and the labels of any groups of the random effect that are among them."""
    effect = grouping(family)
    if effect is None or not (table is None or is_table(table)):
        return conditions(family, table, values), None
    table, values = Covariates.loose({} if table is None else table), dict(values or {})
    given = (table.columns | Covariates.loose(values).columns).get(effect.column)
    if effect.column not in variables(family):
        table = Covariates({n: x for n, x in table.columns.items() if n != effect.column})
        values.pop(effect.column, None)
    return conditions(family, table, values), None if given is None else given.decoded()


def encoded(family: Law, given: CovariateTable | None) -> Encoded:
    """A user's `given=`, for a bound family."""
    if given is None and variables(family):
        require_values(family)
    return schema_of(family).encoded(conditions(family, given))


def under(dist: SomeLaw, table: Covariates | None) -> SomeLaw:
    """`at`, for a table that is yet to be checked."""
    if not predictors(dist):
        return dist
    require_coefficients(dist := bound(dist, [table]))
    return at(dist, schema_of(dist).encoded(table))


def at(dist: SomeLaw, table: Encoded) -> SomeLaw:
    """Each formula replaced by its value in each row. Any other parameter stays as it is.

    Unless the table has its `EFFECT`, a random effect is that of a new group.
    """
    if not (found := predictors(dist)):
        return dist
    specs, linear = parameters(dist), {name: x.linear(table) for name, x in found.items()}
    if effect := grouping(dist):
        linear[effect.parameter] = linear[effect.parameter] + table.get(EFFECT, 0.0)
    with np.errstate(over="ignore", invalid="ignore"):
        plain = filled(dist, {name: value_of(specs[name].spec, x) for name, x in linear.items()})
    if effect is None or EFFECT in table:
        return plain
    return LAYERS["RandomEffect"].around(plain, effect.parameter, params_of(dist)[effect.spread])


def shifted(dist: SomeLaw, parameter: str, effect: Any) -> SomeLaw:
    """Of a distribution from `at`: with this added to a parameter, on its formula's scale."""
    spec = parameters(dist)[parameter].spec
    return filled(
        dist,
        {parameter: value_of(spec, link_of(spec).coordinate(params_of(dist)[parameter]) + effect)},
    )


def of_rows(dist: SomeLaw, rows: object) -> SomeLaw:
    """Of a distribution from `at`: the entries at this index, of each parameter that varies."""
    return jax.tree.map(lambda value: value[rows] if np.ndim(value) else value, dist)


def without_formulas(dist: SomeLaw, value: Mapping[str, object] | None = None) -> SomeLaw:
    """Each parameter that has one is left to be estimated, or has its entry in `value`."""
    return filled(dist, {name: (value or {}).get(name) for name in predictors(dist)})


def at_any_row(dist: SomeLaw) -> SomeLaw:
    """With some value in place of each formula, for what no covariate changes."""
    specs = parameters(dist)
    return without_formulas(dist, {n: float(link_of(x.spec).value(0.0)) for n, x in specs.items()})
