"""What must not change a fit, across compositions and kinds of censoring. Every case is seeded."""

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxlife as jl

pytestmark = pytest.mark.filterwarnings("ignore::jaxlife.FitWarning")
ROWS, SAMPLES = 24, 6
EARLY, LATE = jl.Weibull(1.5, 3.0), jl.Weibull(5.0, 12.0)
TRUTHS = {
    "weibull": jl.Weibull(1.5, 10.0),
    "ew": jl.family("ew", power=2.0, shape=1.5, scale=7.0),
    "cure": jl.Cure(jl.Weibull(2.0, 6.0), cure=0.2),
    "mixture": jl.Mixture(early=EARLY, late=LATE, weights={"early": 0.4}),
    "competing": jl.Competing(early=jl.Weibull(0.8, 25.0), late=LATE),
}
FAMILIES = {"weibull": "weibull", "ew": "ew", "cure": jl.Cure(jl.Weibull())}
FAMILIES |= {"mixture": jl.Mixture(), "competing": jl.Competing()}
CASES = [(name, "censored") for name in TRUTHS]
CASES += [("weibull", "awkward"), ("mixture", "awkward")]
every_case = pytest.mark.parametrize(("name", "kind"), CASES)


def columns(name, kind, seed):
    """Rounded lives with counts. Awkward ones also have inspections and delayed entry."""
    random = np.random.default_rng(seed)
    lives = np.round(TRUTHS[name].sample(ROWS, seed=seed), 1) + 0.1
    ends = random.uniform(9, 25, ROWS)
    lower, upper = np.minimum(lives, ends), np.where(lives < ends, lives, np.inf)
    found = {"lower": lower, "upper": upper, "count": random.integers(1, 3, ROWS) + 0.0}
    if kind == "awkward":
        inspected = (np.arange(ROWS) % 2 == 0) & (upper < np.inf)
        found["lower"] = lower = np.where(inspected, np.floor(lower / 2) * 2, lower)
        found["upper"] = np.where(inspected, lower + 2, upper)
        found["entry"] = lower * (np.arange(ROWS) % 3) / 8
    return found


def fitted(name, kind, change=lambda each: each, family=None):
    samples = [jl.Sample.intervals(**change(columns(name, kind, x))) for x in range(SAMPLES)]
    return jl.fit_many(family or FAMILIES[name], samples)


def assert_alike(fits, others, units=1.0, loglik=None):
    assert list(others.status) == list(fits.status)
    assert_allclose(others.loglik if loglik is None else loglik, fits.loglik, atol=2e-4)
    regular = fits.status == "converged"
    assert regular.any()
    values, own = (np.array(list(each.params.values())).T[regular] for each in (others, fits))
    assert_allclose(values / units, own, rtol=2e-4)


@every_case
def test_counts_are_repeated_rows(name, kind):
    def repeated(each):
        count = each.pop("count").astype(int)
        return {key: np.repeat(column, count) for key, column in each.items()}

    fits, others = fitted(name, kind), fitted(name, kind, repeated)
    assert_alike(fits, others)
    assert_allclose(others.cov, fits.cov, rtol=2e-3, atol=1e-8)


@every_case
def test_the_order_of_rows(name, kind):
    order = np.random.default_rng(1).permutation(ROWS)
    shuffled = fitted(name, kind, lambda each: {key: x[order] for key, x in each.items()})
    assert_alike(fitted(name, kind), shuffled)


@every_case
@pytest.mark.parametrize("unit", [1e-6, 3600.0])
def test_the_unit_of_time(name, kind, unit):
    fits = fitted(name, kind)
    others = fitted(
        name, kind, lambda each: {k: x * unit ** (k != "count") for k, x in each.items()}
    )
    timed = np.array([each.sample.count[each.sample.exact].sum() for each in fits])
    units = np.where([key.endswith("scale") for key in fits.params], unit, 1.0)
    assert_alike(fits, others, units, others.loglik + timed * np.log(unit))


@every_case
def test_a_batch_is_its_single_fits(name, kind):
    fits = fitted(name, kind)
    for each in fits:
        alone = jl.fit(FAMILIES[name], each.sample, search="broad")
        assert (alone.status, alone.loglik) == (each.status, pytest.approx(each.loglik, abs=1e-6))


@pytest.mark.parametrize("name", ["weibull", "mixture"])
def test_the_scale_of_weights(name):
    weights = np.random.default_rng(2).uniform(0.5, 2, ROWS)
    small, large = (
        fitted(name, "censored", lambda each, size=size: each | {"weight": size * weights})
        for size in (1e-3, 50.0)
    )
    assert_alike(small, large, loglik=large.loglik / 5e4)
    assert_allclose(large.cov, small.cov, rtol=2e-3, atol=1e-8)


def test_the_order_of_parts():
    parts = {"shock": jl.Exponential(), "wear": jl.Weibull()}
    orders = (parts, dict(reversed(parts.items())))
    fits, others = (fitted("competing", "censored", family=jl.Competing(**x)) for x in orders)
    assert list(others.status) == list(fits.status)
    assert_allclose(others.loglik, fits.loglik, atol=2e-4)
    regular = fits.status == "converged"
    for key, values in fits.params.items():
        assert_allclose(others.params[key][regular], values[regular], rtol=2e-4)


@pytest.mark.parametrize("kind", ["censored", "awkward"])
def test_the_reference_of_a_factor(kind):
    def by_lot(words):
        table = {"lot": np.array(list(words))[np.arange(ROWS) % 3]}
        family = jl.Weibull(scale="lot")
        return fitted("weibull", kind, lambda each: each | {"covariates": table}, family)

    fits, others = by_lot("abc"), by_lot("cab")
    assert_allclose(others.loglik, fits.loglik, atol=1e-7)
    assert_allclose(others.params["scale:lot[c]"], -fits.params["scale:lot[b]"], atol=1e-6)
    assert_allclose(others.stderr["scale:lot[c]"], fits.stderr["scale:lot[b]"], rtol=1e-5)


@pytest.mark.parametrize("kind", ["censored", "awkward"])
def test_a_custom_formula_is_its_twin(kind):
    twin = jl.custom(sf=lambda x, shape, scale: jnp.exp(-((x / scale) ** shape)))
    fits, others = fitted("weibull", kind), fitted("weibull", kind, family=twin)
    assert_alike(fits, others)
    assert_allclose(others.cov, fits.cov, rtol=1e-4)
