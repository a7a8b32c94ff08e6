"""Shannon and Rényi entropies, in nats."""

import numpy as np

from jaxlife._arrays import Numeric, namespace
from jaxlife.distributions.composition import Law
from jaxlife.distributions.properties.expectation import log_pdf_at, mean_of

# This close to order 1, the cumulant series is more accurate than a small log over a small number.
_NEAR_SHANNON = 1e-5


def shannon(dist: Law) -> Numeric:
    return mean_of(dist, lambda log_pdf, w: (0.0, -log_pdf), log_pdf_at).value()


def renyi(dist: Law, order: Numeric) -> Numeric:
    """log E[f(X)^(order - 1)] / (1 - order)."""
    xp, excess = namespace(order), order - 1
    near = xp.abs(excess) < (_NEAR_SHANNON if order.dtype == np.float64 else 1e-2)

    def power(log_pdf: Numeric, w: Numeric) -> tuple[Numeric, Numeric | float]:
        # The derivative of log E[f^s] at s = excess / 2 is the mean slope from 0, to second order.
        log_size = xp.where(near, excess / 2, excess) * log_pdf
        slope = xp.where(near, log_pdf, xp.ones_like(log_size))
        return log_size, xp.stack([xp.ones_like(slope), slope])

    integral = mean_of(dist, power, log_pdf_at)
    by_slope = -integral.total[1] / integral.total[0]
    by_log = -(xp.log(integral.total[0]) + integral.log_unit[0]) / xp.where(near, 1, excess)[..., 0]
    return xp.where(order[..., 0] >= 0, xp.where(near[..., 0], by_slope, by_log), np.nan)
