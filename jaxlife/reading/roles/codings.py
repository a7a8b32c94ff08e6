"""Likely meanings for marks that do not explain themselves. They are offered, never assumed."""

import re

from jaxlife.reading.cells import marks
from jaxlife.reading.cells.marks import NO, RIGHT
from jaxlife.reading.roles import names

_CONVENTIONS = {
    "R's Surv": {"0": "right", "1": "failed", "2": "left", "3": "interval"},
    "SurPyval": {"-1": "left", "0": "failed", "1": "right", "2": "interval"},
}
_EARLIER = re.compile(r"\b(?:before|prior to|already|earlier|left|below|less than)\b")


def kinds(written: list[str], name: str) -> list[dict[str, str]]:
    """Meanings that include left or interval censoring, which no list of failures can express."""
    present = set(written)
    stated = marks.stated_kinds(present)
    if earlier := [code for code in written if code not in stated and _EARLIER.search(code)]:
        working = _working(written)
        rest = [code for code in written if code not in stated and code not in earlier]
        usual = {code: "right" if code in working else "failed" for code in rest}
        # With no word for survivors, a lone unknown word may be theirs.
        other = [{rest[0]: "right"}] if len(rest) == 1 and not working else []
        return [each | dict.fromkeys(earlier, "left") for each in (*other, usual)]
    if len(present) < 3 or not names.CAUSE.isdisjoint(names.words(name)):
        return []
    fitting = [each for each in _CONVENTIONS.values() if present <= each.keys()]
    if "-1" not in present:
        fitting = fitting[:1]
    elif present == {"-1", "0", "1"}:
        fitting.append({"-1": "left", "0": "right", "1": "failed"})
    return [{code: each[code] for code in sorted(present)} for each in fitting]


def failures(written: list[str], has_blanks: bool) -> list[list[str]]:
    """The lists of the codes that may mark a failure, with the likeliest first."""
    if "-1" in written:
        return [["1"], ["-1"]] if set(written) == {"1", "-1"} else []
    working = _working(written)
    rest = [code for code in written if code not in working]
    # Whoever "left", beside those who stayed, did so at the time given.
    if any(map(_EARLIER.search, rest)) and not (working and rest == ["left"]):
        return []
    failing = [code for code in rest if code == "f" or marks.suggests_failure(code)]
    # Beside a plain "failure", another word may well be another reason for removal.
    lists = [rest, failing] if working and marks.KNOWN.isdisjoint(failing) else [failing]
    lists += [[code] for code in sorted(rest, reverse=True) if len(rest) <= 3]
    if not any(lists):
        return [[""]] if working and has_blanks else []
    lists += [rest, *([[*rest, ""]] if working and has_blanks else [])]
    lists += [["0"]] if "0" in written else []
    return [list(each) for each in dict.fromkeys(map(tuple, lists)) if each]


def _working(written: list[str]) -> list[str]:
    stated = marks.stated_kinds(set(written))
    return [
        code
        for code in written
        if code in NO or stated.get(code) == RIGHT or marks.suggests_survival(code, True)
    ]
