"""Every public name. Whatever is not listed here is private."""

from jaxlife.api import bayes, inference, output, simulation
from jaxlife.api.bayes import *  # noqa: F403
from jaxlife.api.fitting import fit, fit_many
from jaxlife.api.inference import *  # noqa: F403
from jaxlife.api.output import *  # noqa: F403
from jaxlife.api.results import Fit, Fits
from jaxlife.api.simulation import *  # noqa: F403
from jaxlife.data import datasets
from jaxlife.data.empirical import TTT, SurvivalCurve, kaplan_meier, ttt, turnbull
from jaxlife.data.reading import read
from jaxlife.data.sample import DataError, Sample
from jaxlife.distributions.base import Distribution
from jaxlife.distributions.baselines import (
    Exponential,
    FlexibleWeibull,
    Frechet,
    Gamma,
    Gompertz,
    LogLogistic,
    LogNormal,
    NadarajahHaghighi,
    Weibull,
)
from jaxlife.distributions.catalogue import families, family
from jaxlife.distributions.compounds import (
    BinomialMax,
    BinomialMin,
    GeometricMax,
    GeometricMin,
    LogarithmicMax,
    LogarithmicMin,
    PoissonMax,
    PoissonMin,
)
from jaxlife.distributions.custom import custom
from jaxlife.distributions.generators import (
    Beta,
    Exponentiated,
    ProportionalHazards,
    Shifted,
    Truncated,
)
from jaxlife.estimation.estimates import FitWarning, Status
from jaxlife.estimation.likelihood import loglik
from jaxlife.numerics.programs import enable_cache

__all__ = [
    "TTT",
    "Beta",
    "BinomialMax",
    "BinomialMin",
    "DataError",
    "Distribution",
    "Exponential",
    "Exponentiated",
    "Fit",
    "FitWarning",
    "Fits",
    "FlexibleWeibull",
    "Frechet",
    "Gamma",
    "GeometricMax",
    "GeometricMin",
    "Gompertz",
    "LogLogistic",
    "LogNormal",
    "LogarithmicMax",
    "LogarithmicMin",
    "NadarajahHaghighi",
    "PoissonMax",
    "PoissonMin",
    "ProportionalHazards",
    "Sample",
    "Shifted",
    "Status",
    "SurvivalCurve",
    "Truncated",
    "Weibull",
    "custom",
    "datasets",
    "enable_cache",
    "families",
    "family",
    "fit",
    "fit_many",
    "kaplan_meier",
    "loglik",
    "read",
    "ttt",
    "turnbull",
]
__all__ += bayes.__all__ + inference.__all__ + output.__all__ + simulation.__all__
