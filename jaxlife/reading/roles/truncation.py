"""Ask about an unused column that could be an entry or a cutoff.

Such a column bounds the times: they come near it, but never cross it.
"""

import numpy as np

from jaxlife.data.sample import Floats
from jaxlife.reading.cells.dates import ORDERS, is_date, seconds
from jaxlife.reading.questions import Answer, Question
from jaxlife.reading.roles import names
from jaxlife.reading.roles.assignment import Assignment
from jaxlife.reading.roles.summary import ColumnSummary, ignoring
from jaxlife.reading.wording import as_typed

# Ratios of the smaller of a time and its bound to the larger, which a tenth of the rows reach.
_NEAR, _SAME_SCALE = 0.5, 0.1
# How many rows would cross the bound if it were unrelated to the times.
_MANY_CROSSINGS = 3
_LARGEST_CODE = 9
_MOST_RUNOUTS = 12


def ask_about_truncation(assignment: Assignment) -> None:
    for each in assignment.free():
        if answers := as_bound(each, assignment):
            doubt = f"{each.label} bounds the times, so it may say when each unit was watched"
            raise Question(doubt, *answers, ignoring([each], "it has no bearing on that"))


def as_bound(column: ColumnSummary, assignment: Assignment) -> list[Answer]:
    """The roles as a bound that a column's contents suit."""
    roles = assignment.roles
    open_roles = [role for role in ("entry", "cutoff") if role not in roles]
    if "start" in roles and column.cells and all(map(is_date, column.cells[:5])):
        return [column.taken_as(x) for x in open_roles if _bounds_dates(column, assignment, x)]
    if "start" in roles or not column.is_numeric or column.is_identifier:
        return []
    time = roles.get("time") or roles["upper"]
    units = {names.unit_in(each.column.name)[:1].lower() for each in (time, column)}
    times, bounds = time.throughout, column.throughout
    if "lower" in roles:
        times = np.where(times < np.inf, times, roles["lower"].throughout)
    if len(units - {""}) > 1 or not (known := (times > 0) & np.isfinite(times + bounds)).any():
        return []
    times, bounds, answers = times[known], bounds[known], []
    if (bounds < 0).any() or (times == bounds).all() or not bounds.any():
        return []
    if "entry" in open_roles and _is_bound(column, bounds, times):
        answers.append(column.taken_as("entry"))
    # Data with a cutoff seldom have survivors, so beside marks it takes more to suggest one.
    is_marked = assignment.has("event", "censored")
    if "cutoff" in open_roles and _is_bound(column, times, bounds, needs_name=is_marked):
        ends = np.unique(times[times == bounds])
        # Beside marks, a bound that some units reach is only the planned end of their test.
        answers += [] if is_marked and len(ends) else [column.taken_as("cutoff")]
        is_only_there = not np.isin(times[times < bounds], ends).any()
        if 0 < len(ends) <= _MOST_RUNOUTS and is_only_there and not is_marked:
            runouts = [as_typed(end) for end in ends]
            condition = "the units that reached it had not failed"
            answers.insert(0, Answer(condition, runout=runouts, ignore=column.key))
    return answers


def _is_bound(column: ColumnSummary, early: Floats, late: Floats, needs_name: bool = False) -> bool:
    by_chance = np.searchsorted(np.sort(late), early).sum() / len(late)
    # A few slips in a long file must not hide a bound.
    if (early > late).sum() > by_chance / 20:
        return False
    if by_chance >= _MANY_CROSSINGS or column.says(names.BOUND):
        return True
    is_timed = column.says(names.TIME) and (by_chance > 0 or not column.words <= names.COVARIATE)
    if not is_timed and (column.is_covariate or needs_name):
        return False
    with np.errstate(all="ignore"):
        ratio = np.quantile((early / late)[early > 0], 0.9, method="higher")
        rises = len(late) > 3 and np.corrcoef(early, late)[0, 1] > 0.5
    if is_timed or by_chance >= 0.5:
        return bool(ratio >= (_SAME_SCALE if is_timed else _NEAR / 2))
    is_coded = column.is_whole and column.values.max() <= _LARGEST_CODE
    # An entry of 0 is a unit that was watched from new.
    return not is_coded and bool(ratio >= (_SAME_SCALE if rises or not early.all() else _NEAR))


def _bounds_dates(column: ColumnSummary, assignment: Assignment, role: str) -> bool:
    columns = (assignment.roles["start"], assignment.roles["end"], column)
    for order in ORDERS:
        start, end, date = (np.array([seconds(x, order) for x in c.spaced_cells]) for c in columns)
        if (
            role == "entry"
            and (date > start).any()
            and (date < end).any()
            and not (date > end).any()
        ):
            return True
        if role == "cutoff" and (date >= end).all() and (date > end).any():
            return not assignment.has("event", "censored")
    return False
