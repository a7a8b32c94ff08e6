"""The marginal likelihood, against closed forms and a plain grid of effects."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import jaxlife as jl

RANDOM = np.random.default_rng(2)
LOT = np.repeat(np.arange(20), RANDOM.integers(1, 6, 20))
LOAD = RANDOM.normal(size=len(LOT))
LIFE = np.exp(0.4 * LOAD + RANDOM.normal(0, 0.8, 20)[LOT]) * RANDOM.weibull(3, len(LOT))
TABLE, COUNT = {"lot": LOT, "load": LOAD}, 1 + np.arange(len(LOT)) % 3
FAMILY = jl.Weibull(scale="load + (1 | lot)")
SAMPLES = {
    "censored": jl.Sample(np.minimum(LIFE, 0.9), event=LIFE < 0.9, covariates=TABLE),
    "inspected late": jl.Sample.intervals(
        np.where(LOT % 2, 0.8 * LIFE, LIFE),
        np.where(LOT % 2, 1.2 * LIFE, LIFE),
        count=COUNT,
        entry=LIFE * RANDOM.uniform(0, 0.4, len(LOT)),
        covariates=TABLE,
    ),
}


def on_a_grid(sample, shape, intercept, slope, sd):
    """Each lot's integral, over that of the chance that its units lived to their entry."""
    z = np.linspace(-10, 10, 8001)[:, None]
    law = stats.weibull_min(shape, scale=np.exp(intercept + slope * LOAD + sd * z))
    with np.errstate(all="ignore"):
        lower, upper = law.logsf(sample.lower), law.logsf(sample.upper)
        terms = np.where(
            sample.exact, law.logpdf(sample.lower), lower + np.log(-np.expm1(upper - lower))
        )

    def log_integrals(rows):
        by_lot = (sample.count * rows.clip(-1e200)) @ (LOT[:, None] == np.arange(20))
        return special.logsumexp(by_lot - z**2 / 2, axis=0)

    return (log_integrals(terms) - log_integrals(law.logsf(sample.entry))).sum()


@pytest.mark.parametrize("name", SAMPLES)
def test_the_fit_is_the_maximum_of_the_marginal_likelihood(name):
    fit = jl.fit(FAMILY, sample := SAMPLES[name])
    values, steps = np.array(list(fit.params.values())), 1e-3 * np.eye(4)
    assert fit.status == "converged" and list(fit.params)[-1] == "scale:sd(lot)"
    top = on_a_grid(sample, *values)
    assert fit.loglik == pytest.approx(top, abs=1e-4)
    up, down = np.array([[on_a_grid(sample, *values + s * h) for h in steps] for s in (1, -1)])
    assert_allclose((up - down) / 2e-3, 0, atol=5e-3)
    assert_allclose((2 * top - up - down) / 1e-6, np.linalg.inv(fit.cov).diagonal(), rtol=2e-3)


@pytest.mark.parametrize("values", [(20.0, 0.5, 0.4, 2.0), (0.5, 3.0, 0.0, 4.0), (8.0, -1, 1, 0.3)])
def test_the_integral_holds_far_from_normal_with_single_rows_and_no_failures(values):
    sample = SAMPLES["censored"]
    assert (np.bincount(LOT) == 1).any() and (np.bincount(LOT, sample.event) == 0).any()
    names = ("shape", "scale:intercept", "scale:load", "scale:sd(lot)")
    dist = FAMILY.replace(**dict(zip(names, values, strict=True)))
    assert jl.loglik(dist, sample) == pytest.approx(on_a_grid(sample, *values), abs=1e-3)


@pytest.mark.parametrize(("kind", "loglik"), [(jl.Weibull, -279.35639), (jl.LogNormal, -278.97547)])
def test_the_rats_litters(kind, loglik, outside):
    fit = jl.fit(kind(scale="treated + (1 | litter)"), outside("rats"))
    assert fit.loglik == pytest.approx(loglik, abs=1e-4)


def test_the_errors_of_many_coefficients_are_those_of_a_few():
    extra = "abcde"
    table = TABLE | dict(
        zip(extra, np.random.default_rng(3).normal(size=(5, len(LOT))), strict=True)
    )
    sample = jl.Sample(SAMPLES["censored"].lower, event=LIFE < 0.9, covariates=table)
    family = jl.Weibull(scale="load + a + b + c + d + e + (1 | lot)")
    held = jl.fit(family.replace(**{f"scale:{name}": 0.0 for name in extra}), sample)
    few = jl.fit(FAMILY, sample).stderr
    assert {name: held.stderr[name] for name in few} == pytest.approx(few, rel=1e-4)


def test_a_shared_frailty_is_the_same_weibull_model():
    sample = SAMPLES["censored"]
    frailty = jl.fit(jl.ProportionalHazards(jl.Weibull(), hazard_ratio="load + (1 | lot)"), sample)
    shape, *_, sd = (fit := jl.fit(FAMILY, sample)).params.values()
    assert frailty.loglik == pytest.approx(fit.loglik, abs=1e-6)
    assert frailty.params["hazard_ratio:sd(lot)"] == pytest.approx(shape * sd, rel=1e-4)


def test_a_batch_has_each_samples_own_fit():
    sample = SAMPLES["censored"]
    longer = jl.Sample(10 * sample.lower, event=sample.event, covariates=TABLE | {"lot": -LOT})
    fits, alone = jl.fit_many(FAMILY, [sample, longer]), jl.fit(FAMILY, sample)
    assert_allclose(fits.params["scale:sd(lot)"], alone.params["scale:sd(lot)"], rtol=1e-5)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda x: jl.Weibull(scale="(1 | lot) + (1 | load)"), "one"),
        (lambda x: jl.fit(jl.Weibull("(1 | lot)", "(1 | lot)"), x), "one"),
        (lambda x: jl.Weibull(scale="(load | lot)"), "1 \\|"),
        (lambda x: jl.fit(FAMILY, x, information="sandwich"), "random effect"),
        (lambda x: jl.fit(FAMILY, x, method="spacings"), "covariates|random effect"),
        (lambda x: jl.fit(FAMILY, x).influence(), "random effect"),
        (lambda x: jl.fit(FAMILY, x).at(lot=99, load=0), "no lot '99'"),
        (lambda x: jl.mle(FAMILY, x), "random effect"),
    ],
)
def test_what_cannot_take_one_says_so(call, cause):
    with pytest.raises(ValueError, match=cause):
        call(SAMPLES["censored"])


def test_a_long_sample_in_any_order_is_its_counted_rows():
    sample, copies = SAMPLES["censored"], 40 * COUNT
    counted = jl.Sample(sample.lower, event=sample.event, count=copies, covariates=TABLE)
    row = np.random.default_rng(0).permutation(np.repeat(np.arange(len(LOT)), copies))
    table = {"lot": LOT[row], "load": LOAD[row], "odd": row % 2}
    long = jl.fit(FAMILY, jl.Sample(sample.lower[row], event=sample.event[row], covariates=table))
    short = jl.fit(FAMILY, counted)
    assert long.loglik == pytest.approx(on_a_grid(counted, *long.params.values()), abs=1e-4)
    assert_allclose(long.cov, short.cov, rtol=1e-3, atol=1e-9)
    due = short.forecast(0.5, by="lot").estimate
    assert_allclose(long.forecast(0.5, by="lot").estimate, due, rtol=1e-4)
    assert long.forecast(0.5, by="odd").estimate.sum() == pytest.approx(due.sum(), rel=1e-4)
