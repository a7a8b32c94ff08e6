"""The few widths to which samples are padded, so that they share their programs."""

import numpy as np

from jaxlife._arrays import Floats, namespace

# Closer than powers of two where big batches usually are, since padding costs as much as data.
_WIDTHS = (64, 104, 128, 208, 312, 512)
# Samples that are checked one at a time cost more in Python, and in compiling, than in padding.
_ROOMY_WIDTHS = (128, 1024, 8192)


def padded_width(rows: int) -> int:
    """Programs are compiled for these few widths, so that a slightly different n reuses one."""
    return next((width for width in _WIDTHS if rows <= width), 1 << (rows - 1).bit_length())


def roomy_width(rows: int) -> int:
    """Likewise, with fewer widths and more padding."""
    return next((width for width in _ROOMY_WIDTHS if rows <= width), padded_width(rows))


def padded(column: Floats, fill: float | None = None, width: int | None = None) -> Floats:
    """A column at its padded width, continued with `fill` or with each sample's first value.

    Under a trace it has its width already.
    """
    if namespace(column) is not np:
        return column
    samples, *between, rows = column.shape
    # A column shared by every sample stays one row in memory.
    shared = column.strides[0] == 0
    result = np.empty((1 if shared else samples, *between, width or padded_width(rows)))
    result[..., :rows] = column[: len(result)]
    result[..., rows:] = column[: len(result), ..., :1] if fill is None else fill
    return np.broadcast_to(result, (samples, *result.shape[1:])) if shared else result
