"""Regressions, against R's survreg (survival 3.5), closed forms and mpmath."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import jaxlife as jl
from benchmarks import exact

MOTORS = jl.datasets.load("motorettes")
CELSIUS, USE = MOTORS.covariates["celsius"], {"celsius": 130}
ARRHENIUS, SLOPE = jl.Weibull(scale="arrhenius(celsius)"), "scale:arrhenius(celsius)"
LINE = jl.Weibull(scale="x")


def motors(**others):
    return jl.Sample(MOTORS.time, event=MOTORS.event, **{"covariates": MOTORS.covariates} | others)


def drawn(rows=60, seed=0):
    """Weibull lives whose scale depends on x, and a test that stops at 4."""
    random = np.random.default_rng(seed)
    x = random.normal(size=rows)
    life = np.exp(1 + 0.5 * x) * random.weibull(2, rows)
    return np.minimum(life, 4), life < 4, x


@pytest.fixture(scope="module")
def fit():
    return jl.fit(ARRHENIUS, MOTORS)


def test_estimates_and_errors_are_those_of_survreg(fit):
    assert fit.status == "converged" and fit.loglik == pytest.approx(-146.2542961, abs=1e-7)
    assert list(fit.params) == ["shape", "scale:intercept", SLOPE]
    assert list(fit.params.values()) == pytest.approx([3.072722511, -13.35300324, 0.83793907])
    errors = [3.072722511 * 0.21008406321, 1.50057262891, 0.05999784409]
    assert list(fit.stderr.values()) == pytest.approx(errors)
    assert jl.loglik(fit.dist, MOTORS) == pytest.approx(fit.loglik, abs=1e-10)


def test_a_life_at_the_use_condition_is_that_of_survreg(fit):
    expected = pytest.approx([22796.95046, 14063.69802, 36953.36389])
    band = fit.band("ppf", 0.1, given=USE, method="wald")
    derived = fit.derived(lambda d: d.ppf(0.1), given=USE, method="wald")
    assert [band.estimate, band.low, band.high] == expected
    assert [derived.estimate, derived.low, derived.high] == expected
    assert fit.at(**USE).ppf(0.1) == fit.at(pd.DataFrame({"celsius": [150, 130]})).ppf(0.1)[1]
    both = fit.band("ppf", 0.1, given={"celsius": [130, 150]})
    assert both.low[0] == pytest.approx(fit.band("ppf", 0.1, given=USE).low)
    with pytest.raises(ValueError, match="varies with celsius"):
        fit.band("sf", 100.0)


def test_profile_limits_are_where_survreg_with_an_offset_falls_far_enough(fit):
    limits = fit.confint(method="profile")
    assert limits[SLOPE] == pytest.approx((0.7189684814, 0.9754560571))
    assert limits["scale:intercept"] == pytest.approx((-16.72329114, -10.31085465))
    fall = stats.chi2.ppf(0.95, 1) / 2
    for name in ("scale:intercept", SLOPE):
        assert fit.profile(name, limits[name]).loglik == pytest.approx(fit.loglik - fall, abs=1e-5)
        held = jl.fit(fit.family.replace(**{name: limits[name][0]}), MOTORS)
        assert held.loglik == pytest.approx(fit.loglik - fall, abs=1e-5)
    assert fit.profile(SLOPE).loglik.max() == pytest.approx(fit.loglik, abs=0.01)


def test_a_profile_band_agrees_with_the_profile_of_an_intercept_placed_there(fit):
    x = 11604.518 / (CELSIUS + 273.15) - 11604.518 / 403.15
    moved = jl.fit(LINE, motors(covariates={"x": x}))
    band = fit.band("ppf", 1 - np.exp(-1), given=USE, method="profile")
    expected = np.exp(moved.confint(method="profile")["scale:intercept"])
    assert (band.low, band.high) == pytest.approx(expected, rel=1e-4)
    assert band.stderr == pytest.approx(band.estimate * moved.stderr["scale:intercept"], rel=1e-4)


def test_weights_and_clusters_give_the_sandwich_of_survreg():
    """From its dfbeta residuals with weighted=TRUE, since its own `cluster` leaves that out."""
    weighted = motors(weight=np.tile([1, 2, 0.5, 1.5], 10), cluster=np.tile(range(20), 2))
    fit = jl.fit(ARRHENIUS, weighted)
    assert fit.params[SLOPE] == pytest.approx(0.8427481839)
    errors = [fit.params["shape"] * 0.32640888483, 0.97351921624, 0.04065278865]
    assert list(fit.stderr.values()) == pytest.approx(errors)


def test_nested_formulas_are_tested_by_their_spans(fit):
    plain = jl.fit("weibull", MOTORS.time, event=MOTORS.event)
    test = jl.lr_test(plain, fit, "chi2")
    assert (test.df, test.null, test.method) == (1, {SLOPE: 0.0}, "chi2")
    assert test.statistic == pytest.approx(2 * (169.5267074 - 146.2542961))
    curved = jl.fit(jl.Weibull(scale="arrhenius(celsius) + square(arrhenius(celsius))"), MOTORS)
    assert jl.lr_test(fit, curved).statistic == pytest.approx(2 * (146.2542961 - 144.6633673))
    # The bootstrap's law is near the χ² one, whose p-value is 0.074.
    assert 0.04 < jl.lr_test(fit, curved, resamples=400).pvalue < 0.16
    with pytest.raises(ValueError, match="pass the smaller fit first"):
        jl.lr_test(curved, fit)
    with pytest.raises(ValueError, match="not nested"):
        jl.lr_test(jl.fit(LINE, motors(covariates={"x": CELSIUS, "celsius": CELSIUS})), curved)
    with pytest.raises(ValueError, match="covariates differ"):
        jl.lr_test(jl.fit(ARRHENIUS, motors(covariates={"celsius": CELSIUS[::-1]})), curved)


def test_proportional_hazards_and_accelerated_time_are_one_model_for_a_weibull():
    time, event, x = drawn()
    sample = jl.Sample(time, event=event, covariates={"x": x + 5})
    aft, ph = jl.fit(LINE, sample), jl.fit(jl.ProportionalHazards("weibull", "x"), sample)
    assert ph.status == "converged" and ph.loglik == pytest.approx(aft.loglik, abs=1e-8)
    assert ph.params["hazard_ratio:x"] == pytest.approx(
        -aft.params["shape"] * aft.params["scale:x"]
    )
    assert jl.lr_test(jl.fit("weibull", sample), ph).null == {"hazard_ratio:x": 0.0}


@pytest.mark.parametrize(("origin", "unit"), [(20_000, 10), (0, 1e9), (0, 1e-9), (1.7e9, 3e4)])
def test_the_origin_and_unit_of_a_covariate_change_nothing(origin, unit):
    time, event, x = drawn()
    plain, moved = (
        jl.fit(LINE, time, event=event, covariates={"x": v}) for v in (x, origin + unit * x)
    )
    assert moved.status == "converged" and moved.loglik == pytest.approx(plain.loglik, abs=1e-8)
    for figures in ("params", "stderr"):
        assert getattr(moved, figures)["scale:x"] * unit == pytest.approx(
            getattr(plain, figures)["scale:x"]
        )
    bands = [f.band("sf", 2.0, given={"x": v}) for f, v in ((plain, 1), (moved, origin + unit))]
    assert bands[1] == pytest.approx(bands[0], rel=1e-5)


def test_many_levels_give_each_group_its_own_mean():
    """With more coefficients than are unrolled. An exponential's estimates have a closed form."""
    random, group = np.random.default_rng(1), np.arange(240) % 12
    time = random.exponential(1 + group)
    fit = jl.fit(jl.Exponential("factor(group)"), time, covariates={"group": group})
    logs = np.log(np.bincount(group, time) / 20)
    assert list(fit.params.values()) == pytest.approx(np.r_[logs[0], logs[1:] - logs[0]], abs=1e-8)
    assert list(fit.stderr.values()) == pytest.approx(np.sqrt(np.r_[1, [2] * 11] / 20))


@pytest.mark.parametrize(
    ("z", "cause"),
    [(lambda x: 0 * x + 0.1, "z is constant"), (lambda x: 3 - 2 * x, "z is collinear with x,")],
)
def test_columns_that_say_nothing_new_are_named(z, cause):
    time, event, x = drawn()
    with pytest.raises(jl.DataError, match=cause):
        jl.fit(jl.Weibull(scale="x + z"), time, event=event, covariates={"x": x, "z": z(x)})


def test_a_level_without_failures_is_a_boundary_that_names_its_coefficients():
    family = jl.Weibull(scale="level")
    names = CELSIUS.astype(int).astype(str)
    with pytest.warns(jl.FitWarning, match=r"scale:intercept → inf, scale:level\[170\] → -inf"):
        first = jl.fit(family, motors(covariates={"level": names}))
    assert first.status == "boundary" and list(first.edges.values()) == [np.inf, *[-np.inf] * 3]
    order = pd.Categorical(names, ["170", "150", "190", "220"])
    with pytest.warns(jl.FitWarning, match="no failures"):
        second = jl.fit(family, motors(covariates={"level": order}))
    assert second.edges == {"scale:level[150]": np.inf}
    limits = second.confint(method="profile")
    assert limits["scale:level[150]"][0] > 0 and limits["scale:level[150]"][1] == np.inf
    assert np.isfinite(limits["scale:level[190]"]).all()


def test_intervals_that_a_covariate_separates_have_no_maximum():
    x = np.linspace(-1, 1, 20)
    sample = jl.Sample.intervals(
        np.where(x > 0, 5.0, 0.0), np.where(x > 0, np.inf, 5.0), covariates={"x": x}
    )
    with pytest.warns(jl.FitWarning):
        fit = jl.fit(LINE, sample)
    assert fit.status in ("boundary", "not_identified") and fit.loglik > -0.01


def test_lives_that_lie_on_the_line_are_a_spike():
    x = np.linspace(-1, 1, 8)
    with pytest.warns(jl.FitWarning, match="unbounded"):
        jl.fit(LINE, np.exp(x), event=x < 2, covariates={"x": x})


def test_every_kind_of_row_has_the_likelihood_that_mpmath_gives():
    time, _, x = drawn(48)
    kind = np.arange(48) % 4
    lower = np.choose(kind, [time, 0.8 * time, 0 * time, 0.9 * time])
    upper = np.choose(kind, [time, 1.3 * time, 1.5 * time, time + np.inf])
    windows = {"entry": time * (np.arange(48) % 3) / 8, "cutoff": np.where(x > 0, 9.0, np.inf)}
    sample = jl.Sample.intervals(lower, upper, count=1 + kind, covariates={"x": x}, **windows)
    fit = jl.fit(jl.Weibull("x", "x"), sample, search="local")
    assert fit.status == "converged"
    assert fit.loglik == pytest.approx(exact.loglik(fit.dist, sample), abs=1e-8)
    for name, value in fit.params.items():
        step = 1e-3 * fit.stderr[name]
        up, down = (
            exact.loglik(fit.dist.replace(**{name: value + s}), sample) for s in (step, -step)
        )
        assert abs(up - down) < 1e-7 and up < fit.loglik
    influence = np.array(list(fit.influence().values()))
    assert influence @ sample.count == pytest.approx(0, abs=1e-7)


def test_residuals_are_cumulative_hazards(fit):
    residuals = fit.residuals()
    scale = np.exp(-13.3530032418 + 0.8379390704 * 11604.518 / (CELSIUS + 273.15))
    assert residuals.time == pytest.approx((MOTORS.time / scale) ** 3.072722511, rel=1e-6)
    assert (residuals.event == MOTORS.event).all() and residuals.covariates == MOTORS.covariates


def test_a_forecast_gives_each_survivor_its_own_chance(fit):
    alive, life = ~MOTORS.event, fit.at(MOTORS.covariates)
    expected = (1 - life.sf(MOTORS.time + 1000) / life.sf(MOTORS.time))[alive].sum()
    found = fit.forecast(1000)
    assert found.estimate == pytest.approx(expected) and found.low < expected < found.high <= 23


def test_a_batch_takes_its_tables_in_any_layout_and_a_bad_one_spoils_only_itself():
    time, event, x = map(np.array, zip(*(drawn(seed=seed) for seed in range(4)), strict=True))
    singly = [
        jl.fit(LINE, t, event=e, covariates={"x": v})
        for t, e, v in zip(time, event, x, strict=True)
    ]
    expected = pytest.approx([each.params["scale:x"] for each in singly])
    for tables in ({"x": x}, [{"x": v} for v in x], [pd.DataFrame({"x": list(v)}) for v in x]):
        assert jl.fit_many(LINE, time, event, covariates=tables).params["scale:x"] == expected
    fits = jl.fit_many(LINE, [each.sample for each in singly])
    assert fits.params["scale:x"] == expected and fits[2].sample == singly[2].sample
    shared = jl.fit_many(LINE, time, event, covariates={"x": x[1]})
    assert shared.params["scale:x"][1] == pytest.approx(singly[1].params["scale:x"])
    x[0], x[3, 5] = 1.0, np.nan
    with pytest.warns(jl.FitWarning, match="2 invalid"):
        fits = jl.fit_many(LINE, time, event, covariates={"x": x})
    assert "x is constant" in fits[0].message and "row 6" in fits[3].message
    assert fits.loglik[1:3] == pytest.approx([each.loglik for each in singly[1:3]])


def test_a_resample_that_lacks_a_level_has_its_own_status():
    time, _, _ = drawn(30)
    fit = jl.fit(jl.Exponential("kind"), time, covariates={"kind": ["common"] * 28 + ["rare"] * 2})
    with pytest.warns(jl.FitWarning, match="invalid"):
        boot = fit.bootstrap(100)
    for each in boot.fits:
        rare = each.sample.covariates["kind"] == "rare"
        assert each.status == ("converged" if rare.any() else "invalid")
        if not rare.any():
            assert "kind[rare] has no rows" in each.message
            continue
        mean = np.average(each.sample.time[rare], weights=each.sample.count[rare])
        assert each.at(kind="rare").scale == pytest.approx(mean)


def test_parametric_resamples_keep_each_condition_and_its_end_of_test(fit):
    boot = fit.bootstrap(300, "parametric")
    ends = {150: 8064, 170: 5448, 190: 1680, 220: 528}
    for sample in (boot.fits[index].sample for index in range(20)):
        assert (sample.covariates["celsius"] == CELSIUS).all()
        assert (sample.time[~sample.event] == [ends[x] for x in CELSIUS[~sample.event]]).all()
    assert boot.stderr[SLOPE] == pytest.approx(fit.stderr[SLOPE], rel=0.3)
    band, derived = boot.band("ppf", 0.1, given=USE), boot.derived(lambda d: d.ppf(0.1), given=USE)
    assert band == pytest.approx(derived) and band.low < 22796 < band.high


@pytest.mark.parametrize(
    ("scheme", "share"),
    [(jl.TypeI(share=0.3), 0.3), (jl.TypeII(45), 0.25), (jl.RandomCensoring(share=0.2), 0.2)],
    ids=str,
)
def test_a_study_draws_each_unit_at_its_own_covariates(scheme, share):
    truth = jl.Weibull(2.0, "x").replace(**{"scale:intercept": 1.0, "scale:x": 0.5})
    study = jl.simulate(truth, replicates=400, covariates={"x": drawn()[2]}, censoring=scheme)
    row = study.rows[-1]
    assert (row["parameter"], row["true"], row["n"]) == ("scale:x", 0.5, 60)
    assert abs(row["bias"]) < 4 * row["bias_se"] and 0.9 < row["coverage"] < 0.98
    assert row["censored"] == pytest.approx(share, abs=0.012)
    one = study.fits()[7]
    assert jl.fit(LINE, one.sample).params == pytest.approx(one.params)


def test_a_checkpoint_knows_its_table(tmp_path):
    truth = jl.Weibull(2.0, "x").replace(**{"scale:intercept": 1.0, "scale:x": 0.5})
    call = {"replicates": 20, "censoring": jl.TypeI(4.0), "checkpoint": tmp_path}
    first, again = (jl.simulate(truth, covariates={"x": drawn()[2]}, **call) for _ in range(2))
    assert first.to_csv() == again.to_csv()
    with pytest.raises(ValueError, match="covariates"):
        jl.simulate(truth, covariates={"x": -drawn()[2]}, **call)


def test_a_traced_fit_is_differentiable_in_its_covariates():
    time, _, x = drawn(30)

    def slope(x):
        return jl.mle(jl.Exponential("x"), jl.Sample(time, covariates={"x": x})).params["scale:x"]

    def by_scipy(x):
        return optimize.brentq(
            lambda b: (x - x.mean()) @ (time * np.exp(-b * x)), -5, 5, xtol=1e-14
        )

    nudge = 1e-5 * np.eye(30)[3]
    with jax.enable_x64():
        value, gradient = jax.value_and_grad(slope)(jnp.asarray(x))
        assert float(value) == pytest.approx(by_scipy(x))
        assert float(gradient[3]) == pytest.approx(
            (by_scipy(x + nudge) - by_scipy(x - nudge)) / 2e-5
        )
    single = jax.jit(jax.vmap(slope))(jnp.array([x, 1000 + x], jnp.float32))
    assert single.dtype == np.float32 and single.tolist() == pytest.approx([by_scipy(x)] * 2, 2e-3)


def test_families_are_compared_under_one_formula():
    found = jl.compare(MOTORS, ["lognormal", "weibull"], formula="arrhenius(celsius)")
    assert [row["loglik"] for row in found.rows] == pytest.approx([-146.2542961, -148.537306])


def test_a_saved_regression_keeps_its_formulas_levels_and_table(tmp_path):
    time, event, x = drawn()
    table = {"x": x, "lot": ["NaN", "b"] * 30, "unused": [None, 1] * 30}
    family = jl.Weibull("lot", "x").replace(**{"scale:x": 0.5})
    fit = jl.fit(family, time, event=event, covariates=table, search="local")
    fit.save(tmp_path / "fit.json")
    again = jl.load(tmp_path / "fit.json")
    assert (again.dist, again.sample, again.free) == (fit.dist, fit.sample, fit.free)
    assert again.at(x=1, lot="NaN") == fit.at(x=1, lot="NaN") and "scale:x" not in fit.free


@pytest.mark.parametrize(
    "call",
    [
        lambda fit: fit.gof(),
        lambda fit: jl.fit(ARRHENIUS, MOTORS, method="spacings"),
        lambda fit: jl.fit(ARRHENIUS, MOTORS, information="expected"),
        lambda fit: jl.posterior(ARRHENIUS, MOTORS),
        lambda fit: jl.compare(MOTORS, [ARRHENIUS], by="ks"),
        lambda fit: jl.simulate(
            fit.dist, covariates=MOTORS.covariates, censoring=jl.ProgressiveTypeII([39])
        ),
    ],
)
def test_what_cannot_take_covariates_says_so(fit, call):
    with pytest.raises(ValueError, match="cannot take covariates"):
        call(fit)


def test_a_location_stands_beside_a_formula():
    time, event, x = drawn()
    fit = jl.fit(jl.Shifted(LINE), time + 5, event=event, covariates={"x": x})
    held = jl.fit(LINE, time + 5 - fit.params["loc"], event=event, covariates={"x": x})
    assert fit.status == "converged" and fit.loglik == pytest.approx(held.loglik)
    assert fit.params["scale:x"] == pytest.approx(held.params["scale:x"])


def test_a_custom_family_takes_a_formula():
    time, event, x = drawn()
    sample = jl.Sample(1000 * time, event=event, covariates={"x": x})
    own = jl.custom(sf=lambda x, k, s: jnp.exp(-((x / s) ** k)))
    found, expected = jl.fit(own(s="x"), sample), jl.fit(LINE, sample)
    assert list(found.params.values()) == pytest.approx(list(expected.params.values()))


def test_populations_far_apart_make_a_weight_a_logistic_regression():
    random, lot = np.random.default_rng(0), np.array(["a", "b"] * 30)
    early = random.random(60) < np.where(lot == "a", 0.7, 0.2)
    time = np.where(early, 1, 1000) * random.weibull(4, 60)
    family = jl.Mixture(early="weibull", late="weibull", weights={"early": "lot"})
    fit = jl.fit(family, time, covariates={"lot": lot})
    shares = [early[lot == "a"].mean(), early[lot == "b"].mean()]
    assert fit.at(lot=["a", "b"]).weights["early"] == pytest.approx(shares, abs=1e-6)
    assert eval(repr(fit.dist), vars(jl)).at(lot=["a", "b"]) == fit.at(lot=["a", "b"])


def test_several_levels_without_failures_are_no_ridge():
    group = np.arange(240) % 12
    time = np.random.default_rng(1).exponential(1 + group)
    family, event = jl.Exponential("factor(group)"), (group != 3) & (group != 7)
    with pytest.warns(jl.FitWarning, match="boundary"):
        fit = jl.fit(family, time, event=event, covariates={"group": group})
    assert fit.edges == {"scale:factor(group)[3]": np.inf, "scale:factor(group)[7]": np.inf}


@pytest.mark.parametrize("search", ["global", "broad"])
def test_one_covariate_in_two_places_that_do_the_same_is_a_ridge(search):
    """However far a climb happens to drift along it."""
    for seed in range(15):
        time, event, x = drawn(seed=seed)
        data = {"event": event, "covariates": {"x": x}}
        with pytest.warns(jl.FitWarning, match="not_identified"):
            ridge = jl.fit(jl.ProportionalHazards(LINE, "x"), time, search=search, **data)
        # For a Weibull, a hazard ratio is a change of scale.
        assert ridge.loglik == pytest.approx(jl.fit(LINE, time, **data).loglik, abs=1e-5)


def test_a_level_of_one_failure_with_its_own_shape_is_a_spike():
    lot = ["a"] * 30 + ["b"] * 29 + ["c"]
    with pytest.warns(jl.FitWarning, match="unbounded"):
        fit = jl.fit(jl.Weibull("lot", "lot"), drawn()[0], covariates={"lot": lot})
    assert fit.edges == {"shape:lot[c]": np.inf}
