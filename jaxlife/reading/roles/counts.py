"""Find the column that says how many units each row stands for."""

import numpy as np

from jaxlife.reading.questions import Question
from jaxlife.reading.roles import names
from jaxlife.reading.roles.assignment import Assignment
from jaxlife.reading.roles.summary import ColumnSummary, ignoring
from jaxlife.reading.roles.truncation import as_bound
from jaxlife.reading.wording import vocabulary

_WEIGHTS = vocabulary("weight weights w wt")
_PROBE_ROWS = 1000


def find_counts(assignment: Assignment) -> None:
    """Take it by its name, or ask about one that looks like it."""
    if assignment.has("count", "failures"):
        return
    usual = assignment.free("count")
    plain = [e for e in usual if not e.rank or (e.is_whole and not e.is_row_number)]
    assignment.take("count", plain)
    for each in () if assignment.has("count") else assignment.free():
        if each in usual or _could_be_counts(each, assignment):
            raise Question(
                f"{each.label} may be the number of units in each row",
                each.taken_as("count"),
                *([] if each.says(names.COUNT) else as_bound(each, assignment)),
                ignoring([each], "each row is one unit"),
            )


def _could_be_counts(column: ColumnSummary, assignment: Assignment) -> bool:
    if not column.is_numeric:
        # Counts such as "3 pcs" must be corrected, not dropped.
        starts_with_number = bool(column.cells) and all(cell[0].isdigit() for cell in column.cells)
        return starts_with_number and column.says(names.TALLY) and not column.is_covariate
    values, sizes = column.values, np.unique(column.values)
    if column.says(_WEIGHTS) and column.words <= _WEIGHTS | {"case", "sampling"}:
        # Those of bodies and parts are far from 1.
        return bool((sizes[0] <= 5 or column.is_plural) and column.codes != {"1"})
    is_run = len(values) > 2 and sizes[-1] - sizes[0] + 1 == len(sizes) == len(values)
    if not column.is_whole or column.codes == {"1"} or column.is_row_number:
        return False
    if column.says(names.FAILURE | names.SURVIVAL) and sizes[0] == 0:
        # It counts something else, unless it is 0 just where the marks differ.
        flags = [assignment.roles[x] for x in ("event", "censored") if assignment.has(x)]
        pairs = [set(zip(x.spaced_cells, column.throughout == 0, strict=True)) for x in flags]
        return any(len(each) == len(dict(each)) for each in pairs)
    # "Pump number" names each pump once, where "number of pumps" counts them.
    last = names.words(column.column.name)[-1:]
    if last in (["no"], ["nr"], ["number"]) and not column.says(names.FAILURE):
        is_distinct = len(sizes) == len(values) and (is_run or sizes[0] > 20)
        return column.words <= names.COUNT and not is_distinct
    units = names.COUNT | names.EXAMINED
    things = names.GROUP | names.IDENTIFIER | names.OUTCOME | names.FAILURE | names.SURVIVAL
    if column.says(units) and column.says_only(units | things | {"time"}):
        return column.says(units - names.IDENTIFIER)
    if column.is_identifier or column.is_covariate or column.says(names.TIME | names.CAUSE):
        return False
    if column.role or not column.filled.all() or _has_repeated_rows(assignment, column):
        return False
    time = assignment.roles.get("time") or assignment.roles.get("lower")
    if time is not None and time.has_ranges:
        return True
    if sizes[0] < 1 or len(values) < 3:
        return False
    if column.is_plural or column.says(names.COUNT | names.FAILURE):
        return bool(sizes[0] <= 20)
    # Group codes use their few values about equally, while counts are mostly small.
    is_coded = sizes[-1] == len(sizes) or (len(sizes) <= 3 and sizes[-1] < 10)
    if sizes[-1] < 3 or sizes[0] > 5 or (is_coded and np.median(values) > 1):
        return False
    is_sorted = time is not None and not (np.diff(time.by_row) < 0).any()
    is_stepped = (np.diff(values) >= 0).all() or (np.diff(values) <= 0).all()
    has_crowd = sizes[-1] >= 3 * np.median(values) and sizes[0] == 1
    return bool(has_crowd or (is_sorted and not is_stepped))


def _has_repeated_rows(assignment: Assignment, counts: ColumnSummary) -> bool:
    """Whoever counts equal rows leaves no two alike."""
    others = [x for x in assignment.summaries if x is not counts and not x.is_identifier]
    rows = list(zip(*(each.column.cells[:_PROBE_ROWS] for each in others), strict=True))
    return len(set(rows)) < len(rows)
