"""Parametric resamples of a sample whose counts stand for too many units to draw in turn."""

import dataclasses
import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife._arrays import Floats, Numeric
from jaxlife.data.batch import Batch
from jaxlife.data.padding import padded, padded_width
from jaxlife.data.sample import Sample
from jaxlife.distributions.core import regression
from jaxlife.distributions.distribution import Distribution
from jaxlife.distributions.windows import Tails
from jaxlife.estimation.samples import Common
from jaxlife.sampling.experiment import Experiment
from jaxlife.sampling.observation import Observation
from jaxlife.sampling.random import Random

_SAVING = 4  # the factor by which drawing whole rows must shorten a resample
# Room for failures beyond their mean: in standard deviations, and besides. The chance of needing
# more is about 1e-12.
_SPARE_DEVIATIONS, _SPARE_FAILURES = 7, 12


class _Failures(NamedTuple):
    """How many of each row's survivors fail is binomial, and only those are drawn in turn.

    A resample has a place for each row of survivors, and then places for failures.
    """

    experiment: Experiment
    survivors: Any  # how many rows of them there are
    surviving_row: Numeric  # for each place
    # The others have an entry for each row.
    units: Numeric
    chance: Numeric
    last_seen: Numeric
    cutoff: Numeric
    inherited: dict[str, Numeric]

    def columns(self, random: Random, indices: Array) -> dict[str, Array]:
        rows, places = jnp.arange(len(self.units)), jnp.arange(len(self.surviving_row))
        failing = random.binomial(rows, jnp.asarray(self.units), jnp.asarray(self.chance))
        earlier, totals = places - self.survivors, failing.cumsum(1)
        survives, fails = earlier < 0, earlier < totals[:, -1:]
        failed_row = jax.vmap(lambda each: jnp.searchsorted(each, 1.0 * earlier, "right"))(totals)
        row = jnp.where(survives, self.surviving_row, jnp.where(fails, failed_row, 0))
        drawn = dataclasses.replace(self.experiment, row=row, size=len(places))
        left = jnp.take_along_axis(self.units - failing, row, axis=1)
        columns = drawn.columns(random, indices) | {"count": 1.0 * fails}
        of_survivors = {"time": self.last_seen[row], "upper": self.cutoff[row], "count": left}
        of_survivors |= {"exact": False, "mode": 0.0}  # type: ignore[dict-item]
        columns = {name: jnp.where(survives, of_survivors[name], x) for name, x in columns.items()}
        return columns | {name: jnp.asarray(x)[row] for name, x in self.inherited.items()}


def has_few_failures(seen: Observation) -> bool:
    return seen.count.sum() > _SAVING * (len(seen.count) + seen.count[~seen.right].sum())


def failures(
    experiment: Experiment, dist: Distribution, seen: Observation, latest: Floats, kept: Batch
) -> tuple[_Failures, Common]:
    """`experiment` draws lives that end by each row's `latest` time."""
    by_row = regression.of_rows(dist, np.s_[:, None])
    chance = _cell_chances(by_row, np.c_[seen.entry, latest, seen.cutoff])[:, 0]
    spread, survivors = math.sqrt(seen.count @ (chance * (1 - chance))), np.flatnonzero(seen.right)
    rows = len(survivors) + int(seen.count @ chance + _SPARE_DEVIATIONS * spread) + _SPARE_FAILURES
    units, chance = (padded(column[None].astype(float), 0.0)[0] for column in (seen.count, chance))
    source = _Failures(
        experiment,
        len(survivors),
        np.resize(survivors, padded_width(rows)),
        units,
        chance,
        padded(seen.last_seen[None])[0],
        padded(seen.cutoff[None])[0],
        {name: padded(column)[0] for name, column in kept.columns().items() if name != "time"},
    )
    return source, Common(kept.schema, {}, rows)


class _Tallies(NamedTuple):
    """Units that are watched alike form a cohort, whose tallies between visits are multinomial."""

    units: Numeric  # in each cohort
    chances: Numeric  # of each of its outcomes
    row: Numeric  # of the resample, for each of those
    blank: Numeric  # a count of 0 for each row

    def columns(self, random: Random, indices: Array) -> dict[str, Array]:
        drawn = random.multinomial(jnp.asarray(self.units), jnp.asarray(self.chances))
        return {"count": jnp.tile(self.blank, (len(drawn), 1)).at[:, self.row].add(drawn)}


def tallies(
    dist: Distribution, seen: Observation, sample: Sample
) -> tuple[_Tallies, Common] | None:
    """None unless the rows are few, and each is a tally between two successive visits."""
    if (visits := _schedule(seen, sample)) is None:
        return None
    ends, leaving = seen.end.chances()
    if seen.seen_once:
        ends, leaving = seen.last_seen[:, None], np.ones((len(sample), 1))
    # A row of the sample is watched to each end with some chance, and then falls in some cell.
    row, end = np.nonzero(leaving > 0)
    entry, last, cutoff = seen.entry[row, None], ends[row, end, None], seen.cutoff[row, None]
    edges = np.hstack([entry, np.minimum(visits, last), last, cutoff]).clip(entry, cutoff)
    chances = _cell_chances(dist, edges) * leaving[row, end, None]
    watch, _ = real = np.nonzero(edges[:, :-1] < edges[:, 1:])
    bounds = [edges[:, :-1][real], edges[:, 1:][real], entry[watch, 0], cutoff[watch, 0]]
    cells, cell = np.unique(bounds, axis=1, return_inverse=True)
    (owner, cell), outcome = np.unique([row[watch], cell.ravel()], axis=1, return_inverse=True)

    place = np.arange(len(owner)) - np.searchsorted(owner, owner)
    table = np.zeros((len(sample), 2, max(2, 1 << int(place.max()).bit_length())))
    table[owner, :, place] = np.c_[np.bincount(outcome.ravel(), chances[real]), cell]
    cohorts, cohort = np.unique(table, axis=0, return_inverse=True)
    units, blank = np.bincount(cohort.ravel(), seen.count), np.zeros(padded_width(cells.shape[1]))
    lower, upper, entry, cutoff = cells[:, None]
    like = Batch(lower, lower == upper, upper)
    if sample.truncated.any():
        like = dataclasses.replace(like, entry=entry, cutoff=cutoff)
    return _Tallies(units, cohorts[:, 0], cohorts[:, 1].astype(np.intp), blank), Common.of(like)


def _schedule(seen: Observation, sample: Sample) -> Floats | None:
    if seen.seen_once:
        return np.empty(0) if sample.n > _SAVING * len(sample) else None
    if (
        seen.inspections is None
        or (visits := seen.inspections.visits) is None
        or sample.exact.any()
    ):
        return None
    between = np.searchsorted(visits, sample.upper) - np.searchsorted(visits, sample.lower)
    cells = len(sample) * len(visits) * len(seen.end.times)
    return visits if (between[~seen.right] == 1).all() and cells < _SAVING * sample.n else None


def _cell_chances(dist: Distribution, edges: Floats) -> Floats:
    """The chance of failing between each two edges, given a failure between the outer ones."""
    logcdf, logsf = Tails.at(dist, edges)
    masses = Tails(logcdf[:, :-1], logsf[:, :-1]).log_mass_to(Tails(logcdf[:, 1:], logsf[:, 1:]))
    chances = np.exp(masses - masses.max(1, keepdims=True))
    return chances / chances.sum(1, keepdims=True)
