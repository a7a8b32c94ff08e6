"""Shannon and Rényi entropies, in nats."""

import numpy as np

from jaxlife._arrays import Numeric, namespace
from jaxlife.distributions.core.layer import Law
from jaxlife.distributions.core.tree import traits
from jaxlife.distributions.properties.expectation import log_pdf_at, mean_of
from jaxlife.distributions.properties.failures import (
    Integrand,
    Strand,
    never_failing,
    of_value,
    strands,
    total,
)
from jaxlife.numerics.quadrature import Integral

# This close to order 1, the cumulant series is more accurate than a small log over a small number.
_NEAR_SHANNON = 1e-5


def _mean_of_log_pdf(dist: Law, function: Integrand) -> Integral:
    """NaN if some units never fail, since then the life has no density."""
    if traits(dist).restricts_support and not traits(dist).may_never_fail:
        # Only the whole's own quantiles keep the density's digits beside an end of the support.
        return mean_of(dist, lambda log_pdf, w: function(log_pdf), log_pdf_at)
    mean = total(strands(dist), of_value(function), Strand.log_pdf)
    xp = namespace(mean.total)
    return mean._replace(total=xp.where(never_failing(dist) > 0, np.nan, mean.total))


def shannon(dist: Law) -> Numeric:
    return _mean_of_log_pdf(dist, lambda log_pdf: (0.0, -log_pdf)).value()


def renyi(dist: Law, order: Numeric) -> Numeric:
    """log E[f(X)^(order - 1)] / (1 - order)."""
    xp, excess = namespace(order), order - 1
    near = xp.abs(excess) < (_NEAR_SHANNON if order.dtype == np.float64 else 1e-2)

    def power(log_pdf: Numeric) -> tuple[Numeric, Numeric | float]:
        # The derivative of log E[f^s] at s = excess / 2 is the mean slope from 0, to second order.
        log_size = xp.where(near, excess / 2, excess) * log_pdf
        slope = xp.where(near, log_pdf, xp.ones_like(log_size))
        return log_size, xp.stack([xp.ones_like(slope), slope])

    integral = _mean_of_log_pdf(dist, power)
    by_slope = -integral.total[1] / integral.total[0]
    by_log = -(xp.log(integral.total[0]) + integral.log_unit[0]) / xp.where(near, 1, excess)[..., 0]
    return xp.where(order[..., 0] >= 0, xp.where(near[..., 0], by_slope, by_log), np.nan)
