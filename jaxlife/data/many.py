"""A user's collection of samples, sorted into rectangular batches. A bad one spoils only itself."""

from __future__ import annotations

import dataclasses
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import Any

import jax
import numpy as np

from jaxlife._arrays import Flags, Floats, Indices, namespace
from jaxlife.data.alignment import refuse_misaligned
from jaxlife.data.batch import Batch, numbered, read_by
from jaxlife.data.checks import DataError
from jaxlife.data.covariates import Covariates, column_names, is_table
from jaxlife.data.padding import padded_width
from jaxlife.data.regressors import Schema
from jaxlife.data.sample import Sample, as_sample, modes_of, refuse_traced, rows_of
from jaxlife.data.sample_covariates import SampleCovariates
from jaxlife.data.sample_set import Alike, SampleSet
from jaxlife.data.weights import is_simple_random
from jaxlife.runtime import devices
from jaxlife.runtime.settings import float64


@dataclasses.dataclass
class Sorted:
    """`batches` pairs each with its samples' places, and `errors` has the cause for the rest."""

    size: int
    batches: list[tuple[Indices, Batch]] = dataclasses.field(default_factory=list)
    errors: dict[int, str] = dataclasses.field(default_factory=dict)
    # Those that came as a `Sample`, or of which a batch would lose something.
    kept: dict[int, Sample] = dataclasses.field(default_factory=dict)

    def without(self, errors: dict[int, str]) -> Sorted:
        """With these samples refused as well."""
        batches = self.batches
        if errors:
            stay = [~np.isin(places, list(errors)) for places, _ in batches]
            pairs = zip(batches, stay, strict=True)
            batches = [(at[x], on_host(batch).take(x)) for (at, batch), x in pairs if x.any()]
        return Sorted(self.size, batches, self.errors | errors, self.kept)

    def as_set(self) -> SampleSet:
        alike = [Alike(at, x.time.shape[1], partial(_taken, x)) for at, x in self.batches]
        return SampleSet(self.sample, alike, np.arange(self.size))

    def sample(self, index: int) -> Sample:
        if index in self.kept:
            return self.kept[index]
        for places, batch in self.batches:
            if (row := int(np.searchsorted(places, index))) < len(places) and places[row] == index:
                return _with_design(_taken(batch, np.array([row])))
        raise DataError(f"sample {index} is invalid: {self.errors[index]}")


def _taken(batch: Batch, rows: Indices) -> Batch:
    in_a_row = (np.diff(rows) == 1).all()  # which needs no copy
    return on_host(batch.take(slice(rows[0], rows[-1] + 1) if in_a_row else rows))


def _with_design(one: Batch) -> Sample:
    """The sample in a batch that has no counts but its weights."""
    sample = one.sample(0)
    if one.is_simple_random:
        return sample
    design = {n: x[0] for n in ("weight", "cluster") if (x := getattr(one, n)) is not None}
    return rows_of(sample, np.arange(len(sample)), count=1.0, **design)


class Many:
    """The samples as they were given."""

    def __init__(self, samples: Any, covariates: Any, used: Sequence[str], **columns: Any) -> None:
        """`columns` are Sample's keywords, with one entry for each sample, or None."""
        _refuse_named_columns(samples)
        refuse_misaligned({"times": samples, **columns} | _with_a_row_each(covariates))
        self._given_tables = covariates
        self._columns = {name: _rows(x) for name, x in columns.items() if x is not None}
        self._samples = _rows(samples)
        self._tables = None if covariates is None else SampleCovariates(covariates, used)
        given = self._columns | ({} if covariates is None else {"covariates": 0})
        self.size = _check_shapes(self._samples, given)
        if self._tables is not None:
            self._tables.check_size(self.size)
        self._sorted: dict[Schema, Sorted] = {}

    @property
    def tables(self) -> list[Covariates | None]:
        """All the covariates, in whichever tables they came."""
        if self._tables is not None:
            return list(self._tables.distinct)
        listed = self._samples if isinstance(self._samples, list) else ()
        return [each.covariates for each in listed if isinstance(each, Sample)]

    def sorted(self, schema: Schema) -> Sorted:
        """For families that read these covariates and modes."""
        if schema not in self._sorted:
            self._sorted[schema] = self._of_jax_arrays(schema) or self._of_any(schema)
        return self._sorted[schema]

    def _of_any(self, schema: Schema) -> Sorted:
        found, tables, as_given = Sorted(self.size), self._tables, self._given_tables
        samples = _fetched(self._samples)
        columns = {n: _fetched(x) for n, x in self._columns.items()}
        plain, batch = self._plain_rows(samples, columns, schema)
        if batch is not None and plain.any():
            found.batches.append(
                (np.flatnonzero(plain), batch if plain.all() else batch.take(plain))
            )
        others = {}
        for index in np.flatnonzero(~plain).tolist():
            try:
                given = {name: c[index] if _is_sequence(c) else c for name, c in columns.items()}
                table = as_given[index] if isinstance(as_given, list | tuple) else as_given
                refuse_misaligned({"time": samples[index], **given, "covariates": table})
                given |= {} if tables is None else {"covariates": tables[index]}
                sample = as_sample(Sample(samples[index], **given) if given else samples[index])
                read_by(schema, sample)
            except DataError as error:
                found.errors[index] = str(error)
                continue
            is_lossy = schema.group or not (is_simple_random(sample) and sample.upper.all())
            if sample is samples[index] or is_lossy:
                found.kept[index] = sample
            others[index] = sample
        found.batches += sorted_by_kind(others, schema)
        return found

    def _rectangular(
        self, samples: Any, columns: dict[str, Any], schema: Schema, kind: type
    ) -> tuple[Floats, ...] | None:
        """The covariates, if the times and the other columns are numeric tables of this kind."""
        tables = [samples, *columns.values()]
        if not all(_is_table(x, "biuf", kind) and x.shape == samples.shape for x in tables):
            return None
        if samples.dtype == bool:
            return None
        covariates = () if self._tables is None else self._tables.encoded(schema, samples.shape)
        return covariates if len(covariates or ()) == len(schema.words) else None

    def _of_jax_arrays(self, schema: Schema) -> Sorted | None:
        """If they plainly need no more checking, they stay where they are. They cannot change."""
        samples, columns = self._samples, self._columns
        covariates = self._rectangular(samples, columns, schema, jax.Array)
        if covariates is None or set(columns) - {"event"}:
            return None
        with float64():
            if not _are_plain(samples, columns.get("event")):
                return None
        batch = Batch(samples, columns.get("event"), covariates=covariates, schema=schema)
        return Sorted(self.size, [(np.arange(self.size), batch)])

    def _plain_rows(
        self, samples: Any, columns: dict[str, Any], schema: Schema
    ) -> tuple[Flags, Batch | None]:
        """Rows of numeric arrays that plainly need no more checking skip the making of Samples."""
        covariates = self._rectangular(samples, columns, schema, np.ndarray)
        if covariates is None or set(columns) - {"event", "weight", "cluster"}:
            return np.zeros(self.size, bool), None
        event, weight, cluster = (columns.get(name) for name in ("event", "weight", "cluster"))
        # Copies, since the results outlive the call.
        time, weight = (
            None if x is None else np.array(x, np.float64, order="C") for x in (samples, weight)
        )
        plain: Any = np.ones(self.size, bool)
        for column in (time, weight):
            if column is not None and not (column.min() > 0 and column.max() < np.inf):
                plain &= ((column > 0) & (column < np.inf)).all(1)
        if event is not None and event.dtype != bool:
            plain &= ((event == 0) | (event == 1)).all(1)
        if cluster is not None:
            plain &= ~np.isnan(cluster).any(1)
        return plain, Batch(
            time,
            None if event is None else event.astype(bool, order="C"),
            count=weight,
            covariates=covariates,
            schema=schema,
            weight=weight,
            cluster=None if cluster is None else numbered(cluster),
        )


def sorted_by_kind(samples: Mapping[int, Sample], schema: Schema) -> list[tuple[Indices, Batch]]:
    """From samples by their places, which are in order."""
    alike = defaultdict(list)
    for index, sample in samples.items():
        alike[_kind(sample, schema)].append(index)
    return [
        (np.array(x), Batch.of([samples[i] for i in x], schema).off_zero()) for x in alike.values()
    ]


def _kind(sample: Sample, schema: Schema) -> Hashable:
    """One long or awkward sample must not slow the others, or change their rounding."""
    exact, design = sample.exact, (sample.weight is None, sample.cluster is None)
    awkward = sample.truncated.any() or (sample.event & ~exact).any()
    has_modes = bool(schema.causes and modes_of(sample))
    return padded_width(len(sample)), awkward, exact.all(), has_modes, design


def _refuse_named_columns(table: object) -> None:
    """Names make it likely that the columns are the samples, and not the rows."""
    if isinstance(table, dict) or not is_table(table):
        return
    names = column_names(table)
    if any(name not in (place, f"column_{place}") for place, name in enumerate(names)):
        raise DataError(
            "fit_many fits each row, but this table's columns have names. If the columns are the "
            "samples, pass np.asarray(table).T; if the rows are, pass np.asarray(table)"
        )


def _with_a_row_each(covariates: Any) -> dict[str, Any]:
    """The covariates that are laid out like the times."""
    columns = covariates.items() if isinstance(covariates, dict) else ()
    return {name: column for name, column in columns if hasattr(column, "columns")}


def _is_sequence(value: Any) -> bool:
    return isinstance(value, list) or np.ndim(value) > 0


@jax.jit
def _are_plain(times: jax.Array, event: jax.Array | None) -> jax.Array:
    marked = True if event is None else (event == 0) | (event == 1)
    return ((times > 0) & (times < np.inf) & marked).all()


def _fetched(values: Any) -> Any:
    return devices.fetch(values) if isinstance(values, jax.Array) else values


def on_host(batch: Batch) -> Batch:
    """From one that may hold a user's JAX arrays, of any precision."""
    if isinstance(batch.time, np.ndarray):
        return batch
    exact = {} if batch.exact is None else {"exact": _fetched(batch.exact) != 0}
    return batch.mapped(lambda column: np.asarray(_fetched(column), np.float64), **exact)


def _is_table(value: Any, kinds: str, kind: Any) -> bool:
    plain = isinstance(value, kind) and not isinstance(value, np.ma.MaskedArray | np.matrix)
    return plain and value.ndim == 2 and value.size > 0 and value.dtype.kind in kinds


def _rows(values: Any) -> Any:
    """An array as JAX's or NumPy's, and any other collection as a list."""
    if isinstance(values, Sample | str | dict):
        raise DataError(
            "fit_many takes a 2-D array with one sample a row, or a sequence of samples, "
            f"not a {type(values).__name__}"
        )
    if namespace(values) is not np:
        refuse_traced(values)
        return values
    if hasattr(values, "__array__") or np.isscalar(values):
        return np.asanyarray(values)
    return list(values)


def _holds_numbers(values: Any) -> bool:
    return values.ndim == 1 if isinstance(values, jax.Array) else all(map(np.isscalar, values))


def _check_shapes(samples: Any, columns: dict[str, Any]) -> int:
    if not _is_sequence(samples) or len(samples) == 0:
        raise DataError("there are no samples")
    if _holds_numbers(samples):
        raise DataError("fit_many needs one sample a row, but these are single times; use fit")
    if columns and isinstance(samples, list) and any(isinstance(each, Sample) for each in samples):
        raise DataError(f"a Sample has its own {' and '.join(columns)}; do not pass both")
    for name, column in columns.items():
        if _is_sequence(column) and len(column) != len(samples):
            raise DataError(f"unequal lengths: {name} has {len(column)} for {len(samples)} samples")
        if name == "event" and _is_sequence(column) and _holds_numbers(column):
            raise DataError("event needs one row for each sample, with one value for each time")
    return len(samples)
