"""What each column looks like, and which columns are still without a role."""

import difflib
import re
from collections.abc import Iterable
from functools import cached_property
from itertools import islice

import numpy as np

from jaxlife.data.sample import DataError, Flags, Floats
from jaxlife.reading import marks, names
from jaxlife.reading.dates import is_date
from jaxlife.reading.grid import MISSING, Column, Table
from jaxlife.reading.numbers import ZERO, is_number, limits, plain, rough_values
from jaxlife.reading.options import ColumnKey, Options, listed, quoted
from jaxlife.reading.questions import Answer, Question, Setting
from jaxlife.reading.roles import ROLES

_PROBE_CELLS = 500

# Where leaving a column out is almost surely wrong, that is no answer to copy.
UNLESS_IGNORED = "; if not, name it in the option ignore"


class Survey:
    """A rough view of a column: enough to guess its role, never to read its values."""

    def __init__(self, column: Column) -> None:
        self.column, self.key, self.label = column, column.key, column.label
        self.words = set(names.words(column.name))
        self.role, self.rank = names.usual_role(column.name) or ("", 0)
        filled = (cell for cell in column.cells if cell.casefold() not in MISSING)
        self.cells = list(islice(filled, _PROBE_CELLS))
        # "Failed" over dates is the day of failure.
        if self.role == "event" and any(map(is_date, self.cells)):
            self.role = "end"

    def says(self, vocabulary: frozenset[str]) -> bool:
        """Whether the name has one of these words."""
        return not vocabulary.isdisjoint(self.words)

    def says_only(self, vocabulary: frozenset[str]) -> bool:
        """Whether the name has such a word, and besides that only words such as "number of"."""
        return self.says(vocabulary) and self.words <= vocabulary | names.COUNT | names.FILLERS

    @cached_property
    def codes(self) -> set[str]:
        """The distinct cells as marks."""
        distinct = islice(dict.fromkeys(self.column.cells), _PROBE_CELLS)
        return set(marks.codes(distinct).values())

    @property
    def filled(self) -> Flags:
        """Which rows have a value."""
        return ~self.column.missing

    @cached_property
    def values(self) -> Floats:
        """The first values that are not missing."""
        return rough_values(self.cells)

    @cached_property
    def by_row(self) -> Floats:
        """The values of the first rows, with NaN where there is none."""
        return rough_values(self.column.cells[:_PROBE_CELLS])

    @cached_property
    def is_numeric(self) -> bool:
        """Whether most values are numbers, or limits on numbers."""
        numbers = sum(is_number(each) or bool(limits(each)) for each in self.cells)
        return 2 * numbers > len(self.cells)

    @cached_property
    def is_whole(self) -> bool:
        """Whether the values could be counts."""
        whole = sum(map(_is_whole, self.cells))
        return self.is_numeric and whole >= sum(map(is_number, self.cells)) > 0

    @property
    def is_measured(self) -> bool:
        """Whether the values are numbers, and more than the codes 0, 1 and 2."""
        return self.is_numeric and not self.codes <= {"", "-1", "0", "1", "2"}

    @property
    def is_row_number(self) -> bool:
        """Whether the values count up from 0 or 1."""
        rises = self.is_whole and len(self.cells) > 2 and bool((np.diff(self.values) == 1).all())
        return rises and self.values[0] <= 1

    @property
    def is_identifier(self) -> bool:
        """Whether the column names its rows, as "Unit no" does but "Units" does not."""
        is_named = self.says(names.IDENTIFIER) and not self.says(names.TIME | {"of", "size"})
        is_run = len(self.cells) > 3 and self.is_whole and (np.diff(self.values) == 1).all()
        is_named = is_named and not self.is_plural
        return is_named or self.is_row_number or bool(is_run)

    @property
    def is_covariate(self) -> bool:
        """Whether the name is that of a group or a condition."""
        if self.words == {"state"} and all(len(code) == 2 for code in self.codes):
            return not self.codes <= marks.KNOWN | {"ko", "ng", "up"}
        return self.says(names.COVARIATE) and not self.says(names.FAILURE | names.WITHDRAWN)

    @property
    def is_plural(self) -> bool:
        """Whether the name has a plural, such as "pumps"."""
        return any(re.fullmatch(r"\w{2,}[^isu]s", word) for word in self.words)

    @cached_property
    def has_limits(self) -> bool:
        """Whether some values are written like `120+`, `<0.5` or `0-2`."""
        return any(map(limits, self.cells))

    @cached_property
    def has_ranges(self) -> bool:
        """Whether most values are, as the labels of bins would be."""
        ends = [each for cell in self.cells if (each := limits(cell))]
        is_bounded = any(low != ZERO and high != "inf" for low, high in ends)
        return is_bounded and 2 * len(ends) > len(self.cells)

    def taken_as(self, role: str) -> Answer:
        """The answer that gives this column a role."""
        return Answer(f"{self.label} {ROLES[role].meaning}", **{role: self.key})


def _is_whole(cell: str) -> bool:
    text = plain(cell)
    if re.fullmatch(r"[0-9](?:[.,][0-9]+)?[eE]\+?[0-9]{1,2}", text):
        return float(text.replace(",", ".")).is_integer()
    return re.fullmatch(r"\d+(?:[.,]0+)?|\d{1,3}(?:[,.' ]\d{3})+", text) is not None


def ignoring(columns: Iterable[Survey], condition: str) -> Answer:
    """The answer that leaves some columns out."""
    keys = [each.key for each in columns]
    return Answer(condition, ignore=keys[0] if len(keys) == 1 else keys)


def named(columns: Iterable[Survey]) -> str:
    """Some columns, for a message."""
    return listed([each.column.name or f"column {each.column.position + 1}" for each in columns])


class Casting:
    """The roles given so far, starting from the user's choices, and the columns still free."""

    def __init__(self, table: Table, options: Options) -> None:
        self.options = options
        self.surveys = [Survey(column) for column in table.columns]
        # "E" names the events only beside "T", as in lifelines.
        if not any(each.words == {"t"} for each in self.surveys):
            for each in self.surveys:
                each.role = "" if each.words == {"e"} else each.role
        self.roles = {role: Survey(column) for role, column in table.roles.items()}
        self.roles |= {role: self._find(role, key) for role, key in options.columns.items()}
        self.ignored = {self._find("ignore", key).column.position for key in options.ignored}
        self.covariates = {}
        for key in options.covariate_keys:
            column = self._find("a covariate", key).column
            self.covariates[key if isinstance(key, str) else str(column.key)] = column
        seen: dict[int, str] = {}
        for role, each in self.roles.items():
            other = seen.setdefault(each.column.position, role)
            if other != role and ROLES[role].holds != "labels":
                raise DataError(f"{each.label} cannot be both {other} and {role}")

    def has(self, *roles: str) -> bool:
        """Whether any of these roles is filled."""
        return not self.roles.keys().isdisjoint(roles)

    def free(self, *usual_roles: str) -> list[Survey]:
        """The columns with no role yet; if roles are given, only those with their usual names."""
        taken = self.ignored | {each.column.position for each in self.roles.values()}
        taken |= {column.position for column in self.covariates.values()}
        return [
            each
            for each in self.surveys
            if each.column.position not in taken
            and (each.role in usual_roles if usual_roles else each.column.name or each.cells)
        ]

    def take(self, role: str, candidates: list[Survey]) -> None:
        """Give an open role to the candidate with the most telling name, if there is one."""
        if candidates and role not in self.roles:
            top = min(each.rank for each in candidates)
            best = [each for each in candidates if each.rank == top]
            if len(best) > 1:
                answers = (each.taken_as(role) for each in best)
                raise Question(f"{named(best)} could each be the {role} column", *answers)
            self.roles[role] = best[0]

    def keys(self, *roles: str) -> dict[str, Setting]:
        """The options that choose the columns now in these roles."""
        return {role: self.roles[role].key for role in roles if role in self.roles}

    def _find(self, role: str, key: ColumnKey) -> Survey:
        if isinstance(key, str):
            for form in (str.strip, names.squeezed, names.simplified):
                wanted = names.squeezed(key) if form is names.simplified else form(key)
                found = [c for c in self.surveys if wanted and form(c.column.name) == wanted]
                if len(found) == 1:
                    return found[0]
                if found:
                    places = " or ".join(str(each.column.position + 1) for each in found[:5])
                    raise DataError(
                        f"{len(found)} columns are called {quoted(key)}; "
                        f"give {role} as a position: {places}"
                    )
        if str(key).isdecimal() and 1 <= int(key) <= len(self.surveys):
            return self.surveys[int(key) - 1]
        close = difflib.get_close_matches(str(key), [c.column.name for c in self.surveys], n=1)
        hint = f"did you mean {quoted(close[0])}? " if close else ""
        raise DataError(
            f"there is no column {key!r} for {role}; {hint}"
            f"the columns, from 1, are {named(self.surveys)}"
        )
