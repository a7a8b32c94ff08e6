"""Decide which column is which, asking wherever a wrong choice would go unnoticed."""

from jaxlife.reading import names
from jaxlife.reading.count_columns import find_counts
from jaxlife.reading.grid import Column, Roles, Table
from jaxlife.reading.mark_columns import find_marks
from jaxlife.reading.options import Options, quoted
from jaxlife.reading.questions import Question
from jaxlife.reading.roles import ROLES, vocabulary
from jaxlife.reading.survey import Casting, Survey, ignoring, named
from jaxlife.reading.suspension_columns import find_suspensions
from jaxlife.reading.tally_columns import find_tallies
from jaxlife.reading.time_columns import find_times

_BEGINNINGS = vocabulary("start begin from entry entered truncation")
_RATINGS = vocabulary("average mean median")


def assign_roles(table: Table, options: Options, notes: list[str]) -> tuple[Roles, Roles]:
    """The column for each role, and for each covariate by its name.

    The options' choice comes first, then names, then contents.
    """
    casting = Casting(table, options)
    for step in (find_times, _find_window, find_tallies, find_suspensions, find_marks, find_counts):
        step(casting)
    unused = casting.free()
    for each in unused:
        _refuse_summary_rows(each)
    for column in casting.covariates.values():
        _refuse_total(column)
    if casting.has("mode"):
        _refuse_total(casting.roles["mode"].column)
    roles = {role: casting.roles[role].column for role in ROLES if role in casting.roles}
    described = [
        f"{role.replace('_', '-')} from {column.label}"
        for role, column in roles.items()
        if not column.list_places and ROLES[role].holds != "labels"
    ]
    if described:
        notes.append(f"Took {', '.join(described)}.")
    if unused:
        notes.append(f"Did not use {named(unused)}.")
    return roles, casting.covariates


def _find_window(casting: Casting) -> None:
    for role in ("entry", "cutoff"):
        casting.take(role, casting.free(role))
    if casting.has("time") and not casting.has("entry"):
        for each in casting.free():
            is_named = each.says(_BEGINNINGS) and each.words <= _BEGINNINGS | names.TIME | {"at"}
            is_age = each.is_numeric and not (each.by_row > casting.roles["time"].by_row).all()
            if is_age and (is_named or names.simplified(each.column.name) == "starttime"):
                raise Question(
                    f"{each.label} may be the age at which observation began",
                    each.taken_as("entry"),
                    ignoring([each], "every unit was watched from new"),
                )


def _refuse_total(column: Column) -> None:
    """In a column that the user chose, any word is a level but a total's, at the foot."""
    last = column.cells[-1]
    if last.casefold() in names.SUMMARIES - _RATINGS and column.cells.count(last) == 1:
        cause = f"{quoted(last)} marks a summary, not a unit; delete the row"
        raise column.error(len(column.cells) - 1, cause)


def _refuse_summary_rows(survey: Survey) -> None:
    cells = survey.column.cells
    if names.SUMMARIES.isdisjoint(map(str.casefold, set(cells))):
        return
    rows = [row for row, cell in enumerate(cells) if cell.casefold() in names.SUMMARIES]
    # "Average" is also a level, between good and poor.
    is_level = cells[rows[0]].casefold() in _RATINGS and cells.count(cells[rows[0]]) > 1
    if not (is_level and all(cells[row] == cells[rows[0]] for row in rows)):
        raise survey.column.error(
            rows[0],
            f"{quoted(cells[rows[0]])} marks a summary, not a unit; delete the row, or if it is "
            "data, name this column in the option ignore",
        )
