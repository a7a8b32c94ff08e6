"""Each estimator against its definition, written out again with NumPy and SciPy."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, special, stats

import jaxlife as jl
from jaxlife.estimation.methods.table import METHODS
from jaxlife.runtime.programs import Program
from tests import references

REFERENCE = references.read("inference")
BEARINGS = jl.datasets.load("ball_bearings").time
POSITIONED = ["percentile", "least_squares", "weighted_least_squares"]
TAKE_CENSORING = [*POSITIONED, "spacings"]
NEED_COMPLETE = ["moments", "lmoments", "pwm", "cramer_von_mises", "anderson_darling"]
CLASSICAL = TAKE_CENSORING + NEED_COMPLETE


def ge(power, scale):
    return stats.exponweib(power, 1, scale=scale)


def values(fit):
    return np.array(list(fit.params.values()))


def minimiser(criterion, start):
    options = {"xatol": 1e-9, "fatol": 1e-14}
    found = optimize.minimize(
        lambda x: criterion(*np.exp(x)), np.log(start), method="Nelder-Mead", options=options
    )
    return np.exp(found.x)


@pytest.mark.parametrize("method", CLASSICAL)
def test_matches_the_reference_and_reports_the_real_likelihood(method):
    fit = jl.fit("ge", BEARINGS, method=method)
    expected = REFERENCE["estimates"]["lmoments" if method == "pwm" else method]
    assert fit.status == "converged"
    assert fit.params == pytest.approx(expected, rel=1e-6)
    assert fit.loglik == pytest.approx(ge(**fit.params).logpdf(BEARINGS).sum(), abs=1e-9)
    assert fit.local_maxima == []
    if method != "moments":
        assert np.isnan(fit.cov).all()
        assert "bootstrap" in fit.message


@pytest.mark.parametrize("method", CLASSICAL)
def test_counts_are_repeated_rows_in_any_order_and_unit(method):
    random = np.random.default_rng(1)
    count = random.integers(0, 4, len(BEARINGS))
    event = (random.random(len(BEARINGS)) < 0.7) | (method in NEED_COMPLETE)
    rows = random.permutation(np.repeat(np.arange(len(count)), count))
    counted = jl.fit("ge", jl.Sample(BEARINGS, event=event, count=count), method=method)
    repeated = jl.fit("ge", jl.Sample(BEARINGS[rows] * 1e9, event=event[rows]), method=method)
    assert values(counted) * [1, 1e9] == pytest.approx(values(repeated), rel=1e-7)


@pytest.mark.parametrize("method", CLASSICAL)
def test_a_batch_gives_each_sample_its_own_fit_and_compiles_nothing(method):
    samples = [BEARINGS, BEARINGS[3:12], np.round(BEARINGS[:-2], -1)]
    singles = [values(jl.fit("ge", sample, method=method)) for sample in samples]
    compiled = Program.traces
    fits = jl.fit_many("ge", samples, method=method)
    assert pytest.approx(np.array(singles), rel=1e-7) == values(fits).T
    assert Program.traces == compiled


@pytest.mark.parametrize("method", CLASSICAL)
def test_resamples_with_zero_and_fractional_counts(method):
    fit = jl.fit("ge", BEARINGS, method=method)
    for kind in ("nonparametric", "fractional"):
        boot = fit.bootstrap(40, kind=kind, seed=0)
        assert (boot.status == "converged").all()
        # Maximum likelihood has a standard error of 6.2.
        assert 3 < boot.params["scale"].std() < 14


def test_merging_ranks_hardly_moves_the_percentile_estimate():
    count = np.arange(1, len(BEARINGS) + 1)[::-1] * 100
    x = np.repeat(BEARINGS, count)
    p = np.arange(1, len(x) + 1) / (len(x) + 1)
    expected = minimiser(lambda a, s: np.mean((x + s * np.log1p(-(p ** (1 / a)))) ** 2), [5, 30])
    fit = jl.fit("ge", jl.Sample(BEARINGS, count=count), method="percentile")
    assert values(fit) == pytest.approx(expected, rel=2e-5)


@pytest.mark.parametrize("method", CLASSICAL)
def test_a_huge_count_is_not_expanded(method):
    many, more = (jl.fit("ge", jl.Sample(BEARINGS, count=c), method=method) for c in (1e9, 1e10))
    assert many.status == more.status == "converged"
    # The weights of weighted least squares pile up on the extremes as log n.
    assert values(many) == pytest.approx(values(more), rel=0.1 if "weighted" in method else 1e-4)


@pytest.mark.parametrize("method", TAKE_CENSORING)
def test_right_censoring_follows_the_definition(method):
    event = np.arange(len(BEARINGS)) % 4 != 3
    x, n = BEARINGS[event], len(BEARINGS)
    at_risk = np.arange(n, 0, -1)[event]
    p = 1 - np.cumprod(at_risk / (at_risk + 1))

    def criterion(power, scale):
        law = ge(power, scale)
        if method == "spacings":
            gaps = np.diff(np.r_[0, law.cdf(x), 1])
            gaps = np.where(gaps > 0, gaps, law.pdf(np.r_[x, 1]))
            return -np.log(gaps).sum() - law.logsf(BEARINGS[~event]).sum()
        if method == "percentile":
            return ((x - law.ppf(p)) ** 2).sum() / 1e3
        return ((law.cdf(x) - p) ** 2 / (p * (1 - p) if "weighted" in method else 1)).sum()

    assert len(set(x)) < len(x)
    fit = jl.fit("ge", jl.Sample(BEARINGS, event=event), method=method)
    assert values(fit) == pytest.approx(minimiser(criterion, [4, 40]), rel=1e-6)


@pytest.mark.parametrize("method", CLASSICAL)
def test_holding_a_parameter(method):
    free = jl.fit("ge", BEARINGS, method=method)
    held = jl.fit(jl.family("ge", power=free.params["power"]), BEARINGS, method=method)
    assert held.params == pytest.approx(free.params, rel=1e-7)
    assert held.stderr["power"] == 0
    other = jl.fit(jl.family("ge", power=2.0), BEARINGS, method=method)
    assert other.params["power"] == 2
    if "moments" in method:
        assert other.params["scale"] == pytest.approx(BEARINGS.mean() / 1.5, rel=1e-9)


def test_moment_covariance_is_the_delta_method_for_a_weibull():
    fit = jl.fit("weibull", BEARINGS, method="moments")

    def raw(orders, shape, scale):
        return scale**orders * special.gamma(1 + orders / shape)

    r, point = np.array([1, 2]), values(fit)
    assert raw(r, *point) == pytest.approx([BEARINGS.mean(), (BEARINGS**2).mean()], rel=1e-10)
    spread = raw(r[:, None] + r, *point) - np.outer(raw(r, *point), raw(r, *point))
    rates = [-r * special.digamma(1 + r / point[0]) / point[0] ** 2, r / point[1]]
    inverse = np.linalg.inv(np.transpose(rates * raw(r, *point)))
    assert fit.cov == pytest.approx(inverse @ spread @ inverse.T / len(BEARINGS), rel=1e-7)


def test_heavy_tails_are_solved_from_infinite_moments_and_have_no_errors():
    x = stats.fisk(1.3).rvs(60, random_state=1)
    fit = jl.fit("loglogistic", x, method="moments")
    law = stats.fisk(fit.params["shape"], scale=fit.params["scale"])
    assert [law.mean(), law.var()] == pytest.approx([x.mean(), x.var()], rel=1e-7)
    assert np.isnan(fit.cov).all()
    assert "no finite moment of order 4" in fit.message


@pytest.mark.parametrize(
    ("family", "data", "method"),
    [
        (jl.Weibull(scale=90.0), BEARINGS, "moments"),  # the mean is at least 0.8856 scale
        (jl.LogLogistic(shape=0.999), BEARINGS, "moments"),  # the mean is infinite
        ("ge", [3.3] * 7, "moments"),
        ("ge", [3.3] * 7, "lmoments"),
        ("ep", BEARINGS, "lmoments"),  # it spreads at least as much as an exponential
    ],
)
def test_equations_without_a_solution_say_so(family, data, method):
    with pytest.warns(jl.FitWarning, match="no solution"):
        fit = jl.fit(family, data, method=method)
    assert fit.status in ("failed", "boundary")


def test_a_users_formula_has_the_moments_of_the_same_law():
    family = jl.custom(cdf=lambda x, life: 1 - jnp.exp(-x / life))
    fit = jl.fit(family, BEARINGS, method="moments")
    assert fit.params["life"] == pytest.approx(BEARINGS.mean(), rel=1e-8)
    assert fit.stderr["life"] == pytest.approx(BEARINGS.mean() / np.sqrt(23), rel=1e-6)


@pytest.mark.parametrize("method", CLASSICAL)
def test_data_that_a_method_cannot_take(method):
    refused = {
        "truncated": jl.Sample(BEARINGS, entry=5.0),
        "interval-censored": jl.Sample.intervals(BEARINGS, BEARINGS + 1),
        "no failures": jl.Sample(BEARINGS, event=False),
    }
    if method in NEED_COMPLETE:
        refused["right-censored"] = jl.Sample(BEARINGS, event=BEARINGS < 100)
    for cause, sample in refused.items():
        with pytest.raises(jl.DataError, match=f"{cause}.*use method='mle'"):
            jl.fit("ge", sample, method=method)
    with pytest.warns(jl.FitWarning, match="invalid"):
        fits = jl.fit_many("ge", [BEARINGS] * 2, event=[[0] * 23, [1] * 23], method=method)
    assert fits.status.tolist() == ["invalid", "converged"]
    assert fits[1].params == pytest.approx(jl.fit("ge", BEARINGS, method=method).params)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "moment"}, "did you mean 'moments'"),
        ({"method": "em"}, "power-series compound"),
        ({"prior": jl.GammaPrior(power=(1, 1))}, "prior= is for"),
        ({"method": "spacings", "information": "expected"}, "information='expected' is for"),
    ],
)
def test_options_that_mean_nothing(options, words):
    with pytest.raises(ValueError, match=words):
        jl.fit("ge", BEARINGS, **options)


@pytest.mark.parametrize(
    "dist",
    [
        jl.family("cep", theta=3.0, scale=40.0),
        jl.family("wg", theta=0.7, shape=2.0, scale=5.0),
        jl.family("ewp", theta=2.8, power=0.6, shape=5.5, scale=1.5),
    ],
    ids=["two", "three", "four"],
)
def test_every_method_is_consistent(dist):
    x, family = dist.sample(60_000, seed=1), dist.replace(**dict.fromkeys(dist.params))
    truth = np.array(list(dist.params.values()))
    error = np.array(list(jl.fit(family, x, search="local").stderr.values()))
    assert (error < 0.05 * truth).all()
    for method in METHODS.keys() - {"rank_regression"}:  # none of these is straight on paper
        fit = jl.fit(family, x, method=method, search="local")
        assert fit.status == "converged", method
        assert (np.abs(values(fit) - truth) < 4 * error).all(), method
