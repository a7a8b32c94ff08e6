"""Empirical curves against SciPy, closed forms and the conditions for a maximum."""

import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import jaxlife as jl

INF = np.inf


def tied_and_censored(seed=0, size=60):
    random = np.random.default_rng(seed)
    return np.append(random.integers(1, 20, size), 25), np.append(random.random(size) < 0.7, False)


def inspected(times, random):
    first = random.exponential(0.7, len(times))
    second = first + random.exponential(0.7, len(times))
    stage = (times > first).astype(int) + (times > second)
    return np.choose(stage, [0, first, second]), np.choose(stage, [first, second, INF])


def test_product_limit_and_band_match_scipy():
    times, failed = tied_and_censored()
    curve = jl.kaplan_meier(jl.Sample(times, event=failed), level=0.9)
    expected = stats.ecdf(stats.CensoredData.right_censored(times, ~failed)).sf
    band = expected.confidence_interval(0.9, method="log-log")
    grid = np.arange(0, 27, 0.5)
    assert_allclose(curve(grid), expected.evaluate(grid), rtol=1e-13)
    assert_allclose(curve.low, band.low.evaluate(curve.time), rtol=1e-12)
    assert_allclose(curve.high, band.high.evaluate(curve.time), rtol=1e-12)
    assert_allclose(curve.cdf, 1 - curve.sf)
    assert_allclose(curve.start, curve.time)


def test_complete_data_have_binomial_errors():
    curve = jl.kaplan_meier([4, 1, 3, 2])
    assert_allclose(curve.stderr, [3**0.5 / 8, 1 / 4, 3**0.5 / 8, np.nan])
    assert (curve(0.99), curve(1), curve(INF)) == (1, 0.75, 0)
    assert np.isnan([curve(np.nan), curve.low[-1], curve.high[-1]]).all()


def test_counts_repeat_rows():
    times, failed = tied_and_censored()
    counts = np.arange(len(times)) % 4
    weighted = jl.kaplan_meier(jl.Sample(times, event=failed, count=counts))
    repeated = jl.kaplan_meier(jl.Sample(times.repeat(counts), event=failed.repeat(counts)))
    assert_allclose(weighted.to_frame(), repeated.to_frame())


@pytest.mark.parametrize("estimate", [jl.kaplan_meier, jl.turnbull])
def test_a_unit_is_not_at_risk_as_it_enters_unless_it_fails_then(estimate):
    curve = estimate(jl.Sample([2, 4, 5, 4], event=[1, 1, 0, 1], entry=[0, 0, 2, 4]))
    assert_allclose(curve.at_risk, [2, 3])
    assert_allclose(curve.failures, [1, 2])
    assert_allclose(curve.sf, [1 / 2, 1 / 6])


@pytest.mark.parametrize("estimate", [jl.kaplan_meier, jl.turnbull])
def test_an_empty_risk_set_warns(estimate):
    with pytest.warns(UserWarning, match="drops to 0 at 1,") as caught:
        curve = estimate(jl.Sample([1, 3, 4], entry=[0, 1, 2], count=[0.1, 0.2, 0.3]))
    assert curve(1) == 0
    assert caught[0].filename == __file__


@pytest.mark.parametrize("estimate", [jl.kaplan_meier, jl.turnbull])
def test_no_failures(estimate):
    curve = estimate(jl.Sample([1, 2], event=0))
    assert curve(5) == 1
    assert "no failures" in str(curve)


def test_turnbull_is_the_product_limit_for_right_censoring():
    times, failed = tied_and_censored(1)
    expected = stats.ecdf(stats.CensoredData.right_censored(times, ~failed)).sf
    assert_allclose(jl.turnbull(jl.Sample(times, event=failed))(times), expected.evaluate(times))


def test_innermost_intervals():
    curve = jl.kaplan_meier(jl.Sample.intervals([0, 1, 1, 0, 0, 2], [1, 3, 3, 2, 2, 3]))
    assert curve.method == "Turnbull"
    assert (curve.start.tolist(), curve.time.tolist()) == ([0, 1, 2], [1, 2, 3])
    assert_allclose(curve.cdf, [1 / 3, 2 / 3, 1], atol=1e-9)
    assert np.isnan([curve.stderr, curve.low, curve.high]).all()


def test_one_inspection_each_gives_isotonic_regression():
    random = np.random.default_rng(2)
    seen = np.sort(random.exponential(size=300))
    failed = random.exponential(size=300) <= seen
    curve = jl.turnbull(jl.Sample.intervals(np.where(failed, 0, seen), np.where(failed, seen, INF)))
    assert_allclose(1 - curve(seen), optimize.isotonic_regression(failed * 1.0).x, atol=1e-9)


def test_right_truncation_gives_the_reversed_product_limit():
    curve = jl.kaplan_meier(jl.Sample([1, 2, 3, 4], cutoff=[2.5, 5, 3.5, 5]))
    assert_allclose(curve.cdf, [1 / 8, 1 / 4, 1 / 2, 1])
    with pytest.warns(UserWarning, match="stays at 1 until 3"):
        jl.kaplan_meier(jl.Sample([1, 3, 4], cutoff=[2, 5, 5]))


@pytest.mark.parametrize(("has_entry", "has_cutoff"), [(0, 0), (1, 0), (0, 1), (1, 1)])
def test_no_point_can_raise_turnbulls_likelihood(has_entry, has_cutoff):
    random = np.random.default_rng(3)
    times = random.weibull(1.5, 100)
    lower, upper = np.where(random.random(100) < 0.3, times, inspected(times, random))
    entry = times * random.random(100) * (random.random(100) < 0.5 * has_entry)
    cutoff = np.where(random.random(100) < 0.5 * has_cutoff, times + random.random(100), INF)
    sample = jl.Sample.intervals(lower, upper, entry=entry, cutoff=cutoff)
    curve = jl.turnbull(sample)

    def holds(points):
        inside = (points > sample.lower[:, None]) | sample.exact[:, None] & (
            points == lower[:, None]
        )
        window = (points > entry[:, None]) & (points <= cutoff[:, None])
        return inside & (points <= sample.upper[:, None]), window

    masses = -np.diff(curve.sf, prepend=1, append=0)
    chance, visible = (each @ masses for each in holds(np.append(curve.time, 1e9)))
    inside, window = holds(np.concatenate([curve.time, np.linspace(1e-4, 9, 3000)]))
    assert ((1 / chance) @ inside - (1 / visible) @ window).max() < 1e-6


def test_ttt_of_complete_data():
    times = np.sort(np.random.default_rng(4).weibull(2, 30))
    rank = np.arange(1, 31)
    result = jl.ttt(times)
    assert_allclose(result.u, np.arange(31) / 30)
    assert_allclose(result.phi[1:], (times.cumsum() + (30 - rank) * times) / times.sum())


def test_ttt_with_counts_censoring_and_entry():
    # Survival is 1 from 10 to 11, then 1/2 until 13, and ends at 1/4.
    result = jl.ttt(jl.Sample([11, 13, 14], event=[1, 1, 0], count=[2, 1, 1], entry=10))
    assert_allclose(result.u, [0, 2 / 3, 1])
    assert_allclose(result.phi, [0, 1 / 2, 1])


@pytest.mark.parametrize(
    ("name", "shape"),
    [
        ("aarset", "bathtub"),
        ("glass_fibres", "increasing"),
        ("bladder_cancer", "upside-down bathtub"),
    ],
)
def test_published_shapes(name, shape):
    times = jl.datasets.load(name).time
    assert {jl.ttt(times * unit).shape for unit in (1, 1e-9, 1e12)} == {shape}


@pytest.mark.parametrize("observed", ["complete", "censored", "inspected"])
@pytest.mark.parametrize(
    ("draw", "shape"),
    [
        (lambda random: random.weibull(3, 3000), "increasing"),
        (lambda random: random.weibull(0.5, 3000), "decreasing"),
        (lambda random: random.lognormal(-1, 0.9, 3000), "upside-down bathtub"),
        (lambda random: random.beta(0.4, 1, 3000), "bathtub"),
    ],
)
def test_known_shapes(draw, shape, observed):
    random = np.random.default_rng(5)
    times, limits = draw(random), random.exponential(4, 3000)
    samples = {
        "complete": jl.Sample(times),
        "censored": jl.Sample(np.minimum(times, limits), event=times <= limits),
        "inspected": jl.Sample.intervals(np.floor(times * 20) / 20, np.floor(times * 20 + 1) / 20),
    }
    assert jl.ttt(samples[observed]).shape == shape


@pytest.mark.parametrize("size", [20, 300])
def test_a_shape_is_found_in_about_one_exponential_sample_in_twenty(size):
    samples = np.random.default_rng(6).exponential(size=(1000, size))
    assert 0.02 < np.mean([jl.ttt(times).shape != "constant" for times in samples]) <= 0.065


@pytest.mark.parametrize(
    "sample", [[3, 3], jl.Sample([1, 2], event=0), jl.Sample([1, 2], cutoff=5)]
)
def test_where_ttt_cannot_apply(sample):
    with pytest.raises(jl.DataError, match="cannot apply"):
        jl.ttt(sample)


def test_level_is_a_probability():
    with pytest.raises(ValueError, match="level"):
        jl.kaplan_meier([1, 2], level=95)


def test_printing_and_frames(monkeypatch):
    times = np.arange(1, 1001)
    for result in (jl.kaplan_meier(times), jl.ttt(times)):
        assert len(str(result).splitlines()) < 25
    assert "increasing" in str(jl.ttt(times))
    assert list(jl.ttt(times).to_frame()) == ["u", "phi"]
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match=r"jaxlife\[pandas\]"):
        jl.kaplan_meier(times).to_frame()
