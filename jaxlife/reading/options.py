"""The reader's options and limits, and the wording of its messages."""

import datetime
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from numbers import Real

from jaxlife.data.sample import DataError
from jaxlife.reading.questions import Setting
from jaxlife.reading.roles import ROLES

MOST_FILE_BYTES = 256 * 2**20
MOST_UNPACKED_BYTES = 512 * 2**20
MOST_LINES = 10_000_000
MOST_COLUMNS = 16_384
MOST_CELLS = 40_000_000

# A name from the header, or a position counted from 1.
ColumnKey = str | int
Code = str | int | float

_CHOICES = {
    "decimal": (".", ",", "/"),
    "date_order": ("dmy", "mdy", "ymd"),
    "layout": ("table", "column", "list"),
    "inspections": ("once", "repeated", "cumulative", "continuous"),
}
_RIVALS = (
    ("event", "censored"),
    ("left_censored", "detected"),
    *((marks, more) for marks in ("event", "censored") for more in ("failures", "suspensions")),
)
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


@dataclass(kw_only=True)
class Options:
    """What the user has said about a file. `read` describes each field."""

    time: ColumnKey | None = None
    event: ColumnKey | None = None
    censored: ColumnKey | None = None
    left_censored: ColumnKey | None = None
    detected: ColumnKey | None = None
    count: ColumnKey | None = None
    failures: ColumnKey | None = None
    suspensions: ColumnKey | None = None
    entry: ColumnKey | None = None
    cutoff: ColumnKey | None = None
    lower: ColumnKey | None = None
    upper: ColumnKey | None = None
    start: ColumnKey | None = None
    end: ColumnKey | None = None
    by: ColumnKey | None = None
    mode: ColumnKey | None = None
    covariates: ColumnKey | Sequence[ColumnKey] | None = None
    ignore: ColumnKey | Sequence[ColumnKey] | None = None
    failure: Code | Sequence[Code] | None = None
    codes: str | None = None
    open_ends: bool = False
    inspections: str | None = None
    resolution: float | None = None
    as_of: str | float | datetime.date | None = None
    date_order: str | None = None
    sheet: str | int | None = None
    header: int | None = None
    layout: str | None = None
    decimal: str | None = None
    delimiter: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) not in (None, *choices):
                raise DataError(f"{name} must be one of {listed(choices)}, not {value!r}")
        for field in fields(self):
            value = getattr(self, field.name)
            is_key = value is None or type(value) is int or isinstance(value, str)
            if field.name in (*ROLES, "sheet") and not is_key:
                raise DataError(f"{field.name} must be a name, or a position counted from 1")
        if not all(type(key) is int or isinstance(key, str) for key in self.covariate_keys):
            raise DataError("covariates must be a list of names, or of positions counted from 1")
        if self.header is not None and (not isinstance(self.header, int) or self.header < 0):
            raise DataError("header must be the header's line number, or 0 if there is none")
        if self.resolution is not None:
            is_real = isinstance(self.resolution, Real) and not isinstance(self.resolution, bool)
            if not is_real or not 0 < self.resolution < math.inf:
                raise DataError(f"resolution must be a positive number, not {self.resolution!r}")
        if self.delimiter is not None:
            self.delimiter = _DELIMITER_NAMES.get(self.delimiter, self.delimiter)
            if len(self.delimiter) != 1 or self.delimiter in '"\r\n':
                raise DataError(f"delimiter must be one character or 'tab', not {self.delimiter!r}")
        if self.codes is not None and not self.kinds:
            raise DataError(
                f"codes must be text like '0=right,1=failed,2=left,3=interval', not {self.codes!r}"
            )
        self._refuse_contradictions()

    def _refuse_contradictions(self) -> None:
        named = set(self.columns)
        for one, other in _RIVALS:
            if {one, other} <= named:
                raise DataError(f"give either {one} or {other}, not both")
        if sum(bool(named & way) for way in ({"time"}, {"lower", "upper"}, {"start", "end"})) > 1:
            raise DataError("give only one of: time; lower and upper; start and end")
        if self.codes and self.failure_codes:
            raise DataError("give either failure or codes, not both")
        if self.chosen and self.layout == "list":
            raise DataError("a list has no columns; leave out either layout or the columns")

    @property
    def columns(self) -> dict[str, ColumnKey]:
        """The columns that the user chose, by role."""
        return {role: key for role in ROLES if (key := getattr(self, role)) is not None}

    @property
    def covariate_keys(self) -> list[ColumnKey]:
        """The columns that the user wants kept as covariates."""
        return _several(self.covariates)

    @property
    def chosen(self) -> list[ColumnKey]:
        """Every column that the user chose, for a role or as a covariate."""
        return [*self.columns.values(), *self.covariate_keys]

    @property
    def ignored(self) -> list[ColumnKey]:
        """The columns that the user ruled out."""
        return _several(self.ignore)

    @property
    def failure_codes(self) -> list[str]:
        """The values that the user says mark a failure."""
        if isinstance(self.failure, str | int | float):
            return [str(self.failure)]
        return [str(code) for code in self.failure or ()]

    @property
    def kinds(self) -> dict[str, str]:
        """What the user says each event value means. It is empty unless all of `codes` parses."""
        pair = r"(.*?)= *(failed|right|left|interval) *(?:,|$)"
        if not isinstance(self.codes, str) or re.sub(pair, "", self.codes):
            return {}
        return {cell.strip(): kind for cell, kind in re.findall(pair, self.codes)}

    @property
    def given(self) -> dict[str, Setting]:
        """The options that are set, in a form that a message can spell."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        values |= {"ignore": self.ignored, "failure": self.failure_codes}
        values["covariates"] = self.covariate_keys
        return {
            name: value if isinstance(value, int | list) else str(value)
            for name, value in values.items()
            if value is not None and value is not False and value != []
        }


def _several(keys: ColumnKey | Sequence[ColumnKey] | None) -> list[ColumnKey]:
    if keys is None:
        return []
    return list(keys) if isinstance(keys, Iterable) and not isinstance(keys, str) else [keys]


def quoted(text: str) -> str:
    """A user's text, shortened and with its control characters escaped."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(texts: Sequence[str], most: int = 12) -> str:
    """The first few of some texts, quoted."""
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(map(quoted, texts[:most])) + rest


def listed_cells(cells: Sequence[str]) -> str:
    """Some cells as alternatives, of which one may be empty."""
    written = [cell for cell in cells if cell]
    return " or ".join(filter(None, [listed(written), "an empty cell" * ("" in cells)]))


def counted(number: float, noun: str) -> str:
    """A number with its noun, such as "1 row" or "2 rows"."""
    return f"{number:,.12g} {noun}{'' if number == 1 else 's'}"


def too_large(what: str, limit: str) -> DataError:
    """The error for input beyond a limit."""
    return DataError(
        f"{what} is beyond the limit of {limit}; keep only the rows and columns that you need, "
        "or merge equal rows with a count column"
    )


def check_table_size(rows: int, columns: int) -> None:
    """Refuse a table beyond the limits, counting the cells that short rows leave out."""
    if columns > MOST_COLUMNS:
        raise too_large(f"the number of columns, {columns:,},", f"{MOST_COLUMNS:,}")
    if rows * columns > MOST_CELLS:
        raise too_large("the number of cells", f"{MOST_CELLS:,}")
