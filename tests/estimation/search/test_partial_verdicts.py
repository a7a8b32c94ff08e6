"""What still stands when some of a fit's parameters run off."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxlife as jl

pytestmark = pytest.mark.filterwarnings("ignore::jaxlife.FitWarning")
LOWER = np.array([0.0, 14, 0, 10, 42, 36, 0, 12])
UPPER = np.array([32.0, np.inf, 357, np.inf, np.inf, np.inf, 32, np.inf])
X = np.array([0.8, 0.9, 2.4, 0.3, 1.8, 2.2, 0.6, 0.2])
TIMES = np.array([110.0, 150, 170, 195, 220, 240, 260])
CAUSES = jl.Competing(crack=jl.Weibull(), wear=jl.Weibull())
CRACK = ["crack.shape", "crack.scale"]


def test_coefficients_that_inspections_bound_do_not_run_off_with_the_shape():
    fit = jl.fit(jl.LogNormal(scale="x"), jl.Sample.intervals(LOWER, UPPER, covariates={"x": X}))
    assert (fit.status, fit.edges) == ("boundary", {"shape": 0.0})
    assert 0.27 < fit.params["scale:x"] < 1.54


def test_a_level_without_failures_still_runs_off_beside_them():
    table = {"x": np.r_[X, 1.0, 2.0], "new": np.r_[0 * X, 1, 1]}
    sample = jl.Sample.intervals(
        np.r_[LOWER, 900, 950], np.r_[UPPER, [np.inf] * 2], covariates=table
    )
    assert jl.fit(jl.LogNormal(scale="x + new"), sample).edges == {
        "shape": 0.0,
        "scale:new": np.inf,
    }


@pytest.mark.parametrize("last", [32.0, 3e4])
def test_a_scale_between_inspections_does_not_run_off(last):
    sample = jl.Sample.intervals([0.0, 1.0, 14.0], [last, np.inf, np.inf], count=[1, 50, 1])
    assert jl.fit("lognormal", sample).edges == {"shape": 0.0}


@pytest.mark.parametrize("weight", [None, np.linspace(1, 3, 7)])
@pytest.mark.parametrize("last", ["wear", ""])
def test_a_cause_keeps_its_errors_beside_one_with_a_single_failure_or_none(last, weight):
    cracked = np.arange(7) < 6
    modes = {"mode": np.where(cracked, "crack", last), "event": cracked | bool(last)}
    fit = jl.fit(CAUSES, jl.Sample(TIMES, weight=weight, **modes))
    alone = jl.fit("weibull", jl.Sample(TIMES, event=cracked, weight=weight))
    assert fit.status == ("unbounded" if last else "boundary")
    assert_allclose([fit.params[x] for x in CRACK], list(alone.params.values()), rtol=1e-6)
    assert_allclose(fit.cov[:2, :2], alone.cov, rtol=1e-4)
    assert np.isnan(fit.cov[2:]).all() and all(name.startswith("wear") for name in fit.edges)
    if weight is None:
        assert_allclose([fit.params[x] for x in CRACK], [3.936, 216.3], rtol=2e-4)


def test_a_masked_failure_ties_the_causes_together():
    tied = jl.fit(CAUSES, TIMES, mode=["crack"] * 6 + [""])
    assert tied.status != "converged" and np.isnan(tied.cov).all()
