"""The causes of failures, which may be known, narrowed to a few, or missing."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from jaxlife._arrays import Flags, Floats, Numeric, is_traced
from jaxlife._checks import suggestion
from jaxlife.data.checks import DataError, check_length
from jaxlife.data.covariates import Column, as_covariate, level_name

EITHER = "|"
MOST_CAUSES = 24  # a set of causes is the bits of one float, which may be a float32


def as_modes(values: ArrayLike, rows: int) -> Column:
    """A factor whose levels are such as "a" and "a|b". Any cause at all is a missing value."""
    if is_traced(values):
        raise DataError("mode holds the names of parts, so it cannot be traced")
    column = as_covariate(values)
    if column.flaw or column.values.ndim > 1:
        raise DataError("mode must be one name of a cause for each row")
    if column.values.ndim:
        check_length("mode", len(column.values), rows)
    codes = np.broadcast_to(column.values, rows)
    distinct, places = np.unique(codes, return_inverse=True)
    cells = Column(distinct, column.levels).decoded()
    labels = ["" if np.isnan(x) else _label(cell) for x, cell in zip(distinct, cells, strict=True)]
    tidy = as_covariate(np.array(labels, object))
    return Column(tidy.values[places], tidy.levels or ())


def _label(cell: object) -> str:
    return EITHER.join(sorted({name.strip() for name in level_name(cell).split(EITHER)} - {""}))


def only_of(modes: Column, kept: Flags, failures: Flags) -> Column:
    """Those of the rows that are kept. A survivor has no mode, whatever its row says."""
    labels = np.where(failures, modes.decoded(), "")[kept]
    return as_modes(labels, len(labels))


def causes_named(labels: Sequence[str]) -> tuple[str, ...]:
    """Every cause that these labels mention, in sorted order."""
    return tuple(sorted({cause for label in labels for cause in label.split(EITHER)}))


def encoded(modes: Column, causes: Sequence[str]) -> Floats:
    """Each row's possible causes as the bits of a number, in the order of `causes`; 0 for any."""
    if len(causes) > MOST_CAUSES:
        raise DataError(f"modes can name at most {MOST_CAUSES} parts, not {len(causes)}")
    bits = []
    for place, label in enumerate(modes.levels or ()):
        for cause in label.split(EITHER):
            if cause not in causes:
                hint = suggestion(cause, causes, f"; the parts are {', '.join(causes)}")
                row = int((modes.values == place).argmax())
                raise DataError(f"the mode {cause!r} names no part{hint}", row)
        bits.append(sum(2.0 ** causes.index(cause) for cause in label.split(EITHER)))
    return np.array([*bits, 0.0])[np.nan_to_num(modes.values, nan=-1).astype(np.intp)]


def may_be(bits: Numeric, cause: int) -> Numeric:
    """Which rows could have failed by the cause at this place."""
    return (bits == 0) | (bits // 2**cause % 2 == 1)


def decoded(bits: Floats, causes: Sequence[str]) -> list[str]:
    """The inverse of `encoded`."""
    distinct, places = np.unique(bits, return_inverse=True)
    labels = [
        EITHER.join(name for i, name in enumerate(causes) if x and may_be(x, i)) for x in distinct
    ]
    return [labels[place] for place in places]
