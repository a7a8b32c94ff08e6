"""One long sample, split by the values in some of its covariates."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxlife._arrays import Floats, Indices
from jaxlife._errors import InputError
from jaxlife.data.checks import DataError
from jaxlife.data.covariates import Column, level_name
from jaxlife.data.sample import Sample, part_of
from jaxlife.data.sample_set import Labels

_EXACT_INTEGERS = 2**53


def split(sample: Sample, by: str | Sequence[str]) -> tuple[list[Sample], Labels]:
    """The groups, in a categorical's own order or else sorted, by the first column first."""
    names: list[Any] = [by] if isinstance(by, str) or np.ndim(by) == 0 else list(by)
    if not names or not all(isinstance(name, str) for name in names):
        raise TypeError("by must be the name of a column of the covariates, or a list of names")
    if len(set(names)) < len(names):
        raise InputError(f"by names a column twice: {names}")
    if sample.covariates is None:
        raise DataError(f"by={by!r} needs that column among the covariates, and there are none")
    columns = {name: sample.covariates.usable(name) for name in names}
    keys = np.array([column.values for column in columns.values()])
    order = np.lexsort(keys[::-1])
    firsts = np.flatnonzero(np.r_[True, (np.diff(keys[:, order]) != 0).any(0)])
    labels = {name: _labels(name, x, x.values[order[firsts]]) for name, x in columns.items()}
    return [part_of(sample, rows) for rows in np.split(order, firsts[1:])], labels


def _labels(name: str, column: Column, values: Floats) -> NDArray[Any]:
    if column.levels is not None or (values % 1).any():
        return column._replace(values=values).decoded()
    if np.abs(values).max() >= _EXACT_INTEGERS:
        raise DataError(f"the numbers in {name!r} are too long to tell apart; give them as text")
    return values.astype(bool if column.is_truth else np.int64)


def find(groups: Labels, labels: Mapping[str, object]) -> Indices:
    """The places of the groups that have these labels."""
    if not groups:
        raise InputError("these fits have no groups, since they were fitted without by=")
    if not labels or labels.keys() - groups:
        raise InputError(
            f"name a group by its {' and '.join(groups)}, as in group({next(iter(groups))}=...)"
        )
    # A categorical's levels are kept as text, even if they were given as numbers.
    texts = {n: level_name(x) if groups[n].dtype == object else x for n, x in labels.items()}
    found = np.flatnonzero(np.all([groups[name] == x for name, x in texts.items()], axis=0))
    if not len(found):
        raise InputError(f"no group has {', '.join(f'{n}={x!r}' for n, x in labels.items())}")
    return found
