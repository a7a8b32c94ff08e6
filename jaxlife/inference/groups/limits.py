"""Limits for a function of one group's own distribution, whose effect is not known exactly."""

from typing import Any

import jax
import numpy as np

from jaxlife._arrays import Floats, Indices
from jaxlife.data.regressors import Encoded
from jaxlife.distributions.core import regression
from jaxlife.distributions.core.tree import with_values
from jaxlife.inference.answers import Derived
from jaxlife.inference.confidence import Confidence
from jaxlife.inference.groups.beliefs import DRAWS, Beliefs, limits_among
from jaxlife.inference.quantities.curves import Curve
from jaxlife.inference.quantities.functions import Function
from jaxlife.inference.quantities.quantity import in_parts
from jaxlife.runtime.settings import float64

METHOD = "posterior"


def of_groups(beliefs: Beliefs, quantity: Curve | Function, confidence: Confidence) -> Derived:
    """The estimate is of the law that `fit.at` gives, and the limits are widened to hold it."""
    places, ends = beliefs.places(quantity.groups), (-np.inf, np.inf)
    if isinstance(quantity, Curve):
        found = np.empty((4, quantity.size))
        for (some,) in in_parts(2 * DRAWS, np.arange(quantity.size)):
            found[:, some] = _of_curve(beliefs, quantity, some, places.ravel()[some], confidence)
        ends = (0.0, 1.0 if quantity.function in ("sf", "cdf") else np.inf)
    else:
        found = _of_function(beliefs, quantity, places, confidence)
    estimate, stderr, low, high = found.reshape(4, *quantity.shape)
    low, high = np.minimum(low, estimate), np.maximum(high, estimate)
    return Derived(estimate, stderr, *confidence.opened(low, high, ends))


def _drawn(beliefs: Beliefs, places: Indices) -> tuple[Floats, Floats]:
    """A row of the parameters' values for each draw, and its effects in these groups."""
    values = beliefs.problem.model.values(beliefs.points)
    return np.repeat(values, DRAWS // len(values), axis=0), beliefs.effects[..., places].reshape(
        DRAWS, *places.shape
    )


def _summary(estimate: Any, draws: Floats, confidence: Confidence) -> Floats:
    with np.errstate(invalid="ignore", over="ignore"):
        return np.array([estimate, draws.std(0), *limits_among(draws, confidence)])


def _of_curve(
    beliefs: Beliefs, curve: Curve, some: Indices, places: Indices, confidence: Confidence
) -> Floats:
    table: Encoded = {name: column.ravel()[some] for name, column in curve.given.items()}
    at, (values, effects) = curve.at.ravel()[some], _drawn(beliefs, places)
    each = regression.at(
        with_values(beliefs.dist, values.T[..., None]), {**table, regression.EFFECT: effects}
    )
    return _summary(
        curve.of_law(beliefs.law(table, places), at), curve.of_law(each, at), confidence
    )


def _of_function(
    beliefs: Beliefs, quantity: Function, places: Indices, confidence: Confidence
) -> Floats:
    def of_draw(draw: tuple[Any, Any]) -> Any:
        given = {**quantity.table, regression.EFFECT: draw[1]}
        return quantity.function(regression.at(with_values(beliefs.dist, draw[0]), given))

    with float64():
        draws = jax.jit(lambda *x: jax.lax.map(of_draw, x))(*_drawn(beliefs, places))
        estimate = quantity.function(beliefs.law(quantity.table, places))
        return _summary(np.asarray(estimate), np.asarray(draws), confidence)
