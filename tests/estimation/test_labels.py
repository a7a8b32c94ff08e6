"""Like parts keep the names that they have in the truth, or in a bootstrap's parent."""

import numpy as np
import pytest

import jaxlife as jl

pytestmark = pytest.mark.filterwarnings("ignore::jaxlife.FitWarning")
EARLY, LATE = jl.Weibull(0.7, 40.0), jl.Weibull(5.0, 10.0)


def by_parameter(study, key):
    return {row["parameter"]: row[key] for row in study.rows}


def test_a_study_covers_in_whichever_order_the_causes_are_listed(tmp_path):
    orders = [jl.Competing(early=EARLY, late=LATE), jl.Competing(early=LATE, late=EARLY)]
    for number, truth in enumerate(orders):
        call = {"dist": truth, "n": 100, "replicates": 300, "checkpoint": tmp_path / str(number)}
        coverage = by_parameter(jl.simulate(**call), "coverage")
        assert min(coverage.values()) > 0.86 and np.mean(list(coverage.values())) > 0.9
        assert by_parameter(jl.simulate(**call), "coverage") == coverage


def test_resamples_of_causes_with_close_medians_keep_their_names():
    truth = jl.Competing(early=jl.Weibull(0.7, 16.0), late=jl.Weibull(6.0, 10.5))
    shares = (np.arange(100) + 0.5) / 100
    fit = jl.fit(jl.Competing(), truth.ppf(shares), count=10, search="broad")
    boot = fit.bootstrap(200, "fractional")
    for name, estimate in fit.params.items():
        assert boot.stderr[name] == pytest.approx(fit.stderr[name], rel=0.3)
        assert np.median(boot.params[name]) == pytest.approx(estimate, rel=0.05)


def test_a_mixtures_weight_and_errors_follow_its_parts():
    short, long = jl.Weibull(1.5, 3.0), jl.Weibull(4.0, 12.0)
    usual = jl.Mixture(early=short, late=long, weights={"early": 0.3})
    turned = jl.Mixture(early=long, late=short, weights={"early": 0.7})
    first, second = (jl.simulate(truth, 60, 30).fits() for truth in (usual, turned))
    assert np.mean(first.params["early.scale"] < first.params["late.scale"]) > 0.9
    order, signs = [0, 3, 4, 1, 2], np.array([-1, 1, 1, 1, 1])
    kept = (first.status == "converged") & (second.status == "converged")
    values = [np.array(list(fits.params.values())).T[kept] for fits in (first, second)]
    np.testing.assert_allclose(values[1], values[0][:, order] * signs + (signs < 0), rtol=1e-4)
    expected = first.cov[kept][:, order][:, :, order] * np.outer(signs, signs)
    np.testing.assert_allclose(second.cov[kept], expected, rtol=1e-3, atol=1e-6)
    assert kept.sum() > 25
