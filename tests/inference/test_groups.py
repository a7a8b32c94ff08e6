"""What a random effect says of its groups, in balanced lognormal lives that have closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxlife as jl

RANDOM, FAMILY = np.random.default_rng(0), jl.LogNormal(scale="(1 | lot)")
LOGS = RANDOM.normal(size=(12, 1)) + 0.5 * RANDOM.normal(size=(12, 5))
LOTS = {"lot": np.repeat([f"L{i:02}" for i in range(12)], 5)}
CENTRE, WITHIN = LOGS.mean(), LOGS.var(1, ddof=1).mean()
BETWEEN = LOGS.mean(1).var() - WITHIN / 5
SHRINKAGE = BETWEEN / (BETWEEN + WITHIN / 5)
MEANS, VARIANCE = SHRINKAGE * (LOGS.mean(1) - CENTRE), SHRINKAGE * WITHIN / 5


def fit_to(logs, family=FAMILY):
    return jl.fit(family, jl.Sample(np.exp(logs).ravel(), covariates=LOTS))


@pytest.fixture(scope="module")
def fit():
    return fit_to(LOGS)


def test_the_estimates_are_those_of_the_analysis_of_variance(fit):
    assert_allclose(list(fit.params.values()), [WITHIN**0.5, CENTRE, BETWEEN**0.5], rtol=1e-6)
    joint = stats.multivariate_normal(np.full(5, CENTRE), WITHIN * np.eye(5) + BETWEEN)
    assert fit.loglik == pytest.approx(joint.logpdf(LOGS).sum() - LOGS.sum(), abs=1e-7)


def test_each_lots_effect_and_law_survive_saving(fit, tmp_path):
    fit.save(tmp_path / "fit.json")
    again = jl.load(tmp_path / "fit.json")
    table = again.effects.to_frame()
    assert_allclose(table["mean"], MEANS, atol=1e-5)
    assert_allclose(table["sd"], VARIANCE**0.5, rtol=1e-5)
    own = stats.lognorm(np.sqrt(WITHIN + VARIANCE), scale=np.exp(CENTRE + MEANS[3]))
    assert_allclose(again.at(lot="L03").ppf([0.01, 0.5]), own.ppf([0.01, 0.5]), rtol=1e-5)
    new = stats.lognorm(np.sqrt(WITHIN + BETWEEN), scale=np.exp(CENTRE))
    assert_allclose(again.at().sf([0.1, 9.0]), new.sf([0.1, 9.0]), rtol=1e-5)


def test_limits_allow_for_the_effect_and_for_the_fit(fit):
    low, high = fit.effects.interval()
    # An effect is measured from the centre, whose own error is the larger part.
    expected = np.sqrt(VARIANCE + SHRINKAGE**2 * fit.stderr["scale:intercept"] ** 2)
    assert 1 < np.mean(high - low) / (2 * 1.96 * expected) < 1.3
    median = fit.band("ppf", 0.5, given={"lot": ["L00", "L07"]})
    errors = np.log([median.low, median.high]) - CENTRE - MEANS[[0, 7]]
    assert_allclose(errors / np.sqrt(VARIANCE), [[-2, -2], [2, 2]], atol=0.3)
    alike = fit.derived(lambda d: d.median(), given={"lot": "L07"})
    assert_allclose(alike[2:], [median.low[1], median.high[1]], rtol=1e-6)


@pytest.mark.filterwarnings("ignore:.*did not converge")
def test_resamples_draw_whole_lots_or_new_effects(fit):
    for kind in ("nonparametric", "parametric", "fractional"):
        spread = np.std(fit.bootstrap(400, kind).params["scale:intercept"])
        assert spread == pytest.approx(np.sqrt(LOGS.mean(1).var() / 12), rel=0.12)


def test_no_spread_is_a_boundary_and_its_test_allows_for_the_edge(fit):
    with pytest.warns(jl.FitWarning, match="LogNormal"):
        alike = fit_to(LOGS - LOGS.mean(1, keepdims=True))
    assert alike.status == "boundary" and list(alike.edges) == ["scale:sd(lot)"]
    assert alike.confint()["scale:sd(lot)"][0] == 0 < alike.confint()["scale:sd(lot)"][1]
    pooled = fit_to(LOGS, jl.LogNormal())
    test = jl.lr_test(pooled, fit)
    assert test.pvalue == pytest.approx(stats.chi2.sf(2 * (fit.loglik - pooled.loglik), 1) / 2)


def test_a_lot_without_failures_is_forecast_some():
    life = np.exp(LOGS.ravel())
    fit = jl.fit(FAMILY, jl.Sample(np.minimum(life, 1), event=life < 1, covariates=LOTS))
    due, (shape, centre, sd) = fit.forecast(1.0, by="lot"), fit.params.values()
    effects = np.linspace(-8, 8, 4001)[:, None, None]
    law, failed = stats.norm(centre + effects, shape), LOGS < 0
    weights = np.where(failed, law.pdf(LOGS), law.sf(0)).prod(2) * stats.norm.pdf(
        effects[..., 0] / sd
    )
    chance = -np.expm1(law.logsf(np.log(2)) - law.logsf(0))[..., 0]
    expected = (~failed).sum(1) * (weights * chance).sum(0) / weights.sum(0)
    assert_allclose(due.estimate, expected, rtol=1e-4)
    assert (~failed).all(1).any() and (due.high[(~failed).all(1)] > 1).all()
    assert (due.high <= (~failed).sum(1)).all() and list(due.groups["lot"][:2]) == ["L00", "L01"]
    assert fit.forecast(1.0).estimate == pytest.approx(expected.sum(), rel=1e-4)


def test_a_study_draws_new_effects_for_each_replicate():
    truth = FAMILY.replace(shape=0.5, **{"scale:intercept": 0.0, "scale:sd(lot)": 1.0})
    rows = jl.simulate(truth, replicates=300, covariates=LOTS).rows
    assert rows[1]["sd"] == pytest.approx(np.sqrt((1 + 0.25 / 5) / 12), rel=0.12)
