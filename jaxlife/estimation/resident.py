"""Estimates that stay on an accelerator, as one table, until the user asks for them."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from jax import Array

from jaxlife._arrays import Indices, Numeric, PyTree, namespace
from jaxlife.estimation.estimates import STATUSES, Estimates, named_counts
from jaxlife.runtime import devices, rowwise, settings
from jaxlife.runtime.rowwise import Resident, Unsent

# From shared values, estimates, and which of those are real, to a few numbers. It works alike in
# NumPy and under a trace, and is a frozen dataclass.
Summary = Callable[[PyTree, Estimates, Numeric], PyTree]


def packed(estimates: Estimates) -> Any:
    """A row for each sample, on the host or under a trace."""
    columns = [each.reshape(len(estimates), -1) for each in estimates.arrays().values()]
    return namespace(*columns).hstack(columns, dtype=np.float64)


def unpacked(table: Numeric, size: int) -> Estimates:
    """The inverse of `packed`, for so many parameters. It has no notes."""
    fields: dict[str, Any] = {}
    start = 0
    for name, like in _one_blank(size).items():
        column = table[:, start : (start := start + like.size)]
        fields[name] = column.reshape(len(table), *like.shape[1:]).astype(like.dtype, copy=False)
    return Estimates(**fields)


@cache
def _one_blank(size: int) -> dict[str, Any]:
    return Estimates.invalid(1, size).arrays()


class ResidentEstimates(NamedTuple):
    """Those of one block."""

    table: Resident
    size: int
    notes: dict[int, dict[str, Any]]

    def fetch(self) -> Estimates:
        return dataclasses.replace(unpacked(self.table.fetch(), self.size), notes=self.notes)

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process gets them as it would from a CPU."""
        return dataclasses.replace, (self.fetch(),)


BlockEstimates = Estimates | ResidentEstimates


def on_host(estimates: BlockEstimates) -> Estimates:
    return estimates if isinstance(estimates, Estimates) else estimates.fetch()


def with_samples(whole: BlockEstimates, samples: Indices, part: BlockEstimates) -> BlockEstimates:
    """With these samples' estimates replaced. The first argument is not to be used again."""
    if isinstance(whole, Estimates):
        whole.put(samples, on_host(part))
        return whole
    whole.notes.update({int(samples[index]): note for index, note in part.notes.items()})
    rows = rowwise.resident(packed(part)) if isinstance(part, Estimates) else part.table
    return whole._replace(table=whole.table.with_rows(samples, rows))


def as_table(estimates: BlockEstimates) -> Unsent | Resident:
    """For a program that will take them `unpacked`."""
    if isinstance(estimates, ResidentEstimates):
        return estimates.table
    return Unsent(table := packed(estimates), table.shape[1])


class Collected:
    """The estimates of a whole job. A sample that is in no block is `invalid`."""

    def __init__(self, samples: int, size: int) -> None:
        self.samples, self._size, self._choices = samples, size, settings.choices()
        self._resident: dict[int, tuple[Indices, ResidentEstimates]] = {}  # by first sample
        self._on_host: Estimates | None = None

    def put(self, places: Indices, part: BlockEstimates) -> None:
        if isinstance(part, ResidentEstimates):
            self._resident[int(places[0])] = places, part
        else:
            self.fetch().put(places, part)

    def fetch(self) -> Estimates:
        if self._on_host is None:
            self._on_host = Estimates.invalid(self.samples, self._size)
        for first, (places, part) in list(self._resident.items()):
            self._on_host.put(places, part.fetch())
            self._resident.pop(first, None)
        return self._on_host

    @property
    def notes(self) -> list[dict[str, Any]]:
        holders = [part for _, part in self._resident.values()] + [self._on_host]
        return [note for each in holders if each is not None for note in each.notes.values()]

    def summary(self, function: Summary, shared: PyTree = None) -> PyTree:
        """Worked out where the estimates are."""
        parts = [self._resident[first] for first in sorted(self._resident)]
        if sum(len(places) for places, _ in parts) < self.samples:
            with np.errstate(all="ignore"):
                return function(shared, self.fetch(), np.ones(self.samples, bool))
        with settings.adopt(self._choices):
            tables = [part.table for _, part in parts]
            return rowwise.summary(_OfTable(function, self._size), shared, tables)

    def counts(self) -> dict[str, int]:
        """How many samples have each status that occurs."""
        return named_counts(self.summary(_Counts()))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_on_host": self.fetch(), "_resident": {}, "_choices": ()}


def kept(table: Resident, size: int) -> BlockEstimates:
    """A CPU's memory is the host's, where NumPy needs no compiling."""
    estimates = ResidentEstimates(table, size, {})
    return estimates.fetch() if devices.on_cpu() else estimates


@dataclasses.dataclass(frozen=True)
class _OfTable:
    function: Summary
    size: int

    def __call__(self, shared: PyTree, table: Array, real: Array) -> PyTree:
        return self.function(shared, unpacked(table, self.size), real)


@dataclasses.dataclass(frozen=True)
class _Counts:
    def __call__(self, _: None, estimates: Estimates, real: Numeric) -> Numeric:
        return namespace(real).stack([(estimates.has(each) & real).sum() for each in STATUSES])
