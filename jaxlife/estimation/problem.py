"""A family, a criterion and a batch of samples, in the coordinates that the engine searches."""

import dataclasses
import itertools
from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Any, Protocol

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.data.batch import Batch
from jaxlife.distributions.base import Distribution, LogTimes
from jaxlife.engine.minimise import Floats, Indices, Minima, minimise

# A gain below this is no reason to keep climbing. Criteria are scaled like a log-likelihood.
TOLERANCE = 1e-7


class Criterion(Protocol):
    """What an estimator minimises. A frozen dataclass, so that equal ones share their programs."""

    @property
    def has_spikes(self) -> bool:
        """Whether a density that piles up on one time drives the criterion to -inf."""

    def prepare(self, batch: Batch, log_time: Floats) -> Any:
        """A pytree of NumPy arrays with one sample a row, at padded widths.

        The batch is in the search's unit of time, and `log_time` is the log of `batch.typical`.
        """

    def __call__(self, dist: Distribution, rows: Any) -> Array:
        """The criterion for one sample's rows, in `jax.numpy`."""


@dataclasses.dataclass(frozen=True)
class Model:
    """A composition without values. Which parameters are held is data, so it compiles nothing."""

    family: Distribution

    @staticmethod
    @lru_cache(maxsize=256)
    def of(family: Distribution) -> "Model":
        bare = None
        for layer in reversed(list(family._layers())):
            fields = dict.fromkeys(layer._own) | ({} if bare is None else {"base": bare})
            bare = layer._with(**fields, _pinned=())
        return Model(bare)  # type: ignore[arg-type]

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(self.family._slots())

    @cached_property
    def specs(self) -> tuple[Any, ...]:
        return tuple(slot.spec for slot in self.family._slots().values())

    @cached_property
    def layers(self) -> tuple[Any, ...]:
        return tuple(self.family._layers())

    @cached_property
    def rescalable(self) -> bool:
        return all(layer._rescalable for layer in self.layers)

    def at(self, x: Sequence[Array], ceiling: Array | None) -> Distribution:
        """The distribution at a point. A location is a share of `ceiling`."""
        values = [spec.value(part, jnp) for spec, part in zip(self.specs, x, strict=True)]
        return self.family._filled(
            {
                name: value * ceiling if spec.unit == "location" else value
                for name, spec, value in zip(self.names, self.specs, values, strict=True)
            }
        )

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return hash(self.family)

    def __repr__(self) -> str:
        return repr(self.family._structure())

    def __reduce__(self) -> tuple[Any, ...]:
        return Model, (self.family,)  # the cached hash is this process's alone


@dataclasses.dataclass(frozen=True)
class _Objective:
    model: Model
    criterion: Criterion

    def __call__(self, x: Sequence[Array], data: Any) -> Array:
        ceiling, rows = data
        return self.criterion(self.model.at(x, ceiling), rows)


class Problem:
    """Each sample is divided by a typical time, so that the search is the same in any unit."""

    def __init__(
        self,
        family: Distribution,
        batch: Batch,
        criterion: Criterion,
        solver: str = "newton",
        like: "Problem | None" = None,
    ) -> None:
        """With `like`, coordinates mean what they do in that problem."""
        self.family, self.model = family, Model.of(family)
        self.criterion, self.solver = criterion, solver
        self.units = batch.units
        self.unit: Floats = np.ones(len(batch))
        times = batch.typical
        self._extremes = np.array([times.min(1), times.max(1)])
        if like is not None:
            self.unit = like.unit
        elif self.model.rescalable:
            self.unit = _unit_of_time(*self._extremes)
        self.batch = batch.divided(self.unit)
        self._log_time = np.log(self.batch.typical)
        self.ceiling: Floats | None = None if like is None else like.ceiling
        if like is None and any(spec.unit == "location" for spec in self.model.specs):
            self.ceiling = self._ceiling()
        self.data = (self.ceiling, criterion.prepare(self.batch, self._log_time))
        self.held = np.array([value is not None for value in family.params.values()])
        walls = np.array([spec.walls for spec in self.model.specs])
        values = self.coordinates(family.params)
        self.lower, self.upper = (np.where(self.held, values, side) for side in walls.T)

    def _ceiling(self) -> Floats:
        """A bound on the location: the first failure, or anything above a location that is held."""
        first, specs = self.batch.first_failure, self.model.specs
        ceiling = np.where(first < np.inf, first, self.batch.time.max(1))
        # A base that is itself truncated below starts that much after the location.
        inner = itertools.dropwhile(lambda layer: "loc" not in layer._own, self.model.layers)
        delay = max(layer.lower if "lower" in layer._known else 0.0 for layer in inner)
        ceiling = np.maximum(ceiling - delay, 1e-300)
        for spec, value in zip(specs, self.family.params.values(), strict=True):
            if spec.unit == "location" and value is not None:
                ceiling = np.maximum(ceiling, value / self.unit * (1 + 1e-9))
        return ceiling

    def sketch(self) -> "Problem":
        """The same problem in the same coordinates, on a few hundred rows of each sample."""
        thinned = self.batch.thinned().divided(1 / self.unit)
        return Problem(self.family, thinned, self.criterion, self.solver, like=self)

    def __len__(self) -> int:
        return len(self.unit)

    @cached_property
    def factors(self) -> Floats:
        """What multiplies each parameter's value in the search to give it in the data's unit."""
        factors = np.ones((len(self), len(self.held)))
        for column, spec in zip(factors.T, self.model.specs, strict=True):
            if spec.unit is not None:
                column[:] = self.unit
            if spec.unit == "location" and self.ceiling is not None:
                column *= self.ceiling
        return factors

    def coordinates(self, values: Mapping[str, Any]) -> Floats:
        """Each sample's coordinates for values in the data's unit; NaN where none is given."""
        x = np.full(self.factors.shape, np.nan)
        for index, (name, spec) in enumerate(zip(self.model.names, self.model.specs, strict=True)):
            if values.get(name) is not None:
                # A location of 0 has no logit, but e^-700 of the first failure is as good.
                x[:, index] = np.maximum(
                    spec.coordinate(values[name] / self.factors[:, index]), -700
                )
        return x

    def values(self, x: Floats, sample: Any) -> Floats:
        """Parameter values in the data's unit. Held ones are exactly as they were given."""
        with np.errstate(over="ignore"):
            columns = [spec.value(part) for spec, part in zip(self.model.specs, x.T, strict=True)]
        values = np.stack(columns, axis=1) * self.factors[sample]
        values[:, self.held] = [value for value in self.family.params.values() if value is not None]
        return values

    def slopes(self, x: Floats, sample: Any) -> Floats:
        """The derivative of each value in its own coordinate; 0 for a held one."""
        with np.errstate(over="ignore"):
            columns = [spec.slope(part) for spec, part in zip(self.model.specs, x.T, strict=True)]
        return np.where(self.held, 0.0, np.stack(columns, axis=1) * self.factors[sample])

    @cached_property
    def log_times(self) -> LogTimes:
        """Rough moments of log lifetime, never so tight that an observation looks impossible."""
        logs, count = self._log_time, self.batch.count
        centre = _weighted_mean(logs, count, self.units)
        weighted = logs if count is None else logs * count
        variance = np.einsum("ij,ij->i", weighted, logs) / self.units - centre**2
        least, greatest = np.log(self._extremes / self.unit)
        spread = np.maximum(np.sqrt(np.abs(variance)), (greatest - centre) / 4)
        spread = np.where(greatest > least, np.maximum(spread, (centre - least) / 10), 0.5)
        if self.batch.exact is not None:
            # Censoring hides the longest lives. These corrections suit a Weibull sample.
            hidden = np.log(self.units / np.maximum(self.batch.failures, self.units * 1e-9))
            spread = spread * (1 + 0.3 * np.minimum(hidden, 2))
            centre = centre + 0.78 * spread * hidden
        return LogTimes(centre, spread, least, greatest)

    def climb(
        self,
        sample: Indices,
        start: Floats,
        hold: Any = False,
        steps: int = 200,
        tolerance: float = TOLERANCE,
    ) -> Minima:
        """Minimise the criterion from each start. Coordinates in `hold` stay where they are."""
        lower, upper = self.lower[sample], self.upper[sample]
        start = np.clip(start, lower, upper)
        return minimise(
            _Objective(self.model, self.criterion),
            self.data,
            sample,
            start,
            np.where(hold, start, lower),
            np.where(hold, start, upper),
            steps=steps,
            tolerance=tolerance,
            solver=self.solver if steps > 1 else "newton",
        )

    def evaluate(self, sample: Indices, x: Floats) -> Minima:
        """The criterion and its derivatives at each point; inf where it is undefined."""
        return self.climb(sample, x, hold=True, steps=1)


def _weighted_mean(values: Floats, count: Floats | None, units: Floats) -> Floats:
    return (
        np.einsum("ij->i", values) if count is None else np.einsum("ij,ij->i", values, count)
    ) / units


def _unit_of_time(least: Floats, greatest: Floats) -> Floats:
    """A power of two amid each sample. It divides exactly, so a narrow interval keeps its width."""
    return np.ldexp(0.5, (np.frexp(least)[1] + np.frexp(greatest)[1]) // 2)
