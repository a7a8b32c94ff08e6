"""Hybrid censoring, several schemes in one study, and recorded causes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxlife as jl

TRUTH = jl.Weibull(2.0, 10.0)
SCHEMES = [None, jl.Hybrid(12, 9.0), jl.Hybrid(12, 9.0, stop="last")]


def test_each_scheme_of_a_study_censors_the_same_lives(tmp_path):
    jl.simulate(TRUTH, 20, 30, censoring=SCHEMES, checkpoint=tmp_path / "work")
    study = jl.simulate(TRUTH, 20, 30, censoring=SCHEMES, checkpoint=tmp_path / "work")
    assert len({row["censoring"] for row in study.rows}) == 3 and "Hybrid" in study.to_latex()
    for index in range(30):
        lives, *stopped = (study.fits(censoring=i)[index].sample for i in range(3))
        lives = np.sort(lives.time)
        for sample, pick in zip(stopped, (min, max), strict=True):
            end = pick(lives[11], 9.0)
            assert_allclose(np.sort(sample.lower), np.minimum(lives, end))
            assert sample.event.sum() == (lives <= end).sum()


def test_recorded_causes_identify_two_exponential_risks():
    risks = jl.Competing(wear=jl.Exponential(1.0), shock=jl.Exponential(3.0))
    fits = jl.simulate(risks, 60, 200, modes=True).fits()
    sample = fits[5].sample
    expected = sample.time.sum() / (sample.mode == "shock").sum()
    assert fits.params["shock.scale"][5] == pytest.approx(expected)
    share = 1 / (1 + fits.params["shock.scale"] / fits.params["wear.scale"])
    assert share.mean() == pytest.approx(0.25, abs=0.012)
    masked = jl.simulate(risks, 60, 20, modes=0.7).fits()
    assert np.mean([fit.sample.mode == "" for fit in masked]) == pytest.approx(0.3, abs=0.04)


def test_errors_name_their_cause():
    with pytest.raises(ValueError, match="30 failures among n = 20"):
        jl.simulate(TRUTH, 20, 5, censoring=jl.Hybrid(30, 9.0))
    with pytest.raises(ValueError, match="modes"):
        jl.simulate(TRUTH, 20, 5, modes=True)
