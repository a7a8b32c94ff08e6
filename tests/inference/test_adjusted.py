"""The modified root and the bootstrap-t, against exact laws and a formula worked out in SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import jaxlife as jl

pytestmark = pytest.mark.filterwarnings("ignore::jaxlife.FitWarning")
TIME = np.array([17.9, 33.0, 41.5, 45.6, 51.8, 54.1, 67.8, 68.6, 84.1, 90.0, 100.0])
EVENT, ENTRY = TIME < 90, np.where(np.arange(11) % 3, 0.0, 15.0)
COUNT = 1 + np.arange(11) % 2


def test_the_exponentials_limits_are_nearly_the_exact_ones():
    fit = jl.fit("exponential", TIME[:5])
    exact = TIME[:5].sum() / stats.gamma(5).isf([0.025, 0.975])
    assert_allclose(fit.confint(method="adjusted")["scale"], exact, rtol=2e-3)
    assert not np.allclose(fit.confint(method="profile")["scale"], exact, rtol=0.05)
    assert_allclose(fit.band("ppf", 0.1, method="adjusted")[2:], -np.log(0.9) * exact, rtol=2e-3)
    boot = fit.bootstrap(20_000, "parametric")
    assert_allclose(boot.confint(method="studentized")["scale"], exact, rtol=0.04)
    assert_allclose(
        boot.derived(lambda d: d.median(), method="studentized")[2:], np.log(2) * exact, rtol=0.04
    )


def each_unit(x):
    """In the logs of B10 and the shape."""
    shape = np.exp(x[1])
    law = stats.weibull_min(shape, scale=np.exp(x[0]) / (-np.log(0.9)) ** (1 / shape))
    return np.repeat(np.where(EVENT, law.logpdf(TIME), law.logsf(TIME)) - law.logsf(ENTRY), COUNT)


def slopes(function, x, step=1e-4):
    return np.array([function(x + h) - function(x - h) for h in step * np.eye(2)]) / (2 * step)


def modified_root(peak, axis, held):
    """Severini's, in coordinates of which one is held."""
    other, information = 1 - axis, lambda x: -slopes(lambda y: slopes(each_unit, y).sum(1), x)
    rest = optimize.minimize_scalar(
        lambda y: -each_unit(np.insert([y], axis, held)).sum(), (peak[other] - 0.1, peak[other])
    )
    there, scores = np.insert([rest.x], axis, held), slopes(each_unit, peak)
    r = np.sqrt(2 * (each_unit(peak).sum() + rest.fun))
    top = [scores @ (each_unit(peak) - each_unit(there)), scores @ slopes(each_unit, there)[other]]
    q = abs(np.linalg.det(top)) / np.linalg.det(scores @ scores.T)
    q *= np.sqrt(np.linalg.det(information(peak)) / information(there)[other, other])
    return r + np.log(q / r) / r


@pytest.mark.parametrize("family", [jl.Weibull(), jl.Exponentiated(jl.Weibull(), power=1.0)])
def test_the_modified_root_at_each_limit_is_z_with_counts_and_truncation(family):
    fit = jl.fit(family, TIME, event=EVENT, count=COUNT, entry=ENTRY)
    peak = np.log([fit.dist.ppf(0.1), fit.params["shape"]])
    limits = [fit.band("ppf", 0.1, method="adjusted")[2:], fit.confint(method="adjusted")["shape"]]
    found = [modified_root(peak, axis, np.log(end)) for axis in (0, 1) for end in limits[axis]]
    assert_allclose(found, stats.norm.ppf(0.975), atol=2e-4)


@pytest.mark.parametrize(
    "sample",
    [
        jl.Sample(TIME, event=TIME < 0),
        jl.Sample([20.0, 50.0], event=[1, 0], count=[1, 9]),
        jl.Sample(TIME, cluster=np.arange(11) // 2),
    ],
)
def test_where_it_is_undefined_the_profile_stands(sample):
    fit = jl.fit("weibull", sample)
    assert fit.confint(method="adjusted") == fit.confint(method="profile")


def test_it_mends_the_unsafe_side_of_b10_in_ten_lives():
    asked = {"intervals": ["profile", "adjusted"], "quantities": {"B10": lambda d: d.ppf(0.1)}}
    profile, adjusted = jl.simulate(jl.Weibull(1.5, 10.0), 10, 4000, **asked).rows[-2:]
    assert profile["above"] > 0.04
    assert [adjusted["above"], adjusted["below"]] == pytest.approx([0.025, 0.025], abs=0.008)


def test_the_studentized_interval_is_its_definition():
    fit = jl.fit("weibull", jl.datasets.load("ball_bearings"), information="sandwich")
    boot, plain = fit.bootstrap(399), jl.fit("weibull", fit.sample)
    shapes, shape = boot.fits.params["shape"], plain.params["shape"]
    pivots = np.log(shapes / shape) / (boot.fits.stderr["shape"] / shapes)
    expected = shape * np.exp(-plain.stderr["shape"] / shape * np.quantile(pivots, [0.95, 0.05]))
    assert_allclose(boot.confint(0.9, "studentized")["shape"], expected, rtol=1e-6)
    with pytest.raises(jl.InputError, match="need standard errors"):
        jl.fit("weibull", TIME, "least_squares").bootstrap(9).confint(method="studentized")
