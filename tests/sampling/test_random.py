"""The generator's laws, against SciPy's."""

import jax
import jax.numpy as jnp
import numpy as np
from scipy import stats

from jaxlife.sampling.random import Purpose, Random, Stream

SAMPLES = 20_000


def drawn(function, purpose=Purpose.RESAMPLING):
    with jax.enable_x64(True):
        random = Random.of(np.array([3, 7]), purpose, jnp.arange(SAMPLES)[:, None])
        return np.asarray(jax.jit(function)(random))


def is_binomial(counts, trials, chance):
    """A count's cdf is uniform once its own mass is spread at random."""
    law, spread = stats.binom(trials, chance), np.random.default_rng(0).random(len(counts))
    return stats.kstest(law.cdf(counts - 1) + spread * law.pmf(counts), "uniform").pvalue > 1e-4


def test_binomial_counts_on_both_sides_of_each_method():
    trials = np.array([0, 5, 5, 1, 19, 21, 40, 1e3, 1e7, 1e7, 1e10])
    chances = np.array([0.3, 0, 1, 0.5, 0.5, 0.5, 0.9, 0.97, 3e-7, 2e-6, 0.4])
    found = drawn(lambda random: random.binomial(jnp.arange(11), jnp.array(trials), chances))
    assert all(map(is_binomial, found.T, trials, chances))


def test_gamma_variables_of_any_shape():
    shapes = np.array([0.05, 0.7, 1, 2.5, 1e6])
    found = drawn(lambda random: random.gamma(jnp.arange(5), jnp.array(shapes)))
    for column, shape in zip(found.T, shapes, strict=True):
        assert stats.kstest(column, "gamma", (shape,)).pvalue > 1e-4


def test_multinomial_tallies_add_up_and_are_independent_between_draws():
    chances = np.random.default_rng(1).random((2, 16)) * (np.arange(16) % 5 > 0)
    trials = np.array([30.0, 1e5])
    found = drawn(lambda random: random.multinomial(jnp.array(trials), jnp.array(chances)))
    np.testing.assert_array_equal(found.sum(2), np.tile(trials, (SAMPLES, 1)))
    for tallies, units, own in zip(found.swapaxes(0, 1), trials, chances, strict=True):
        assert all(map(is_binomial, tallies.T, [units] * 16, own / own.sum()))
        assert is_binomial(tallies[:, 3:9].sum(1), units, own[3:9].sum() / own.sum())
    assert stats.pearsonr(found[:, 0, 1], found[:, 1, 1]).pvalue > 1e-4


def test_purposes_and_streams_are_unrelated():
    def both(random):
        return jnp.hstack([random.uniform(each, jnp.arange(1)) for each in Stream])

    correlations = np.corrcoef(np.hstack([drawn(both, purpose) for purpose in Purpose]).T)
    assert np.abs(correlations - np.eye(len(correlations))).max() < 5 / np.sqrt(SAMPLES)
