"""The one compiled program that fits a block of samples, and the form in which they reach it."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife._arrays import Floats, Indices, Numeric
from jaxlife.data.batch import Batch, padded, padded_width
from jaxlife.engine.minimise import Minima
from jaxlife.estimation import regular
from jaxlife.estimation.likelihood import Likelihood, Terms
from jaxlife.estimation.problem import CLIMBING_STEPS, Problem
from jaxlife.estimation.regular import Summit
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
        source = _Stored(tuple(own), common, rows)
        return cls(source, fields, padded_width(rows), Terms.of(batch, costly_tails), batch.take)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class _Stored:
    names: tuple[str, ...] = dataclasses.field(metadata={"static": True})  # of the table's fields
    common: dict[str, Floats]
    rows: Any

    def batch(self, table: Array) -> Batch:
        own = jnp.split(table, len(self.names), axis=1)
        columns: Any = {name: jnp.broadcast_to(x, own[0].shape) for name, x in self.common.items()}
        columns.update(zip(self.names, own, strict=True))
        if "exact" in columns:
            columns["exact"] = columns["exact"] != 0
        return Batch(**columns).first_rows(self.rows)


class Reached(NamedTuple):
    """What comes back of each sample. One that has not converged can go on from its `climb`."""

    summit: Summit
    units: Numeric
    exact_failures: Numeric
    climb: Minima


def reach(model: Model, start: Floats | None, samples: Samples) -> Reached:
    """One climb in each sample, from any values in `start`."""
    size = len(model.names)
    shared = (model, np.full(size, np.nan) if start is None else start, samples.source)
    even = model.structure.traits.single_peak
    group = _EVEN_GROUP if even else _UNEVEN_GROUP
    found = rowwise.apply(
        _Fit(samples.terms), shared, samples.fields, samples.width, group, samples.work
    )
    converged, values, cov, loglik, units, exact_failures, *climb = (
        found[:, place].reshape(len(found), *shape) for place, shape in _places(size)
    )
    summit = Summit(converged != 0, values, cov, loglik)
    return Reached(summit, units, exact_failures, Minima._make([np.arange(len(found)), *climb]))


@cache
def _places(size: int) -> list[tuple[slice, tuple[int, ...]]]:
    """Where each of the program's results lies in a row, and its shape."""
    vector, triangle = (size,), (size * (size + 1) // 2,)
    shapes = [(), vector, (size, size), (), (), (), vector, (), vector, triangle, (), (), ()]
    ends = np.cumsum([math.prod(shape) for shape in shapes]).tolist()
    return [(slice(end - math.prod(x), end), x) for end, x in zip(ends, shapes, strict=True)]


@dataclasses.dataclass(frozen=True)
class _Fit:
    terms: Terms

    def __call__(self, shared: tuple[Model, Array, Source], table: Array, real: Array) -> Array:
        model, start, source = shared
        batch = source.batch(table)
        problem = Problem(model, batch, Likelihood(self.terms))
        end = regular.climb(problem, start, real, tiled=True)
        converged = regular.is_peak(problem, end)
        results = (
            *regular.summit(problem, converged, end.x, end.value, end.hessian),
            *(problem.batch.units, problem.batch.exact_failures),
            *(end.x.T, end.value, end.gradient.T, end.hessian.T, end.ending, end.gain_rate),
            CLIMBING_STEPS - end.steps_left,
        )
        return jnp.hstack([each.reshape(len(table), -1) for each in results])
