"""Turn the chosen columns into the arrays of a Sample."""

from dataclasses import dataclass

import numpy as np

from jaxlife.data.sample import DataError, Flags, Floats, Sample
from jaxlife.reading.dates import elapsed_days
from jaxlife.reading.events import failures
from jaxlife.reading.grid import Column, Integers
from jaxlife.reading.numbers import MISSING, NumberColumn, decimal_sign, is_number
from jaxlife.reading.options import Options, quoted, spelled
from jaxlife.reading.roles import Roles

# What a missing cell stands for under `open_ends`.
_OPEN_ENDS = {"lower": "0", "upper": "inf", "entry": "0", "cutoff": "inf"}


@dataclass(frozen=True)
class Values:
    """Sample's arguments by name, with one entry for each row of the file."""

    arrays: dict[str, Floats]
    roles: Roles

    @property
    def main_column(self) -> Column:
        """The column that stands for a row as a whole."""
        return next(self.roles[role] for role in ("time", "upper", "end") if role in self.roles)

    def sample(self, rows: Integers | slice) -> Sample:
        """Some rows as a Sample. Its errors name the file's line and column."""
        arrays = {name: values[rows] for name, values in self.arrays.items()}
        try:
            return Sample(**arrays) if "time" in arrays else Sample.intervals(**arrays)
        except DataError as error:
            if error.row is None:
                raise
            column = self.roles.get(error.cause.split()[0], self.main_column)
            raise column.error(error.row, error.cause) from None

    def uninformative(self) -> Flags:
        """Which rows have a count of 0, or say only that a unit outlived time 0."""
        arrays = self.arrays
        if "time" in arrays:
            silent = (arrays["time"] == 0) & (arrays["event"] == 0)
        else:
            silent = (arrays["lower"] == 0) & (arrays["upper"] == np.inf)
        silent &= (arrays.get("entry", 0) == 0) & (arrays.get("cutoff", np.inf) == np.inf)
        return silent | (arrays.get("count", 1) == 0)


def parse(roles: Roles, options: Options, notes: list[str]) -> Values:
    """Parse every cell that has a role."""
    has_dates = "start" in roles and not is_number(roles["start"].cells[0])
    textual = {"event", "censored", "by", *(("start", "end") if has_dates else ())}
    numeric = {
        role: _number_column(role, column, options)
        for role, column in roles.items()
        if role not in textual
    }
    decimal = decimal_sign(list(numeric.values()), options, notes)
    arrays = {role: numbers.values(decimal) for role, numbers in numeric.items()}
    if has_dates:
        arrays["time"], marked = elapsed_days(roles["start"], roles["end"], options, notes)
    elif "start" in roles:
        with np.errstate(invalid="ignore"):
            arrays["time"] = arrays.pop("end") - arrays.pop("start")
        marked = numeric["end"].marked
        notes.append("Times are the end minus the start.")
    else:
        marked = numeric["time" if "time" in roles else "lower"].marked
        if marked.any():
            notes.append("Times that end in + are censored.")
    values = Values(arrays, roles)
    role = "event" if "event" in roles else "censored"
    failed = failures(roles[role], role, options, notes) if role in roles else None
    if "time" in arrays:
        if failed is not None:
            _refuse(
                values.main_column, failed & marked, "says censored, but the event is a failure"
            )
        arrays["event"] = (~marked if failed is None else failed).astype(np.float64)
        _note_possible_total(values, notes)
    elif failed is not None:
        arrays["upper"] = _upper_given_events(values, failed)
    return values


def _number_column(role: str, column: Column, options: Options) -> NumberColumn:
    blank = _OPEN_ENDS.get(role)
    if blank is not None and not options.open_ends:
        missing = [cell for cell in dict.fromkeys(column.cells) if cell.casefold() in MISSING]
        if missing:
            raise column.error(
                column.cells.index(missing[0]),
                f"the value is missing; if that means no limit, write {blank} or pass "
                f"{spelled('open_ends', True)}",
            )
        blank = None
    return NumberColumn(column, blank, marks=role in ("time", "end"))


def _refuse(column: Column, bad: Flags, cause: str) -> None:
    if bad.any():
        row = int(bad.argmax())
        cell = column.cells[row]
        raise column.error(row, f"{quoted(cell) if cell else 'the empty cell'} {cause}")


def _upper_given_events(values: Values, failed: Flags) -> Floats:
    lower, upper = values.arrays["lower"], values.arrays["upper"]
    column = values.roles["upper"]
    _refuse(column, failed & (upper == np.inf), "says censored, but the event is a failure")
    bounded = (upper != lower) & (upper < np.inf)
    _refuse(column, ~failed & bounded, "says that the unit failed, but the event is censored")
    return np.where(failed, upper, np.inf)


def _note_possible_total(values: Values, notes: list[str]) -> None:
    times = values.arrays["time"]
    with np.errstate(over="ignore", invalid="ignore"):
        is_total = len(times) > 3 and abs(times[:-1].sum() - times[-1]) < 1e-9 * times[-1]
    if is_total:
        place = values.main_column.place(len(times) - 1)
        notes.append(f"Kept the time in {place}, which is the sum of the others; is it a total?")
