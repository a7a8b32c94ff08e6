"""The chance that one life outlasts another, or that a strength exceeds a stress."""

from typing import Any

import jax
import numpy as np

from jaxlife._arrays import Numeric, is_traced, namespace
from jaxlife.distributions.core.checks import require_values
from jaxlife.distributions.core.extended import level_anywhere
from jaxlife.distributions.core.layer import Law
from jaxlife.distributions.core.levels import Time
from jaxlife.distributions.core.tree import for_programs
from jaxlife.distributions.properties.expectation import (
    call,
    for_each,
    like,
    log_quantile,
)
from jaxlife.distributions.properties.failures import final_tails, of_value, strands, total


def exceeds(strength: Law, stress: Law) -> Any:
    require_values(stress)
    leaves, structure = jax.tree.flatten(
        stress if is_traced(strength, stress) else for_programs(stress)
    )
    return for_each(
        lambda x, *own: _exceeds(x, jax.tree.unflatten(structure, own)), strength, *leaves
    )


def _log_tail(is_upper: bool, law: Law, u: Any) -> Any:
    level = level_anywhere(law, Time.from_log(u))
    return level.logsf() if is_upper else level.logcdf()


def _exceeds(strength: Law, stress: Law) -> Numeric:
    """Over the quantiles of the narrower law, beside which the other's tail is smooth."""
    xp = namespace(like(strength), like(stress))

    def mean(over: Law, other: Law, is_upper: bool) -> Numeric:
        tail = of_value(lambda u: (call(_log_tail, other, u, static=(is_upper,)), 1.0))
        return total(strands(over), tail).value()

    def spread(law: Law) -> Numeric:
        ends = log_quantile(law, xp.asarray([-1.0, 1.0], like(law).dtype))
        return xp.nan_to_num(ends[..., 1] - ends[..., 0], nan=np.inf)

    def over_strength() -> Numeric:
        # A strength that never fails exceeds every stress that comes.
        endless = xp.exp(final_tails(strength)[1] + final_tails(stress)[0])[..., 0]
        return mean(strength, stress, False) + endless

    is_narrower = spread(strength) < spread(stress)
    if xp is np and (is_narrower.all() or not is_narrower.any()):
        return over_strength() if is_narrower.all() else mean(stress, strength, True)
    return xp.where(is_narrower, over_strength(), mean(stress, strength, True))
