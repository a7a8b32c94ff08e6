"""Rows that count their failures, and the units that did not fail."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from jaxlife._arrays import Floats, Indices
from jaxlife.data.sample import DataError
from jaxlife.reading.cells.grid import Roles, main_column
from jaxlife.reading.roles import names

_ACCOUNTS = {
    "once": "Each row's units were inspected once: its failures are left-censored.",
    "repeated": "Each row's failures lie between the previous time and its own.",
    "cumulative": "The failures are a running total; new ones lie between two rows' times.",
    "continuous": "Each row's failures happened at its time, and its suspensions left then.",
    "intervals": "Each row's failures lie in its interval, and its suspensions left at its end.",
}


def split_tallies(
    arrays: dict[str, Floats],
    roles: Roles,
    conditions: Sequence[ArrayLike],
    inspections: str | None,
    notes: list[str],
) -> tuple[Floats, Floats, Floats]:
    """The lower ends, upper ends and counts: every row's failures, then every row's survivors.

    Rows can follow the same units only under the same `conditions`: their groups and covariates.
    """
    lower, upper = arrays["lower"].copy(), arrays["upper"]
    way = inspections or "continuous"
    if (lower != upper).any() and way != "once":
        way = "once" if not lower.any() else "intervals"
    failed = arrays.get("failures", arrays.get("count", np.ones(len(lower)))).copy()
    total = arrays.get("count") if "failures" in arrays else None
    working = arrays.get("suspensions", np.zeros(len(lower))).copy()
    if way == "once":
        if total is None and "suspensions" not in roles:
            raise DataError("units inspected once need a column of counts or of suspensions too")
        lower[:] = 0
        if total is not None and "suspensions" in roles:
            roles["count"].refuse(total != failed + working, "is not the sum of the other counts")
        working = working if total is None else total - failed
    else:
        is_withdrawn = "suspensions" in roles and not names.WITHDRAWN.isdisjoint(
            names.words(roles["suspensions"].name)
        )
        is_sequence = way in ("repeated", "cumulative") or total is not None
        for rows in _series(roles, conditions, upper, is_sequence):
            if way in ("repeated", "cumulative"):
                lower[rows] = np.r_[0, upper[rows][:-1]]
            if way == "cumulative":
                failed[rows] = np.diff(failed[rows], prepend=0)
            # "Surviving" counts the same units again in every row, where "withdrawn" does not.
            are_left = (np.diff(working[rows]) <= -failed[rows][1:]).all() and not is_withdrawn
            if total is not None:
                working[rows] = _withdrawn(total[rows], failed[rows], working[rows] * is_withdrawn)
            elif "suspensions" in roles and are_left and len(rows) > 1:
                working[rows] = _withdrawn(working[rows] + failed[rows], failed[rows], np.zeros(1))
                notes.append(f"Took {roles['suspensions'].label} as the units left at each time.")
    if "failures" in roles:
        roles["failures"].refuse(failed < 0, "is less than the running total before it")
    if total is not None:
        roles["count"].refuse(working < 0, "is too few for the failures and the units that follow")
    notes.append(_ACCOUNTS[way])
    last_seen = np.where(upper < np.inf, upper, lower)
    ends = np.r_[upper, np.full(len(upper), np.inf)]
    return np.r_[lower, last_seen], ends, np.r_[failed, working]


def _series(
    roles: Roles, conditions: Sequence[ArrayLike], times: Floats, must_rise: bool
) -> list[Indices]:
    """The rows of each group."""
    columns = [np.zeros(len(times)), *conditions]
    codes = [np.unique(column, return_inverse=True)[1] for column in columns]
    labels = np.unique(codes, axis=1, return_inverse=True)[1].ravel()
    series = np.split(np.argsort(labels, kind="stable"), np.bincount(labels).cumsum()[:-1])
    early = np.zeros(len(times), dtype=bool)
    for rows in series if must_rise else ():
        early[rows[1:]] = times[rows[1:]] <= times[rows[:-1]]
    main_column(roles).refuse(early, "is not after the time above, as the same units' must be")
    return series


def _withdrawn(at_risk: Floats, failed: Floats, known: Floats) -> Floats:
    """How many units leave unfailed after each row. A constant count is the starting number."""
    if len(at_risk) > 1 and (at_risk == at_risk[0]).all():
        return np.r_[known[:-1], at_risk[0] - failed.sum() - known[:-1].sum()]
    return at_risk - failed - np.r_[at_risk[1:], 0]
