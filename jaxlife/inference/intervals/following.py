"""Profile likelihood: hold one coordinate, and maximise over the rest.

Every parameter and both sides move outward from the estimate at once, as lanes of one batch. A
step is taken only to a point that is still inside the interval, so a climb that loses its way
costs a shorter step, never a wrong limit.
"""

import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jaxlife._arrays import Flags, Floats, Indices
from jaxlife.data.batch import Batch
from jaxlife.engine.minimise import Minima
from jaxlife.estimation.estimates import Estimates
from jaxlife.estimation.fitted_batch import FittedBatch
from jaxlife.estimation.likelihood import Likelihood
from jaxlife.estimation.options import Options
from jaxlife.estimation.problem import Problem
from jaxlife.estimation.search import declared_starts, starts
from jaxlife.estimation.search.diagnosis import diagnose
from jaxlife.estimation.search.multistart import ADAPTING_STEPS, ROUGH_TOLERANCE
from jaxlife.estimation.search.stages import has_single_peak

_ROUNDS, _STEPS, _GLOBAL_CHECKS = 150, 80, 3
# Of the signed root of the likelihood ratio: at the limit, and clearly short of it.
_CLOSE, _WELL_INSIDE, _SHORT = 1e-7, 1e-4, 1e-3
_AT_TOP = 0.01  # of the critical value; nearer the maximum, the slope is no guide
_SHORTEST_SHARE = 1e-7  # of the first step, below which a lane is stuck
_FAR = 10.0  # from the data-driven start, in a log parameter
_LEVEL_SHARE = 0.1  # of the fall still needed; if the slope gives less before the wall, it is level
_PRESSED = 1e-2  # the log-likelihood that a wall must cost to count as holding a coordinate back
_UNMOVED = 1e-6  # in a log parameter: a limit that the wall shifts by less stands all the same


class Profiles:
    """A batch's likelihood, and its maxima with the coordinate `axis` held in each lane."""

    def __init__(self, options: Options, batch: Batch) -> None:
        self.problem = Problem(options.model, batch, Likelihood())
        self.axes = np.eye(len(options.model.names), dtype=bool)
        single_peak = has_single_peak(options.model, batch.is_truncated)
        self.may_have_other_ridges = options.search == "global" and not single_peak

    @cached_property
    def origin(self) -> Floats:
        """The start that the data suggest."""
        return starts.from_data(self.problem)[:, 0]

    def of_parameter(self, axis: int) -> "Profiles":
        """In which to hold this coordinate is to hold this parameter, even a coefficient."""
        if not self.problem.model.structure.is_coefficient[axis]:
            return self
        turned = copy.copy(self)
        turned.problem = self.problem.aligned_with(axis)
        turned.origin = turned.problem.model.coordinates(self.problem.model.values(self.origin))
        return turned

    def climb(self, sample: Indices, axis: Indices, guess: Floats) -> tuple[Minima, Flags]:
        """The better of two climbs, from `guess` and afresh; and whether both found a spike."""
        hold = self.axes[axis]
        if self.problem.model.free.sum() == 1:  # which leaves nothing to climb
            x = np.clip(guess, self.problem.lower[sample], self.problem.upper[sample])
            return _best(self.problem, self.problem.evaluate(sample, x), len(sample))
        start = np.r_[guess, np.where(hold, guess, self.origin[sample])]
        found = self.problem.climb(np.tile(sample, 2), start, np.tile(hold, (2, 1)), _STEPS)
        return _best(self.problem, found, len(sample))

    def search(self, sample: Indices, axis: Indices, x: Floats) -> Minima:
        """The best of the global search's starts, in case another ridge is higher."""
        long = self.problem.is_long
        rough = self.problem.sketch() if long else self.problem
        grid = declared_starts.grid(rough.model.structure, tuple(rough.model.free)).x
        row, lane = (index.ravel() for index in np.indices((len(grid), len(sample))))
        hold, given = self.axes[axis[lane]], ~np.isnan(grid[row])
        start = np.where(hold, x[lane], np.where(given, grid[row], self.origin[sample[lane]]))
        start = rough.climb(sample[lane], start, hold | given, ADAPTING_STEPS, ROUGH_TOLERANCE).x
        best, _ = _best(rough, rough.climb(sample[lane], start, hold, _STEPS), len(sample))
        return self.climb(sample, axis, best.x)[0] if long else best


def _best(problem: Problem, found: Minima, lanes: int) -> tuple[Minima, Flags]:
    """The best of each lane's tries that is no spike, and whether spikes are all that it found."""
    spike = diagnose(problem, found).spike
    found = found._replace(value=np.where(spike, np.inf, found.value))
    best = found.take(found.value.reshape(-1, lanes).argmin(0) * lanes + np.arange(lanes))
    return best, spike.reshape(-1, lanes).any(0) & (best.value == np.inf)


class _LimitSearch:
    """One lane for each entry of `samples`, axis and side, in that order."""

    def __init__(
        self, likelihood: Profiles, estimates: Estimates, samples: Indices, z: Floats, axes: Indices
    ) -> None:
        self.likelihood, problem = likelihood, likelihood.problem
        grid = np.meshgrid(np.arange(len(samples)), axes, [-1, 1], indexing="ij")
        self.entry, self.axis, self.side = (index.ravel() for index in grid)
        self.sample, self.z = samples[self.entry], z[self.entry, self.axis]
        # Without a failure the likelihood is level until the lives reach the data, however far.
        self.plateau = (problem.batch.failures == 0)[self.sample]
        self.lane = np.arange(len(self.sample))
        self.inside = problem.at_values(estimates.values[self.sample], self.sample)
        self.least = self.inside.value.copy()
        at_top = diagnose(problem, self.inside)
        column = at_top.covariance[self.lane, self.axis]
        variance = np.where(at_top.regular, column[self.lane, self.axis], np.inf)
        self.tangent = np.where(at_top.regular[:, None], column, 0.0) / variance[:, None]
        self.reach = np.minimum(self.z * np.sqrt(variance), 1.0)
        self.shortest = _SHORTEST_SHARE * self.reach
        walls = np.where(self.side[:, None] < 0, *(w[self.sample] for w in self.walls))
        self.wall = walls[self.lane, self.axis]
        self.done, self.open = np.zeros((2, len(self.lane)), bool)
        self._include_other_maxima(estimates)

    @property
    def walls(self) -> tuple[Floats, Floats]:
        return self.likelihood.problem.lower, self.likelihood.problem.upper

    def root(self, lanes: Indices, value: Floats) -> Floats:
        return np.sqrt(2 * np.maximum(value - self.least[lanes], 0.0))

    def outward(self, lanes: Indices, table: Floats) -> Floats:
        """The held coordinate's entry in each row, signed so that outward is positive."""
        return self.side[lanes] * table[np.arange(len(lanes)), self.axis[lanes]]

    def jump(self, lanes: Indices, point: Minima) -> Indices:
        """Go on from each point that is well inside, and no further in than its lane has come."""
        ahead = self.outward(lanes, point.x - self.inside.x[lanes]) >= 0
        better = ahead & (self.root(lanes, point.value) < self.z[lanes] - _WELL_INSIDE)
        lanes = lanes[better]
        self.inside.put(lanes, point.take(better))
        self.tangent[lanes], self.done[lanes] = 0.0, False
        self.reach[lanes] = self.shortest[lanes] / _SHORTEST_SHARE
        return lanes

    def _include_other_maxima(self, estimates: Estimates) -> None:
        for sample, note in estimates.notes.items():
            lanes = np.flatnonzero(self.sample == sample)
            for _, *values in note.get("others", []):
                values = np.tile(values, (len(lanes), 1))
                self.jump(lanes, self.likelihood.problem.at_values(values, self.sample[lanes]))

    def run(self) -> None:
        for _ in range(_ROUNDS):
            if self.done.all():
                return
            self._step(np.flatnonzero(~self.done))

    def _step(self, lanes: Indices) -> None:
        """Newton's step on the root of the likelihood ratio, within each lane's reach."""
        old, side, z = self.inside.take(lanes), self.side[lanes], self.z[lanes]
        root, slope = self.root(lanes, old.value), self.outward(lanes, old.gradient)
        room = side * self.wall[lanes] - self.outward(lanes, old.x)
        with np.errstate(all="ignore"):
            newton = np.where((slope > 0) & (root > _AT_TOP * z), (z - root) * root / slope, np.inf)
        step = np.minimum(np.minimum(newton, self.reach[lanes]), room)
        direction = np.where(self.likelihood.axes[self.axis[lanes]], 1.0, self.tangent[lanes])
        guess = old.x + (side * step)[:, None] * direction
        new, spike = self.likelihood.climb(old.sample, self.axis[lanes], guess)
        reached = self.root(lanes, new.value)
        accepted = reached < z + _CLOSE
        distance = self.outward(lanes, old.x - self.likelihood.origin[old.sample])
        with np.errstate(all="ignore"):
            shorter = step * np.clip((z - root) / (reached - root), 0.1, 1.0)
            secant = (new.x - old.x) / (side * step)[:, None]
        longer = np.minimum(np.maximum(self.reach[lanes], 2 * step), 1 + np.abs(distance) / 2)
        self.reach[lanes] = np.where(accepted, longer, shorter)
        self.inside.put(lanes[accepted], new.take(accepted))
        self.tangent[lanes[accepted]] = np.nan_to_num(secant[accepted], posinf=0.0, neginf=0.0)

        crossed = np.abs(reached - z) <= _CLOSE
        stuck = ~accepted & (shorter < self.shortest[lanes])
        spare = z**2 / 2 - (new.value - self.least[lanes])
        far, steepness = (distance > _FAR) & ~self.plateau[lanes], self.outward(lanes, new.gradient)
        level = far & (np.abs(steepness) * room < _LEVEL_SHARE * spare)
        # A fall that comes only from a wall of the search box is not the likelihood's own.
        lower, upper = (wall[old.sample] for wall in self.walls)
        pressed = np.where(new.x <= lower, new.gradient, np.where(new.x >= upper, -new.gradient, 0))
        cost = np.where(lower < upper, pressed * np.abs(new.x), 0.0).max(1)
        walled = (cost > _PRESSED) & (cost > _UNMOVED * np.abs(steepness))
        lost = stuck & (spike | (far & (root < z - _SHORT)))
        self.open[lanes] = (accepted & ((step >= room) | level)) | (crossed & walled) | lost
        self.done[lanes] = self.open[lanes] | crossed | stuck


class Followed(NamedTuple):
    """For each entry, the two ends of every parameter's profile."""

    limits: Floats  # (2, entries, parameters)
    contour: Floats  # (entries, ends, parameters): the last coordinates that were inside


def follow(
    likelihood: Profiles, estimates: Estimates, samples: Indices, z: Floats, axes: Indices
) -> Followed:
    """Along these axes. `z` has a row of critical values for each entry of `samples`."""
    search = _LimitSearch(likelihood, estimates, samples, z, axes)
    search.run()
    lanes = search.lane
    for _ in range(_GLOBAL_CHECKS if likelihood.may_have_other_ridges else 0):
        if len(lanes := lanes[search.done[lanes] & ~search.open[lanes]]):
            rival = likelihood.search(
                search.sample[lanes], search.axis[lanes], search.inside.x[lanes]
            )
            lanes = search.jump(lanes, rival)
            search.run()
    x, limits = search.inside.x, np.stack([estimates.values[samples]] * 2)
    contour = x.reshape(len(samples), -1, x.shape[1]).copy()
    x[search.lane, search.axis] += np.where(search.open, search.side * np.inf, 0.0)
    found = likelihood.problem.values(search.inside)[search.lane, search.axis]
    limits[(search.side + 1) // 2, search.entry, search.axis] = np.where(search.done, found, np.nan)
    return Followed(limits, contour)


def followed_limits(fitted: FittedBatch, z: Floats, wanted: Flags) -> Floats:
    """The lower and the upper limits of the `wanted` parameters, shaped like the estimates and `z`.

    The log-likelihood falls by z² / 2. An open end is the edge of the parameter's range, and a
    limit that could not be found is NaN.
    """
    options, batch, estimates = fitted.options, fitted.batch, fitted.estimates
    samples = np.arange(len(batch))
    likelihood, limits = Profiles(options, batch), np.stack([estimates.values] * 2)
    is_coefficient = options.model.structure.is_coefficient
    for axes in (np.flatnonzero(wanted & ~is_coefficient), *np.argwhere(wanted & is_coefficient)):
        if len(axes):
            found = follow(likelihood.of_parameter(axes[0]), estimates, samples, z, axes)
            limits[..., axes] = found.limits[..., axes]
    return limits
