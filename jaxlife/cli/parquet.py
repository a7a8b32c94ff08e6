"""A table of results as a Parquet file. PyArrow is optional."""

import io
from importlib.util import find_spec

from jaxlife._errors import InputError
from jaxlife._files import write_atomically
from jaxlife._tables import Table, known


def require() -> None:
    if find_spec("pyarrow") is None:
        raise InputError("--parquet needs PyArrow: pip install 'jaxlife[parquet]'")


def write(path: str, table: Table) -> None:
    """NaN is written as null. A column with no values is one of numbers."""
    import pyarrow.parquet

    columns = ([known(cell) for cell in column] for column in zip(*table.rows, strict=True))
    arrays = [pyarrow.array(x, "float64" if set(x) == {None} else None) for x in columns]
    pyarrow.parquet.write_table(pyarrow.table(arrays, list(table.columns)), file := io.BytesIO())
    write_atomically(path, file.getvalue())
