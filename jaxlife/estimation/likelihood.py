"""The log-likelihood of censored, truncated and weighted data."""

import dataclasses
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife._arrays import Flags, Floats, Numeric, is_traced, namespace
from jaxlife.data.batch import Batch, padded, padded_width
from jaxlife.data.covariates import Covariates
from jaxlife.data.sample import Data, Sample, as_any_sample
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
from jaxlife.numerics.vectorised import log_of

jax.tree_util.register_pytree_node_class(Sample)
jax.tree_util.register_pytree_node_class(Covariates)
jax.tree_util.register_dataclass(Batch)


class Rows(NamedTuple):
    """Terms of a likelihood, by the work they need. Truncation is a term of negative weight."""

    log_time: Numeric
    density: Numeric  # the weight of log pdf at that time
    survival: Numeric | None = None  # of log sf
    failure: Numeric | None = None  # of log cdf
    survivors: tuple[Numeric, ...] | None = None  # log time and weight, in place of `survival`
    spans: tuple[Numeric, ...] | None = None  # log start, log end, log of their difference, weight


class Terms(NamedTuple):
    """Which terms need rows of their own. A program is compiled for each such layout."""

    survivors: bool = False  # censored rows, gathered in half the width
    failure: bool = False
    spans: int = 0  # the rows set aside for them

    @classmethod
    def of(cls, batch: Batch, costly_tails: bool) -> "Terms":
        """The least that these samples need. Only a costly log sf repays gathering its rows."""
        if _is_right_censored(batch):
            if batch.exact is None or not costly_tails:
                return cls()
            censored = (~batch.exact & (batch.counts != 0)).sum(1).max()
            return cls(survivors=bool(censored <= padded_width(batch.time.shape[1]) // 2))
        *_, failure, span = _kinds(*_intervals(batch)[:2])
        spans = int(span.sum(1).max())
        return cls(failure=bool(failure.any()), spans=spans and padded_width(spans))

    @classmethod
    def for_any_values(cls, batch: Batch) -> "Terms":
        """All that samples with these columns could need."""
        windows = batch.entry is not None and batch.cutoff is not None
        spans = batch.time.shape[1] * ((batch.upper is not None) + windows)
        return cls(failure=batch.upper is not None or batch.cutoff is not None, spans=spans)


@dataclasses.dataclass(frozen=True)
class Likelihood:
    """The negative log-likelihood, as a criterion for the search."""

    terms: Terms | None = None  # by default they are read from the samples, on the host
    has_spikes = True

    def prepare(self, batch: Batch, log_time: Floats) -> Rows:
        terms, count = self.terms or Terms.of(batch, False), batch.counts
        if not _is_right_censored(batch):
            return _by_kind(terms, *_intervals(batch))
        log_time = padded(log_time)
        if batch.exact is None:
            return Rows(log_time, padded(count, 0.0))
        density, survival = (padded(count * kind, 0.0) for kind in (batch.exact, ~batch.exact))
        if not terms.survivors:
            return Rows(log_time, density, survival)
        survivors = _gathered(survival != 0, survival.shape[1] // 2, log_time, survival)
        return Rows(log_time, density, survivors=survivors)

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


def _is_right_censored(batch: Batch) -> bool:
    """Or complete."""
    return batch.upper is None and not batch.is_truncated


def _intervals(batch: Batch) -> tuple[Floats, Floats, Floats]:
    """The lower end, upper end and weight of each observation, and then of each window."""
    xp, lower, upper, count = namespace(batch.time), batch.time, batch.uppers, batch.counts
    if not batch.is_truncated:
        return lower, upper, count
    entry = xp.zeros_like(lower) if batch.entry is None else batch.entry
    cutoff = xp.full_like(lower, np.inf) if batch.cutoff is None else batch.cutoff
    weight = xp.hstack([count, -WINDOW_WEIGHT * count])
    return xp.hstack([lower, entry]), xp.hstack([upper, cutoff]), weight


def _kinds(lower: Floats, upper: Floats) -> tuple[Flags, Flags, Flags, Flags]:
    """Which intervals need the density, log sf, log cdf, and the probability of a span."""
    exact, opens, closes = lower == upper, lower > 0, upper < np.inf
    return exact, opens & ~closes, closes & ~opens, opens & closes & ~exact


def _gathered(marked: Flags, width: int, *columns: Floats) -> tuple[Floats, ...]:
    """The first `width` rows of each column, once the marked rows are moved to the front."""
    if width >= marked.shape[1]:
        return columns
    xp = namespace(marked)
    order = xp.argsort(~marked, axis=1, stable=True)[:, :width]
    return tuple(xp.take_along_axis(column, order, axis=1) for column in columns)


def _by_kind(terms: Terms, lower: Floats, upper: Floats, weight: Floats) -> Rows:
    xp, (*kinds, span) = namespace(lower), _kinds(lower, upper)
    time = xp.where(lower > 0, lower, xp.where(upper < np.inf, upper, 1.0))
    density, survival, failure = (padded(weight * kind, 0.0) for kind in kinds)
    rows = Rows(padded(log_of(time)), density, survival, failure if terms.failure else None)
    if not terms.spans:
        return rows
    # Spans cost the most, so they are gathered at the front and the rest are left off.
    columns = (xp.where(span, x, other) for x, other in ((lower, 1.0), (upper, 2.0), (weight, 0.0)))
    start, end, weight = _gathered(span, terms.spans, *columns)
    logs = (log_of(start), log_of(end), log_of(xp.log1p((end - start) / start)))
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
    sample = as_any_sample(data)
    unknown, exact = is_traced(sample), sample.exact
    terms = each.logpdf(xp.where(exact, sample.lower, -1.0))
    if unknown or not exact.all():
        upper = xp.where(exact, np.inf, sample.upper)
        terms = xp.where(exact, terms, evaluate(each, log_probability, sample.lower, upper))
    if unknown or sample.truncated.any():
        window = evaluate(each, log_probability, sample.entry, sample.cutoff)
        terms = terms - xp.where(terms == -np.inf, 0.0, window)
    return (terms * xp.asarray(sample.count, terms.dtype)).sum(-1)
