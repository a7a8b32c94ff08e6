"""Every public name. Whatever is not listed here is private."""

import jaxlife.extend as extend
from jaxlife._errors import InputError
from jaxlife.api.comparisons import Comparisons, Winners
from jaxlife.api.fits import Fit, Fits
from jaxlife.api.fitting import fit, fit_many, load
from jaxlife.api.inference import compare, compare_many, discriminate, lr_test, posterior
from jaxlife.api.mle import Maximum, mle
from jaxlife.api.simulation import Study, simulate
from jaxlife.data import datasets
from jaxlife.data.checks import DataError
from jaxlife.data.empirical.curves import SurvivalCurve, kaplan_meier, turnbull
from jaxlife.data.empirical.incidence import IncidenceCurves, aalen_johansen
from jaxlife.data.empirical.total_time import TTT, ttt
from jaxlife.data.sample import Sample
from jaxlife.distributions.baselines.first_passage import BirnbaumSaunders, InverseGaussian
from jaxlife.distributions.baselines.flexible_weibull import FlexibleWeibull
from jaxlife.distributions.baselines.gamma import Exponential, Gamma
from jaxlife.distributions.baselines.generalized_gamma import GeneralizedGamma
from jaxlife.distributions.baselines.gompertz import Gompertz, SignedGompertz
from jaxlife.distributions.baselines.loglogistic import LogLogistic
from jaxlife.distributions.baselines.lognormal import LogNormal
from jaxlife.distributions.baselines.nadarajah_haghighi import NadarajahHaghighi
from jaxlife.distributions.baselines.pareto import Pareto
from jaxlife.distributions.baselines.piecewise import PiecewiseExponential
from jaxlife.distributions.baselines.spline import Spline
from jaxlife.distributions.baselines.weibull import Frechet, Weibull
from jaxlife.distributions.catalogue import families, family
from jaxlife.distributions.composites.competing import Competing
from jaxlife.distributions.composites.mixture import Mixture
from jaxlife.distributions.custom.definition import custom, generator
from jaxlife.distributions.distribution import Distribution
from jaxlife.distributions.generators.beta import Beta
from jaxlife.distributions.generators.compounds import (
    BinomialMax,
    BinomialMin,
    GeometricMax,
    GeometricMin,
    LogarithmicMax,
    LogarithmicMin,
    PoissonMax,
    PoissonMin,
)
from jaxlife.distributions.generators.cure import Cure
from jaxlife.distributions.generators.proportional import (
    Exponentiated,
    ProportionalHazards,
    ProportionalOdds,
)
from jaxlife.distributions.generators.shifted import Shifted
from jaxlife.distributions.generators.truncated import Truncated
from jaxlife.distributions.properties.shape import HazardShape
from jaxlife.distributions.series import bwg_moment_series, stirling_polynomial
from jaxlife.estimation.estimates import FitWarning, Status
from jaxlife.estimation.loglik import loglik
from jaxlife.estimation.priors import GammaPrior
from jaxlife.inference.answers import Derived
from jaxlife.inference.bayes.posterior import Posterior
from jaxlife.inference.bootstrap.many import Bootstraps
from jaxlife.inference.bootstrap.result import Bootstrap
from jaxlife.inference.groups.effects import GroupEffects
from jaxlife.inference.planning import fisher_information
from jaxlife.inference.testing.comparison import Comparison
from jaxlife.inference.testing.discrimination import Discrimination
from jaxlife.inference.testing.goodness import GoodnessOfFit
from jaxlife.inference.testing.likelihood_ratio import LikelihoodRatioTest
from jaxlife.inference.testing.many import GoodnessOfFits
from jaxlife.reading.reader import read
from jaxlife.report import plots
from jaxlife.runtime.programs import enable_cache
from jaxlife.sampling.censoring import (
    Hybrid,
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
    "Bootstraps",
    "Comparison",
    "Comparisons",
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
    "GoodnessOfFits",
    "GroupEffects",
    "HazardShape",
    "Hybrid",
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
    "PiecewiseExponential",
    "PoissonMax",
    "PoissonMin",
    "Posterior",
    "ProgressiveTypeII",
    "ProportionalHazards",
    "ProportionalOdds",
    "RandomCensoring",
    "Sample",
    "Shifted",
    "SignedGompertz",
    "Spline",
    "Status",
    "Study",
    "SurvivalCurve",
    "Truncated",
    "TypeI",
    "TypeII",
    "Weibull",
    "Winners",
    "aalen_johansen",
    "bwg_moment_series",
    "compare",
    "compare_many",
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
    "generator",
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
