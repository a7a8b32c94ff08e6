"""The log-likelihood of censored, truncated and weighted data."""

import dataclasses
from collections.abc import Callable, Iterator
from functools import reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife._arrays import Flags, Floats, Numeric, namespace
from jaxlife.data.batch import Batch
from jaxlife.data.covariates import Covariates
from jaxlife.data.padding import padded, padded_width
from jaxlife.data.sample import Sample
from jaxlife.distributions.composites.causes import (
    log_share,
    log_share_between,
)
from jaxlife.distributions.core.levels import Time
from jaxlife.distributions.core.probabilities import (
    WINDOW_WEIGHT,
    log_between,
    log_cdf,
    log_density,
    log_sf,
)
from jaxlife.distributions.core.tree import traits
from jaxlife.distributions.custom.forms import has_lost_digits
from jaxlife.distributions.distribution import Distribution
from jaxlife.model.structure import Structure
from jaxlife.numerics.vectorised import log_of

jax.tree_util.register_pytree_node_class(Sample)
jax.tree_util.register_pytree_node_class(Covariates)
jax.tree_util.register_dataclass(Batch)


class Rows(NamedTuple):
    """Terms of a likelihood, by the work they need. Truncation is a term of negative weight.

    With covariates or modes, every term stays in its own row, and truncation's are in `windows`.
    """

    log_time: Numeric
    density: Any  # the weight of log pdf at that time
    survival: Numeric | None = None  # of log sf
    failure: Numeric | None = None  # of log cdf
    survivors: tuple[Numeric, ...] | None = None  # log time and weight, in place of `survival`
    spans: tuple[Numeric, ...] | None = None  # log start, log end, log of their difference, weight
    windows: Any = None
    timed_causes: tuple[Numeric, ...] | None = None  # mode, and weight of its share at the time
    untimed_causes: tuple[Any, ...] | None = None  # start, end, mode and weight


class Terms(NamedTuple):
    """Which terms need rows of their own. A program is compiled for each such layout."""

    survivors: bool = False  # censored rows, gathered in half the width
    failure: bool = False
    spans: int = 0  # the rows set aside for them
    untimed_causes: bool = False  # modes of failures between inspections

    @classmethod
    def of(
        cls,
        batch: Batch,
        costly_tails: bool,
        tally: Callable[[], Numeric] | None = None,
        widen: Callable[[int], int] = padded_width,
    ) -> "Terms":
        """The least that these samples need. Only a costly log sf repays gathering its rows.

        With a `tally` of samples that lie elsewhere, the batch need only have their columns.
        """
        gathers = costly_tails and batch.has_only_times and batch.exact is not None
        if _is_right_censored(batch) and not gathers:
            return cls()
        censored, failure, spans, untimed = (tally() if tally else cls.tally(batch)).max(0).tolist()
        width = widen(batch.time.shape[1])
        if _is_right_censored(batch):
            return cls(survivors=censored <= width // 2)
        if batch.has_only_times:
            return cls(failure=failure > 0, spans=spans and widen(spans))
        return cls(False, failure > 0, spans and padded_width(2 * width), untimed > 0)

    @classmethod
    def by_row(cls, batch: Batch) -> "Terms":
        """Those for a likelihood whose every term stays in its own row."""
        least = cls.of(batch, costly_tails=False)
        return least._replace(spans=least.spans and 2 * batch.widened(batch.time.shape[1]))

    @staticmethod
    def tally(batch: Batch) -> Numeric:
        """How many rows that are censored, need the cdf, are spans, or have an untimed mode."""
        lower, upper, weight = _intervals(batch)
        (exact, _, failure, span), rows = _kinds(lower, upper), batch.time.shape[1]
        untimed = _untimed(batch) & (batch.mode is not None)
        marks = (~exact[:, :rows], failure, span, untimed)
        counts = [(x & (weight[:, : x.shape[1]] != 0)).sum(1) for x in marks]
        return namespace(weight).stack(counts, axis=1)

    @classmethod
    def for_any_values(cls, batch: Batch) -> "Terms":
        """All that samples with these columns could need."""
        windows = batch.entry is not None and batch.cutoff is not None
        spans = batch.time.shape[1] * ((batch.upper is not None) + windows)
        untimed = batch.mode is not None and batch.upper is not None
        return cls(False, batch.upper is not None or batch.cutoff is not None, spans, untimed)


@dataclasses.dataclass(frozen=True)
class Likelihood:
    """The negative log-likelihood, as a criterion for the search."""

    # These shape the rows, and so need not tell programs apart a second time.
    # By default the terms are read from the samples, on the host.
    terms: Terms | None = dataclasses.field(default=None, compare=False, repr=False)
    # Every term stays in its own row, as it does with covariates or modes.
    by_row: bool = dataclasses.field(default=False, compare=False, repr=False)
    has_spikes = True

    def prepare(self, batch: Batch, log_time: Floats) -> Rows:
        terms = self.terms or Terms.of(batch, False)
        if batch.has_only_times and not self.by_row:
            return _rows(terms, batch, log_time)
        rows = _rows(terms, dataclasses.replace(batch, entry=None, cutoff=None), log_time)
        if batch.is_truncated:
            windows = _by_kind(terms if batch.cutoff is not None else Terms(), *_windows(batch))
            rows = rows._replace(windows=windows._replace(density=None))
        return rows if batch.mode is None else _with_causes(terms, batch, batch.mode, rows)

    def __call__(self, dist: Distribution, rows: Rows) -> Array:
        return reduce(jnp.add, (each.sum() for each in terms_of(dist, rows)))


def is_sum(structure: Structure) -> bool:
    """Whether rows count one by one. A user's formula is checked on the sample as a whole."""
    return not (structure.grouping or structure.traits.users_formula)


def terms_of(dist: Distribution, rows: Rows) -> Iterator[Array]:
    """What adds up to the negative log-likelihood, in groups of rows."""
    time, terms = Time.from_log(rows.log_time), []
    if rows.density is not None:
        terms.append(weighted(-rows.density, log_density(dist, time) - time.log))
        if traits(dist).users_formula:
            terms.append(jnp.where(has_lost_digits(dist, rows.log_time), jnp.nan, 0.0))
    if rows.survival is not None:
        terms.append(weighted(-rows.survival, log_sf(dist, time)))
    if rows.failure is not None:
        terms.append(weighted(-rows.failure, log_cdf(dist, time)))
    if rows.timed_causes is not None:
        mode, weight = rows.timed_causes
        terms.append(weighted(-weight, log_share(dist, time, mode)))
    yield reduce(jnp.add, terms)
    if rows.survivors is not None:
        log_time, weight = rows.survivors
        yield weighted(-weight, log_sf(dist, Time.from_log(log_time)))
    if rows.spans is not None:
        start, end, log_length, weight = rows.spans
        spans = log_between(dist, Time.from_log(start), Time.from_log(end), log_length)
        yield weighted(-weight, spans)
    if rows.untimed_causes is not None:
        *failure, weight = rows.untimed_causes
        yield weighted(-weight, log_share_between(dist, *failure))
    if rows.windows is not None:
        yield from terms_of(dist, rows.windows)


def _rows(terms: Terms, batch: Batch, log_time: Floats) -> Rows:
    if not _is_right_censored(batch):
        return _by_kind(terms, *_intervals(batch))
    log_time, count = padded(log_time), batch.counts
    if batch.exact is None:
        return Rows(log_time, padded(count, 0.0))
    density, survival = (padded(count * kind, 0.0) for kind in (batch.exact, ~batch.exact))
    if not terms.survivors:
        return Rows(log_time, density, survival)
    survivors = _gathered(survival != 0, survival.shape[1] // 2, log_time, survival)
    return Rows(log_time, density, survivors=survivors)


def _untimed(batch: Batch) -> Flags:
    """The failures that have a mode, but no exact time."""
    return (batch.mode != 0) & (batch.time < batch.uppers) & (batch.uppers < np.inf)


def _with_causes(terms: Terms, batch: Batch, mode: Floats, rows: Rows) -> Rows:
    mode = padded(mode)
    rows = rows._replace(timed_causes=(mode, rows.density * (mode != 0)))
    if not terms.untimed_causes:
        return rows
    xp, untimed = namespace(mode), _untimed(batch)
    start = padded(xp.where(untimed, batch.time, 1.0))
    end = padded(xp.where(untimed, batch.uppers, 2.0))
    return rows._replace(untimed_causes=(start, end, mode, padded(batch.counts * untimed, 0.0)))


def weighted(weight: Numeric, term: Array) -> Array:
    """Their product, where a row of weight 0 counts for nothing even if its term is infinite."""
    return jnp.where(weight == 0, 0.0, term) * weight


def _is_right_censored(batch: Batch) -> bool:
    """Or complete."""
    return batch.upper is None and not batch.is_truncated


def _intervals(batch: Batch) -> tuple[Floats, Floats, Floats]:
    """The lower end, upper end and weight of each observation, and then of each window."""
    observed = (batch.time, batch.uppers, batch.counts)
    if not batch.is_truncated:
        return observed
    lower, upper, weight = map(
        namespace(batch.time).hstack, zip(observed, _windows(batch), strict=True)
    )
    return lower, upper, weight


def _windows(batch: Batch) -> tuple[Floats, Floats, Floats]:
    xp = namespace(batch.time)
    entry = xp.zeros_like(batch.time) if batch.entry is None else batch.entry
    cutoff = xp.full_like(batch.time, np.inf) if batch.cutoff is None else batch.cutoff
    return entry, cutoff, -WINDOW_WEIGHT * batch.counts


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
    span &= weight != 0  # or padding would crowd real rows out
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


def has_untimed(sample: Sample) -> bool:
    """Whether any failure has no exact time."""
    return bool((sample.event & ~sample.exact).any())
