"""A block of samples, as the programs on the devices take them."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife._arrays import Indices, Numeric, PyTree
from jaxlife.data.batch import Batch
from jaxlife.data.padding import padded, padded_width
from jaxlife.data.regressors import Schema
from jaxlife.estimation.likelihood import Terms
from jaxlife.model.structure import Structure
from jaxlife.runtime import devices, rowwise
from jaxlife.runtime.compiler import Work
from jaxlife.runtime.rowwise import Chunk, Chunks, Resident, Unsent

# From what all samples share, a batch, their rows of other tables, and which of them are real, to
# arrays with a row for each sample. It is a frozen dataclass, so that equal ones share a program.
BatchFunction = Callable[[PyTree, Batch, PyTree, Array], PyTree]
GROUP = 64  # samples that a CPU takes at once: they stay in its cache, and one alone wastes little
_ROOMY_SHARE = 8


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Common:
    """What a block's samples share. A column that is the same in all of them is sent once."""

    schema: Schema = dataclasses.field(metadata={"static": True})
    columns: dict[str, Any]  # each one row, at its padded width
    rows: Any

    @classmethod
    def of(cls, like: Batch, own: Iterable[str] = (), width: int | None = None) -> Common:
        """The first sample's columns, but for those of which each sample has its `own`."""
        every = like.without_clusters().columns()
        columns = {name: padded(x[:1], width=width) for name, x in every.items() if name not in own}
        return cls(like.schema, columns, like.time.shape[1])

    def batch(self, own: dict[str, Any]) -> Batch:
        """On the host, or under a trace and at the padded width."""
        like = next(iter(own.values()))
        xp = np if isinstance(like, np.ndarray) else jnp
        columns = {name: xp.broadcast_to(x, like.shape) for name, x in self.columns.items()} | own
        if "exact" in columns and columns["exact"].dtype != bool:
            columns["exact"] = columns["exact"] != 0
        batch = Batch.from_columns(columns, self.schema)
        return (
            batch.mapped(lambda x: x[:, : self.rows]) if xp is np else batch.first_rows(self.rows)
        )


def chunks_for(samples: int, rows: int, structures: Iterable[Structure]) -> Chunks:
    """Chunks in which samples of so many rows can be fitted by each of these families."""
    depth, size = map(max, zip((1, 1), *((x.depth, len(x.names)) for x in structures), strict=True))
    return rowwise.chunked(samples, padded_width(rows) * depth, size)


class Samples(NamedTuple):
    """Their `own` columns are on the devices already, or are sent as each chunk is needed."""

    common: Common
    own: dict[str, Unsent | Resident]
    chunks: Chunks
    given: Batch | None = None  # the same samples, if the host has them

    @classmethod
    def of(
        cls, batch: Batch, *structures: Structure, span: slice = slice(None), is_alone: bool = False
    ) -> Samples:
        """A span of a batch, whose columns may be NumPy's or JAX's.

        A sample that `is_alone` has programs with room for no other. The last of many does not,
        since where a block ends must change no digit and compile nothing.
        """
        batch = batch.without_clusters()
        (first, stop, _), rows = span.indices(len(batch)), batch.time.shape[1]
        columns, on_host = batch.columns(), isinstance(batch.time, np.ndarray)
        own = {name: x for name, x in columns.items() if not _is_repeated(x)}
        width = batch.widened(rows)
        tables: Any = {
            name: Unsent(_as_bytes(column), width, first)
            for name, column in (own or {"time": batch.time}).items()
        }
        given = (batch if stop - first == len(batch) else batch.take(span)) if on_host else None
        if is_alone:
            chunks: Chunks = (Chunk(first=0, size=1, slots=1, devices=devices.count()),)
        else:
            chunks = chunks_for(stop - first, width * _roomy_share(batch), structures)
        return cls(Common.of(batch, tables, width), tables, chunks, given)

    @property
    def size(self) -> int:
        return self.chunks[-1].first + self.chunks[-1].size

    @property
    def is_truncated(self) -> bool:
        return any(name in self.own or name in self.common.columns for name in ("entry", "cutoff"))

    def apply(
        self,
        function: BatchFunction,
        shared: PyTree = None,
        others: PyTree = None,
        group: int = GROUP,
        work: Work = Work.SUMS,
    ) -> PyTree:
        """A function of a batch, whose results stay on the devices."""
        tables, shared = (self.own, others), (self.common, shared)
        group //= _roomy_share(self.given)
        return rowwise.apply(_OfBatch(function), shared, tables, self.chunks, group, work)

    def take(self, some: Indices, structure: Structure) -> Samples:
        """These samples, which stay where they are."""
        if self.given is not None:
            return Samples.of(self.given.take(some), structure)
        chunks = chunks_for(len(some), self.common.rows, [structure])
        return Samples(
            self.common, {n: x.take(some, chunks) for n, x in self._resident().items()}, chunks
        )

    def _resident(self) -> dict[str, Any]:
        if all(isinstance(column, Resident) for column in self.own.values()):
            return self.own
        return rowwise.apply(_Unchanged(), None, self.own, self.chunks, GROUP, Work.ELEMENTWISE)

    def on_host(self, some: Indices | None = None) -> Batch:
        if self.given is not None:
            return self.given if some is None else self.given.take(some)
        return self.common.batch({name: x.fetch(some) for name, x in self._resident().items()})

    def terms(self, structure: Structure) -> Terms:
        """Those that the likelihood of this family needs."""
        costly_tails, schema = structure.traits.costly_tails, structure.schema
        if self.given is not None:
            return Terms.of(self.given.seen_by(schema), costly_tails, widen=self.given.widened)
        blank = np.ones((1, padded_width(self.common.rows)))
        outline = self.common.batch(dict.fromkeys(self.own, blank)).seen_by(schema)
        return Terms.of(outline, costly_tails, lambda: self.apply(_Tally(schema)).fetch())


def _roomy_share(batch: Batch | None) -> int:
    """Roomy samples are often few, and a CPU takes so many times fewer of them at once."""
    return _ROOMY_SHARE if batch is not None and batch.is_roomy and devices.on_cpu() else 1


def _is_repeated(column: Numeric) -> bool:
    return isinstance(column, np.ndarray) and len(column) > 1 and not column.strides[0]


def _as_bytes(column: Numeric) -> Numeric:
    """Padding holds anything, which a truth value may not."""
    is_flags = isinstance(column, np.ndarray) and column.dtype == bool
    return column.view(np.uint8) if is_flags else column


@dataclasses.dataclass(frozen=True)
class _OfBatch:
    function: BatchFunction

    def __call__(self, shared: tuple[Common, PyTree], tables: PyTree, real: Array) -> PyTree:
        (common, rest), (own, others) = shared, tables
        return self.function(rest, common.batch(own), others, real)


@dataclasses.dataclass(frozen=True)
class _Unchanged:
    def __call__(self, _: None, tables: PyTree, real: Array) -> PyTree:
        return tables


@dataclasses.dataclass(frozen=True)
class _Tally:
    schema: Schema

    def __call__(self, _: None, batch: Batch, others: None, real: Array) -> Numeric:
        return Terms.tally(batch.seen_by(self.schema)).astype(np.int32)
