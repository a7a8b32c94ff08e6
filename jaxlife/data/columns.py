"""From the columns that a sample was given to those that it keeps."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jaxlife._arrays import Flags, Floats, Indices, namespace
from jaxlife.data.checks import Checks, DataError, as_column, as_labels
from jaxlife.data.covariates import Covariates
from jaxlife.data.modes import as_modes, only_of

COLUMNS = ("lower", "upper", "count", "entry", "cutoff")
OPTIONAL_COLUMNS = ("weight", "cluster")  # which are None unless they were given
GivenColumns = Mapping[str, ArrayLike | None]  # any columns besides the times
Kept = dict[str, Any]


def checked(
    checks: Checks, lower: Floats, upper: Floats, given: GivenColumns, exit_time: Floats
) -> tuple[Kept, Floats]:
    """The columns, and the times of any inspections that only rows with a count of 0 tell of."""
    if not (rows := len(lower)):
        raise DataError("the sample has no rows")

    def column(name: str, default: float) -> Floats:
        values = given.get(name)
        return np.full(rows, default) if values is None else as_column(name, values, rows)

    count, entry, cutoff = column("count", 1.0), column("entry", 0.0), column("cutoff", np.inf)
    if given.get("count") is not None:
        checks.times("count", count)
    if given.get("entry") is not None or given.get("cutoff") is not None:
        lower, upper = checks.cut_to_window(lower, upper, entry, cutoff, exit_time)
    numbers = dict(zip(COLUMNS, (lower, upper, count, entry, cutoff), strict=True))
    informative = (count > 0) & ((lower > 0) | (upper < np.inf))
    if given.get("weight") is not None:
        numbers["weight"] = weight = column("weight", 1.0)
        checks.times("weight", weight)
        informative = informative & (weight > 0)
    checks.whole(
        ~informative.any(), "the sample has no rows but ones with a count of 0 or censored at 0"
    )
    unwatched = (lower == entry) & ((lower == upper) | (upper == np.inf))
    checks.whole(
        (unwatched | ~informative).all(),
        "every unit leaves at the moment it enters, so there is no time at risk",
    )
    cluster = given.get("cluster")
    labels = {} if cluster is None else {"cluster": as_labels("cluster", cluster, rows)}
    table, mode = given.get("covariates"), given.get("mode")
    covariates = None if table is None else Covariates.of(table, rows)
    modes = None if mode is None else as_modes(mode, rows)
    for values, *_ in covariates.columns.values() if covariates else ():
        if (xp := namespace(values)) is not np:  # one traced column makes the sample traced
            numbers["lower"] = xp.asarray(lower, xp.result_type(values, lower))
    if namespace(*numbers.values()) is not np:
        spoiled = checks.spoiled(numbers, (upper == 0) & informative)
        return {**spoiled, **labels, "covariates": covariates, "_modes": modes}, np.empty(0)
    kept = _only(informative, numbers, labels)
    if covariates is not None:
        kept["covariates"] = covariates if informative.all() else covariates.take(informative)
    if modes is not None:
        kept["_modes"] = only_of(modes, informative, upper < np.inf)
    idle = ~informative & (lower > 0) & (lower < upper) & (upper < np.inf)
    return kept, np.union1d(lower[idle], upper[idle]) if idle.any() else np.empty(0)


def _only(rows: Flags | Indices, numbers: dict[str, Floats], labels: dict[str, Indices]) -> Kept:
    kept: Kept = {name: column[rows] for name, column in numbers.items()}
    kept |= {name: as_labels(name, x[rows], len(kept["lower"])) for name, x in labels.items()}
    for column in kept.values():
        column.flags.writeable = False
    return kept


def rows_kept(kept: Mapping[str, Any], rows: Indices) -> Kept:
    """Some rows of the columns that `checked` gave."""
    given = [name for name in (*COLUMNS, *OPTIONAL_COLUMNS) if kept.get(name) is not None]
    numbers = {name: kept[name] for name in given if name != "cluster"}
    some = _only(rows, numbers, {name: kept[name] for name in given if name == "cluster"})
    if kept.get("covariates") is not None:
        some["covariates"] = kept["covariates"].take(rows).trimmed()
    if (modes := kept.get("_modes")) is not None:
        some["_modes"] = as_modes(modes._replace(values=modes.values[rows]).decoded(), len(rows))
    return some
