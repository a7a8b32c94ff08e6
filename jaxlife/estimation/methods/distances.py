"""Minimum-distance estimators, which bring the cdf close to the sample's own.

A row of c tied failures stands for c consecutive ranks. Its terms sum in closed form: squares to
one square about their mean target, up to a constant. Constant factors give each criterion about
the curvature of a log-likelihood.
"""

import dataclasses
from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife._arrays import Floats
from jaxlife.data.batch import Batch
from jaxlife.distributions.core.levels import Time
from jaxlife.distributions.core.probabilities import log_cdf, log_sf
from jaxlife.distributions.distribution import Distribution
from jaxlife.estimation.likelihood import weighted
from jaxlife.estimation.methods.ranks import Ranked

_UNIFORM_PRECISION = 12.0  # one over the variance of F(X)
Targets = Callable[[Ranked], tuple[Floats, Floats]]


@dataclasses.dataclass(frozen=True)
class Squares:
    """Σ weight (F(x) - target)² / 2. Targets and weights are data, so all kinds share a program."""

    targets: Targets = dataclasses.field(compare=False, repr=False)
    has_spikes = False

    def prepare(self, batch: Batch, log_time: Floats) -> tuple[Floats, ...]:
        ranked = Ranked.of(batch)
        target, weight = self.targets(ranked)
        return ranked.column(np.log(ranked.time)), ranked.column(target), ranked.column(weight, 0.0)

    def __call__(self, dist: Distribution, rows: tuple[Array, ...]) -> Array:
        log_time, target, weight = rows
        cdf = jnp.exp(log_cdf(dist, Time.from_log(log_time)))
        return weighted(weight, (cdf - target) ** 2).sum() / 2


def least_squares(ranked: Ranked) -> tuple[Floats, Floats]:
    """Σ (F(x_i) - p_i)², for the plotting positions p_i."""
    middle = ranked.before + ranked.step * (ranked.failed + 1) / 2
    return middle, _UNIFORM_PRECISION * ranked.failed


def weighted_least_squares(ranked: Ranked) -> tuple[Floats, Floats]:
    """Σ (F(x_i) - p_i)² / (p_i (1 - p_i)), with weights in proportion to 1 / (i (n - i + 1))."""
    # 1 / (p (1 - p)) = 1 / p + 1 / (1 - p), and p times that weight is the second term.
    low = _harmonic(ranked.before / ranked.step, ranked.failed)
    high = _harmonic(ranked.outlasting, ranked.failed)
    return high / np.where(low + high > 0, low + high, 1.0), (low + high) / ranked.step


def cramer_von_mises(ranked: Ranked) -> tuple[Floats, Floats]:
    """W² = Σ (F(x_i) - (i - ½) / n)² + 1 / 12n."""
    middle = (ranked.earlier + ranked.failed / 2) / ranked.units
    return middle, _UNIFORM_PRECISION * ranked.failed


@dataclasses.dataclass(frozen=True)
class AndersonDarling:
    """A² = -n - 2 Σ p_i log F(x_i) + (1 - p_i) log S(x_i), with p_i = (i - ½) / n."""

    has_spikes = False

    def prepare(self, batch: Batch, log_time: Floats) -> tuple[Floats, ...]:
        ranked = Ranked.of(batch)
        share = 2 * ranked.failed / ranked.units
        weights = (
            share * (side + ranked.failed / 2) for side in (ranked.earlier, ranked.outlasting)
        )
        return ranked.column(np.log(ranked.time)), *(ranked.column(each, 0.0) for each in weights)

    def __call__(self, dist: Distribution, rows: tuple[Array, ...]) -> Array:
        log_time, below, above = rows
        time = Time.from_log(log_time)
        return -(weighted(below, log_cdf(dist, time)) + weighted(above, log_sf(dist, time))).sum()


def _harmonic(after: Floats, terms: Floats) -> Floats:
    """1 / (after + 1) + ... + 1 / (after + terms), continued to fractional counts."""
    if np.isin(terms, (0, 1)).all():
        return terms / (after + 1)
    from scipy.special import digamma

    return digamma(after + terms + 1) - digamma(after + 1)
