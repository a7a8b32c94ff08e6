"""One parameter's profile log-likelihood, on a grid."""

from typing import Any, NamedTuple

import numpy as np

from jaxlife._checks import check_choice
from jaxlife._frames import to_frame
from jaxlife.data.batch import Batch
from jaxlife.data.sample import Floats
from jaxlife.estimation.optimum import in_data_unit
from jaxlife.estimation.results import Fitted
from jaxlife.inference.applicability import require_maximum
from jaxlife.inference.profile_limits import Surface, profile_limits

_POINTS = 41


class Profile(NamedTuple):
    """The highest log-likelihood with the parameter `name` held at each of `values`."""

    name: str
    values: Floats
    loglik: Floats

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each value."""
        return to_frame({self.name: self.values, "loglik": self.loglik})


def profile_curve(fit: Fitted, name: str, values: Any = None) -> Profile:
    """Without `values`, the curve spans the 99.5% interval, or a stretch of an open end."""
    require_maximum(fit, "a profile", "use bootstrap()")
    check_choice("name", name, fit.free)
    batch, axis = Batch.of([fit.sample]), list(fit.params).index(name)
    surface = Surface(fit._recipe, batch)
    problem, top = surface.problem, surface.point(fit._estimates.values, np.zeros(1, np.intp)).x
    if values is None:
        limits = np.array(profile_limits(fit._recipe, batch, fit._estimates, 0.995))[:, 0, axis]
        ends = np.array([problem.coordinates({name: limit})[0, axis] for limit in limits])
        closed = (problem.lower[0, axis] < ends) & (ends < problem.upper[0, axis])
        known = np.r_[ends[closed], np.clip(top[0, axis], *surface.origin[0, axis] + [-5, 5])]
        low, high = np.where(closed, ends, [known.min() - 4, known.max() + 4])
        places = np.linspace(low, high, _POINTS)
        values = problem.model.specs[axis].value(places) * problem.factors[0, axis]
    values = np.ravel(fit.family.replace(**{name: values}).params[name])
    sample, axes = np.zeros(len(values), np.intp), np.full(len(values), axis)
    places = problem.model.specs[axis].coordinate(values / problem.factors[0, axis])
    guess = np.where(surface.axes[axis], np.nan_to_num(places, nan=np.inf)[:, None], top)
    best, spike = surface.climb(sample, axes, guess)
    for shift in (0, 1, -1, 1, -1):  # the global search, then each neighbour's answer as a start
        start = np.where(surface.axes[axis], guess, np.roll(best.x, shift, axis=0))
        rival = (
            surface.climb(sample, axes, start)[0] if shift else surface.search(sample, axes, guess)
        )
        best.put(better := rival.value < best.value, rival.take(better))
    loglik = np.where(spike, np.inf, in_data_unit(problem, best.value, sample))
    return Profile(name, values, np.where(np.isnan(places), -np.inf, loglik))
