"""A formula in place of a parameter's value, with its coefficients."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import jax

from jaxlife._arrays import Numeric, namespace
from jaxlife._errors import InputError
from jaxlife.data.covariates import Covariates
from jaxlife.data.formula import Formula
from jaxlife.data.regressors import INTERCEPT, Encoded, Regressors
from jaxlife.distributions.core.parameters import SHARP, WIDE, Parameter
from jaxlife.numerics.intervals import Interval, Line

# Its coordinate is the most that it adds to any row's log or logit, which may cross the whole box.
_SLOPE = Parameter(-math.inf, math.inf, walls=(-2 * WIDE, 2 * WIDE))
SPREAD = Parameter(neutral=0.0, walls=(-SHARP, 5.0), is_spread=True)


@jax.tree_util.register_pytree_node_class
@dataclasses.dataclass(frozen=True, eq=False)
class Predictor:
    """The parameter's log or logit, or the parameter itself if it is real, is linear in these.

    Until it is `bound` to a table it has no `regressors`, and only the coefficients given to it.
    """

    formula: Formula
    regressors: Regressors | None = None
    coefficients: Mapping[str, Any] = dataclasses.field(default_factory=dict)  # None: estimate it

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(self.coefficients)

    @property
    def spread(self) -> str | None:
        """The label of its random effect's standard deviation, which comes last."""
        return self.formula.group and f"sd({self.formula.group})"

    @property
    def given(self) -> dict[str, Any]:
        return {label: value for label, value in self.coefficients.items() if value is not None}

    @property
    def signature(self) -> object:
        return self.regressors or (self.formula, self.columns)

    def filled(self, coefficients: Mapping[str, Any]) -> Predictor:
        return Predictor(self.formula, self.regressors, {**self.coefficients, **coefficients})

    def released(self) -> Predictor:
        """With every coefficient left to be estimated."""
        labels = (*self.regressors.labels, *filter(None, [self.spread])) if self.regressors else ()
        return Predictor(self.formula, self.regressors, dict.fromkeys(labels))

    def bound(self, name: str, spec: Parameter, tables: Sequence[Covariates]) -> Predictor:
        """With the levels in these tables, unless it has coefficients for others already."""
        if self.regressors and self.given:
            return self
        regressors = Regressors.of(self.formula, not spec.is_ratio, tables)
        blank = Predictor(self.formula, regressors).released()
        if unknown := [label for label in self.given if label not in blank.columns]:
            raise InputError(
                f"the formula of {name} has no coefficient {unknown[0]!r} with these covariates; "
                f"it has {', '.join(blank.columns)}"
            )
        return blank.filled(self.given)

    def linear(self, table: Encoded) -> Any:
        """Of the fixed terms, in each row. Arrays of coefficients broadcast against the rows."""
        assert self.regressors
        terms = zip(self.regressors.labels, self.regressors.columns(table), strict=True)
        return sum(
            self.coefficients[label] * column for label, column in terms
        ) + self.regressors.offset(table)

    def __repr__(self) -> str:
        return repr(self.formula.text)

    def tree_flatten(self) -> tuple[Iterable[Any], tuple[Any, ...]]:
        return tuple(self.coefficients.values()), (self.formula, self.regressors, self.columns)

    @classmethod
    def tree_unflatten(cls, static: tuple[Any, ...], leaves: Iterable[Any]) -> Predictor:
        formula, regressors, labels = static
        return cls(formula, regressors, dict(zip(labels, leaves, strict=True)))


def link_of(spec: Parameter) -> Interval:
    """The scale on which a formula for this parameter is linear."""
    return Line() if spec.domain == Line() else spec.domain


def value_of(spec: Parameter, linear: Numeric) -> Numeric:
    """From its linear predictor. A share stops at the walls, short of rounding to 0 or 1."""
    if math.isfinite(spec.high - spec.low):
        xp, (low, high) = namespace(linear), spec.walls
        linear = xp.where(linear < low, low, xp.where(linear > high, high, linear))
    return link_of(spec).value(linear)


@lru_cache(maxsize=256)
def coefficient_of(spec: Parameter, label: str) -> Parameter:
    """An intercept takes over what the search knows of its parameter."""
    if label != INTERCEPT:
        return _SLOPE
    link = link_of(spec)
    return dataclasses.replace(
        spec,
        low=-math.inf,
        high=math.inf,
        neutral=None if spec.neutral is None else float(link.coordinate(spec.neutral)),
        starts=tuple(float(link.coordinate(value)) for value in spec.starts),
        limiting=tuple(float(link.coordinate(value)) for value in spec.limiting),
    )
