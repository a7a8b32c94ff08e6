"""Warnings for data that are valid, but are probably not what was meant."""

import warnings

import numpy as np

from jaxlife._arrays import Floats

# Shares printed to two decimals, or percentages to one, add up to within this of their whole.
_SHARE_ROUNDING, _PERCENT_ROUNDING = 0.03, 0.25


def warn_of_shares(count: Floats) -> None:
    if not isinstance(count, np.ndarray) or len(count) < 2 or not (count % 1).any():
        return
    total = count.sum()
    if abs(total - 1) <= _SHARE_ROUNDING or abs(total - 100) <= _PERCENT_ROUNDING:
        warnings.warn(
            f"the counts add up to {total:.4g}, so they look like shares. count is a number of "
            "units, on which every error and interval depends: scale the shares to add up to the "
            "sample size, or pass sampling weights as weight=",
            stacklevel=3,
        )
