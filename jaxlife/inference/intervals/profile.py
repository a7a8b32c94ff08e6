"""One parameter's profile log-likelihood, on a grid."""

from concurrent.futures import Executor
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jaxlife._arrays import Floats
from jaxlife._checks import check_choice
from jaxlife._frames import to_frame
from jaxlife.data.sample_set import Labels
from jaxlife.estimation.fitted import Results
from jaxlife.estimation.fitted_batch import FittedBatch, by_block
from jaxlife.inference.answers import labelled_frame
from jaxlife.inference.applicability import have_distributions, require_mle
from jaxlife.inference.confidence import Confidence
from jaxlife.inference.intervals.following import Profiles
from jaxlife.inference.intervals.parameters import profile_limits

_POINTS, _PLOTTED_LEVEL = 41, 0.995
# In a log or logit: an open end is drawn this far beyond the estimate, itself kept near the start.
_OPEN_END, _NEAR_ORIGIN = 4.0, 5.0


class _Profile(NamedTuple):
    name: str
    values: Floats
    loglik: Floats


class Profile(_Profile):
    """The highest log-likelihood with the parameter `name` held at each of `values`."""

    groups: Labels | None = None  # None for one fit

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each value, and in a batch for each sample."""
        columns = {self.name: self.values, "loglik": self.loglik}
        if self.groups is None:
            return to_frame(columns)
        return labelled_frame(self.groups, len(self.values), columns)


def profile_curves(
    fits: Results[Any], name: str, values: ArrayLike | None = None, executor: Executor | None = None
) -> list[Floats]:
    """The values and the log-likelihoods, with a row for each sample.

    Without `values`, a curve spans the 99.5% interval, or a stretch of an open end.
    """
    require_mle(fits.options, "a profile", "use bootstrap()")
    check_choice("name", name, fits.free)
    points = (
        None
        if values is None
        else np.ravel(fits.options.family.replace(**{name: values}).params[name])
    )
    size = _POINTS if points is None else len(points)
    function = partial(_of_block, fits.options.model.names.index(name), points)
    return by_block(
        fits, function, [(size,)] * 2, executor, have_distributions(fits.estimates), 8 * size
    )


def _of_block(axis: int, points: Floats | None, fitted: FittedBatch) -> tuple[Floats, Floats]:
    likelihood = Profiles(fitted.options, fitted.batch).of_parameter(axis)
    problem, profiled = likelihood.problem, likelihood.axes[axis]
    top = problem.at_values(fitted.estimates.values).x
    if points is None:
        points = _spanning(fitted, likelihood, axis, top)
    points = np.broadcast_to(points, (len(fitted), points.shape[-1]))
    sample, axes = np.repeat(problem.everyone, points.shape[1]), np.full(points.size, axis)
    places = problem.model.take(sample).coordinates(
        np.where(profiled, points.reshape(-1, 1), np.nan)
    )[:, axis]
    guess = np.where(profiled, np.nan_to_num(places, nan=np.inf)[:, None], top[sample])
    best, spike = likelihood.climb(sample, axes, guess)
    for shift in (0, 1, -1, 1, -1):  # the global search, then each neighbour's answer as a start
        beside = np.roll(best.x.reshape(*points.shape, -1), shift, axis=1).reshape(guess.shape)
        rival = (
            likelihood.climb(sample, axes, np.where(profiled, guess, beside))[0]
            if shift
            else likelihood.search(sample, axes, guess)
        )
        best.put(better := rival.value < best.value, rival.take(better))
    loglik = np.where(spike, np.inf, problem.loglik(best))
    return points, np.where(np.isnan(places), -np.inf, loglik).reshape(points.shape)


def _spanning(fitted: FittedBatch, likelihood: Profiles, axis: int, top: Floats) -> Floats:
    problem, profiled = likelihood.problem, likelihood.axes[axis]
    limits = profile_limits(Confidence(_PLOTTED_LEVEL), fitted)
    ends = problem.model.coordinates(np.where(profiled, limits, np.nan))[..., axis]
    closed = (problem.lower[:, axis] < ends) & (ends < problem.upper[:, axis])
    origin = likelihood.origin[:, axis]
    centre = np.clip(top[:, axis], origin - _NEAR_ORIGIN, origin + _NEAR_ORIGIN)
    known = np.vstack([np.where(closed, ends, centre), centre])
    low, high = np.where(closed, ends, [known.min(0) - _OPEN_END, known.max(0) + _OPEN_END])
    return problem.model.values(np.linspace(low, high, _POINTS)[..., None] * profiled)[..., axis].T
