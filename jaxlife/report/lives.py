"""The B10, median and mean life of a fit, with intervals."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from jaxlife._arrays import Floats, Indices
from jaxlife.distributions.composition import with_values
from jaxlife.distributions.distribution import Distribution, Values
from jaxlife.estimation.fitted import Fitted
from jaxlife.inference import derived, wald
from jaxlife.inference.bootstrap import Bootstrap
from jaxlife.inference.confidence import Confidence
from jaxlife.inference.quantities import possible_lives

NAMES = ("b10", "median", "mean")
_SHARES = np.array([0.1, 0.5])


class Life(NamedTuple):
    estimate: float
    low: float
    high: float


@dataclasses.dataclass(frozen=True)
class _Lives:
    """By the distribution's own programs: a compiled mean would cost seconds for each family."""

    family: Distribution

    def each(self, values: Floats, index: Indices) -> Floats:
        """For each row of parameter values, the life with that index in `NAMES`."""
        found, share = np.empty(len(index)), index < len(_SHARES)
        if share.any():
            found[share] = with_values(self.family, values[share].T).ppf(_SHARES[index[share]])
        if not share.all():
            found[~share] = with_values(self.family, values[~share].T).mean()
        return found

    def __call__(self, values: Floats) -> Floats:
        index = np.tile(np.arange(len(NAMES)), len(values))
        return self.each(np.repeat(values, len(NAMES), axis=0), index).reshape(len(values), -1)

    def estimates(self, fit: Fitted) -> Floats:
        return derived.estimate_of(fit, self, self(fit.estimates.values)[0])


def by_profile(fit: Fitted, confidence: Confidence) -> dict[str, Life]:
    lives = _Lives(fit.family)
    limits = derived.by_profile(fit, lives.each, (len(NAMES),), possible_lives(fit), confidence)
    return _by_name(lives.estimates(fit), *limits)


def by_delta_method(fit: Fitted, confidence: Confidence) -> dict[str, Life]:
    """Limits are symmetric in the log, and NaN for a fit that has no standard errors."""
    lives, domain = _Lives(fit.family), possible_lives(fit)
    estimates = lives.estimates(fit)
    errors = derived.delta_method(fit, derived.by_differences(fit, lives.each, len(NAMES)))
    margins = np.where(np.isfinite(estimates), confidence.z * errors, np.nan)
    limits = wald.within_range(domain, estimates, margins)
    return _by_name(estimates, *confidence.opened(limits[0], limits[1], domain))


def _mean(dist: Distribution) -> Values:
    return dist.mean()


def by_bootstrap(boot: Bootstrap[Any], confidence: Confidence) -> dict[str, Life]:
    level, side = confidence.level, confidence.side
    found = np.c_[
        boot.band("ppf", _SHARES, level, side=side), boot.derived(_mean, level, side=side)
    ]
    return _by_name(found[0], found[2], found[3])


def _by_name(estimate: Floats, low: Floats, high: Floats) -> dict[str, Life]:
    return dict(zip(NAMES, map(Life._make, np.c_[estimate, low, high].tolist()), strict=True))
