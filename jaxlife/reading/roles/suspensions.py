"""Find a second column of times, for the units that had not failed."""

import numpy as np

from jaxlife.reading.cells import marks
from jaxlife.reading.questions import Answer, Question
from jaxlife.reading.roles import names
from jaxlife.reading.roles.assignment import Assignment
from jaxlife.reading.roles.summary import ColumnSummary, ignoring
from jaxlife.reading.roles.truncation import as_bound


def find_suspensions(assignment: Assignment) -> None:
    """Take such a column where its name and its gaps agree, and ask where only one suggests it."""
    if assignment.has("event", "censored", "failures", "suspensions") or not assignment.has("time"):
        return
    flags = [each for each in assignment.free() if marks.looks_like_events(each.codes)]
    if any(each.role in ("event", "censored") or marks.stated_kinds(each.codes) for each in flags):
        return
    free = [each for each in assignment.free() if each.is_numeric and not each.is_identifier]
    for each in free:
        _ask_about_withdrawals(each)
        if each.is_measured and _holds_suspensions(each, assignment, len(free) == 1):
            assignment.roles["suspensions"] = each
            return


def _ask_about_withdrawals(column: ColumnSummary) -> None:
    """Progressive censoring lists the number of units removed at each failure."""
    is_count = column.is_whole and column.says_only(names.WITHDRAWN) and (column.values == 0).any()
    if is_count and column.values.max() > 1 and (column.is_measured or not column.role):
        condition = "it counts the units withdrawn, still working, at each failure"
        answer = Answer(condition, suspensions=column.key, inspections="continuous")
        raise Question(
            f"{column.label} may count censored units", answer, ignoring([column], "not")
        )


def _holds_suspensions(column: ColumnSummary, assignment: Assignment, is_only_other: bool) -> bool:
    time = assignment.roles["time"]
    if column.is_covariate or column.says(names.COUNT):
        return False
    is_named = column.says(names.SURVIVAL) and column.role != "time"
    is_plain = is_named and column.words <= names.SURVIVAL | names.TIME | names.FILLERS
    is_either_or = bool((time.filled != column.filled).all())
    # Two lists side by side have gaps only at the foot.
    are_lists = all((np.diff(each.filled.astype(int)) <= 0).all() for each in (time, column))
    is_pair = are_lists and is_only_other
    shortfall = int(time.filled.sum() - column.filled.sum()) if is_pair else 0
    if is_plain and (is_either_or or shortfall or (is_pair and time.says(names.FAILURE))):
        return True
    # "Operating hours" may be a covariate, but hardly beside "Hours to failure".
    is_likely = is_named and (column.says(names.WITHDRAWN) or time.says(names.FAILURE))
    is_suspect = is_likely or (is_plain and "operating" not in column.words)
    # One missing value at the foot of a covariate is chance.
    is_ragged = shortfall not in (0, 1) or (shortfall == 1 and column.says(names.TIME))
    is_sequel = is_pair and set() < time.words <= column.words and not column.says(names.BOUND)
    if not (is_either_or or is_ragged or is_sequel or (is_suspect and are_lists)):
        return False
    doubt = f"{column.label} may hold more times"
    answers = [Answer("each is another unit, which had not failed", suspensions=column.key)]
    answers += as_bound(column, assignment)
    if not is_named and len(column.column.grid.row(0)) <= 2:
        answers.append(Answer("every number is a time of failure", layout="list"))
    raise Question(doubt, *answers, ignoring([column], "they are no part of this sample"))
