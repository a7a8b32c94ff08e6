"""Competing risks with known, masked and missing modes."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import jaxlife as jl
from benchmarks import exact
from tests.release.recorded import FORMATS

RISKS = jl.Competing(wear=jl.Weibull(), shock=jl.Weibull())
RANDOM = np.random.default_rng(3)
LIVES = np.array([10 * RANDOM.weibull(4, 60), 20 * RANDOM.weibull(0.9, 60)])
TIME, EVENT = np.minimum(LIVES.min(0), 11).round(6), LIVES.min(0) < 11
CAUSE = np.array(["wear", "shock"])[LIVES.argmin(0)]
KNOWN = jl.Sample(TIME, event=EVENT, mode=CAUSE)


@pytest.fixture(scope="module")
def fit():
    return jl.fit(RISKS, KNOWN)


def test_with_known_modes_each_cause_censors_the_other(fit):
    alone = {name: jl.fit("weibull", TIME, event=EVENT & (name == CAUSE)) for name in RISKS.parts}
    assert fit.loglik == pytest.approx(sum(each.loglik for each in alone.values()))
    for name, each in alone.items():  # which also shows that named parts are never reordered
        assert fit.dist.parts[name].params == pytest.approx(each.params)
        assert fit.stderr[f"{name}.shape"] == pytest.approx(each.stderr["shape"])
        assert fit.influence()[f"{name}.shape"] == pytest.approx(
            each.influence()["shape"], abs=1e-8
        )
    assert jl.loglik(fit.dist, KNOWN) == pytest.approx(fit.loglik)


def test_a_mode_that_allows_every_cause_says_nothing(fit):
    either = jl.Sample(TIME, event=EVENT, mode="shock|wear")
    assert jl.loglik(fit.dist, either) == pytest.approx(
        jl.loglik(fit.dist, jl.Sample(TIME, event=EVENT))
    )
    assert jl.fit("weibull", KNOWN).loglik == jl.fit("weibull", TIME, event=EVENT).loglik


@pytest.mark.parametrize("wrap", [lambda x: x, lambda x: jl.Exponentiated(jl.Cure(x, 0.2), 1.5)])
def test_every_kind_of_row_and_mode_has_the_likelihood_that_mpmath_gives(wrap):
    parts = {"a": jl.Weibull(3.0, 10.0), "b": jl.Weibull(0.7, 40.0), "c": jl.LogNormal(0.3, 14.0)}
    sample = jl.Sample.intervals(
        [3, 8, 12, 2, 0, 9, 5, 1, 7],
        [3, 8, 12, 6, 15, 9.001, np.inf, 30, 8],
        mode=["a", "b|c", "", "b", "a|c", "c", "a", "c", ""],
        entry=[1, 0, 0, 1, 0, 0, 2, 0, 0],
    )
    life = wrap(jl.Competing(**parts))
    assert jl.loglik(life, sample) == pytest.approx(exact.loglik(life, sample), abs=1e-6)


def test_inspections_with_modes_have_the_closed_form_of_constant_hazards():
    """Each cause then has one share at all times, which is its share of the failures."""
    lower = np.floor(TIME / 3) * 3
    upper = np.where(EVENT, lower + 3, np.inf)
    sample = jl.Sample.intervals(lower, upper, mode=CAUSE)
    fit = jl.fit(jl.Competing(wear="exponential", shock="exponential"), sample, search="local")
    whole, share = jl.fit("exponential", sample), (CAUSE[EVENT] == "wear").mean()
    assert fit.params["wear.scale"] == pytest.approx(whole.params["scale"] / share)
    variance = (whole.stderr["scale"] / whole.params["scale"]) ** 2
    variance += (1 - share) / share / EVENT.sum()
    assert fit.stderr["wear.scale"] / fit.params["wear.scale"] == pytest.approx(np.sqrt(variance))


def test_a_covariate_may_act_on_one_mode():
    load = np.log(LIVES[0]) + np.random.default_rng(0).normal(size=60)
    table = {"load": load.round(2), "site": ["north", "south"] * 30}
    family = RISKS.replace(**{"wear.scale": "load + site"})
    fit = jl.fit(family, TIME, event=EVENT, mode=CAUSE, covariates=table, search="local")
    wear = EVENT & (CAUSE == "wear")
    alone = jl.fit(jl.Weibull(scale="load + site"), TIME, event=wear, covariates=table)
    assert fit.params["wear.scale:load"] == pytest.approx(alone.params["scale:load"])
    saved = jl.load(FORMATS / "fit_v2_parts.json")
    assert saved.sample == fit.sample and saved.family == fit.family
    assert saved.params == pytest.approx(fit.params) and saved.cov == pytest.approx(fit.cov, 1e-5)


def test_a_cause_that_never_struck_runs_off():
    with pytest.warns(jl.FitWarning, match="without its part 'shock'"):
        fit = jl.fit(RISKS, TIME, event=EVENT, mode="wear")
    assert fit.status == "boundary"


def test_parametric_resamples_are_masked_as_often_as_the_sample_is():
    modes = np.where(np.arange(60) % 4 == 0, "", CAUSE)
    fit = jl.fit(RISKS, TIME, event=EVENT, mode=modes)
    boot = fit.bootstrap(100, "parametric")
    found = np.concatenate([each.sample.mode[each.sample.event] for each in boot.fits])
    for label in ("", "wear", "shock"):
        assert (found == label).mean() == pytest.approx((modes[EVENT] == label).mean(), abs=0.04)
    assert boot.stderr["wear.scale"] == pytest.approx(fit.stderr["wear.scale"], rel=0.3)


def test_modes_reach_batches_traces_tests_and_files(fit, tmp_path):
    fits = jl.fit_many(RISKS, [TIME] * 2, [EVENT] * 2, mode=[CAUSE] * 2)
    assert fits.loglik == pytest.approx([fit.loglik] * 2) and fits[1].sample == KNOWN
    assert fit.gof(50).anderson_darling.pvalue > 0.05
    with jax.enable_x64():
        traced = jax.jit(lambda t: jl.mle(RISKS, jl.Sample(t, event=EVENT, mode=CAUSE)))(TIME)
    assert float(traced.loglik) == pytest.approx(fit.loglik)
    fit.save(tmp_path / "fit.json")
    assert jl.load(tmp_path / "fit.json").sample == KNOWN


def test_what_cannot_take_modes_says_so(fit):
    with pytest.raises(jl.DataError, match=r"row 1 .*'waer' names no part; did you mean 'wear'"):
        jl.fit(RISKS, TIME, mode="waer")
    with pytest.raises(jl.DataError, match="cannot take failure modes"):
        jl.fit(RISKS, KNOWN, method="spacings")
    with pytest.raises(ValueError, match="only a Competing"):
        jl.compare(KNOWN, ["weibull", RISKS])
    with pytest.raises(ValueError, match="only a Competing"):
        jl.lr_test(jl.fit("weibull", KNOWN), fit)


def test_without_modes_the_hazards_add():
    random = np.random.default_rng(0)
    times = np.minimum(10 * random.weibull(6, 60), random.exponential(15, 60))

    def cost(logs):
        shape, wear, shock = np.exp(logs)
        hazard = shape / wear * (times / wear) ** (shape - 1) + 1 / shock
        return -(
            np.log(hazard) + stats.weibull_min.logsf(times, shape, 0, wear) - times / shock
        ).sum()

    expected = optimize.minimize(cost, np.log([6, 10, 15]))
    fit = jl.fit(jl.Competing(wear=jl.Weibull(), shock=jl.Exponential()), times)
    assert fit.loglik == pytest.approx(-expected.fun, abs=1e-8)
    assert_allclose(list(fit.params.values()), np.exp(expected.x), rtol=1e-4)


def test_a_mixture_uses_the_parts_that_are_known():
    times, weak = np.array([2.0, 30, 5, 44, 3, 51, 12, 9]), np.arange(8) % 3 == 0
    family = jl.Mixture(weak=jl.Exponential(), main=jl.Exponential())
    fit = jl.fit(family, times, mode=np.where(weak, "weak", "main"), search="broad")
    expected = {"weak.weight": 3 / 8, "weak.scale": 58 / 3, "main.scale": 98 / 5}
    assert fit.params == pytest.approx(expected)
    assert fit.stderr["weak.weight"] == pytest.approx(np.sqrt(3 / 8 * 5 / 8 / 8))


def test_a_mixtures_likelihood_with_known_masked_and_inspected_parts():
    parts = {"weak": stats.expon(scale=4), "main": stats.weibull_min(3, scale=30)}
    law = jl.Mixture(weak=jl.Exponential(4.0), main=jl.Weibull(3.0, 30.0), weights={"weak": 0.3})
    sample = jl.Sample.intervals([2, 9, 10, 25], [2, 9, 20, np.inf], mode=["weak", "", "main", ""])
    chances = [
        0.3 * parts["weak"].pdf(2),
        0.3 * parts["weak"].pdf(9) + 0.7 * parts["main"].pdf(9),
        0.7 * (parts["main"].cdf(20) - parts["main"].cdf(10)),
        0.3 * parts["weak"].sf(25) + 0.7 * parts["main"].sf(25),
    ]
    assert jl.loglik(law, sample) == pytest.approx(np.log(chances).sum())
