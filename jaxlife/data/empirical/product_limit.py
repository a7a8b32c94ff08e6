"""Kaplan and Meier's product, which curves, ranks, tests and resamples all rest on."""

import numpy as np

from jaxlife._arrays import Floats, Numeric


def log_survival(failures: Numeric, survivors: Numeric, largest_drop: float = np.inf) -> Floats:
    """The log of the share left after each time on the last axis, at which some fail."""
    with np.errstate(divide="ignore", invalid="ignore"):
        drops = np.where(failures > 0, np.log1p(failures / survivors), 0.0)
    return -np.minimum(drops, largest_drop).cumsum(-1)
