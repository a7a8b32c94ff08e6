"""Mixtures of counted rows. Expected values are SciPy's, with the rows repeated."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxlife as jl

pytestmark = pytest.mark.filterwarnings("ignore::jaxlife.FitWarning")
TIMES = np.array([9.0, 10, 11, 30, 40, 50, 60, 70, 80, 90])
COUNTS = np.array([60, 140, 50, 20, 45, 80, 110, 90, 50, 15])
TIES = {"time": [3.0, 11, 12, 25, 25], "event": [1, 1, 1, 1, 0], "count": [1, 8, 6, 11, 70]}


@pytest.mark.parametrize(
    ("sample", "loglik", "values"),
    [
        (
            jl.Sample.intervals(TIMES - 0.5, TIMES + 0.5, count=COUNTS),
            -2370.966,
            [0.3786, 19.62, 10.232, 4.687, 65.75],
        ),
        (jl.Sample(TIMES, count=COUNTS), -2375.676, [0.3787, 16.28, 10.272, 4.686, 65.75]),
        (jl.Sample(**TIES), -112.869, [0.1439, 25.71, 11.671, 5.386, 35.54]),
    ],
)
def test_a_narrow_part_on_many_units_is_no_spike_however_few_their_rows(sample, loglik, values):
    fit = jl.fit(jl.Mixture(), sample)
    assert fit.status == "converged"
    assert fit.loglik == pytest.approx(loglik, abs=1e-3)
    assert_allclose(list(fit.params.values()), values, rtol=5e-4)


def test_a_sharp_part_on_a_crowd_of_rounded_times_is_no_spike():
    times = np.r_[TIMES[3:], 999.0, 1000.0, 1001.0]
    counts = np.r_[COUNTS[3:], COUNTS[:3]]
    fit = jl.fit(jl.Mixture(), times, count=counts)
    shape, _, scale = stats.weibull_min.fit(np.repeat(times[-3:] / 1000, counts[-3:]), floc=0)
    assert fit.status == "converged"
    assert_allclose(
        [fit.params["late.shape"], fit.params["late.scale"]], [shape, 1000 * scale], 1e-3
    )


def test_resamples_of_counted_rows_keep_the_narrow_part():
    resamples = jl.fit(jl.Mixture(), TIMES, count=COUNTS).bootstrap(20, search="global").fits
    assert resamples.counts == {"converged": 20}
    assert_allclose(resamples.params["early.scale"], 10.272, rtol=0.02)


@pytest.mark.parametrize("size", [1e-9, 1e6])
def test_weights_are_not_units(size):
    times = jl.datasets.load("ball_bearings").time
    plain, fit = (jl.fit(jl.Mixture(), jl.Sample(times, weight=w)) for w in (None, size))
    assert fit.status == "converged" and "a few close times" in fit.message
    assert_allclose(list(fit.params.values()), list(plain.params.values()), rtol=1e-5)
    assert fit.loglik == pytest.approx(size * plain.loglik)


@pytest.mark.parametrize("counts", [[1, 2, 1, 1, 1, 1], [250, 20, 45, 80, 110, 90]])
def test_intervals_alone_are_never_unbounded(counts):
    middles = np.array([10.0, 30, 40, 50, 60, 70])
    fit = jl.fit(jl.Mixture(), jl.Sample.intervals(middles - 0.5, middles + 0.5, count=counts))
    assert fit.status != "unbounded" and fit.loglik < 0
