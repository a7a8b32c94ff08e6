"""Single fits and batches, against peers and closed forms."""

import pickle
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import jaxlife as jl
from benchmarks import exact
from jaxlife.runtime.programs import Program

GLASS = jl.datasets.load("glass_fibres")
RANDOM = np.random.default_rng(0)
TIMES = RANDOM.weibull(1.8, (300, 40)) * 7
MIXED = jl.Sample.intervals(
    lower=[0, 0, 1.5, 2, 2.5, 3, 3.2, 4, 4.4, 5, 6, 7],
    upper=[1, 3, 1.5, 4, 2.5, np.inf, 3.2, 6, 4.4, np.inf, 6, 9],
    count=[1, 2, 3, 1, 4, 2, 5, 3, 2, 1, 2, 1],
    entry=[0, 0, 1, 0, 0.5, 2, 0, 1, 0, 0, 3, 0],
    cutoff=[np.inf, 20, np.inf, np.inf, 8, np.inf, 12, np.inf, np.inf, 15, np.inf, np.inf],
)


def test_the_main_job_matches_the_published_fit():
    fit = jl.fit("ewp", GLASS)
    assert fit.status == "converged"
    assert_allclose(list(fit.params.values()), [2.782, 0.578, 5.502, 1.546], atol=5e-4)
    assert_allclose(list(fit.stderr.values()), [1.568, 0.342, 1.395, 0.122], atol=5e-4)
    assert_allclose([fit.loglik, fit.aic], [-12.9806, 8 + 25.9612], atol=1e-4)
    assert_allclose([fit.aicc - fit.aic, fit.bic - fit.aic], [40 / 58, 4 * np.log(63) - 8])


def test_closed_forms():
    sample = jl.Sample([2, 3, 5, 9], event=[1, 1, 0, 1], count=[1, 2, 4, 1], entry=[0, 1, 0, 4])
    fit = jl.fit(jl.Exponential, sample)
    assert_allclose([fit.params["scale"], fit.stderr["scale"]], [31 / 4, 31 / 8], rtol=1e-6)
    fit, logs = jl.fit("lognormal", GLASS), np.log(GLASS.time)
    assert_allclose(list(fit.params.values()), [logs.std(), np.exp(logs.mean())], rtol=1e-10)
    variances = logs.var() / 63 * np.array([1 / 2, np.exp(2 * logs.mean())])
    assert_allclose(fit.cov, np.diag(variances), rtol=1e-6, atol=1e-12)


def test_held_parameters():
    fit = jl.fit(jl.Weibull(shape=2.0), GLASS)
    scale = np.sqrt(np.mean(GLASS.time**2))
    assert fit.params == {"shape": 2.0, "scale": pytest.approx(scale, rel=1e-10)}
    assert_allclose(fit.cov, [[0, 0], [0, scale**2 / (4 * 63)]], rtol=1e-6)
    assert fit.aic == 2 - 2 * fit.loglik
    everything = jl.fit(jl.Weibull(2.0, 1.5), GLASS)
    assert everything.status == "converged"
    assert everything.loglik == pytest.approx(stats.weibull_min(2, 0, 1.5).logpdf(GLASS.time).sum())
    for loc in (0.0, 0.3):
        moved = jl.fit(jl.Shifted(jl.Weibull, loc=loc), GLASS)
        assert moved.loglik == pytest.approx(jl.fit("weibull", GLASS.time - loc).loglik)


def test_a_family_that_cannot_produce_the_data_fails_with_the_cause():
    with pytest.warns(jl.FitWarning, match="allows every observation"):
        fit = jl.fit(jl.Shifted(jl.Weibull, loc=1.0), GLASS)
    assert (fit.status, fit.loglik) == ("failed", -np.inf)
    assert np.isnan(fit.params["shape"])


@pytest.mark.parametrize(
    ("family", "peer"),
    [("weibull", stats.weibull_min), ("gamma", stats.gamma), ("loglogistic", stats.fisk)],
)
def test_censored_fits_match_scipy(family, peer):
    x = TIMES[0]
    spans = np.c_[np.floor(x[30:]) + 0.01, np.ceil(x[30:]) + 0.5]
    data = stats.CensoredData(x[:15], left=x[15:20], right=x[20:30], interval=spans)
    shape, _, scale = peer.fit(data, floc=0)
    assert_allclose(list(jl.fit(family, data).params.values()), [shape, scale], rtol=2e-4)


@pytest.mark.filterwarnings("ignore::jaxlife.FitWarning")
@pytest.mark.parametrize("family", ["cwp", "be", jl.Shifted(jl.LogNormal)], ids=str)
def test_every_kind_of_row_at_once(family):
    fit = jl.fit(family, MIXED)
    assert fit.status in ("converged", "boundary")
    assert_allclose(
        [fit.loglik, jl.loglik(fit.dist, MIXED)], exact.loglik(fit.dist, MIXED), rtol=1e-9
    )


def test_a_truncated_family_equals_truncated_data():
    inside = GLASS.time[(GLASS.time >= 1.0) & (GLASS.time <= 2.0)]
    family = jl.fit(jl.Truncated(jl.Weibull, 1.0, 2.0), inside)
    data = jl.fit("weibull", jl.Sample(inside, entry=1.0, cutoff=2.0))
    assert_allclose(family.cov, data.cov, rtol=1e-5)
    assert family.loglik == pytest.approx(data.loglik)


def test_loglik_is_an_ordinary_jax_function():
    best = jl.fit("weibull", MIXED)
    with jax.enable_x64(True):
        value, gradient = jax.jit(jax.value_and_grad(jl.loglik))(best.dist, MIXED)
        each = jax.vmap(lambda x: jl.loglik(jl.Weibull(2.0, 7.0), x))(jnp.asarray(TIMES[:3]))
    assert float(value) == pytest.approx(best.loglik)
    assert_allclose(jax.tree.leaves(gradient), 0, atol=1e-7)
    assert_allclose(each, stats.weibull_min(2, 0, 7).logpdf(TIMES[:3]).sum(1))
    assert_allclose(jl.loglik(jl.Weibull([2.0, 2.0], 7.0), TIMES[0]), [each[0]] * 2)


@pytest.mark.parametrize("solver", ["bfgs", "lbfgs"])
def test_solvers_agree_and_print_nothing(solver, capfd):
    newton, other = jl.fit_many("weibull", TIMES), jl.fit_many("weibull", TIMES, solver=solver)
    assert_allclose(other.params["shape"], newton.params["shape"], rtol=1e-9)
    assert_allclose(other.cov, newton.cov, rtol=1e-4, atol=1e-6)
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize("solver", ["bfgs", "lbfgs"])
def test_errors_do_not_depend_on_where_a_line_search_stopped(solver):
    fits = jl.fit_many("weibull", TIMES, solver=solver)
    shape, scale = (column[:, None] for column in fits.params.values())
    hazard = np.exp(shape * (u := np.log(TIMES / scale)))
    both = (1 - hazard - shape * hazard * u) / scale
    terms = [
        [shape**-2 + hazard * u**2, both],
        [both, shape * ((shape + 1) * hazard - 1) / scale**2],
    ]
    assert_allclose(fits.cov, np.linalg.inv(np.sum(terms, -1).T), rtol=1e-12)


def test_a_batch_matches_scipy_and_single_fits():
    event = RANDOM.random(TIMES.shape) < 0.7
    fits = jl.fit_many("weibull", TIMES, event=event)
    assert fits.counts == {"converged": 300}
    for index in (0, 17, -1):
        data = stats.CensoredData.right_censored(TIMES[index], ~event[index])
        assert fits.params["shape"][index] == pytest.approx(
            stats.weibull_min.fit(data, floc=0)[0], rel=1e-4
        )
        assert fits[index].sample == jl.Sample(TIMES[index], event=event[index])
        assert_allclose(fits[index].cov, jl.fit("weibull", fits[index].sample).cov, rtol=1e-6)
    assert fits[10:20][7].params == pickle.loads(pickle.dumps(fits))[17].params


def test_a_bad_sample_changes_nothing_for_its_neighbours():
    spoiled = TIMES.copy()
    spoiled[3, 5], spoiled[4, 0], spoiled[5], spoiled[6, 1] = np.nan, -1, 2.0, 0
    with pytest.warns(jl.FitWarning, match="4 of 300 samples") as caught:
        fits = jl.fit_many("weibull", spoiled)
    assert len(caught) == 1
    assert list(fits.status[2:8]) == [
        "converged",
        "invalid",
        "invalid",
        "unbounded",
        "invalid",
        "converged",
    ]
    assert "index 5" in fits[3].message
    clean, others = jl.fit_many("weibull", TIMES), fits.status == "converged"
    assert_array_equal(fits.cov[others], clean.cov[others])
    assert_array_equal(fits.loglik[others], clean.loglik[others])


def test_ragged_batches():
    samples = [TIMES[0, :5], TIMES[:3].ravel(), MIXED, [], list(TIMES[1])]
    with pytest.warns(jl.FitWarning, match="1 invalid"):
        fits = jl.fit_many("weibull", samples)
    assert "no rows" in fits[3].message
    for index in (0, 1, 2, 4):
        assert fits[index].loglik == pytest.approx(jl.fit("weibull", samples[index]).loglik)
    assert_array_equal(fits.to_frame()["n"], [5, 120, 27, np.nan, 40])


@settings(derandomize=True, database=None, deadline=None, max_examples=60)
@given(st.lists(st.floats(1e-6, 1e6), min_size=2, max_size=30))
def test_any_weibull_fit_solves_the_likelihood_equations(times):
    x = np.array([*times, 1.01 * max(times)])
    shape, scale = jl.fit("weibull", x).params.values()
    z = (x / scale) ** shape
    assert_allclose([z.mean(), np.mean((z - 1) * np.log(z))], 1, rtol=1e-7)


def test_new_values_sizes_and_held_parameters_compile_nothing():
    jl.fit_many("weibull", TIMES)
    jl.fit("weibull", TIMES[0])
    jl.Weibull(1.0, 2.0).sample(5, seed=0)
    before = Program.traces
    jl.fit_many("weibull", 3 * TIMES[:77, :33])
    jl.fit_many(jl.Weibull(shape=3.0), np.tile(TIMES, (9, 1)))
    jl.fit("weibull", GLASS)
    jl.Weibull(2.0, 3.0).sample(50, seed=1)
    assert Program.traces == before
    jl.fit(jl.custom(cumulative_hazard=lambda x, rate: rate * x), GLASS)
    assert Program.traces > before


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: jl.fit("weibull", GLASS, solver="nelder"), "solver must be one of"),
        (lambda: jl.fit("weibull", GLASS, start={"shap": 1}), "no parameter 'shap'"),
        (lambda: jl.fit("weibull", GLASS, start={"shape": -1}), "shape must be"),
        (lambda: jl.fit("weibull", TIMES), "give fit_many one sample a row"),
        (lambda: jl.fit_many("weibull", TIMES[0]), "use fit"),
        (lambda: jl.fit_many("weibull", TIMES, event=TIMES[:5] > 1), "unequal lengths"),
    ],
)
def test_mistakes_are_named(call, words):
    with pytest.raises(ValueError, match=words):
        call()


def test_using_jaxlife_changes_no_setting_and_imports_nothing_heavy():
    program = """
import sys, jax
before = dict(jax.config.values)
import jaxlife as jl
jl.fit("weibull", [1, 2, 4])
assert {name: jax.config.values[name] for name in before} == before
assert not {"scipy.stats", "jaxopt", "optax", "matplotlib", "pandas"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", program], check=True)


def test_a_new_limit_of_truncated_compiles_nothing():
    times = np.array([3.0, 4.0, 4.5, 6.0, 8.5])

    def work(lower):
        fit = jl.fit(jl.Truncated(jl.Exponential(), lower=lower), times)
        assert fit.params["scale"] == pytest.approx(times.mean() - lower)
        assert fit.dist.mean() == pytest.approx(times.mean())
        assert fit.dist.sf(7.0) == pytest.approx(np.exp((lower - 7) / (times.mean() - lower)))

    work(1.0)
    before = Program.traces
    work(2.5)
    assert Program.traces == before


@pytest.mark.filterwarnings("ignore::jaxlife.FitWarning")
def test_a_frame_holds_no_stopping_points():
    times, events = np.array([[1.0, 2, 4], [5, 5, 5], [1, 2, 4]]), np.array([[1], [1], [0]])
    frame = jl.fit_many("weibull", times, np.tile(events, 3)).to_frame()
    assert list(frame.status) == ["converged", "unbounded", "boundary"]
    numbers = frame[["shape", "scale", "loglik", "aic", "bic"]]
    assert numbers.notna().sum(axis=1).tolist() == [5, 0, 0]
