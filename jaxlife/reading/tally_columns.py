"""Find the columns that count each row's failures, and the units that did not fail."""

import numpy as np

from jaxlife.reading import names
from jaxlife.reading.questions import Answer, Question
from jaxlife.reading.roles import vocabulary
from jaxlife.reading.survey import Casting, Survey, ignoring

_WAYS = {
    "once": "each row has its own units, inspected once at that time",
    "repeated": "the same units were inspected at each time, and the failures are the new ones",
    "cumulative": "the same units were inspected at each time, and the failures are a total so far",
    "continuous": "the failures happened at exactly those times",
}
_CUMULATIVE = vocabulary("cumulative cum cumul accumulated")
# Under these names, a 2 is a code rather than two failures.
_CODED = vocabulary("event failure death")


def find_tallies(casting: Casting) -> None:
    """Fill the role of failures, with those of suspensions and count, and ask what they mean."""
    if casting.has("event", "censored") or casting.options.failure_codes:
        return
    whole = [each for each in casting.free() if each.is_whole]
    working = [each for each in whole if each.says_only(names.SURVIVAL)]
    sizes = [each for each in whole if each.values.max() > 1 and not each.is_row_number]
    examined = [each for each in sizes if each.says_only(names.EXAMINED)]
    totals = examined or casting.free("count") or [e for e in sizes if e.says_only(names.COUNT)]
    totals = [each for each in totals if not each.says(names.FAILURE)]
    if not casting.has("failures"):
        failed = _failure_counts(casting, working, bool(examined))
        total = casting.roles.get("count") or next(iter(totals), None)
        casting.take("failures", failed or _parts_of(total, casting))
        if not casting.has("failures"):
            return
    casting.take("suspensions", sorted(working, key=lambda e: not e.says(names.WITHDRAWN))[:1])
    casting.take("count", [each for each in totals if each in casting.free()])
    if casting.options.inspections is None:
        _ask_how_failures_were_seen(casting)


def _failure_counts(casting: Casting, working: list[Survey], are_examined: bool) -> list[Survey]:
    """The columns named for failures, if they count them rather than mark them."""
    allowed = names.FAILURE | _CUMULATIVE | {"new", "found"}
    failed = [e for e in casting.free() if e.is_whole and e.says(names.FAILURE)]
    failed = [each for each in failed if each.says_only(allowed)]
    has_marks = any(each not in failed + working for each in casting.free("event", "censored"))
    if has_marks or not failed:
        return []
    first = failed[0]
    is_counted = first.is_plural or first.says(names.COUNT)
    if first.words <= _CODED and not first.is_measured:
        return []
    has_several = first.values.max() > 1 and (is_counted or first.is_measured)
    overlaps = any(e.values.max() > 1 or (first.by_row * e.by_row > 0).any() for e in working)
    return failed if are_examined or overlaps or (has_several and first.words - _CODED) else []


def _parts_of(total: Survey | None, casting: Casting) -> list[Survey]:
    """A column of any name that never exceeds the number of units may count their failures."""
    if total is None or casting.free("event", "censored"):
        return []
    parts = [
        each
        for each in casting.free()
        if each is not total and each.is_whole and each.is_measured and each.filled.all()
    ]
    parts = [each for each in parts if not each.is_covariate and not each.is_identifier]
    parts = [each for each in parts if not each.says(names.SURVIVAL | names.TIME | names.CAUSE)]
    return [each for each in parts if (each.by_row <= total.by_row).all()][:1]


def _ask_how_failures_were_seen(casting: Casting) -> None:
    failed, total = casting.roles["failures"], casting.roles.get("count")
    is_sure = failed.says(names.FAILURE) or "failures" in casting.options.columns
    columns = casting.keys("count", "failures", "suspensions")
    ways = _likely_ways(casting)
    answers = [Answer(_WAYS[way], **columns, inspections=way) for way in ways]
    if not ways:
        if is_sure:
            return
        answers = [Answer("it does", **columns)]
    doubt = f"{failed.label} seems to count failures" + "; how were they seen?" * bool(ways)
    if len(columns) == 1:
        doubt += " No column counts the units that did not fail, so every unit will be a failure"
    if not is_sure:
        answers.append(ignoring([failed], "it counts something else"))
    elif total is not None and failed.values.max() == 1 and not total.says(names.INSPECTION):
        condition = "it only marks the rows whose units all failed"
        answers.append(Answer(condition, event=failed.key, count=total.key))
    raise Question(doubt, *answers)


def _likely_ways(casting: Casting) -> list[str]:
    """The kinds of inspection that suit the names and the numbers; none if there is no doubt."""
    roles = casting.roles
    failed, total, working = roles["failures"], roles.get("count"), roles.get("suspensions")
    if failed.says(_CUMULATIVE):
        return ["cumulative"]
    if casting.has("lower") or ("time" in roles and roles["time"].has_ranges):
        return []
    is_inspected = any(each.says(names.INSPECTION) for each in roles.values())
    in_sequence = ["repeated"] if is_inspected else ["continuous", "repeated"]
    if working is not None and working.says(names.WITHDRAWN):
        return in_sequence if is_inspected else []
    if total is None and working is None:
        return [*in_sequence, "cumulative"]
    new = np.nan_to_num(failed.by_row)
    left = total.by_row - new if total is not None else np.nan_to_num(roles["suspensions"].by_row)
    # The same units, followed through the rows, dwindle by just their failures.
    is_followed = len(new) > 1 and (np.diff(left) == -new[1:]).all()
    if is_followed or not left[:-1].any() or (total is not None and "risk" in total.words):
        return in_sequence
    if (np.diff(left + new) == 0).all():
        return ["once", "cumulative", *in_sequence * (total is not None)]
    return ["once", *in_sequence * bool((np.diff(left) <= -new[1:]).all())]
