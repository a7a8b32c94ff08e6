"""The named families of the literature, as compositions."""

from jaxlife._errors import InputError
from jaxlife.distributions import baselines, compounds, generators
from jaxlife.distributions.competing import Competing
from jaxlife.distributions.composition import family_of, pin, predictors
from jaxlife.distributions.compounds import (
    GeometricMax,
    GeometricMin,
    LogarithmicMax,
    LogarithmicMin,
    PoissonMax,
    PoissonMin,
)
from jaxlife.distributions.cure import Cure
from jaxlife.distributions.distribution import Distribution
from jaxlife.distributions.first_passage import BirnbaumSaunders, InverseGaussian
from jaxlife.distributions.generalized_gamma import GeneralizedGamma
from jaxlife.distributions.generators import Beta, Exponentiated, ProportionalHazards
from jaxlife.distributions.mixture import Mixture
from jaxlife.distributions.pareto import Pareto
from jaxlife.distributions.registry import CLASSES, FAMILIES, SPELLED_OUT, known_name
from jaxlife.distributions.regression import without_formulas
from jaxlife.distributions.sums import Sum

_CLASSES = (
    *(baselines.Exponential, baselines.Weibull, baselines.Gamma, baselines.LogNormal),
    *(baselines.LogLogistic, baselines.Frechet, baselines.Gompertz),
    *(baselines.NadarajahHaghighi, baselines.FlexibleWeibull),
    *(Exponentiated, ProportionalHazards, Beta, generators.Shifted, generators.Truncated),
    *(PoissonMax, PoissonMin, GeometricMax, GeometricMin, LogarithmicMax, LogarithmicMin),
    *(compounds.BinomialMax, compounds.BinomialMin, Sum),
    *(GeneralizedGamma, InverseGaussian, BirnbaumSaunders, Pareto),
    *(generators.ProportionalOdds, Cure, Mixture, Competing),
)
_EXPONENTIAL, _WEIBULL = baselines.Exponential(), baselines.Weibull()
_NH = baselines.NadarajahHaghighi()
_RAYLEIGH = pin(baselines.Weibull(shape=2.0), ["shape"])
_GE, _EW = Exponentiated(_EXPONENTIAL), Exponentiated(_WEIBULL)

# The short name, then the spelled-out one, then any others.
_ENTRIES: dict[str, Distribution] = {
    "exponential exponential": _EXPONENTIAL,
    "weibull weibull": _WEIBULL,
    "gamma gamma": baselines.Gamma(),
    "lognormal log_normal": baselines.LogNormal(),
    "loglogistic log_logistic": baselines.LogLogistic(),
    "frechet frechet fréchet inverse_weibull": baselines.Frechet(),
    "gompertz gompertz": baselines.Gompertz(),
    "nh nadarajah_haghighi": _NH,
    "flexible_weibull flexible_weibull fw": baselines.FlexibleWeibull(),
    "generalized_gamma generalized_gamma gengamma": GeneralizedGamma(),
    "inverse_gaussian inverse_gaussian invgauss wald": InverseGaussian(),
    "birnbaum_saunders birnbaum_saunders fatigue_life fatiguelife": BirnbaumSaunders(),
    "pareto pareto": Pareto(),
    "rayleigh rayleigh": _RAYLEIGH,
    "burr burr burr12 burr_xii": ProportionalHazards(baselines.LogLogistic()),
    "lomax lomax": ProportionalHazards(pin(baselines.LogLogistic(shape=1.0), ["shape"])),
    "ge generalized_exponential ee exponentiated_exponential": _GE,
    "ew exponentiated_weibull": _EW,
    "enh exponentiated_nadarajah_haghighi exponentiated_nh": Exponentiated(_NH),
    "egnh exponentiated_generalized_nadarajah_haghighi exponentiated_generalized_nh": Exponentiated(
        ProportionalHazards(_NH)
    ),
    "ewp exponentiated_weibull_poisson": PoissonMax(_EW),
    "gep generalized_exponential_poisson": PoissonMax(_GE),
    "cwp complementary_weibull_poisson": PoissonMax(_WEIBULL),
    "cep complementary_exponential_poisson": PoissonMax(_EXPONENTIAL),
    "erp exponentiated_rayleigh_poisson": PoissonMax(Exponentiated(_RAYLEIGH)),
    "rp rayleigh_poisson": PoissonMax(_RAYLEIGH),
    "ep exponential_poisson": PoissonMin(_EXPONENTIAL),
    "wp weibull_poisson": PoissonMin(_WEIBULL),
    "eep exponentiated_exponential_poisson": Exponentiated(PoissonMin(_EXPONENTIAL)),
    "eg exponential_geometric": GeometricMin(_EXPONENTIAL),
    "wg weibull_geometric": GeometricMin(_WEIBULL),
    "ceg complementary_exponential_geometric": GeometricMax(_EXPONENTIAL),
    "ewg exponentiated_weibull_geometric": GeometricMax(_EW),
    "el exponential_logarithmic": LogarithmicMin(_EXPONENTIAL),
    "ewl exponentiated_weibull_logarithmic": LogarithmicMax(_EW),
    "be beta_exponential": Beta(_EXPONENTIAL),
    "bw beta_weibull": Beta(_WEIBULL),
    "bwg beta_weibull_geometric": Beta(GeometricMin(_WEIBULL)),
}
CLASSES.update({kind.__name__: kind for kind in _CLASSES})
FAMILIES.update({name: entry for names, entry in _ENTRIES.items() for name in names.split()})
SPELLED_OUT.update({names.split()[0]: names.split()[1] for names in _ENTRIES})


def families() -> list[str]:
    """The short names in the catalogue."""
    return list(SPELLED_OUT)


def family(name: str, /, **params: object) -> Distribution:
    """A family from the catalogue, by its short or spelled-out name, in any letter case.

    >>> family("ewp", shape=2.0)
    PoissonMax(Exponentiated(Weibull(shape=2.0)))
    """
    entry = FAMILIES[key := known_name(name)]
    for fixed, value in entry.params.items():
        if value is not None and params.get(fixed, value) != value:
            raise InputError(f"{key} fixes {fixed} at {value:g}, so it cannot be {params[fixed]}")
    return entry.replace(**params)


def name_of(dist: Distribution) -> str:
    """The catalogue's short name for this composition, or else the composition written out."""
    plain = without_formulas(bare := family_of(dist))
    name = next((name for name in SPELLED_OUT if FAMILIES[name] == plain), None)
    formulas = ", ".join(f"{parameter}={each!r}" for parameter, each in predictors(bare).items())
    return repr(bare) if name is None else f"{name}({formulas})" if formulas else name


def label(family: Distribution) -> str:
    """A name that tells a family from the same one with other parameters held."""
    return name_of(family) if family == family_of(family) else repr(family)
