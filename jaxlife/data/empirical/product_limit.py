"""Kaplan and Meier's product, which curves, ranks, tests and resamples all rest on."""

import numpy as np

from jaxlife._arrays import Floats, Numeric, namespace


def log_survival(failures: Numeric, survivors: Numeric, largest_drop: float = np.inf) -> Floats:
    """The log of the share left after each time on the last axis, at which some fail."""
    xp = namespace(failures)
    with np.errstate(divide="ignore", invalid="ignore"):
        drops = xp.where(failures > 0, xp.log1p(failures / survivors), 0.0)
    return -xp.minimum(drops, largest_drop).cumsum(-1)
