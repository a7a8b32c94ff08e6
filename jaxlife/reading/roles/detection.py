"""Decide which column is which, asking wherever a wrong choice would go unnoticed."""

from jaxlife.reading.cells.grid import Roles, TextColumn
from jaxlife.reading.roles import names
from jaxlife.reading.roles.assignment import Assignment
from jaxlife.reading.roles.counts import find_counts
from jaxlife.reading.roles.definitions import ROLES
from jaxlife.reading.roles.events import find_marks
from jaxlife.reading.roles.summary import named
from jaxlife.reading.roles.suspensions import find_suspensions
from jaxlife.reading.roles.tallies import find_tallies
from jaxlife.reading.roles.times import find_times
from jaxlife.reading.roles.truncation import ask_about_truncation
from jaxlife.reading.wording import quoted

_RATINGS = {"average", "mean", "median"}


def find_roles(assignment: Assignment, notes: list[str]) -> Roles:
    """The column for each role. The options' choice comes first, then names, then contents."""
    find_times(assignment)
    for role in ("entry", "cutoff"):
        assignment.take(role, assignment.free(role))
    for step in (find_tallies, find_suspensions, find_marks, find_counts, ask_about_truncation):
        step(assignment)
    roles = {role: assignment.roles[role].column for role in ROLES if role in assignment.roles}
    unused = assignment.free()
    for each in unused:
        _refuse_summary_rows(each.column)
    for column in (*assignment.covariates.values(), *filter(None, [roles.get("mode")])):
        _refuse_total(column)
    described = [
        f"{role.replace('_', '-')} from {column.label}"
        for role, column in roles.items()
        if not column.list_places and role != "mode"
    ]
    if described:
        notes.append(f"Took {', '.join(described)}.")
    if unused:
        notes.append(f"Did not use {named(unused)}.")
    return roles


def _refuse_total(column: TextColumn) -> None:
    """In a column that the user chose, any word is a level but a total's, at the foot."""
    last = column.cells[-1]
    if last.casefold() in names.SUMMARIES - _RATINGS and column.cells.count(last) == 1:
        cause = f"{quoted(last)} marks a summary, not a unit; delete the row"
        raise column.error(len(column.cells) - 1, cause)


def _refuse_summary_rows(column: TextColumn) -> None:
    found = [cell for cell in set(column.cells) if cell.casefold() in names.SUMMARIES]
    # "Average" is also a level, between good and poor.
    if found[1:] or any(x.casefold() not in _RATINGS or column.cells.count(x) < 2 for x in found):
        advice = "delete the row, or if it is data, name this column in the option ignore"
        column.refuse(column.holding(found), f"marks a summary, not a unit; {advice}")
