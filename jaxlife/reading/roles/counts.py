"""Find the column that says how many units each row stands for."""

import numpy as np

from jaxlife.reading.questions import Question
from jaxlife.reading.roles import names
from jaxlife.reading.roles.assignment import Assignment
from jaxlife.reading.roles.summary import ColumnSummary, ignoring
from jaxlife.reading.roles.truncation import as_bound
from jaxlife.reading.wording import vocabulary

_WEIGHTS = vocabulary("weight weights w wt")
# "Pump number" names a pump, and "number of pumps" counts them.
_NUMBER = vocabulary("no nr num number")
_PROBE_ROWS = 1000


def find_counts(assignment: Assignment) -> None:
    """Take it by its name, or ask about one that looks like it."""
    if assignment.has("count", "failures"):
        return
    usual = assignment.free("count")
    assignment.take(
        "count", [e for e in usual if not e.rank or (e.is_whole and not e.is_row_number)]
    )
    for each in () if assignment.has("count") else assignment.free():
        if each in usual or _could_be_counts(each, assignment):
            raise Question(
                f"{each.label} may be the number of units in each row",
                each.taken_as("count"),
                *([] if _is_named_as_counts(each) else as_bound(each, assignment)),
                ignoring([each], "each row is one unit"),
            )


def _could_be_counts(column: ColumnSummary, assignment: Assignment) -> bool:
    if not column.is_numeric:
        # Counts such as "3 pcs" must be corrected, not dropped.
        starts_with_number = bool(column.cells) and all(cell[0].isdigit() for cell in column.cells)
        return starts_with_number and column.says(names.TALLY) and not column.is_covariate
    if column.is_row_number or column.codes == {"1"}:
        return False
    if column.words and column.words <= _WEIGHTS | {"case", "sampling"}:
        # Those of bodies and parts are far from 1.
        is_light = column.values.min() <= 5 or column.is_plural
        return bool(is_light and column.says(_WEIGHTS))
    if not column.is_whole or _is_numbering(column):
        return False
    if column.says(names.FAILURE | names.SURVIVAL) and (column.values == 0).any():
        # It counts something else, unless it is 0 just where the marks differ.
        flags = [assignment.roles[x] for x in ("event", "censored") if assignment.has(x)]
        pairs = [set(zip(x.spaced_cells, column.throughout == 0, strict=True)) for x in flags]
        return any(len(each) == len(dict(each)) for each in pairs)
    if _is_named_as_counts(column):
        return True
    if column.is_identifier or column.is_covariate or column.says(names.TIME | names.CAUSE):
        return False
    if column.role or not column.filled.all() or _has_repeated_rows(assignment, column):
        return False
    time = assignment.roles.get("time") or assignment.roles.get("lower")
    if time is not None and time.has_ranges:
        return True
    if column.values.min() < 1 or len(column.values) < 3:
        return False
    if column.is_plural or column.says(names.COUNT | names.FAILURE):
        return bool(column.values.min() <= 20)
    is_sorted = time is not None and not (np.diff(time.by_row) < 0).any()
    return _is_spread_like_counts(column, is_sorted)


def _is_numbering(column: ColumnSummary) -> bool:
    """Whether the values label the rows, in any order."""
    values = np.sort(column.values)
    if len(set(values)) < len(values) or not column.says(_NUMBER) or column.is_plural:
        return False
    if column.words <= _NUMBER:
        return bool(values[0] > 20 or (len(values) > 2 and (np.diff(values) == 1).all()))
    return names.words(column.column.name)[-1] in _NUMBER and not column.says(names.FAILURE)


def _is_named_as_counts(column: ColumnSummary) -> bool:
    if column.says_only(names.COUNT | names.EXAMINED):
        return not column.is_identifier or column.says(names.COUNT | names.INSPECTION)
    if column.says(names.COUNT) and column.says_only(names.FAILURE | names.SURVIVAL):
        return True
    # "Unit count" and "batch size" count units, but "cell count" and "tumour size" do not.
    allowed = names.COUNT | names.GROUP | names.IDENTIFIER | names.OUTCOME | {"size", "time"}
    is_number_of = column.says(names.TALLY | {"size"}) or (
        column.says(names.COUNT) and column.says(names.FILLERS)
    )
    return is_number_of and column.says_only(allowed)


def _is_spread_like_counts(column: ColumnSummary, is_sorted: bool) -> bool:
    values, sizes = column.values, np.unique(column.values)
    if sizes[-1] < 3 or sizes[0] > 5:
        return False
    # Group codes use their few values about equally, while counts are mostly small.
    is_mostly_one = 2 * (values == 1).sum() > len(values)
    is_coded = sizes[-1] == len(sizes) or (len(sizes) <= 3 and sizes[-1] < 10)
    if is_coded and not is_mostly_one:
        return False
    is_stepped = (np.diff(values) >= 0).all() or (np.diff(values) <= 0).all()
    has_crowd = sizes[-1] >= 3 * np.median(values) and sizes[0] == 1
    return bool(has_crowd or (is_sorted and not is_stepped))


def _has_repeated_rows(assignment: Assignment, counts: ColumnSummary) -> bool:
    """Whoever counts equal rows leaves no two alike."""
    others = [
        each for each in assignment.summaries if each is not counts and not each.is_identifier
    ]
    rows = list(zip(*(each.column.cells[:_PROBE_ROWS] for each in others), strict=True))
    return len(set(rows)) < len(rows)
