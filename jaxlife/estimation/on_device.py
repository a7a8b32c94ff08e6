"""The one compiled program that fits a block of samples, and the form in which they reach it."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife._arrays import Floats, Indices, Numeric
from jaxlife.data.batch import Batch, padded, padded_width
from jaxlife.data.regressors import Schema
from jaxlife.engine.minimise import Minima
from jaxlife.estimation import regular
from jaxlife.estimation.likelihood import Likelihood, Terms
from jaxlife.estimation.problem import CLIMBING_STEPS, Problem
from jaxlife.estimation.regular import Maxima
from jaxlife.estimation.search import broad, declared_starts
from jaxlife.estimation.search.selection import TIE
from jaxlife.model.model import Model
from jaxlife.runtime import rowwise
from jaxlife.runtime.compiler import Work
from jaxlife.runtime.rowwise import Field

# Samples that a CPU takes at once. Few stay in its cache, and are little waste in a single fit.
# But where some climbs take far longer than others, many must share the wait for the slowest.
_EVEN_GROUP, _UNEVEN_GROUP = 64, 1024


class Source(Protocol):
    """A pytree of what all the samples in a block share."""

    def batch(self, table: Array) -> Batch:
        """Under a trace, the sample for each row of a table, at its padded width."""


class Samples(NamedTuple):
    """A block of samples, as the devices get them."""

    source: Source
    fields: Sequence[Field]  # the table
    width: int
    terms: Terms
    on_host: Callable[[Indices], Batch]
    work: Work = Work.SUMS

    @classmethod
    def of(cls, batch: Batch, costly_tails: bool) -> Samples:
        rows, columns = batch.time.shape[1], batch.columns()
        # A column that is the same in every sample, as in a bootstrap, is sent once.
        own = {name: x for name, x in columns.items() if x.strides[0] or len(x) == 1}
        own = own or {"time": batch.time}
        common = {name: padded(x[:1]) for name, x in columns.items() if name not in own}
        fields = [Field(column, padded_width(rows)) for column in own.values()]
        source = _Stored(tuple(own), batch.schema, common, rows)
        return cls(source, fields, padded_width(rows), Terms.of(batch, costly_tails), batch.take)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class _Stored:
    names: tuple[str, ...] = dataclasses.field(metadata={"static": True})  # of the table's fields
    schema: Schema = dataclasses.field(metadata={"static": True})
    common: dict[str, Floats]
    rows: Any

    def batch(self, table: Array) -> Batch:
        own = jnp.split(table, len(self.names), axis=1)
        columns: Any = {name: jnp.broadcast_to(x, own[0].shape) for name, x in self.common.items()}
        columns.update(zip(self.names, own, strict=True))
        if "exact" in columns:
            columns["exact"] = columns["exact"] != 0
        return Batch.from_columns(columns, self.schema).first_rows(self.rows)


class Reached(NamedTuple):
    """What comes back of each sample. One that has not converged can go on from its `climbs`."""

    maxima: Maxima
    units: Numeric
    exact_failures: Numeric
    climbs: Callable[[Indices], Minima]


def reach(model: Model, start: Floats | None, samples: Samples, search: str = "local") -> Reached:
    """The local or the broad search's climbs in each sample, from any values in `start`."""
    size, rivalled = len(model.names), broad.has_rivals(model.structure)
    program = _Fit(samples.terms, rivalled and search == "broad")
    shared = (model, np.full(size, np.nan) if start is None else start, samples.source)
    group = _UNEVEN_GROUP if rivalled else _EVEN_GROUP
    width = samples.width * model.structure.depth
    # Beside such climbs, drawing the samples costs little, and compiling for both costs much.
    work = Work.SUMS if rivalled else samples.work
    found = rowwise.apply(program, shared, samples.fields, width, group, work, size)
    converged, values, cov, loglik, units, exact_failures, ends = _split(
        found, ((), (size,), (size, size), (), (), ())
    )

    def climbs(some: Indices) -> Minima:
        lanes = ends[some].reshape(len(some) * program.climbs, -1)
        *fields, _ = _split(lanes, ((size,), (), (size,), (size * (size + 1) // 2,), (), (), ()))
        every = Minima._make([np.arange(len(lanes)) // program.climbs, *fields])
        return every.take((every.steps > 0) | (np.arange(len(lanes)) % program.climbs == 0))

    return Reached(Maxima(converged != 0, values, cov, loglik), units, exact_failures, climbs)


def _split(table: Floats, shapes: Sequence[tuple[int, ...]]) -> Iterator[Floats]:
    """Arrays with these shapes in each row, and then the columns that are left."""
    start = 0
    for shape in shapes:
        stop = start + math.prod(shape)
        yield table[:, start:stop].reshape(len(table), *shape)
        start = stop
    yield table[:, start:]


@dataclasses.dataclass(frozen=True)
class _Fit:
    terms: Terms
    is_broad: bool

    @property
    def climbs(self) -> int:
        """On the data of each sample."""
        return broad.FINALISTS if self.is_broad else 1

    def __call__(self, shared: tuple[Model, Array, Source], table: Array, real: Array) -> Array:
        model, start, source = shared
        problem = Problem(model, source.batch(table), Likelihood(self.terms))
        if self.is_broad:
            ends = broad.climb(problem, start, real)
        else:
            ends = regular.climb(problem, start, real, tiled=True)
        peak = regular.is_peak(problem, ends)
        if self.is_broad:
            peak &= ~declared_starts.in_sight_of_a_limit(model.structure, model.free, ends.x.T)
        scores = (ends.value - TIE * peak).reshape(self.climbs, -1)
        best = scores.argmin(0) * len(table) + jnp.arange(len(table))
        chosen = (
            x[..., best] if self.is_broad else x for x in (peak, ends.x, ends.value, ends.hessian)
        )
        results = (
            *regular.maxima(problem, *chosen),
            problem.batch.units,
            problem.batch.exact_failures,
        )
        fields = (ends.x, ends.value, ends.gradient, ends.hessian, ends.ending, ends.gain_rate)
        lanes = jnp.vstack([*fields, CLIMBING_STEPS - ends.steps_left])
        by_sample = lanes.reshape(len(lanes), self.climbs, -1).transpose(2, 1, 0)
        return jnp.hstack([each.reshape(len(table), -1) for each in (*results, by_sample)])
