"""Tests of fit, likelihood ratios and comparisons."""

import json
from itertools import pairwise
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import jaxlife as jl
from benchmarks import calibration

FOLDER = Path(__file__).parents[1] / "reference"
REFERENCE = json.loads((FOLDER / "inference.json").read_text())
MAXIMA = {
    case["family"]: case["loglik"]
    for case in json.loads((FOLDER / "maxima.json").read_text())
    if case["data"] == "glass_fibres"
}
BEARINGS, GLASS = map(jl.datasets.load, ("ball_bearings", "glass_fibres"))
TIME, KNOWN, LAW = BEARINGS.time, jl.Weibull(2.0, 80.0), stats.weibull_min(2.0, scale=80.0)
MAXIMA["ge"] = -31.3835
MAXIMA["weibull"] = -stats.weibull_min.nnlf(stats.weibull_min.fit(GLASS.time, floc=0), GLASS.time)
DISTANCES = ("ks", "cramer_von_mises", "anderson_darling")


def distances(sample):
    gof = jl.fit(KNOWN, sample).gof(0)
    return [getattr(gof, name).statistic for name in DISTANCES]


def by_quadrature(estimate, corners, n):
    """The three statistics for a nonparametric cdf, given as a function of u."""

    def area(weight):
        pieces = pairwise(corners)
        return sum(
            integrate.quad(lambda u: (estimate(u) - u) ** 2 / weight(u), *p)[0] for p in pieces
        )

    u = np.r_[corners[1:] - 1e-12, corners[:-1] + 1e-12, corners[-1]]
    return [np.abs(estimate(u) - u).max(), n * area(lambda u: 1), n * area(lambda u: u * (1 - u))]


def test_statistics_match_the_reference():
    fit = jl.fit("ge", BEARINGS)
    gof = fit.gof(0)
    found = {name: getattr(gof, name).statistic for name in REFERENCE["gof"]}
    assert found == pytest.approx(REFERENCE["gof"], rel=1e-6)
    naive = stats.kstest(TIME, "exponweib", (fit.params["power"], 1, 0, fit.params["scale"]))
    assert gof.naive_ks_pvalue == pytest.approx(naive.pvalue)
    assert np.isnan(gof.ks.pvalue) and "naive KS" in str(gof)


def test_counts_give_the_statistics_of_repeated_rows():
    time, count = np.unique(GLASS.time, return_counts=True)
    counted, repeated = (jl.fit("weibull", s).gof(0) for s in (jl.Sample(time, count=count), GLASS))
    assert_allclose(counted.to_frame().statistic, repeated.to_frame().statistic, rtol=1e-6)
    assert repeated.anderson_darling.statistic == pytest.approx(1.241, abs=5e-4)


def test_pvalues_allow_for_estimation_as_scipys_do():
    # Without ties, since SciPy would not round its resamples as we do.
    time = jl.datasets.load("repair_times").time + 1e-6 * np.arange(40)
    gof = jl.fit("exponential", time).gof(99_999)
    scipys = {"known_params": {"loc": 0}, "n_mc_samples": 99_999, "random_state": 0}
    for name, statistic in zip(DISTANCES, ("ks", "cvm", "ad"), strict=True):
        expected = stats.goodness_of_fit(stats.expon, time, statistic=statistic, **scipys)
        assert getattr(gof, name).pvalue == pytest.approx(expected.pvalue, abs=0.006)
    assert gof.naive_ks_pvalue > gof.ks.pvalue + 0.1


def test_right_censored_data_are_compared_with_kaplan_meier():
    event = np.arange(23) % 3 != 1
    curve = stats.ecdf(stats.CensoredData.right_censored(TIME, ~event)).cdf
    corners = LAW.cdf(np.r_[0, np.unique(TIME)])
    expected = by_quadrature(lambda u: curve.evaluate(LAW.ppf(u)), corners, 23)
    sample = jl.Sample(TIME, event=event)
    assert_allclose(distances(sample), expected, rtol=1e-7)
    gof = jl.fit("weibull", sample).gof(99)
    assert 0 < gof.ks.pvalue <= 1
    assert np.isnan([*gof.w_star, gof.naive_ks_pvalue]).all() and "do not apply" in str(gof)


def test_left_censored_data_are_compared_from_the_limit_on():
    sample = jl.Sample.intervals(np.where(TIME < 45, 0, TIME), np.maximum(TIME, 45))
    corners, curve = LAW.cdf(np.r_[np.unique(sample.upper), np.inf]), stats.ecdf(TIME).cdf
    expected = by_quadrature(lambda u: curve.evaluate(LAW.ppf(u)), corners, 23)
    assert_allclose(distances(sample), expected, rtol=1e-7)


def test_grouped_data_are_compared_with_their_cumulative_shares():
    visits, count = np.array([0, 30, 50, 100, np.inf]), np.array([2, 5, 13, 3])
    sample = jl.Sample.intervals(visits[:-1], visits[1:], count=count)
    corners = LAW.cdf(visits[1:-1])
    expected = by_quadrature(lambda u: np.interp(u, corners, count.cumsum()[:-1] / 23), corners, 23)
    assert_allclose(distances(sample), expected, rtol=1e-6)
    assert jl.fit("exponential", sample).gof(99).anderson_darling.pvalue < 0.03


def test_truncated_units_are_judged_within_their_windows():
    entry, cutoff = TIME * np.linspace(0, 0.9, 23), TIME + np.linspace(50, 5, 23)
    shares = (LAW.cdf(TIME) - LAW.cdf(entry)) / (LAW.cdf(cutoff) - LAW.cdf(entry))
    expected = [test(shares, "uniform").statistic for test in (stats.kstest, stats.cramervonmises)]
    assert_allclose(distances(jl.Sample(TIME, entry=entry, cutoff=cutoff))[:2], expected)


def test_likelihood_ratios_of_the_glass_fibres():
    ewp = jl.fit("ewp", GLASS)
    for name, df in (("ew", 1), ("ge", 2), ("weibull", 2)):
        test = jl.lr_test(jl.fit(name, GLASS), ewp)
        assert (test.df, test.method) == (df, "chi2")
        assert test.statistic == pytest.approx(2 * (MAXIMA["ewp"] - MAXIMA[name]), abs=2e-4)
        fewer = stats.chi2.sf(test.statistic, 1) if df == 2 else 0
        assert test.pvalue == pytest.approx((stats.chi2.sf(test.statistic, df) + fewer) / 2)
    assert "mixture" in str(test)


def test_a_larger_fit_on_the_null_edge_gives_a_pvalue_of_1():
    with pytest.warns(jl.FitWarning):
        test = jl.lr_test(jl.fit("exponential", BEARINGS), jl.fit("eg", BEARINGS))
    assert (test.statistic, test.pvalue) == (0, 1)


def test_bootstrap_pvalue_matches_an_exact_one():
    # The mean of n exponential lives is a gamma variable, and the ratio is a function of it.
    time = np.array([0.4, 1.1, 2.6, 4.9])
    fits = jl.fit(jl.Exponential(1.0), time), jl.fit("exponential", time)
    means = stats.gamma.ppf(np.linspace(0, 1, 10**5)[1:-1], 4, scale=1 / 4)
    statistic = 8 * (time.mean() - 1 - np.log(time.mean()))
    test = jl.lr_test(*fits, resamples=19_999)
    assert (test.method, test.statistic) == ("bootstrap", pytest.approx(statistic))
    exact = np.mean(8 * (means - 1 - np.log(means)) > statistic)
    assert test.pvalue == pytest.approx(exact, abs=0.005)
    assert jl.lr_test(*fits).method == "bootstrap"
    assert jl.lr_test(*fits, "chi2").pvalue == pytest.approx(stats.chi2.sf(statistic, 1))


def test_an_unidentified_null_is_bootstrapped():
    with pytest.warns(jl.FitWarning):
        fits = jl.fit("exponential", GLASS), jl.fit("be", GLASS)
    test = jl.lr_test(*fits)
    assert (test.method, test.pvalue) == ("bootstrap", 1 / (1 + test.resamples))
    assert test.resamples > 950
    with pytest.raises(ValueError, match="unidentified"):
        jl.lr_test(*fits, method="chi2")


def test_likelihood_ratio_refusals():
    small, large = jl.fit("exponential", TIME), jl.fit("weibull", TIME[::-1])
    assert jl.lr_test(small, large).df == 1
    for fits, cause in [
        ((large, small), "smaller fit first"),
        ((jl.fit("ge", TIME), large), "not nested"),
        ((jl.fit("exponential", TIME[1:]), large), "same data"),
        ((small, jl.fit("weibull", TIME, method="lmoments")), "by lmoments"),
    ]:
        with pytest.raises(ValueError, match=cause):
            jl.lr_test(*fits)


def test_discriminate_matches_the_reference():
    result = jl.discriminate(BEARINGS, "ge", "weibull", 99)
    assert result.statistic == pytest.approx(REFERENCE["loglik_minus_weibull_loglik"], abs=1e-6)
    assert result.choice == jl.discriminate(BEARINGS, jl.Weibull, "ge", 99).choice == "ge"
    with pytest.raises(ValueError, match="lr_test"):
        jl.discriminate(BEARINGS, "ew", "weibull")


def test_chance_of_a_correct_choice_matches_an_exact_one():
    # Between scales 1 and 2, the second wins when the mean exceeds 2 log 2.
    result = jl.discriminate([1.0, 2, 4], jl.Exponential(1.0), jl.Exponential(2.0), 20_000)
    total = 6 * np.log(2)
    expected = [stats.gamma.cdf(total, 3), stats.gamma.sf(total, 3, scale=2)]
    assert_allclose(list(result.probability_correct.values()), expected, atol=0.01)
    assert result.choice == "Exponential(scale=2.0)"


def test_compare_ranks_and_weighs():
    families, sizes = ["ge", "weibull", "ew", "ewp"], {"ewp": 4, "weibull": 2, "ew": 3, "ge": 2}
    aic = np.array([2 * k - 2 * MAXIMA[name] for name, k in sizes.items()])
    result = jl.compare(GLASS, families)
    assert [fit.name for fit in result.fits] == list(sizes)
    assert result.best is result.fits[0]
    frame = result.to_frame()
    assert_allclose(frame.aic, aic, atol=2e-4)
    assert_allclose(frame.weight, np.exp(-aic / 2) / np.exp(-aic / 2).sum(), atol=1e-5)
    assert_allclose(frame.ks, [0.1154, 0.1522, 0.1462, 0.2291], atol=2e-4)
    assert_allclose(frame.anderson_darling, [0.682, 1.241, 1.086, 4.340], atol=4e-3)
    assert jl.compare(GLASS, families, by="bic").best.name == "weibull"
    assert [row["family"] for row in jl.compare(GLASS, families, by="loglik").rows][1] == "ew"
    assert str(result).splitlines()[2].split()[:2] == ["1", "ewp"]


def test_a_spike_never_wins_and_a_broken_family_stops_nothing():
    broken = jl.custom(sf=lambda x, rate: jnp.exp(-rate * x) * {}["missing"], name="Broken")
    with pytest.warns(jl.FitWarning, match="not ranked") as caught:
        result = jl.compare([3.0, 3.0, 3.0], ["weibull", broken, "exponential"])
    assert len(caught) == 1
    assert [(row["rank"], row["status"]) for row in result.rows] == [
        (1, "converged"),
        (None, "failed"),
        (None, "unbounded"),
    ]
    assert result.rows[0]["weight"] == 1 and "KeyError" in result.fits[1].message
    with pytest.warns(jl.FitWarning), pytest.raises(ValueError, match="no family is ranked"):
        _ = jl.compare([3.0, 3.0], "weibull").best


def test_the_calibration_benchmark_runs(capsys):
    calibration.main(["--replicates=40", "--n=40", "--family=weibull"])
    rows = [line.split("|")[1:-1] for line in capsys.readouterr().out.splitlines() if "|" in line]
    table = {name.strip(): cells for name, *cells in rows}
    assert all(float(cell.split()[0].strip("*")) < 20 for cell in table["lr_test, size"])
    assert all(float(cell.split()[0].strip("*")) < 20 for cell in table["gof, ks"])


def test_the_scale_of_weights_changes_no_comparison():
    times, weights = jl.datasets.load("ball_bearings").time, np.linspace(1, 3, 23)
    small, large = (
        jl.compare(jl.Sample(times, weight=size * weights), ["weibull", "exponential"], by="ks")
        for size in (1, 50)
    )
    for key in ("ks", "cramer_von_mises", "anderson_darling", "delta", "weight"):
        assert [x[key] for x in large.rows] == pytest.approx([x[key] for x in small.rows])


def test_a_rival_with_a_far_better_aic_is_not_called_level():
    times = np.r_[stats.expon.ppf((np.arange(60) + 0.5) / 60), 1e-12]
    found = jl.compare(times, ["exponential", "weibull"], by="ks")
    assert found.rows[0]["family"] == "exponential" and found.rows[0]["delta"] > 2
    assert "AIC prefers weibull" in " ".join(found.cautions)
    assert "level with" not in " ".join(found.cautions)
