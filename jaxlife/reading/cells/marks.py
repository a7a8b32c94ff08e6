"""What a word in a column of marks says about its unit."""

import re
from collections.abc import Iterable
from enum import IntEnum

from jaxlife.reading.cells.blanks import is_blank, is_missing
from jaxlife.reading.cells.numbers import folded, whole_number
from jaxlife.reading.wording import vocabulary


class CensoringKind(IntEnum):
    """When the unit failed, relative to the row's time."""

    FAILED = 0
    RIGHT = 1
    LEFT = 2
    INTERVAL = 3


FAILED, RIGHT, LEFT, INTERVAL = CensoringKind


# These answer the question that the column's name asks.
YES = vocabulary("1 true t yes y wahr vrai ja oui sí بله")
NO = vocabulary("0 false no n falsch faux nein non خیر")
# These mean the same under any name. A lone "f" may be "failed" or "false".
_PHRASES = {
    FAILED: "failed, failure, fail, dead, died, death, deceased, event, uncensored, "
    "not censored, exact, exact failure, observed, complete, =, detect, detected, broken, "
    "ausfall, ausgefallen, défaillant, falla",
    RIGHT: "s, suspended, suspension, susp, c, censored, right censored, right, >, "
    "alive, living, survived, survivor, running, still running, working, in service, ok, runout, "
    "run out, no failure, not failed, unfailed, did not fail, zensiert, censuré, censurado",
    LEFT: "left censored, left, <, <=, ≤, nd, nondetect, non detect, not detected, "
    "bdl, <lod, <loq, <dl, <mdl",
    INTERVAL: "interval censored, interval",
}
_KINDS = {phrase: kind for kind, text in _PHRASES.items() for phrase in text.split(", ")}
_INITIALS = {
    "l": LEFT,
    "r": RIGHT,
    "i": INTERVAL,
    "e": FAILED,
}
_INITIALS |= {f"{initial}c": _INITIALS[initial] for initial in "lri"}
TICKS = frozenset("x*+✓✔")
KNOWN = YES | NO | {"f", *_KINDS}

# These only suggest a meaning, so they shape a question and never settle one.
_CENSORING = r"(?<!un)(?<!not )censor|suspen|surviv|run ?out|^interval$|^<|^nd$|non ?detect|^bdl$"
_SURVIVING = re.compile(
    rf"{_CENSORING}|\b(?:ok(?:ay)?|still|alive|living|running|working|operating|operational|"
    r"functional|functioning|serviceable|intact|active|pass(?:ed)?|withdrawn|ongoing|dnf|nff|"
    r"in (?:service|use|operation)|(?:end of|ended|stopped|terminated) (?:test|study)|"
    r"(?:test|study) (?:end|ended|stopped|terminated|completed?)|lost to|preventive|scheduled|"
    r"un(?:failed|broken|damaged)|(?:no|not|non|never|without|didn't) ?(?:yet )?"
    r"(?:fail|br[eo]|fault|crack|leak|defect|damage|event|fract|rupt)\w*|intakt|läuft|in betrieb|"
    r"(?:returned|back) to service|i\.? ?o)\b"
)
_PERHAPS_SURVIVING = re.compile(
    r"\b(?:good|fine|sound|healthy|normal|held|removed|retired|stopped|stayed|lost|current|up)\b"
)
_FAILING = re.compile(
    r"fail|\bbr(?:oke|eak)|crack|leak|fractur|ruptur|burst|burn|seiz|\bworn|\bwear|fatigue|corro|"
    r"\bshort|fault|defe[ck]t|damage|\bdead|\bdie[ds]|death|relapse|recurr|blown|snapped|churn|"
    r"\bdown\b"
)


def code(cell: str) -> str:
    """A mark without differences of case or spelling that carry no meaning."""
    text = re.sub(r"(?<=[a-z])[-_](?=[a-z])", " ", folded(cell))
    text = re.sub(r"^(left|right|interval)(?=cens)", r"\1 ", text)
    text = re.sub(r"(?<=[a-z]{3})\.$", "", text)
    return text if (whole := whole_number(text)) is None else str(whole)


def codes(cells: Iterable[str]) -> dict[str, str]:
    """The code of each distinct cell. It is empty for every way of writing nothing."""
    found = {cell: code(cell) for cell in dict.fromkeys(cells)}
    # Where all other cells are empty, a star is a mark.
    if set(found) == {"", "*"}:
        return found
    return {cell: "" if is_missing(cell) else text for cell, text in found.items()}


def not_indicators(cells: Iterable[str]) -> list[str]:
    """The cells that are neither a yes, a tick, a no nor a blank."""
    return [x for x in set(cells) if not is_blank(x) and code(x) not in YES | NO | TICKS | {"f"}]


def stated_kinds(present: set[str]) -> dict[str, CensoringKind]:
    """The kind that each of a column's codes states in so many words, if it does."""
    known = {each: _KINDS[each] for each in present if each in _KINDS}
    initials = present & _INITIALS.keys()
    if len(present - {""}) > 1 and initials - {"e"} and present <= {*_INITIALS, "f", "s", ""}:
        known |= {each: _INITIALS[each] for each in initials}
    # Someone who "left", beside those who stayed, is no left-censored unit.
    if "left" in known and not present & {"right", "interval", "exact", "failed", "failure", "f"}:
        del known["left"]
    return known


def names_censoring(text: str) -> bool:
    """Whether a code uses a term that has no other use than censoring."""
    return re.search(_CENSORING, text) is not None


def suggests_survival(text: str, faintly: bool = False) -> bool:
    """Whether a code reads as if the unit had not failed."""
    if _SURVIVING.search(text):
        return True
    return faintly and bool(_PERHAPS_SURVIVING.search(text)) and not _FAILING.search(text)


def suggests_failure(text: str) -> bool:
    """Whether a code reads as if the unit had failed."""
    return _FAILING.search(text) is not None and not _SURVIVING.search(text)


def is_suggestive(text: str) -> bool:
    """Whether a code says or suggests anything about failure."""
    return text in KNOWN or suggests_failure(text) or suggests_survival(text)


def is_event_word(cell: str) -> bool:
    """Whether a cell could say that a unit failed or did not."""
    return code(cell) in KNOWN


def looks_like_events(present: set[str]) -> bool:
    """Whether codes tell two kinds of row apart, in the words used for events."""
    marks = present - {""}
    return len(marks) > 1 and marks <= KNOWN | stated_kinds(marks).keys() and marks != {"c", "s"}
