"""Fits of mixtures and competing risks: starts, spikes, needless parts and the order of parts."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import jaxlife as jl

pytestmark = pytest.mark.filterwarnings("ignore::jaxlife.FitWarning")
TRUTH = [0.3, 1.2, 2.0, 5.0, 10.0]
RANDOM = np.random.default_rng(0)
EARLY = RANDOM.random((20, 60)) < TRUTH[0]
TIMES = np.where(EARLY, 2 * RANDOM.weibull(1.2, EARLY.shape), 10 * RANDOM.weibull(5, EARLY.shape))


def from_the_truth(times):
    def cost(values):
        weight, *rest = values
        first, second = (stats.weibull_min.pdf(times, c, 0, s) for c, s in (rest[:2], rest[2:]))
        return -np.log(weight * first + (1 - weight) * second).sum()

    return optimize.minimize(cost, TRUTH, bounds=[(0.01, 0.99)] + [(0.2, 30)] * 4)


def test_a_batch_of_mixtures_needs_no_start():
    fits = jl.fit_many(jl.Mixture(), TIMES, search="broad")
    assert fits.counts == {"converged": 20}
    assert (fits.loglik > [-from_the_truth(times).fun - 1e-4 for times in TIMES]).all()
    assert fits.params["early.shape"].max() < 40 > fits.params["late.shape"].max()


def test_like_parts_come_in_the_order_of_their_medians_from_any_start():
    start = dict(zip(jl.Mixture().params, [0.7, 5.0, 10.0, 1.2, 2.0], strict=True))
    expected = from_the_truth(TIMES[0]).x
    fit = jl.fit(jl.Mixture(), TIMES[0], start=start, search="local")
    traced = jax.jit(lambda times: jl.mle(jl.Mixture(), times, start))(TIMES[0])
    for found in (fit, traced):
        assert_allclose(list(found.params.values()), expected, rtol=2e-3)
    assert_allclose(list(traced.stderr.values()), list(fit.stderr.values()), rtol=1e-2)


def test_three_parts_are_ordered_with_their_weights():
    family = jl.Mixture(a=jl.Exponential(), b=jl.Exponential(), c=jl.Exponential())
    times = np.repeat([1e-6, 1.0, 1e6], [10, 20, 30]) * RANDOM.exponential(size=60)
    start = {"a.weight": 0.5, "a.scale": 1e6, "b.weight": 0.17, "b.scale": 1e-6, "c.scale": 1.0}
    fit = jl.fit(family, times, start=start, search="local")
    means = [times[:10].mean(), times[10:30].mean(), times[30:].mean()]
    assert_allclose(list(fit.params.values()), [1 / 6, means[0], 1 / 3, *means[1:]], rtol=1e-3)


def test_parts_with_different_held_values_keep_their_names():
    fit = jl.fit(jl.Mixture(worn=jl.Weibull(shape=5.0), weak=jl.Weibull()), TIMES[0])
    assert fit.params["weak.scale"] < fit.params["worn.scale"] == pytest.approx(TRUTH[4], rel=0.1)


@pytest.mark.parametrize("data", ["ball_bearings", "yarn_cycles", "aarset"])
def test_a_part_on_a_few_close_times_is_mentioned_and_not_returned(data):
    fit = jl.fit(jl.Mixture(), jl.datasets.load(data))
    assert fit.status == "converged"
    assert max(fit.params["early.shape"], fit.params["late.shape"]) < 40
    assert "a few close times" in fit.message


def test_a_sharp_part_on_many_times_is_no_spike():
    times = np.r_[RANDOM.weibull(1.0, 30), 20 * RANDOM.weibull(80, 30)]
    fit = jl.fit(jl.Mixture(), times)
    assert fit.params["late.shape"] == pytest.approx(stats.weibull_min.fit(times[30:], floc=0)[0])


@pytest.mark.parametrize("kind", [jl.Mixture, jl.Competing])
def test_a_needless_part_is_no_maximum_and_the_simpler_family_is_named(kind):
    # These vary less than any mixture of exponentials, and the least of two is one again.
    times = jl.datasets.load("ball_bearings").time
    fit = jl.fit(kind(a=jl.Exponential(), b=jl.Exponential()), times)
    assert fit.status in ("not_identified", "boundary")
    assert fit.loglik == pytest.approx(-len(times) * (1 + np.log(times.mean())), abs=1e-5)
    assert "fit Exponential() (exponential) instead" in fit.message
    assert np.isnan(fit.stderr["a.scale"])


def test_a_study_of_a_cure_fraction_must_stop():
    with pytest.raises(ValueError, match="never fail, so the test must stop"):
        jl.simulate(jl.Cure(jl.Weibull(2.0, 3.0), 0.4), 100)


def test_a_location_at_0_says_whose_limit_that_is():
    with pytest.warns(jl.FitWarning, match="loc → 0.*a negative one may fit better"):
        jl.fit(jl.Shifted(jl.Weibull()), jl.datasets.load("glass_fibres"))


def test_custom_parts_are_saved_and_need_their_classes(tmp_path):
    flat = jl.custom(cumulative_hazard=lambda x, rate: rate * x, name="Flat")
    rising = jl.custom(cumulative_hazard=lambda x, pace: (pace * x) ** 3, name="Rising")
    fit = jl.fit(jl.Competing(shock=flat(rate=0.1), wear=rising(pace=0.2)), [1.0, 2.0, 4.0])
    fit.save(path := tmp_path / "fit.json")
    assert jl.load(path, [rising, flat]).dist == jl.load(path, fit.family).dist == fit.dist
    with pytest.raises(ValueError, match="'Rising', whose code is not in the file"):
        jl.load(path, flat)
