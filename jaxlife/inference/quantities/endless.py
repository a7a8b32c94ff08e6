"""What a quantity tends to when no unit has failed, and the fit runs off to endless lives."""

import numpy as np

from jaxlife._arrays import Floats, Indices
from jaxlife.estimation.estimates import Cause
from jaxlife.estimation.fitted import have_estimates
from jaxlife.estimation.fitted_batch import FittedBatch
from jaxlife.inference.quantities.quantity import Quantity

# In the log of a scale: where lives are endless for any ordinary shape, and as far again.
_FAR = 140.0
_NUDGE = 0.3  # of each other coordinate, to see whether the limit depends on it
_AGREE = 1e-9
_GROWN = 1.5  # between those two distances: the log of a life doubles, and a bounded quantity stays


def estimates_of(fitted: FittedBatch, quantity: Quantity) -> Floats:
    """The quantity at each fit's values or, if there are no failures, its limit."""
    values = fitted.estimates.values
    found = quantity(values, np.arange(len(values)))
    if len(empty := np.flatnonzero(fitted.estimates.cause == Cause.NO_FAILURES)):
        found[empty] = endless(fitted, quantity, empty, values[empty])
    return found


def endless(fitted: FittedBatch, quantity: Quantity, samples: Indices, stopped: Floats) -> Floats:
    """The limit of a quantity, or NaN where it depends on parameters that nothing determines.

    For each of these samples, `stopped` is where the search of a like one without failures stopped.
    """
    model, estimates = fitted.model.take(samples), fitted.estimates.take(samples)
    start = np.where(have_estimates(estimates)[:, None], model.coordinates(estimates.values), 0.0)
    direction = np.broadcast_to(model.structure.is_scale & model.free, start.shape) * 1.0
    if not direction.any():
        # As in a user's family, where only the search knows which way lives grow.
        travel = np.where(model.free, model.coordinates(stopped) - start, 0.0)
        direction = (np.arange(start.shape[1]) == np.abs(travel).argmax(1)[:, None]) * np.sign(
            travel
        )
    nudges = _NUDGE * np.eye(start.shape[1])[model.free, None] * (direction == 0)
    steps = [_FAR * direction, 2 * _FAR * direction, *(2 * _FAR * direction + nudges)]
    with np.errstate(all="ignore"):
        values = np.vstack([model.values(start + step) for step in steps])
        found = quantity(values, np.tile(samples, len(steps)))
        near, far = np.split(found.reshape(len(steps), len(samples), *quantity.shape), [1])
        limits = np.select(
            [np.abs(far) > _GROWN * np.abs(near), _GROWN * np.abs(far) < np.abs(near)],
            [np.sign(far) * np.inf, 0.0],
            far,
        )
        agree = np.isclose(limits, limits[0], rtol=_AGREE, atol=0.0).all(0)
    return np.where(agree, limits[0], np.nan)
