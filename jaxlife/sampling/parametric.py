"""New lives from a distribution, observed as a sample's were.

Each unit is drawn in turn, unless counts stand for so many that whole rows must be drawn at once.
"""

import dataclasses
from collections.abc import Callable
from functools import partial

import numpy as np

from jaxlife._arrays import Floats, Indices
from jaxlife.data.batch import Batch
from jaxlife.data.regressors import Schema
from jaxlife.data.sample import Sample, sample_of
from jaxlife.distributions.core import regression
from jaxlife.distributions.core.evaluation import evaluate
from jaxlife.distributions.core.pointwise import time_at_log_odds
from jaxlife.distributions.distribution import Distribution
from jaxlife.distributions.windows import Tails, log_odds_between
from jaxlife.model.model import Model
from jaxlife.numerics.seeds import Seed
from jaxlife.sampling.masking import Masking
from jaxlife.sampling.observation import Observation
from jaxlife.sampling.rounding import Rounding
from jaxlife.sampling.streams import Source, Stream

_LIVES = (1e-300, 1e300)  # a fit at a boundary can put real probability beyond what a float holds
# Rows are drawn at once above so many units, if that saves this factor. A seed's draws depend on
# both numbers, so they must never change.
_MANY_UNITS, _SAVING = 2**16, 4


def parametric(
    dist: Distribution,
    sample: Sample,
    seed: Seed,
    stream: int = 0,
    rounding: Rounding | None = None,
    schema: Schema | None = None,
) -> Source:
    """Resamples keep each row's covariates: those in `schema`, if more are needed than its own."""
    like = Batch.of([sample], schema or Model.of(dist).structure.schema)
    table = {name: column[0] for name, column in like.table.items()}
    scheme, numbers = Observation(sample, list(table.values())), Stream(seed, stream)
    dist = regression.at(dist, table)
    masking = None if like.mode is None else Masking(dist, sample, like.mode[0])
    lives = partial(_Lives, dist, scheme, rounding, masking, like)
    if sample.n > _MANY_UNITS and not (table and scheme.stopped_at):
        if like.has_only_times and (visits := _schedule(scheme, sample)) is not None:
            return _Tallies(dist, scheme, numbers, visits)
        if sample.n > _SAVING * (len(sample) + scheme.count[~scheme.right].sum()):
            return _Failures(lives, scheme, numbers)
    return _Units(lives(scheme.cutoff), scheme, numbers)


class _Lives:
    """The draws of single units, each of which fails by its row's entry in `latest`."""

    def __init__(
        self,
        dist: Distribution,
        scheme: Observation,
        rounding: Rounding | None,
        masking: Masking | None,
        like: Batch,
        latest: Floats,
    ) -> None:
        self.dist, self._scheme, self._rounding, self._latest = dist, scheme, rounding, latest
        self._masking, self._covariates, self.schema = masking, like.covariates, like.schema
        bounded = scheme.entry.any() or latest.min() < np.inf
        self._window = [Tails.at(dist, end) for end in (scheme.entry, latest)] if bounded else []

    def described(self, batch: Batch, rows: Indices, mode: Floats) -> Batch:
        """With these modes, and the covariates of these rows."""
        columns = tuple(np.broadcast_to(x[0, rows], batch.time.shape) for x in self._covariates)
        modes = None if self._masking is None else mode
        return dataclasses.replace(batch, mode=modes, covariates=columns, schema=self.schema)

    def recorded(self, random: np.random.Generator, log_odds: Floats, rows: Indices) -> Floats:
        """The lower bound, upper bound and mode of the lives at these log odds in their windows."""
        scheme, entry, dist = (
            self._scheme,
            self._scheme.entry[rows],
            regression.of_rows(self.dist, rows),
        )
        if self._window:
            start, end = (Tails(logcdf[rows], logsf[rows]) for logcdf, logsf in self._window)
            log_odds = log_odds_between(start, end, log_odds)
        life = np.clip(evaluate(dist, time_at_log_odds, log_odds), *_LIVES)
        bounds = scheme.bounds(random, life := np.clip(life, entry, self._latest[rows]), rows)
        if self._rounding is not None:
            bounds = self._rounding(*bounds, entry, scheme.cutoff[rows])
        mode = self._masking.draw(random, dist, life) if self._masking else np.zeros(life.shape)
        return np.stack([*bounds, mode * (bounds[1] < np.inf)])


class _Units:
    """Every unit, in a row of its own."""

    def __init__(self, lives: _Lives, scheme: Observation, stream: Stream) -> None:
        self._lives, self._scheme, self._stream = lives, scheme, stream
        self._units = np.repeat(np.arange(len(scheme.count)), scheme.count)
        self.rows = len(self._units)

    def _group(self, random: np.random.Generator, size: int) -> Floats:
        return self._lives.recorded(random, random.logistic(size=(size, self.rows)), self._units)

    def __call__(self, span: slice) -> Batch:
        lower, upper, mode = self._stream.in_groups(self._group, self.rows, span)
        return self._lives.described(
            self._scheme.batch(lower, upper, self._units), self._units, mode
        )


class _Failures:
    """How many of each row's survivors fail is binomial, and only those are drawn in turn."""

    def __init__(
        self, lives: Callable[[Floats], _Lives], scheme: Observation, stream: Stream
    ) -> None:
        self._scheme, self._stream = scheme, stream
        latest = scheme.cutoff
        if scheme.stopped_at is None:
            latest = np.where(scheme.right, scheme.last_seen, latest)
        self._lives = lives(latest)
        dist = regression.of_rows(self._lives.dist, np.s_[:, None])
        self._chance = _cell_chances(dist, np.c_[scheme.entry, latest, scheme.cutoff])[:, 0]
        self.rows = len(latest) + int(scheme.stopped_at or scheme.count @ self._chance)

    def _one(self, random: np.random.Generator) -> Sample:
        scheme = self._scheme
        if scheme.stopped_at is not None:
            return self._until_a_failure(random, scheme.stopped_at)
        failing = random.binomial(scheme.count, self._chance)
        rows, kept = np.repeat(np.arange(len(failing)), failing), np.flatnonzero(scheme.right)
        lower, upper, mode = self._lives.recorded(
            random, random.logistic(size=(1, len(rows))), rows
        )
        every = np.r_[rows, kept]
        batch = Batch(
            np.c_[lower, scheme.last_seen[None, kept]],
            upper=np.c_[upper, scheme.cutoff[None, kept]],
            count=np.r_[np.ones(len(rows)), (scheme.count - failing)[kept]][None],
            entry=scheme.entry[None, every],
            cutoff=scheme.cutoff[None, every],
        )
        return self._lives.described(batch, every, np.c_[mode, np.zeros((1, len(kept)))]).sample(0)

    def _until_a_failure(self, random: np.random.Generator, failures: int) -> Sample:
        """The first few of many lives, from Rényi's spacings of their cumulative hazards."""
        units = self._scheme.count.sum()
        hazards = (random.standard_exponential(failures) / (units - np.arange(failures))).cumsum()
        log_odds, rows = np.log(np.expm1(hazards))[None], np.zeros(failures, np.intp)
        times, _, mode = self._lives.recorded(random, log_odds, rows)
        count = np.r_[np.ones(failures), units - failures][None]
        batch = Batch(np.c_[times, times[:, -1]], upper=np.c_[times, np.inf], count=count)
        return self._lives.described(batch, np.r_[rows, 0], np.c_[mode, 0.0]).sample(0)

    def __call__(self, span: slice) -> Batch:
        samples = [self._one(self._stream.generator(i)) for i in range(span.start, span.stop)]
        return Batch.of(samples, self._lives.schema)


def _schedule(scheme: Observation, sample: Sample) -> Floats | None:
    """The visits, if every row is a tally between two that follow each other, and rows are few."""
    if scheme.seen_once:
        return np.empty(0) if sample.n > _SAVING * len(sample) else None
    if scheme.inspections is None or sample.exact.any():
        return None
    visits, failed = scheme.inspections.visits, ~scheme.right
    between = np.searchsorted(visits, sample.upper) - np.searchsorted(visits, sample.lower)
    cells = len(sample) * len(visits) * (1 + len(scheme.end.times))
    return visits if (between[failed] == 1).all() and cells < _SAVING * sample.n else None


class _Tallies:
    """Units that are watched alike form a cohort, whose tallies between visits are multinomial."""

    def __init__(
        self, dist: Distribution, scheme: Observation, stream: Stream, visits: Floats
    ) -> None:
        self._stream, self._count = stream, scheme.count
        ends, self._leaving = scheme.end.chances()
        if scheme.seen_once:
            ends, self._leaving = scheme.last_seen[:, None], np.ones((len(ends), 1))
        columns = np.broadcast_arrays(scheme.entry[:, None], ends, scheme.cutoff[:, None])
        cohorts, cohort = np.unique(np.reshape(columns, (3, -1)), axis=1, return_inverse=True)
        entry, end, cutoff = cohorts[..., None]
        edges = np.hstack([entry, np.minimum(visits, end), end, cutoff]).clip(entry, cutoff)
        self._cohort, self._chances = cohort.ravel(), _cell_chances(dist, edges)
        self._real = edges[:, :-1] < edges[:, 1:]
        cells = np.array(np.broadcast_arrays(edges[:, :-1], edges[:, 1:], entry, cutoff))
        self._cells, cell = np.unique(cells[:, self._real], axis=1, return_inverse=True)
        self._cell, self.rows = cell.ravel(), self._cells.shape[1]

    def _one(self, random: np.random.Generator) -> Sample:
        sizes = np.bincount(self._cohort, random.multinomial(self._count, self._leaving).ravel())
        tallies = random.multinomial(sizes.astype(np.intp), self._chances)
        lower, upper, entry, cutoff = self._cells
        count = np.bincount(self._cell, tallies[self._real])
        return sample_of(lower, upper, count=count, entry=entry, cutoff=cutoff)

    def __call__(self, span: slice) -> Batch:
        return Batch.of(
            [self._one(self._stream.generator(i)) for i in range(span.start, span.stop)]
        )


def _cell_chances(dist: Distribution, edges: Floats) -> Floats:
    """The chance of failing between each two edges, given a failure between the outer ones."""
    logcdf, logsf = Tails.at(dist, edges)
    masses = Tails(logcdf[:, :-1], logsf[:, :-1]).log_mass_to(Tails(logcdf[:, 1:], logsf[:, 1:]))
    chances = np.exp(masses - masses.max(1, keepdims=True))
    return chances / chances.sum(1, keepdims=True)
