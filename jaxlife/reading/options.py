"""What the user has said about a file."""

import datetime
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

from jaxlife.data.sample import DataError
from jaxlife.reading.questions import BLANK
from jaxlife.reading.wording import listed

# A name from the header, or a position counted from 1.
ColumnKey = str | int
ColumnKeys = ColumnKey | Sequence[ColumnKey]
CellValue = str | int | float

_ROLES = (
    *("time", "event", "censored", "left_censored", "detected", "count", "failures"),
    *("suspensions", "entry", "cutoff", "lower", "upper", "start", "end", "mode"),
)
_REPEATABLE = ("event", "mode", "by", "covariates", "ignore")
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
    *(("warranty", role) for role in _ROLES if role not in ("count", "start")),
    *(("warranty", other) for other in ("inspections", "runout", "resolution", "as_of", "layout")),
)
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


@dataclass(kw_only=True)
class ReadOptions:
    """`read` describes each field, except `by`: the columns whose labels group the rows."""

    time: ColumnKey | None = None
    event: ColumnKeys | None = None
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
    by: ColumnKeys | None = None
    mode: ColumnKeys | None = None
    covariates: ColumnKeys | None = None
    ignore: ColumnKeys | None = None
    failure: CellValue | Sequence[CellValue] | None = None
    codes: str | None = None
    blank: CellValue | Sequence[CellValue] | None = None
    runout: CellValue | Sequence[CellValue] | None = None
    warranty: bool = False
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
        for name in vars(self):
            if BLANK in self.texts(name) and name != "blank":
                raise DataError(f"{BLANK} is a blank to fill in; give {name} a value in its place")
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) not in (None, *choices):
                raise DataError(f"{name} must be one of {listed(choices)}, not {value!r}")
        for name in (*_ROLES, *_REPEATABLE, "sheet"):
            keys = self.values(name) if name in _REPEATABLE else [getattr(self, name)]
            if not all(key is None or type(key) is int or isinstance(key, str) for key in keys):
                form = "a list of names, or of positions" if name in _REPEATABLE else ""
                raise DataError(f"{name} must be {form or 'a name, or a position'} counted from 1")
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
        named = set(self.given)
        for one, other in _RIVALS:
            if {one, other} <= named:
                raise DataError(f"give either {one} or {other}, not both")
        if sum(bool(named & way) for way in ({"time"}, {"lower", "upper"}, {"start", "end"})) > 1:
            raise DataError("give only one of: time; lower and upper; start and end")
        if self.chosen and self.layout == "list":
            raise DataError("a list has no columns; leave out either layout or the columns")

    def values(self, name: str) -> list[Any]:
        """An option's value, or each of several, as a list."""
        value = getattr(self, name)
        if isinstance(value, Iterable) and not isinstance(value, str):
            return list(value)
        return [] if value is None or value is False else [value]

    def texts(self, name: str) -> list[str]:
        """The same, as cells would spell them."""
        return [str(value) for value in self.values(name)]

    @property
    def columns(self) -> dict[str, list[ColumnKey]]:
        """The columns that the user chose, by role."""
        return {role: keys for role in _ROLES if (keys := self.values(role))}

    @property
    def chosen(self) -> list[ColumnKey]:
        """Every column that the user chose, for a role, for groups or as a covariate."""
        return [key for name in (*_ROLES, "by", "covariates") for key in self.values(name)]

    @property
    def kinds(self) -> dict[str, str]:
        """What the user says each event value means. It is empty unless all of `codes` parses."""
        pair = r"(.*?)= *(failed|right|left|interval) *(?:,|$)"
        if not isinstance(self.codes, str) or re.sub(pair, "", self.codes):
            return {}
        return {cell.strip(): kind for cell, kind in re.findall(pair, self.codes)}

    @property
    def given(self) -> dict[str, Any]:
        """The options that are set, in a form that a message can spell."""
        spellable = {
            name: [x if isinstance(x, int | float) else str(x) for x in self.values(name)]
            for name in vars(self)
        }
        return {name: each if each[1:] else each[0] for name, each in spellable.items() if each}
