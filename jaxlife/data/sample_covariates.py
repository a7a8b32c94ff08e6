"""The covariates of many samples: one table for all, or one for each."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxlife._arrays import Floats
from jaxlife.data.checks import DataError
from jaxlife.data.covariates import Covariates, CovariateTable, as_covariate, column_names, is_table
from jaxlife.data.regressors import Schema


class SampleCovariates:
    """Only the columns that are `used` are read, and all at once where they make a rectangle.

    A column of one table may have a row for each sample.
    """

    def __init__(
        self, given: CovariateTable | Sequence[CovariateTable], used: Sequence[str]
    ) -> None:
        self._whole: Covariates | None = None
        self._each: list[Covariates] = []
        if is_table(given):
            self._whole = _read(given, used)
        elif not (isinstance(given, list | tuple) and all(map(is_table, given))):
            raise DataError(
                "covariates must be one table for all the samples, or a list with one for each; "
                "a table is a dict of columns, or a DataFrame of pandas or Polars"
            )
        elif (stacked := _stacked(given, used)) is not None:
            self._whole = Covariates({name: as_covariate(x) for name, x in stacked.items()})
        else:
            self._each = [_read(table, used) for table in given]

    @property
    def distinct(self) -> list[Covariates]:
        return self._each if self._whole is None else [self._whole]

    def check_size(self, samples: int) -> None:
        columns = self._whole.columns.values() if self._whole else ()
        sizes = {len(x.values) for x in columns if x.values.ndim > 1} | {len(self._each) or samples}
        if other := sizes - {samples}:
            raise DataError(f"unequal lengths: covariates has {min(other)} for {samples} samples")

    def __getitem__(self, sample: int) -> Covariates:
        if self._whole is None:
            return self._each[sample]
        columns = self._whole.columns.items()
        return Covariates(
            {n: x._replace(values=x.values[sample]) if x.values.ndim > 1 else x for n, x in columns}
        )

    def encoded(self, schema: Schema, shape: tuple[int, ...]) -> tuple[Floats, ...] | None:
        """For a batch of this shape; None unless they fit it, and every sample's are valid."""
        if self._whole is None:
            return None
        if any(x.values.shape not in (shape, shape[1:]) for x in self._whole.columns.values()):
            return None
        try:
            if schema.group and self._whole.named(schema.group).levels:  # which a batch would lose
                return None
            columns = schema.read(self._whole)
        except DataError:
            return None
        return tuple(np.broadcast_to(column, shape) for column in columns.values())


def _read(table: CovariateTable, used: Sequence[str]) -> Covariates:
    """With a name that is not there, all are read, so that the error can suggest one."""
    known = not isinstance(table, Covariates) and all(name in column_names(table) for name in used)
    return Covariates.loose({name: table[name] for name in used} if known else table)


def _stacked(tables: Sequence[CovariateTable], used: Sequence[str]) -> dict[str, Floats] | None:
    """Each column with a row for each sample, if all hold plain numbers and are equally long."""
    found = {}
    for name in used:
        columns: Any = [table[name] if name in column_names(table) else None for table in tables]
        if any(_is_not_plain(column) for column in columns) or len(set(map(len, columns))) != 1:
            return None
        found[name] = np.array(columns)
    return found or None


def _is_not_plain(column: Any) -> bool:
    dtype = getattr(column, "dtype", None)
    numeric = isinstance(dtype, np.dtype) and dtype.kind in "biuf"
    return not numeric or column.ndim != 1 or isinstance(column, np.ma.MaskedArray)
