"""Resamples that are the sample's own rows with other counts.

What is drawn or deleted is a *group*: a cluster or a level of a random effect if there are any,
and else a row's units.
"""

from __future__ import annotations

import dataclasses
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife._arrays import Floats, Indices, Numeric
from jaxlife.data.batch import Batch
from jaxlife.data.padding import padded_width
from jaxlife.data.regressors import Schema
from jaxlife.data.sample import Sample
from jaxlife.estimation.samples import Common
from jaxlife.numerics.seeds import Seed, key_words
from jaxlife.numerics.vectorised import log
from jaxlife.sampling.random import Purpose, Random, Stream
from jaxlife.sampling.sampler import Sampler

_JACKKNIFE_FITS = 500
_DRAWN_IN_TURN = 32  # units for each group, beyond which a binomial draw for each group is cheaper


class _UnitsInTurn(NamedTuple):
    """With replacement, each by a uniform draw."""

    units: Any
    group: Numeric  # of each unit

    def counts(self, random: Random, indices: Array, width: int) -> Array:
        places = jnp.arange(len(self.group))
        drawn = self.group[(random.uniform(Stream.COUNTS, places) * self.units).astype(np.int32)]
        cells = (drawn + width * jnp.arange(len(drawn))[:, None]).ravel()
        ones = jnp.broadcast_to(1.0 * (places < self.units), drawn.shape).ravel()
        counts = jnp.zeros(len(drawn) * width).at[cells].add(ones, mode="promise_in_bounds")
        return counts.reshape(-1, width)


class _UnitsAtOnce(NamedTuple):
    """With replacement, by one multinomial draw."""

    units: Numeric  # in each group

    def counts(self, random: Random, indices: Array, width: int) -> Array:
        counts = random.multinomial(self.units.sum()[None], jnp.asarray(self.units)[None])[:, 0]
        return jnp.pad(counts, ((0, 0), (0, max(0, width - counts.shape[1]))))[:, :width]


class _Fractions(NamedTuple):
    """Dirichlet counts, which are never 0."""

    groups: Any
    total: Any
    units: Numeric | None  # in each group, unless that is 1

    def counts(self, random: Random, indices: Array, width: int) -> Array:
        places = jnp.arange(width)
        if self.units is None:
            weights = -log(random.uniform(Stream.COUNTS, places))
        else:
            weights = random.gamma(places, jnp.asarray(self.units))
        weights = jnp.where(places < self.groups, weights, 0.0)
        return weights * (self.total / weights.sum(1, keepdims=True))


class _Deletions(NamedTuple):
    """Sample i lacks the units that were dealt to it, like cards to one of so many `hands`."""

    units: Numeric  # in each group
    unit: Any  # the weight of one
    hands: Any
    dealt: tuple[Numeric, Numeric]  # how many have been, before and after each group

    def counts(self, random: Random, indices: Array, width: int) -> Array:
        before, after = (jnp.ceil((each - indices) / self.hands) for each in self.dealt)
        return jnp.maximum(self.units - self.unit * (after - before), 0.0)


class _Reweighting(NamedTuple):
    scheme: _UnitsInTurn | _UnitsAtOnce | _Fractions | _Deletions
    factor: Numeric  # each row's weight, times its count if it lies in a cluster
    cluster: Numeric | None
    of_effect: Any = None  # an empty array if the clusters are those of a random effect

    def columns(self, random: Random, indices: Array) -> dict[str, Array]:
        counts = self.scheme.counts(random, indices, len(self.factor))
        counts = counts if self.cluster is None else counts[:, self.cluster]
        return {"count": counts * self.factor} | (
            {} if self.of_effect is None else {"copies": counts}
        )


def _clusters(sample: Sample, schema: Schema) -> Indices | None:
    return Batch.of([sample], schema).groups[0] if schema.group else sample.cluster


def _groups(sample: Sample, schema: Schema) -> Floats:
    """The number of independent units in each group."""
    cluster = _clusters(sample, schema)
    return sample.count if cluster is None else np.ones(cluster.max() + 1)


def _padded(column: Numeric, sample: Sample, fill: float = 0) -> Any:
    return np.pad(column, (0, padded_width(len(sample)) - len(column)), constant_values=fill)


def _sampler(scheme: Any, sample: Sample, schema: Schema, seed: Seed) -> Sampler:
    factor = np.ones(len(sample)) if sample.weight is None else sample.weight
    cluster = None if (own := _clusters(sample, schema)) is None else _padded(own, sample)
    factor = _padded(factor if cluster is None else factor * sample.count, sample)
    common = Common.of(Batch.of([sample], schema).off_zero(), ["count"])
    return Sampler(
        _Reweighting(scheme, factor, cluster, np.zeros(0) if schema.group else None),
        common,
        key_words(seed),
        Purpose.RESAMPLING,
    )


def with_replacement(sample: Sample, schema: Schema, seed: Seed) -> Sampler:
    """The counts must be whole numbers."""
    units = _groups(sample, schema)
    if (total := int(units.sum())) > _DRAWN_IN_TURN * len(units):
        cells = max(8, 1 << (len(units) - 1).bit_length())
        return _sampler(_UnitsAtOnce(np.pad(units, (0, cells - len(units)))), sample, schema, seed)
    group = np.resize(np.repeat(np.arange(len(units)), units.astype(np.intp)), padded_width(total))
    return _sampler(_UnitsInTurn(total, group), sample, schema, seed)


def fractional(sample: Sample, schema: Schema, seed: Seed) -> Sampler:
    units = _groups(sample, schema)
    each = None if (units == 1).all() else _padded(units, sample, 1)
    return _sampler(_Fractions(len(units), units.sum(), each), sample, schema, seed)


def jackknife(sample: Sample, schema: Schema) -> tuple[Sampler, Floats]:
    """The sample without one unit or cluster in turn or, if it is long, without one random part.

    There is one such sample for each weight, which is how many deletions it stands for.
    """
    units = _groups(sample, schema)
    unit, weights = min(1.0, units.min()), units
    after, size = np.arange(1.0, len(units) + 1), np.ones(len(units))
    if len(units) > _JACKKNIFE_FITS:
        order, size = np.random.default_rng(0).permutation(len(units)), units / unit
        after, weights = size[order].cumsum()[np.argsort(order)], np.ones(_JACKKNIFE_FITS)
    dealt = (_padded(after - size, sample), _padded(after, sample))
    scheme = _Deletions(_padded(units, sample), unit, len(weights), dealt)
    return _sampler(scheme, sample, schema, 0), weights


class _FirstFailureUntied(NamedTuple):
    source: Any
    common: Common  # of the source
    wider: Numeric  # the source's row for each place, where the last real one is spare

    def columns(self, random: Random, indices: Array) -> dict[str, Array]:
        batch = self.common.batch(self.source.columns(random, indices))
        batch = batch.mapped(lambda column: column[:, self.wider])
        places = jnp.arange(len(self.wider))
        spare, counts = places == self.common.rows, batch.counts * (places < self.common.rows)
        first = jnp.where(counts > 0, batch.uppers, jnp.inf).min(1, keepdims=True)
        following = jnp.where(batch.uppers > first, batch.uppers, jnp.inf).min(1, keepdims=True)
        moves = following < jnp.inf
        tied = (batch.uppers == first) & moves
        units = jnp.maximum((tied * counts).sum(1, keepdims=True), 1.0)
        return Batch(
            jnp.where(spare & moves, first / 2 + following / 2, batch.time),
            None if batch.exact is None else jnp.where(spare, moves, batch.exact),
            count=jnp.where(spare, units - 1, jnp.where(tied, counts / units, counts)),
        ).columns()


def with_first_failure_untied(sampler: Sampler) -> Sampler:
    """Resamples in which repeats of the first failure move halfway to the sample's next failure.

    Maximum spacings counts a tie by its density, which at the first failure brings back the spike
    that the method is there to avoid. A repeat is only the resampling's, and stands for a unit
    that fails somewhere nearby.
    """
    common, rows = sampler.common, sampler.common.rows
    source = _FirstFailureUntied(sampler.source, common, np.arange(padded_width(rows + 1)) % rows)
    wider = dataclasses.replace(common, columns={}, rows=rows + 1)
    return sampler._replace(source=source, common=wider)
