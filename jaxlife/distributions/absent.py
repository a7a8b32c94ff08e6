"""What to do instead, for well-known names that the catalogue lacks."""

import re
from collections.abc import Mapping
from typing import Any

_OWN = "write its cdf with jl.custom"
_WHOLE_LINE = "lifetimes are positive, and that law is not"
_ADVICE = {
    "gev genextreme generalized_extreme_value": (
        f"its heavy-tailed case is Shifted(Frechet()); for the others, {_OWN}"
    ),
    "gumbel gumbel_r gumbel_l extreme_value sev lev smallest_extreme_value": (
        f"{_WHOLE_LINE}; it is the law of the log of a 'weibull' life (smallest values) "
        "or of a 'frechet' life (largest)"
    ),
    "normal norm gaussian": f"{_WHOLE_LINE}; 'lognormal' with a small shape is close to it",
    "logistic": f"{_WHOLE_LINE}; it is the law of the log of a 'loglogistic' life",
    "cauchy laplace t student_t": f"{_WHOLE_LINE}; for a heavy tail try 'loglogistic' or 'burr'",
    "beta": (
        "Beta is a generator that needs a base, as in Beta(Weibull()); "
        f"for the beta law of a proportion, {_OWN} and support=(0, 1)"
    ),
    "kumaraswamy uniform triangular": f"{_OWN}, and give its ends as support=",
    "gpd genpareto generalized_pareto pareto2 pareto_ii": "its heavy-tailed case is 'lomax'",
    "erlang chi2 chi_square chi_squared chisquare": "it is 'gamma' with a parameter held",
    "nakagami maxwell half_normal halfnormal chi inverse_gamma invgamma": (
        "it is a case of 'generalized_gamma'"
    ),
    "dagum burr3 burr_iii": "it is Exponentiated(LogLogistic())",
    "fisk": "it is 'loglogistic'",
    "makeham gompertz_makeham": "it is Competing(age=Gompertz(), accident=Exponential())",
    "marshall_olkin proportional_odds": "give it a base, as in ProportionalOdds(Weibull())",
    "cure cure_fraction lfp defective": "give it a base, as in Cure(Weibull())",
    "mixture mixed_weibull weibull_mixture": (
        "name its parts, as in Mixture(early=Weibull(), late=Weibull())"
    ),
    "competing competing_risks": (
        "name its parts, as in Competing(wear=Weibull(), shock=Exponential())"
    ),
    "poisson binomial geometric negative_binomial": "that is a law of counts, not of times",
}
_BY_NAME = {name: text for names, text in _ADVICE.items() for name in names.split()}
# Such as weibull3, weibull_3p, 3_parameter_weibull and shifted_weibull.
_COUNTED = (
    r"(?P<name>[a-z_]+?)_?(?P<count>[1-4])_?(p|par|param|parameter)?",
    r"(?P<count>[1-4]|two|three|shifted)_?(p_|param_|parameter_)?(?P<name>[a-z_]+)",
)
_WORDS = {"two": "2", "three": "3"}


def advice(key: str, families: Mapping[str, Any]) -> str | None:
    """For a name in lower case, with underscores."""
    return _BY_NAME.get(key) or _for_counted(key, families)


def _for_counted(key: str, families: Mapping[str, Any]) -> str | None:
    """Other programs count a family's parameters in its name, and the extra one is a location."""
    matches = (re.fullmatch(pattern, key) for pattern in _COUNTED)
    match = next((each for each in matches if each and each["name"] in families), None)
    if match is None:
        return None
    name, count = match["name"], _WORDS.get(match["count"], match["count"])
    free = list(families[name].params.values()).count(None)
    if count == str(free):
        return f"did you mean {name!r}?"
    if count in ("shifted", str(free + 1)):
        return f"for {name} with a location, use Shifted({families[name]!r}), or --location"
    return None
