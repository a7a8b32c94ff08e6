"""Probability paper, on which a family's cdf is a straight line against log time."""

from collections.abc import Callable
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from jaxlife._arrays import Floats
from jaxlife.distributions.baselines.gamma import Exponential
from jaxlife.distributions.baselines.loglogistic import LogLogistic
from jaxlife.distributions.baselines.lognormal import LogNormal
from jaxlife.distributions.baselines.weibull import Frechet, Weibull

_LEAST_SHARE, _GREATEST_SHARE = 1e-300, 1 - 1e-16


class Paper(NamedTuple):
    name: str
    quantile: Callable[[Floats], Floats]  # of log life, for any one member of the family
    power: int = -1  # log life rises with the height by the shape to this power

    def height(self, shares: Any) -> Floats:
        with np.errstate(divide="ignore"):
            return self.quantile(np.clip(shares, _LEAST_SHARE, _GREATEST_SHARE))


WEIBULL = Paper("Weibull", lambda p: np.log(-np.log1p(-p)))
PAPERS: dict[type, Paper] = {
    Weibull: WEIBULL,
    Exponential: WEIBULL,
    LogNormal: Paper(
        "Lognormal", np.vectorize(lambda p: NormalDist().inv_cdf(p) if p == p else p), 1
    ),
    LogLogistic: Paper("Log-logistic", lambda p: np.log(p) - np.log1p(-p)),
    Frechet: Paper("Fréchet", lambda p: -np.log(-np.log(p))),
}
