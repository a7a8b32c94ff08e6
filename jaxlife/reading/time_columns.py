"""Find the columns that hold the times."""

from itertools import combinations

import numpy as np

from jaxlife.data.sample import DataError
from jaxlife.reading import marks, names
from jaxlife.reading.headerless import are_alike
from jaxlife.reading.marks import Fate
from jaxlife.reading.questions import Answer, Question
from jaxlife.reading.survey import Casting, Survey, ignoring, named

_PAIRS = {"lower": "upper", "upper": "lower", "start": "end", "end": "start"}
_VAGUE = 2
_MOST_OFFERED = 6


def find_times(casting: Casting) -> None:
    """Fill the role of time, or those of lower and upper, or those of start and end."""
    if not casting.has("time", *_PAIRS):
        _find_by_name(casting)
    for role, partner in _PAIRS.items():
        if casting.has(role) and not casting.has(partner):
            # "Last inspected" goes with a plain time, and "start" may do for a lower end.
            stand_ins = {"upper": ("end", "time"), "lower": ("start",)}.get(partner, (partner,))
            casting.take(partner, casting.free(partner) or casting.free(*stand_ins))
            if not casting.has(partner):
                raise DataError(f"{role} needs {partner} too; name that column")


def _find_by_name(casting: Casting) -> None:
    lowers, uppers = casting.free("lower"), casting.free("upper")
    starts, ends = casting.free("start"), casting.free("end")
    times = [each for each in casting.free("time") if not _has_rival(each, casting)]
    inspected = [each for each in lowers if each.says(frozenset({"last"})) and each.is_numeric]
    if inspected and times and _are_ordered(inspected[0], times[0]):
        if "stateendtime" not in (names.simplified(each.column.name) for each in times):
            doubt = f"{inspected[0].label} may start the interval in which each unit failed"
            exact = ignoring(inspected, "the times of failure are exact")
            raise Question(doubt, _as_interval(inspected[0], times[0]), exact)
        casting.take("lower", inspected)
    elif lowers and uppers and not times:
        casting.take("lower", lowers)
    elif lowers and uppers and lowers[0].rank == uppers[0].rank == 0:
        answers = _as_interval(lowers[0], uppers[0]), times[0].taken_as("time")
        raise Question("there are both times and intervals", *answers)
    elif times:
        best = [each for each in times if each.rank == min(each.rank for each in times)]
        if len(best) > 1:
            raise Question(f"{named(best)} could each be the time", *_offers(best, casting))
        casting.take("time", best)
    elif starts and ends:
        casting.take("start", starts)
        casting.take("end", ends)
        if casting.roles["start"].is_numeric or casting.roles["end"].is_numeric:
            _interpret_numeric_ends(casting)
    else:
        _find_by_contents(casting)


def _has_rival(time: Survey, casting: Casting) -> bool:
    """Whether a name such as "age" or "x" is in doubt, as another column could be the time."""
    if time.rank < _VAGUE:
        return False
    if time.words == {"t"} and any(each.words == {"e"} for each in casting.free("event")):
        return False
    is_lifelines = {"t", "e"} <= {names.simplified(each.column.name) for each in casting.surveys}
    return is_lifelines or any(
        not each.role and each.is_measured and not each.is_identifier for each in casting.free()
    )


def _are_ordered(first: Survey, second: Survey) -> bool:
    return not (first.by_row > second.by_row).any()


def _as_interval(lower: Survey, upper: Survey) -> Answer:
    condition = f"each failure lies between {lower.label} and {upper.label}"
    return Answer(condition, lower=lower.key, upper=upper.key)


def _as_window(entry: Survey, time: Survey) -> Answer:
    condition = f"each unit was watched from the age in {entry.label} to that in {time.label}"
    return Answer(condition, entry=entry.key, time=time.key)


def _interpret_numeric_ends(casting: Casting) -> None:
    start, end = casting.roles.pop("start"), casting.roles.pop("end")
    is_open = not {"*", "inf"}.isdisjoint(map(str.casefold, start.column.cells + end.column.cells))
    flags = [each for each in casting.free("event", "censored") if not each.is_measured]
    has_events = bool(flags) or casting.has("event", "censored")
    has_counts = casting.has("count", "failures") or any(
        each.is_whole and each.says_only(names.COUNT | names.FAILURE) for each in casting.free()
    )
    has_kinds = any(Fate.INTERVAL in marks.fates(each.codes).values() for each in casting.surveys)
    are_bins = len(start.by_row) > 1 and (start.by_row[1:] == end.by_row[:-1]).all()
    if is_open or has_kinds or (are_bins and has_counts and not has_events):
        casting.roles |= {"lower": start, "upper": end}
        return
    answers = [
        _as_interval(start, end),
        _as_window(start, end),
        Answer("each life is the end minus the start", start=start.key, end=end.key),
    ]
    if has_events and not are_bins:
        answers.append(answers.pop(0))
    raise Question(f"{named([start, end])} hold numbers, not dates", *answers)


def _find_by_contents(casting: Casting) -> None:
    free = casting.free()
    rest = [each for each in free if each.column.name or not each.is_row_number]
    if len(rest) == 1 and (not rest[0].role or (rest[0].role == "event" and rest[0].is_measured)):
        casting.roles["time"] = rest[0]
        return
    numeric = [
        each
        for each in free
        if each.is_numeric
        and (each.role in ("", "time", "end") or (each.role == "event" and each.is_measured))
    ]
    failed = [each for each in numeric if each.says(names.FAILURE)]
    working = [each for each in free if each.says(names.SURVIVAL) and each not in failed]
    others = [each for each in numeric if each not in failed + working]
    are_counts = any((each.values == 0).any() for each in failed + working)
    if "failures" in casting.roles and not others and casting.options.inspections is None:
        casting.roles["time"] = casting.roles.pop("failures")
        return
    if len(failed) == 1 and (working or casting.has("suspensions")) and not are_counts:
        if all(each.says(names.IDENTIFIER) or each.is_covariate for each in others):
            casting.roles["time"] = failed[0]
            return
        numeric = others + failed
    elif failed and others and (are_counts or all(e.says_only(names.FAILURE) for e in failed)):
        numeric = others
    raise _which_is_the_time(numeric, casting)


def _which_is_the_time(numeric: list[Survey], casting: Casting) -> Exception:
    """Offer only the most likely kind of column that there is."""
    likely = [e for e in numeric if e.is_measured and not e.says_only(names.COUNT | names.EXAMINED)]
    unknown = [each for each in likely if not each.is_identifier]
    binned = [each for each in likely if each.has_ranges and not each.is_covariate]
    timed = [each for each in likely if each.says(names.TIME) and not each.is_covariate]
    plausible = [each for each in unknown if each.role == "time" or not each.is_covariate]
    unnamed = [each for each in likely if not each.says(names.IDENTIFIER)]
    limited = [each for each in plausible if each.has_limits]
    answers = _offers(timed or binned or limited or plausible or unknown or unnamed, casting)
    free = casting.free()
    is_block = len(free) > 1 and len(unknown) == len(free) and not casting.options.chosen
    is_block = is_block and len(binned) != 1
    if is_block and (not free[0].column.name or are_alike([each.values for each in free])):
        answers.append(Answer("every number is a time", layout="list"))
    if not answers:
        return DataError(
            f"no column looks like times; name one of {named(casting.surveys)} as time"
        )
    has_names = any(each.column.name for each in free)
    doubt = "no column has a usual name for the time" if has_names else "there is no header"
    return Question(f"{doubt}; which column holds the times?", *answers)


def _offers(candidates: list[Survey], casting: Casting) -> list[Answer]:
    """Each candidate as the time, after the ways to read two of them as a pair."""
    answers = [each.taken_as("time") for each in candidates[:_MOST_OFFERED]]
    for first, second in combinations(candidates if len(candidates) == 2 else (), 2):
        is_same_quantity = first.words & second.words or not (first.words or second.words)
        is_open = np.isinf(second.values).any() or (first.by_row == second.by_row).any()
        if _are_ordered(first, second) and (is_same_quantity or is_open):
            pairs = [_as_interval(first, second), _as_window(first, second)]
            if casting.free("event"):
                # Every unit has an exit, but not every interval has an end.
                pairs = pairs[::-1] if second.filled.all() else pairs[:1]
                is_open = is_open or not second.filled.all()
            answers = pairs if is_open else pairs + answers
    return answers
