"""Whether one regression is a special case of another, which depends on the covariates too."""

from typing import NamedTuple

import numpy as np

from jaxlife._arrays import Floats
from jaxlife.data.covariates import Covariates
from jaxlife.data.regressors import INTERCEPT
from jaxlife.distributions.core.layer import Law
from jaxlife.distributions.core.predictor import Predictor, link_of
from jaxlife.distributions.core.regression import columns_read, grouping, without_formulas
from jaxlife.distributions.core.tree import parameters, params_of, predictors
from jaxlife.distributions.relations.nesting import Nesting, is_same, nesting

_IN_THE_SPAN = 1e-8  # the most that may be left of a column, relative to its size


class _Span(NamedTuple):
    """The linear predictors that a parameter can have: `known`, plus any sum of the columns."""

    columns: dict[str, Floats]
    known: Floats

    @classmethod
    def of(cls, predictor: Predictor, table: Covariates) -> "_Span":
        assert predictor.regressors
        encoded, one = predictor.regressors.encoded(table), np.ones(table.rows)
        every = zip(predictor.regressors.labels, predictor.regressors.columns(encoded), strict=True)
        free = {label: one * column for label, column in every if label not in predictor.given}
        return cls(free, one * predictor.filled(dict.fromkeys(free, 0.0)).linear(encoded))

    def contains(self, other: "_Span") -> bool:
        wanted = np.column_stack([*other.columns.values(), other.known - self.known])
        if self.columns:
            own = np.column_stack(list(self.columns.values()))
            basis = np.linalg.qr(own / np.abs(own).max(0))[0]
            left = wanted - basis @ (basis.T @ wanted)
        else:
            left = wanted
        return bool((np.abs(left).max(0) <= _IN_THE_SPAN * np.abs(wanted).max(0) + 1e-12).all())


def nesting_in(smaller: Law, larger: Law, table: Covariates | None) -> Nesting | None:
    """`nesting`, for families that may have formulas in the covariates of this table."""
    inner, outer = predictors(smaller), predictors(larger)
    if not (inner or outer) or table is None:
        return nesting(smaller, larger)
    unknown = {*columns_read(smaller), *columns_read(larger)} - table.keys()
    if unknown or inner.keys() - outer.keys() or _size(smaller) >= _size(larger):
        return None
    plain = _plain(smaller), _plain(larger)
    if not (found := Nesting({}, 0, False) if is_same(*plain) else nesting(*plain)):
        return None
    null, edges, unidentified = dict(found.null), found.edges, found.unidentified
    if (own := grouping(smaller)) not in (None, effect := grouping(larger)):
        return None
    if effect:
        spread, allowed = (
            params_of(smaller).get(effect.spread, 0.0),
            params_of(larger)[effect.spread],
        )
        if allowed not in (None, spread):
            return None
        null |= {} if spread == allowed else {effect.spread: spread}
        edges += own is None
    for name, predictor in outer.items():
        spec, span = parameters(larger)[name].spec, _Span.of(predictor, table)
        held = null.pop(name, 1.0 if spec.is_ratio else params_of(smaller).get(name))
        if name in inner:
            part = _Span.of(inner[name], table)
        elif held is None:
            part = _Span({INTERCEPT: np.ones(table.rows)}, np.zeros(table.rows))
        else:
            level = float(link_of(spec).coordinate(held))
            null |= {} if spec.is_ratio else {f"{name}:{INTERCEPT}": level}
            if np.isinf(level):  # where the layer drops out, whatever the slopes
                unidentified |= len(span.columns) > 1 or bool(predictor.spread)
                continue
            part = _Span({}, np.full(table.rows, level))
        if not span.contains(part):
            return None
        given = inner[name].given if name in inner else {}
        if part.columns.keys() <= span.columns.keys():
            dropped = (x for x in span.columns if x not in part.columns)
            null = {f"{name}:{x}": given.get(x, 0.0) for x in dropped} | null
    return Nesting(null, edges, unidentified)


def _plain(family: Law) -> Law:
    """The family at one row: a ratio with a formula is 1 there."""
    ratios = (name for name, slot in parameters(family).items() if slot.spec.is_ratio)
    return without_formulas(family, dict.fromkeys(ratios, 1.0))


def _size(family: Law) -> int:
    return sum(value is None for value in params_of(family).values())
