import csv
import io
import math
import sys

import jax
import numpy as np
import pytest
from scipy import integrate, special, stats

import jaxlife as jl
from jaxlife.distributions.relations.nesting import true_values
from jaxlife.runtime.programs import Program

WEIBULL = jl.Weibull(shape=2.0, scale=10.0)
EXPONENTIAL = jl.Exponential(scale=3.0)
REMOVALS = [6, 0, 0, 2, 0, 0, 0, 4]
STATUSES = [status.value for status in jl.Status]


def samples(study, count, *cell):
    return [fit.sample for fit in study.fits(*cell)[:count]]


@pytest.fixture(scope="module")
def study():
    return jl.simulate(WEIBULL, n=[20, 50], replicates=600, seed=7)


def test_a_replicate_is_drawn_from_the_seed_folded_with_its_index(study):
    for replicate in (0, 599):
        key = jax.random.fold_in(jax.random.key(7), replicate)
        words = [jax.random.key_data(jax.random.fold_in(key, j)).tolist() for j in range(20)]
        uniform = [((high << 32 | low) >> 12) / 2**52 + 2**-53 for high, low in words]
        expected = stats.weibull_min.ppf(uniform, 2, scale=10)
        np.testing.assert_allclose(study.fits(20)[replicate].sample.time, expected, rtol=1e-13)


def test_samples_depend_on_nothing_but_seed_and_index(study):
    with jax.threefry_partitionable(False):
        other = jl.simulate([EXPONENTIAL, WEIBULL], 50, replicates=257, seed=jax.random.key(7))
    assert other.fits(dist=WEIBULL)[256].sample == study.fits(50)[256].sample
    np.testing.assert_allclose(
        other.fits(dist=1).params["shape"], study.fits(50).params["shape"][:257], rtol=1e-12
    )
    assert samples(jl.simulate(WEIBULL, 50, 1, seed=8), 1) != samples(study, 1, 50)


def test_a_fresh_seed_is_reported():
    first = jl.simulate(WEIBULL, 20, 3, seed=None)
    assert samples(jl.simulate(WEIBULL, 20, 3, seed=first.seed), 3) == samples(first, 3)
    assert jl.simulate(WEIBULL, 20, 3, seed=None).seed != first.seed


def test_fits_are_those_of_their_redrawn_samples(study):
    fit = study.fits(50, "mle")[431]
    assert isinstance(fit, jl.Fit)
    shape, _, scale = stats.weibull_min.fit(fit.sample.time, floc=0)
    assert fit.params == pytest.approx({"shape": shape, "scale": scale}, rel=1e-4)


def test_new_values_seeds_and_sizes_compile_nothing(study):
    before = Program.traces
    jl.simulate(jl.Weibull(shape=0.8, scale=1e4), [23, 61], replicates=77, seed=2**40)
    assert Program.traces == before


@pytest.mark.parametrize(
    ("censoring", "failures"),
    [
        (None, 20),
        (jl.TypeII(8), 8),
        (jl.TypeII(share=0.25), 15),
        (jl.ProgressiveTypeII(REMOVALS), 8),
    ],
)
def test_every_figure_matches_the_exact_law_of_an_exponential_estimate(censoring, failures):
    size, law = 20_000, stats.gamma(failures, scale=3 / failures)
    (row,) = jl.simulate(EXPONENTIAL, 20, size, censoring=censoring, level=0.9).rows
    factor = math.exp(stats.norm.ppf(0.95) / math.sqrt(failures))
    covered, width = law.cdf(3 * factor) - law.cdf(3 / factor), factor - 1 / factor
    errors = np.linspace(0, 3, 30001)
    error = np.interp(0.5, law.cdf(3 + errors) - law.cdf(3 - errors), errors)
    exact = {  # each figure, with its standard error for one replicate
        "bias": (0, law.std()),
        "rmse": (law.std(), law.std() * math.sqrt(2 + 6 / failures) / 2),
        "median_bias": (law.median() - 3, 0.5 / law.pdf(law.median())),
        "median_absolute_error": (error, 0.5 / (law.pdf(3 + error) + law.pdf(3 - error))),
        "coverage": (covered, math.sqrt(covered * (1 - covered))),
        "mean_width": (3 * width, law.std() * width),
    }
    for name, (value, spread) in exact.items():
        assert row[name] == pytest.approx(value, abs=4 * spread / math.sqrt(size)), name
        # A median's standard error rests on about 280 spacings, so it is itself uncertain by 6%.
        tolerance = 0.2 if name.startswith("median") else 0.05
        assert row[f"{name}_se"] == pytest.approx(spread / math.sqrt(size), rel=tolerance), name
    assert row["censored"] == pytest.approx(1 - failures / 20)
    assert (
        row["moment_replicates"] == row["median_replicates"] == row["interval_replicates"] == size
    )


def test_schemes_censor_the_same_lives_as_defined(study):
    lives = study.fits(20)[2].sample.time
    ordered = np.sort(lives)

    def seen(censoring):
        return jl.simulate(WEIBULL, 20, 3, seed=7, censoring=censoring).fits()[2].sample

    def watched_from(start):
        return jl.Sample.intervals(np.where(lives < start, 0, lives), np.maximum(lives, start))

    assert seen(jl.TypeI(9)) == jl.Sample(np.minimum(lives, 9), event=lives <= 9)
    assert seen(jl.TypeII(5)) == jl.Sample(np.minimum(ordered, ordered[4]), event=np.arange(20) < 5)
    assert seen(jl.LeftCensoring(7)) == watched_from(7)
    assert seen(jl.LeftCensoring(failures=3)) == watched_from(ordered[3])
    random = seen(jl.RandomCensoring(WEIBULL))
    np.testing.assert_array_equal(random.time[random.event], lives[random.event])
    assert 0 < random.event.sum() < 20
    assert (random.time < lives)[~random.event].all()


def test_progressive_censoring_matches_withdrawing_units_by_hand():
    random, expected = np.random.default_rng(0), []
    for _ in range(400):
        running, failed = list(10 * random.weibull(2, 20)), []
        for removed in REMOVALS:
            failed.append(running.pop(np.argmin(running)))
            running = running[removed:]  # they are in random order
        expected.append(failed)
    drawn = samples(jl.simulate(WEIBULL, 20, 400, censoring=jl.ProgressiveTypeII(REMOVALS)), 400)
    assert drawn[0].count[~drawn[0].event].tolist() == [6, 2, 4]
    assert drawn[0].time[~drawn[0].event].tolist() == drawn[0].time[[0, 3, 7]].tolist()
    failures = [sample.time[sample.event] for sample in drawn]
    assert stats.ks_2samp(failures, expected).pvalue.min() > 0.001


@pytest.mark.parametrize(
    "censoring",
    [
        jl.TypeI(share=0.3),
        jl.LeftCensoring(share=0.3),
        jl.RandomCensoring(share=0.3),
        jl.RandomCensoring(jl.Weibull(shape=4.0), share=0.3),
        jl.RandomCensoring(jl.Weibull(shape=2.0, scale=10 * math.sqrt(7 / 3))),
    ],
)
def test_a_target_share_is_met(censoring):
    row = jl.simulate(WEIBULL, 50, 2000, censoring=censoring).rows[1]
    assert row["censored"] == pytest.approx(0.3, abs=4 * math.sqrt(0.21 / 100_000))
    assert row["coverage"] == pytest.approx(0.95, abs=0.025)


def test_the_scale_for_a_share_is_solved_exactly():
    scale = jl.RandomCensoring(share=0.3).settled(WEIBULL, 50).dist.scale
    life = stats.weibull_min(2, scale=10)
    share, _ = integrate.quad(lambda x: life.pdf(x) * -math.expm1(-x / scale), 0, 100)
    assert share == pytest.approx(0.3, abs=1e-9)


def test_each_size_may_have_its_own_scheme():
    study = jl.simulate(EXPONENTIAL, [20, 30], 5, censoring={20: jl.TypeII(8), 30: None})
    assert [row["censored"] for row in study.rows] == pytest.approx([0.6, 0])
    assert "TypeII(failures=8) at n = 20" in str(study)


def test_estimates_that_run_off_count_in_medians_at_their_limit():
    with pytest.warns(jl.FitWarning, match="boundary") as caught:
        study = jl.simulate(EXPONENTIAL, 5, 301, censoring=jl.TypeI(0.8))
    assert len(caught) == 1
    drawn = samples(study, 301)
    with np.errstate(divide="ignore"):
        exact = np.array([sample.time.sum() / sample.event.sum() for sample in drawn])
    (row,), finite = study.rows, exact[exact < np.inf]
    assert row["boundary"] == np.mean(exact == np.inf) > 0.15
    assert sum(row[status] for status in STATUSES) == pytest.approx(1)
    assert row["bias"] == pytest.approx(finite.mean() - 3)
    assert row["rmse"] == pytest.approx(np.sqrt(np.mean((finite - 3) ** 2)))
    assert row["median_bias"] == pytest.approx(np.median(exact) - 3)
    assert row["median_absolute_error"] == pytest.approx(np.median(abs(exact - 3)))
    assert (row["moment_replicates"], row["median_replicates"]) == (len(finite), 301)
    assert f"bias and RMSE use the {len(finite)} converged" in row["uses"]


def test_a_cell_with_no_finite_estimate_says_so():
    with pytest.warns(jl.FitWarning):
        study = jl.simulate([EXPONENTIAL, WEIBULL], 5, 10, censoring=jl.TypeI(1e-9))
    scale, shape, _ = study.rows
    assert math.isnan(scale["bias"])
    assert scale["median_bias"] == math.inf
    assert shape["median_replicates"] == 0
    assert "no replicate converged" in shape["note"]
    assert "no replicate converged" in str(study)


@pytest.mark.parametrize(("shape", "scale"), [(1.0, 1e-305), (0.07, 1e300)])
def test_a_draw_beyond_floating_point_spoils_only_its_replicate(shape, scale):
    unit = jl.simulate(jl.Weibull(shape=shape, scale=1.0), 20, 200)
    logs = np.log([sample.time for sample in samples(unit, 200)]) + math.log(scale)
    bad = (logs.min(1) < math.log(sys.float_info.min)) | (
        logs.max(1) > math.log(sys.float_info.max)
    )
    assert 3 < bad.sum() < 100
    with pytest.warns(jl.FitWarning, match=f"{bad.sum()} invalid"):
        study = jl.simulate(jl.Weibull(shape=shape, scale=scale), 20, 200)
    fits = study.fits()
    np.testing.assert_array_equal(fits.status == "invalid", bad)
    np.testing.assert_allclose(fits.params["shape"][~bad], unit.fits().params["shape"][~bad], 1e-6)
    assert math.isfinite(study.rows[1]["rmse"])
    assert "floating point" in fits[bad.argmax()].message
    with pytest.raises(jl.DataError, match="floating point"):
        _ = fits[bad.argmax()].sample


def test_another_family_has_estimates_but_no_bias():
    study = jl.simulate(WEIBULL, 50, 2000, family="exponential")
    (row,) = study.rows
    assert row["mean"] == pytest.approx(10 * special.gamma(1.5), abs=4 * row["sd"] / 2000**0.5)
    for name in ("true", "bias", "bias_se", "rmse", "median_absolute_error", "coverage"):
        assert math.isnan(row[name])
    assert "no true value" in row["note"]
    assert "RMSE" not in str(study)


def test_methods_share_samples_and_each_takes_its_own_options():
    methods, prior = ["mle", "lmoments", "lindley"], jl.GammaPrior(rate=(2, 1))
    study = jl.simulate(EXPONENTIAL, 20, 30, methods, prior=prior)
    means = np.array([sample.time.mean() for sample in samples(study, 30, 20, "mle")])
    # The posterior mean is (total + b) / (n + a - 1), and Lindley's is that to first order.
    for method, expected in zip(methods, (means, means, means + (1 - means) / 20), strict=True):
        np.testing.assert_allclose(study.fits(20, method).params["scale"], expected, rtol=1e-6)
    assert [math.isnan(row["coverage"]) for row in study.rows] == [False, True, True]
    assert "lmoments gives no standard errors" in study.rows[1]["note"]


def test_a_method_that_cannot_take_the_censoring_says_so():
    with pytest.warns(jl.FitWarning, match="5 invalid"):
        study = jl.simulate(EXPONENTIAL, 20, 5, ["mle", "moments"], censoring=jl.TypeII(8))
    assert [row["invalid"] for row in study.rows] == [0, 1]
    assert "cannot take right-censored data" in study.rows[1]["note"]


def test_held_parameters_have_no_row():
    (row,) = jl.simulate(WEIBULL, 20, 50, family=jl.Weibull(shape=2.0)).rows
    assert (row["parameter"], row["true"]) == ("scale", 10.0)


@pytest.mark.parametrize(
    ("truth", "family", "expected"),
    [
        (EXPONENTIAL, "weibull", [1, 3]),
        (EXPONENTIAL, "ewp", [0, 1, 1, 3]),
        (jl.family("ge", power=4, scale=3), "bw", [4, 1, 1, 3]),
        (jl.ProportionalHazards(WEIBULL, hazard_ratio=4), "bw", [1, 4, 2, 10]),
        (WEIBULL, "bw", [1, 1, 2, 10]),
        (jl.family("ew", power=1, shape=2, scale=3), "weibull", [2, 3]),
        (jl.Gamma(shape=1, scale=3), "weibull", [1, 3]),
        (jl.family("cwp", theta=4, shape=2, scale=3), "ewp", [4, 1, 2, 3]),
        (jl.family("ew", power=5, shape=2, scale=3), "weibull", [np.nan] * 2),
        (jl.Gamma(shape=2, scale=3), "weibull", [np.nan] * 2),
        (EXPONENTIAL, "lognormal", [np.nan] * 2),
        (jl.Truncated(WEIBULL, upper=5), "weibull", [np.nan] * 2),
    ],
)
def test_true_values_follow_nesting_and_not_names(truth, family, expected):
    np.testing.assert_array_equal(list(true_values(truth, jl.family(family)).values()), expected)


def test_every_output_carries_the_rows(study, tmp_path):
    keys = [(row["n"], row["method"], row["parameter"]) for row in study.rows]
    assert keys == [(n, "mle", name) for n in (20, 50) for name in ("shape", "scale")]
    rmse = [row["rmse"] for row in study.rows]
    assert study.to_frame()["rmse"].tolist() == rmse
    assert [float(row["rmse"]) for row in csv.DictReader(io.StringIO(study.to_csv()))] == rmse
    for text in (str(study), study._repr_html_(), study.to_latex()):
        assert all(f"{value:.3f}" in text for value in rmse)
    assert study.to_latex().isascii()
    assert study.to_csv(tmp_path / "rows.csv") == (tmp_path / "rows.csv").read_text()


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_only_on_a_terminal(terminal, monkeypatch):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr("jaxlife._progress._QUIET_SECONDS", -1)
    jl.simulate(WEIBULL, [20, 30], 10)
    assert "Simulating" in stream.getvalue() if terminal else stream.getvalue() == ""


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"dist": jl.Weibull(shape=2.0)}, "give scale"),
        ({"dist": jl.Weibull(shape=[1.0, 2.0], scale=1.0)}, "one plain number"),
        ({"dist": []}, "dist is empty"),
        ({"n": [20, 20]}, "20 twice"),
        ({"n": 2.5}, "n must be a whole number"),
        ({"replicates": 0}, "replicates must be"),
        ({"methods": ["mle", "mel"]}, "did you mean 'mle'"),
        ({"seed": -1}, "seed must be"),
        ({"prior": lambda shape: 0.0}, "prior= is for"),
        ({"level": 95}, "level must be"),
        ({"family": WEIBULL}, "none to estimate"),
        ({"censoring": 0.2}, "must be a scheme"),
        ({"censoring": {30: jl.TypeI(1)}}, "no scheme for n = 20"),
        ({"censoring": jl.TypeII(21)}, "21 failures among n = 20"),
        ({"censoring": jl.ProgressiveTypeII([1, 1])}, "need n = 4"),
        ({"censoring": jl.LeftCensoring(failures=20)}, "leaves none"),
    ],
)
def test_a_bad_design_is_refused_with_its_cause(changes, message):
    with pytest.raises((ValueError, TypeError), match=message):
        jl.simulate(**{"dist": WEIBULL, "n": 20} | changes)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (jl.TypeI, "exactly one of time, share"),
        (lambda: jl.TypeI(1, share=0.5), "exactly one"),
        (lambda: jl.TypeI(math.nan), "finite and > 0"),
        (lambda: jl.TypeII(0.5), "whole number"),
        (lambda: jl.LeftCensoring(share=20), "between 0 and 1"),
        (lambda: jl.ProgressiveTypeII([1, -1]), "at least 0"),
        (lambda: jl.RandomCensoring(0.2), "did you mean share=0.2"),
        (lambda: jl.RandomCensoring("weibull"), "give shape, scale"),
        (lambda: jl.RandomCensoring(WEIBULL, share=0.2), "must leave out"),
    ],
)
def test_a_bad_scheme_is_refused_with_its_cause(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()


def test_asking_for_a_missing_cell_lists_the_choices(study):
    with pytest.raises(ValueError, match=r"\(20, 50\), not None"):
        study.fits()
    with pytest.raises(ValueError, match=r"\('mle'\), not 'em'"):
        study.fits(20, "em")


def test_under_type_ii_each_unit_stays_beside_its_covariates():
    plan, family = {"load": np.linspace(0, 1, 40)}, jl.Exponential(scale="load")
    study = jl.simulate(
        EXPONENTIAL, replicates=300, covariates=plan, family=family, censoring=jl.TypeII(30)
    )
    slopes = study.fits().params["scale:load"]
    assert abs(slopes.mean()) < 4 * slopes.std() / np.sqrt(300)


def test_a_cell_is_found_by_a_truth_with_a_formula():
    truth = jl.Exponential(scale="load").replace(**{"scale:intercept": 1.0, "scale:load": 0.5})
    study = jl.simulate(truth, replicates=3, covariates={"load": np.linspace(0, 1, 40)})
    assert study.fits(dist=truth).to_frame().equals(study.fits(dist=0).to_frame())
