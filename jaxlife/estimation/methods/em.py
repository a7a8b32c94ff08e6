"""EM for the longest or shortest of a power-series number N of lives, with N missing.

Take the longest, and let G be the base's cdf. A life in (a, b] means that every component failed
by b and one after a. Add to the missing data the number K of components listed before the first
such one. The complete likelihood is then

    P(N) · G(a)^K · (G(b) - G(a)) · G(b)^(N - 1 - K),

whose log is linear in K and N. So the M step is the base's own likelihood with expected numbers of
left-censored units added, plus the likelihood of θ for the expected counts. An exact failure is the
limit a = b, and the shortest life is the mirror image.
"""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxlife._arrays import Floats, Indices, Numeric
from jaxlife.data.batch import Batch
from jaxlife.distributions.core.levels import Time
from jaxlife.distributions.core.probabilities import log_between, log_cdf, log_sf
from jaxlife.distributions.generators.compounds import Compound
from jaxlife.estimation.estimates import Estimates
from jaxlife.estimation.information import with_expected_errors
from jaxlife.estimation.likelihood import Likelihood, Rows, weighted
from jaxlife.estimation.methods.squarem import accelerate
from jaxlife.estimation.options import Options
from jaxlife.estimation.search import starts
from jaxlife.estimation.search.optimum import optimise
from jaxlife.model.structure import Structure

_M_STEPS = 30
_AGREEMENT = 1e-4  # in log-likelihood, between EM's last point and the estimate


@dataclasses.dataclass(frozen=True)
class CompleteData:
    """Minus the complete log-likelihood, expected at the coordinates that the rows carry."""

    structure: Structure
    has_spikes = True

    def prepare(self, batch: Batch, log_time: Floats) -> Any:
        return None, batch.units, Likelihood().prepare(batch, log_time)

    def __call__(self, dist: Any, rows: Any) -> Array:
        (previous, frame), units, observed = rows
        old: Any = self.structure.distribution(list(previous), frame)
        total = Likelihood()(dist.base, observed) + units * _log_series_over_theta(dist)
        for log_time, count in _other_components(old, observed):
            log_share = 0.0 if log_time is None else _log_shares(dist, Time.from_log(log_time))[0]
            total -= weighted(count, log_share + jnp.log(dist.theta)).sum()
        return total


def _log_shares(dist: Compound, time: Time) -> tuple[Array, Array]:
    """log G and log(1 - G) for the longest life, and the other way round for the shortest."""
    tails = log_cdf(dist.base, time), log_sf(dist.base, time)
    return tails if dist.side == 1 else tails[::-1]


def _log_series_over_theta(dist: Compound) -> Array:
    """log(C(θ) / θ), up to a constant."""
    log_decay = dist.log_mean_decay(dist.theta / dist.series_unit(1.0, 0.0))
    return dist.log_slope_ratio(0.0, 1.0) + log_decay


def _expected(
    dist: Compound, low: ArrayLike, gap: ArrayLike, rest: ArrayLike
) -> tuple[Array, Array]:
    """E[K] and E[N - 1 - K], for shares `low` and `high = low + gap = 1 - rest` of the components.

    Summed over K and N, the complete likelihood is the mean of C' between θ low and θ high. Each
    expectation is the derivative of its log, in the log of one share.
    """
    low, gap, rest = jnp.broadcast_arrays(low, gap, rest)
    high, still = low + gap, jnp.zeros_like(low)

    def log_mean_slope(high: Array, gap: Array, rest: Array) -> Array:
        log_decay = dist.log_mean_decay(dist.theta * gap / dist.series_unit(high, rest))
        return log_decay - dist.log_slope_ratio(high, rest)

    point = (high, gap, rest)
    before = jax.jvp(log_mean_slope, point, (still, -low, still))[1]
    return before, jax.jvp(log_mean_slope, point, (high, high, -high))[1]


def _other_components(dist: Compound, rows: Rows) -> list[tuple[Numeric | None, Array]]:
    """The E step: log times, and how many components are expected to be censored at each."""
    share, rest = map(jnp.exp, _log_shares(dist, Time.from_log(rows.log_time)))
    count = weighted(rows.density, sum(_expected(dist, share, 0.0, rest)))  # type: ignore[arg-type]
    inner, outer = (rows.failure, rows.survival)[:: dist.side]
    if inner is not None:
        count += weighted(inner, _expected(dist, 0.0, share, rest)[1])
    components: list[tuple[Numeric | None, Array]] = []
    if outer is not None:
        before, after = _expected(dist, share, rest, 0.0)
        count += weighted(outer, before)
        # The components after the first one beyond the time could be anywhere: a share of 1.
        components.append((None, weighted(outer, after)))
    if rows.spans is not None:
        start, end, log_length, weight = rows.spans
        gap = log_between(dist.base, Time.from_log(start), Time.from_log(end), log_length)
        ends = (start, end)[:: dist.side]
        (low, _), (_, log_rest) = (_log_shares(dist, Time.from_log(each)) for each in ends)
        expected = _expected(dist, jnp.exp(low), jnp.exp(gap), jnp.exp(log_rest))
        components += [(at, weighted(weight, n)) for at, n in zip(ends, expected, strict=True)]
    return [(rows.log_time, count), *components]


def expectation_maximisation(options: Options, batch: Batch) -> Estimates:
    """Run EM from one start. The usual search then gives the verdict and the standard errors."""
    likelihood = options.problem(batch, Likelihood())
    complete = options.problem(batch, CompleteData(options.model.structure))
    model, (frame, (_, units, rows)) = likelihood.model, complete.data
    start = starts.from_data(likelihood)[:, 0]
    if options.start_values is not None:
        given = model.coordinates(options.start_values)
        start = np.clip(np.where(np.isnan(given), start, given), likelihood.lower, likelihood.upper)
    previous = start.copy()

    def update(samples: Indices, x: Floats) -> Floats:
        previous[samples] = np.clip(x, likelihood.lower[samples], likelihood.upper[samples])
        complete.data = (frame, ((previous, frame), units, rows))
        return complete.climb(samples, x, steps=_M_STEPS).x

    x, losses = accelerate(update, lambda samples, x: likelihood.evaluate(samples, x).value, start)
    estimates = optimise(likelihood, options.search, model.values(x))
    if options.information == "expected":
        estimates = with_expected_errors(options.family, batch, estimates)
    for sample, logliks in enumerate(model.loglik(losses, likelihood.batch.exact_failures).T):
        note = estimates.notes.setdefault(sample, {})
        note["trace"] = trace = logliks[np.isfinite(logliks)].tolist()
        if trace and not abs(estimates.loglik[sample] - trace[-1]) <= _AGREEMENT:
            note.setdefault("remarks", []).append(
                f"EM stopped at a log-likelihood of {trace[-1]:.4f} after {len(trace) - 1} cycles, "
                "and the result comes from the search that followed."
            )
    return estimates
