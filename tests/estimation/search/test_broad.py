"""The broad search, its sketches, and the coordinates that it climbs in."""

from functools import partial

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import jaxlife as jl
from jaxlife.data.batch import Batch
from jaxlife.estimation.likelihood import Likelihood
from jaxlife.estimation.options import Options
from jaxlife.estimation.search import anchoring, starts
from jaxlife.estimation.search.sketch import sketched
from jaxlife.runtime.programs import Program

pytestmark = pytest.mark.filterwarnings("ignore::jaxlife.FitWarning")
RANDOM = np.random.default_rng(0)
GLASS = jl.datasets.load("glass_fibres")


def sketch_of(sample):
    batch = Batch.of([sample])
    return sketched(Likelihood().prepare(batch, np.log(batch.typical)), batch.is_truncated, 8)


def test_a_sketch_keeps_the_ends_and_three_moments_of_each_kind_of_term():
    times, count = RANDOM.weibull(1.5, 300), RANDOM.integers(1, 5, 300)
    event, entry = RANDOM.random(300) < 0.7, times * RANDOM.random(300)
    rows = sketch_of(jl.Sample(times, event=event, count=count, entry=entry))
    assert rows.log_time.shape == (1, 16)
    failures = np.sort(np.log(times[event]))
    assert_allclose(rows.log_time[0, [0, 8, 7, 15]], failures[[0, 1, -2, -1]], rtol=1e-12)
    for power in range(4):
        terms = count * np.log(times) ** power
        assert (rows.density * rows.log_time**power).sum() == pytest.approx(terms[event].sum())
        place, weight = rows.survivors
        survival = terms[~event].sum() - count @ np.log(entry) ** power
        assert (weight * place**power).sum() == pytest.approx(survival)


def test_a_sketch_of_a_few_rows_is_those_rows():
    ends = np.array([0, 1, 2, 3, 5, 8, 13.0])
    counts = np.array([2, 3, 5, 7, 4, 1])
    rows = sketch_of(jl.Sample.intervals(ends[:-1], ends[1:], count=counts))
    start, end, _, weight = rows.spans
    for lower, upper, count in zip(ends[1:-1], ends[2:], counts[1:], strict=True):
        same = np.isclose(start, np.log(lower)) & np.isclose(end, np.log(upper))
        assert weight[same].sum() == pytest.approx(count)
    assert (rows.failure * np.exp(rows.log_time)).sum() == pytest.approx(2)


def test_anchored_coordinates_are_the_middle_and_spread_of_log_life():
    problem = Options("ew").problem(Batch(np.ones((1, 3))), Likelihood())
    x = np.array([[log_power, 0.7, 1.9] for log_power in (-4.0, 0.0, 20.0)])
    power, shape, scale = np.exp(anchoring.convert(problem, np.zeros(3, int), x).own).T
    low, high = np.log(
        stats.exponweib.ppf([[1 / (1 + np.e)], [1 / (1 + 1 / np.e)]], power, shape, 0, scale)
    )
    assert_allclose((low + high) / 2, 1.9, rtol=1e-6)
    assert_allclose(high - low, np.exp(-0.7), rtol=1e-6)


def test_rows_that_a_resample_leaves_out_have_no_say_in_its_starts():
    times, count = np.array([[0.01, 1.0, 2.0, 3.0, 900.0]]), np.array([[0.0, 2, 1, 2, 0]])
    problem = Options("ew").problem(Batch(times, count=count), Likelihood())
    found = starts.log_times(problem)
    assert_allclose(np.exp([found.least, found.greatest]) * problem.model.unit, [[1.0], [3.0]])


def test_a_start_near_a_limit_is_wide_enough_for_the_data_without_a_power_of_time():
    data = jl.datasets.load("insulating_fluid")
    problem = Options("enh").problem(Batch.of([data]), Likelihood())
    start = anchoring.convert(problem, np.zeros(1, int), np.array([[30.0, 0.0, 0.0]])).own_start
    power, shape, scale = problem.model.values(start)[0]
    hazard = (1 + np.array([data.time.min(), data.time.max()]) / scale) ** shape - 1
    first, last = np.exp(power * np.log1p(-np.exp(-hazard)))
    assert 1e-6 < first < 0.5 < last < 1 - 1e-6


def shortfalls(fit_by):
    best = fit_by("global").loglik
    return best - fit_by("local").loglik, best - fit_by("broad").loglik


def test_a_bootstrap_finds_the_peaks_that_one_climb_misses():
    fit = jl.fit("egnh", jl.datasets.load("yarn_cycles"))
    local, broad = shortfalls(lambda search: fit.bootstrap(40, search=search).fits)
    assert (local > 0.01).sum() >= 8
    assert (broad < 0.01).all()


def test_a_peak_in_sight_of_a_limit_does_not_hide_the_edge_behind_it():
    fit = jl.fit("ewl", jl.datasets.load("aarset"))
    best, broad = (fit.bootstrap(60, seed=11, search=x).fits for x in ("global", "broad"))
    assert ((best.status == "boundary") & (best.params["power"] < 1e-9)).sum() >= 3
    assert (broad.loglik > best.loglik - 0.01)[best.status != "unbounded"].all()


def test_a_start_that_begins_far_behind_on_narrow_data_can_still_win():
    lives = np.random.default_rng(0).normal(134, 22, (40, 100))
    best, broad = (jl.fit_many("gep", lives, search=x).loglik for x in ("global", "broad"))
    assert (broad > best - 0.01).all()


def test_censored_truncated_and_weighted_samples_are_served():
    lives = jl.family("ew", power=0.4, shape=3.0, scale=1.0).sample((40, 20), seed=1)
    columns = {"event": np.arange(20) % 5 + 0 * lives > 0, "entry": lives * (np.arange(20) % 2) / 2}
    columns["count"] = np.arange(20) % 3 + 1 + 0 * lives
    local, broad = shortfalls(lambda search: jl.fit_many("ew", lives, search=search, **columns))
    assert (local > 0.01).sum() >= 3
    assert (broad < 0.01).all()


def test_a_users_own_family_gets_starts_from_its_composition():
    class Odds(jl.extend.Generator):
        ratio: float = jl.extend.parameter(neutral=1.0, starts=(1.0, 0.03, 30.0))

        def forward(self, level):
            return level.on(jl.extend.ODDS).shifted(jnp.log(self.ratio))

        def backward(self, level):
            return level.on(jl.extend.ODDS).shifted(-jnp.log(self.ratio))

    bladder = jl.datasets.load("bladder_cancer").time
    samples = np.random.default_rng(1).choice(bladder, (30, 60))
    local, broad = shortfalls(partial(jl.fit_many, Odds(jl.Weibull()), samples, None))
    assert (local > 0.01).sum() >= 3
    assert (broad < 0.01).all()


def test_a_formula_is_climbed_from_several_guesses():
    chen = jl.custom(cumulative_hazard=lambda x, shape, rate: rate * jnp.expm1(x**shape))
    samples = np.random.default_rng(1).choice(GLASS.time, (10, 63))
    assert (shortfalls(partial(jl.fit_many, jl.Exponentiated(chen), samples, None))[1] < 0.01).all()


def test_a_result_is_that_of_the_full_data_whatever_its_neighbours():
    fit = jl.fit("egnh", jl.datasets.load("yarn_cycles"))
    many = fit.bootstrap(40, search="broad").fits
    assert_array_equal(fit.bootstrap(7, search="broad").fits.loglik, many.loglik[:7])
    for each in many[:7]:
        assert each.loglik == pytest.approx(jl.loglik(each.dist, each.sample), abs=1e-6)


def test_a_family_with_one_peak_pays_nothing():
    times = RANDOM.weibull(2, (5, 30))
    local = jl.fit_many("weibull", times, search="local")
    before = Program.traces
    assert_array_equal(jl.fit_many("weibull", times, search="broad").cov, local.cov)
    assert Program.traces == before


def test_a_checkpoint_refuses_another_search_than_it_began_with(tmp_path):
    study = {"dist": jl.Weibull(shape=2.0, scale=1.0), "n": 30, "replicates": 4}
    jl.simulate(**study, checkpoint=tmp_path / "old", search="local")
    assert jl.simulate(**study, checkpoint=tmp_path / "new").fits().options.search == "broad"
    with pytest.raises(ValueError, match="differs in search"):
        jl.simulate(**study, checkpoint=tmp_path / "old")
