"""Sources of resamples. Each is small enough to send to a worker, and makes any range of them.

Random numbers belong to fixed groups of resample indices, so resample i depends only on the seed
and on i: not on the size of a block, the executor, or the number of resamples.
"""

from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from typing import Any, Protocol

import numpy as np

from jaxlife._arrays import Floats
from jaxlife._progress import progress
from jaxlife.data.batch import Batch
from jaxlife.data.sample import Sample
from jaxlife.distributions.distribution import Distribution
from jaxlife.distributions.evaluation import evaluate
from jaxlife.distributions.pointwise import time_at_log_odds
from jaxlife.distributions.windows import Tails, log_odds_between
from jaxlife.estimation import blocks
from jaxlife.estimation.estimates import Estimates, Status
from jaxlife.estimation.fitted import Fitted
from jaxlife.estimation.options import Options
from jaxlife.inference.observation import Observation
from jaxlife.numerics.seeds import Seed, key_words
from jaxlife.runtime import parallel

_VALUES_IN_A_GROUP = 2**14
_JACKKNIFE_FITS = 500
_OWN_STREAM = 0x6A6C  # or seed 0 would repeat the numbers of a user's default_rng(0)
_LIVES = (1e-300, 1e300)  # a fit at a boundary can put real probability beyond what a float holds


class Source(Protocol):
    """Makes the resamples with indices in a span, each of `rows` rows."""

    rows: int

    def __call__(self, span: slice) -> Batch: ...


def _group_size(rows: int) -> int:
    """A seed's draws depend on this, so it must never change."""
    width = next(
        (w for w in (64, 128, 224, 320) if rows <= w), max(512, 1 << (rows - 1).bit_length())
    )
    return max(1, _VALUES_IN_A_GROUP // width)


class _Random:
    def __init__(self, rows: int, seed: Seed, stream: int = 0) -> None:
        self.rows, self._entropy = rows, [_OWN_STREAM, *map(int, key_words(seed)), stream]

    def _group(self, random: np.random.Generator, shape: tuple[int, int]) -> Floats:
        """The numbers for one group, with its resamples on the last axis but one."""
        raise NotImplementedError

    def _draw(self, span: slice) -> Floats:
        size = _group_size(self.rows)
        groups = [
            self._group(np.random.default_rng([*self._entropy, group]), (size, self.rows))
            for group in range(span.start // size, -(-span.stop // size))
        ]
        first = span.start % size
        return np.concatenate(groups, axis=-2)[..., first : first + span.stop - span.start, :]


class Reweighting(_Random):
    """The same rows with random counts: multinomial ones, or Dirichlet ones that are never 0."""

    def __init__(self, sample: Sample, fractional: bool, seed: Seed) -> None:
        super().__init__(len(sample), seed)
        self._batch, self._fractional = Batch.of([sample]), fractional

    def _group(self, random: np.random.Generator, shape: tuple[int, int]) -> Floats:
        count, units = self._batch.counts[0], self._batch.units[0]
        if self._fractional:
            return random.dirichlet(count, shape[0]) * units
        if self._batch.count is not None:
            return random.multinomial(int(units), count / units, shape[0]).astype(np.float64)
        cells = random.integers(self.rows, size=shape) + self.rows * np.arange(shape[0])[:, None]
        return np.bincount(cells.ravel(), minlength=cells.size).reshape(shape).astype(np.float64)

    def __call__(self, span: slice) -> Batch:
        return self._batch.reweighted(self._draw(span))


class Parametric(_Random):
    """New lives from a distribution, observed as a sample's were."""

    def __init__(self, dist: Distribution, sample: Sample, seed: Seed, stream: int = 0) -> None:
        self._dist, self._scheme = dist, (scheme := Observation(sample))
        super().__init__(scheme.units, seed, stream)
        if scheme.truncated:
            self._window = Tails.at(dist, scheme.entry), Tails.at(dist, scheme.cutoff)

    def _group(self, random: np.random.Generator, shape: tuple[int, int]) -> Floats:
        scheme, log_odds = self._scheme, random.logistic(size=shape)
        if scheme.truncated:
            log_odds = log_odds_between(*self._window, log_odds)
        life = np.clip(evaluate(self._dist, time_at_log_odds, log_odds), *_LIVES)
        return np.stack(scheme.bounds(random, np.clip(life, scheme.entry, scheme.cutoff)))

    def __call__(self, span: slice) -> Batch:
        return self._scheme.batch(*self._draw(span))


class Jackknife:
    """The sample without one unit of each row in turn or, if it is long, without one random part.

    There are `size` of these, and each stands for `weights` equally likely deletions.
    """

    def __init__(self, sample: Sample) -> None:
        self._batch, self.rows = Batch.of([sample]), len(sample)
        self.size = min(self.rows, _JACKKNIFE_FITS)
        self.weights = sample.count if self.size == self.rows else np.ones(self.size)
        # The units, shuffled by row, are dealt to the parts like cards.
        order = np.random.default_rng(0).permutation(self.rows)
        self._unit = min(1.0, sample.count.min())
        self._dealt = (sample.count[order].cumsum() / self._unit)[np.argsort(order)]

    def __call__(self, span: slice) -> Batch:
        part, count = np.arange(span.start, span.stop)[:, None], self._batch.counts
        if self.size == self.rows:
            removed: Any = part == np.arange(self.rows)
        else:
            ends = (self._dealt, self._dealt - count / self._unit)
            removed = np.subtract(*(np.ceil((end - part) / self.size) for end in ends))
        return self._batch.reweighted(np.maximum(count - self._unit * removed, 0.0))


def refit_options(fit: Fitted, search: str) -> Options:
    """The fit's options for its resamples, which start at its estimate if that is a regular one."""
    start = fit.params if fit.status == Status.CONVERGED else fit.options.start
    return fit.options.replace(search=search, start=start, information="observed")


def _spans(source: Source, size: int, executor: Executor | None) -> list[slice]:
    return blocks.spans(size, source.rows, _group_size(source.rows), executor)


def refit(
    options: Options, source: Source, size: int, executor: Executor | None, label: str
) -> Estimates:
    """Estimates for the first `size` resamples."""
    spans = _spans(source, size, executor)
    work = ((np.arange(span.start, span.stop), partial(source, span)) for span in spans)
    return blocks.estimate_blocks(options, size, work, executor, label)


def measure(
    statistic: Callable[[Batch], Floats],
    source: Source,
    size: int,
    executor: Executor | None,
    label: str,
) -> Floats:
    """A statistic for each of the first `size` resamples, worked out where they are made."""
    spans = _spans(source, size, executor)
    tasks = (partial(_measure, statistic, source, span) for span in spans)
    parts = []
    with progress(label, size) as advance:
        for part in parallel.run(tasks, executor):
            parts.append(part)
            advance(len(part))
    return np.concatenate(parts)


def _measure(statistic: Callable[[Batch], Floats], source: Source, span: slice) -> Floats:
    return statistic(source(span))


def usable(estimates: Estimates) -> Any:
    """Which fits count. One at a boundary does: dropping it would narrow every interval."""
    return ~estimates.has(Status.FAILED, Status.INVALID)


def monte_carlo_pvalue(observed: float, simulated: Floats) -> float:
    """The share at least as large, with the observed value as one more. NaN is left out."""
    simulated = simulated[~np.isnan(simulated)]
    if np.isnan(observed) or not len(simulated):
        return np.nan
    return float((1 + (simulated >= observed * (1 - 1e-9)).sum()) / (1 + len(simulated)))
