"""The limits on the size of what is read."""

from jaxlife.data.sample import DataError

MOST_FILE_BYTES = 256 * 2**20
MOST_UNPACKED_BYTES = 512 * 2**20
MOST_LINES = 10_000_000
MOST_COLUMNS = 16_384
MOST_CELLS = 40_000_000


def check_size(what: str, size: int, limit: int) -> None:
    """Refuse a size that is beyond its limit."""
    if size > limit:
        most = f"{limit:,}" if limit % 2**20 else f"{limit // 2**20} MiB"
        raise DataError(
            f"{what} is beyond the limit of {most}; keep only the rows and columns that you need, "
            "or merge equal rows with a count column"
        )


def check_table_size(rows: int, columns: int) -> None:
    """Refuse a table beyond the limits, counting the cells that short rows leave out."""
    check_size(f"the number of columns, {columns:,},", columns, MOST_COLUMNS)
    check_size("the number of rows", rows, MOST_LINES)
    cells = f"the number of cells, in {rows:,} rows and {columns:,} columns,"
    check_size(cells, rows * columns, MOST_CELLS)
