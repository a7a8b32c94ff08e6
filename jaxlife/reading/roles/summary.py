"""What a column looks like, by its name and its contents."""

import re
from collections.abc import Iterable
from functools import cached_property
from itertools import filterfalse, islice

import numpy as np

from jaxlife.data.sample import Flags, Floats
from jaxlife.reading.cells import marks
from jaxlife.reading.cells.blanks import is_missing
from jaxlife.reading.cells.dates import is_date
from jaxlife.reading.cells.grid import TextColumn
from jaxlife.reading.cells.numbers import ZERO, is_number, limits, plain, rough_values, whole_number
from jaxlife.reading.questions import Answer
from jaxlife.reading.roles import names
from jaxlife.reading.roles.definitions import ROLES
from jaxlife.reading.wording import listed

_PROBE_CELLS = 500


class ColumnSummary:
    """A rough view of a column: enough to guess its role, never to read its values."""

    def __init__(self, column: TextColumn) -> None:
        self.column, self.key, self.label = column, column.key, column.label
        self.words = set(names.words(column.name))
        self.role, self.rank = names.usual_role(column.name) or ("", 0)
        self.cells = list(islice(filterfalse(is_missing, column.cells), _PROBE_CELLS))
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

    @property
    def spaced_cells(self) -> list[str]:
        """The cells of some rows from top to bottom, which stand for all even in a sorted file."""
        return self.column.cells[:: len(self.column.cells) // (4 * _PROBE_CELLS) + 1]

    @cached_property
    def throughout(self) -> Floats:
        """Their values."""
        return rough_values(self.spaced_cells)

    @cached_property
    def ticked(self) -> Flags:
        """Which rows hold a yes or a tick."""
        codes = marks.codes(self.column.cells)
        return self.column.holding(x for x in codes if codes[x] in marks.YES | marks.TICKS)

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
    is_grouped = re.fullmatch(r"\d{1,3}(?:[,.' ]\d{3})+", plain(cell))
    return bool(is_grouped) or (whole_number(plain(cell)) is not None and cell[0] != "-")


def ignoring(columns: Iterable[ColumnSummary], condition: str) -> Answer:
    """The answer that leaves some columns out."""
    keys = [each.key for each in columns]
    return Answer(condition, ignore=keys[0] if len(keys) == 1 else keys)


def named(columns: Iterable[ColumnSummary]) -> str:
    """Some columns, for a message."""
    return listed([each.column.name or f"column {each.column.position + 1}" for each in columns])


def are_alike(columns: list[Floats]) -> bool:
    """Whether the columns could come from one sample, by the Kruskal-Wallis statistic."""
    pooled = np.sort(np.concatenate(columns))
    total = len(pooled)
    statistic = 0.0
    for column in columns:
        ranks = (np.searchsorted(pooled, column) + np.searchsorted(pooled, column, "right")) / 2
        statistic += 12 * len(column) * (ranks.mean() - total / 2) ** 2 / (total * (total + 1))
    freedom = len(columns) - 1
    # With few rows the statistic cannot grow large, so near its ceiling it also counts.
    return bool(statistic < min(freedom + 3 * np.sqrt(2 * freedom), 0.85 * (total - 1)))
