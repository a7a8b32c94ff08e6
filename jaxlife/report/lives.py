"""The B10, median and mean life of a fit, with intervals."""

from typing import Any, NamedTuple

import jax
import numpy as np

from jaxlife.distributions.composition import for_programs
from jaxlife.distributions.distribution import Distribution
from jaxlife.estimation.fitted import Fitted
from jaxlife.estimation.information import with_gradient
from jaxlife.inference import derived, wald
from jaxlife.inference.bootstrap import Bootstrap
from jaxlife.numerics.intervals import Interval
from jaxlife.runtime.programs import Program

NAMES = ("b10", "median", "mean")
_SHARES = [0.1, 0.5]


class Life(NamedTuple):
    estimate: float
    low: float
    high: float


def _mean(dist: Distribution) -> Any:
    return dist.mean()


def _mean_and_gradient(dist: Distribution) -> tuple[Any, Any]:
    return with_gradient(_mean, dist)


# `derived` compiles for each call, which would cost a second for each group of a file.
_MEAN = Program(_mean_and_gradient)


def by_delta_method(fit: Fitted, level: float) -> dict[str, Life]:
    """Limits are symmetric in the log, and NaN for a fit that has no standard errors."""
    mean, gradient = map(np.asarray, _MEAN(jax.tree.map(np.asarray, for_programs(fit.dist))))
    limits = np.full(2, np.nan)
    if np.isfinite(mean):
        margin = wald.critical_value(level) * derived.delta_method(fit, gradient)
        limits = wald.within_range(Interval(), mean, margin)
    return _by_name(derived.band(fit, "ppf", _SHARES, level), Life(float(mean), *limits.tolist()))


def by_bootstrap(boot: Bootstrap[Any], level: float) -> dict[str, Life]:
    mean = boot.derived(_mean, level)
    life = Life(float(mean.estimate), float(mean.low), float(mean.high))
    return _by_name(boot.band("ppf", _SHARES, level), life)


def _by_name(quantiles: derived.Derived, mean: Life) -> dict[str, Life]:
    rows = np.c_[quantiles.estimate, quantiles.low, quantiles.high].tolist()
    return dict(zip(NAMES, [*map(Life._make, rows), mean], strict=True))
