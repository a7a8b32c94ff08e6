"""A table of covariates: columns of numbers, and factors, whose values are words."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Iterator, Mapping
from datetime import date, timedelta
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxlife._arrays import Flags, Floats, Indices, is_traced, namespace
from jaxlife._checks import suggestion
from jaxlife.data.alignment import refuse_misaligned
from jaxlife.data.checks import DataError, check_length, is_missing

_DATES = "holds dates or durations; turn them into numbers, such as days since a start"
Levels = tuple[str, ...]
CovariateTable = Any  # as users give one: a dict of columns, or a DataFrame of pandas or Polars


class Column(NamedTuple):
    """Numbers, or the place of each row's word among the `levels`. A missing value is NaN."""

    values: Floats
    levels: Levels | None = None
    flaw: str | None = None  # why no formula can use it
    is_truth: bool = False  # its 0 and 1 were given as false and true

    def trimmed(self) -> Column:
        if self.levels is None:
            return self
        places = np.unique(self.values[~np.isnan(self.values)])
        values = np.searchsorted(places, self.values) + 0 * self.values
        return self._replace(values=values, levels=tuple(self.levels[int(i)] for i in places))

    def decoded(self) -> NDArray[Any]:
        """As it was given. A missing word is None."""
        if self.levels is None:
            return self.values
        places = np.nan_to_num(self.values, nan=-1).astype(np.intp)
        return np.asarray(np.array([*self.levels, None], object)[places], object)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Covariates(Mapping[str, NDArray[Any]]):
    """Columns by name. What is wrong with one matters only once a formula uses it."""

    columns: dict[str, Column]
    origins: Indices | None = None  # each row's place in the table that was given, if it moved

    @classmethod
    def of(cls, table: CovariateTable, rows: int | None = None) -> Covariates:
        """A column may be one value for all rows."""
        given = cls.loose(table).columns
        if rows is None:
            rows = max((len(x.values) for x in given.values() if x.values.ndim), default=1)
        columns = {}
        for name, column in given.items():
            values = column.values
            if values.ndim:
                check_length(f"the covariate {name!r}", len(values), rows)
            if values.ndim > 1:
                column = _flawed(values[:, 0], f"must be one value a row, not {values.shape[1:]}")
            spread = namespace(column.values).broadcast_to(column.values, rows)
            columns[name] = column._replace(values=spread)
        return cls(columns)

    @classmethod
    def loose(cls, table: CovariateTable) -> Covariates:
        """With each column in the shape in which it was given."""
        return table if isinstance(table, Covariates) else cls(_columns_of(table))

    @property
    def rows(self) -> int:
        return next((len(column.values) for column in self.columns.values()), 1)

    def take(self, rows: Indices | Flags) -> Covariates:
        places: Any = np.flatnonzero(rows) if np.asarray(rows).dtype == bool else np.asarray(rows)
        taken = {name: x._replace(values=x.values[places]) for name, x in self.columns.items()}
        return Covariates(taken, places if self.origins is None else self.origins[places])

    def trimmed(self) -> Covariates:
        """With only the levels that occur, which in a small part of a table are far fewer."""
        return Covariates({name: x.trimmed() for name, x in self.columns.items()}, self.origins)

    def named(self, name: str) -> Column:
        if name not in self.columns:
            others = f"; there {'are ' + ', '.join(self) if self else 'are none'}"
            raise DataError(f"there is no covariate {name!r}{suggestion(name, self, others)}")
        if flaw := self.columns[name].flaw:
            raise DataError(f"the covariate {name!r} {flaw}")
        return self.columns[name]

    def usable(self, name: str) -> Column:
        """The column of that name, which has a value in every row."""
        values, *_ = column = self.named(name)
        if namespace(values) is np and not np.isfinite(values).all():
            self.refuse(
                np.isnan(values),
                f"the covariate {name!r} is missing. To leave such rows out on purpose, drop them "
                f"from the table first, as with table.dropna(subset=[{name!r}]) in pandas",
            )
            self.refuse(np.isinf(values), f"the covariate {name!r} is infinite")
        return column

    def refuse(self, bad: Flags, cause: str, values: NDArray[Any] | None = None) -> None:
        """Raise for the first bad row, by its place in the table that was given."""
        if bad.any():
            row = int(bad.argmax())
            at = "" if values is None else f" at {level_name(np.ravel(values)[row])}"
            origin = row if self.origins is None else int(self.origins[row])
            raise DataError(cause + at, origin if bad.ndim == 1 else None)

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self.columns[name].decoded()

    def __iter__(self) -> Iterator[str]:
        return iter(self.columns)

    def __len__(self) -> int:
        return len(self.columns)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Covariates):
            return NotImplemented
        return list(self) == list(other) and all(
            one.levels == two.levels and np.array_equal(one.values, two.values, equal_nan=True)
            for one, two in zip(self.columns.values(), other.columns.values(), strict=True)
        )

    def __repr__(self) -> str:
        return f"Covariates({self.rows:,} rows of {', '.join(self)})"

    def tree_flatten(self) -> tuple[list[Floats], tuple[Any, ...]]:
        facts = tuple((name, *x[1:]) for name, x in self.columns.items())
        return [column.values for column in self.columns.values()], facts

    @classmethod
    def tree_unflatten(cls, facts: tuple[Any, ...], leaves: Iterable[Floats]) -> Covariates:
        return cls({name: Column(x, *rest) for (name, *rest), x in zip(facts, leaves, strict=True)})


def is_table(value: object) -> bool:
    named = getattr(getattr(value, "dtype", None), "names", None)
    return isinstance(value, Mapping) or hasattr(value, "columns") or named is not None


def column_names(table: CovariateTable) -> list[Any]:
    if isinstance(table, Mapping):
        return list(table)
    if hasattr(type(table), "column_names"):  # Arrow's `columns` are the arrays themselves
        return list(table.column_names)
    return list(table.columns if hasattr(table, "columns") else table.dtype.names)


def level_name(value: object) -> str:
    """A level as it stands in a coefficient's name: 170, not 170.0."""
    if isinstance(value, Real) and not isinstance(value, bool):
        return repr(float(value)).removesuffix(".0")
    return str(value)


def _columns_of(table: CovariateTable) -> dict[str, Column]:
    if not is_table(table):
        raise DataError(
            "covariates must be a table with named columns: a dict such as {'age': ages}, or a "
            f"DataFrame of pandas or Polars, not a {type(table).__name__}"
        )
    names = column_names(table)
    if repeated := [name for name in names if names.count(name) > 1]:
        raise DataError(f"two covariates are called {repeated[0]!r}")
    if isinstance(table, Mapping):
        refuse_misaligned({str(name): table[name] for name in names})
    return {str(name): as_covariate(table[name]) for name in names}


def as_covariate(values: Any) -> Column:
    """Numbers and truth values stay numbers. Anything else is a factor."""
    if is_traced(values):
        xp = namespace(*values) if isinstance(values, list | tuple) else namespace(values)
        return Column(xp.asarray(values) * 1.0, is_truth=xp.asarray(values).dtype == bool)
    order = _own_order(values)
    if hasattr(type(values), "to_pylist"):  # Arrow's own conversion loses a dictionary's nulls
        values = values.to_pylist()
    is_plain = hasattr(values, "dtype") and not np.ma.is_masked(values)
    cells = np.asarray(values) if is_plain else np.ma.filled(np.ma.array(values, object), np.nan)
    if cells.dtype.kind in "mM":
        return _flawed(cells, _DATES)
    if cells.dtype.kind in "biuf" and order is None:
        return Column(_frozen(cells.astype(np.float64)), is_truth=cells.dtype == bool)
    return _from_cells(cells, order)


def _from_cells(cells: NDArray[Any], order: list[object] | None) -> Column:
    places: dict[object, int] = {}
    try:
        codes = np.array([places.setdefault(cell, len(places)) for cell in cells.flat], np.intp)
    except TypeError:
        return _flawed(cells, "must be one number or word for each row")
    present = [
        x for x in places if not is_missing(x) and not (isinstance(x, str) and not x.strip())
    ]
    if any(isinstance(cell, date | timedelta) for cell in present):
        return _flawed(cells, _DATES)
    levels, of_cell = None, np.full(len(places), np.nan)
    if order is None and all(hasattr(x, "__float__") and not isinstance(x, str) for x in present):
        numbers: list[Any] = present
    else:
        names = [level_name(cell) for cell in present]
        levels = tuple(sorted(set(names)) if order is None else map(level_name, order))
        place_of = {level: place for place, level in enumerate(levels)}
        numbers = [place_of[name] for name in names]
    of_cell[[places[cell] for cell in present]] = numbers
    is_truth = levels is None and {type(x) for x in present} in (
        {bool},
        {np.bool_},
        {bool, np.bool_},
    )
    return Column(_frozen(np.array(of_cell[codes].reshape(cells.shape))), levels, None, is_truth)


def _own_order(values: Any) -> list[object] | None:
    """The levels of a pandas Categorical, a Polars Enum or an Arrow dictionary."""
    dtype = getattr(values, "dtype", None)
    if hasattr(dtype, "pyarrow_dtype"):  # pandas, over an Arrow array
        return _own_order(getattr(values, "array", values).__arrow_array__())
    if dtype is None and hasattr(getattr(values, "type", None), "index_type"):
        chunks = getattr(values, "chunks", [values])
        entries = (entry for chunk in chunks for entry in chunk.dictionary.to_pylist())
        return [entry for entry in dict.fromkeys(entries) if entry is not None]
    if not hasattr(dtype, "ordered") and type(dtype).__name__ != "Enum":
        return None
    return list(dtype.categories)  # type: ignore[union-attr]


def _flawed(cells: NDArray[Any], flaw: str) -> Column:
    return Column(np.full(cells.shape, np.nan), flaw=flaw)


def _frozen(values: Floats) -> Floats:
    values.flags.writeable = False
    return values
