"""`jl.mle` under jit, vmap and grad, against closed forms, finite differences and SciPy."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import jaxlife as jl

RANDOM = np.random.default_rng(5)
TIMES = 10 * RANDOM.weibull(1.6, 40)
EVENT = RANDOM.random(40) < 0.7
COUNTS = np.r_[0.0, RANDOM.integers(1, 4, 39)]
ENTRY = TIMES * RANDOM.random(40) * (RANDOM.random(40) < 0.5)
CHEN = jl.custom(cumulative_hazard=lambda x, shape, rate: rate * jnp.expm1(x**shape))


@pytest.fixture
def float64():
    with jax.enable_x64(True):
        yield


def test_the_exponential_has_the_derivatives_of_its_closed_form(float64):
    def ours(times, counts, entry):
        found = jl.mle("exponential", jl.Sample(times, event=EVENT, count=counts, entry=entry))
        return jnp.stack([found.params["scale"], found.stderr["scale"], found.loglik])

    def closed(times, counts, entry):
        failures = counts @ EVENT
        scale = counts @ (times - entry) / failures
        return jnp.stack([scale, scale / failures**0.5, -failures * (jnp.log(scale) + 1)])

    point = (TIMES, COUNTS, ENTRY + TIMES / 100)
    assert_allclose(jax.jit(ours)(*point), closed(*point), rtol=1e-6)
    expected = jax.jacfwd(closed, (0, 1, 2))(*point)
    assert_allclose(jax.jit(jax.jacrev(ours, (0, 1, 2)))(*point), expected, rtol=1e-6, atol=1e-9)


def test_a_held_shape_has_first_and_second_derivatives(float64):
    def ours(shape):
        return jl.mle(jl.Weibull(shape=shape), TIMES).params["scale"]

    def closed(shape):
        return jnp.mean(TIMES**shape) ** (1 / shape)

    assert_allclose(jax.grad(ours)(1.3), jax.grad(closed)(1.3), rtol=1e-9)
    assert_allclose(jax.jit(jax.hessian(ours))(1.3), jax.hessian(closed)(1.3), rtol=1e-8)


def inspected(times):
    """Exact, left-, right- and interval-censored rows, within windows."""
    kind = np.arange(len(times)) % 4
    xp = jnp if isinstance(times, jax.Array) else np
    lower = times * np.array([1, 0, 1, 0.8])[kind]
    upper = xp.where(kind == 2, np.inf, times * np.array([1, 1.5, 1, 1.3])[kind])
    cutoff = xp.where(kind == 3, 3 * times, np.inf)
    return jl.Sample.intervals(lower, upper, entry=times * (kind == 0) / 3, cutoff=cutoff)


CASES = {
    "ge": ("ge", lambda t: t),
    "gamma, censored": ("gamma", lambda t: jl.Sample(t, event=EVENT, count=COUNTS)),
    "every kind": ("weibull", inspected),
    "a location": (jl.Shifted(jl.Weibull(shape=2.5)), lambda t: t + 20),
    "a held location": (jl.Shifted(jl.LogLogistic(), loc=0.0), lambda t: t),
    "a known limit": (jl.Truncated(jl.Weibull(), upper=40.0), lambda t: t),
    "custom": (CHEN, lambda t: jl.Sample(t, event=EVENT)),
}


@pytest.mark.parametrize("case", CASES)
def test_values_and_gradients_match_refitting_in_both_precisions(case):
    family, data = CASES[case]

    def score(found):
        free = [name for name, x in jl.fit(family, data(TIMES)).stderr.items() if x]
        return sum(jnp.log(found.params[name]) for name in free) + found.loglik / 40

    def traced(times):
        return score(jl.mle(family, data(times)))

    direction = TIMES * np.sin(np.arange(40.0))
    with jax.enable_x64(True):
        here, ahead, behind = (
            float(score(jl.fit(family, data(TIMES + step * direction))))
            for step in (0, 1e-5, -1e-5)
        )
    for precise, tolerance in ((True, 1e-6), (False, 2e-3)):
        with jax.enable_x64(precise):
            value, gradient = jax.jit(jax.value_and_grad(traced))(TIMES)
        assert value.dtype == gradient.dtype == (np.float64 if precise else np.float32)
        assert float(value) == pytest.approx(here, abs=tolerance / 10)
        slope = np.asarray(gradient) @ direction
        assert slope == pytest.approx((ahead - behind) / 2e-5, rel=tolerance, abs=tolerance)


def test_thousands_of_censored_fits_in_one_program_match_scipy():
    truth = jl.Weibull(shape=2.0, scale=10.0)

    def test(key):
        life = truth.sample(50, seed=key)
        return life, jl.mle("weibull", jl.Sample(jnp.minimum(life, 12.0), event=life < 12.0))

    lives, found = jax.jit(jax.vmap(test))(jax.random.split(jax.random.key(0), 3000))
    assert found.converged.all()
    assert found.cov.shape == (3000, 2, 2)
    assert list(found.params) == list(found.stderr) == ["shape", "scale"]
    for index in (0, 2999):
        life = np.asarray(lives[index], float)
        data = stats.CensoredData.right_censored(np.minimum(life, 12), life >= 12)
        shape, _, scale = stats.weibull_min.fit(data, floc=0)
        b10 = stats.weibull_min.ppf(0.1, shape, scale=scale)
        assert found.dist.ppf(0.1)[index] == pytest.approx(b10, rel=1e-4)
    covered = jnp.abs(jnp.log(found.params["shape"] / 2)) < 1.96 * (
        found.stderr["shape"] / found.params["shape"]
    )
    assert 0.93 < covered.mean() < 0.96


def test_bad_or_degenerate_data_spoil_only_their_own_fit():
    times, event = np.tile(TIMES, (8, 1)), np.tile(EVENT, (8, 1)) * 1.0
    times[1, 3], times[2, 3], times[3, 3], event[4, 0] = np.nan, -1, np.inf, 2
    times[5], event[5], event[6] = 4.0, 1, 0
    times[7, 0], event[7, 0] = 0, 0  # a unit censored at 0 says nothing, and is no fault

    def shape(times, event):
        found = jl.mle("weibull", jl.Sample(times, event=event))
        return found.params["shape"], found

    gradient, found = jax.jit(jax.vmap(jax.grad(shape, has_aux=True)))(times, event)
    assert found.converged.tolist() == [True, *[False] * 6, True]
    assert np.isnan(found.stderr["shape"][1:7]).all()
    assert np.isnan(gradient[1:7]).all()
    assert np.isnan(found.params["shape"][1:5]).all()
    assert np.isfinite(gradient[::7]).all()
    rest = jl.fit("weibull", jl.Sample(TIMES[1:], event=EVENT[1:]))
    assert found.loglik[7] == pytest.approx(rest.loglik, rel=1e-5)


def test_a_ridge_and_a_held_nan_do_not_converge():
    ridge = jl.ProportionalHazards(jl.Exponential())
    assert not jl.mle(ridge, TIMES).converged
    assert not jax.jit(lambda times: jl.mle(ridge, times))(TIMES).converged
    held = jax.vmap(lambda shape: jl.mle(jl.Weibull(shape=shape), TIMES).converged)
    assert held(jnp.array([1.0, np.nan, -1.0])).tolist() == [True, False, False]


def test_concrete_data_are_fitted_in_float64_from_the_start_given():
    def equation(shape):
        return 1 / shape + np.log(TIMES).mean() - np.average(np.log(TIMES), weights=TIMES**shape)

    found = jl.mle("weibull", TIMES * 1e-140, start={"shape": 1.0})
    assert found.params["shape"] == pytest.approx(optimize.brentq(equation, 0.1, 9), rel=1e-10)
    with pytest.raises(ValueError, match="no parameter 'rate'"):
        jl.mle("weibull", TIMES, start={"rate": 1.0})
    with pytest.raises(jl.DataError, match="negative"):
        jl.mle("weibull", -TIMES)


def test_a_sample_can_be_an_argument_of_jit(float64):
    sample = jl.Sample(TIMES, event=EVENT, entry=ENTRY)
    found = jax.jit(lambda sample: jl.mle("exponential", sample))(sample)
    assert found.params["scale"] == pytest.approx((TIMES - ENTRY).sum() / EVENT.sum())


@pytest.mark.parametrize(
    "call",
    [
        lambda t: jl.fit("weibull", t),
        lambda t: jl.fit("weibull", jl.Sample(t, event=t < 9)),
        lambda t: jl.fit(jl.Weibull(shape=t[0]), TIMES),
        lambda t: jl.fit_many("weibull", t[None]),
        lambda t: jl.fit_many("weibull", [t, t]),
        jl.compare,
    ],
)
def test_fit_under_a_trace_points_to_mle(call):
    with pytest.raises((TypeError, ValueError), match=r"jl\.mle"):
        jax.jit(call)(TIMES)


@pytest.mark.filterwarnings("ignore::jaxlife.FitWarning")
def test_the_broad_search_finds_the_peak_of_a_mixture_that_one_climb_misses():
    random = np.random.default_rng(1)
    early = random.random((100, 100)) < 0.3
    times = np.where(
        early, 3 * random.weibull(1.5, early.shape), 12 * random.weibull(4, early.shape)
    )
    best = jl.fit_many(jl.Mixture(), times, search="global").loglik
    broad, local = (
        [jl.mle(jl.Mixture(), x, search=search) for x in times] for search in ("broad", "local")
    )
    misses = [
        sum(x.converged and x.loglik < top - 0.01 for x, top in zip(each, best, strict=True))
        for each in (broad, local)
    ]
    assert misses[0] == 0 < misses[1]
