"""Turn the chosen columns into the arrays of a Sample."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxlife._arrays import Flags, Floats, Indices
from jaxlife.data import covariates
from jaxlife.data.sample import DataError, Sample
from jaxlife.reading.cells.grid import Roles, TextColumn, main_column
from jaxlife.reading.cells.marks import FAILED, RIGHT
from jaxlife.reading.lifetimes.causes import ModeCells
from jaxlife.reading.lifetimes.censoring import apply_marks
from jaxlife.reading.lifetimes.covariates import CovariateCells, in_rows
from jaxlife.reading.lifetimes.ends import read_numbers
from jaxlife.reading.lifetimes.rounding import apply_resolution
from jaxlife.reading.lifetimes.runouts import ask_about_ties, censor_runouts
from jaxlife.reading.lifetimes.tallies import split_tallies
from jaxlife.reading.lifetimes.warranty import read_returns
from jaxlife.reading.options import ReadOptions
from jaxlife.reading.roles.assignment import Assignment
from jaxlife.reading.roles.chart import Chart
from jaxlife.reading.roles.definitions import ROLES
from jaxlife.reading.roles.event_codes import read_kinds


@dataclass(frozen=True)
class Entries:
    """The arguments of `Sample.intervals`. `rows` has the row of the file behind each entry."""

    arrays: dict[str, Floats]
    rows: Indices
    roles: Roles
    modes: NDArray[np.object_] | None  # these two are by row of the file
    covariates: dict[str, tuple[covariates.Column, TextColumn]]

    @property
    def main_column(self) -> TextColumn:
        """The column that stands for a row as a whole."""
        return main_column(self.roles)

    def sample(self, entries: Indices | slice) -> Sample:
        """Some entries as a Sample. Its errors name the file's line and column."""
        arrays = {name: values[entries] for name, values in self.arrays.items()}
        rows, labels = self.rows[entries], dict[str, Any]()
        if self.modes is not None:
            labels["mode"] = self.modes[rows]
        if self.covariates:
            used = ~_silent(arrays)
            columns = {name: in_rows(*each, rows, used) for name, each in self.covariates.items()}
            labels["covariates"] = covariates.Covariates(columns)
        try:
            return Sample.intervals(**arrays, **labels)
        except DataError as error:
            if error.row is None:
                raise
            row = int(rows[error.row])
            column = self.roles.get(error.cause.split()[0], self.main_column)
            raise column.error(row, error.cause) from None

    def lines(self) -> Callable[[int], str]:
        """The line of the file behind each entry. It keeps none of the file's cells alive."""
        column = self.main_column
        rows = self.rows if column.list_places is None else column.list_places[0][self.rows]
        numbers, word = column.grid.lines[rows], column.grid.line(0).split()[0]
        return lambda entry: f"{word} {numbers[entry]}"

    def uninformative_rows(self) -> Indices:
        """The rows that have a count of 0, or say only that a unit outlived time 0."""
        silent = _silent(self.arrays)
        return (
            np.setdiff1d(self.rows[silent], self.rows[~silent]) if silent.any() else self.rows[:0]
        )


def _silent(arrays: dict[str, Floats]) -> Flags:
    silent = (arrays["lower"] == 0) & (arrays["upper"] == np.inf)
    silent &= (arrays.get("entry", 0) == 0) & (arrays.get("cutoff", np.inf) == np.inf)
    return silent | (arrays.get("count", 1) == 0)


def from_chart(chart: Chart, assignment: Assignment, notes: list[str]) -> Entries:
    """The entries of a warranty chart."""
    others = [CovariateCells(column) for column in assignment.covariates.values()]
    numeric = [each.numbers for each in others if each.numbers]
    arrays, rows, decimal = read_returns(chart, numeric, assignment.options, notes)
    values = ((each.values(decimal, notes), each.column) for each in others)
    table = dict(zip(assignment.covariates, values, strict=True))
    return Entries(arrays, rows, {"count": chart.shipped}, None, table)


def from_table(roles: Roles, assignment: Assignment, notes: list[str]) -> Entries:
    """Parse every cell that has a role, or is kept as a covariate."""
    options = assignment.options
    has_tallies = "failures" in roles or options.inspections is not None
    has_two_lists = "suspensions" in roles and not has_tallies
    if has_tallies and not roles.keys() & {"failures", "suspensions"}:
        raise DataError("inspections needs a column that counts failures; name it in failures")
    if has_two_lists and "time" not in roles:
        raise DataError("suspensions needs a column of times, or one that counts failures")
    others = {name: CovariateCells(column) for name, column in assignment.covariates.items()}
    numeric = [each.numbers for each in others.values() if each.numbers]
    arrays, decimal = read_numbers(roles, numeric, options, has_two_lists, notes)
    table = {name: (each.values(decimal, notes), each.column) for name, each in others.items()}
    main, causes = main_column(roles), ModeCells(roles["mode"]) if "mode" in roles else None
    _censor(arrays, roles, causes, options, notes)
    if "entry" in arrays and "lower" not in roles:
        leaves = np.where(arrays["upper"] < np.inf, arrays["upper"], arrays["lower"])
        is_late = arrays["entry"] > leaves
        roles["entry"].refuse(is_late & ~main.missing, "is an entry after the unit's exit")
    rows = np.arange(len(main.cells))
    if has_tallies:
        conditions: list[Any] = [column.values for column, _ in table.values()]
        conditions += [column.cells for column in assignment.groups]
        tallies = split_tallies(arrays, roles, conditions, options.inspections, notes)
        arrays = _stacked(arrays, *tallies)
        rows = np.tile(rows, 2)
    elif has_two_lists:
        arrays, rows = _both_lists(arrays, roles, notes)
    elif "time" in roles:
        _note_possible_total(arrays["lower"], main, notes)
    if options.values("runout"):
        censor_runouts(arrays, options.texts("runout"), notes)
    elif not roles.keys() & {"event", "censored", "failures", "suspensions", "mode", "lower"}:
        ask_about_ties(arrays, main)
    apply_resolution(arrays, main, options.resolution, notes)
    modes = None
    if causes is not None:
        failed = rows[(arrays["upper"] < np.inf) & ~_silent(arrays)]
        modes = causes.of_failures(np.bincount(failed, minlength=len(main.cells)) > 0, notes)
    return Entries(arrays, rows, roles, modes, table)


def _censor(
    arrays: dict[str, Floats],
    roles: Roles,
    causes: ModeCells | None,
    options: ReadOptions,
    notes: list[str],
) -> None:
    """Censor as the marks say. Where nothing else tells survivors from failures, the modes do."""
    marks = {role: column for role, column in roles.items() if ROLES[role].holds == "marks"}
    is_told = "event" in marks and marks["event"] is roles.get("mode") and not options.codes
    if is_told:
        del marks["event"]
    for role, column in marks.items():
        apply_marks(arrays, read_kinds(column, role, options, notes), roles, role, notes)
    if causes is None or {"event", "censored"} & marks.keys():
        return
    ended = arrays["upper"] < np.inf
    # A unit with no end was working at `as_of`, but one with an end need not have failed.
    has_own_marks = not ended.all() and options.as_of is None
    is_asked = is_told or options.values("failure")
    if not roles.keys() & {"failures", "suspensions"} and (is_asked or not has_own_marks):
        working = causes.survivors(ended, options, is_told, notes) | ~ended
        apply_marks(
            arrays,
            np.where(working, RIGHT, FAILED),
            roles,
            "event",
            notes,
        )


def _stacked(
    arrays: dict[str, Floats], lower: Floats, upper: Floats, count: Floats
) -> dict[str, Floats]:
    """Two entries for each row of the file: all the failures, then all the survivors."""
    windows = {role: np.tile(arrays[role], 2) for role in arrays.keys() & {"entry", "cutoff"}}
    return {"lower": lower, "upper": upper, "count": count, **windows}


def _both_lists(
    arrays: dict[str, Floats], roles: Roles, notes: list[str]
) -> tuple[dict[str, Floats], Indices]:
    """The entries of a column of failure times and one of suspension times, and their rows."""
    failed, working = ~roles["time"].missing, ~roles["suspensions"].missing
    for role in sorted(roles.keys() & {"count", "entry", "cutoff"}):
        roles[role].refuse(
            failed & working, "may belong to either time in its row; give each time its own row"
        )
    stacked = _stacked(
        arrays,
        np.r_[arrays["lower"], arrays["suspensions"]],
        np.r_[arrays["upper"], np.full(len(failed), np.inf)],
        np.tile(arrays.get("count", np.ones(len(failed))), 2),
    )
    notes.append(f"Each time in {roles['suspensions'].label} is a censored unit.")
    kept = np.flatnonzero(np.r_[failed, working])
    return {name: each[kept] for name, each in stacked.items()}, kept % len(failed)


def _note_possible_total(times: Floats, column: TextColumn, notes: list[str]) -> None:
    with np.errstate(over="ignore", invalid="ignore"):
        is_total = len(times) > 3 and abs(times[:-1].sum() - times[-1]) < 1e-9 * times[-1]
    if is_total:
        place = column.place(len(times) - 1)
        notes.append(f"Kept the time in {place}, which is the sum of the others; is it a total?")
