"""EM: the E step of every compound, and whole runs."""

import jax
import numpy as np
import pytest

import jaxlife as jl
from jaxlife.data.batch import Batch
from jaxlife.estimation.methods import em
from jaxlife.estimation.methods.em import CompleteData
from jaxlife.model.model import Model
from jaxlife.runtime.settings import float64

GLASS = jl.datasets.load("glass_fibres").time
SERIES = {
    "Poisson": (np.expm1, np.exp),
    "Geometric": (lambda t: t / (1 - t), lambda t: (1 - t) ** -2),
    "Logarithmic": (lambda t: -np.log1p(-t), lambda t: 1 / (1 - t)),
    "Binomial": (lambda t: (1 + t) ** 4 - 1, lambda t: 4 * (1 + t) ** 3),
}
# Exact, right-censored, left-censored and interval rows.
LOWER, UPPER = np.array([[0.4, 1.1, 0.9, 2.0, 0.0, 0.3], [0.4, 1.1, np.inf, np.inf, 0.7, 1.6]])
COUNT = np.array([2.0, 1.0, 3.0, 1.0, 2.0, 1.5])
# EWP's maxima, confirmed by mpmath.
MAXIMA = {"glass_fibres": -12.980640748949986, "kevlar": -102.30872016819592}


@pytest.mark.parametrize("side", ["Max", "Min"])
@pytest.mark.parametrize("series", SERIES)
def test_the_expected_complete_likelihood_touches_the_real_one_from_below(series, side):
    """That is what makes EM climb, and stop only where the likelihood's slope is 0."""
    known = {"trials": 4} if series == "Binomial" else {}
    model = Model.of(getattr(jl, series + side)(jl.Exponential(), **known))
    total, slope = SERIES[series]

    def loglik(x):
        theta, scale = model.values(x)
        ends = np.exp(-np.array([LOWER, UPPER]) / scale)
        shares = theta * (1 - ends if side == "Max" else ends)
        density = theta * slope(shares[0]) * ends[0] / scale
        chance = np.where(LOWER == UPPER, density, np.abs(total(shares[1]) - total(shares[0])))
        return COUNT @ np.log(chance / total(theta))

    old = np.array([0.8, 0.2])
    points = old + np.r_[[[0, 0]], 1e-5 * np.eye(2), -1e-5 * np.eye(2), np.eye(2), -np.eye(2)]
    batch = Batch.of([jl.Sample.intervals(LOWER, UPPER, count=COUNT)])
    complete = CompleteData(model.structure)
    _, *data = jax.tree.map(lambda x: x[0], complete.prepare(batch, np.log(batch.typical)))
    with float64():
        dists = jax.vmap(lambda x: model.structure.distribution(list(x), model.frame))(points)
        losses = jax.vmap(lambda dist: complete(dist, ((old, model.frame), *data)))(dists)
    gap = np.array([loglik(x) for x in points]) + np.asarray(losses)
    assert gap[1:3] - gap[3:5] == pytest.approx(0, abs=1e-12)
    assert (gap[5:] > gap[0] + 1e-3).all()


@pytest.fixture
def gains(monkeypatch):
    """The gain in log-likelihood of each bare EM step. The trace keeps only SQUAREM's best."""
    found, accelerate = [], em.accelerate

    def watched(update, loss, start):
        def step(samples, x):
            moved = update(samples, x)
            found.extend(loss(samples, x) - loss(samples, moved))
            return moved

        return accelerate(step, loss, start)

    monkeypatch.setattr(em, "accelerate", watched)
    return found


def assert_climbs(gains):
    assert len(gains) > 9
    assert min(gains) > -1e-9
    assert max(gains) > 0.01


@pytest.mark.parametrize("name", MAXIMA)
def test_em_alone_reaches_the_maximum_and_never_falls(name, outside, gains):
    data = GLASS if name == "glass_fibres" else outside(name)
    fit = jl.fit("ewp", data, method="em")
    assert fit.status == "converged"
    assert 3 < len(fit.trace) < 60
    assert_climbs(gains)
    assert fit.trace[0] < fit.trace[-1] - 0.1
    assert fit.trace[-1] == pytest.approx(MAXIMA[name], abs=1e-6)
    assert fit.stderr == pytest.approx(jl.fit("ewp", data).stderr, rel=1e-4)


def test_a_batch_with_censoring_and_a_held_parameter(gains):
    times = jl.family("cep", theta=3.0, scale=1.0).sample((6, 60), seed=2)
    event, times = times < 2.5, np.minimum(times, 2.5)
    for family in (jl.family("cep"), jl.family("cep", theta=2.0)):
        by_em, by_newton = (jl.fit_many(family, times, event, method=m) for m in ("em", "mle"))
        assert [fit.trace[-1] for fit in by_em] == pytest.approx(by_newton.loglik, abs=1e-6)
    assert_climbs(gains)


def test_em_starts_where_it_is_told_and_gives_expected_errors():
    start = {"theta": 0.5, "power": 2.0, "shape": 3.0, "scale": 1.2}
    fit = jl.fit("ewp", GLASS, method="em", start=start, information="expected")
    assert fit.trace[0] == pytest.approx(jl.loglik(jl.family("ewp", **start), GLASS))
    assert fit.stderr == pytest.approx(jl.fit("ewp", GLASS, information="expected").stderr, 1e-4)


def test_an_edge_is_reported_as_one(gains):
    times = jl.Weibull(shape=0.6, scale=1.0).sample(60, seed=3)
    sample = jl.Sample(np.minimum(times, 3.0), event=times < 3.0)
    with pytest.warns(jl.FitWarning, match="boundary"):
        fit = jl.fit("cep", sample, method="em")
    failures = sample.event.sum()
    exponential = -failures * (1 + np.log(sample.time.sum() / failures))
    assert fit.loglik == pytest.approx(exponential, abs=1e-5)
    assert_climbs(gains)


def test_truncation_is_refused():
    with pytest.raises(jl.DataError, match=r"truncated.*method='mle'"):
        jl.fit("ewp", jl.Sample(GLASS, entry=0.1), method="em")
