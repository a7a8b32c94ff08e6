"""The gamma, beta and normal distributions and their kin on the log-odds scale, with inverses.

Each works element by element, follows its arguments' dtype and is differentiable in all of them.
"""

from jaxlife.numerics.special.beta import beta_from_log_odds, beta_log_density, beta_log_odds
from jaxlife.numerics.special.gamma import gamma_from_log_odds, gamma_log_density, gamma_log_odds
from jaxlife.numerics.special.normal import normal_from_log_odds, normal_log_odds
from jaxlife.numerics.special.prentice import (
    prentice_from_log_odds,
    prentice_log_density,
    prentice_log_odds,
)
from jaxlife.numerics.special.wald import wald_from_log_odds, wald_log_density, wald_log_odds

__all__ = [
    "beta_from_log_odds",
    "beta_log_density",
    "beta_log_odds",
    "gamma_from_log_odds",
    "gamma_log_density",
    "gamma_log_odds",
    "normal_from_log_odds",
    "normal_log_odds",
    "prentice_from_log_odds",
    "prentice_log_density",
    "prentice_log_odds",
    "wald_from_log_odds",
    "wald_log_density",
    "wald_log_odds",
]
