"""Intervals, quantities and power in a study, against laws that are known exactly."""

import shutil

import numpy as np
import pytest
from scipy import optimize, stats

import jaxlife as jl
from tests.release.recorded import FORMATS

pytestmark = pytest.mark.filterwarnings("ignore::jaxlife.FitWarning")
LIFE, B10 = jl.Exponential(scale=2.0), {"B10": lambda d: d.ppf(0.1)}
RESUMED = {"intervals": ["profile", "percentile"], "quantities": B10, "resamples": 19}


def by_target(study):
    return {(row["parameter"], row["interval"]): row for row in study.rows}


def test_the_exponentials_intervals_miss_and_reject_as_its_gamma_law_says():
    asked = {"intervals": ["wald", "profile"], "quantities": B10, "null": {"scale": 1.0}}
    rows, z = by_target(jl.simulate(LIFE, 5, 20_000, **asked)), stats.norm.ppf(0.975)
    mean = stats.gamma(5, scale=1 / 5)  # over the true scale

    def rejection(ratio):
        return 10 * (ratio - 1 - np.log(ratio)) - z**2

    accepted = {
        "wald": np.exp(np.array([-z, z]) / np.sqrt(5)),
        "profile": [optimize.brentq(rejection, *ends) for ends in ((0.01, 1), (1, 9))],
    }
    for interval, (least, most) in accepted.items():
        scale, life = rows["scale", interval], rows["B10", interval]
        assert scale["above"] == pytest.approx(mean.sf(most), abs=0.003)
        assert scale["below"] == pytest.approx(mean.cdf(least), abs=0.005)
        assert scale["coverage"] + scale["above"] + scale["below"] == pytest.approx(1)
        assert scale["power"] == pytest.approx(mean.sf(most / 2) + mean.cdf(least / 2), abs=0.012)
        assert life["true"] == pytest.approx(-2 * np.log(0.9)) and np.isnan(life["power"])
        assert life["coverage"] == scale["coverage"]
        assert life["rmse"] == pytest.approx(-np.log(0.9) * scale["rmse"])
    plain = jl.simulate(LIFE, 5, 20_000, null=asked["null"])
    assert by_target(plain)["scale", "wald"] == pytest.approx(rows["scale", "wald"])
    assert "power" in str(plain)


def test_a_parametric_percentile_interval_covers_as_its_pivot_says():
    study = jl.simulate(
        LIFE, 5, 400, intervals="percentile", resamples=199, resampling="parametric"
    )
    mean = stats.gamma(5, scale=1 / 5)
    assert study.rows[0]["below"] == pytest.approx(mean.cdf(1 / mean.ppf(0.975)), abs=0.04)
    assert study.rows[0]["above"] < 0.015 and "percentile intervals" in str(study)


def test_a_profile_counts_the_replicates_that_wald_leaves_out():
    asked = {"censoring": jl.TypeI(0.2), "intervals": ["wald", "profile"]}
    wald, profile = jl.simulate(LIFE, 10, 300, **asked).rows
    assert wald["interval_replicates"] == round(300 * wald["converged"]) < 250
    assert profile["interval_replicates"] == 300 and profile["mean_width"] == np.inf


def test_a_checkpoint_keeps_the_limits_and_knows_what_they_were_of(tmp_path):
    folder = shutil.copytree(FORMATS / "checkpoint_v2", tmp_path / "study")
    before = set(folder.iterdir())
    resumed = jl.simulate(LIFE, 5, 6, checkpoint=folder, **RESUMED)
    assert set(folder.iterdir()) == before
    for row, fresh in zip(resumed.rows, jl.simulate(LIFE, 5, 6, **RESUMED).rows, strict=True):
        assert row == pytest.approx(fresh, nan_ok=True)
    for change in ({"level": 0.9}, {"resamples": 9}, {"quantities": {"B10": lambda d: d.ppf(0.2)}}):
        with pytest.raises(jl.InputError, match=f"differs in {next(iter(change))}"):
            jl.simulate(LIFE, 5, 6, checkpoint=folder, **RESUMED | change)


@pytest.mark.parametrize(
    ("asked", "cause"),
    [
        ({"intervals": "profil"}, "did you mean 'profile'"),
        ({"null": {"shape": 1.0}}, "a name in null"),
        ({"quantities": {"scale": lambda d: d.median()}}, "name of a parameter"),
        ({"quantities": {"lives": lambda d: d.ppf(np.array([0.1, 0.5]))}}, "one number"),
        ({"intervals": "profile", "methods": "moments"}, "needs method 'mle'"),
    ],
)
def test_a_mistake_is_refused_before_any_work(asked, cause):
    with pytest.raises(jl.InputError, match=cause):
        jl.simulate(LIFE, 5, 10**9, **asked)
