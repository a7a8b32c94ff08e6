"""Find the columns that say which units failed, and which values are only limits."""

import numpy as np

from jaxlife.data.sample import DataError
from jaxlife.reading import marks, names
from jaxlife.reading.events import answers_for
from jaxlife.reading.marks import Fate
from jaxlife.reading.questions import Answer, Question
from jaxlife.reading.survey import UNLESS_IGNORED, Casting, Survey, ignoring, named

_MOST_OFFERED = 4
_MOST_KINDS = 12
_TELLING = names.OUTCOME | names.CAUSE | names.FAILURE | names.WITHDRAWN


def find_marks(casting: Casting) -> None:
    """Find them by their names or their words, or ask about those that could be marks."""
    if casting.has("failures", "suspensions"):
        return
    if not casting.has("detected"):
        limited = [each for each in casting.free("left_censored") if not each.is_measured]
        casting.take("left_censored", limited)
    if not casting.has("event", "censored"):
        _find_events(casting)
    if not casting.has("left_censored", "detected"):
        _ask_about_limits(casting)
    if not casting.has("event", "censored"):
        _ask_about_events(casting)
    for option in ("codes",) if casting.has("mode") else ("failure", "codes"):
        if casting.options.given.get(option) and not casting.has("event", "censored"):
            raise DataError(f"{option} needs a column of events; name it in the option event")


def _find_events(casting: Casting) -> None:
    usual = [e for e in casting.free("event", "censored") if not e.rank or _could_be_states(e)]
    spelled_out = [each for each in casting.free() if _spells_out_censoring(each)]
    # A column that tells left from right censoring says more than one of yes and no.
    finer = [each for each in spelled_out if max(marks.fates(each.codes).values()) > Fate.RIGHT]
    if finer and not casting.has("left_censored"):
        usual = finer
    if not usual and not casting.has("lower"):
        usual = spelled_out
    best = [each for each in usual if each.rank == min(each.rank for each in usual)]
    roles = ["censored" if each.role == "censored" else "event" for each in best]
    if len(best) > 1:
        answers = (each.taken_as(role) for each, role in zip(best, roles, strict=True))
        raise Question(f"{named(best)} could each be the event column", *answers)
    if best:
        casting.roles[roles[0]] = best[0]


def _could_be_states(column: Survey) -> bool:
    """Whether "state" is not one of the fifty, nor "delta" or "E" a measurement."""
    if column.is_numeric and "status" not in column.words:
        return column.is_whole and column.values.min() <= 2 and len(column.codes) <= _MOST_KINDS
    if column.words & {"state", "e"} and not column.is_covariate:
        return len(column.codes) <= 2 or any(map(marks.is_suggestive, column.codes))
    return not column.is_covariate


def _spells_out_censoring(column: Survey) -> bool:
    stated = marks.fates(column.codes)
    if not stated or not column.codes <= {*stated, "f", ""}:
        return False
    is_telling = column.says(_TELLING) and not column.is_covariate
    has_both = len(column.codes - {""}) > 1
    has_kinds = len(set(stated.values())) > 2
    return any(map(marks.names_censoring, stated)) or (is_telling and has_both) or has_kinds


def _ask_about_limits(casting: Casting) -> None:
    """Laboratories censor from the left, under names that mean the right to everyone else."""
    time = casting.roles.get("time")
    if time is None or time.has_limits:
        return
    is_time = (time.role == "time" and time.rank < 2) or time.says(names.TIME)
    for each in casting.free():
        if each.says(names.DETECTION) and each.codes <= marks.KNOWN | marks.TICKS | {""}:
            is_negated = each.says(names.NEGATION)
            answers = [each.taken_as("left_censored" if is_negated else "detected")]
            if is_time and not is_negated:
                answers = [each.taken_as("event"), *answers, ignoring([each], "it means neither")]
            if is_negated or not (is_time and casting.has("event", "censored")):
                raise Question(f"{each.label} may tell measured values from limits", *answers)
        elif not is_time and "u" in each.codes and each.codes <= {"u", "uj", "j", "=", ""}:
            raise Question(f"{each.label} may mark non-detects", each.taken_as("left_censored"))
    options = casting.options
    if is_time or options.failure_codes or options.columns.keys() & {"event", "censored"}:
        return
    flags = [casting.roles[role] for role in ("event", "censored") if role in casting.roles]
    for each in flags or casting.free():
        if _marks_smallest_values(each, time):
            raise Question(
                f"{each.label} marks the smallest values, which may be non-detects; "
                "if they are lower limits, name it in the option censored",
                each.taken_as("left_censored"),
            )


def _marks_smallest_values(flag: Survey, time: Survey) -> bool:
    is_named = flag.says(names.WITHDRAWN | {"flag", "qualifier"}) and "right" not in flag.words
    yes = marks.YES | marks.TICKS | {"censored"}
    marked = np.array([marks.code(cell) in yes for cell in flag.column.cells[: len(time.by_row)]])
    if not is_named or marked.all() or not marked.any():
        return False
    limits, measured = time.by_row[marked], time.by_row[~marked]
    is_low = len(limits) > 1 and limits.max() < measured.max()
    is_low = is_low and np.median(limits) <= np.quantile(measured, 0.25)
    return bool(limits.min() <= measured.min() and (is_low or time.says(names.CONCENTRATION)))


def _ask_about_events(casting: Casting) -> None:
    time = casting.roles.get("time")
    if casting.has("lower"):
        lower, upper = casting.roles["lower"].by_row, casting.roles["upper"].by_row
        # Open ends already say which units survived.
        shows_survivors = not (upper < np.inf).all() or not (lower == upper).any()
    else:
        shows_survivors = time is not None and time.has_limits
    suspects = [e for e in casting.free() if _could_be_marks(e) or _marks_the_end(e, time)]
    if shows_survivors:
        suspects = [each for each in suspects if _spells_out_censoring(each)]
    if not suspects:
        return
    likely = [each for each in suspects if each.says(_TELLING | names.SURVIVAL)] or suspects
    first = likely[0]
    doubt = f"{named(likely)} may say which units failed"
    answers = [answer for each in likely[:_MOST_OFFERED] for answer in _as_marks(each)]
    is_named = first.says(names.CAUSE) or first.says_only(names.FAILURE | names.SURVIVAL)
    is_worded = not first.is_numeric and any(map(marks.is_suggestive, first.codes))
    is_told = is_worded and first.says(names.OUTCOME)
    if is_named or is_told or any(map(marks.suggests_survival, first.codes - {"ok"})):
        raise Question(doubt + UNLESS_IGNORED, *answers)
    otherwise = "only the mode says that" if casting.has("mode") else "every unit failed"
    raise Question(doubt, *answers, ignoring(suspects, otherwise))


def _could_be_marks(column: Survey) -> bool:
    codes, written = column.codes, column.codes - {""}
    if not written or column.is_row_number or column.role == "count":
        return False
    is_telling = column.says(_TELLING) or marks.suggests_failure(" ".join(column.words))
    if column.is_numeric:
        is_coded = column.is_whole and len(codes) > 1 and column.values.max() < 10
        # Causes are numbered from 1, unless some units have none.
        is_outcome = is_telling and (bool(codes & {"", "0"}) or not column.says(names.CAUSE))
        is_flag = codes in ({"0", "1"}, {"", "1"}, {"", "0", "1"}, {"-1", "0", "1"})
        return not column.is_covariate and (is_flag or (is_coded and is_outcome))
    failing = {code for code in written if code == "f" or marks.suggests_failure(code)}
    working = {c for c in written if c == "s" or marks.suggests_survival(c, faintly=is_telling)}
    if column.is_covariate:
        return bool(failing and working) or any(
            marks.names_censoring(code) and code[0] != "<" for code in written
        )
    is_ticked = "" in codes and written <= marks.KNOWN | marks.TICKS
    if marks.looks_like_events(codes) or is_ticked or working - {"s"}:
        return True
    failing -= {"f"}
    if "" in codes:
        return is_telling or bool(failing)
    if column.says(names.CAUSE) or failing == written or len(written) == 1:
        return False
    return (is_telling or bool(failing)) and len(written) <= _MOST_KINDS


def _marks_the_end(column: Survey, time: Survey | None) -> bool:
    """Whether a column in any words singles out the units that share the last time."""
    if time is None or column.is_numeric or column.is_covariate or not column.cells:
        return False
    cells = np.array([marks.code(cell) for cell in column.column.cells[: len(time.by_row)]])
    is_last = time.by_row == time.by_row.max()
    if is_last.sum() < 2 or is_last.all() or len(set(cells[is_last])) > 1:
        return False
    elsewhere = cells[~is_last] == cells[is_last][0]
    return bool(
        2 * elsewhere.sum() < len(elsewhere) if "" in cells[is_last] else not elsewhere.any()
    )


def _as_marks(column: Survey) -> list[Answer]:
    """The answers that agree with what the name and the cells say."""
    roles = ["event"]
    if column.codes <= marks.YES | marks.NO | marks.TICKS | {"f", ""}:
        name = " ".join(names.words(column.column.name))
        if column.says(names.SURVIVAL) or marks.suggests_survival(name):
            roles = ["censored"]
        elif not column.says(names.FAILURE | names.CAUSE) and not marks.suggests_failure(name):
            roles.append("censored")
    return [answer for role in roles for answer in answers_for(column.column, role)]
