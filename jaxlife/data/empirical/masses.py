"""Maximise the nonparametric likelihood over the probabilities of the cells.

The unknowns are the jumps of the cumulative hazard, in which the likelihood is concave under
censoring and left truncation. Two steps alternate: a rescaling of each cell's odds, which solves
exact failures at once, and an iterative convex minorant step, which finds the empty cells.
Each costs time and memory linear in the rows.
"""

from typing import NamedTuple

import numpy as np

from jaxlife._arrays import Floats, Indices
from jaxlife.data.empirical.cells import Spans, covering
from jaxlife.data.empirical.isotonic import increasing_ratios

_TOLERANCE = 1e-11
_MOST_ROUNDS = 5000
_MOST_HALVINGS = 30


class Masses(NamedTuple):
    """Each cell's probability and expected counts, and the range of cells that is not ruled out."""

    probability: Floats
    failures: Floats
    at_risk: Floats
    support: slice
    converged: bool


def maximise(spans: Spans) -> Masses:
    """The nonparametric maximum-likelihood estimate."""
    total_cells, skipped, previous = spans.cells, 0, 0
    while spans.cells != previous:
        previous = spans.cells
        shortened = spans.until_certain_failure()
        spans = shortened.mirrored().until_certain_failure().mirrored()
        skipped += shortened.cells - spans.cells
    # Backwards in time, right truncation is left truncation, and the problem is concave again.
    backwards = not spans.entry.any() and bool((spans.cutoff < spans.cells).any())
    oriented = spans.mirrored() if backwards else spans
    jumps, converged = _climb(oriented)
    columns = np.zeros((3, total_cells))
    support = slice(skipped, skipped + spans.cells)
    probability, failures = _probabilities_and_failures(oriented, jumps)
    columns[:2, support] = np.array([probability, failures])[:, :: -1 if backwards else 1]
    late = covering(np.zeros_like(spans.entry), spans.entry, spans.weight, spans.cells)
    columns[2, support] = columns[1, support][::-1].cumsum()[::-1] - late
    return Masses(columns[0], columns[1], columns[2], support, converged)


class _Terms(NamedTuple):
    """Terms weight * log(1 - exp(-D)), where D sums the jumps in cells [first, stop)."""

    first: Indices
    stop: Indices
    weight: Floats

    def sums(self, jumps: Floats) -> Floats:
        cumulative = np.concatenate([[0.0], jumps.cumsum()])
        return cumulative[self.stop] - cumulative[self.first]

    def odds_against(self, jumps: Floats) -> Floats:
        return 1 / np.expm1(self.sums(jumps))

    def slopes(self, odds: Floats, cells: int) -> Floats:
        return covering(self.first, self.stop, self.weight * odds, cells)

    def change(self, odds: Floats, step: Floats) -> float:
        # Not a difference of two likelihoods, which would lose half the digits of the maximum.
        return float(self.weight @ np.log1p(-np.expm1(-self.sums(step)) * odds))


class _Likelihood:
    """The likelihood of the jumps in every cell but the last, whose jump is infinite."""

    def __init__(self, spans: Spans) -> None:
        self.free = spans.cells - 1
        self.survivors = covering(spans.entry, spans.first, spans.weight, spans.cells)[:-1]
        # A row that fills its window adds two terms that cancel, and would only stiffen the steps.
        informative = (spans.first > spans.entry) | (spans.stop < spans.cutoff)
        failed = informative & (spans.stop < spans.cells)
        cut = informative & (spans.cutoff < spans.cells)
        self.failures = _Terms(spans.first[failed], spans.stop[failed], spans.weight[failed])
        self.windows = _Terms(spans.entry[cut], spans.cutoff[cut], spans.weight[cut])
        self.has_windows = bool(cut.any())
        self.least_loss = 1e-12 * spans.weight.min()
        self.move_to(-np.log1p(-1 / np.arange(spans.cells, 1, -1)))

    def move_to(self, jumps: Floats) -> None:
        """Set the point, at which the gradient is `gain - loss`."""
        self.jumps = jumps
        self.odds = self.failures.odds_against(jumps)
        self.gain = np.maximum(self.failures.slopes(self.odds, self.free), 0)
        self.loss = self.survivors
        if self.has_windows:
            self.window_odds = self.windows.odds_against(jumps)
            self.loss = self.loss + self.windows.slopes(self.window_odds, self.free)
        # Rounding in the running sums must not leave a divisor at or below 0.
        self.loss = np.maximum(self.loss, self.least_loss)

    def rescaled(self) -> Floats:
        return np.log1p(np.expm1(self.jumps) * self.gain / self.loss)

    def convex_minorant(self) -> Floats:
        """A diagonal Newton step on the cumulative hazard, kept non-decreasing."""
        terms, size = self.failures, self.free + 1
        bends = terms.weight * self.odds * (1 + self.odds)
        at_ends = np.bincount(terms.first, bends, size) + np.bincount(terms.stop, bends, size)
        curvature = at_ends[1:] + 1e-6 * self.loss
        slope = self.gain - self.loss
        slope[:-1] -= slope[1:].copy()
        cumulative = increasing_ratios(curvature * self.jumps.cumsum() + slope, curvature)
        target = np.maximum(cumulative, 0)
        target[1:] -= target[:-1].copy()
        return np.maximum(target, 0)

    def advance(self, target: Floats) -> float:
        """Move toward `target` as far as pays, and return the distance moved."""
        # A jump on its way to infinity ends with a slope of rounding error, which would drown the
        # gains of all the others.
        spent = np.maximum(self.gain, self.loss) <= self.least_loss
        step = np.where(spent, 0.0, target - self.jumps)
        promised = (self.gain - self.loss) @ step
        for _ in range(_MOST_HALVINGS):
            distance = float(np.abs(step.cumsum()).max())
            if not distance > _TOLERANCE / 100:
                break
            change = self.failures.change(self.odds, step) - self.survivors @ step
            if self.has_windows:
                change -= self.windows.change(self.window_odds, step)
            if 0.2 * promised <= change < np.inf and self.failures.sums(self.jumps + step).all():
                self.move_to(self.jumps + step)
                return distance
            step, promised = step / 2, promised / 2
        return 0.0


def _climb(spans: Spans) -> tuple[Floats, bool]:
    if spans.cells == 1:
        return np.zeros(0), True
    # A trial step may leave a row with no probability; the line search then rejects it.
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        likelihood = _Likelihood(spans)
        for _ in range(_MOST_ROUNDS):
            moved = likelihood.advance(likelihood.rescaled())
            moved += likelihood.advance(likelihood.convex_minorant())
            if moved < _TOLERANCE:
                return likelihood.jumps, True
    return likelihood.jumps, False


def _probabilities_and_failures(spans: Spans, jumps: Floats) -> tuple[Floats, Floats]:
    # What is left of a cell that the iteration was emptying.
    jumps = np.where(jumps < _TOLERANCE * spans.weight.min() / spans.weight.max(), 0, jumps)
    survival = np.exp(-np.concatenate([[0.0], jumps.cumsum(), [np.inf]]))
    probability = survival[:-1] * -np.expm1(-np.append(jumps, np.inf))
    chance = survival[spans.first] - survival[spans.stop]
    share = np.divide(spans.weight, chance, out=np.zeros_like(chance), where=chance > 1e-290)
    return probability, probability * covering(spans.first, spans.stop, share, spans.cells)
