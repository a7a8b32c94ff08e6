"""One parameter's profile log-likelihood, on a grid."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jaxlife._arrays import Floats
from jaxlife._checks import check_choice
from jaxlife._frames import to_frame
from jaxlife.estimation.fitted import Fitted, batch_of
from jaxlife.inference.applicability import require_maximum
from jaxlife.inference.confidence import Confidence
from jaxlife.inference.intervals import critical
from jaxlife.inference.intervals.profile_limits import Profiles, profile_limits

_POINTS, _PLOTTED_LEVEL = 41, 0.995
# In a log or logit: an open end is drawn this far beyond the estimate, itself kept near the start.
_OPEN_END, _NEAR_ORIGIN = 4.0, 5.0


class Profile(NamedTuple):
    """The highest log-likelihood with the parameter `name` held at each of `values`."""

    name: str
    values: Floats
    loglik: Floats

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each value."""
        return to_frame({self.name: self.values, "loglik": self.loglik})


def profile_curve(fit: Fitted, name: str, values: ArrayLike | None = None) -> Profile:
    """Without `values`, the curve spans the 99.5% interval, or a stretch of an open end."""
    require_maximum(fit, "a profile", "use bootstrap()")
    check_choice("name", name, fit.free)
    batch, axis = batch_of(fit), list(fit.params).index(name)
    likelihood = Profiles(fit.options, batch).of_parameter(axis)
    problem, model = likelihood.problem, likelihood.problem.model
    top, profiled = problem.at_values(fit.estimates.values).x, likelihood.axes[axis]
    if values is None:
        z = critical.of_fit(fit, Confidence(_PLOTTED_LEVEL))
        limits = np.vstack(profile_limits(fit.options, batch, fit.estimates, z))
        ends = model.coordinates(np.where(profiled, limits, np.nan))[:, axis]
        closed = (problem.lower[0, axis] < ends) & (ends < problem.upper[0, axis])
        near_origin = likelihood.origin[0, axis] + np.array([-_NEAR_ORIGIN, _NEAR_ORIGIN])
        known = np.r_[ends[closed], np.clip(top[0, axis], *near_origin)]
        low, high = np.where(closed, ends, [known.min() - _OPEN_END, known.max() + _OPEN_END])
        values = model.values(np.linspace(low, high, _POINTS)[:, None] * profiled)[:, axis]
    points = np.ravel(fit.family.replace(**{name: values}).params[name])
    sample, axes = np.zeros(len(points), np.intp), np.full(len(points), axis)
    places = model.coordinates(np.where(profiled, points[:, None], np.nan))[:, axis]
    guess = np.where(profiled, np.nan_to_num(places, nan=np.inf)[:, None], top)
    best, spike = likelihood.climb(sample, axes, guess)
    for shift in (0, 1, -1, 1, -1):  # the global search, then each neighbour's answer as a start
        start = np.where(profiled, guess, np.roll(best.x, shift, axis=0))
        rival = (
            likelihood.climb(sample, axes, start)[0]
            if shift
            else likelihood.search(sample, axes, guess)
        )
        best.put(better := rival.value < best.value, rival.take(better))
    loglik = np.where(spike, np.inf, problem.loglik(best))
    return Profile(name, points, np.where(np.isnan(places), -np.inf, loglik))
