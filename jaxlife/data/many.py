"""A user's collection of samples, sorted into rectangular batches. A bad one spoils only itself."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from jaxlife._arrays import Floats, namespace
from jaxlife.data.alignment import refuse_misaligned
from jaxlife.data.batch import Batch, padded_width, read_by
from jaxlife.data.checks import DataError
from jaxlife.data.covariates import Covariates, column_names, is_table
from jaxlife.data.regressors import Schema
from jaxlife.data.sample import Sample, as_sample, idle_visits, modes_of, refuse_traced
from jaxlife.data.sample_covariates import SampleCovariates
from jaxlife.data.weights import is_simple_random
from jaxlife.runtime import devices
from jaxlife.runtime.settings import float64


class Many:
    """`groups` pairs each batch with its samples' places; `errors` has the cause for the rest."""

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
        self.groups: list[tuple[NDArray[np.intp], Batch]] = []
        self.errors: dict[int, str] = {}
        self.kept: dict[int, Sample] = {}  # those of which a batch would lose something

    @property
    def tables(self) -> list[Covariates | None]:
        """All the covariates, in whichever tables they came."""
        if self._tables is not None:
            return list(self._tables.distinct)
        listed = self._samples if isinstance(self._samples, list) else ()
        return [each.covariates for each in listed if isinstance(each, Sample)]

    def sort(self, schema: Schema, check: Callable[[Sample], None]) -> None:
        """Fill the groups. `check` raises a DataError for a sample that the fit cannot take."""
        samples, columns, tables = self._samples, self._columns, self._tables
        if self._take_jax_arrays(samples, columns, schema):
            return
        samples, columns = _fetched(samples), {name: _fetched(x) for name, x in columns.items()}
        plain = self._take_plain_rows(samples, columns, schema)
        alike, as_given = defaultdict(list), self._given_tables
        for index in np.flatnonzero(~plain).tolist():
            try:
                given = {name: c[index] if _is_sequence(c) else c for name, c in columns.items()}
                table = as_given[index] if isinstance(as_given, list | tuple) else as_given
                refuse_misaligned({"time": samples[index], **given, "covariates": table})
                given |= {} if tables is None else {"covariates": tables[index]}
                sample = as_sample(Sample(samples[index], **given) if given else samples[index])
                check(sample)
                read_by(schema, sample)
            except DataError as error:
                self.errors[index] = str(error)
                continue
            if not is_simple_random(sample) or len(idle_visits(sample)) or not sample.upper.all():
                self.kept[index] = sample
            # One long or awkward sample must not slow the others, or change their rounding.
            awkward = sample.truncated.any() or (sample.event & ~sample.exact).any()
            has_modes = bool(schema.causes and modes_of(sample))
            kind = (padded_width(len(sample)), awkward, sample.exact.all(), has_modes)
            alike[kind].append((index, sample))
        for members in alike.values():
            places, group = zip(*members, strict=True)
            self.groups.append((np.array(places), Batch.of(group, schema).off_zero()))
        self._samples, self._columns, self._tables, self._given_tables = None, {}, None, None

    def _rectangular(
        self, samples: Any, columns: dict[str, Any], schema: Schema, kind: type
    ) -> tuple[Floats, ...] | None:
        """The covariates, if the times and any events are numeric tables of this kind."""
        event = columns.get("event", samples)
        if set(columns) - {"event"} or not _is_table(samples, "iuf", kind):
            return None
        if not (_is_table(event, "biuf", kind) and event.shape == samples.shape):
            return None
        covariates = () if self._tables is None else self._tables.encoded(schema, samples.shape)
        return covariates if len(covariates or ()) == len(schema.words) else None

    def _take_jax_arrays(self, samples: Any, columns: dict[str, Any], schema: Schema) -> bool:
        """If they plainly need no more checking, they stay where they are. They cannot change."""
        event, covariates = (
            columns.get("event"),
            self._rectangular(samples, columns, schema, jax.Array),
        )
        if covariates is None:
            return False
        with float64():
            is_plain = bool(_are_plain(samples, event))
        if is_plain:
            batch = Batch(samples, event, covariates=covariates, schema=schema)
            self.groups.append((np.arange(self.size), batch))
        return is_plain

    def _take_plain_rows(
        self, samples: Any, columns: dict[str, Any], schema: Schema
    ) -> NDArray[np.bool_]:
        """Rows of a numeric array that plainly need no more checking skip the making of Samples."""
        event, covariates = (
            columns.get("event"),
            self._rectangular(samples, columns, schema, np.ndarray),
        )
        if covariates is None:
            return np.zeros(self.size, bool)
        time = np.array(samples, np.float64, order="C")  # a copy: the results outlive the call
        plain: Any = np.ones(self.size, bool)
        if not (time.min() > 0 and time.max() < np.inf):
            plain = ((time > 0) & (time < np.inf)).all(1)
        if event is not None and event.dtype != bool:
            plain &= ((event == 0) | (event == 1)).all(1)
        batch = Batch(
            time,
            None if event is None else event.astype(bool, order="C"),
            covariates=covariates,
            schema=schema,
        )
        if plain.any():
            self.groups.append((np.flatnonzero(plain), batch if plain.all() else batch.take(plain)))
        return plain

    def sample(self, index: int) -> Sample:
        if index in self.kept:
            return self.kept[index]
        for places, batch in self.groups:
            if (row := int(np.searchsorted(places, index))) < len(places) and places[row] == index:
                return on_host(batch.take(slice(row, row + 1))).sample(0)
        raise DataError(f"sample {index} is invalid: {self.errors[index]}")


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
