"""Many samples as rectangular arrays, one sample a row."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from types import ModuleType
from typing import Any

import numpy as np

from jaxlife._arrays import Flags, Floats, Indices, Numeric, namespace
from jaxlife.data import modes
from jaxlife.data.checks import DataError
from jaxlife.data.columns import COLUMNS
from jaxlife.data.padding import padded_width, roomy_width
from jaxlife.data.regressors import TIMES_ALONE, Schema
from jaxlife.data.sample import Sample, modes_of, possible_columns, rows_of, sample_of
from jaxlife.data.weights import weighted_count

_COLUMNS = (
    "time",
    "exact",
    "upper",
    "count",
    "entry",
    "cutoff",
    "mode",
    "weight",
    "cluster",
    "copies",
)
_HELD = "held "
_NEARLY_ZERO = 2.0**-53  # of the next time, which is then unchanged by adding it
_THINNED_ROWS = 250  # for each kind of censoring


@dataclasses.dataclass(frozen=True)
class Batch:
    """Samples of one length, on the host or under a trace. A column that says nothing is None.

    Shorter samples are padded with copies of their first row, with a count of 0.
    """

    time: Any  # the failure, or the lower end of the interval
    exact: Any = None  # None: every row is a failure at `time`
    upper: Any = None  # None: every other row is right-censored
    count: Any = None
    entry: Floats | None = None
    cutoff: Floats | None = None
    mode: Any = None  # the possible causes, as bits
    covariates: tuple[Floats, ...] = ()  # in the order of the schema
    schema: Schema = dataclasses.field(default=TIMES_ALONE, metadata={"static": True})
    weight: Floats | None = None  # the sampling weight, by which `count` is already multiplied
    cluster: Any = None  # numbered from 0 in each sample
    # How often a resample has the row's group of a random effect. `count` is multiplied by it.
    copies: Any = None
    # By a parameter's place, the value at which each sample holds it, in every row.
    held: dict[int, Any] = dataclasses.field(default_factory=dict)
    is_roomy: bool = dataclasses.field(default=False, metadata={"static": True})  # see `widened`

    @classmethod
    def of(cls, samples: Sequence[Sample], schema: Schema = TIMES_ALONE) -> Batch:
        """A row's count here is its number of units times their sampling weight."""
        weighted = any(x.weight is not None for x in samples)
        clustered = all(x.cluster is not None for x in samples)
        names = (*COLUMNS, *["weight"] * weighted, *["cluster"] * clustered)
        each = [[_column(x, n) for n in names] + read_by(schema, x) for x in samples]
        if len(samples) == 1:
            columns = [column[None] for column in each[0]]
        else:
            lengths = np.array([len(sample) for sample in samples])
            places = np.arange(lengths.max())
            real = places < lengths[:, None]
            rows = (np.cumsum(lengths) - lengths)[:, None] + places * real
            columns = [np.concatenate(pieces)[rows] for pieces in zip(*each, strict=True)]
            columns[COLUMNS.index("count")] *= real
        lower, upper, count, entry, cutoff, *others = columns
        weight = others.pop(0) if weighted else None
        cluster = others.pop(0).astype(np.float64) if clustered else None
        mode = others.pop(0) if schema.causes else None
        exact = lower == upper
        return cls(
            lower,
            None if exact.all() else exact,
            None if (exact | (upper == np.inf)).all() else upper,
            None if (count == 1).all() else count,
            entry if entry.any() else None,
            cutoff if (cutoff < np.inf).any() else None,
            mode if mode is not None and mode.any() else None,
            tuple(others),
            schema,
            weight,
            cluster,
            is_roomy=True,
        )

    @classmethod
    def of_traced(cls, sample: Sample, schema: Schema = TIMES_ALONE) -> Batch:
        """One sample, whose rows that say nothing become padding."""
        xp, lower, upper = namespace(sample.lower), sample.lower, sample.upper
        silent = ((lower == 0) & (upper == np.inf)) | (upper == 0)
        columns = {"time": lower, "exact": sample.exact, "upper": upper}
        columns |= {"entry": sample.entry, "cutoff": sample.cutoff}
        columns = {n: x for n, x in columns.items() if n == "time" or n in possible_columns(sample)}
        if sample.weight is not None:
            columns["weight"] = xp.where(sample.weight > 0, sample.weight, 1.0)
        names = ["mode"] * bool(schema.causes) + _covariate_names(schema)
        columns |= dict(zip(names, map(xp.asarray, read_by(schema, sample)), strict=True))
        if modes_of(sample) is None:
            columns.pop("mode", None)
        kept = {name: xp.where(silent, x[silent.argmin()], x)[None] for name, x in columns.items()}
        count = xp.where(silent, 0.0, weighted_count(sample))[None]
        return cls.from_columns(kept | {"count": count}, schema)

    @classmethod
    def from_columns(
        cls, columns: Mapping[str, Any], schema: Schema, is_roomy: bool = False
    ) -> Batch:
        """The inverse of `columns`."""
        plain = {name: column for name, column in columns.items() if name in _COLUMNS}
        covariates = tuple(columns[name] for name in _covariate_names(schema))
        held = {int(n.removeprefix(_HELD)): x for n, x in columns.items() if n.startswith(_HELD)}
        return cls(**plain, covariates=covariates, schema=schema, held=held, is_roomy=is_roomy)

    def __len__(self) -> int:
        return len(self.time)

    @property
    def _xp(self) -> ModuleType:
        return namespace(self.time)

    def widened(self, rows: int) -> int:
        """The width at which a program that takes the whole batch has so many of its rows."""
        return roomy_width(rows) if self.is_roomy else padded_width(rows)

    def columns(self) -> dict[str, Any]:
        plain = {name: x for name in _COLUMNS if (x := getattr(self, name)) is not None}
        plain |= {f"{_HELD}{place}": column for place, column in self.held.items()}
        return plain | dict(zip(_covariate_names(self.schema), self.covariates, strict=True))

    def mapped(self, function: Callable[[Any], Any], **others: Any) -> Batch:
        """With a function applied to every column, but for those that are given."""
        columns = {name: function(x) for name, x in self.columns().items() if name not in others}
        return Batch.from_columns(columns | others, self.schema, self.is_roomy)

    def take(self, samples: Indices | Flags | slice | list[int]) -> Batch:
        return self.mapped(lambda column: column[samples])

    def holding(self, values: Mapping[int, Floats]) -> Batch:
        """With a value for each sample, of the parameters at these places."""
        held = {i: np.broadcast_to(x[:, None], self.time.shape) for i, x in values.items()}
        return dataclasses.replace(self, held=held) if held else self

    def without_clusters(self) -> Batch:
        """As a search takes it: clusters change only the errors."""
        return self if self.cluster is None else dataclasses.replace(self, cluster=None)

    def first_rows(self, rows: Numeric) -> Batch:
        """With all rows after these turned into padding."""
        xp, real = self._xp, self._xp.arange(self.time.shape[1]) < rows
        count = xp.where(real, self.counts, 0.0)
        return self.mapped(lambda column: xp.where(real, column, column[:, :1]), count=count)

    def divided(self, unit: Numeric) -> Batch:
        """Each sample's times in its own unit."""
        times = {name: getattr(self, name) for name in ("time", "upper", "entry", "cutoff")}
        scaled: Any = {name: x / unit[:, None] for name, x in times.items() if x is not None}
        return dataclasses.replace(self, **scaled)

    def with_relative_weights(self) -> Batch:
        """With each sample's weights scaled to a mean of 1."""
        if self.weight is None:
            return self
        mean = self.mean_weight[:, None]
        return dataclasses.replace(self, count=self.counts / mean, weight=self.weight / mean)

    def off_zero(self) -> Batch:
        """With each failure at time 0 moved to a time that no digit of a result can tell from 0."""
        if (self.typical > 0).all():
            return self
        least = np.where(self.typical > 0, self.typical, np.inf).min(1, keepdims=True)
        moved = {
            name: np.where(self.typical == 0, least * _NEARLY_ZERO, column)
            for name, column in self.columns().items()
            if name in ("time", "upper")
        }
        return dataclasses.replace(self, **moved)  # type: ignore[arg-type]

    def sample(self, index: int) -> Sample:
        one = self.take([index]) if self.copies is None else self._with_copies_apart(index)
        others = {name: getattr(one, name) for name in ("count", "entry", "cutoff")}
        given = {name: column[0] for name, column in others.items() if column is not None}
        if one.mode is not None:
            given["mode"] = modes.decoded(one.mode[0], self.schema.causes)
        if one.covariates:
            given["covariates"] = self.schema.decoded({n: x[0] for n, x in one.table.items()})
        return sample_of(one.time[0], one.uppers[0], **given)

    def _with_copies_apart(self, index: int) -> Batch:
        """One sample, in which each copy of a group is a group of its own."""
        one = self.take([index])
        if (one.copies % 1).any():
            raise DataError("this resample weights its groups by fractions, so it is no sample")
        rows = np.repeat(
            np.arange(one.time.shape[1]), (one.copies * (one.counts > 0))[0].astype(np.intp)
        )
        copy = np.arange(len(rows)) - np.searchsorted(rows, rows)
        groups = one.groups[:, rows] + (one.groups.max() + 1) * copy
        one = one.mapped(lambda column: column[:, rows])
        table = one.table | {str(self.schema.group): 1.0 * groups}
        return dataclasses.replace(
            one, count=one.count / one.copies, copies=None, covariates=tuple(table.values())
        )

    @cached_property
    def groups(self) -> Indices:
        """Each row's group of the random effect, numbered from 0 in each sample. On the host."""
        return numbered(self.table[str(self.schema.group)]).astype(np.intp)

    def seen_by(self, schema: Schema) -> Batch:
        """For a family that reads only some of these covariates, or has its causes in any order."""
        if schema == self.schema:
            return self
        mode = self.mode if schema.causes else None
        if mode is not None:
            places = (self.schema.causes.index(cause) for cause in schema.causes)
            mode = sum(2.0**new * (mode // 2**old % 2) for new, old in enumerate(places))  # type: ignore[assignment]
        covariates = tuple(self.table[name] for name in schema.words)
        return dataclasses.replace(self, mode=mode, covariates=covariates, schema=schema)

    @property
    def table(self) -> dict[str, Floats]:
        """The covariates by name."""
        return dict(zip(self.schema.words, self.covariates, strict=True))

    @property
    def has_only_times(self) -> bool:
        """Whether rows with like times are alike, and so may be merged."""
        return self.mode is None and not self.covariates

    @property
    def is_truncated(self) -> bool:
        return self.entry is not None or self.cutoff is not None

    @property
    def is_simple_random(self) -> bool:
        """Whether the units are independent and equally weighted, as the likelihood assumes."""
        return self.weight is None and self.cluster is None

    @property
    def independent_units(self) -> Floats:
        """Each sample's number of clusters, or of units if there are no clusters."""
        return self.unweighted_counts.sum(1) if self.cluster is None else self.cluster.max(1) + 1

    @property
    def uppers(self) -> Floats:
        if self.upper is not None:
            return self.upper
        return self.time if self.exact is None else self._xp.where(self.exact, self.time, np.inf)

    @property
    def counts(self) -> Floats:
        if self.count is not None:
            return self.count
        return self._xp.broadcast_to(np.ones((), self.time.dtype), self.time.shape)

    @property
    def unweighted_counts(self) -> Floats:
        """Each row's number of units, whatever their sampling weight."""
        return self.counts if self.weight is None else self.counts / self.weight

    @property
    def mean_weight(self) -> Floats:
        """Over each sample's units."""
        return self.units / self.unweighted_counts.sum(1)

    @cached_property
    def typical(self) -> Floats:
        """One positive, finite time for each row."""
        if self.upper is None:
            return self.time
        upper = self._xp.where(self.upper == np.inf, self.time, self.upper)
        return self.time + (upper - self.time) / 2

    @cached_property
    def extremes(self) -> tuple[Floats, Floats]:
        """Each sample's least and greatest typical time."""
        return self.typical.min(1), self.typical.max(1)

    @property
    def valid(self) -> Flags:
        """Which samples have only times whose logs a float can hold."""
        least, greatest = self.extremes
        return (least > 0) & (greatest < np.inf)

    @cached_property
    def units(self) -> Floats:
        """Each sample's number of units."""
        if self.count is not None:
            return self.count.sum(1)
        return self._xp.full(len(self), self.time.shape[1], self.time.dtype)

    @property
    def failures(self) -> Floats:
        """Each sample's number of units known to have failed."""
        return self.exact_failures if self.upper is None else self.units_in(self.upper < np.inf)

    @property
    def exact_failures(self) -> Floats:
        return self.units if self.exact is None else self.units_in(self.exact)

    def units_in(self, rows: Flags) -> Floats:
        """Each sample's number of units in the rows that are marked."""
        if self._xp is np:
            return np.einsum("ij,ij->i", rows, self.counts)
        return (rows * self.counts).sum(1)

    @cached_property
    def first_failure(self) -> Floats:
        """The time by which some unit is known to have failed; inf if none has."""
        return self._xp.where(self.counts > 0, self.uppers, np.inf).min(1)

    @cached_property
    def fits_one_instant(self) -> Flags:
        """Whether a sample has exact failures, and all its units could have failed at once."""
        present = self.counts > 0
        exact = present if self.exact is None else present & self.exact
        return exact.any(1) & (self._xp.where(present, self.time, 0.0).max(1) <= self.first_failure)

    def thinned(self) -> Batch:
        """A sketch of each sample: neighbouring rows of one kind merge, less so in the tails."""
        return Batch.of([_thinned(self.sample(index)) for index in range(len(self))], self.schema)


def numbered(labels: Any) -> Floats:
    """From 0 in each row."""
    order = np.argsort(labels, axis=1, kind="stable")
    ordered, numbers = np.take_along_axis(labels, order, axis=1), np.zeros(labels.shape)
    np.put_along_axis(numbers, order[:, 1:], np.cumsum(ordered[:, 1:] != ordered[:, :-1], 1), 1)
    return numbers


def read_by(schema: Schema, sample: Sample) -> list[Floats]:
    """The modes if the schema has causes, and then its covariates. Raise if it cannot read them."""
    columns = list(schema.read(sample.covariates).values())
    if not schema.causes:
        return columns
    given = modes_of(sample)
    return [modes.encoded(given, schema.causes) if given else np.zeros(len(sample)), *columns]


def _covariate_names(schema: Schema) -> list[str]:
    return [f"covariate {name}" for name in schema.words]


def _column(sample: Sample, name: str) -> Floats:
    if name == "weight" and sample.weight is None:
        return np.ones(len(sample))
    return weighted_count(sample) if name == "count" else getattr(sample, name)


def _thinned(sample: Sample) -> Sample:
    kept, counts = [], []
    kinds = [sample.exact, sample.right_censored, sample.left_censored, sample.interval_censored]
    if (mode := sample.mode) is not None:
        kinds = [kind & (mode == label) for kind in kinds for label in sorted(set(mode))]
    for rows in map(np.flatnonzero, kinds):
        if len(rows):
            rows = rows[np.argsort(sample.time[rows])]
            even = np.linspace(0, 1, _THINNED_ROWS)
            cuts = np.rint(len(rows) * even**3 / (even**3 + (1 - even) ** 3)).astype(int)
            edges = np.union1d(cuts, [1, len(rows) - 1])
            kept.append(rows[(edges[:-1] + edges[1:]) // 2])
            counts.append(np.add.reduceat(sample.count[rows], edges[:-1]))
    return rows_of(sample, np.concatenate(kept), count=np.concatenate(counts))
