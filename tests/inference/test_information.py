"""Observed and expected information."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate

import jaxlife as jl
from tests import references

REFERENCE = references.read("inference")
BEARINGS = jl.datasets.load("ball_bearings")


@pytest.mark.parametrize("information", ["observed", "expected"])
def test_standard_errors_match_the_reference(information):
    fit = jl.fit("ge", BEARINGS, information=information)
    assert fit.stderr == pytest.approx(REFERENCE[f"stderr_{information}"], rel=1e-5)


def test_weibull_information_has_its_closed_form():
    shape, scale, rest = 1.7, 3e-6, 1 - np.euler_gamma
    expected = [[(np.pi**2 / 6 + rest**2) / shape**2, -rest / scale], [0, (shape / scale) ** 2]]
    expected[1][0] = expected[0][1]
    dist = jl.Weibull(shape, scale)
    assert_allclose(jl.fisher_information(dist, 40), 40 * np.array(expected), rtol=1e-10)
    held = jl.fisher_information(dist, 1, family=jl.Weibull(shape=shape))
    assert_allclose(held, [[expected[1][1]]], rtol=1e-10)


@pytest.mark.parametrize(
    "limits",
    [
        (0, 0, 2.5, np.inf),
        (0, 1, np.inf, np.inf),
        (1, 0, np.inf, 4),
        (0.5, 1, 3, 5),
        (0, 2, 2, np.inf),
    ],
)
def test_information_under_censoring_and_truncation_matches_scipy(limits):
    entry, left, right, cutoff = limits
    start, stop = max(entry, left), min(right, cutoff)

    def cdf(x, power=2.5, scale=1.2):
        return (-np.expm1(-x / scale)) ** power

    def pdf(x, power=2.5, scale=1.2):
        return power / scale * np.exp(-x / scale) * cdf(x, power - 1, scale)

    def term(chance):
        def given(*params):
            return chance(*params) / (cdf(cutoff, *params) - cdf(entry, *params))

        point = np.array([2.5, 1.2])
        slope = np.array([given(*point + 1e-20j * step).imag / 1e-20 for step in np.eye(2)])
        return np.outer(slope, slope) / given(*point) if given(*point) > 0 else np.zeros((2, 2))

    cutoff, stop = min(cutoff, 60.0), min(stop, 60.0)
    expected = integrate.quad_vec(lambda x: term(lambda *p: pdf(x, *p)), start, stop)[0]
    for low, high in ((entry, start), (stop, cutoff)):
        expected += term(lambda *p, low=low, high=high: cdf(high, *p) - cdf(low, *p))
    names = ("entry", "left_censoring", "right_censoring", "cutoff")
    dist = jl.family("ge", power=2.5, scale=1.2)
    found = jl.fisher_information(dist, 1, **dict(zip(names, limits, strict=True)))
    assert_allclose(found, expected, rtol=1e-7)


def test_expected_errors_use_each_units_limits():
    # For the exponential, a unit's information is its chance of failing, over scale².
    time, entry = BEARINGS.time, np.linspace(0, 15, 23)
    sample = jl.Sample(np.minimum(time, 90), event=time < 90, entry=entry)
    fit = jl.fit("exponential", sample, information="expected")
    scale = fit.params["scale"]
    failures = -np.expm1(-(90 - entry) / scale).sum()
    assert fit.stderr["scale"] == pytest.approx(scale / np.sqrt(failures), rel=1e-9)
    with pytest.raises(ValueError, match="censoring at known limits"):
        jl.fit("weibull", jl.Sample(time, event=np.arange(23) % 3 > 0), information="expected")


def test_information_that_does_not_exist_is_refused():
    for shape in (1.0, 1.5):
        with pytest.raises(ValueError, match="does not exist"):
            jl.fisher_information(jl.Shifted(jl.Weibull(shape, 1.0), loc=1.0), 10)
    # The information in a Weibull location is (shape - 1)² Γ(1 - 2 / shape) / scale².
    found = jl.fisher_information(jl.Shifted(jl.Weibull(4.0, 1.0), loc=1.0), 1)
    assert found[0, 0] == pytest.approx(9 * np.sqrt(np.pi), rel=1e-6)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"n": 0}, "positive number"),
        ({"family": "ge"}, "not a member"),
        ({"family": jl.Weibull(shape=3.0)}, "holds shape"),
        ({"entry": 2, "cutoff": 1}, "entry < cutoff"),
        ({"left_censoring": 2, "right_censoring": 1}, "left_censoring <="),
    ],
)
def test_bad_arguments_for_information(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        jl.fisher_information(jl.Weibull(2.0, 1.0), **arguments)
