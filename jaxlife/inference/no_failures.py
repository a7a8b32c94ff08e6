"""What a quantity tends to when no unit has failed, and the fit runs off to endless lives."""

from collections.abc import Callable

import numpy as np

from jaxlife._arrays import Floats
from jaxlife.estimation.fitted import Fitted, batch_of, has_estimate

# In the log of a scale: where lives are endless for any ordinary shape, and as far again.
_FAR = 140.0
_NUDGE = 0.3  # of each other coordinate, to see whether the limit depends on it
_AGREE = 1e-9
_GROWN = 1.5  # between those two distances: the log of a life doubles, and a bounded quantity stays


def endless(fit: Fitted, quantity: Callable[[Floats], Floats], stopped: Floats) -> Floats:
    """The limit of a quantity, or NaN where it depends on parameters that nothing determines.

    `stopped` holds the values at which the search of some sample without failures stopped.
    """
    model = fit.options.model.for_samples(batch_of(fit))
    start = model.coordinates(fit.estimates.values)[0] if has_estimate(fit) else 0.0
    running = model.structure.is_scale & model.free
    if running.any():
        direction = running * 1.0
    else:  # as in a user's family, where only the search knows which way lives grow
        travel = np.where(model.free, model.coordinates(stopped[None])[0] - start, 0.0)
        running = np.arange(len(travel)) == np.abs(travel).argmax()
        direction = running * np.sign(travel)
    others = np.eye(len(running))[model.free & ~running]
    steps = np.vstack(
        [_FAR * direction, 2 * _FAR * direction + _NUDGE * np.vstack([0 * running, others])]
    )
    with np.errstate(all="ignore"):
        found = quantity(model.values(start + steps))
        near, far = found[0], found[1:]
        limits = np.select(
            [np.abs(far) > _GROWN * np.abs(near), _GROWN * np.abs(far) < np.abs(near)],
            [np.sign(far) * np.inf, 0.0],
            far,
        )
        agree = np.isclose(limits, limits[0], rtol=_AGREE, atol=0.0).all(0)
    return np.where(agree, limits[0], np.nan)
