"""Turn the chosen columns into the arrays of a Sample."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxlife.data import covariates
from jaxlife.data.sample import DataError, Flags, Floats, Sample
from jaxlife.reading.causes import Causes
from jaxlife.reading.censoring import apply_fates
from jaxlife.reading.covariate_values import Covariate, in_rows
from jaxlife.reading.dates import elapsed_days
from jaxlife.reading.events import read_fates
from jaxlife.reading.grid import MISSING, NOTHING, Column, Integers, Roles, main_column
from jaxlife.reading.marks import Fate
from jaxlife.reading.numbers import ZERO, NumberColumn, decimal_sign, is_number, limits
from jaxlife.reading.options import Options
from jaxlife.reading.questions import Answer, Question
from jaxlife.reading.roles import ROLES
from jaxlife.reading.rounding import apply_resolution
from jaxlife.reading.tallies import split_tallies

_OPEN_ENDS = {"lower": ZERO, "upper": "inf", "entry": ZERO, "cutoff": "inf"}
_HAS_LIMITS = re.compile(r"[^\d\n.,]")


@dataclass(frozen=True)
class Values:
    """The arguments of `Sample.intervals`. `rows` has the row of the file behind each entry."""

    arrays: dict[str, Floats]
    rows: Integers
    roles: Roles
    modes: NDArray[np.object_] | None  # these two are by row of the file
    covariates: dict[str, tuple[covariates.Column, Column]]

    @property
    def main_column(self) -> Column:
        """The column that stands for a row as a whole."""
        return main_column(self.roles)

    def sample(self, entries: Integers | slice) -> Sample:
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

    def uninformative_rows(self) -> Integers:
        """The rows that have a count of 0, or say only that a unit outlived time 0."""
        silent = _silent(self.arrays)
        return (
            np.setdiff1d(self.rows[silent], self.rows[~silent]) if silent.any() else self.rows[:0]
        )


def _silent(arrays: dict[str, Floats]) -> Flags:
    silent = (arrays["lower"] == 0) & (arrays["upper"] == np.inf)
    silent &= (arrays.get("entry", 0) == 0) & (arrays.get("cutoff", np.inf) == np.inf)
    return silent | (arrays.get("count", 1) == 0)


def parse(roles: Roles, kept: Roles, options: Options, notes: list[str]) -> Values:
    """Parse every cell that has a role, or is `kept` as a covariate."""
    has_tallies = "failures" in roles or options.inspections is not None
    has_two_lists = "suspensions" in roles and not has_tallies
    if has_tallies and not roles.keys() & {"failures", "suspensions"}:
        raise DataError("inspections needs a column that counts failures; name it in failures")
    if has_two_lists and "time" not in roles:
        raise DataError("suspensions needs a column of times, or one that counts failures")
    others = {name: Covariate(column) for name, column in kept.items()}
    numeric = [each.numbers for each in others.values() if each.numbers]
    arrays, decimal = _numbers(roles, numeric, options, has_two_lists, notes)
    table = {name: (each.values(decimal, notes), each.column) for name, each in others.items()}
    main, causes = main_column(roles), Causes(roles["mode"]) if "mode" in roles else None
    _apply_marks(arrays, roles, causes, options, notes)
    if "entry" in arrays and "lower" not in roles:
        leaves = np.where(arrays["upper"] < np.inf, arrays["upper"], arrays["lower"])
        is_late = arrays["entry"] > leaves
        roles["entry"].refuse(is_late & ~main.missing, "is an entry after the unit's exit")
    rows = np.arange(len(main.cells))
    if has_tallies:
        conditions = [column.values for column, _ in table.values()]
        tallies = split_tallies(arrays, roles, conditions, options.inspections, notes)
        arrays = _stacked(arrays, *tallies)
        rows = np.tile(rows, 2)
    elif has_two_lists:
        arrays, rows = _both_lists(arrays, roles, notes)
    elif "time" in roles:
        _note_possible_total(arrays["lower"], main, notes)
    apply_resolution(arrays, main, options.resolution, notes)
    modes = None
    if causes is not None:
        failed = rows[(arrays["upper"] < np.inf) & ~_silent(arrays)]
        modes = causes.of_failures(np.bincount(failed, minlength=len(main.cells)) > 0, notes)
    return Values(arrays, rows, roles, modes, table)


def _apply_marks(
    arrays: dict[str, Floats],
    roles: Roles,
    causes: Causes | None,
    options: Options,
    notes: list[str],
) -> None:
    """Censor as the marks say. Where nothing else tells survivors from failures, the modes do."""
    marks = {role: column for role, column in roles.items() if ROLES[role].holds == "marks"}
    is_told = "event" in marks and marks["event"] is roles.get("mode") and not options.codes
    if is_told:
        del marks["event"]
    for role, column in marks.items():
        apply_fates(arrays, read_fates(column, role, options, notes), roles, role, notes)
    if causes is None or {"event", "censored"} & marks.keys():
        return
    ended = arrays["upper"] < np.inf
    # A unit with no end was working at `as_of`, but one with an end need not have failed.
    has_own_marks = not ended.all() and options.as_of is None
    is_asked = is_told or options.failure_codes
    if not roles.keys() & {"failures", "suspensions"} and (is_asked or not has_own_marks):
        working = causes.survivors(ended, options, is_told, notes) | ~ended
        apply_fates(arrays, np.where(working, Fate.RIGHT, Fate.FAILED), roles, "event", notes)


def _stacked(
    arrays: dict[str, Floats], lower: Floats, upper: Floats, count: Floats
) -> dict[str, Floats]:
    """Two entries for each row of the file: all the failures, then all the survivors."""
    windows = {role: np.tile(arrays[role], 2) for role in arrays.keys() & {"entry", "cutoff"}}
    return {"lower": lower, "upper": upper, "count": count, **windows}


def _both_lists(
    arrays: dict[str, Floats], roles: Roles, notes: list[str]
) -> tuple[dict[str, Floats], Integers]:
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


def _numbers(
    roles: Roles,
    others: list[NumberColumn],
    options: Options,
    has_two_lists: bool,
    notes: list[str],
) -> tuple[dict[str, Floats], str]:
    """The numbers of each role, with every form of time turned into a lower and an upper end.

    With them comes the decimal sign, which suits the `others` too.
    """
    has_dates = "start" in roles and not is_number(roles["start"].cells[0])
    columns: Roles = {}
    for role, column in roles.items():
        if role in ("start", "end") and has_dates:
            continue
        if role in ("time", "end"):
            column = _filled(column, ZERO) if has_two_lists else _with_survivors(column, options)
            columns |= _ends(column, notes)
        elif role in _OPEN_ENDS:
            columns[role] = _with_open_ends(role, column, options, notes)
        elif ROLES[role].holds == "numbers":
            columns[role] = _filled(column, ZERO) if role in ("failures", "suspensions") else column
    numeric = {role: NumberColumn(column) for role, column in columns.items()}
    decimal = decimal_sign([*numeric.values(), *others], options, notes)
    arrays = {role: numbers.values(decimal) for role, numbers in numeric.items()}
    main = main_column(roles)
    if has_dates:
        days, unfinished = elapsed_days(roles["start"], roles["end"], options, notes)
        arrays |= {"lower": days, "upper": np.where(unfinished, np.inf, days)}
    arrays.setdefault("upper", arrays["lower"])
    if "start" in arrays:
        start = arrays.pop("start")
        roles["start"].refuse(np.isinf(start), "is infinite")
        arrays |= {end: arrays[end] - start for end in ("lower", "upper")}
        main.refuse(arrays["lower"] < 0, "is before the start")
        notes.append("Times are the end minus the start.")
    if "lower" not in roles:
        main.refuse((arrays["lower"] < 0) | (arrays["upper"] < 0), "is a negative time")
        main.refuse(arrays["lower"] == np.inf, "is an infinite time")
        main.refuse(arrays["lower"] > arrays["upper"], "is a range that ends before it starts")
    elif not options.open_ends:
        main.refuse(roles["lower"].missing & main.missing, "leaves the row with neither end")
    for role in arrays.keys() & {"failures", "suspensions"}:
        roles[role].refuse((arrays[role] < 0) | np.isinf(arrays[role]), "is negative or infinite")
    return arrays, decimal


def _filled(column: Column, text: str, blanks: frozenset[str] = NOTHING) -> Column:
    cells = [text if cell.casefold() in blanks else cell for cell in column.cells]
    return replace(column, texts=cells)


def _with_survivors(column: Column, options: Options) -> Column:
    """Units with no time of failure were still working at `as_of`."""
    if NOTHING.isdisjoint(column.cells) or (column.list_places and options.as_of is None):
        return column
    if options.as_of is None:
        row = next(row for row, cell in enumerate(column.cells) if cell in NOTHING)
        cause = (
            f"{column.cells[row]!r} is not a number" if column.cells[row] else "the cell is empty"
        )
        advice = "if that unit was still working, give the time that it had run in the option as_of"
        raise column.error(row, f"{cause}; {advice}")
    if not is_number(str(options.as_of)):
        raise DataError(f"as_of is {options.as_of!r}, but the times are numbers; give a number")
    return _filled(column, f"{options.as_of}+")


def _ends(column: Column, notes: list[str]) -> Roles:
    """The ends that cells such as `120+`, `<0.5` and `0-2` stand for."""
    if _HAS_LIMITS.search("\n".join(column.cells)) is None:
        return {"lower": column}
    found = {cell: ends for cell in dict.fromkeys(column.cells) if (ends := limits(cell))}
    if not found:
        return {"lower": column}
    examples: dict[str, str] = {}
    for cell, (low, high) in found.items():
        kind = (
            "right-censored" if high == "inf" else "left-censored" if low == ZERO else "intervals"
        )
        examples.setdefault(kind, cell)
    notes += [f"Times such as {cell!r} are {kind}." for kind, cell in examples.items()]
    return {
        role: replace(column, texts=[found[c][side] if c in found else c for c in column.cells])
        for side, role in enumerate(("lower", "upper"))
    }


def _with_open_ends(role: str, column: Column, options: Options, notes: list[str]) -> Column:
    missing = [cell for cell in dict.fromkeys(column.cells) if cell.casefold() in MISSING]
    doubtful = [cell for cell in missing if cell not in NOTHING or role in ("entry", "cutoff")]
    if doubtful and not options.open_ends:
        raise Question(
            f"{column.place(column.cells.index(doubtful[0]))}: the value is missing",
            Answer("that means that there is no such limit", open_ends=True),
        )
    if not missing:
        return column
    notes.append(f"Where {column.label} has no value, that end is open.")
    return _filled(column, _OPEN_ENDS[role], MISSING)


def _note_possible_total(times: Floats, column: Column, notes: list[str]) -> None:
    with np.errstate(over="ignore", invalid="ignore"):
        is_total = len(times) > 3 and abs(times[:-1].sum() - times[-1]) < 1e-9 * times[-1]
    if is_total:
        place = column.place(len(times) - 1)
        notes.append(f"Kept the time in {place}, which is the sum of the others; is it a total?")
