"""New lives from a distribution, observed as a sample's were.

Each unit is drawn in turn, unless counts stand for so many that whole rows must be drawn at once.
"""

import numpy as np

from jaxlife._arrays import Floats, Indices
from jaxlife.data.batch import Batch
from jaxlife.data.sample import Sample, sample_of
from jaxlife.distributions.distribution import Distribution
from jaxlife.distributions.evaluation import evaluate
from jaxlife.distributions.pointwise import time_at_log_odds
from jaxlife.distributions.windows import Tails, log_odds_between
from jaxlife.inference.observation import Observation
from jaxlife.inference.rounding import Rounding
from jaxlife.inference.streams import Source, Stream
from jaxlife.numerics.seeds import Seed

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
) -> Source:
    scheme, numbers = Observation(sample), Stream(seed, stream)
    if sample.n > _MANY_UNITS:
        if (visits := _schedule(scheme, sample)) is not None:
            return _Tallies(dist, scheme, numbers, visits)
        if sample.n > _SAVING * (len(sample) + scheme.count[~scheme.right].sum()):
            return _Failures(dist, scheme, numbers, rounding)
    return _Units(dist, scheme, numbers, rounding)


class _Lives:
    """The draws of single units, each of which fails by its row's entry in `latest`."""

    def __init__(
        self, dist: Distribution, scheme: Observation, rounding: Rounding | None, latest: Floats
    ) -> None:
        self._dist, self._scheme, self._rounding, self._latest = dist, scheme, rounding, latest
        bounded = scheme.entry.any() or latest.min() < np.inf
        self._window = [Tails.at(dist, end) for end in (scheme.entry, latest)] if bounded else []

    def recorded(self, random: np.random.Generator, log_odds: Floats, rows: Indices) -> Floats:
        """The lower and upper bounds of the lives at these log odds within their windows."""
        scheme, entry = self._scheme, self._scheme.entry[rows]
        if self._window:
            start, end = (Tails(logcdf[rows], logsf[rows]) for logcdf, logsf in self._window)
            log_odds = log_odds_between(start, end, log_odds)
        life = np.clip(evaluate(self._dist, time_at_log_odds, log_odds), *_LIVES)
        bounds = scheme.bounds(random, np.clip(life, entry, self._latest[rows]), rows)
        if self._rounding is not None:
            bounds = self._rounding(*bounds, entry, scheme.cutoff[rows])
        return np.stack(bounds)


class _Units:
    """Every unit, in a row of its own."""

    def __init__(
        self, dist: Distribution, scheme: Observation, stream: Stream, rounding: Rounding | None
    ) -> None:
        self._scheme, self._stream = scheme, stream
        self._lives = _Lives(dist, scheme, rounding, scheme.cutoff)
        self._units = np.repeat(np.arange(len(scheme.count)), scheme.count)
        self.rows = len(self._units)

    def _group(self, random: np.random.Generator, size: int) -> Floats:
        return self._lives.recorded(random, random.logistic(size=(size, self.rows)), self._units)

    def __call__(self, span: slice) -> Batch:
        lower, upper = self._stream.in_groups(self._group, self.rows, span)
        return self._scheme.batch(lower, upper, self._units)


class _Failures:
    """How many of each row's survivors fail is binomial, and only those are drawn in turn."""

    def __init__(
        self, dist: Distribution, scheme: Observation, stream: Stream, rounding: Rounding | None
    ) -> None:
        self._scheme, self._stream = scheme, stream
        latest = scheme.cutoff
        if scheme.stopped_at is None:
            latest = np.where(scheme.right, scheme.last_seen, latest)
        self._lives = _Lives(dist, scheme, rounding, latest)
        self._chance = _cell_chances(dist, np.c_[scheme.entry, latest, scheme.cutoff])[:, 0]
        self.rows = len(latest) + int(scheme.stopped_at or scheme.count @ self._chance)

    def _one(self, random: np.random.Generator) -> Sample:
        scheme = self._scheme
        if scheme.stopped_at is not None:
            return self._until_a_failure(random, scheme.stopped_at)
        failing = random.binomial(scheme.count, self._chance)
        rows, kept = np.repeat(np.arange(len(failing)), failing), np.flatnonzero(scheme.right)
        lower, upper = self._lives.recorded(random, random.logistic(size=(1, len(rows))), rows)
        return sample_of(
            np.r_[lower[0], scheme.last_seen[kept]],
            np.r_[upper[0], scheme.cutoff[kept]],
            count=np.r_[np.ones(len(rows)), (scheme.count - failing)[kept]],
            entry=scheme.entry[np.r_[rows, kept]],
            cutoff=scheme.cutoff[np.r_[rows, kept]],
        )

    def _until_a_failure(self, random: np.random.Generator, failures: int) -> Sample:
        """The first few of many lives, from Rényi's spacings of their cumulative hazards."""
        units = self._scheme.count.sum()
        hazards = (random.standard_exponential(failures) / (units - np.arange(failures))).cumsum()
        log_odds, rows = np.log(np.expm1(hazards))[None], np.zeros(failures, np.intp)
        times = self._lives.recorded(random, log_odds, rows)[0, 0]
        count = np.r_[np.ones(failures), units - failures]
        return sample_of(np.r_[times, times[-1]], np.r_[times, np.inf], count=count)

    def __call__(self, span: slice) -> Batch:
        return Batch.of(
            [self._one(self._stream.generator(i)) for i in range(span.start, span.stop)]
        )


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
