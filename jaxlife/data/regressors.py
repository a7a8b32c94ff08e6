"""A formula once it has met a table: its factors' levels, and a column for each coefficient."""

from __future__ import annotations

import dataclasses
import itertools
import math
import operator
from collections.abc import Mapping, Sequence
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np

from jaxlife._arrays import Floats, Numeric, namespace
from jaxlife._errors import InputError
from jaxlife.data.checks import DataError
from jaxlife.data.covariates import Column, Covariates, Levels, level_name
from jaxlife.data.formula import Expression, Formula, Term

INTERCEPT = "intercept"
MOST_LEVELS, MOST_COEFFICIENTS = 100, 200
_ROUNDING = 1e-9
Encoded = Mapping[str, Numeric]  # by covariate: its numbers, or each word's place among its levels
FactorLevel = str | float
_Product = tuple[
    tuple[Expression, FactorLevel | None], ...
]  # of numbers, and of indicators of levels


@dataclasses.dataclass(frozen=True)
class Regressors:
    formula: Formula
    has_intercept: bool
    factors: tuple[
        tuple[Expression, tuple[FactorLevel, ...]], ...
    ]  # the first level is the reference
    truths: tuple[Expression, ...] = ()  # columns of truth values, which in a product are factors
    keeps_redundant: bool = False  # as in a fit that was saved in format 2

    @classmethod
    def of(cls, formula: Formula, has_intercept: bool, tables: Sequence[Covariates]) -> Regressors:
        """With the levels that occur in any of the tables."""
        found = ((each, _levels_in(each, tables)) for each in formula.expressions)
        factors = tuple((each, x) for each, x in found if x is not None)
        multiplied = dict.fromkeys(x for term in formula.terms if len(term) > 1 for x in term)
        truths = tuple(
            each
            for each in multiplied
            if not each.functions and all(x.named(each.variable).is_truth for x in tables)
        )
        plain = cls(formula, has_intercept, factors)
        coded = cls(formula, has_intercept, factors, truths)
        return plain if coded.labels == plain.labels else coded

    def __post_init__(self) -> None:
        if not (self.labels or self.formula.group):
            raise InputError(
                f"the formula {self.formula.text!r} of a ratio has nothing to estimate"
            )
        if repeated := [label for label in self.labels if self.labels.count(label) > 1]:
            raise DataError(f"two coefficients would be called {repeated[0]!r}; rename a covariate")

    @cached_property
    def labels(self) -> tuple[str, ...]:
        """The coefficients' names, after the parameter's own."""
        return tuple(
            ":".join(f"{x}" if level is None else f"{x}[{level_name(level)}]" for x, level in each)
            or INTERCEPT
            for each in self._products
        )

    @cached_property
    def variables(self) -> dict[str, set[str]]:
        """The covariates in each coefficient's column, by its label."""
        used = ({expression.variable for expression, _ in each} for each in self._products)
        return dict(zip(self.labels, used, strict=True))

    @cached_property
    def _levels(self) -> dict[Expression, tuple[FactorLevel, ...]]:
        return dict(self.factors) | dict.fromkeys(self.truths, (False, True))

    @cached_property
    def _products(self) -> list[_Product]:
        by_term: dict[Term, list[_Product]] = {}
        for term in self.formula.terms:
            choices = [[(each, x) for x in self._coded(each, term)] for each in term]
            before = self.has_intercept + sum(map(len, by_term.values()))
            if before + math.prod(map(len, choices)) > MOST_COEFFICIENTS:
                raise DataError(
                    f"the formula {self.formula.text!r} has more than the {MOST_COEFFICIENTS} "
                    "coefficients that can be fitted"
                )
            # Every cell of a product of factors would add up to the intercept.
            whole = all(len(x) == len(self._levels.get(x[0][0], ())) for x in choices)
            by_term[term] = list(itertools.product(*choices))[whole:]
        # As in R, lower orders come first. Within a term, it is the references that give way.
        ranked = [x for term in sorted(by_term, key=len) for x in reversed(by_term[term])]
        dropped = set() if self.keeps_redundant else _redundant([(), *ranked], self._levels)
        kept = [x for products in by_term.values() for x in products if x not in dropped]
        return [()] * self.has_intercept + kept

    def _coded(self, expression: Expression, term: Term) -> Sequence[FactorLevel | None]:
        """A factor leaves out its reference if the rest of the term stands for it, as in R.

        Truth values are then their own indicator.
        """
        if (levels := self._levels.get(expression)) is None:
            return [None]
        rest = set(term) - {expression}
        if rest and rest not in map(set, self.formula.terms):
            return levels
        return [None] if expression in self.truths else levels[1:]

    @cached_property
    def words(self) -> dict[str, Levels | None]:
        """Each covariate's levels, if it holds words."""
        found: Any = {
            x.variable: levels for x, levels in self.factors if isinstance(levels[0], str)
        }
        return {name: found.get(name) for name in self.formula.variables}

    def encoded(self, table: Covariates) -> dict[str, Floats]:
        """The columns that the formula uses. Raise for a value that it cannot take."""
        found = {name: _encoded(table, name, levels) for name, levels in self.words.items()}
        for expression in self.formula.expressions:
            given: Any = found[expression.variable]
            if namespace(given) is not np or not expression.functions:
                continue
            values, name = np.asarray(expression.of(given)), expression.variable
            table.refuse(~np.isfinite(values), f"{expression} has no value", given)
            if expression.is_factor and self.words[name] is None:
                levels = dict(self.factors)[expression]
                table.refuse(~np.isin(values, levels), _unseen(str(expression), levels), values)
        return found

    def columns(self, table: Encoded) -> list[Numeric | float]:
        """One for each coefficient. The intercept's is the number 1."""

        def column(expression: Expression, level: FactorLevel | None) -> Numeric:
            values: Any = expression.of(table[expression.variable])
            if level is None:
                return values
            if expression in self.truths:
                return values if level else 1 - values
            words = self.words[expression.variable]
            return (values == (words.index(str(level)) if words else level)).astype(values.dtype)

        factors = ([column(*each) for each in product] for product in self._products)
        return [reduce(operator.mul, each) if each else 1.0 for each in factors]

    def offset(self, table: Encoded) -> Numeric | float:
        return sum(each.of(table[each.variable]) for each in self.formula.offsets)


def _redundant(
    products: Sequence[_Product], levels: Mapping[Expression, Sequence[FactorLevel]]
) -> set[_Product]:
    """Those that are sums and differences of earlier ones, whatever the table holds.

    In `a:x + b:x`, the slopes for the levels of a and those for b both add up to x.
    """

    def mean_product(one: _Product, other: _Product) -> float:
        """Over every combination of levels. Different numbers have nothing in common."""
        if {x for x, _ in one if x not in levels} != {x for x, _ in other if x not in levels}:
            return 0.0
        cells = {(x, True if at is None else at) for x, at in one + other if x in levels}
        can_be_both = len(cells) == len(dict(cells))
        return can_be_both / math.prod(len(levels[x]) for x, _ in cells)

    if not any(len(each) > 1 and levels.keys() & dict(each) for each in products):
        return set()
    gram = np.array([[mean_product(one, other) for other in products] for one in products])
    found, sizes = set(), gram.diagonal().copy()
    for place, product in enumerate(products):
        if gram[place, place] < _ROUNDING * sizes[place]:
            found.add(product)
        else:
            gram -= np.outer(gram[place], gram[place]) / gram[place, place]
    return found


def _levels_in(
    expression: Expression, tables: Sequence[Covariates]
) -> tuple[FactorLevel, ...] | None:
    name = expression.variable
    columns = [table.named(name) for table in tables]
    if not any(column.levels is not None for column in columns):
        if not expression.is_factor:
            return None
        if any(namespace(column.values) is not np for column in columns):
            raise DataError(f"{expression} needs concrete values of {name!r}, to find its levels")
        values = np.unique(np.concatenate([expression.of(x.values) for x in columns]))
        levels: list[Any] = values[np.isfinite(values)].tolist()
    elif set(expression.functions) - {"factor"}:
        raise DataError(f"{expression} needs numbers, but the covariate {name!r} holds words")
    else:
        levels = _words_in(columns)
    if len(levels) > MOST_LEVELS:
        raise DataError(
            f"{expression} has {len(levels):,} levels, and a factor may have {MOST_LEVELS}. If it "
            "is an identifier, leave it out; if it should be numbers, convert it"
        )
    if len(levels) < 2:
        for table in tables:
            table.usable(name)
        raise DataError(
            f"{expression} is constant, at {level_name(levels[0])!r}, so its effect cannot be "
            "estimated; leave it out"
        )
    return tuple(levels)


def _words_in(columns: Sequence[Column]) -> list[str]:
    """Those that occur, in the first column's own order if it has one, and else sorted."""
    present: set[str] = set()
    for values, levels, *_ in columns:
        if levels is not None and namespace(values) is not np:
            present.update(levels)
        else:
            distinct = Column(np.unique(values[~np.isnan(values)]), levels)
            present.update(map(level_name, distinct.decoded()))
    order = list(columns[0].levels or ())
    if order == sorted(order):
        return sorted(present)
    return [word for word in order if word in present] + sorted(present - set(order))


def _encoded(table: Covariates, name: str, levels: Levels | None) -> Floats:
    values, own, *_ = column = table.usable(name)
    if own == levels:
        return values
    if levels is None:
        raise DataError(
            f"the covariate {name!r} must hold numbers, not words like {table[name].flat[0]!r}"
        )
    if own is None:  # numbers that name the levels of a categorical
        distinct, values = np.unique(values, return_inverse=True)  # type: ignore[assignment]
        own = tuple(map(level_name, distinct))
    xp, place_of = namespace(values), {level: place for place, level in enumerate(levels)}
    places = xp.array([place_of.get(level, np.nan) for level in own], float)[values.astype(int)]
    places = places.reshape(column.values.shape)
    if xp is np and (unseen := np.isnan(places)).any():
        table.refuse(unseen, _unseen(f"the covariate {name!r}", levels), column.decoded())
    return places


def _unseen(subject: str, levels: Sequence[FactorLevel]) -> str:
    return f"the levels of {subject} are {', '.join(map(level_name, levels))}; it was never seen"


class Schema(NamedTuple):
    """What a family reads of a sample, besides its times."""

    regressors: tuple[Regressors, ...] = ()
    causes: tuple[str, ...] = ()  # the parts that a mode may name

    @property
    def group(self) -> str | None:
        """The covariate of any random effect."""
        return next((x.formula.group for x in self.regressors if x.formula.group), None)

    @property
    def words(self) -> dict[str, Levels | None]:
        """Every covariate that is read, with its levels if it is a factor of words."""
        fixed = {name: x for each in self.regressors for name, x in each.words.items()}
        return fixed if self.group is None else {self.group: None} | fixed

    def encoded(self, table: Covariates | None) -> dict[str, Floats]:
        """The columns of the fixed terms."""
        if table is None and (names := [n for each in self.regressors for n in each.words]):
            raise no_covariates(names)
        return {n: x for each in self.regressors for n, x in each.encoded(table).items()}  # type: ignore[arg-type]

    def read(self, table: Covariates | None) -> dict[str, Floats]:
        """The columns in `words`. Groups are told apart by numbers, which say nothing else."""
        if self.group is None:
            return self.encoded(table)
        if table is None:
            raise no_covariates(list(self.words))
        return {self.group: table.usable(self.group).values} | self.encoded(table)

    def decoded(self, table: Mapping[str, Floats]) -> Covariates:
        truths = {x.variable for each in self.regressors for x in each.truths}
        return Covariates(
            {n: Column(table[n], x, None, n in truths) for n, x in self.words.items() if n in table}
        )


TIMES_ALONE = Schema()


def no_covariates(variables: Sequence[str]) -> DataError:
    return DataError(
        f"the formula uses {', '.join(variables)}, but there are no covariates; pass a table as "
        "covariates="
    )
