"""A family, a criterion and a batch of samples, in the coordinates that the engine searches."""

import copy
import dataclasses
from collections.abc import Sequence
from typing import Any, Protocol

import jax
import numpy as np
from jax import Array

from jaxlife._arrays import Flags, Floats, Indices, Numeric, PyTree, namespace
from jaxlife.data.batch import Batch
from jaxlife.data.padding import padded
from jaxlife.distributions.distribution import Distribution
from jaxlife.engine.minimise import Minima, minimise
from jaxlife.estimation.groups import Groups, one_copy
from jaxlife.estimation.likelihood import Likelihood, is_sum
from jaxlife.estimation.marginal import Marginal
from jaxlife.estimation.regression import Regression, detrended
from jaxlife.model.model import Model
from jaxlife.model.structure import Frame, Structure
from jaxlife.numerics.vectorised import log_of

# A gain below this is no reason to keep climbing. Criteria are scaled like a log-likelihood.
TOLERANCE = 1e-7
CLIMBING_STEPS = 200
LONG_SAMPLE, _MOST_THINNED = 2048, 32  # rows, and parameters


class Criterion(Protocol):
    """What an estimator minimises. A frozen dataclass, so that equal ones share their programs."""

    @property
    def has_spikes(self) -> bool:
        """Whether a density that piles up on one time drives the criterion to -inf."""

    def prepare(self, batch: Batch, log_time: Floats) -> PyTree:
        """A pytree of NumPy arrays with one sample a row, at padded widths.

        The batch is in the search's unit of time, and `log_time` is the log of `batch.typical`.
        """

    def __call__(self, dist: Distribution, rows: PyTree) -> Array:
        """The criterion for one sample's rows, in `jax.numpy`."""


@dataclasses.dataclass(frozen=True)
class InCoordinates:
    """A criterion as a function of the coordinates."""

    structure: Structure
    criterion: Criterion

    @property
    def is_sum(self) -> bool:
        return type(self.criterion) is Likelihood and is_sum(self.structure)

    def __call__(self, x: Sequence[Array], data: tuple[Frame, PyTree]) -> Array:
        frame, rows = data
        return self.criterion(self.structure.distribution(x, frame), rows)


class Problem:
    """`batch` is in the search's unit of time, and its weights have a mean of 1.

    `lower` and `upper` are each sample's box. Under a trace, it is made and climbed within
    `sequence.in_one_loop`.
    """

    def __init__(
        self, model: Model, batch: Batch, criterion: Criterion, solver: str = "newton"
    ) -> None:
        """A model that is already scaled for these samples keeps its coordinates."""
        self.model = model if model.unit.ndim else model.for_samples(batch)
        self.batch = batch.divided(self.model.unit).with_relative_weights()
        self.criterion, self.solver = criterion, solver
        self.lower, self.upper = self.model.box()
        self.objective: Any = InCoordinates(self.model.structure, criterion)
        # What the starts are made from: each row's time, less any trend in its covariates.
        self.log_time: Any = log_of(self.batch.typical)
        self.trend: Numeric | None = None
        rows = criterion.prepare(one_copy(self.batch), self.log_time)
        if designs := self.model.designs(self.batch):
            self.trend, self.log_time = detrended(self.model, designs, self.batch, self.log_time)
            self.objective = Regression(self.model.structure)
            rows = (jax.tree.map(padded, designs), rows)
        self.data: PyTree = (self.model.frame, rows)
        if self.model.structure.grouping:
            groups, self.objective = Groups.of(batch), Marginal(self.model.structure)
            self.data = (self.model.frame, jax.tree.map(groups.arranged, rows), groups)
        self.everyone = np.arange(len(batch))
        self.wanted: Any = None  # the samples in which to climb, if not all

    @property
    def xp(self) -> Any:
        return namespace(self.log_time)

    @property
    def valid(self) -> Flags:
        """Which samples can be fitted at all."""
        return self.batch.valid & self.model.estimable

    @property
    def is_long(self) -> bool:
        """Whether many starts should first be tried on a `sketch`, which has rows enough."""
        can_thin = len(self.model.names) <= _MOST_THINNED and not self.model.structure.grouping
        return self.batch.time.shape[1] > LONG_SAMPLE and can_thin

    def aligned_with(self, axis: int) -> "Problem":
        """The same problem, in coordinates of which one alone sets this coefficient."""
        whole = self.batch.divided(1 / self.model.unit)
        return Problem(self.model.aligned_with(axis), whole, self.criterion, self.solver)

    def sketch(self) -> "Problem":
        """The same problem in the same coordinates, on a few hundred rows of each sample."""
        thinned = self.batch.thinned().divided(1 / self.model.unit)
        return Problem(self.model, thinned, self.criterion, self.solver)

    def take(self, samples: Indices) -> "Problem":
        """The same problem in some of its samples, which are then numbered from 0."""
        some = copy.copy(self)
        some.model, some.batch = self.model.take(samples), self.batch.take(samples)
        columns = (self.lower, self.upper, self.log_time, self.trend, self.data)
        taken = jax.tree.map(lambda column: column[samples], columns)
        some.lower, some.upper, some.log_time, some.trend, some.data = taken
        some.everyone = np.arange(len(samples))
        return some

    def __len__(self) -> int:
        return len(self.batch)

    def values(self, points: Minima) -> Floats:
        """The parameters at each point, in the data's unit."""
        return self.model.take(points.sample).values(points.x)

    def loglik(self, points: Minima) -> Floats:
        """The criterion at each point, read as a log-likelihood in the data's unit."""
        exact_failures = self.batch.exact_failures[points.sample]
        return self.model.take(points.sample).loglik(points.value, exact_failures)

    def at_values(self, values: Floats, sample: Indices | None = None) -> Minima:
        """`evaluate`, at a row of values in the data's unit for each sample."""
        sample = self.everyone if sample is None else sample
        return self.evaluate(sample, self.model.take(sample).coordinates(values))

    def climb(
        self,
        sample: Numeric,
        start: Numeric,
        hold: Numeric | bool = False,
        steps: int = CLIMBING_STEPS,
        tolerance: float = TOLERANCE,
        wanted: Numeric | bool = True,
    ) -> Minima:
        """Minimise the criterion from each start that is wanted. Coordinates in `hold` stay."""
        xp = self.xp
        lower, upper = (xp.asarray(wall)[sample] for wall in (self.lower, self.upper))
        start = xp.clip(start, lower, upper)
        return minimise(
            self.objective,
            self.data,
            sample,
            start,
            xp.where(hold, start, lower),
            xp.where(hold, start, upper),
            steps=steps,
            tolerance=tolerance,
            solver=self.solver if steps > 1 else "newton",
            wanted=wanted if self.wanted is None else wanted & self.wanted[sample],
        )

    def evaluate(self, sample: Numeric, x: Numeric, wanted: Numeric | bool = True) -> Minima:
        """The criterion and its derivatives at each point; inf where it is undefined."""
        return self.climb(sample, x, hold=True, steps=1, wanted=wanted)
