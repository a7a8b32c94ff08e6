"""Which families contain which, as read from their compositions."""

import math

import mpmath as mp
import pytest
from scipy import stats

import jaxlife as jl
from benchmarks import exact
from jaxlife.distributions.relations.nesting import nesting, true_values
from jaxlife.storage.families import parse_family


@pytest.mark.parametrize(
    ("smaller", "larger", "expected"),
    [
        ("lognormal", "generalized_gamma", ({"q": 0}, 0, False)),
        ("frechet", "generalized_gamma", ({"q": -1}, 0, False)),
        ("rayleigh", "generalized_gamma", ({"q": 1, "shape": 0.5}, 0, False)),
        ("exponential", "generalized_gamma", ({"q": 1, "shape": 1}, 0, False)),
        ("gamma", "generalized_gamma", ({}, 0, False)),
        ("GeneralizedGamma(q=1)", "ew", ({"power": 1}, 0, False)),
        ("Cure(weibull)", "Cure(generalized_gamma)", ({"q": 1}, 0, False)),
        ("lomax", "burr", ({"shape": 1}, 0, False)),
        ("weibull", "ProportionalOdds(weibull)", ({"odds_ratio": 1}, 0, False)),
        ("weibull", "Cure(weibull)", ({"cure": 0}, 1, False)),
        ("weibull", "Mixture(a=weibull, b=gamma)", ({"a.weight": 1}, 1, True)),
        ("gamma", "Mixture(a=weibull, b=gamma)", ({"a.weight": 0}, 1, True)),
        ("Mixture()", "Mixture(a=weibull, b=gamma, c=weibull)", ({"b.weight": 0}, 1, True)),
        ("Mixture(a=rayleigh, b=weibull)", "Mixture()", ({"early.shape": 2}, 0, False)),
        ("weibull", "Competing(a=weibull, b=exponential)", ({"b.scale": math.inf}, 1, True)),
        (
            "Competing(a=exponential, b=ge)",
            "Competing(a=weibull, b=ge)",
            ({"a.shape": 1}, 0, False),
        ),
        ("Competing(a=exponential, b=lognormal)", "Competing(a=lognormal, b=weibull)", None),
        ("loglogistic", "generalized_gamma", None),
        ("lognormal", "GeneralizedGamma(q=0.5)", None),
        ("lognormal", "Mixture()", None),
        ("loglogistic", "ProportionalOdds(loglogistic)", None),
    ],
)
def test_nestings(smaller, larger, expected):
    assert nesting(parse_family(smaller), parse_family(larger)) == expected


def test_true_values_of_a_generalized_gamma():
    truth = jl.Gamma(shape=4.0, scale=3.0)
    values = true_values(truth, jl.GeneralizedGamma())
    assert values == {"q": 0.5, "shape": 0.5, "scale": 12}
    with mp.workdps(30):
        same = exact.law(jl.GeneralizedGamma(**values), 5.0)[2]
    assert float(same) == pytest.approx(stats.gamma(4, scale=3).pdf(5), rel=1e-12)


@pytest.mark.parametrize(
    ("smaller", "larger", "null", "edges", "unidentified"),
    [
        ("exponential", "gamma", {"shape": 1}, 0, False),
        ("ge", "enh", {"shape": 1}, 0, False),
        ("ew", "bw", {"b": 1}, 0, False),
        ("nh", "egnh", {"power": 1, "hazard_ratio": 1}, 0, False),
        ("rp", "ewp", {"power": 1, "shape": 2}, 0, False),
        ("ew", "ewp", {"theta": 0}, 1, False),
        ("ge", "eep", {"theta": 0}, 1, False),
        ("weibull", "bw", {"a": 1, "b": 1}, 0, True),
        ("ge", "egnh", {"hazard_ratio": 1, "shape": 1}, 0, True),
        (jl.Weibull(shape=3.0), "weibull", {"shape": 3}, 0, False),
        (jl.Weibull(shape=1.0), "ge", {"power": 1}, 0, False),
        (jl.family("ew", power=2.0), "bw", {"a": 2, "b": 1}, 0, False),
        ("weibull", jl.PoissonMax(jl.family("wg")), {"theta_2": 0, "theta": 0}, 2, False),
    ],
)
def test_nesting_is_read_from_the_compositions(smaller, larger, null, edges, unidentified):
    smaller, larger = (jl.family(f) if isinstance(f, str) else f for f in (smaller, larger))
    assert nesting(smaller, larger) == (null, edges, unidentified)
    assert nesting(larger, smaller) is None


@pytest.mark.parametrize("pair", ["ge weibull", "ew ew", "gamma ew", "wp ewp", "ge erp", "eep ewp"])
def test_other_families_are_not_nested(pair):
    assert nesting(*map(jl.family, pair.split())) is None
