"""A fit's B lives, median and mean life, and its reliabilities, with intervals."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxlife.distributions.distribution import Distribution
from jaxlife.estimation.fitted import Fitted, Results
from jaxlife.inference.answers import Derived
from jaxlife.inference.bootstrap.result import Bootstrap
from jaxlife.inference.confidence import Confidence
from jaxlife.inference.predictions import limits_of
from jaxlife.inference.quantities.curves import Curve, Given

USUAL_PERCENTS, REPORTED_PERCENTS = (10.0,), (1.0, 5.0, 10.0)


class Life(NamedTuple):
    estimate: float
    low: float
    high: float


def _lives(
    family: Distribution,
    percents: Sequence[float],
    given: Given,
    limits: Callable[[Curve], Derived],
) -> list[dict[str, Life]]:
    """For each sample."""
    names = [*(f"b{each:g}" for each in percents), "median", "mean"]
    curves = (("ppf", np.r_[percents, 50] / 100), ("mean", [1.0]))
    found = [np.array(limits(Curve.of(family, f, at, given or None))) for f, at in curves]
    return by_key(names, Derived(*np.concatenate(found, axis=-1).reshape(4, -1, len(names))))


def by_key(keys: Sequence[Any], found: Any) -> list[dict[Any, Life]]:
    """For each sample, from an answer with an element for each key."""
    tables = np.stack([found.estimate, found.low, found.high], axis=-1).tolist()
    return [dict(zip(keys, map(Life._make, rows), strict=True)) for rows in tables]


def of_fits(
    fits: Results[Any],
    percents: Sequence[float],
    confidence: Confidence,
    method: str | None,
    given: Given,
) -> list[dict[str, Life]]:
    return _lives(
        fits.options.family, percents, given, lambda x: limits_of(fits, x, confidence, method)
    )


def by_bootstrap(
    boot: Bootstrap[Any], percents: Sequence[float], confidence: Confidence, given: Given
) -> dict[str, Life]:
    return _lives(boot.fit.family, percents, given, lambda x: boot.limits_of(x, confidence))[0]


def band_at(
    fit: Fitted, function: str, at: Any, given: Given, confidence: Confidence, method: str | None
) -> Derived:
    """The values that are given may be arrays, which broadcast against the points."""
    return limits_of(
        fit, Curve.of(fit.family, function, at, given or None), confidence, method
    ).of_one()


def reliabilities(
    fits: Results[Any],
    times: Sequence[float],
    confidence: Confidence,
    method: str | None,
    given: Given,
) -> list[dict[float, Life]]:
    """The chance of lasting beyond each time, for each sample."""
    curve = Curve.of(fits.options.family, "sf", times, given or None)
    return by_key(times, limits_of(fits, curve, confidence, method))
