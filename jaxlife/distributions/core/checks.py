"""The checks of the values that a user gives a family's parameters."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping

import numpy as np

from jaxlife._arrays import is_traced
from jaxlife._errors import InputError
from jaxlife.data.formula import Formula
from jaxlife.distributions.core.layer import Law, SomeLaw
from jaxlife.distributions.core.parameters import Parameter
from jaxlife.distributions.core.predictor import SPREAD, Predictor
from jaxlife.distributions.core.tree import (
    filled,
    parameters,
    params_of,
    predictors,
    simplexes,
    slots,
    walk,
)

_NUMBER = re.compile(r"\s*[-+]?[\d.]+([eE][-+]?\d+)?\s*")  # in quotes by mistake, and no formula


def checked(layer: Law, name: str, spec: Parameter, value: object) -> object:
    if value is None or isinstance(value, Predictor) or is_traced(value):
        return value
    if isinstance(value, str) and not _NUMBER.fullmatch(value):
        if spec.unit == "location":
            raise InputError(
                f"{type(layer).__name__}: {name} is where the support starts, which cannot have a "
                "formula: the likelihood would have no regular maximum"
            )
        return Predictor(Formula.parse(value))
    needed = f"{type(layer).__name__}: {name} must be {spec.describe_range()}"
    if np.asarray(value).dtype.kind not in "iuf":
        raise TypeError(f"{needed}, but is {value!r}")
    values = np.array(value, np.float64)
    if not np.all(valid := spec.contains(values)):
        raise InputError(f"{needed}, but is {values[~valid].flat[0]:g}")
    values.flags.writeable = False
    return values if values.ndim else float(values)


def _checked_coefficient(family: Law, name: str, value: object) -> object:
    """Before a formula has met its table, it may have a coefficient of any name."""
    owner, _, label = name.partition(":")
    predictor = predictors(family).get(owner)
    if not (predictor and label and (label in predictor.columns or not predictor.regressors)):
        known = ", ".join(slots(family))
        raise InputError(f"{family!r} has no parameter {name!r}; it has {known}")
    if isinstance(value, str | Predictor):
        raise TypeError(f"the coefficient {name} must be a number, but is {value!r}")
    return checked(
        family, name, SPREAD if label == predictor.spread else Parameter(-math.inf, math.inf), value
    )


def _with_valid_weights(family: SomeLaw) -> SomeLaw:
    values = params_of(family)
    for group in simplexes(family):
        given = [n for n in group if isinstance(values.get(n), float | np.ndarray)]
        if (total := np.max(sum(values[name] for name in given), initial=0)) >= 1:
            raise InputError(
                f"{' + '.join(given)} must be below 1, to leave a share for the last part, "
                f"but is {total:g}"
            )
    return family


def require_values(dist: Law) -> None:
    """Raise unless every parameter has a value of its own."""
    if formulas := predictors(dist):
        names = dict.fromkeys(n for each in formulas.values() for n in each.formula.variables)
        if not names:
            raise InputError(
                f"this model's {' and '.join(formulas)} has a random effect: choose a group with "
                "fit.at(...), or take a unit from a new one with .at()"
            )
        raise InputError(
            f"this model's {' and '.join(formulas)} varies with {', '.join(names)}: give their "
            f"values, with .at({next(iter(names))}=...) or given="
        )
    require_coefficients(dist)


def require_coefficients(dist: Law) -> None:
    """Raise if anything is left to be estimated."""
    if missing := [name for name, value in params_of(dist).items() if value is None]:
        raise InputError(
            f"{dist!r} is a family, not a distribution: give {', '.join(missing)}, "
            "or estimate them with jl.fit"
        )


def replaced(original: SomeLaw, params: Mapping[str, object]) -> SomeLaw:
    """A copy with these values, each of which is checked."""
    places, layers = parameters(original), dict(walk(original))
    whole = {name: value for name, value in params.items() if name in places}
    for name, value in whole.items():
        path, _, spec, _ = places[name]
        whole[name] = checked(layers[path[:-1] if spec.in_simplex else path], name, spec, value)
    family = filled(original, whole) if whole else original
    if others := {name: value for name, value in params.items() if name not in places}:
        family = filled(family, {n: _checked_coefficient(family, n, x) for n, x in others.items()})
    return _with_valid_weights(family) if params else original
