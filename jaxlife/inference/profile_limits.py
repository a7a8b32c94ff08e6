"""Profile likelihood: hold one coordinate, and maximise over the rest.

Every parameter and both sides march outward from the estimate at once, as lanes of one batch. A
step is taken only to a point that is still inside the interval, so a climb that loses its way
costs a shorter step, never a wrong limit.
"""

import numpy as np

from jaxlife.data.batch import Batch
from jaxlife.data.sample import Flags, Floats
from jaxlife.engine.minimise import Indices, Minima
from jaxlife.estimation import starts
from jaxlife.estimation.estimates import Estimates
from jaxlife.estimation.likelihood import Likelihood
from jaxlife.estimation.problem import Problem
from jaxlife.estimation.recipe import Recipe
from jaxlife.estimation.search import LONG_SAMPLE
from jaxlife.estimation.terrain import survey
from jaxlife.inference.wald import critical_value

_ROUNDS = 150
_CLOSE = 1e-7  # of the signed root of the likelihood ratio
_FAR = 10.0  # from the data-driven start, in a log parameter


class Surface:
    """A batch's likelihood, and its maxima with the coordinate `axis` held in each lane."""

    def __init__(self, recipe: Recipe, batch: Batch) -> None:
        self.problem = Problem(recipe.family, batch, Likelihood())
        self.origin = starts.data_driven(self.problem)[:, 0]
        self.axes = np.eye(len(self.problem.held), dtype=bool)

    def point(self, values: Floats, sample: Indices) -> Minima:
        specs, factors = self.problem.model.specs, self.problem.factors[sample]
        x = [spec.coordinate(part) for spec, part in zip(specs, (values / factors).T, strict=True)]
        return self.problem.evaluate(sample, np.stack(x, axis=1))

    def climb(self, sample: Indices, axis: Indices, guess: Floats) -> tuple[Minima, Flags]:
        """The better of two climbs, from `guess` and afresh; and whether both found a spike."""
        hold = self.axes[axis]
        start = np.r_[guess, np.where(hold, guess, self.origin[sample])]
        found = self.problem.climb(np.tile(sample, 2), start, np.tile(hold, (2, 1)), steps=80)
        return _best(self.problem, found, len(sample))

    def search(self, sample: Indices, axis: Indices, x: Floats) -> Minima:
        """The best of the global search's starts, in case another ridge is higher."""
        long = self.problem.batch.time.shape[1] > LONG_SAMPLE
        rough = self.problem.sketch() if long else self.problem
        plans = starts.plans(rough.model, tuple(rough.held)).x
        plan, lane = (index.ravel() for index in np.indices((len(plans), len(sample))))
        hold, planned = self.axes[axis[lane]], ~np.isnan(plans[plan])
        start = np.where(hold, x[lane], np.where(planned, plans[plan], self.origin[sample[lane]]))
        start = rough.climb(sample[lane], start, hold | planned, steps=15, tolerance=1e-2).x
        best, _ = _best(rough, rough.climb(sample[lane], start, hold, steps=80), len(sample))
        return self.climb(sample, axis, best.x)[0] if long else best


def _best(problem: Problem, found: Minima, lanes: int) -> tuple[Minima, Flags]:
    """The best of each lane's tries that is no spike, and whether spikes are all that it found."""
    spike = survey(problem, found).spike
    found = found._replace(value=np.where(spike, np.inf, found.value))
    best = found.take(found.value.reshape(-1, lanes).argmin(0) * lanes + np.arange(lanes))
    return best, spike.reshape(-1, lanes).any(0) & (best.value == np.inf)


class _March:
    """One lane for each sample, free parameter and side."""

    def __init__(self, surface: Surface, estimates: Estimates, z: float) -> None:
        self.surface, self.z, problem = surface, z, surface.problem
        grid = np.meshgrid(np.arange(len(problem)), np.flatnonzero(~problem.held), [-1, 1])
        self.sample, self.axis, self.side = (index.ravel() for index in grid)
        self.lane = np.arange(len(self.sample))
        self.inside = surface.point(estimates.values[self.sample], self.sample)
        self.least = self.inside.value.copy()
        terrain = survey(problem, self.inside)
        column = terrain.covariance[self.lane, self.axis]
        variance = np.where(terrain.regular, column[self.lane, self.axis], np.inf)
        self.tangent = np.where(terrain.regular[:, None], column, 0.0) / variance[:, None]
        self.reach = np.minimum(z * np.sqrt(variance), 1.0)
        self.shortest = 1e-7 * self.reach
        walls = np.where(self.side[:, None] < 0, *(w[self.sample] for w in self.walls))
        self.wall = walls[self.lane, self.axis]
        self.done, self.open = np.zeros((2, len(self.lane)), bool)
        self._include_other_maxima(estimates)

    @property
    def walls(self) -> tuple[Floats, Floats]:
        return self.surface.problem.lower, self.surface.problem.upper

    def root(self, lanes: Indices, value: Floats) -> Floats:
        return np.sqrt(2 * np.maximum(value - self.least[lanes], 0.0))

    def outward(self, lanes: Indices, table: Floats) -> Floats:
        """The held coordinate's entry in each row, signed so that outward is positive."""
        return self.side[lanes] * table[np.arange(len(lanes)), self.axis[lanes]]

    def jump(self, lanes: Indices, point: Minima) -> Indices:
        """Go on from each point that is well inside, and no further in than its lane has come."""
        ahead = self.outward(lanes, point.x - self.inside.x[lanes]) >= 0
        better = ahead & (self.root(lanes, point.value) < self.z - 1e-4)
        lanes = lanes[better]
        self.inside.put(lanes, point.take(better))
        self.tangent[lanes], self.done[lanes] = 0.0, False
        self.reach[lanes] = self.shortest[lanes] * 1e7
        return lanes

    def _include_other_maxima(self, estimates: Estimates) -> None:
        for sample, note in estimates.notes.items():
            lanes = np.flatnonzero(self.sample == sample)
            for _, *values in note.get("others", []):
                values = np.tile(values, (len(lanes), 1))
                self.jump(lanes, self.surface.point(values, self.sample[lanes]))

    def run(self) -> None:
        for _ in range(_ROUNDS):
            if self.done.all():
                return
            self._step(np.flatnonzero(~self.done))

    def _step(self, lanes: Indices) -> None:
        """Newton's step on the root of the likelihood ratio, within each lane's reach."""
        old, side, z = self.inside.take(lanes), self.side[lanes], self.z
        root, slope = self.root(lanes, old.value), self.outward(lanes, old.gradient)
        room = side * self.wall[lanes] - self.outward(lanes, old.x)
        with np.errstate(all="ignore"):
            newton = np.where((slope > 0) & (root > 0.01 * z), (z - root) * root / slope, np.inf)
        step = np.minimum(np.minimum(newton, self.reach[lanes]), room)
        direction = np.where(self.surface.axes[self.axis[lanes]], 1.0, self.tangent[lanes])
        guess = old.x + (side * step)[:, None] * direction
        new, spike = self.surface.climb(old.sample, self.axis[lanes], guess)
        reached = self.root(lanes, new.value)
        accepted = reached < z + _CLOSE
        distance = self.outward(lanes, old.x - self.surface.origin[old.sample])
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
        level = (distance > _FAR) & (np.abs(self.outward(lanes, new.gradient)) * room < spare / 10)
        # A fall that comes only from a wall of the search box is not the likelihood's own.
        lower, upper = (wall[old.sample] for wall in self.walls)
        pressed = np.where(new.x <= lower, new.gradient, np.where(new.x >= upper, -new.gradient, 0))
        walled = (np.where(lower < upper, pressed * np.abs(new.x), 0.0) > 1e-2).any(1)
        lost = stuck & (spike | ((distance > _FAR) & (root < z - 1e-3)))
        self.open[lanes] = (accepted & ((step >= room) | level)) | (crossed & walled) | lost
        self.done[lanes] = self.open[lanes] | crossed | stuck


def profile_limits(
    recipe: Recipe, batch: Batch, estimates: Estimates, level: float
) -> tuple[Floats, Floats]:
    """Limits for a batch of maxima, shaped like `estimates.values`.

    An open end is the edge of the parameter's range, and a limit that could not be found is NaN.
    """
    z, surface = critical_value(level), Surface(recipe, batch)
    problem, limits = surface.problem, np.stack([estimates.values] * 2)
    if problem.held.all():
        return limits[0], limits[1]
    march = _March(surface, estimates, z)
    march.run()
    lanes = march.lane
    for _ in range(3 if recipe.search == "global" else 0):
        if len(lanes := lanes[march.done[lanes] & ~march.open[lanes]]):
            rival = surface.search(march.sample[lanes], march.axis[lanes], march.inside.x[lanes])
            lanes = march.jump(lanes, rival)
            march.run()
    x = march.inside.x
    x[march.lane, march.axis] += np.where(march.open, march.side * np.inf, 0.0)
    found = problem.values(x, march.sample)[march.lane, march.axis]
    limits[(march.side + 1) // 2, march.sample, march.axis] = np.where(march.done, found, np.nan)
    return limits[0], limits[1]
