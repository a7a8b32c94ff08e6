"""Find the columns that say which units failed, and which values are only limits."""

import numpy as np

from jaxlife.data.sample import DataError
from jaxlife.reading.cells import marks
from jaxlife.reading.cells.blanks import is_blank, is_error
from jaxlife.reading.cells.marks import RIGHT
from jaxlife.reading.questions import Answer, Question
from jaxlife.reading.roles import names
from jaxlife.reading.roles.assignment import Assignment, any_of, most_telling
from jaxlife.reading.roles.event_codes import answers_for
from jaxlife.reading.roles.summary import ColumnSummary, ignoring, named

_MOST_OFFERED = 4
_MOST_KINDS = 12
_MARKED = marks.YES | marks.TICKS | {"censored"}
_TELLING = names.OUTCOME | names.CAUSE | names.FAILURE | names.WITHDRAWN


def find_marks(assignment: Assignment) -> None:
    """Find them by their names or their words, or ask about those that could be marks."""
    if assignment.has("failures", "suspensions"):
        return
    if not assignment.has("detected"):
        limited = [each for each in assignment.free("left_censored") if not each.is_measured]
        assignment.take("left_censored", limited)
    if not assignment.has("event", "censored"):
        _find_events(assignment)
    if not assignment.has("event", "censored") and assignment.chosen.get("mode", [])[1:]:
        assignment.roles["event"] = any_of(assignment.chosen["mode"], "event")
    if not assignment.has("left_censored", "detected"):
        _ask_about_limits(assignment)
    if not assignment.has("event", "censored"):
        _ask_about_events(assignment)
    for option in ("codes",) if assignment.has("mode") else ("failure", "codes"):
        if assignment.options.given.get(option) and not assignment.has("event", "censored"):
            raise DataError(f"{option} needs a column of events; name it in the option event")


def _find_events(assignment: Assignment) -> None:
    usual = [e for e in assignment.free("event", "censored") if not e.rank or _could_be_states(e)]
    spelled_out = [each for each in assignment.free() if _spells_out_censoring(each)]
    # A column that tells left from right censoring says more than one of yes and no.
    finer = [each for each in spelled_out if max(marks.stated_kinds(each.codes).values()) > RIGHT]
    if finer and not assignment.has("left_censored"):
        usual = finer
    if not usual and not assignment.has("lower"):
        usual = spelled_out
    best = most_telling(usual)
    if len(best) == 1 and not finer:
        best += [x for x in assignment.free() if x is not best[0] and _is_rival(x, best[0])]
    if len(best) > 1:
        answers = (answer for each in best for answer in as_marks(each))
        doubt = f"{named(best)} could each be the event column"
        raise Question(doubt, *answers, *_as_causes(best, assignment))
    if best:
        assignment.roles["censored" if best[0].role == "censored" else "event"] = best[0]


def _is_rival(other: ColumnSummary, usual: ColumnSummary) -> bool:
    """Whether a status disagrees with the column of the usual name, or that may be a count."""
    if other.is_numeric or not could_be_marks(other) or not usual.is_whole:
        return False
    if not (other.role == "event" or marks.stated_kinds(other.codes)):
        return False
    pairs = set(zip(other.spaced_cells, usual.spaced_cells, strict=True))
    return bool(len(pairs) > len(dict(pairs)) or usual.values.max() > 1)


def _could_be_states(column: ColumnSummary) -> bool:
    """Whether "state" is not one of the fifty, nor "delta" or "E" a measurement."""
    if column.is_numeric and "status" not in column.words:
        return column.is_whole and column.values.min() <= 2 and len(column.codes) <= _MOST_KINDS
    if column.words & {"state", "e"} and not column.is_covariate:
        return len(column.codes) <= 2 or any(map(marks.is_suggestive, column.codes))
    return not column.is_covariate


def _spells_out_censoring(column: ColumnSummary) -> bool:
    stated = marks.stated_kinds(column.codes)
    if not stated or not column.codes <= {*stated, "f", ""}:
        return False
    is_telling = column.says(_TELLING) and not column.is_covariate
    has_both = len(column.codes - {""}) > 1
    has_kinds = len(set(stated.values())) > 2
    return any(map(marks.names_censoring, stated)) or (is_telling and has_both) or has_kinds


def _ask_about_limits(assignment: Assignment) -> None:
    """Laboratories censor from the left, under names that mean the right to everyone else."""
    time = assignment.roles.get("time")
    if time is None or time.has_limits:
        return
    is_time = (time.role == "time" and time.rank < 2) or time.says(names.TIME)
    for each in assignment.free():
        if each.says(names.DETECTION) and each.codes <= marks.KNOWN | marks.TICKS | {""}:
            is_negated = each.says(names.NEGATION)
            answers = [each.taken_as("left_censored" if is_negated else "detected")]
            if is_time and not is_negated:
                answers = [each.taken_as("event"), *answers]
            if is_negated or not (is_time and assignment.has("event", "censored")):
                doubt = f"{each.label} may tell measured values from limits"
                raise Question(doubt, *answers, ignoring([each], "it means something else"))
        elif not is_time and "u" in each.codes and each.codes <= {"u", "uj", "j", "=", ""}:
            answers = [each.taken_as("left_censored"), ignoring([each], "it does not")]
            raise Question(f"{each.label} may mark non-detects", *answers)
    options = assignment.options
    if is_time or options.values("failure") or options.columns.keys() & {"event", "censored"}:
        return
    flags = [assignment.roles[role] for role in ("event", "censored") if role in assignment.roles]
    for each in flags or assignment.free():
        if _marks_smallest_values(each, time):
            raise Question(
                f"{each.label} marks the smallest values, which may be non-detects",
                each.taken_as("left_censored"),
                *as_marks(each),
            )


def _marks_smallest_values(flag: ColumnSummary, time: ColumnSummary) -> bool:
    is_named = flag.says(names.WITHDRAWN | {"flag", "qualifier"}) and "right" not in flag.words
    marked = np.array([marks.code(x) in _MARKED for x in flag.column.cells[: len(time.by_row)]])
    if not is_named or marked.all() or not marked.any():
        return False
    limits, measured = time.by_row[marked], time.by_row[~marked]
    is_low = len(limits) > 1 and limits.max() < measured.max()
    is_low = is_low and np.median(limits) <= np.quantile(measured, 0.25)
    return bool(limits.min() <= measured.min() and (is_low or time.says(names.CONCENTRATION)))


def _ask_about_events(assignment: Assignment) -> None:
    time = assignment.roles.get("time")
    if assignment.has("lower"):
        lower, upper = assignment.roles["lower"].by_row, assignment.roles["upper"].by_row
        # Open ends already say which units survived.
        shows_survivors = not (upper < np.inf).all() or not (lower == upper).any()
    else:
        shows_survivors = time is not None and time.has_limits
    suspects = list(filter(could_be_marks, assignment.free()))
    if shows_survivors:
        suspects = [each for each in suspects if _spells_out_censoring(each)]
    if not suspects:
        return
    suspects.sort(key=lambda each: not each.says(_TELLING | names.SURVIVAL))
    otherwise = "only the mode says that" if assignment.has("mode") else "every unit failed"
    raise Question(
        f"{named(suspects)} may say which units failed",
        *_as_causes(suspects, assignment),
        *(answer for each in suspects[:_MOST_OFFERED] for answer in as_marks(each)),
        ignoring(suspects, otherwise),
    )


def _as_causes(suspects: list[ColumnSummary], assignment: Assignment) -> list[Answer]:
    """Columns of yes and no that never agree on a yes may each stand for one cause of failure."""
    flags = [
        each
        for each in dict.fromkeys([*suspects, *assignment.free()])
        if not marks.not_indicators(each.column.cells) and not each.says(names.SURVIVAL)
    ]
    suspected, answers = [each for each in flags if each in suspects], []
    groups = [suspected]
    for first in suspected[:_MOST_OFFERED]:
        group = [first]
        for each in flags:
            group += [] if any((each.ticked & x.ticked).any() for x in group) else [each]
        groups.insert(-1, group)
    for causes in dict.fromkeys(tuple(x for x in assignment.summaries if x in g) for g in groups):
        if len(keys := [each.key for each in causes]) > 1:
            answers.append(Answer(f"each of {named(causes)} marks failures", event=keys))
            if not assignment.has("mode"):
                answers.append(Answer("each of those is a cause, to be fitted apart", mode=keys))
    return answers


def could_be_marks(column: ColumnSummary) -> bool:
    codes, written = column.codes, column.codes - {""}
    if not written or column.is_row_number or column.role == "count":
        return False
    if all(map(is_error, column.cells)):
        return not column.is_covariate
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
        # A finding in any words is repeated, or stands among placeholders, as a remark is not.
        is_drawn = any(cell and is_blank(cell) for cell in set(column.column.cells))
        is_sparse = 5 * column.column.missing.sum() >= len(column.column.cells)
        is_finding = is_sparse and (is_drawn or len(written) < len(column.cells))
        is_worded = len(written) <= _MOST_KINDS and not any(x[0].isdigit() for x in written)
        return is_telling or bool(failing) or (is_finding and is_worded and not column.role)
    if column.says(names.CAUSE) or failing == written or len(written) == 1:
        return False
    return (is_telling or bool(failing)) and len(written) <= _MOST_KINDS


def as_marks(column: ColumnSummary) -> list[Answer]:
    """A yes may mean a failure or its opposite, unless the name or the cells say which."""
    name = " ".join(names.words(column.column.name))
    roles = ["event"]
    if not marks.not_indicators(column.column.cells):
        if (
            column.role == "censored"
            or column.says(names.SURVIVAL)
            or marks.suggests_survival(name)
        ):
            roles.insert(0, "censored")
        elif not column.says(names.FAILURE | names.CAUSE) and not marks.suggests_failure(name):
            roles.append("censored")
    return [answer for role in roles for answer in answers_for(column.column, role)]
