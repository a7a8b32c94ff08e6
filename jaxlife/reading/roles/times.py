"""Find the columns that hold the times."""

from itertools import permutations

import numpy as np

from jaxlife.data.sample import DataError
from jaxlife.reading.cells import marks
from jaxlife.reading.cells.dates import is_date
from jaxlife.reading.cells.marks import INTERVAL
from jaxlife.reading.questions import Answer, Question
from jaxlife.reading.roles import names
from jaxlife.reading.roles.assignment import Assignment, most_telling
from jaxlife.reading.roles.summary import ColumnSummary, are_alike, ignoring, named

_PAIRS = {"lower": "upper", "upper": "lower", "start": "end", "end": "start"}
_VAGUE = 2
_MOST_OFFERED = 6


def find_times(assignment: Assignment) -> None:
    """Fill the role of time, or those of lower and upper, or those of start and end."""
    if not assignment.has("time", *_PAIRS):
        _find_by_name(assignment)
    for role, partner in _PAIRS.items():
        if assignment.has(role) and not assignment.has(partner):
            # "Last inspected" goes with a plain time, and "start" may do for a lower end.
            stand_ins = {"upper": ("end", "time"), "lower": ("start",)}.get(partner, (partner,))
            assignment.take(partner, assignment.free(partner) or assignment.free(*stand_ins))
            if not assignment.has(partner):
                raise DataError(f"{role} needs {partner} too; name that column")


def _find_by_name(assignment: Assignment) -> None:
    lowers, uppers = assignment.free("lower"), assignment.free("upper")
    starts, ends = assignment.free("start"), assignment.free("end")
    times = [each for each in assignment.free("time") if not _has_rival(each, assignment)]
    times = [each for each in times if each.rank < _VAGUE or not (lowers and uppers)]
    inspected = [each for each in lowers if each.says(frozenset({"last"})) and each.is_numeric]
    if inspected and times and _are_ordered(inspected[0], times[0]):
        if "stateendtime" not in (names.simplified(each.column.name) for each in times):
            doubt = f"{inspected[0].label} may start the interval in which each unit failed"
            exact = ignoring(inspected, "the times of failure are exact")
            raise Question(doubt, _as_interval(inspected[0], times[0]), exact)
        assignment.take("lower", inspected)
    elif lowers and uppers and not times:
        assignment.take("lower", lowers)
    elif lowers and uppers and lowers[0].rank == uppers[0].rank == 0:
        answers = _as_interval(lowers[0], uppers[0]), times[0].taken_as("time")
        raise Question("there are both times and intervals", *answers)
    elif times:
        best = most_telling(times)
        if len(best) > 1:
            raise Question(f"{named(best)} could each be the time", *_offers(best, best))
        assignment.take("time", best)
    elif starts and ends:
        assignment.take("start", starts)
        assignment.take("end", ends)
        if assignment.roles["start"].is_numeric or assignment.roles["end"].is_numeric:
            _interpret_numeric_ends(assignment)
    else:
        _find_by_contents(assignment)


def _has_rival(time: ColumnSummary, assignment: Assignment) -> bool:
    """Whether a name such as "age" or "x" is in doubt, as another column could be the time."""
    if time.rank < _VAGUE:
        return False
    if time.words == {"t"} and any(each.words == {"e"} for each in assignment.free("event")):
        return False
    is_lifelines = {"t", "e"} <= {names.simplified(x.column.name) for x in assignment.summaries}
    rivals = (x for x in assignment.free() if not x.role and x.is_measured and not x.is_identifier)
    return is_lifelines or any(rivals)


def _are_ordered(first: ColumnSummary, second: ColumnSummary) -> bool:
    return not (first.by_row > second.by_row).any()


def _as_interval(lower: ColumnSummary, upper: ColumnSummary) -> Answer:
    condition = f"each failure lies between {lower.label} and {upper.label}"
    return Answer(condition, lower=lower.key, upper=upper.key)


def _as_window(entry: ColumnSummary, time: ColumnSummary) -> Answer:
    condition = f"each unit was watched from the age in {entry.label} to that in {time.label}"
    return Answer(condition, entry=entry.key, time=time.key)


def _as_difference(start: ColumnSummary, end: ColumnSummary) -> Answer:
    condition = f"each life runs from {start.label} to {end.label}"
    return Answer(condition, start=start.key, end=end.key)


def _interpret_numeric_ends(assignment: Assignment) -> None:
    start, end = assignment.roles.pop("start"), assignment.roles.pop("end")
    is_open = not {"*", "inf"}.isdisjoint(map(str.casefold, start.column.cells + end.column.cells))
    flags = [each for each in assignment.free("event", "censored") if not each.is_measured]
    has_events = bool(flags) or assignment.has("event", "censored")
    has_counts = assignment.has("count", "failures") or any(
        each.is_whole and each.says_only(names.COUNT | names.FAILURE) for each in assignment.free()
    )
    has_kinds = any(INTERVAL in marks.stated_kinds(x.codes).values() for x in assignment.summaries)
    are_bins = len(start.by_row) > 1 and (start.by_row[1:] == end.by_row[:-1]).all()
    if is_open or has_kinds or (are_bins and has_counts and not has_events):
        assignment.roles |= {"lower": start, "upper": end}
        return
    answers = [_as_interval(start, end), _as_window(start, end), _as_difference(start, end)]
    # Day numbers are far larger than the lives between them.
    if start.by_row.min() > 5 * np.nan_to_num(end.by_row - start.by_row).max():
        answers.reverse()
    elif has_events and not are_bins:
        answers.append(answers.pop(0))
    raise Question(f"{named([start, end])} hold numbers, not dates", *answers)


def _find_by_contents(assignment: Assignment) -> None:
    free = assignment.free()
    rest = [each for each in free if each.column.name or not each.is_row_number]
    if len(rest) == 1 and (not rest[0].role or (rest[0].role == "event" and rest[0].is_measured)):
        assignment.roles["time"] = rest[0]
        return
    numeric = [
        each
        for each in free
        if each.is_numeric
        and (each.role in ("", "time", "end") or (each.role != "censored" and each.is_measured))
    ]
    failed = [each for each in numeric if each.says(names.FAILURE)]
    working = [each for each in free if each.says(names.SURVIVAL) and each not in failed]
    others = [each for each in numeric if each not in failed + working]
    are_counts = any((each.values == 0).any() for each in failed + working)
    if "failures" in assignment.roles and not others and assignment.options.inspections is None:
        assignment.roles["time"] = assignment.roles.pop("failures")
        return
    is_listed = len(failed) == 1 and (working or assignment.has("suspensions")) and not are_counts
    if is_listed and all(each.says(names.IDENTIFIER) or each.is_covariate for each in others):
        assignment.roles["time"] = failed[0]
        return
    raise _which_is_the_time(numeric, assignment)


def _which_is_the_time(numeric: list[ColumnSummary], assignment: Assignment) -> Exception:
    """Offer every column that could be. Their names only put them in order."""

    def unlikeliness(each: ColumnSummary) -> tuple[bool, ...]:
        is_other = each.is_covariate and each.role != "time"
        is_count = each.says_only(names.COUNT | names.EXAMINED | names.FAILURE)
        is_timed = each.says(names.TIME) or each.has_limits
        return each.is_identifier, is_count or not each.is_measured, is_other, not is_timed

    ranked = sorted((each for each in numeric if not each.is_row_number), key=unlikeliness)
    likely = [each for each in ranked if each.is_measured and not each.says(names.IDENTIFIER)]
    ranked = [each for each in ranked if each in likely or each.says(names.TIME)] or ranked
    free = assignment.free()
    answers = _offers(ranked, [x for x in ranked if unlikeliness(x) == unlikeliness(ranked[0])])
    dated = [each for each in free if each.cells and is_date(each.cells[0])]
    answers[:0] = [_as_difference(*pair) for pair in permutations(dated[:3], 2)]
    if not answers:
        return DataError(f"no column holds numbers that look like times: {named(free)}")
    is_block = len(likely) == len(free) > 1 and not assignment.options.chosen
    if is_block and (not free[0].column.name or are_alike([each.values for each in free])):
        answers.append(Answer("every number is a time", layout="list"))
    has_names = any(each.column.name for each in free)
    doubt = "no column has a usual name for the time" if has_names else "there is no header"
    is_certain = len(answers) == len(ranked) == 1 and not any(unlikeliness(ranked[0])[:3])
    return Question(f"{doubt}; which column holds the times?", *answers, is_certain=is_certain)


def _offers(candidates: list[ColumnSummary], likeliest: list[ColumnSummary]) -> list[Answer]:
    """Each candidate as the time, and the ways to read two of them as a pair."""
    answers = [each.taken_as("time") for each in candidates[:_MOST_OFFERED]]
    pair = sorted(likeliest if len(likeliest) == 2 else candidates, key=lambda x: x.column.position)
    if len(pair) != 2 or not _are_ordered(*pair):
        return answers
    first, second = pair
    is_open = not np.isfinite(second.by_row).all() or (first.by_row == second.by_row).any()
    pairs = [form(first, second) for form in (_as_interval, _as_window, _as_difference)]
    is_alike = first.words & second.words or not (first.words or second.words)
    return pairs + answers if is_open or is_alike else answers + pairs
