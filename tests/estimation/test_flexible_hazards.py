"""Fits of the spline, the piecewise exponential and the signed Gompertz."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import jaxlife as jl

RANDOM = np.random.default_rng(4)
LIFE = np.where(RANDOM.random(80) < 0.3, RANDOM.weibull(0.9, 80), 6 * RANDOM.weibull(3, 80))
ENTRY, COUNT = np.where(np.arange(80) % 4, 0.0, LIFE / 3), 1 + np.arange(80) % 3
TIME, EVENT = np.minimum(LIFE, 7.0), LIFE < 7
TRIAL = jl.Sample(TIME, event=EVENT, count=COUNT, entry=ENTRY)
STEPS = jl.PiecewiseExponential([1.0, 4.0])


@pytest.fixture(scope="module")
def spline():
    return jl.fit(jl.Spline(knots=2), TRIAL)


def natural_spline(u, knots):
    """Royston and Parmar's columns, and their slopes."""
    first, *inner, last = knots
    columns, slopes = [np.ones_like(u), u], [np.zeros_like(u), np.ones_like(u)]
    for knot in inner:
        share = (last - knot) / (last - first)
        beyond = (u[:, None] - [knot, first, last]).clip(0)
        columns.append(beyond**3 @ [1, -share, share - 1])
        slopes.append(3 * beyond**2 @ [1, -share, share - 1])
    return np.transpose(columns), np.transpose(slopes)


def test_a_spline_is_royston_and_parmars_with_counts_and_delayed_entry(spline):
    knots = np.quantile(np.repeat(np.log(TIME[EVENT]), COUNT[EVENT]), [0, 1 / 3, 2 / 3, 1])
    assert_allclose(np.log(spline.dist.knots), knots)
    (at_end, slopes), late = natural_spline(np.log(TIME), knots), ENTRY > 0
    at_entry, _ = natural_spline(np.log(ENTRY[late]), knots)

    def loss(gamma):
        log_hazard = at_end @ gamma + np.log((slopes @ gamma).clip(1e-300) / TIME)
        found = COUNT @ (EVENT * log_hazard - np.exp(at_end @ gamma))
        return -found - COUNT[late] @ np.exp(at_entry @ gamma)

    best = optimize.minimize(loss, [-2, 1, 0, 0], method="Nelder-Mead", tol=1e-10)
    assert spline.status == "converged" and spline.loglik == pytest.approx(-best.fun, abs=1e-6)
    times = np.array([1e-4, 0.5, 5.0, 9.0])
    expected = np.exp(natural_spline(np.log(times), knots)[0] @ best.x)
    assert_allclose(spline.dist.cumulative_hazard(times), expected, rtol=1e-4)
    assert spline.aic == pytest.approx(2 * best.fun + 8)


@pytest.mark.parametrize(
    ("family", "loglik"),
    [
        (jl.Spline(knots=2), -2612.31543),
        (jl.ProportionalHazards(jl.Spline(knots=3), hazard_ratio="group"), -2554.07535),
        (jl.ProportionalOdds(jl.Spline(knots=1, on="odds"), odds_ratio="group"), -2553.05121),
    ],
    ids=["plain", "hazards", "odds"],
)
def test_splines_match_flexsurv(family, loglik, outside):
    assert jl.fit(family, outside("bc")).loglik == pytest.approx(loglik, abs=1e-4)


def test_no_spline_has_a_negative_hazard():
    values = np.exp(np.random.default_rng(0).normal(0, 3, (3, 300, 1)))
    slopes = {f"slope{place}": each for place, each in enumerate(values)}
    wild = jl.Spline([1.5, 8.0], ends=[1.0, 10.0], height=1.0, **slopes)
    log_odds = (lambda x: wild.logcdf(x) - wild.logsf(x))(np.geomspace(0.9, 11, 400))
    assert (log_odds[:, 1:] >= log_odds[:, :-1]).all()


def test_resamples_keep_their_parents_knots_and_a_batch_has_its_own(spline, tmp_path):
    boot = spline.bootstrap(20, "fractional")
    assert boot.fits[3].dist.knots == spline.dist.knots and np.ptp(boot.params["height"]) > 0.1
    longer = jl.Sample(10 * TIME, event=EVENT, count=COUNT, entry=10 * ENTRY)
    jl.fit_many(jl.Spline(knots=2), [TRIAL, longer]).save(tmp_path / "fits.json")
    fits = jl.load(tmp_path / "fits.json")
    assert_allclose(fits.dist.median(), spline.dist.median() * np.array([1, 10]), rtol=1e-6)


def test_a_weibull_lies_within_a_spline(spline):
    weibull = jl.fit("weibull", TRIAL)
    test = jl.lr_test(weibull, spline, "chi2")
    assert test.pvalue == pytest.approx(stats.chi2.sf(2 * (spline.loglik - weibull.loglik), 2))


def test_each_rate_is_its_failures_over_its_exposure(tmp_path):
    edges, time = np.array([0, 1, 4, np.inf]), np.r_[1.0, 4.0, TIME[2:]]
    entry, event = np.r_[0, 0, ENTRY[2:]], np.r_[True, True, EVENT[2:]]
    inside = (time[:, None] > edges[:-1]) & (time[:, None] <= edges[1:])
    spent = np.minimum(time[:, None], edges[1:]) - np.maximum(entry[:, None], edges[:-1])
    failures, exposure = (COUNT * event) @ inside, COUNT @ spent.clip(0)
    jl.fit(STEPS, time, event=event, count=COUNT, entry=entry).save(tmp_path / "fit.json")
    fit = jl.load(tmp_path / "fit.json")
    assert_allclose(fit.dist.rates, failures / exposure, rtol=1e-7)
    assert_allclose(list(fit.stderr.values()), np.sqrt(failures) / exposure, rtol=1e-6)
    exact = stats.gamma(failures[0]).ppf([0.025, 0.975]) / exposure[0]
    assert_allclose(fit.band("hazard", 0.5)[2:], exact, rtol=0.06)


def test_a_piece_with_no_failures_is_a_boundary():
    event = EVENT & ((TIME <= 1) | (TIME > 4))
    with pytest.warns(jl.FitWarning, match="rate2"):
        fit = jl.fit(STEPS, TIME, event=event, count=COUNT, entry=ENTRY)
    assert (fit.status, list(fit.edges)) == ("boundary", ["rate2"])
    assert fit.confint()["rate2"][0] == 0 < fit.confint()["rate2"][1] < 0.02


def test_the_pieces_mean_has_its_closed_form():
    dist = jl.PiecewiseExponential([2.0], rates=[0.1, 0.5])
    assert dist.mean() == pytest.approx(-np.expm1(-0.2) / 0.1 + np.exp(-0.2) / 0.5, rel=1e-10)


def test_a_falling_gompertz_and_the_plain_one_that_points_to_it():
    life = jl.SignedGompertz(-0.8, 5.0).sample(60, seed=1)
    time, event = np.minimum(life, 20.0), life < 20

    def loss(x):
        log_rate, slope = x
        return (np.exp(log_rate) * np.expm1(slope * time) / slope).sum() - event @ (
            x[0] + slope * time
        )

    best = optimize.minimize(loss, [-1, -0.1], method="Nelder-Mead", tol=1e-10)
    fit = jl.fit("signed_gompertz", time, event=event)
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-7)
    assert fit.dist.sf(np.inf) == pytest.approx(np.exp(np.exp(best.x[0]) / best.x[1]), rel=1e-5)
    assert fit.dist.mean() == np.inf
    with pytest.warns(jl.FitWarning, match="(?i)signed_?gompertz"):
        jl.fit("gompertz", time, event=event)
    assert jl.lr_test(jl.fit("exponential", time, event=event), fit, "chi2").df == 1


def test_the_signed_gompertz_matches_flexsurv(outside):
    fit = jl.fit("signed_gompertz", outside("head_neck_arm_a"))
    assert fit.loglik == pytest.approx(-295.07912, abs=1e-4) and fit.params["slope"] < 0


def test_a_spline_places_its_knots_under_a_trace():
    with jax.enable_x64(True):
        found = jax.jit(lambda x: jl.mle(jl.Spline(knots=1), jl.Sample(x)).loglik)(LIFE)
    assert float(found) == pytest.approx(jl.fit(jl.Spline(knots=1), LIFE).loglik, abs=1e-6)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: jl.Spline(knots=11), "from 0 to 10"),
        (lambda: jl.Spline(knots=[3.0, 2.0]), "must increase"),
        (lambda: jl.Spline(on="hazards"), "did you mean 'hazard'"),
        (lambda: jl.fit(jl.Spline(knots=2), [1.0, 1.0, 1.0, 2.0]), "too few distinct"),
        (lambda: jl.PiecewiseExponential(), "needs breaks"),
        (lambda: jl.PiecewiseExponential([2.0, 1.0]), "increasing"),
        (lambda: jl.PiecewiseExponential([2.0], rates=[1.0]), "each of the 2 pieces"),
    ],
)
def test_errors_name_their_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
