"""Isotonic regression, by pooling adjacent violators."""

import numpy as np

from jaxlife.data.sample import Floats


def increasing_ratios(totals: Floats, weights: Floats) -> Floats:
    """The non-decreasing sequence closest to `totals / weights`, for positive weights."""
    blocks: list[tuple[float, float, int]] = []
    for total, weight in zip(totals.tolist(), weights.tolist(), strict=True):
        size = 1
        while blocks and blocks[-1][0] * weight >= total * blocks[-1][1]:
            earlier_total, earlier_weight, earlier_size = blocks.pop()
            total += earlier_total
            weight += earlier_weight
            size += earlier_size
        blocks.append((total, weight, size))
    ratios = np.array([total / weight for total, weight, _ in blocks])
    return ratios.repeat([size for _, _, size in blocks])
