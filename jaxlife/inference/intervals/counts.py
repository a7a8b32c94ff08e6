"""Quantiles of a count of failures whose mean is uncertain."""

import numpy as np
import scipy  # which loads scipy.special only when a forecast needs it

from jaxlife._arrays import Floats


def count_quantile(
    weights: Floats, trials: Floats, chance: Floats, most: Floats, share: float
) -> Floats:
    """The least count at which each row's mixture of binomial laws reaches a share."""
    mean = (trials * chance) @ weights
    spread = np.sqrt(
        (trials * chance * (1 - chance) + (trials * chance - mean[:, None]) ** 2) @ weights
    )
    # Cantelli's inequality brackets it. The margin allows for numbers of trials that are not whole.
    odds = np.sqrt(share / (1 - share))
    below = np.maximum(np.floor(mean - spread / odds) - 2, -1.0)
    above = np.minimum(np.ceil(mean + spread * odds) + 1, most)
    while len(rows := np.flatnonzero(above - below > 1)):
        middle = np.ceil((below + above) / 2)[rows, None]
        more = scipy.special.betainc(
            middle + 1, np.maximum(trials[rows] - middle, 1e-300), chance[rows]
        )
        reached = 1 - np.where(middle >= trials[rows], 0.0, more) @ weights >= share
        above[rows[reached]], below[rows[~reached]] = middle[reached, 0], middle[~reached, 0]
    return above
