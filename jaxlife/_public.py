"""Every public name. Whatever is not listed here is private."""

import jaxlife.extend as extend
from jaxlife._errors import InputError
from jaxlife.api.fits import Fit, Fits
from jaxlife.api.fitting import fit, fit_many, load
from jaxlife.api.inference import compare, discriminate, lr_test, posterior
from jaxlife.api.mle import Maximum, mle
from jaxlife.api.simulation import Study, simulate
from jaxlife.data import datasets
from jaxlife.data.empirical import (
    TTT,
    IncidenceCurves,
    SurvivalCurve,
    aalen_johansen,
    kaplan_meier,
    ttt,
    turnbull,
)
from jaxlife.data.sample import DataError, Sample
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
from jaxlife.distributions.competing import Competing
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
from jaxlife.distributions.cure import Cure
from jaxlife.distributions.custom import custom
from jaxlife.distributions.distribution import Distribution
from jaxlife.distributions.first_passage import BirnbaumSaunders, InverseGaussian
from jaxlife.distributions.generalized_gamma import GeneralizedGamma
from jaxlife.distributions.generators import (
    Beta,
    Exponentiated,
    ProportionalHazards,
    ProportionalOdds,
    Shifted,
    Truncated,
)
from jaxlife.distributions.mixture import Mixture
from jaxlife.distributions.pareto import Pareto
from jaxlife.distributions.properties.shape import HazardShape
from jaxlife.distributions.series import bwg_moment_series, stirling_polynomial
from jaxlife.estimation.estimates import FitWarning, Status
from jaxlife.estimation.likelihood import loglik
from jaxlife.estimation.priors import GammaPrior
from jaxlife.inference.bootstrap import Bootstrap
from jaxlife.inference.comparison import Comparison
from jaxlife.inference.derived import Derived
from jaxlife.inference.goodness import GoodnessOfFit
from jaxlife.inference.likelihood_ratio import Discrimination, LikelihoodRatioTest
from jaxlife.inference.planning import fisher_information
from jaxlife.inference.posterior import Posterior
from jaxlife.reading.reader import read
from jaxlife.report import plots
from jaxlife.runtime.programs import enable_cache
from jaxlife.simulation.censoring import (
    LeftCensoring,
    ProgressiveTypeII,
    RandomCensoring,
    TypeI,
    TypeII,
)

__all__ = [
    "TTT",
    "Beta",
    "BinomialMax",
    "BinomialMin",
    "BirnbaumSaunders",
    "Bootstrap",
    "Comparison",
    "Competing",
    "Cure",
    "DataError",
    "Derived",
    "Discrimination",
    "Distribution",
    "Exponential",
    "Exponentiated",
    "Fit",
    "FitWarning",
    "Fits",
    "FlexibleWeibull",
    "Frechet",
    "Gamma",
    "GammaPrior",
    "GeneralizedGamma",
    "GeometricMax",
    "GeometricMin",
    "Gompertz",
    "GoodnessOfFit",
    "HazardShape",
    "IncidenceCurves",
    "InputError",
    "InverseGaussian",
    "LeftCensoring",
    "LikelihoodRatioTest",
    "LogLogistic",
    "LogNormal",
    "LogarithmicMax",
    "LogarithmicMin",
    "Maximum",
    "Mixture",
    "NadarajahHaghighi",
    "Pareto",
    "PoissonMax",
    "PoissonMin",
    "Posterior",
    "ProgressiveTypeII",
    "ProportionalHazards",
    "ProportionalOdds",
    "RandomCensoring",
    "Sample",
    "Shifted",
    "Status",
    "Study",
    "SurvivalCurve",
    "Truncated",
    "TypeI",
    "TypeII",
    "Weibull",
    "aalen_johansen",
    "bwg_moment_series",
    "compare",
    "custom",
    "datasets",
    "discriminate",
    "enable_cache",
    "extend",
    "families",
    "family",
    "fisher_information",
    "fit",
    "fit_many",
    "kaplan_meier",
    "load",
    "loglik",
    "lr_test",
    "mle",
    "plots",
    "posterior",
    "read",
    "simulate",
    "stirling_polynomial",
    "ttt",
    "turnbull",
]
