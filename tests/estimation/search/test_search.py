"""The global search and its verdicts."""

import json
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxlife as jl
from benchmarks import accuracy, exact

pytestmark = pytest.mark.filterwarnings("ignore::jaxlife.FitWarning")
MAXIMA = json.loads((Path(__file__).parents[2] / "reference" / "maxima.json").read_text())
load = jl.datasets.load
PARETO = 40 / (np.arange(40) + 0.5)


@pytest.mark.parametrize("case", MAXIMA, ids=lambda case: f"{case['family']}-{case['data']}")
def test_hard_maxima(case, outside):
    assert accuracy.fault(jl.fit(case["family"], outside(case["data"])), case) is None


@pytest.mark.parametrize("data", ["aarset", "repair_times", "yarn_cycles"])
@pytest.mark.parametrize("chain", ["weibull ew ewp", "weibull ew bwg", "nh egnh", "erp ewp"])
def test_a_larger_family_never_scores_below_one_it_contains(chain, data):
    logliks = [jl.fit(name, load(data)).loglik for name in chain.split()]
    assert (np.diff(logliks) > -1e-6).all()


@pytest.mark.parametrize(
    ("family", "data", "edges", "words"),
    [
        ("wg", "glass_fibres", {"theta": 0}, "base family: fit Weibull()"),
        ("nh", "aarset", {"shape": np.inf, "scale": np.inf}, "fit Gompertz(shape=1.0)"),
        ("ew", "aarset", {"power": 0, "shape": np.inf}, "a power law"),
        ("ew", "pareto", {"power": np.inf, "shape": 0, "scale": 0}, "fit Frechet()"),
        ("be", "glass_fibres", {"b": np.inf, "scale": np.inf}, "fit Gamma()"),
    ],
)
def test_a_boundary_names_its_limit(family, data, edges, words):
    with pytest.warns(jl.FitWarning, match="boundary"):
        fit = jl.fit(family, PARETO if data == "pareto" else load(data))
    assert fit.status == "boundary"
    assert fit.edges == edges
    assert words in fit.message
    assert all(f"{name} →" in fit.message for name in edges)
    assert np.isnan(list(fit.stderr.values())).all()


def test_a_regular_maximum_beats_a_spike():
    shifted = jl.fit(jl.Shifted(jl.Weibull), load("ball_bearings"))
    assert_allclose(list(shifted.params.values()), [14.866, 1.5955, 63.911], rtol=3e-5)
    beta = jl.fit("bw", load("glass_fibres"))
    assert beta.loglik == pytest.approx(-13.0441, abs=1e-4)
    for fit in (shifted, beta):
        assert fit.status == "converged"
        assert "spike" in fit.message


def test_a_spike_alone_is_unbounded(outside):
    decreasing = jl.Weibull(0.6, 1.0).ppf((np.arange(40) + 0.5) / 40) + 1
    for data in (decreasing, outside("kevlar")):
        fit = jl.fit(jl.Shifted(jl.Weibull), data)
        assert (fit.status, fit.loglik) == ("unbounded", np.inf)
        assert "loc → the first failure time" in fit.message


def test_lower_maxima_are_listed():
    # A Cauchy law of log time has one peak for each of two distant clusters.
    LogCauchy = jl.custom(cdf=lambda x, scale: 0.5 + jnp.arctan(jnp.log(x / scale)) / jnp.pi)
    data = np.exp([-3.1, -3.0, -2.9, 2.85, 2.95, 3.05, 3.15])
    grid = np.linspace(-6, 6, 120_001)
    curve = -np.log(np.pi * data * (1 + (np.log(data) - grid[:, None]) ** 2)).sum(1)
    fit = jl.fit(LogCauchy, data)
    (other,) = fit.local_maxima
    assert_allclose([fit.loglik, other.loglik], [curve.max(), curve[grid < 0].max()], atol=1e-6)
    assert np.log(other.params["scale"]) == pytest.approx(grid[curve[grid < 0].argmax()], abs=1e-3)


@pytest.mark.parametrize("search", ["global", "local"])
def test_a_ridge_is_not_identified(search):
    glass = load("glass_fibres")
    fit = jl.fit(jl.ProportionalHazards(jl.Weibull), glass, search=search)
    assert fit.status == "not_identified"
    assert fit.loglik == pytest.approx(jl.fit("weibull", glass).loglik, abs=1e-6)
    one_inspection = jl.Sample.intervals([0, 5], [5, np.inf], count=[3, 7])
    fit = jl.fit("weibull", one_inspection, search=search)
    assert fit.status == "not_identified"
    assert fit.dist.cdf(5) == pytest.approx(0.3, abs=1e-4)


def test_a_global_batch_gives_what_fit_gives():
    samples = [load(name) for name in ("aarset", "glass_fibres", "repair_times", "yarn_cycles")]
    for fit, sample in zip(jl.fit_many("ew", samples, search="global"), samples, strict=True):
        alone = jl.fit("ew", sample)
        assert (fit.status, fit.edges) == (alone.status, alone.edges)
        assert fit.loglik == pytest.approx(alone.loglik, abs=1e-6)
        assert_allclose(fit.cov, alone.cov, rtol=1e-5)


@pytest.mark.parametrize("unit", [1e-4, 1.0, 1e5])
def test_a_custom_family_needs_no_start(unit):
    ByRate = jl.custom(cumulative_hazard=lambda x, shape, rate: rate * x**shape)
    data = load("ball_bearings").time * unit
    fit, weibull = jl.fit(jl.Exponentiated(ByRate), data), jl.fit("ew", data)
    assert fit.status == "converged"
    assert fit.loglik == pytest.approx(weibull.loglik, abs=1e-7)


def test_a_long_sample_is_searched_on_a_sketch_and_finished_in_full():
    truth = jl.family("ew", power=0.4, shape=3.0, scale=2.0)
    data = truth.sample(4000, seed=1)
    fit, from_truth = jl.fit("ew", data), jl.fit("ew", data, start=truth, search="local")
    assert_array_equal([fit.status, from_truth.status], "converged")
    assert fit.loglik == pytest.approx(from_truth.loglik, abs=1e-7)
    assert fit.loglik == pytest.approx(exact.loglik(fit.dist, fit.sample), abs=1e-7)


def test_a_slow_spike_is_still_a_spike():
    data = load("ball_bearings").time
    assert jl.fit(jl.Shifted(jl.Weibull(shape=0.97)), data).status == "unbounded"
    assert jl.fit(jl.Shifted(jl.Weibull(shape=1.0)), data).status == "boundary"
    with pytest.warns(UserWarning, match="look like shares"):
        light = jl.Sample(data, count=1 / 23)
    shares = jl.fit(jl.Shifted(jl.Weibull), light)
    assert shares.params["shape"] == pytest.approx(1.5955, abs=1e-4)


def test_a_hopeless_start_leads_to_a_wider_search():
    start = {"shape": 300.0, "scale": 20.0}
    fit = jl.fit("weibull", load("ball_bearings"), start=start, search="local")
    assert fit.loglik == pytest.approx(-112.97622094 - 0.71244354)


def test_a_location_stops_where_a_truncated_base_would_exclude_a_failure():
    fit = jl.fit(jl.Shifted(jl.Truncated(jl.Exponential, lower=5.0)), [9.0, 10.0, 14.0])
    assert fit.status == "boundary"
    assert_allclose(list(fit.params.values()), [4.0, 2.0], rtol=1e-5)
