"""Warnings for data that are valid, but are probably not what was meant."""

import re
import warnings

import numpy as np

from jaxlife._arrays import Floats

# Shares printed to two decimals, or percentages to one, add up to within this of their whole.
_SHARE_ROUNDING, _PERCENT_ROUNDING = 0.03, 0.25
_UNNAMED = re.compile(r"column_\d+")  # as Polars calls the columns of an array


def warn_of_misaligned(**columns: object) -> None:
    """pandas would pair Series by label, so a sorted one looks right to its user."""
    indexes = {name: getattr(column, "index", None) for name, column in columns.items()}
    labelled = [(name, index) for name, index in indexes.items() if hasattr(index, "equals")]
    for name, index in labelled[1:]:
        first, labels = labelled[0]
        if not labels.equals(index) and set(labels) == set(index):  # type: ignore[union-attr, arg-type]
            warnings.warn(
                f"the indexes of {first} and {name} are in different orders, but rows are paired "
                f"by position; pass {name}.reindex({first}.index) to pair them by label",
                stacklevel=3,
            )


def warn_of_shares(count: Floats) -> None:
    if not isinstance(count, np.ndarray) or len(count) < 2 or not (count % 1).any():
        return
    total = count.sum()
    if abs(total - 1) <= _SHARE_ROUNDING or abs(total - 100) <= _PERCENT_ROUNDING:
        warnings.warn(
            f"the counts add up to {total:.4g}, so they look like shares. count is a number of "
            "units, on which every error and interval depends: scale the shares to add up to the "
            "sample size, or pass sampling weights as weight=",
            stacklevel=3,
        )


def warn_of_named_columns(table: object) -> None:
    names = getattr(table, "columns", ())
    if any(isinstance(name, str) and not _UNNAMED.fullmatch(name) for name in names):
        warnings.warn(
            "fit_many fits each row of this DataFrame, although its columns have names. If the "
            "columns are the samples, pass table.to_numpy().T; if the rows are, table.to_numpy()",
            stacklevel=4,
        )
