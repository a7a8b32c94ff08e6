"""The log-likelihood of censored, truncated and weighted data."""

import dataclasses
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife._arrays import Floats, Numeric
from jaxlife.data.batch import Batch, padded
from jaxlife.data.sample import Data, Sample, as_sample
from jaxlife.distributions.base import Family, as_family
from jaxlife.distributions.distribution import Distribution, Values
from jaxlife.distributions.evaluation import evaluate
from jaxlife.distributions.levels import Time
from jaxlife.distributions.pointwise import log_probability
from jaxlife.distributions.probabilities import (
    WINDOW_WEIGHT,
    log_between,
    log_cdf,
    log_density,
    log_sf,
)
from jaxlife.runtime.programs import is_traced

jax.tree_util.register_pytree_node_class(Sample)


class Rows(NamedTuple):
    """Terms of a likelihood, by the work they need. Truncation is a term of negative weight."""

    log_time: Numeric
    density: Numeric  # the weight of log pdf at that time
    survival: Numeric | None = None  # of log sf
    failure: Numeric | None = None  # of log cdf
    survivors: tuple[Numeric, ...] | None = (
        None  # (log time, weight) of log sf, in place of `survival`
    )
    spans: tuple[Numeric, ...] | None = (
        None  # (log start, log end, log of their difference, weight)
    )


@dataclasses.dataclass(frozen=True)
class Likelihood:
    """The negative log-likelihood, as a criterion for the search."""

    # Whether log sf costs so much more than log pdf that censored rows are worth gathering.
    costly_tails: bool = False
    has_spikes = True

    def prepare(self, batch: Batch, log_time: Floats) -> Rows:
        count = batch.counts
        if batch.upper is None and batch.entry is None and batch.cutoff is None:
            log_time = padded(log_time)
            if batch.exact is None:
                return Rows(log_time, padded(count, 0.0))
            density = padded(batch.exact if batch.count is None else batch.exact * count, 0.0)
            rows = Rows(log_time, density, survival := padded(count, 0.0) - density)
            return _with_survivors_apart(rows, survival) if self.costly_tails else rows
        lower, upper, weight = batch.time, batch.uppers, count
        if batch.entry is not None or batch.cutoff is not None:
            entry = np.zeros_like(lower) if batch.entry is None else batch.entry
            cutoff = np.full_like(lower, np.inf) if batch.cutoff is None else batch.cutoff
            lower, upper = np.hstack([lower, entry]), np.hstack([upper, cutoff])
            weight = np.hstack([weight, -WINDOW_WEIGHT * count])
        return _by_kind(lower, upper, weight)

    def __call__(self, dist: Distribution, rows: Rows) -> Array:
        time = Time.from_log(rows.log_time)
        terms = weighted(-rows.density, log_density(dist, time) - time.log)
        if rows.survival is not None:
            terms += weighted(-rows.survival, log_sf(dist, time))
        if rows.failure is not None:
            terms += weighted(-rows.failure, log_cdf(dist, time))
        total = terms.sum()
        if rows.survivors is not None:
            log_time, weight = rows.survivors
            total += weighted(-weight, log_sf(dist, Time.from_log(log_time))).sum()
        if rows.spans is None:
            return total
        start, end, log_length, weight = rows.spans
        spans = log_between(dist, Time.from_log(start), Time.from_log(end), log_length)
        return total + weighted(-weight, spans).sum()


def weighted(weight: Numeric, term: Array) -> Array:
    """Their product, where a row of weight 0 counts for nothing even if its term is infinite."""
    return jnp.where(weight == 0, 0.0, term) * weight


def _with_survivors_apart(rows: Rows, survival: Floats) -> Rows:
    """The censored rows in half the width, if they fit: only two layouts ever compile."""
    censored, half = survival != 0, survival.shape[1] // 2
    if censored.sum(1).max() > half:
        return rows
    order = np.argsort(~censored, axis=1, kind="stable")[:, :half]
    survivors = tuple(
        np.take_along_axis(x, order, axis=1) for x in (np.asarray(rows.log_time), survival)
    )
    return rows._replace(survival=None, survivors=survivors)


def _by_kind(lower: Floats, upper: Floats, weight: Floats) -> Rows:
    exact, opens, closes = lower == upper, lower > 0, upper < np.inf
    span, left = opens & closes & ~exact, closes & ~opens
    time = np.where(opens, lower, np.where(closes, upper, 1.0))
    weights = [padded(weight * kind, 0.0) for kind in (exact, opens & ~closes, left)]
    rows = Rows(padded(np.log(time)), weights[0], weights[1], weights[2] if left.any() else None)
    if not span.any():
        return rows
    # Spans cost the most, so they are gathered at the front and the rest are left off.
    order = np.argsort(~span, axis=1, kind="stable")[:, : span.sum(1).max()]
    start, end, weight = (
        np.take_along_axis(np.where(span, column, other), order, axis=1)
        for column, other in ((lower, 1.0), (upper, 2.0), (weight, 0.0))
    )
    logs = (np.log(start), np.log(end), np.log(np.log1p((end - start) / start)))
    return rows._replace(spans=(*map(padded, logs), padded(weight, 0.0)))


def loglik(dist: Family, data: Data) -> Values:
    """The log-likelihood of a distribution for a sample.

    Under `jit`, `grad` or `vmap` it is an ordinary JAX function of both. Parameters that are arrays
    give an array of log-likelihoods.
    """
    dist = as_family(dist)
    xp = jnp if is_traced(dist, data) else np
    each = jax.tree.map(lambda value: value[..., None] if np.ndim(value) else value, dist)
    if is_traced(data) and not isinstance(data, Sample):
        return each.logpdf(data).sum(-1)
    sample = as_sample(data)
    unknown, exact = is_traced(sample), sample.exact
    terms = each.logpdf(xp.where(exact, sample.lower, -1.0))
    if unknown or not exact.all():
        upper = xp.where(exact, np.inf, sample.upper)
        terms = xp.where(exact, terms, evaluate(each, log_probability, sample.lower, upper))
    if unknown or sample.truncated.any():
        window = evaluate(each, log_probability, sample.entry, sample.cutoff)
        terms = terms - xp.where(terms == -np.inf, 0.0, window)
    return (terms * xp.asarray(sample.count, terms.dtype)).sum(-1)
