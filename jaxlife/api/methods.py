"""The methods of inference, written once for a batch. One fit is a batch of one."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from jaxlife.data.covariates import CovariateTable
from jaxlife.estimation.fitted import Results
from jaxlife.inference import predictions
from jaxlife.inference.answers import Derived, Forecast
from jaxlife.inference.confidence import Confidence
from jaxlife.inference.quantities.curves import Curve
from jaxlife.inference.quantities.functions import Function, OfDistribution

SomeAnswer = TypeVar("SomeAnswer", Derived, Forecast)
# From some fits of one family to their answer, with the points that it is of.
Inquiry = Callable[[Results[Any]], tuple[SomeAnswer, dict[str, Any]]]
FORECAST = "a forecast"


class Predictions:
    """What needs no parameter's name. A batch answers with a first axis of samples."""

    def _answer(self, what: str, question: Inquiry[SomeAnswer]) -> SomeAnswer:
        raise NotImplementedError

    def derived(
        self,
        function: OfDistribution,
        level: float = 0.95,
        *,
        scale: str | None = None,
        method: str | None = None,
        side: str = "both",
        given: CovariateTable | None = None,
        executor: Executor | None = None,
    ) -> Derived:
        """Any `jax.numpy` function of the distribution, such as `lambda d: d.ppf(0.1)`.

        Gives `.estimate`, `.stderr`, `.low`, `.high` and `.method`, which is as in `confint`. Wald
        limits are symmetric on `scale`: by default `logit` for a function that stays within [0, 1]
        as the parameters vary widely, `log` for one that stays positive, and otherwise `linear`. An
        open end is the edge of that range.

        With a formula, the function sees the distribution at the covariates in `given`. Without
        those it sees the whole model, as in `lambda d: d.at(age=60).mean() / d.at(age=50).mean()`.
        """
        confidence = Confidence(level, side)

        def question(fits: Results[Any]) -> Any:
            quantity = Function(function, fits.options.family, given)
            found = predictions.limits_of(fits, quantity, confidence, method, scale, executor)
            return found, quantity.points

        return self._answer("a derived quantity", question)

    def band(
        self,
        function: str,
        at: ArrayLike,
        level: float = 0.95,
        *,
        method: str | None = None,
        side: str = "both",
        given: CovariateTable | None = None,
        grid: bool = False,
        executor: Executor | None = None,
    ) -> Derived:
        """Pointwise limits for `sf`, `cdf`, `hazard`, `cumulative_hazard`, `pdf` or `ppf`.

        `at` holds times, or probabilities for `ppf`. The limits stay within the function's range.
        `method`, `side` and `given` are those of `derived`. Arrays in `given` broadcast with `at`,
        or with `grid` each of their rows has every point.
        """
        confidence = Confidence(level, side)

        def question(fits: Results[Any]) -> Any:
            curve = Curve.of_band(fits.options.family, function, at, given, grid)
            return predictions.limits_of(
                fits, curve, confidence, method, None, executor
            ), curve.points

        return self._answer("a band", question)

    def forecast(
        self,
        horizon: ArrayLike,
        level: float = 0.95,
        *,
        side: str = "both",
        by: str | None = None,
        executor: Executor | None = None,
    ) -> Forecast:
        """How many of the sample's survivors will fail in each `horizon` of further time.

        `.low` and `.high` bound the count itself, allowing for chance and for the fit's error.
        With a random effect, `by` names a column, and its levels, in `.groups`, are a first axis.
        """
        confidence = Confidence(level, side)
        if by is not None:
            return predictions.forecast_by(self, horizon, confidence, by)  # type: ignore[arg-type]

        def question(fits: Results[Any]) -> Any:
            found = predictions.forecast_of(fits, horizon, confidence, executor)
            return found, {"horizon": np.asarray(horizon, float)}

        return self._answer(FORECAST, question)
