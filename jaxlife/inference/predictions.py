"""Limits and forecasts of any fits. Those for the groups of a random effect come fit by fit."""

from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jaxlife._errors import InputError
from jaxlife.data.covariates import Column
from jaxlife.estimation.fitted import Fitted, Results
from jaxlife.inference import each_fit
from jaxlife.inference.answers import Derived, Forecast
from jaxlife.inference.confidence import Confidence
from jaxlife.inference.groups import forecast as group_forecast
from jaxlife.inference.groups import limits as group_limits
from jaxlife.inference.groups.beliefs import Beliefs
from jaxlife.inference.intervals import derived, forecast
from jaxlife.inference.quantities.curves import Curve
from jaxlife.inference.quantities.functions import Function


def limits_of(
    fits: Results[Any],
    quantity: Curve | Function,
    confidence: Confidence,
    method: str | None,
    scale: str | None = None,
    executor: Executor | None = None,
) -> Derived:
    """With samples on a first axis."""
    if quantity.groups is None:
        return derived.derived(fits, quantity, confidence, method, scale, executor)
    if method not in (None, group_limits.METHOD):
        raise InputError(f"a group's limits come from its effect's posterior, not by {method!r}")
    task = partial(_limits_of_one, quantity, confidence)
    return _stacked(Derived, fits, task, quantity.shape, executor)


def _limits_of_one(quantity: Curve | Function, confidence: Confidence, fit: Fitted) -> Derived:
    return group_limits.of_groups(Beliefs.of(fit), quantity, confidence)


def forecast_of(
    fits: Results[Any], horizon: ArrayLike, confidence: Confidence, executor: Executor | None = None
) -> Forecast:
    """Likewise."""
    if not fits.options.schema.group:
        return forecast.forecast(fits, horizon, confidence, executor)
    horizons = forecast.checked_horizons(horizon)
    return _stacked(Forecast, fits, partial(_total, horizons, confidence), horizons.shape, executor)


def _total(horizons: Any, confidence: Confidence, fit: Fitted) -> Any:
    forecast.require_forecast(fit)
    of_row = np.zeros(len(fit.sample), np.intp)
    found = group_forecast.forecast(Beliefs.of(fit), horizons.ravel(), of_row, confidence)
    return found.reshape(3, *horizons.shape)


def forecast_by(fit: Results[Any], horizon: ArrayLike, confidence: Confidence, by: str) -> Forecast:
    """With a first axis for the levels of a column."""
    if not (isinstance(fit, Fitted) and fit.options.schema.group and fit.sample.covariates):
        raise InputError(
            "by= is for one fit with a random effect, such as (1 | column); to fit each group "
            "apart, pass it to fit_many"
        )
    forecast.require_forecast(fit)
    horizons, column = forecast.checked_horizons(horizon), fit.sample.covariates.usable(by)
    levels, of_row = np.unique(column.values, return_inverse=True)
    found = group_forecast.forecast(Beliefs.of(fit), horizons.ravel(), of_row, confidence)
    answer = Forecast(*found.reshape(3, len(levels), *horizons.shape))
    answer.method = group_limits.METHOD
    return answer.of_batch({by: Column(levels, column.levels).decoded()}, {"horizon": horizons})


def _stacked(
    kind: Any,
    fits: Results[Any],
    task: Callable[[Fitted], Any],
    shape: tuple[int, ...],
    executor: Executor | None,
) -> Any:
    if isinstance(fits, Fitted):
        each = [task(fits)]
    else:
        every = (Fitted.among(fits, index) for index in range(len(fits.estimates)))
        each = each_fit.for_each(every, len(fits.estimates), task, executor, "Finding limits")
    table = np.full((len(kind._fields), len(each), *shape), np.nan)
    for index, own in enumerate(each):
        table[:, index] = np.nan if isinstance(own, each_fit.Refusal) else own
    found = kind(*table)
    found.method = np.full(len(each), group_limits.METHOD)
    return found
