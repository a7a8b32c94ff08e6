"""The roles given so far, starting from the user's choices, and the columns still free."""

import difflib
from dataclasses import replace

import numpy as np

from jaxlife.data.modes import EITHER
from jaxlife.data.sample import DataError
from jaxlife.reading.cells import marks
from jaxlife.reading.cells.grid import TextTable
from jaxlife.reading.options import ColumnKey, ReadOptions
from jaxlife.reading.questions import Question
from jaxlife.reading.roles import names
from jaxlife.reading.roles.summary import ColumnSummary, named
from jaxlife.reading.wording import quoted


class Assignment:
    """A column of modes, of groups or of a covariate may have a role besides."""

    def __init__(self, table: TextTable, options: ReadOptions) -> None:
        self.options = options
        self.summaries = [ColumnSummary(column) for column in table.columns]
        # "E" names the events only beside "T", as in lifelines.
        if not any(each.words == {"t"} for each in self.summaries):
            for each in self.summaries:
                each.role = "" if each.words == {"e"} else each.role
        self.roles = {role: ColumnSummary(column) for role, column in table.roles.items()}
        self.chosen = {role: self._all(role) for role in options.columns}
        seen: dict[ColumnSummary, str] = {}
        for role, found in self.chosen.items():
            self.roles[role] = found[0] if len(found) == 1 else any_of(found, role)
            for each in found if role != "mode" else ():
                if (other := seen.setdefault(each, role)) != role:
                    raise DataError(f"{each.label} cannot be both {other} and {role}")
        self.groups = [each.column for each in self._all("by")]
        self.covariates = {}
        for key in options.values("covariates"):
            column = self._find("a covariate", key).column
            self.covariates[key if isinstance(key, str) else str(column.key)] = column
        others = (*self._all("ignore"), *(x for found in self.chosen.values() for x in found))
        columns = (*self.groups, *self.covariates.values(), *(each.column for each in others))
        self._set_aside = {column.position for column in columns}

    def has(self, *roles: str) -> bool:
        """Whether any of these roles is filled."""
        return not self.roles.keys().isdisjoint(roles)

    def free(self, *usual_roles: str) -> list[ColumnSummary]:
        """The columns with no role yet; if roles are given, only those with their usual names."""
        taken = self._set_aside | {each.column.position for each in self.roles.values()}
        return [
            each
            for each in self.summaries
            if each.column.position not in taken
            and (each.role in usual_roles if usual_roles else each.column.name or each.cells)
        ]

    def take(self, role: str, candidates: list[ColumnSummary]) -> None:
        """Give an open role to the candidate with the most telling name, if there is one."""
        if candidates and role not in self.roles:
            best = most_telling(candidates)
            if len(best) > 1:
                answers = (each.taken_as(role) for each in best)
                raise Question(f"{named(best)} could each be the {role} column", *answers)
            self.roles[role] = best[0]

    def _all(self, option: str) -> list[ColumnSummary]:
        return list(dict.fromkeys(self._find(option, key) for key in self.options.values(option)))

    def _find(self, role: str, key: ColumnKey) -> ColumnSummary:
        if isinstance(key, str):
            for form in (str.strip, names.squeezed, names.simplified):
                wanted = names.squeezed(key) if form is names.simplified else form(key)
                found = [c for c in self.summaries if wanted and form(c.column.name) == wanted]
                if len(found) == 1:
                    return found[0]
                if found:
                    places = " or ".join(str(each.column.position + 1) for each in found[:5])
                    raise DataError(
                        f"{len(found)} columns are called {quoted(key)}; "
                        f"give {role} as a position: {places}"
                    )
        if str(key).isdecimal() and 1 <= int(key) <= len(self.summaries):
            return self.summaries[int(key) - 1]
        close = difflib.get_close_matches(str(key), [c.column.name for c in self.summaries], n=1)
        hint = f"did you mean {quoted(close[0])}? " if close else ""
        raise DataError(
            f"there is no column {key!r} for {role}; {hint}"
            f"the columns, from 1, are {named(self.summaries)}"
        )


def most_telling(candidates: list[ColumnSummary]) -> list[ColumnSummary]:
    """Those whose names have the best rank."""
    return [each for each in candidates if each.rank == min(x.rank for x in candidates)]


def any_of(indicators: list[ColumnSummary], role: str) -> ColumnSummary:
    """One column of events or of modes, from a column of yes and no for each cause."""
    causes = [each.column.name or f"column {each.key}" for each in indicators]
    for each in indicators:
        flaw = "is neither a yes nor a no, as it must be where each cause has a column"
        each.column.refuse(each.column.holding(marks.not_indicators(each.column.cells)), flaw)
    rows = np.transpose([each.ticked for each in indicators])
    if role == "mode":
        texts = [EITHER.join(np.compress(row, causes)) for row in rows]
    else:
        texts = np.where(rows.any(axis=1), "yes", "no").tolist()
    return ColumnSummary(replace(indicators[0].column, name=" or ".join(causes), texts=texts))
