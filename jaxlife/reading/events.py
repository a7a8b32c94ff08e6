"""Which rows are failures."""

import re
from collections.abc import Iterable

import numpy as np

from jaxlife.data.sample import Flags
from jaxlife.reading.grid import Column
from jaxlife.reading.names import EITHER_MEANING, STATES, simplified
from jaxlife.reading.numbers import MISSING, folded
from jaxlife.reading.options import Options, listed, quoted, spelled

# These answer the question that the column's name asks.
_YES = frozenset(("1", "true", "t", "yes", "y", "wahr", "vrai", "ja", "oui", "sí", "بله"))
_NO = frozenset(("0", "false", "no", "n", "falsch", "faux", "nein", "non", "خیر"))
# These mean the same under any name. A lone "f" belongs to either kind.
_FAILED = frozenset(
    ("failed", "failure", "fail", "dead", "died", "death", "deceased", "event", "uncensored")
)
_WORKING = frozenset(
    (
        *("s", "suspended", "suspension", "c", "censored", "right censored", "right-censored"),
        *("alive", "living", "survived", "running", "working", "in service", "ok", "runout"),
    )
)
_KNOWN = _YES | _NO | _FAILED | _WORKING | {"f"}


def _code(cell: str) -> str:
    text = folded(cell)
    whole = re.fullmatch(r"(-?[0-9]+)[.,٫]0+(?:e\+?0+)?", text)
    return whole[1] if whole else text


def is_event_word(cell: str) -> bool:
    """Whether a cell could say that a unit failed or did not."""
    return _code(cell) in _KNOWN


def looks_like_events(cells: Iterable[str]) -> bool:
    """Whether a column tells two kinds of row apart, in the words used for events."""
    distinct = set(cells)
    if len(distinct) > 20:
        return False
    codes = {_code(cell) for cell in distinct} - MISSING
    return (len(codes) > 1 and codes <= _KNOWN and codes != {"c", "s"}) or any(
        len(code) > 2 for code in codes & _WORKING
    )


def failures(column: Column, role: str, options: Options, notes: list[str]) -> Flags:
    """Read a column whose role is "event" or "censored"."""
    codes = {cell: _code(cell) for cell in dict.fromkeys(column.cells)}
    for cell, code in codes.items():
        if code in MISSING or re.fullmatch(r"#.*[!?]|#n/a", code):
            cause = f"{quoted(cell)} is a missing value" if cell else "the cell is empty"
            raise column.error(column.cells.index(cell), f"{cause}; say whether the unit failed")
    if options.failure_codes:
        failing = _chosen_codes(column, codes, options)
    else:
        failing = _usual_codes(column, codes, role, is_chosen=role in options.columns)
    meanings = {cell: code in failing for cell, code in codes.items()}
    parts = [
        f"{listed(cells)} for {meaning}"
        for failed, meaning in ((True, "a failure"), (False, "a censored unit"))
        if (cells := [cell for cell in meanings if meanings[cell] == failed])
    ]
    notes.append(f"In {column.label}, took {' and '.join(parts)}.")
    return np.fromiter(map(meanings.__getitem__, column.cells), bool, len(column.cells))


def _chosen_codes(column: Column, codes: dict[str, str], options: Options) -> set[str]:
    failing = {_code(code) for code in options.failure_codes}
    others = {code: cell for cell, code in codes.items() if code not in failing}
    unknown = [cell for code, cell in others.items() if code not in _KNOWN and not code.isdigit()]
    if failing.isdisjoint(codes.values()) and len(others) > 1:
        raise column.error(
            0, f"no cell holds {listed(options.failure_codes)}; the values are {listed([*codes])}"
        )
    if len(unknown) > 1:
        raise column.error(
            column.cells.index(unknown[1]),
            f"{listed(unknown)} cannot all be taken as censored, since one may be a slip; use one "
            f"word for censored units, and name each failure code as in {spelled('failure', 'X')}",
        )
    return failing


def _usual_codes(column: Column, codes: dict[str, str], role: str, is_chosen: bool) -> set[str]:
    present = set(codes.values())
    if present in ({"1", "2"}, {"2"}):
        raise column.error(
            column.cells.index(next(cell for cell in codes if codes[cell] == "2")),
            f"events coded 1 and 2 are ambiguous; pass {spelled('failure', 2)} if 2 is a failure, "
            f"as in R, or {spelled('failure', 1)}",
        )
    for cell, code in codes.items():
        if code not in _KNOWN:
            raise column.error(
                column.cells.index(cell),
                f"{quoted(cell)} is not a known event code, such as 1/0, yes/no or F/S; correct "
                f"it, or name the value that marks a failure, as in {spelled('failure', 'VALUE')}",
            )
    name = simplified(column.name)
    answers = [cell for cell, code in codes.items() if code in _YES | _NO]
    has_legend = "=" in column.name or (name in EITHER_MEANING and not is_chosen)
    if answers and has_legend:
        raise column.error(
            column.cells.index(answers[0]),
            f"under this name, {quoted(answers[0])} may mean failed or censored; name the value "
            f"that marks a failure, as in {spelled('failure', 1)} or {spelled('failure', 0)}",
        )
    if role == "censored":
        return {*_FAILED, *_NO, "f"}
    f_is_failed = bool(present & (_FAILED | _WORKING)) or (not answers and name in STATES)
    f_is_false = bool(present & {"t", "true"})
    if "f" in present and f_is_failed == f_is_false:
        raise column.error(
            column.cells.index(next(cell for cell in codes if codes[cell] == "f")),
            f"'F' may mean failed or false; pass {spelled('failure', 'F')} "
            f"or {spelled('failure', 'T')}",
        )
    return {*_FAILED, *_YES, *(["f"] if f_is_failed else [])}
