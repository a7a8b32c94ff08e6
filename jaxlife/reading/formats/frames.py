"""Data frames, Arrow tables and Parquet files."""

import io
from typing import Any

import numpy as np

from jaxlife.data.sample import DataError
from jaxlife.reading.cells.grid import Grid
from jaxlife.reading.formats.typed import text_of
from jaxlife.reading.limits import MOST_UNPACKED_BYTES, check_size, check_table_size

DataFrame = Any  # of pandas or Polars, or an Arrow table

PARQUET = b"PAR1\x15"


def read_parquet(content: bytes) -> DataFrame:
    """The Arrow table in a Parquet file."""
    try:
        import pyarrow
        from pyarrow.parquet import ParquetFile
    except ImportError:
        raise DataError("a Parquet file needs PyArrow: pip install 'jaxlife[parquet]'") from None
    try:
        file = ParquetFile(io.BytesIO(content))
        check_table_size(file.metadata.num_rows, file.metadata.num_columns)
        batches, size = [], 0
        for batch in file.iter_batches(4096, use_threads=False):
            batches.append(batch)
            size += sum(getattr(column, "indices", column).nbytes for column in batch.columns)
            check_size("the file's unpacked size", size, MOST_UNPACKED_BYTES)
        table = pyarrow.Table.from_batches(batches, file.schema_arrow)
    except (pyarrow.ArrowException, OSError, UnicodeError) as error:
        raise DataError(f"the Parquet file is damaged: {error}") from None
    # pandas stores an index that has no name as a column.
    return table.drop_columns([x for x in table.column_names if x.startswith("__index_level_")])


def grid_of(source: DataFrame) -> Grid:
    """The names, then every row. A row that holds no values is still a row."""
    import narwhals.stable.v2 as nw

    if nw.dependencies.is_pandas_dataframe(source) and any(source.index.names):
        kept = [name for name in source.index.names if name and name not in source.columns]
        source = source.reset_index(kept)
    if not nw.dependencies.is_into_dataframe(source):
        raise DataError(
            "expected a path, '-', an open file, a DataFrame of pandas or Polars or an Arrow "
            f"table, not {type(source).__name__}; use jl.Sample for values in memory"
        )
    try:
        frame = nw.from_native(source, eager_only=True)
    except nw.exceptions.DuplicateError as error:
        raise DataError(f"two columns have the same name; rename one. {error}") from None
    rows, width = frame.shape
    check_table_size(rows, width)
    if not rows * width:
        raise DataError("the table is empty")
    cells, levels = np.full((rows + 1) * width + 1, "", object), {}
    for position, series in enumerate(frame.iter_columns()):
        present = ~series.is_null().to_numpy()
        values = series.drop_nulls()
        if series.dtype == nw.Datetime:
            moments = values.dt.timestamp("us").to_numpy().astype("datetime64[us]")
            texts = [text_of(moment) for moment in moments.tolist()]
        else:
            texts = [text_of(value) for value in values.to_list()]
        cells[position] = text_of(series.name)
        cells[width + position : -1 : width][present] = np.array(texts, object)
        # Only its Enum, in Polars, has an order of its own.
        is_factor = series.dtype == nw.Categorical and not frame.implementation.is_polars()
        if is_factor or series.dtype == nw.Enum:
            levels[position] = [text_of(x) for x in series.cat.get_categories().to_list()]
    lines, widths = np.arange(rows + 1), np.full(rows + 1, width)
    return Grid(cells, lines * width, widths, widths, lines, None, has_names=True, levels=levels)
