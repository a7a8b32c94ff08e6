"""How each row's units are censored, from a column of marks."""

import difflib
from collections.abc import Sequence

import numpy as np

from jaxlife._arrays import Indices
from jaxlife.data.sample import DataError
from jaxlife.reading.cells import marks
from jaxlife.reading.cells.blanks import flaw_of, is_blank, is_error, is_missing
from jaxlife.reading.cells.grid import TextColumn
from jaxlife.reading.cells.marks import FAILED, INTERVAL, LEFT, NO, RIGHT, TICKS, YES, CensoringKind
from jaxlife.reading.options import ReadOptions
from jaxlife.reading.questions import Answer, Question
from jaxlife.reading.roles import codings, names
from jaxlife.reading.roles.definitions import EITHER_MEANING, ROLES
from jaxlife.reading.wording import listed, listed_cells, quoted

_MEANINGS = {
    FAILED: "a failure",
    RIGHT: "a censored unit",
    LEFT: "a left-censored unit",
    INTERVAL: "a failure within the interval",
}
# What a yes and a no mean in each role.
_ANSWERS = {
    "event": (FAILED, RIGHT),
    "censored": (RIGHT, FAILED),
    "left_censored": (LEFT, FAILED),
    "detected": (FAILED, LEFT),
}
_STATES = names.OUTCOME | {"type", "fs", "fors", "statefors", "censor", "censoring", ""}
_MOST_OFFERED_CODES = 40
_NAME_THE_CODES = "give each value that marks a failure in the option failure"

Meanings = dict[str, CensoringKind]


def read_kinds(column: TextColumn, role: str, options: ReadOptions, notes: list[str]) -> Indices:
    """The `CensoringKind` of every row."""
    found = _Marks(column, role, is_chosen=role in options.columns)
    told = {cell: CensoringKind[kind.upper()] for cell, kind in options.kinds.items()}
    found.blank = next((told[cell] for cell in told if is_missing(cell)), None)
    if role in ("left_censored", "detected"):
        meanings = found.as_limits()
    elif not all(map(is_missing, told)):
        if options.values("failure"):
            raise DataError("give either failure or codes, not both")
        meanings = found.told(told)
    elif options.values("failure"):
        meanings = found.given(options.texts("failure"))
    else:
        meanings = found.usual()
    of_cell = {cell: meanings[code] for cell, code in found.codes.items()}
    parts = [
        f"{listed_cells(cells)} for {meaning}"
        for kind, meaning in _MEANINGS.items()
        if (cells := [cell for cell in of_cell if of_cell[cell] == kind])
    ]
    notes.append(f"In {column.label}, took {' and '.join(parts)}.")
    return np.fromiter(map(of_cell.__getitem__, column.cells), np.int64, len(column.cells))


def answers_for(column: TextColumn, role: str) -> Sequence[Answer]:
    """The whole of each way to give a column this role, with the codes that it would need."""
    condition = f"{column.label} {ROLES[role].meaning}"
    try:
        meanings = _Marks(column, role, is_chosen=True).usual()
    except Question as question:
        return question.answers
    except DataError:
        # Trying the answer will report this.
        meanings = {}
    if "" in meanings:
        condition += f", and an empty cell is {_MEANINGS[meanings['']]}"
    return [Answer(condition, **{role: column.key})]


class _Marks:
    """The distinct codes of a column, and the ways to give each a meaning."""

    def __init__(self, column: TextColumn, role: str, is_chosen: bool) -> None:
        self.column, self.role, self.is_chosen = column, role, is_chosen
        self.codes = marks.codes(column.cells)
        self.cell_of = {code: cell for cell, code in reversed(self.codes.items())}
        self.written = [code for code in dict.fromkeys(self.codes.values()) if code]
        self.stated = marks.stated_kinds(set(self.cell_of))
        self.blank: CensoringKind | None = None  # what the user says that an empty cell means
        column.refuse(column.merged & column.missing, "is merged with the cell beside it")
        for cell in filter(is_error, self.codes):
            raise column.error(column.cells.index(cell), f"{quoted(cell)} {flaw_of(cell, '')}")

    def row(self, code: str) -> int:
        return self.column.cells.index(self.cell_of[code])

    def missing(self) -> Question:
        cell = self.cell_of[""]
        answers = [
            Answer(f"such a unit {did}", **{self.role: self.column.key}, codes=f"{cell}={kind}")
            for kind, did in (("right", "had not failed"), ("failed", "failed"))
            if self.role in ("event", "censored")
        ]
        doubt = f"{listed_cells([cell])} does not say whether the unit failed"
        return self.ask("", doubt, *answers)

    def ask(self, code: str, doubt: str, *answers: Answer) -> Question:
        return Question(f"{self.column.place(self.row(code))}: {doubt}", *answers)

    def failing(self, *choices: list[str]) -> list[Answer]:
        """An answer for each list of the codes that might mark a failure."""
        answers = []
        for choice in choices:
            cells = [self.cell_of.get(each, each.upper()) for each in choice]
            if 0 < len(cells) <= _MOST_OFFERED_CODES and all(map(str.isprintable, cells)):
                verb = "marks" if len(cells) == 1 else "mark"
                condition = (
                    f"{listed_cells(cells)} {verb} a failure, and any other unit was censored"
                )
                failure = cells[0] if len(cells) == 1 else cells
                answers.append(Answer(condition, **{self.role: self.column.key}, failure=failure))
        return answers

    def unknown(self, code: str) -> Exception:
        """The question about a code that means nothing by itself."""
        doubt = f"{quoted(self.cell_of[code])} is not a known event code, such as 1/0"
        numbers = [int(each) for each in self.written if each.isdecimal() and len(each) < 10]
        if len(numbers) == len(self.written) > 2 and max(numbers) > len(numbers) + 1:
            advice = "if the column counts failures, name it in the option failures instead"
            return self.column.error(self.row(code), f"{doubt}; {advice}; else {_NAME_THE_CODES}")
        if set(self.written) <= {"1", "2"}:
            doubt = "events coded 1 and 2 are ambiguous"
        lists = codings.failures(self.written, "" in self.cell_of)
        answers = self.failing(*lists)
        for kinds in codings.kinds(self.written, self.column.name):
            told = {self.cell_of[each]: kind for each, kind in kinds.items()}
            condition = " and ".join(
                f"{quoted(cell)} is {_MEANINGS[CensoringKind[kind.upper()]]}"
                for cell, kind in told.items()
            )
            codes = ",".join(map("=".join, told.items()))
            answers.append(Answer(condition, **{self.role: self.column.key}, codes=codes))
        if not answers:
            cause = f"{doubt}; the values are {listed([*self.codes])}; {_NAME_THE_CODES}"
            return self.column.error(self.row(code), cause)
        return self.ask(code, f"{doubt}; {_NAME_THE_CODES}", *answers)

    def told(self, kinds: Meanings) -> Meanings:
        """With the meaning of each code given by the user."""
        meanings = self.stated | {
            self.codes.get(cell, "" if is_missing(cell) else marks.code(cell)): kind
            for cell, kind in kinds.items()
        }
        for code in self.cell_of:
            if code not in meanings:
                cause = f"{listed_cells([self.cell_of[code]])} has no meaning in the option codes"
                raise self.column.error(self.row(code), cause)
        return meanings

    def as_limits(self) -> Meanings:
        """For a column that tells measured values from upper limits."""
        yes, no = _ANSWERS[self.role]
        meanings = dict.fromkeys([*YES, *TICKS], yes) | dict.fromkeys([*NO, "f"], no)
        # Laboratories write U for undetected, and J for an estimate.
        meanings |= dict.fromkeys(("u", "uj", "l", "left", "censored", "c"), LEFT)
        meanings |= dict.fromkeys(("j", "d"), FAILED)
        meanings = self.stated | meanings
        for code in self.written:
            if code not in meanings:
                cause = f"{quoted(self.cell_of[code])} is neither a yes nor a no"
                raise self.column.error(self.row(code), cause)
        if "" in self.cell_of and not (NO | {"f"}).isdisjoint(self.written):
            raise self.missing()
        return meanings | {"": no}

    def given(self, failure_codes: list[str]) -> Meanings:
        """With the codes of failure named by the user."""
        failing = {self.codes.get(each, marks.code(each)) for each in failure_codes}
        others = [code for code in self.written if code not in failing]
        if failing.isdisjoint(self.cell_of) and len(self.cell_of) > 1:
            cause = f"no cell holds {listed(failure_codes)}; the values are {listed([*self.codes])}"
            raise self.column.error(0, cause)
        working = [code for code in others if code in marks.KNOWN or marks.suggests_survival(code)]
        unknown = [code for code in others if code not in working and not code.isdigit()]
        for code in unknown if len(others) > 1 else ():
            if close := difflib.get_close_matches(code, failing, n=1, cutoff=0.8):
                cause = f"{quoted(self.cell_of[code])} may be a slip for {quoted(close[0])}"
                raise self.column.error(self.row(code), f"{cause}; correct it, or name it too")
        meanings = {code: FAILED if code in failing else RIGHT for code in self.cell_of}
        if "" in self.cell_of and self.blank is not None:
            meanings[""] = self.blank
        elif "" in self.cell_of and "" not in failing and not marks.KNOWN.isdisjoint(others):
            # Where survivors have a mark, a lone gap or an NA is a missing value.
            is_gap = self.cell_of[""] == "" and self.column.missing.sum() == 1
            if is_gap or not all(is_blank(cell) for cell, code in self.codes.items() if not code):
                raise self.missing()
        # A left-censored unit did fail, but naming it a failure must not make its time exact.
        return meanings | {code: kind for code, kind in self.stated.items() if kind > RIGHT}

    def usual(self) -> Meanings:
        """With nothing to go on but the codes and the column's name."""
        yes, no = _ANSWERS[self.role]
        meanings = dict.fromkeys(YES, yes) | dict.fromkeys(NO, no) | self.stated
        if "" in self.cell_of and len(self.written) == 1:
            meanings |= dict.fromkeys(TICKS, yes)
        unknown = [code for code in self.written if code not in meanings and code != "f"]
        # Causes of failure, or remarks on survivors, beside empty cells for the other units.
        if "" in self.cell_of and unknown and self._could_all_mean(yes):
            meanings |= dict.fromkeys(unknown, yes)
        elif unknown:
            raise self.unknown(unknown[0])
        self._ask_if_the_name_is_no_guide()
        if "f" in self.cell_of:
            meanings["f"] = self._meaning_of_f()
        if "" in self.cell_of:
            meanings[""] = self._meaning_of_blank({meanings[code] for code in self.written})
        return meanings

    def _could_all_mean(self, kind: CensoringKind) -> bool:
        if kind == RIGHT:
            is_lone = len(self.written) == 1 and not marks.suggests_failure(self.written[0])
            return is_lone or all(map(marks.suggests_survival, self.written))
        return not any(
            code in NO or marks.suggests_survival(code, faintly=True) for code in self.written
        )

    def _ask_if_the_name_is_no_guide(self) -> None:
        answers = [code for code in self.written if code in YES | NO]
        is_either = names.simplified(self.column.name) in EITHER_MEANING.split()
        if answers and ("=" in self.column.name or (is_either and not self.is_chosen)):
            yes = [code for code in self.written if code in YES] or ["1"]
            no = [code for code in self.written if code in NO | {"f"}]
            no = no or ["" if "" in self.cell_of else "0"]
            cell = quoted(self.cell_of[answers[0]])
            doubt = f"under this name, {cell} may mean failed or censored"
            raise self.ask(answers[0], doubt, *self.failing(yes, no))

    def _meaning_of_f(self) -> CensoringKind:
        has_answers = not (YES | NO).isdisjoint(self.written)
        is_state = names.simplified(self.column.name) in _STATES
        is_failed = bool(self.stated) or (is_state and not has_answers)
        is_false = "t" in self.written or "true" in self.written
        if self.role == "event" and is_failed == is_false:
            raise self.ask("f", "'F' may mean failed or false", *self.failing(["f"], ["t"]))
        return FAILED if is_failed or self.role == "censored" else RIGHT

    def _meaning_of_blank(self, others: set[CensoringKind]) -> CensoringKind:
        """A blank is the one kind that no cell spells out."""
        if self.blank is not None:
            return self.blank
        blanks = {cell for cell, code in self.codes.items() if not code}
        if not names.WITHDRAWN.isdisjoint(names.words(self.column.name)) and self.stated:
            # "Censoring: none" is a failure.
            blanks = {cell for cell in blanks if cell.casefold() != "none"}
        is_unknown = not all(map(is_blank, blanks)) and marks.KNOWN.issuperset(self.written)
        is_spelled_out = FAILED in others and len(others) > 1
        if is_unknown or is_spelled_out or not others or not NO.isdisjoint(self.written):
            raise self.missing()
        is_failure = FAILED not in others
        is_term = all(code == "s" or marks.names_censoring(code) for code in self.written)
        is_plain = is_failure and (is_term or self.role == "censored" or not blanks)
        if not (is_plain or self.is_chosen):
            raise self.missing()
        return FAILED if is_failure else RIGHT
