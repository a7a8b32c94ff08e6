"""A user's formula is searched as its built-in twins are, and its rounding errors are no peaks."""

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxlife as jl

pytestmark = pytest.mark.filterwarnings("ignore::jaxlife.FitWarning")


def weibull_cdf(x, shape, scale):
    return -jnp.expm1(-((x / scale) ** shape))


# It is cwp with theta = log(alpha), and wp with theta = -log(alpha).
AlphaPower = jl.custom(
    cdf=lambda x, alpha, shape, scale: (alpha ** weibull_cdf(x, shape, scale) - 1) / (alpha - 1)
)
TIMES = np.asarray(AlphaPower(2.0, 1.5, 1.0).sample((100, 50), seed=0))
HARD = TIMES[[30, 47, 52, 92, 93, 99]]  # whose best peaks have |log(alpha)| from 7 to 33


def test_a_likelihood_that_still_rises_at_1e130_has_no_peak_before_it():
    repairs = jl.datasets.load("repair_times")
    fit = jl.fit(AlphaPower, repairs)
    assert fit.status == "boundary" and fit.edges["alpha"] == np.inf
    assert fit.loglik < jl.fit(AlphaPower(alpha=1e200), repairs).loglik


@pytest.mark.parametrize("unit", [1.0, 1e4])
def test_peaks_far_out_are_found_as_the_twins_find_them(unit):
    twins = [jl.fit_many(name, HARD, search="global").loglik for name in ("wp", "cwp")]
    found = jl.fit_many(AlphaPower, HARD * unit, search="global").loglik + 50 * np.log(unit)
    assert_allclose(found, np.maximum(*twins), atol=1e-6)
    assert found[-1] == pytest.approx(-35.057, abs=1e-3)


def test_a_formula_that_has_lost_its_digits_gives_no_likelihood():
    # The factor hides that the base is near 1, so its power is taken of a rounded number.
    rounded = jl.custom(
        cdf=lambda x, power, shape, scale: (2 * (weibull_cdf(x, shape, scale) / 2)) ** power
    )
    for fit in jl.fit_many(rounded, TIMES[[1, 3, 4, 89]], search="global"):
        assert fit.loglik == pytest.approx(jl.loglik(jl.family("ew", **fit.params), fit.sample))
