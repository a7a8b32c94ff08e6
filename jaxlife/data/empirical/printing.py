"""Plain-text tables of a curve's steps."""

from jaxlife.data.sample import Floats

_ROWS_AT_EACH_END = 8


def table(columns: dict[str, Floats]) -> str:
    """Right-aligned columns, with the middle of a long table left out."""
    aligned = []
    for name, values in columns.items():
        if len(values) > 2 * _ROWS_AT_EACH_END + 1:
            head, tail = values[:_ROWS_AT_EACH_END], values[-_ROWS_AT_EACH_END:]
            cells = [name, *map(_number, head), "...", *map(_number, tail)]
        else:
            cells = [name, *map(_number, values)]
        width = max(map(len, cells))
        aligned.append([cell.rjust(width) for cell in cells])
    return "\n".join("  ".join(row) for row in zip(*aligned, strict=True))


def _number(value: float) -> str:
    return f"{value:.4g}" if value < 1 else f"{value:.7g}"
