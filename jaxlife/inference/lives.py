"""A fit's B lives, median and mean life, and its reliabilities, with intervals."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxlife._arrays import Floats, Indices
from jaxlife.distributions.core.tree import with_values
from jaxlife.distributions.distribution import Distribution, Values
from jaxlife.estimation.fitted import Fitted
from jaxlife.inference.bootstrap.result import Bootstrap
from jaxlife.inference.confidence import Confidence
from jaxlife.inference.intervals import derived, wald
from jaxlife.inference.quantities import Given, possible_lives

USUAL_PERCENTS, REPORTED_PERCENTS = (10.0,), (1.0, 5.0, 10.0)


class Life(NamedTuple):
    estimate: float
    low: float
    high: float


@dataclasses.dataclass(frozen=True)
class _Lives:
    """By the distribution's own programs: a compiled mean would cost seconds for each family."""

    family: Distribution
    percents: Sequence[float]
    given: Given

    @property
    def names(self) -> list[str]:
        return [*(f"b{each:g}" for each in self.percents), "median", "mean"]

    @property
    def shares(self) -> Floats:
        return np.r_[self.percents, 50] / 100

    def by_name(self, estimate: Floats, low: Floats, high: Floats) -> dict[str, Life]:
        rows = map(Life._make, np.c_[estimate, low, high].tolist())
        return dict(zip(self.names, rows, strict=True))

    def _dist(self, values: Floats) -> Distribution:
        dist = with_values(self.family, values.T)
        return dist.at(**self.given) if self.given else dist

    def each(self, values: Floats, index: Indices) -> Floats:
        """For each row of parameter values, the life with that index in `names`."""
        found, share = np.empty(len(index)), index < len(self.shares)
        if share.any():
            found[share] = self._dist(values[share]).ppf(self.shares[index[share]])
        if not share.all():
            found[~share] = self._dist(values[~share]).mean()
        return found

    def __call__(self, values: Floats) -> Floats:
        index = np.tile(np.arange(len(self.names)), len(values))
        return self.each(np.repeat(values, len(self.names), axis=0), index).reshape(len(values), -1)

    def estimates(self, fit: Fitted) -> Floats:
        return derived.estimate_of(fit, self, self(fit.estimates.values)[0])


def by_profile(
    fit: Fitted, percents: Sequence[float], confidence: Confidence, given: Given
) -> dict[str, Life]:
    lives = _Lives(fit.family, percents, given)
    limits = derived.by_profile(
        fit, lives.each, (len(lives.names),), possible_lives(fit), confidence
    )
    return lives.by_name(lives.estimates(fit), *limits)


def by_delta_method(
    fit: Fitted, percents: Sequence[float], confidence: Confidence, given: Given
) -> dict[str, Life]:
    """Limits are symmetric in the log, and NaN for a fit that has no standard errors."""
    lives, domain = _Lives(fit.family, percents, given), possible_lives(fit)
    estimates = lives.estimates(fit)
    errors = derived.delta_method(fit, derived.by_differences(fit, lives.each, len(lives.names)))
    margins = np.where(np.isfinite(estimates), confidence.z * errors, np.nan)
    limits = wald.within_range(domain, estimates, margins)
    return lives.by_name(estimates, *confidence.opened(limits[0], limits[1], domain))


def _mean(dist: Distribution) -> Values:
    return dist.mean()


def by_bootstrap(
    boot: Bootstrap[Any], percents: Sequence[float], confidence: Confidence, given: Given
) -> dict[str, Life]:
    lives = _Lives(boot.fit.family, percents, given)
    asked: dict[str, Any] = {"level": confidence.level, "side": confidence.side}
    asked["given"] = given or None
    found = np.c_[boot.band("ppf", lives.shares, **asked), boot.derived(_mean, **asked)]
    return lives.by_name(found[0], found[2], found[3])


def reliabilities(
    fit: Fitted, times: Sequence[float], confidence: Confidence, method: str, given: Given
) -> dict[float, Life]:
    """The chance of lasting beyond each time."""
    found = derived.band_at(fit, "sf", times, given, confidence, method)
    rows = np.c_[found.estimate, found.low, found.high].tolist()
    return dict(zip(times, map(Life._make, rows), strict=True))
