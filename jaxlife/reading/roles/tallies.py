"""Find the columns that count each row's failures, and the units that did not fail."""

import numpy as np

from jaxlife.reading.questions import Answer, Question
from jaxlife.reading.roles import names
from jaxlife.reading.roles.assignment import Assignment
from jaxlife.reading.roles.events import as_marks, could_be_marks
from jaxlife.reading.roles.summary import ColumnSummary, ignoring
from jaxlife.reading.wording import vocabulary

_WAYS = {
    "once": "each row has its own units, inspected once at that time",
    "repeated": "the same units were inspected at each time, and the failures are the new ones",
    "cumulative": "the same units were inspected at each time, and the failures are a total so far",
    "continuous": "the failures happened at exactly those times",
}
_CUMULATIVE = vocabulary("cumulative cum cumul accumulated")
# Under these names, a 2 is a code rather than two failures.
_CODED = vocabulary("event failure death")


def find_tallies(assignment: Assignment) -> None:
    """Fill the role of failures, with those of suspensions and count, and ask what they mean."""
    if assignment.has("event", "censored") or assignment.options.values("failure"):
        return
    whole = [each for each in assignment.free() if each.is_whole]
    working = [each for each in whole if each.says_only(names.SURVIVAL)]
    sizes = [each for each in whole if each.values.max() > 1 and not each.is_row_number]
    examined = [each for each in sizes if each.says_only(names.EXAMINED)]
    totals = examined or assignment.free("count") or [e for e in sizes if e.says_only(names.COUNT)]
    totals = [each for each in totals if not each.says(names.FAILURE)]
    if not assignment.has("failures"):
        failed = _failure_counts(assignment, working, bool(examined))
        total = assignment.roles.get("count") or next(iter(totals), None)
        assignment.take("failures", failed or _parts_of(total, assignment))
        if not assignment.has("failures"):
            return
    assignment.take("suspensions", sorted(working, key=lambda e: not e.says(names.WITHDRAWN))[:1])
    assignment.take("count", [each for each in totals if each in assignment.free()])
    if assignment.options.inspections is None:
        _ask_how_failures_were_seen(assignment)


def _failure_counts(
    assignment: Assignment, working: list[ColumnSummary], are_examined: bool
) -> list[ColumnSummary]:
    """The columns named for failures, if they count them rather than mark them."""
    allowed = names.FAILURE | _CUMULATIVE | {"new", "found"}
    failed = [e for e in assignment.free() if e.is_whole and e.says(names.FAILURE)]
    failed = [each for each in failed if each.says_only(allowed)]
    has_marks = any(each not in failed + working for each in assignment.free("event", "censored"))
    if has_marks or not failed:
        return []
    first = failed[0]
    is_counted = first.is_plural or first.says(names.COUNT)
    if first.words <= _CODED and not first.is_measured:
        return []
    has_several = first.values.max() > 1 and (is_counted or first.is_measured)
    overlaps = any(e.values.max() > 1 or (first.by_row * e.by_row > 0).any() for e in working)
    return failed if are_examined or overlaps or (has_several and first.words - _CODED) else []


def _parts_of(total: ColumnSummary | None, assignment: Assignment) -> list[ColumnSummary]:
    """A column of any name that never exceeds the number of units may count their failures."""
    if total is None or assignment.free("event", "censored"):
        return []
    parts = [
        each
        for each in assignment.free()
        if each is not total and each.is_whole and each.is_measured and each.filled.all()
    ]
    parts = [each for each in parts if not each.is_covariate and not each.is_identifier]
    parts = [each for each in parts if not each.says(names.SURVIVAL | names.TIME | names.CAUSE)]
    return [each for each in parts if (each.by_row <= total.by_row).all()][:1]


def _ask_how_failures_were_seen(assignment: Assignment) -> None:
    failed, total = assignment.roles["failures"], assignment.roles.get("count")
    is_chosen = "failures" in assignment.chosen
    columns = {
        x: assignment.roles[x].key
        for x in ("count", "failures", "suspensions")
        if assignment.has(x)
    }
    states = [] if is_chosen else [each for each in assignment.free() if could_be_marks(each)]
    ways = _ways(assignment)
    if not ways and not states and (is_chosen or failed.says(names.FAILURE)):
        return
    answers = [answer for each in states for answer in as_marks(each)]
    answers += [Answer(_WAYS[way], **columns, inspections=way) for way in ways]
    answers += [] if ways else [Answer("it does", **columns)]
    if total is not None and failed.values.max() == 1 and not is_chosen:
        condition = "it only marks the rows whose units all failed"
        answers.append(Answer(condition, event=failed.key, count=total.key))
    answers += [] if is_chosen else [ignoring([failed], "it counts something else")]
    doubt = f"{failed.label} seems to count failures" + "; how were they seen?" * bool(ways)
    raise Question(doubt, *answers)


def _ways(assignment: Assignment) -> list[str]:
    """The kinds of inspection, with the likeliest first; none if there is no doubt."""
    roles = assignment.roles
    failed, total, working = roles["failures"], roles.get("count"), roles.get("suspensions")
    if failed.says(_CUMULATIVE):
        return ["cumulative"]
    if assignment.has("lower") or ("time" in roles and roles["time"].has_ranges):
        return []
    is_inspected = any(each.says(names.INSPECTION) for each in roles.values())
    ways = ["repeated", "continuous"] if is_inspected else ["continuous", "repeated"]
    if working is not None and working.says(names.WITHDRAWN):
        return ways if is_inspected else []
    if (others := total or working) is None:
        return [*ways, "cumulative"]
    # The same units, followed through the rows, dwindle by at least their failures.
    new = np.nan_to_num(failed.by_row)
    dwindles = (np.diff(np.nan_to_num(others.by_row)) <= -(new[:-1] if total else new[1:])).all()
    return [*ways, "cumulative", "once"] if dwindles else ["once", "cumulative", *ways]
