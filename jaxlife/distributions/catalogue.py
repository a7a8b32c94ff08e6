"""The named families of the literature, as compositions.

They are text, as in a saved fit, because a generator can take its base by one of these names.
"""

import re
from functools import cache

from jaxlife._checks import suggestion
from jaxlife._errors import InputError
from jaxlife.distributions.absent import advice
from jaxlife.distributions.core.layer import LAYERS, pin
from jaxlife.distributions.core.regression import without_formulas
from jaxlife.distributions.core.tree import family_of, predictors
from jaxlife.distributions.distribution import Distribution

# The short name, then the spelled-out one, then any others. A value is fixed by the entry.
_ENTRIES: dict[str, str] = {
    "exponential exponential": "Exponential()",
    "weibull weibull": "Weibull()",
    "gamma gamma": "Gamma()",
    "lognormal log_normal": "LogNormal()",
    "loglogistic log_logistic": "LogLogistic()",
    "frechet frechet fréchet inverse_weibull": "Frechet()",
    "gompertz gompertz": "Gompertz()",
    "signed_gompertz signed_gompertz": "SignedGompertz()",
    "nh nadarajah_haghighi": "NadarajahHaghighi()",
    "flexible_weibull flexible_weibull fw": "FlexibleWeibull()",
    "generalized_gamma generalized_gamma gengamma": "GeneralizedGamma()",
    "inverse_gaussian inverse_gaussian invgauss wald": "InverseGaussian()",
    "birnbaum_saunders birnbaum_saunders fatigue_life fatiguelife": "BirnbaumSaunders()",
    "pareto pareto": "Pareto()",
    "rayleigh rayleigh": "Weibull(shape=2)",
    "burr burr burr12 burr_xii": "ProportionalHazards(LogLogistic())",
    "lomax lomax": "ProportionalHazards(LogLogistic(shape=1))",
    "ge generalized_exponential ee exponentiated_exponential": "Exponentiated(Exponential())",
    "ew exponentiated_weibull": "Exponentiated(Weibull())",
    "enh exponentiated_nadarajah_haghighi exponentiated_nh": "Exponentiated(NadarajahHaghighi())",
    "egnh exponentiated_generalized_nadarajah_haghighi exponentiated_generalized_nh": (
        "Exponentiated(ProportionalHazards(NadarajahHaghighi()))"
    ),
    "ewp exponentiated_weibull_poisson": "PoissonMax(Exponentiated(Weibull()))",
    "gep generalized_exponential_poisson": "PoissonMax(Exponentiated(Exponential()))",
    "cwp complementary_weibull_poisson": "PoissonMax(Weibull())",
    "cep complementary_exponential_poisson": "PoissonMax(Exponential())",
    "erp exponentiated_rayleigh_poisson": "PoissonMax(Exponentiated(Weibull(shape=2)))",
    "rp rayleigh_poisson": "PoissonMax(Weibull(shape=2))",
    "ep exponential_poisson": "PoissonMin(Exponential())",
    "wp weibull_poisson": "PoissonMin(Weibull())",
    "eep exponentiated_exponential_poisson": "Exponentiated(PoissonMin(Exponential()))",
    "eg exponential_geometric": "GeometricMin(Exponential())",
    "wg weibull_geometric": "GeometricMin(Weibull())",
    "ceg complementary_exponential_geometric": "GeometricMax(Exponential())",
    "ewg exponentiated_weibull_geometric": "GeometricMax(Exponentiated(Weibull()))",
    "el exponential_logarithmic": "LogarithmicMin(Exponential())",
    "ewl exponentiated_weibull_logarithmic": "LogarithmicMax(Exponentiated(Weibull()))",
    "be beta_exponential": "Beta(Exponential())",
    "bw beta_weibull": "Beta(Weibull())",
    "bwg beta_weibull_geometric": "Beta(GeometricMin(Weibull()))",
}
_COMPOSITIONS = {name: text for names, text in _ENTRIES.items() for name in names.split()}
SPELLED_OUT = {names.split()[0]: names.split()[1] for names in _ENTRIES}


def entry(name: str) -> Distribution:
    """The family with this name. It is the same object each time, so its model is made once."""
    return _built(_COMPOSITIONS[_known_name(name)])


@cache
def _built(text: str) -> Distribution:
    *generators, baseline, argument = text.rstrip(")").split("(")
    fixed = {name: float(value) for name, value in re.findall(r"(\w+)=(\w+)", argument)}
    built = LAYERS[baseline](**fixed)
    built = pin(built, fixed) if fixed else built
    for generator in reversed(generators):
        built = LAYERS[generator](built)
    return built


def _known_name(name: str) -> str:
    """From a name in any letter case."""
    if type(name) is str and name in _COMPOSITIONS:
        return name
    key = re.sub(r"[\s-]+", "_", str(name).strip().lower()).replace("generalised", "generalized")
    if key not in _COMPOSITIONS:
        raise InputError(f"no family is called {name!r}{_hint(key)}")
    return key


def _hint(key: str) -> str:
    if found := advice(key, {name: entry(name) for name in _COMPOSITIONS}):
        return f"; {found}"
    # An abbreviation is close to too much, so it is offered only for its own letters, misplaced.
    plausible = [name for name in _COMPOSITIONS if len(name) > 4 or sorted(name) == sorted(key)]
    return suggestion(key, plausible, f"; choose from {', '.join(SPELLED_OUT)}", most=2)


def families() -> list[str]:
    """The short names in the catalogue."""
    return list(SPELLED_OUT)


def family(name: str, /, **params: object) -> Distribution:
    """A family from the catalogue, by its short or spelled-out name, in any letter case.

    >>> family("ewp", shape=2.0)
    PoissonMax(Exponentiated(Weibull(shape=2.0)))
    """
    found = entry(key := _known_name(name))
    for fixed, value in found.params.items():
        if value is not None and params.get(fixed, value) != value:
            raise InputError(f"{key} fixes {fixed} at {value:g}, so it cannot be {params[fixed]}")
    return found.replace(**params)


def name_of(dist: Distribution) -> str:
    """The catalogue's short name for this composition, or else the composition written out."""
    plain = without_formulas(bare := family_of(dist))
    name = next((name for name in SPELLED_OUT if entry(name) == plain), None)
    formulas = ", ".join(f"{parameter}={each!r}" for parameter, each in predictors(bare).items())
    return repr(bare) if name is None else f"{name}({formulas})" if formulas else name


def label(family: Distribution) -> str:
    """A name that tells a family from the same one with other parameters held."""
    return name_of(family) if family == family_of(family) else repr(family)
