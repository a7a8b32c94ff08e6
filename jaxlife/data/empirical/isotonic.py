"""Isotonic regression."""

from jaxlife._arrays import Floats


def increasing_ratios(totals: Floats, weights: Floats) -> Floats:
    """The non-decreasing sequence closest to `totals / weights`, for positive weights."""
    from scipy.optimize import isotonic_regression  # slow to import

    return isotonic_regression(totals / weights, weights=weights).x if len(totals) else totals
